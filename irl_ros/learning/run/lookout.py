"""Keep the latest raw samples, and follow the agent's goal in them.

The learner works in batches, and a fit may take it seconds. So this has a thread of its own, and
changes nothing that is learned.
"""

import dataclasses
import math
import threading
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from irl_ros.learning.belief import Belief
from irl_ros.learning.course import Course
from irl_ros.learning.estimate import USABLE
from irl_ros.learning.forecasting.present import followed, latest_log
from irl_ros.learning.preprocessing.samples import Batch, joined
from irl_ros.learning.run.worker import Worker
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model

_SPAN = 4.0  # τ: as much as a hidden state is fitted over
_AHEAD = 3.0  # τ, by which a look may be ahead of the learner, which holds its items back
_SAMPLES = (64, 4000)  # at least, and at most
_BETWEEN = (4, 0.1)  # samples, and τ, between two looks: at least so many


class Tail:
    """Keeps the batches since the last break. After one, it keeps them until more come."""

    def __init__(self) -> None:
        self._batches: deque[Batch] = deque()
        self._count, self._ended = 0, False

    def add(self, batch: Batch, last: bool, scale: float) -> None:
        """`last`: a break follows. `scale` is τ in seconds."""
        if len(batch.time):
            if self._ended:
                self._batches, self._count, self._ended = deque(), 0, False
            self._batches.append(batch)
            self._count += len(batch.time)
            while (rest := self._count - len((first := self._batches[0]).time)) >= _SAMPLES[0] and (
                rest >= _SAMPLES[1] or first.time[-1] < batch.time[-1] - _SPAN * scale
            ):
                self._count = rest
                self._batches.popleft()
        self._ended |= last

    def joined(self, pending: Batch, scale: float) -> Batch:
        """Return the tail, and then the samples that are yet to be handed over."""
        both = joined([*([] if self._ended and len(pending.time) else self._batches), pending])
        first = int(both.time.searchsorted(both.time.max(initial=0.0) - _SPAN * scale))
        count = min(max(len(both.time) - first, _SAMPLES[0]), _SAMPLES[1])
        return Batch(*(column[-count:] for column in both))


class Lookout:
    """Takes a look every few samples. If it is behind, it takes only the latest."""

    def __init__(
        self, model: Model, settings: Settings, worker: Worker, urgent: "threading.Lock"
    ) -> None:
        self._urgent = urgent
        self.tail = Tail()
        self.seen: tuple[Course, float] | None = None  # and the surprise, at the last look
        self._model, self._settings, self._worker = model, settings, worker
        self._wanted: deque[Callable[[], None]] = deque(maxlen=1)
        self._basis = b""  # the learned legs that the last look went on from
        self._looked, self._unseen, self._round = -math.inf, 0, 0
        self._sound = False  # whether any weights have fitted so far

    def note(self, count: int, clock: float, belief: Belief, pending: Callable[[], Batch]) -> None:
        """Note that samples have come, up to a time."""
        self._unseen += count
        due = self._unseen >= _BETWEEN[0] and clock - self._looked >= _BETWEEN[1] * belief.scale
        # Under rough weights a look finds nothing sound, and takes the time that a fit needs.
        self._sound |= belief.status in USABLE or bool(belief.course and belief.course.exact)
        if due and self._sound and belief.course and belief.has_policy and not self._worker.full:
            self._looked, self._unseen = clock, 0
            tail = self.tail.joined(pending(), belief.scale)
            self._wanted.append(partial(self._look, belief, tail, self._round))
            self._worker.submit(lambda: self._wanted.pop()() if self._wanted else None)

    def forget(self) -> None:
        """Drop what was seen, since the learner has now seen more."""
        self.seen, self._round = None, self._round + 1

    def renewed(self, belief: Belief) -> Belief:
        """Return a belief with the goals and the surprise of the last look."""
        if (seen := self.seen) is None or belief.course is None:
            return belief
        course = belief.course._replace(legs=seen[0].legs)
        return dataclasses.replace(belief, course=course, surprise=seen[1])

    def _look(self, belief: Belief, tail: Batch, round_: int) -> None:
        assert belief.course is not None
        basis, self._basis = self._basis, belief.course.legs.aims.tobytes()
        # The learner's legs are the better ones, but it is yet to come to a recent jump.
        learned, last = belief.course.legs.start[-1], self.renewed(belief).course
        recent = max(learned + belief.scale / 2, tail.time[-1] - _AHEAD * belief.scale)
        if basis == self._basis or (last and last.legs.start[-1] > recent):
            belief = self.renewed(belief)
        with self._urgent, np.errstate(all="ignore"):
            log = latest_log(self._model, self._settings, belief, tail)
            seen = log and followed(self._model, belief, log)
        if round_ == self._round:
            self.seen = seen
