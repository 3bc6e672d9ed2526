"""An agent whose goal is unknown and may jump, or whose commands are hidden.

It stands before the agent for a known goal, and gives each item the goal of its leg. The rows in W
have each leg's aims projected out. So a jump is no change of the cost, and loses W no data.
"""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array, divide, group_sums, rms
from irl_ros.budget import Budget
from irl_ros.learning.agents.interface import Agent, NewItems, Revision
from irl_ros.learning.course import Course, Legs, Usual
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.intent.leg_fit import loss
from irl_ros.learning.intent.response import Response
from irl_ros.learning.intent.segmentation import Segmentation
from irl_ros.learning.prediction.shooting import spread
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.precision import NUDGE
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.robust import OUTLIER
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.regression.uncertainty import enough
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.stored import prefixed, section, stored

WINDOW = 8.0  # τ of the latest items in which a jump is sought: more than are held back
_GLANCE = 0.015  # of an aim's size: a std that a look lets stand, as 3 of them are under 5%
_MOST_LEGS = 400  # that are kept: more than a stack can hold
_BUDGETS = (200, 600)  # runs to follow the latest items, and for a whole stack: four times enough
_SOLVER = 10  # iterations of an MPC's solver that count as one such run
_SMALL = 1e-4  # of its typical size: the least that a positive weight starts from


class Pursuit(Agent):
    """An item is a time, and then an item of the other agent.

    A point is θ, W, the time of the last item that it was fitted to, and each leg's start and aims.
    """

    newest_first = True

    def __init__(self, response: Response) -> None:
        inner = self.inner = response.agent
        super().__init__(inner.model, inner.tolerance)
        self.guess, self.limits, self.candidates = inner.guess, inner.limits, inner.candidates
        self.implied, self.overlap, self.linked = inner.implied, inner.overlap, inner.linked
        self.width, self.capacity, self.roughest = 1 + inner.width, inner.capacity, inner.roughest
        self.by_forecasts = inner.by_forecasts
        self._cut, self._response = self._cut * (not self.model.unseen), response
        self.course: Course | None = None  # once there has been a fit
        solves = inner.form is not None and inner.form.type == "mpc"
        self._budgets = [runs * (_SOLVER if solves else 1) for runs in _BUDGETS]
        self.follows = True  # whether new items may begin new legs
        self.missed = np.nan * self.implied[None]  # the residuals of the latest items
        self._theta, self._weights = np.zeros(self._cut), self.guess
        self._window, self._released = np.zeros((0, self.width)), 0  # items, and how many of them
        self._restarts = Schedule()  # from typical weights, by the items in the stack
        self._settled = -np.inf  # up to this time the legs have fitted exactly, and get no more
        self._segmented = np.inf  # the time of the last item that the weights were fitted to
        self._origin = self._spans = 0.0  # the items' time at the samples' 0; s not yet released

    def assume(self, values: Array, course: Course) -> None:
        """Follow the agent with what has been learned elsewhere."""
        (self._theta, self._weights), self.course = np.split(values, [self._cut]), course

    def take(self, samples: Samples) -> None:
        """Hold the items of some samples, without judging them."""
        self._hold(self.inner.from_samples(samples))
        self.scale = self.inner.scale = samples.scale
        self._mirror()

    def follow(self, hasty: bool = False) -> None:
        """Seek jumps in the latest items, and fit the goals, given the weights.

        `hasty`: it will soon be done again, so one jump that fails ends it.
        """
        if self.course and self.follows and len(self._window) > 2:
            on, legs = self._on(self._window, self.course), self.course.legs
            on.patience = 1 if hasty else on.patience
            precision = max(self.tolerance, _GLANCE * hasty)
            if (missed := on.quiet(self._weights, legs, precision)) is None:
                with Budget("the goal", self._budgets[0]):
                    solved = on.solve(self._weights, legs)
                self.course, missed = self.course._replace(legs=solved.legs), solved.linear.residual
            self.missed = missed
        time = self._window[:, 0]
        old = int(time.searchsorted(time.max(initial=0.0) - WINDOW * self.scale))
        old = 0 if self.model.planned and not self._released else min(old, self._released)
        self._window, self._released = self._window[old:], self._released - old

    def look(self, samples: Samples) -> Course:
        """Follow the agent up to the last of some samples, and learn nothing. Return its course."""
        self.take(samples)
        self._released, self._spans = len(self._window), 0.0
        self.follow(hasty=True)
        assert self.course is not None
        return self.course

    def from_samples(self, samples: Samples) -> NewItems:
        """Items wait for one τ of later ones, so that a jump among them has been placed."""
        self.take(samples)
        held = self._window[self._released :, 0]
        if self.model.planned or not samples.optimal.any():
            return self._release(len(held))
        if not (len(held) and held[-1] - held[0] > (1 + self._response.hold) * self.scale):
            return self._release(0)
        return self._release(int(held.searchsorted(held[-1] - self.scale)))

    def finish(self) -> NewItems:
        self._hold(self.inner.finish())
        return self._release(len(self._window) - self._released)

    def fitted(self, fit: Fit) -> None:
        if self.course:
            covariance = fit.covariance if fit.enough else np.diag(self._weights**2)
            self.course = self.course._replace(covariance=covariance)

    def learned(self) -> Course | None:
        """Return the course, on the samples' time."""
        if self.course is None:
            return None
        legs = self.course.legs._replace(start=self.course.legs.start - self._origin)
        return self.course._replace(legs=legs, pushes=self._response.pushes)

    @property
    def eta(self) -> float:
        """The norm of the latest items' residuals."""
        return float(np.linalg.norm(rms(self.missed)))

    def shift_time(self, by: float) -> None:
        """Note that the samples' time has been moved."""
        self._origin -= by

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        return self.inner.policy(x, context, values, memory)

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        return self.inner.commands(self._known(items, np.zeros(0)), values)

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        if self.course is None:
            raise np.linalg.LinAlgError("no leg has been fitted")
        fit = self._on(items, self.course, given)
        fit.typical, fit.holds = self.inner.typical(self._known(items, start[:0]), given), False
        # Items past those that were segmented may be of other weights, which hid their jumps.
        fresh = items[0, 0] > self._segmented
        with Budget("the goals", self._budgets[1]):
            solved = (fit.solve if fresh else fit.fit)(self._weights, self.course.legs)
        table = np.column_stack([solved.legs.start, solved.legs.aims])
        return np.concatenate([given, solved.weights, items[-1:, 0], table.ravel()])

    def groups(self, items: Array) -> Array:
        return self.inner.groups(items[:, 1:])

    def rows(self, items: Array, point: Array) -> Rows:
        assert self.course is not None
        (theta, weights), (aims, legs) = self._values(point), self._aims(items, point)
        rows, residual, by_aims = self._response(
            items[:, 1:], theta, weights, aims, legs, self.course.size
        )
        slopes = self._projected(rows.measured[..., :-1], by_aims, legs)
        return rows._replace(measured=np.dstack([slopes, residual - slopes @ weights]))

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        return self.inner.structure(self._known(items, point), rows, self._point(point))

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        slopes = self.inner.sensitivity(
            self._known(items, point), given, self._point(point), values
        )
        if not (slopes.size and self.course):
            return slopes
        aims, legs = self._aims(items, point)
        found = self._response(items[:, 1:], *self._values(point), aims, legs, self.course.size)
        return self._projected(slopes, found.by_aims, legs)

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return self.inner.magnitudes(self._known(items, np.zeros(0)), terms)

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        return self.inner.scales(self._known(items, point), self._point(point), columns, values)

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        return self.inner.objection(fit, self._known(items, point), self._point(point))

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        return self.inner.input_residuals(fit, self._known(items, point), self._point(point))

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        """Fit the weights and the legs together, and then the other agent's settings."""
        self._theta, items = given.values, stack.items
        if not enough(self, len(items) - 2 * len(self.model.aims)):
            return Revision.NOTHING
        self._segment(items, fit, thorough)
        aimed = stack._replace(items=self._known(items, np.zeros(0)))
        known = fit if fit.enough else fit._replace(values=self._weights)
        revision = self.inner.revise(aimed, given, known, thorough)
        if revision is Revision.ROWS:
            self._segment(items, fit, thorough)
        self._mirror()
        if revision is Revision.ITEMS:
            self._window, self._released = self._window[:0], 0
            self._forget_jumps()
        elif (self._window[:, 0] > items[-1, 0]).any():
            self.follow()
        return revision

    def remark(self, fit: Fit) -> Caveat | None:
        return self.inner.remark(fit)

    def restart(self) -> None:
        self.inner.restart()
        self._restarts, self._settled = Schedule(), -np.inf

    def snapshot(self) -> dict[str, Array]:
        state = prefixed("inner", self.inner.snapshot()) | {"origin": np.array(self._origin)}
        if self.course:
            legs, usual, size, covariance, _, exact = self.course
            state |= prefixed("legs", legs._asdict()) | {"weights": self._weights, "size": size}
            state |= {
                "usual": np.append(*usual),
                "exact": np.array(float(exact)),
                "covariance": covariance,
            }
        return state

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        self.inner.restore(section("inner", snapshot))
        self._origin = float(stored(snapshot, "origin", ()))
        if "weights" in snapshot:
            count, p = len(stored(snapshot, "legs.start", (None,))), len(self.guess)
            shapes = Legs.none(len(self.model.aims))._asdict()
            legs = Legs(
                *(
                    stored(snapshot, f"legs.{n}", (count or 1, *v.shape[1:]))
                    for n, v in shapes.items()
                )
            )
            *unit, inflation = np.abs(stored(snapshot, "usual", (len(self.implied) + 1,)))
            size, covariance = (
                stored(snapshot, "size", legs.aims.shape[1:]),
                stored(snapshot, "covariance", (p, p)),
            )
            self.course = Course(
                legs,
                Usual(np.array(unit), inflation),
                size,
                covariance,
                np.zeros(0),
                bool(stored(snapshot, "exact", ())),
            )
            self._weights = stored(snapshot, "weights", (p,))
        self._mirror()

    def _mirror(self) -> None:
        self.form, self.memory, self.better = self.inner.form, self.inner.memory, self.inner.better

    def _forget_jumps(self) -> None:
        """Keep the last goal alone, as a start: the items that showed the others were not sound."""
        assert self.course is not None
        legs = self.course.legs
        vague = legs.last()._replace(
            start=legs.start[:1], covariance=np.diag((OUTLIER * self.course.size) ** 2)[None]
        )
        self.course, self._settled = self.course._replace(legs=vague), -np.inf

    def _hold(self, new: NewItems) -> None:
        self._window = np.vstack(
            [self._window, np.column_stack([new.time + self._origin, new.items])]
        )
        self._spans += new.span

    def _release(self, count: int) -> NewItems:
        items = self._window[self._released : self._released + count]
        span = self._spans * count / max(len(self._window) - self._released, 1)
        self._released, self._spans = self._released + count, self._spans - span
        if count:
            self.follow()
        return NewItems(items[:, 0] - self._origin, items, span)

    def _on(self, items: Array, course: Course, theta: Array | None = None) -> Segmentation:
        theta = self._theta if theta is None else theta
        found = Segmentation(self._response, items[:, 0], items[:, 1:], theta, course)
        found.now, found.settled = float(self._window[:, 0].max(initial=found.now)), self._settled
        return found

    def _segment(self, items: Array, fit: Fit, thorough: bool) -> None:
        """Start from the last fit; and, now and then or at first, from typical weights."""
        size, first = self._size(items), self.course is None
        covariance = fit.covariance
        if self.course is None:
            guess = np.array([[self.model.guesses.get(name, 0.0) for name in self.model.aims]])
            legs = Legs(items[:1, 0], guess, np.diag(size**2)[None], 0 * guess)
            self.course = Course(
                legs, Usual(1.0 + self.implied, 1.0), size, covariance, np.zeros(0)
            )
        course = self.course = self.course._replace(size=size, covariance=covariance)
        on, legs = self._on(items, course), course.legs.part(slice(-_MOST_LEGS, None))
        for leg in np.unique(legs.at(items[:, 0])) if len(size) and not first else ():
            if not course.told(legs)[
                leg
            ].all():  # It may have strayed along a valley with the weights.
                legs = on.arrival(legs, leg)
        starts = [legs, on.arrival(legs, 0)] if first and len(size) else [legs]
        self.course = course._replace(legs=starts[-1])
        if not first and len(
            size
        ):  # Free weights could bend toward a jump that is yet to be found.
            with Budget("the goals", self._budgets[0]):
                legs = on.solve(self._weights, legs).legs
        on.typical = typical = self.inner.typical(self._known(items, size[:0]), self._theta)
        raised = np.where(
            self.inner.positive, np.maximum(self._weights, _SMALL * typical), self._weights
        )
        stated = np.where(self.guess != 0, self.guess, typical * self.inner.positive)
        with Budget("the goals", self._budgets[1]):
            tried = (
                [on.solve(stated, start) for start in starts] if first else [on.solve(raised, legs)]
            )
        rough = not any(each.exact for each in tried)
        if rough and len(size):
            with Budget("the goals", self._budgets[1]):
                tried += filter(None, [on.with_shift(stated, tried[0].legs)])
        if rough and self._restarts.due(len(items), thorough):
            self._restarts.last = len(items)
            with Budget("the goals", self._budgets[1]):
                stepped = on.with_steps(stated, legs) if len(size) else None
                tried += (
                    [stepped] if stepped else [] if first else [on.solve(stated, tried[-1].legs)]
                )
        unit = np.min([each.usual.unit for each in tried], axis=0)
        best = min(tried, key=lambda each: loss(each, unit))
        self._segmented = float(items[-1, 0])
        self._settled = items[-1, 0] - 2 * self.scale if best.exact else self._settled
        self._weights, self.course = (
            best.weights,
            course._replace(legs=best.legs, usual=best.usual, exact=best.exact),
        )

    def _size(self, items: Array) -> Array:
        """Return how far each aim must move to move some state's goal by that state's spread."""
        (x, context), model = self.inner.situations(self._known(items, np.zeros(0))), self.model
        x, at = x[np.isfinite(x).all(axis=1)], context[-1, context.shape[1] - len(model.aims) :]
        steps = NUDGE * (np.abs(at) + (at == 0))
        points = at + np.vstack([0 * at, np.diag(steps)])
        goals = model.goal(model.aimed(context[-1:].repeat(len(points), axis=0), points))
        slopes = np.abs(goals[1:] - goals[0]) / steps[:, None]
        size = divide(spread(x), np.nan_to_num(slopes), np.inf).min(axis=1)
        size = np.where(np.isfinite(size), size, steps / NUDGE)
        return np.maximum(size, self.course.size) if self.course else size

    def _values(self, point: Array) -> tuple[Array, Array]:
        return point[: self._cut], point[self._cut : self._cut + len(self.guess)]

    def _point(self, point: Array) -> Array:
        return self.inner.point(*self._values(point))

    def _aims(self, items: Array, point: Array) -> tuple[Array, Array]:
        """Return the items' aims and legs: a point's as far as it reaches, and then the latest."""
        time, rest = items[:, 0], point[self._cut + len(self.guess) :]
        if self.course is None:
            guess = [self.model.guesses.get(name, 0.0) for name in self.model.aims]
            return np.tile(guess, (len(time), 1)), np.zeros(len(time), dtype=int)
        legs = self.course.legs.at(time)
        aims, starts = self.course.legs.aims[legs], self.course.legs.start[legs]
        if len(rest):
            table, covered = rest[1:].reshape(-1, 1 + aims.shape[1]), time <= rest[0]
            own = table[np.maximum(table[:, 0].searchsorted(time[covered], "right") - 1, 0)]
            starts[covered], aims[covered] = own[:, 0], own[:, 1:]
        return aims, np.cumsum(np.diff(starts, prepend=starts[:1]) != 0)

    def _known(self, items: Array, point: Array) -> Array:
        """Return the items as the other agent takes them."""
        return self._response.aimed(items[:, 1:], *self._aims(items, point))

    def _projected(self, slopes: Array, by_aims: Array, legs: Array) -> Array:
        """Return (K, E, q) slopes less what each leg's aims can take up."""
        if not (by_aims.size and self.course):
            return slopes
        by_aims = by_aims * self.course.size
        weighted = (by_aims / self.course.usual.unit[:, None] ** 2).swapaxes(1, 2)
        gram, pull = (group_sums(weighted @ np.nan_to_num(b), legs) for b in (by_aims, slopes))
        return np.asarray(slopes - by_aims @ (np.linalg.pinv(gram, hermitian=True) @ pull)[legs])
