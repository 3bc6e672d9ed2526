"""Rows in θ from a plan, whose log obeys x⁺ = F(x, u) step by step.

For an Euler step, explicit or semi-implicit, e(x_k, Δx/h, u_k)·[θ 1] = 0 holds exactly. For an
exact step, the midpoint rule misses by some δ(θ), which a step simulated with θ₀ shows. It is
taken from the known term, and θ₀ is iterated to its fixed point (deferred correction).
"""

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.control.discrete import FINE_TURN, discretise
from irl_ros.learning.dynamics.arm import ArmProblem
from irl_ros.learning.dynamics.integrals import Stepper, Steps
from irl_ros.learning.dynamics.problem import DynamicsProblem
from irl_ros.learning.dynamics.windows import Windows
from irl_ros.learning.preprocessing.averages import HOPS, Averages
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.precision import LOG_ROUNDING, SOLVER_ERROR
from irl_ros.learning.regression.problem import Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import at_most
from irl_ros.model.arm import Arm
from irl_ros.model.interface import Dynamics, Model

_LEAST_HOP = 3  # steps: shorter windows cancel no noise, so each step then gives its own rows
_PARTS = 3  # windows that fit into a stretch end to end, at least
_FEW = 30  # steps that are enough to tell typical sizes
_MOST_ROUNDS = 12  # each divides the error of θ₀ by 12/(ωh)²


class PlanStepper(Stepper):
    """Takes each step's state where the planner's integrator did."""

    def __init__(self, model: Model) -> None:
        self._euler = model.agent is not None and model.agent.integrator != "exact"
        super().__init__(inputs_held=True)  # `PlanPreparation` gives each step its mean input

    def __call__(self, samples: Samples) -> Steps:
        steps = super().__call__(samples)
        if not self._euler:
            return steps
        s = samples.part(slice(-1))
        return steps._replace(x=s.x, x_noise=s.x_noise, u=s.applied, context=s.context)


class StepWindows(Windows):
    """Makes the items of one whole stretch. Each begins with its middle step: h, x, u, context."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.dynamics)
        self.ends = np.cumsum([1, *map(len, (model.states, model.inputs, model.signals.context))])
        self.width += int(self.ends[-1])

    def rows(self, items: Array) -> Rows:
        return super().rows(items[:, self.ends[-1] :])

    def input_terms(self, items: Array) -> Array:
        """Return the (K, E) sizes of the known terms."""
        return super().input_terms(items[:, self.ends[-1] :])

    def __call__(
        self, steps: Steps, length: int, theta: Array | None = None
    ) -> tuple[Array, Array, Array]:
        s, rows = steps, self._evaluate(steps)[0]
        hop = int(min(length, len(s.dt) / _PARTS) / HOPS)
        hop, length = (hop, HOPS * hop) if hop >= _LEAST_HOP else (1, 1)
        # On coarse steps the draws hold motion too, whose square would pass for a bias.
        parts = np.stack(rows._replace(bias=rows.bias * (length > 1)), axis=1)
        known = self._known_terms(s)
        # Known terms that cancel leave their rounding, which must not set the scale of θ.
        parts[..., -1] *= ~(rms(rows.measured[rows.finite(), :, -1]) < SOLVER_ERROR * known)
        sizes = np.tile(known, (len(s.dt), 1))
        table = np.column_stack([parts.reshape(len(s.dt), -1), sizes, np.ones(len(s.dt))])
        table = np.where(rows.finite()[:, None], table * s.dt[:, None], 0.0)
        averages = Averages.over([len(table)], length)
        starts, sums = averages.starts, averages(table)
        middles = np.column_stack([s.dt, s.x - s.xdot * s.dt[:, None] / 2, s.u, s.context])
        items = np.hstack([np.nan_to_num(middles[starts + length // 2]), sums / sums[:, -1:]])
        items[:, -1], whole = hop, sums[:, -1] > 0
        return (s.time - s.dt)[starts][whole], items[whole], rows.measured

    def _known_terms(self, s: Steps) -> Array:
        """Return each equation's largest known term, by halving each rate and input in turn.

        Terms in the states alone count for a tenth, since an angle's size is no measure of them.
        """
        n, z = s.x.shape[1], at_most(_FEW, np.hstack([s.x, s.xdot, s.u]))
        width = z.shape[1]
        factors = 1 - np.eye(1 + width, width, -1) / 2  # The first row halves nothing.
        halved = (z * factors[:, None]).reshape(-1, width)
        context = np.tile(at_most(_FEW, s.context), (1 + width, 1))
        x, xdot, u = np.split(halved, [n, 2 * n], axis=1)
        rows = self._dynamics.rows(x, xdot, u, context)[..., -1]
        rows = rows.reshape(-1, len(z), rows.shape[1]).swapaxes(0, 1)
        terms = 2 * rms(np.nan_to_num(rows[:, 1:] - rows[:, :1]))
        return np.maximum(terms[n:].max(axis=0), terms[:n].max(axis=0) / 10)


class StepProblem(DynamicsProblem):
    """A `DynamicsProblem` whose items are `StepWindows`. For exact steps, its point is θ₀."""

    windows: StepWindows

    def __init__(self, model: Model, tolerance: float) -> None:
        super().__init__(model, tolerance)
        self._take_steps(model)

    def _take_steps(self, model: Model) -> None:
        self.windows, self._dynamics = StepWindows(model), model.dynamics
        self.width = self.windows.width
        self._exact = model.agent is not None and model.agent.integrator == "exact"

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        point = given
        for _ in range(_MOST_ROUNDS * self._exact):
            rows = self.rows(items, point).measured
            known = np.abs(rows).mean(axis=0)[:, -1]
            sizes = np.maximum(known, rms(self.windows.input_terms(items)))
            rows = (rows[:, sizes > 0] / sizes[sizes > 0, None]).reshape(-1, len(start) + 1)
            pull = rows @ np.append(start, 1.0)
            last, point = point, start - np.linalg.lstsq(rows[:, :-1], pull, rcond=None)[0]
            rounding = LOG_ROUNDING * rms(point)
            if len(last) and np.allclose(point, last, rtol=SOLVER_ERROR, atol=rounding):
                break
        return point

    def rows(self, items: Array, point: Array) -> Rows:
        rows, hops = super().rows(items, point), items[:, -1:]
        if not len(point):
            return rows
        measured = rows.measured.copy()
        h, x, u, context, _ = np.split(items, self.windows.ends, axis=1)
        missed = truncation(self._dynamics, h, x, u, context, point)
        missed *= np.sqrt(hops / hops.mean())
        # An equation with no known term must stay so: its δ goes with its largest unknown.
        values = np.append(point, 1.0)
        terms = rms(measured) * np.abs(values)
        for equation, sizes in enumerate(terms):
            if sizes[column := -1 if sizes[-1] else int(sizes.argmax())]:
                measured[:, equation, column] -= missed[:, equation] / values[column]
        return rows._replace(measured=measured)

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        usual = super().structure(items, rows, point)
        if self._exact and items[:, -1].min() > 1:
            return usual
        accuracy = SOLVER_ERROR if self._exact else LOG_ROUNDING
        return usual._replace(accuracy=accuracy, harmless=SOLVER_ERROR)


class ArmStepProblem(StepProblem, ArmProblem):
    """The same for an arm, with its prior."""

    def __init__(self, model: Model, arm: Arm, tolerance: float) -> None:
        ArmProblem.__init__(self, model, arm, tolerance)
        self._take_steps(model)


def step_problem_of(model: Model, tolerance: float) -> StepProblem:
    """Return the regression for the θ of a model whose logs are plans."""
    if model.arm:
        return ArmStepProblem(model, model.arm, tolerance)
    return StepProblem(model, tolerance)


def stepper_of(model: Model) -> Stepper:
    """Return what makes the steps of a model's logs."""
    return PlanStepper(model) if model.planned else Stepper(model.inputs_held, arm=model.arm)


def truncation(
    dynamics: Dynamics, h: Array, x: Array, u: Array, context: Array, theta: Array
) -> Array:
    """Return the (K, E) δ of steps of (K, 1) lengths; zero where θ gives no finite step."""

    def field(x: Array, u: Array) -> tuple[Array, Array]:
        return dynamics.slopes(x, u, context, theta)

    after = discretise(field, {}, x, u, h[:, 0], "exact", FINE_TURN)[0]
    missed = dynamics.rows((x + after) / 2, (after - x) / h, u, context) @ np.append(theta, 1.0)
    return np.where(np.isfinite(missed), missed, 0.0)
