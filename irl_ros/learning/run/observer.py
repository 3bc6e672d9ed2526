"""The observer: samples in, estimates out, for live topics and recordings alike."""

import dataclasses
import math
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.agents import takes_queries
from irl_ros.learning.belief import Belief
from irl_ros.learning.estimate import Estimate
from irl_ros.learning.forecasting.future import Future
from irl_ros.learning.preprocessing.samples import Answer, Batch, Sample
from irl_ros.learning.run.batcher import Batcher
from irl_ros.learning.run.goals import with_goals
from irl_ros.learning.run.leaps import Leaps
from irl_ros.learning.run.learner import STEPWISE, Learner, Watch
from irl_ros.learning.run.lookout import Lookout
from irl_ros.learning.run.prediction import compare, forecast, predict, vector
from irl_ros.learning.run.worker import Worker
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model

_CHUNK = 1000  # samples: so many batches of them fit the worker's queue
_MOST_ANSWERS = 64  # that wait for the next batch


class Observer:
    """Learns a model's unknowns from samples, in bounded memory.

    The result depends on the samples alone, not on how they are handed over. With `background`,
    the learning runs on a thread of its own, and `add`, `estimate`, `predict`, `reset` and the
    query methods never wait for it. Call from one thread; any may call `snapshot` or `predict`.

    With `recording`, long stretches in which nothing happens are learned from at once, which is far
    quicker. The estimate is then up to date only after `flush`, and the same to within its std.

    A `stepwise` method has no thread: it steps inside `add`, once for each Ts of samples.
    """

    def __init__(
        self,
        model: Model,
        settings: Settings | None = None,
        *,
        background: bool = False,
        recording: bool = False,
    ) -> None:
        self.model, self._recording = model, recording
        self.settings = settings or Settings()
        _check_query_bounds(model, self.settings)
        self._width = len(model.signals.names)
        self.stepwise = self.settings.method in STEPWISE
        self._urgent = threading.Lock()  # held by a look or a forecast, which learning waits for
        self._worker = Worker(background and not self.stepwise, self._urgent)
        self._look: object = None  # the latest job of `catch_up`
        self._follows = bool(model.aims or model.unseen)
        self._looker = Worker(background and self._follows)
        self._start(Learner(model, self.settings))
        self.takes_queries = takes_queries(model)

    def _start(self, learner: Learner) -> None:
        self._learner = learner
        self._leaps = Leaps(learner) if self._recording and learner.leaps else None
        self._learn = self._leaps.learn if self._leaps else learner.learn
        step = self.settings.Ts if self.stepwise else None
        self._batcher = Batcher(self._width, learner.time, step, self._submit)
        self._lookout = Lookout(self.model, self.settings, self._looker, self._urgent)
        self._answers: list[Answer] = []
        self._proposals: deque[Array] = deque()
        self._planning = self._broken = False
        self._shown: tuple[Estimate, int, object, Estimate] | None = None

    def watch_leaps(self, watch: Watch) -> None:
        """Have the estimates shown that a recording passes over, at the cost of a live run."""
        if self._leaps:
            self._leaps.watch = watch

    def add(
        self, time: float, values: Sequence[float] | Mapping[str, float], fresh: bool = True
    ) -> None:
        """Take one sample at `time` seconds, from any origin.

        `values` follow `model.signals.names`, or are given by name. Pass NaN, or no name, for a
        velocity that is not measured. `fresh` is False where the input is held over from an
        earlier state: such a sample teaches the dynamics only.
        """
        if not isinstance(values, (list, tuple)) or len(values) != self._width:
            values = self._ordered(values)
        self._batcher.add(time, values, fresh)
        if self._follows:
            self._note(1)

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        """Take (N,) times and (N, len(model.signals.names)) values. It waits, and drops nothing."""
        times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
        if values.shape != (len(times), self._width):
            raise IrlError(
                f"values must have a row for each time and a column for each of "
                f"{', '.join(self.model.signals.names)}, not the shape {values.shape}"
            )
        flags = np.ones(len(times), dtype=bool) if fresh is None else np.asarray(fresh)
        for start in range(0, len(times), _CHUNK):
            self._worker.call(lambda: None)
            self._batcher.add_many(
                *(part[start : start + _CHUNK] for part in (times, values, flags))
            )
        if self._follows:
            self._note(len(times))

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        """Mark a break, which is never integrated across. `restart_t`: `t` starts again at 0."""
        self._batcher.interrupt(reason, restart_t)

    def count_dropped(self, reason: str, count: int = 1) -> None:
        """Count samples that were dropped before they reached the observer."""
        self._batcher.dropped[reason] += count

    @property
    def estimate(self) -> Estimate:
        """The latest estimate. It is the same object until something in it changes."""
        learned, batcher = self._learner.latest.estimate, self._batcher
        counts, seen = batcher.dropped.total() + batcher.breaks.total(), self._lookout.seen
        if not (counts or seen):
            return learned
        shown = self._shown
        if shown is None or shown[0] is not learned or shown[1] != counts or shown[2] is not seen:
            dropped = dict(batcher.dropped + Counter(learned.dropped))
            breaks = dict(batcher.breaks + Counter(learned.breaks))
            merged = dataclasses.replace(learned, dropped=dropped, breaks=breaks)
            if seen:
                merged = with_goals(
                    dataclasses.replace(merged, surprise=seen[1]), self.model, seen[0]
                )
            shown = self._shown = (learned, counts, seen, merged)
        return shown[3]

    @property
    def belief(self) -> Belief:
        """The method's own answer, from which `estimate` is made."""
        return self._learner.latest.belief

    @property
    def goal(self) -> Array:
        """The state that the agent is heading for; NaN while that is not known."""
        belief, context = self._present()
        known = belief.course or not self.model.aims
        return np.asarray(self.model.goal(context[None])[0] * (1.0 if known else np.nan))

    def flush(self) -> Estimate:
        """Learn from every sample so far, and return the estimate. It acts as a break."""
        batch, answers = self._batcher.take(), self._take_answers()
        self._worker.call(partial(self._learn, batch, answers, last=True, thorough=True))
        self._lookout.tail.add(batch, True, self.belief.scale)
        self._lookout.forget()
        return self.estimate

    def catch_up(self, upcoming: Iterable[Sample] = ()) -> None:
        """Show what `flush` would, but leave no break, and change nothing that is learned later.

        `upcoming` are samples that the caller still holds back, and will `add` in time.
        """
        if self._worker.full:
            return
        self._submit_answers()
        batches: list[tuple[Batch, bool]] = []
        batcher = self._batcher.fork(lambda batch, last: batches.append((batch, last)))
        for sample in upcoming:
            batcher.add(*sample)
        self._look = look = partial(self._learner.look_ahead, batches, batcher.take())
        # A look is costly, so a worker that has fallen behind takes only the latest.
        self._worker.submit(lambda: look() if look is self._look else None)
        self._worker.submit(self._lookout.forget)

    def begin(self) -> None:
        """Take the samples so far as a prerecorded history, and start the time again at zero."""
        self.flush()
        self._worker.call(self._learner.begin)
        self._start(self._learner)

    def predict(self, state: Sequence[float] | Array) -> Array:
        """Return the learned policy's input in a state, or raise an `IrlError` with the reason."""
        return predict(self.model, *self._present(), state)

    def forecast(self, seconds: float, state: Sequence[float] | Array | None = None) -> Future:
        """Run the learned model ahead, from the latest state or the given one.

        Return the times, the states, the inputs and the states' std, or raise an `IrlError`.
        """
        return self.forecasting(seconds, state)()

    def forecasting(
        self, seconds: float, state: Sequence[float] | Array | None = None
    ) -> Callable[[], Future]:
        """Return the work of a forecast from the samples so far, which any thread may do."""
        belief = self._present()[0]
        tail = self._lookout.tail.joined(self._batcher.peek(), belief.scale)

        def work() -> Future:
            with self._urgent:
                return forecast(self.model, self.settings, belief, tail, seconds, state)

        return work

    def compare(self, times: Array, values: Array) -> tuple[Array, Array, Array]:
        """Return `t`, the intended inputs and the learned policy's, at samples that are optimal."""
        return compare(self.model, self.settings, self._learner.latest, times, values)

    def propose_query(self) -> Array | None:
        """Return a state worth asking the demonstrator about, or None if there is none yet."""
        if not (self.model.weights and self.takes_queries):
            return None
        if not self._proposals and not self._planning:
            self._planning = True
            self._worker.submit(partial(self._plan, self._learner, self._proposals))
        return self._proposals.popleft() if self._proposals else None

    def add_query(self, state: Sequence[float] | Array, control: Sequence[float] | Array) -> None:
        """Take the demonstrator's input for a state."""
        x = vector(state, "state", self.model.states)
        self._answers.append(Answer(x, vector(control, "control", self.model.inputs)))
        if self.stepwise or self._learner.latest is not self._learner:
            self._submit_answers()
        elif len(self._answers) >= _MOST_ANSWERS or not self._batcher.pending:
            self._submit(self._batcher.take(), last=False)

    def reset(self) -> None:
        """Forget everything."""
        self._start(Learner(self.model, self.settings))

    def snapshot(self) -> dict[str, Array]:
        """Return what was learned, as plain arrays."""
        learner = self._learner
        return self._worker.call(lambda: learner.latest.snapshot())

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Go on from a snapshot, or raise an `IrlError` and change nothing."""
        learner = Learner(self.model, self.settings)
        learner.restore(snapshot)
        self._start(learner)

    def close(self) -> None:
        """End the background threads, if there are any."""
        self._looker.close()
        self._worker.close()

    def _note(self, count: int) -> None:
        self._lookout.note(count, self._batcher.clock, self._learner.belief, self._batcher.peek)

    def _present(self) -> tuple[Belief, Array]:
        """Return the belief and the context, with the goal as it was last seen."""
        belief, context = self._lookout.renewed(self.belief), self._learner.latest.context
        return belief, self.model.aimed(
            context, belief.course.legs.aims[-1]
        ) if belief.course else context

    def _ordered(self, values: Any) -> list[float]:
        signals = self.model.signals
        if isinstance(values, Mapping):
            missing = [name for name in signals.names if name not in {*values, *signals.optional}]
            if missing:
                raise IrlError(f"the sample lacks {', '.join(missing)}")
            return [values.get(name, math.nan) for name in signals.names]
        if len(values) != self._width:
            raise IrlError(f"a sample needs {', '.join(signals.names)}, not {len(values)} values")
        return list(values)

    def _take_answers(self) -> list[Answer]:
        answers, self._answers = self._answers, []
        return answers

    def _submit_answers(self) -> None:
        """Hand over the answers alone, so that the batches of samples stay as they are."""
        if self._answers:
            self._submit(self._batcher.nothing, last=False)

    def _submit(self, batch: Batch, last: bool) -> None:
        learn = self._learn
        self._lookout.tail.add(batch, last, self._learner.belief.scale)
        if self._worker.full:
            del self._answers[:-_MOST_ANSWERS]
            self._batcher.dropped["overloaded"] += len(batch.time)
            self._broken = True
            return
        if self._broken:
            self._worker.submit(
                partial(learn, self._batcher.nothing, [], last=True, thorough=False)
            )
            self._broken = False
        self._worker.submit(partial(learn, batch, self._take_answers(), last, thorough=False))

    def _plan(self, learner: Learner, proposals: deque[Array]) -> None:
        proposals.extend(learner.latest.plan_queries())
        self._planning = False


def _check_query_bounds(model: Model, settings: Settings) -> None:
    low, high = settings.query_low, settings.query_high
    for name, bounds in (("query_low", low), ("query_high", high)):
        if bounds:
            vector(bounds, f"parameter '{name}'", model.states)
    for name, lowest, highest in zip(model.states, low, high, strict=False):
        if lowest > highest:
            raise IrlError(f"parameter 'query_low' is above 'query_high' for {name}")
