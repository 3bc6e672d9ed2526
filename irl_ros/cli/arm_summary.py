"""The hundred unknowns of a whole arm as a few short tables, which show only what was learned."""

import math
from collections.abc import Sequence

from irl_ros.learning.estimate import Combination, Estimate
from irl_ros.model.arm import JOINT_TERMS, Arm
from irl_ros.model.interface import Model


def whole_arm(model: Model) -> Arm | None:
    """Return the model's arm, if its links are among the unknowns."""
    return model.arm if model.arm and model.arm.unknowns("links") else None


def summarised(model: Model) -> set[str]:
    """Return the unknowns that these tables stand for."""
    arm = whole_arm(model)
    places = arm.unknowns("links", "payload", *JOINT_TERMS) if arm else []
    return {model.dynamics.unknowns[index] for index in places}


def joint_table(model: Model, arm: Arm, estimate: Estimate) -> list[list[str]]:
    """Return a header, and a row for each joint with its own terms. `?` is undetermined."""
    kinds = [kind for kind in JOINT_TERMS if arm.unknowns(kind)]

    def cell(name: str) -> str:
        if name not in estimate.theta:
            return ""
        std = estimate.std[name]
        return "?" if name in estimate.undetermined else with_std(estimate.theta[name], std)

    rows = [[j, *(cell(f"{j}_{kind}") for kind in kinds)] for j in model.dynamics.equations]
    return [["joint", *kinds], *rows] if kinds else []


def determined(estimate: Estimate) -> list[Combination]:
    """Return the combinations that the data determined, the most precise first."""
    found = [each for each in estimate.combinations if math.isfinite(each.std)]
    return sorted(found, key=lambda each: each.std / (abs(each.value) or math.ulp(1.0)))


def links_note(estimate: Estimate) -> str:
    """Say how much of the links was learned."""
    return (
        f"The data determined {len(determined(estimate))} of the {len(estimate.combinations)} "
        "combinations of inertial parameters that motion can show. All else stays near the URDF, "
        "and was not learned."
    )


def combination_table(combinations: Sequence[Combination], most_terms: int) -> list[list[str]]:
    """Return a header, and a row for each combination."""
    rows = [
        [
            formula(each, most_terms),
            with_std(each.value, each.std),
            f"{round(each.stated, 12) + 0.0:.3g}",
        ]
        for each in combinations
    ]
    return [["combination", "estimate", "URDF"], *rows]


def with_std(value: float, std: float) -> str:
    """Return a value and its std, to the std's second digit, and to six decimals at most."""
    if not 0 < std < math.inf:
        return f"{value:.6g}"
    decimals = min(max(1 - math.floor(math.log10(std)), 0), 6)
    return f"{round(value, decimals) + 0.0:.{decimals}f} ± {std:.{decimals}f}"


def formula(combination: Combination, most_terms: int) -> str:
    """Return a combination as a sum, cut short after so many terms."""
    (first, _), *others = combination.terms.items()
    terms = [
        f"{'-' if factor < 0 else '+'} {abs(factor):.3g}*{name}".replace(" 1*", " ")
        for name, factor in others[: most_terms - 1]
    ]
    return " ".join([first, *terms, *["+ …"] * (len(others) >= most_terms)])
