"""An LQR along a reference: the Riccati recursion runs backward over the reference to come.

It looks ahead until the gain stops changing. Where the reference comes to a stop, some controllers
go on looking ahead, and others end their recursion there, with the plan. The data choose.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.control import lqr
from irl_ros.learning.agents.interface import Revision
from irl_ros.learning.agents.lqr import Law, Lqr
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.robust import by_local_variance
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items, at_most
from irl_ros.learning.stored import stored
from irl_ros.model.interface import Model

_CAPACITY = (200, 2000)  # commands, at least and at most
_MOST_STEPS = 8000  # of the recursion, under a full stack: 30 ms a pass
_WORTH = 1000  # steps of it that are as much work as an iteration of an MPC's solver
_FINE = 1e-3  # τ: the step that stands for `period: 0`; gains are then off by about 0.5%
_LOOKAHEAD = (4.0, 20.0)  # τ: before W is known, and at most
_FORGOTTEN = 1e-4  # of an error in S: what is left of it where the lookahead ends
_STOPPED = 0.5  # τ that a reference must stand still: longer than between any two of its messages


class TrackingLqr(Lqr):
    """See `Agent`. Only the newest commands are kept, with the reference that goes with them."""

    newest_first = True

    def __init__(self, model: Model, tolerance: float) -> None:
        super().__init__(model, tolerance, looks_ahead=True)
        self._settling = 0.0  # s in which the gain stops changing; 0: not known yet
        self._ends = False  # whether the recursion ends where the reference stops

    @property
    def _ahead(self) -> float:
        return min(self._settling or _LOOKAHEAD[0] * self.scale, _LOOKAHEAD[1] * self.scale)

    def lookahead(self) -> float:
        """The commands of one τ share a pass along the reference."""
        return self._ahead + self.reader.reference.now % self.scale

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        """Such gains are stored as a table or a spline, which is poor where they are steep."""
        residuals = rows.measured @ np.append(point[self._cut :], 1.0)
        weights = by_local_variance(residuals, self.tolerance * self.signal(items))
        return super().structure(items, rows, point)._replace(weights=weights)

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        revision, h = super().revise(stack, given, fit, thorough), self.period or _FINE * self.scale
        if len(stack.items) <= len(self.guess) or np.isnan(h):
            return revision
        items, before = at_most(self.few, stack.items), self._ends
        commands = self.parts(items)
        courses, _ = self._courses(commands.clock[:, 0], h)
        if any(_stops(course, h / self.scale).any() for course in courses):
            losses = []
            for ends in (False, True):
                self._ends = ends
                losses.append(self.search(items, given.values, fit.values).loss)
            self._ends = losses[1] < losses[0]
        if fit.enough:
            plant = lqr.linearise(self.model, self.form, h, commands.context[-1:], given.values)
            self._settling = lqr.settling(self.form, plant, fit.values, _FORGOTTEN)
        steps = np.nan_to_num(self.reader.timing.period / h, nan=1.0)
        self.capacity = int(np.clip(_MOST_STEPS / steps, *_CAPACITY))
        return Revision.ROWS if self._ends != before and revision is Revision.NOTHING else revision

    def snapshot(self) -> dict[str, Array]:
        return super().snapshot() | {"tracking": np.array([np.nan_to_num(self._ahead), self._ends])}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        super().restore(snapshot)
        ahead, ends = stored(snapshot, "tracking", (2,)).tolist()
        self._settling, self._ends = abs(ahead), bool(ends)

    def laws(self, clock: Array, context: Array, values: Sequence[Array]) -> Law:
        if not np.isfinite(clock).all():
            return super().laws(clock, context, values)
        assert self.form.feedforward is not None
        h, laws = self.period or _FINE * self.scale, []
        courses, index = self._courses(clock, h)
        for plants, weights in self._linearised(courses, h, values):
            budget.spend(sum(map(len, courses)) // _WORTH + 1)
            gains = []
            for plant in plants:
                ends = _stops(plant.context, h / self.scale) & self._ends
                gains.append(lqr.along(self.form, plant, weights, ends))
            laws.append(np.concatenate(gains)[index])
        return Law(np.tile(self.form.feedforward(context), (len(laws), 1, 1)), np.stack(laws))

    def _courses(self, clock: Array, h: float) -> tuple[list[Array], Array]:
        """Return stretches of the reference a period apart, and where in them each time is."""
        reference, order = self.reader.reference, clock.argsort()
        courses: list[Array] = []
        index, start = np.empty(len(clock), dtype=int), 0
        for part in np.split(order, np.flatnonzero(np.diff(clock[order]) > 2 * self._ahead) + 1):
            first, last = clock[part[0]], clock[part[-1]]
            count = round((min(last + 2 * self._ahead, reference.end(last)) - first) / h) + 1
            index[part] = start + np.round((clock[part] - first) / h).clip(0, count - 1)
            courses.append(reference.at(first + h * np.arange(count)))
            start += count
        return courses, index


def _stops(course: Array, h: float) -> Array:
    """Return the steps at which a reference comes to stand still. `h` is a step, in τ."""
    moves = np.append(np.flatnonzero(np.diff(course, axis=0).any(axis=1)) + 1, len(course))
    stops = np.zeros(len(course), dtype=bool)
    stops[moves[:-1][np.diff(moves) * h > _STOPPED]] = True
    return stops
