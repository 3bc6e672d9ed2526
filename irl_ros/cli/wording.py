"""Words and numbers that read the same in the terminal and in the report."""

import math

RESIDUAL_KINDS = {"dynamics": "equation", "cost": "input"}  # what each group's names stand for


def percent(share: float) -> str:
    """Return a share in percent: to two digits, or whole from 10% up."""
    value = 100 * share
    if not math.isfinite(value):
        return "-"
    return f"{value:.0f}%" if 10 <= value < 1e6 else f"{value:.2g}%"
