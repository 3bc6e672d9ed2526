"""Predict logs that were not learned from."""

import dataclasses
import math
from collections.abc import Mapping

from irl_ros.learning.comparison import Comparison, Curve
from irl_ros.learning.estimate import USABLE, Estimate, Residual, Residuals
from irl_ros.learning.evidence import Evidence
from irl_ros.learning.status import advice, verdict
from irl_ros.model.interface import Model


def residuals(model: Model, comparison: Comparison) -> Residuals:
    """Return the miss of each equation and each input: NaN where nothing could be predicted."""

    def miss(curves: Mapping[str, Curve], name: str) -> Residual:
        if name not in curves:
            return Residual(math.nan, math.nan)
        curve = curves[name]
        size = curve.spread if curve.quantity == "output" else curve.size
        return Residual(curve.rms, curve.rms / (size or math.nan))

    return {
        "dynamics": {name: miss(comparison.dynamics, name) for name in model.fitted},
        "cost": {name: miss(comparison.cost, name) for name in model.explained},
    }


def judged(estimate: Estimate, evidence: Evidence | None, misses: Residuals) -> Estimate:
    """Return the estimate with the status that it has once these misses count too."""
    if evidence is None:  # The paper's method has a status of its own.
        return estimate
    evidence = dataclasses.replace(evidence, validation=misses)
    if estimate.status not in USABLE:
        return estimate
    found = verdict.judge(evidence)
    return dataclasses.replace(
        estimate, status=found.status, advice=advice.of_verdict(found, evidence)
    )
