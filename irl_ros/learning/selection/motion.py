"""The steps of the latest motion, and their rows under the model as it is written."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from irl_ros.arrays import SAFE_TO_SQUARE, Array, rms
from irl_ros.learning.diagnosis.evidence import Evidence
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.learning.dynamics.links import LinkPrior
from irl_ros.learning.dynamics.planned import stepper_of
from irl_ros.learning.dynamics.problem import DynamicsProblem
from irl_ros.learning.preprocessing.averages import Averages
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression import student
from irl_ros.model.interface import Model

_MOST_STEPS = 3200  # half a minute at 100 Hz. More are merged, which bounds the work
_LEAST_LENGTH = 12  # steps to a window, as for learning
_MERGED_LENGTH = 24  # and where they are merged, which then blurs what it sees by under 1%
_ACCURACY = 3e-4  # relative: that of the quadrature
_LIGHTEST = 1e-2  # of an arm's largest torque: the least that a joint is measured against
OVERLAP = DynamicsProblem.overlap
_CREEP = 1e-12  # a velocity at which only a sign still makes a difference
_STUCK = 0.05  # of its highest speed: under it a joint may stick for a part of a window
_POSES = 16  # at which the inertia is looked at


class Motion:
    """K steps, and W windows over them. An equation's rows are zero where they hold exactly."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.model = evidence, evidence.model
        runs = [run for run in evidence.samples() if len(run.time) > _LEAST_LENGTH]
        longest = runs[-1].window if runs else evidence.settings.window
        self.window = min(evidence.belief.window or longest, longest)  # s
        self.step = float(np.median(np.diff(runs[-1].time))) if runs else self.window  # s
        most = int(self.window / self.step / _MERGED_LENGTH)
        merged = max(min(sum(len(run.time) for run in runs) // _MOST_STEPS + 1, most), 1)
        parts = _steps(self.model, runs, merged)
        self.count = 0  # W
        if not parts:
            return
        self.steps = steps = Steps(*map(np.concatenate, zip(*parts, strict=True)))
        self.edges = np.append(0.0, steps.dt.cumsum())  # of the steps, with no time between runs
        length = max(round(self.window / self.step / merged), _LEAST_LENGTH)
        self.counts = [len(part.dt) for part in parts]  # of each run
        self._averages = Averages.over(self.counts, length)
        rows = self.averaged(self.model.dynamics.rows(steps.x, steps.xdot, steps.u, steps.context))
        finite = np.asarray(np.abs(rows).sum(axis=(1, 2)) < SAFE_TO_SQUARE)
        self._averages, self.rows = self._averages.only(finite), rows[finite]
        self.count = len(self.rows)

    def averaged(self, values: Array) -> Array:
        """Return the (W, …) means over time of the steps' (K, …) values."""
        dt = self.steps.dt.reshape(-1, *[1] * (values.ndim - 1))
        return self._averages(values * dt) / self._averages(dt)

    def rows_with(self, u: Array) -> Array:
        """Return the (W, E, C) rows under other (K, m) inputs."""
        s, arm = self.steps, self.model.arm
        u = np.where(np.isfinite(u), u, s.u)
        if arm is None:
            return np.nan_to_num(self.averaged(self.model.dynamics.rows(s.x, s.xdot, u, s.context)))
        rows, joints = self.rows.copy(), list(arm.actuated)
        rows[:, joints] -= self.averaged(u - s.u)[:, :, None] * arm.coefficients["gain"][joints]
        return rows

    def compare_with(self, other: "Motion") -> None:
        """Count as many rows as another reading of the same samples, so that scores compare."""
        self.__dict__["independent"] = other.independent

    @cached_property
    def held(self) -> dict[int, float]:
        """An unknown for each equation with no known term, which zeros would satisfy.

        It is held at the size of its estimate: an arm's gain, or else the largest inertia.
        """
        sizes, arm, estimate = rms(self.rows), self.model.arm, self.evidence.theta
        theta, held = np.where(estimate != 0, np.abs(estimate), 1.0), dict[int, float]()
        for equation in np.flatnonzero((sizes[:, -1] == 0) & sizes.any(axis=1)).tolist():
            gains = arm.coefficients["gain"][equation, :-1] if arm else np.zeros(1)
            inertial = np.abs(self.inertia[equation, :-1]) * theta
            terms = next(t for t in (gains, inertial, sizes[equation, :-1] * theta) if t.any())
            if gains.any() or not any(sizes[equation, column] for column in held):
                held[int(terms.argmax())] = float(theta[terms.argmax()])
        return held

    @cached_property
    def leading(self) -> Array:
        """The (W, E) known term that each equation must explain: the input's, if it has one."""
        point = np.append(np.zeros(self.rows.shape[2] - 1), 1.0)
        point[list(self.held)] = list(self.held.values())
        known, idle = (rows @ point for rows in (self.rows, self.rows_with(0 * self.steps.u)))
        return np.where(rms(known - idle) > _ACCURACY * rms(known), known - idle, known)

    @cached_property
    def magnitude(self) -> Array:
        """What each equation's residual is measured against."""
        largest = rms(self.leading)
        largest = np.maximum(largest, _LIGHTEST * largest.max() if self.model.arm else 0.0)
        return np.where(largest > 0, largest, 1.0)

    @cached_property
    def setup(self) -> student.Setup:
        """An arm's links are held near the URDF's, as for learning."""
        arm, precision = self.model.arm, None
        if arm and arm.unknowns("links"):
            root = LinkPrior(arm, self.guess).root
            precision = root.T @ root
        return student.Setup(_ACCURACY * self.magnitude, self.counted, precision)

    @cached_property
    def guess(self) -> Array:
        """Where θ stays if the rows are mute."""
        return np.array(
            [self.model.guesses.get(name, 0.0) for name in self.model.dynamics.unknowns]
        )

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
    def independent(self) -> Array:
        """How many rows of each equation count, once the unknowns have taken theirs."""
        if not self.count:
            return np.zeros(1)
        rows = self.counted.sum(axis=0) / OVERLAP
        rank = student.fit(self.rows, self.guess, self.setup, rounds=2).rank
        return np.asarray(rows * max(1 - rank / (rows.sum() or 1.0), 0.0))

    @cached_property
    def moved(self) -> list[int]:
        """The state whose rate each equation holds."""
        return moved_states(self.model)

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
    def weight(self) -> Array:
        """An arm's (3, W, E, C + 1) rows of `Arm.statics`, for a unit of gravity on each axis."""
        assert self.model.arm is not None
        q = self.steps.x[:, : len(self.moved)]
        return np.array([self.averaged(self.model.arm.statics(q, axis)) for axis in np.eye(3)])


def moved_states(model: Model) -> list[int]:
    """Return the state whose rate each equation holds."""
    names = model.dynamics.equations
    return [model.states.index(name) + (len(names) if model.arm else 0) for name in names]


def _steps(model: Model, runs: Sequence[Samples], merged: int) -> list[Steps]:
    """Return each run's steps, with so many `merged` into one under a window of twice that."""
    parts = [stepper_of(model)(run._replace(x=run.smooth_x)) for run in runs]
    if merged == 1:
        return parts
    coarse = []
    for part in filter(lambda part: len(part.dt) > 2 * merged, parts):
        mean, dt = Averages.over([len(part.dt)], 2 * merged, 2), part.dt[:, None]
        columns = [mean(column * dt) / mean(dt) for column in part[2:]]
        coarse.append(Steps(mean(part.time), merged * mean(part.dt), *columns))
    return coarse
