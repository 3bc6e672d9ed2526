"""The `ThetaFit` of a model with hidden inputs, whose θ is fitted together with W."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Combination
from irl_ros.learning.methods.default.interface import Search
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.problem import NOTHING_GIVEN
from irl_ros.model.interface import Model


class NoFit:
    """See `ThetaFit`. It has no unknowns, and makes no items."""

    online, fit, theta = None, NOTHING_GIVEN, NOTHING_GIVEN.values
    window = pause = stretch = 0.0
    eta, untried, lagging = np.nan, False, False
    combinations: tuple[Combination, ...] = ()
    searches: Sequence[Search] = ()

    def __init__(self, model: Model) -> None:
        self.delays = np.zeros(len(model.inputs))

    def items(self, samples: Samples, span: float, moving: bool) -> tuple[Array, Array, float]:
        return self.finish()

    def finish(self) -> tuple[Array, Array, float]:
        return np.zeros(0), np.zeros((0, 0)), 0.0

    def renew(self, latest: Samples, runs: Callable[[], Sequence[Samples]]) -> bool:
        return False

    def refit(self) -> None:
        """There is nothing to fit."""

    def changed(self) -> None:
        """Nor can anything change."""

    def with_states(self, run: Samples) -> Samples:
        return run

    def evidence(self, step: float) -> dict[str, Any]:
        return {}

    def snapshot(self) -> dict[str, Array]:
        return {}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Nothing was saved."""
