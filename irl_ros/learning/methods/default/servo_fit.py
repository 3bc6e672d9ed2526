"""The fit of θ for an arm under position commands."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.evidence import Servos
from irl_ros.learning.methods.default.interface import Search
from irl_ros.learning.methods.default.online import OnlineFit
from irl_ros.learning.methods.default.prediction_fit import PredictionFit
from irl_ros.learning.regression.problem import NOTHING_GIVEN
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.servo import search
from irl_ros.learning.servo.problem import ServoProblem
from irl_ros.learning.servo.stepping import SUBSTEPS
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored
from irl_ros.model.interface import Model

_FEWEST = 20  # steps for each state before a first fit: with fewer, its search wanders
_WEAK = 0.1  # the relative std past which a stiffness is weakly told


class ServoFit(PredictionFit):
    """See `ThetaFit`."""

    problem: ServoProblem

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(model, settings, rng)
        self.problem = ServoProblem(model, settings.fit_tolerance)
        self.online = OnlineFit(self.problem, NOTHING_GIVEN, rng)
        self.fit, self._final, self._servos = self.online.fit, False, Servos({}, (), 0.0)

    @property
    def untried(self) -> bool:
        return False

    @property
    def searches(self) -> Sequence[Search]:
        return (self._try_limits,)

    def refit(self) -> None:
        problem, items = self.problem, self.online.accepted.items
        if len(items) < max(_FEWEST * len(self._model.states), problem.shortest):
            return
        problem.spread = 0.0
        problem.search(items, self._final)
        self.online.refit(NOTHING_GIVEN, precise=False)
        assert problem.found is not None
        (values, free), fit, self._final = problem.found, self.online.fit, False
        sought = np.array([self._model.delays.get(n, 0.0) is None for n in self._model.inputs])
        problem.delays, problem.spread = problem.stated + values[-1] * sought, fit.magnitude
        self.fit = fit._replace(values=values[:-1], undetermined=fit.undetermined | ~free[:-1])
        self._servos = self._described(items)

    def changed(self) -> None:
        self.problem.searches.last = 0

    def evidence(self, step: float) -> dict[str, Any]:
        return {"servos": self._servos}

    def snapshot(self) -> dict[str, Array]:
        found = np.array(self.problem.found or np.zeros((0, len(self.problem.guess) + 1)))
        return super().snapshot() | {"servos": found}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        super().restore(snapshot)
        found = stored(snapshot, "servos", (None, len(self.problem.guess) + 1))
        self.problem.found = search.Found(found[0], found[-1] > 0) if len(found) else None
        self.problem.searches.last = len(self.online.stack)

    def _try_limits(self, excerpt: Excerpt) -> bool:
        count = len(self.online.accepted.time)
        self._final = excerpt.final and self.problem.searches.due(count, final=True)
        return self._final

    def _described(self, items: Array) -> Servos:
        arm, found, fit = self._model.arm, self.problem.found, self.fit
        assert arm is not None
        assert found is not None
        names, asked = (
            self._model.dynamics.equations,
            search.demands(self.problem.servos(items), found.values),
        )
        unreached = [arm.roles[i].joint for i in arm.unknowns("limit") if not found.free[i]]
        vague = fit.undetermined | ~(fit.std < _WEAK * fit.values)
        weak = [names[arm.roles[i].joint] for i in arm.unknowns("stiffness") if vague[i]]
        step = float(np.median(items[:, 1])) / SUBSTEPS
        return Servos({names[joint]: float(asked[joint]) for joint in unreached}, weak, step)

    def _miss(self, items: Array) -> Array:
        values = self.problem.found.values if self.problem.found else np.zeros(1)
        return rms(self.problem.servos(items).residuals(values))
