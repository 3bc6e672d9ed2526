"""The steps of the latest motion, and their rows under the model as it is written."""

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array, divide, rms
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.learning.dynamics.links import LinkPrior
from irl_ros.learning.dynamics.planned import stepper_of
from irl_ros.learning.preprocessing.averages import OVERLAP, Averages
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.preprocessing.time_scale import SHORTEST
from irl_ros.learning.regression import student
from irl_ros.learning.regression.precision import QUADRATURE_ERROR
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.model.interface import Model

_MOST_STEPS = 3200  # half a minute at 100 Hz. More are merged, which bounds the work
_COSTLIER = 3  # times the work for each step, where an arm has ten unknowns to a link
_MERGED_LENGTH = 24  # merged steps to a window, at least: merging then blurs it by under 1%
_SPARE = 6  # independent rows to an equation beyond its unknowns, under which it shows nothing
_LIGHTEST = 1e-2  # of an arm's largest torque: the least that a joint is measured against
_CREEP = 1e-12  # a velocity at which only a sign still makes a difference
_STUCK = 0.05  # of its highest speed: under it a joint may stick for a part of a window
_POSES = 16  # at which the inertia is looked at


class Motion:
    """K steps, and W windows over them. An equation's rows are zero where they hold exactly."""

    def __init__(self, excerpt: Excerpt) -> None:
        self.excerpt, self.model = excerpt, excerpt.model
        runs = [run for run in excerpt.runs if len(run.time) > SHORTEST]
        self.step, self.window = excerpt.runs[-1].step, excerpt.belief.window  # s
        most = int(np.nan_to_num(self.window / self.step / _MERGED_LENGTH))
        wide = self.model.arm and self.model.arm.unknowns("links")
        kept = _MOST_STEPS // (_COSTLIER if wide else 1)
        merged = max(min(sum(len(run.time) for run in runs) // kept + 1, most), 1)
        parts = _steps(self.model, runs, merged)
        self.count = 0  # W
        if not parts:
            return
        steps, self.counts = joined(parts)
        self.steps = steps
        self.edges = np.append(0.0, steps.dt.cumsum())  # of the steps, with no time between runs
        length = max(round(self.window / self.step / merged), int(SHORTEST))
        self._averages = Averages.over(self.counts, length)
        rows = self.averaged(self.model.dynamics.rows(steps.x, steps.xdot, steps.u, steps.context))
        finite = np.asarray(np.abs(rows).sum(axis=(1, 2)) < SAFE_TO_SQUARE)
        self._averages, self.rows = self._averages.only(finite), rows[finite]
        self.count = len(self.rows)

    def averaged(self, values: Array) -> Array:
        """Return the (W, …) means over time of the steps' (K, …) values."""
        dt = self.steps.dt.reshape(-1, *[1] * (values.ndim - 1))
        return self._averages(values * dt) / self._averages(dt)

    def reread(self, steps: Steps) -> "Motion":
        """Return the same windows over other readings of the signals."""
        other = self._copy()
        rows = self.model.dynamics.rows(steps.x, steps.xdot, steps.u, steps.context)
        other.steps, other.rows = steps, np.nan_to_num(self.averaged(rows))
        return other

    def under(self, u: Array) -> "Motion":
        """Do that for other (K, m) inputs alone, which for an arm is far less work."""
        other = self._copy()
        other.steps, other.rows = self.steps._replace(u=u), self.rows_with(u)
        return other

    def reaching(self, seconds: float) -> "Motion":
        """Return only the windows whose run also holds what came so long before them."""
        ends = self.edges[np.cumsum([0, *self.counts])]
        first, last = (np.repeat(each, self.counts) for each in (ends[:-1], ends[1:]))
        lacking = (self.edges[:-1] - seconds < first) | (self.edges[1:] - seconds > last)
        other, kept = self._copy(), self.averaged(1.0 * lacking) == 0
        other._averages, other.rows = self._averages.only(kept), self.rows[kept]
        other.count = len(other.rows)
        return other

    def _copy(self) -> "Motion":
        """Return a copy without the cached properties."""
        other = copy.copy(self)
        other.__dict__ = {name: v for name, v in vars(self).items() if not hasattr(Motion, name)}
        return other

    def rows_with(self, u: Array) -> Array:
        """Return the (W, E, C) rows under other (K, m) inputs."""
        s, arm = self.steps, self.model.arm
        u = np.where(np.isfinite(u), u, s.u)
        if arm is None:
            return np.nan_to_num(self.averaged(self.model.dynamics.rows(s.x, s.xdot, u, s.context)))
        rows, joints = self.rows.copy(), list(arm.actuated)
        rows[:, joints] -= self.averaged(u - s.u)[:, :, None] * arm.coefficients["gain"][joints]
        return rows

    @property
    def enough(self) -> bool:
        """Whether it can show how well the model holds."""
        if not self.count:
            return False
        unknowns = 0 if self.setup.precision is not None else len(self.guess) / len(self.moved)
        return bool(self.counted.sum(axis=0).max() / OVERLAP >= unknowns + _SPARE)

    @cached_property
    def held(self) -> dict[int, float]:
        """An unknown for each equation with no known term, which zeros would satisfy.

        It is held at the size of its estimate: an arm's gain, or else the largest inertia.
        """
        sizes, arm, estimate = rms(self.rows), self.model.arm, self.excerpt.theta
        theta, held = np.where(estimate != 0, np.abs(estimate), 1.0), dict[int, float]()
        for equation in np.flatnonzero((sizes[:, -1] == 0) & sizes.any(axis=1)).tolist():
            gains = arm.coefficients["gain"][equation, :-1] if arm else np.zeros(1)
            inertial = np.abs(self.inertia[equation, :-1]) * theta
            terms = next(t for t in (gains, inertial, sizes[equation, :-1] * theta) if t.any())
            if gains.any() or not any(sizes[equation, column] for column in held):
                held[int(terms.argmax())] = float(theta[terms.argmax()])
        return held

    @cached_property
    def idle(self) -> Array:
        """The (W, E, C) rows with no input."""
        return self.rows_with(0 * self.steps.u)

    @cached_property
    def driven(self) -> Array:
        """Which equations have an input in their known term."""
        known = self.known(self.rows)
        return np.asarray(rms(known - self.known(self.idle)) > QUADRATURE_ERROR * rms(known))

    def known(self, rows: Array) -> Array:
        """Return the (W, E) known terms of rows, with those of the unknowns that are `held`."""
        return rows[..., -1] + rows[..., list(self.held)] @ np.array(list(self.held.values()))

    def size_of(self, terms: Array) -> Array:
        """Return what `magnitude` would be if these (W, E) terms stood in for the logged ones."""
        return self.magnitude * divide(rms(terms), self._sizes, 1.0).clip(min=np.finfo(float).eps)

    @cached_property
    def magnitude(self) -> Array:
        """The size of each equation's input term, or else of its known term."""
        sizes = np.maximum(self._sizes, _LIGHTEST * self._sizes.max() * bool(self.model.arm))
        return np.where(sizes > 0, sizes, 1.0)

    @cached_property
    def _sizes(self) -> Array:
        return rms(self.known(self.rows) - self.known(self.idle) * self.driven)

    @cached_property
    def setup(self) -> student.Setup:
        """An arm's links are held near the URDF's, as for learning."""
        arm, precision = self.model.arm, None
        if arm and arm.unknowns("links"):
            root = LinkPrior(arm, self.guess).root
            precision = root.T @ root
        return student.Setup(QUADRATURE_ERROR * self.magnitude, self.counted, precision)

    @cached_property
    def guess(self) -> Array:
        """Where θ stays if the rows are mute."""
        names = self.model.dynamics.unknowns
        return np.array([self.model.guesses.get(name, 0.0) for name in names])

    @cached_property
    def counted(self) -> Array:
        """Which (W, E) rows hold. Dry friction may hold a joint still with any force at all."""
        s, count = self.steps, len(self.moved)
        x = np.tile(s.x[:1], (2, 1))
        x[:, self.moved] = [[_CREEP], [-_CREEP]]
        idle, context = np.zeros((2, s.u.shape[1])), np.nan_to_num(np.tile(s.context[:1], (2, 1)))
        above, below = self.model.dynamics.rows(x, 0 * x, idle, context)
        sticks = (np.abs(above - below) > _CREEP**0.5).any(axis=1)
        speeds = self.averaged(np.abs(s.x[:, self.moved]))
        return np.asarray((speeds > _STUCK * speeds.max(axis=0)) | ~sticks).reshape(-1, count)

    @cached_property
    def moved(self) -> list[int]:
        """The state whose rate each equation holds."""
        model, names = self.model, self.model.dynamics.equations
        return [model.states.index(name) + (len(names) if model.arm else 0) for name in names]

    @cached_property
    def inertia(self) -> Array:
        """The (E, C) rows of each equation's factor of that rate, as a mean over poses."""
        s, count = self.steps, len(self.moved)
        known = np.flatnonzero(np.isfinite(s.context).all(axis=1))
        some = np.repeat(known[:: len(known) // _POSES + 1], count + 1)
        rates = np.tile(np.eye(s.x.shape[1] + 1, s.x.shape[1])[[*self.moved, -1]], (len(some), 1))
        idle = np.zeros(s.u[some].shape)
        rows = self.model.dynamics.rows(s.x[some], rates[: len(some)], idle, s.context[some])
        rows = rows.reshape(-1, count + 1, *rows.shape[1:]).mean(axis=0)
        return np.nan_to_num(rows[np.arange(count), np.arange(count)] - rows[-1])

    @cached_property
    def times(self) -> Array:
        """The (W,) middles of the windows."""
        return self.averaged(self.steps.time)

    @cached_property
    def input_of(self) -> dict[int, int]:
        """The input of each equation that has just one."""
        if self.model.arm:
            return {joint: index for index, joint in enumerate(self.model.arm.actuated)}
        u = self.steps.u
        without = (self.rows_with(u * (1 - one)) - self.rows for one in np.eye(u.shape[1]))
        felt = np.array([rms(rows).any(axis=1) for rows in without]).reshape(-1, len(self.moved))
        return {e: int(felt[:, e].argmax()) for e in np.flatnonzero(felt.sum(axis=0) == 1).tolist()}

    @cached_property
    def periodic(self) -> list[int]:
        """The states that the equations repeat in: angles, whose zero they tell."""
        s, rows, found = self.steps, self.model.dynamics.rows, []
        some = slice(None, None, len(s.dt) // 4 + 1)
        x, *rest = (np.nan_to_num(part[some]) for part in (s.x, s.xdot, s.u, s.context))
        for state, axis in enumerate(np.eye(x.shape[1])):
            here, half, whole = (rows(x + turn * axis, *rest) for turn in (0, np.pi, 2 * np.pi))
            found += [state] * (np.allclose(here, whole) and not np.allclose(here, half))
        return found

    @cached_property
    def weight(self) -> Array:
        """An arm's (3, W, E, C + 1) rows of `Arm.statics`, for a unit of gravity on each axis."""
        assert self.model.arm is not None
        q = self.steps.x[:, : len(self.moved)]
        return np.array([self.averaged(self.model.arm.statics(q, axis)) for axis in np.eye(3)])


def joined(runs: Sequence[Steps]) -> tuple[Steps, list[int]]:
    """Return the steps of several runs in a row, and how many each run has."""
    return Steps(*map(np.concatenate, zip(*runs, strict=True))), [len(run.dt) for run in runs]


def _steps(model: Model, runs: Sequence[Samples], merged: int) -> list[Steps]:
    """Return each run's steps, with so many `merged` into one under a window of twice that."""
    parts = [stepper_of(model)(run.smooth()) for run in runs]
    if merged == 1:
        return parts
    coarse = []
    for part in filter(lambda part: len(part.dt) > 2 * merged, parts):
        mean, dt = Averages.over([len(part.dt)], 2 * merged, 2), part.dt[:, None]
        columns = [mean(column * dt) / mean(dt) for column in part[2:]]
        coarse.append(Steps(mean(part.time), merged * mean(part.dt), *columns))
    return coarse
