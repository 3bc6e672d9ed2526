"""Words and numbers that read the same in the terminal and in the report."""

import math

from irl_ros.model.interface import Model


def residual_kinds(model: Model) -> dict[str, str]:
    """Return what the residuals of each fit are of."""
    dynamics = "output" if model.by_prediction else "equation"
    return {"dynamics": dynamics, "cost": "output" if model.unseen else "input"}


def percent(share: float) -> str:
    """Return a share in percent: to two digits, or whole from 10% up."""
    value = 100 * share
    if not math.isfinite(value):
        return "-"
    return f"{value:.0f}%" if 10 <= value < 1e6 else f"{value:.2g}%"
