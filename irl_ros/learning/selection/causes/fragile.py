"""An estimate that hangs on digits which a constant was not written with."""

from collections.abc import Iterator

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Sensitivity
from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.wording import listing

_MOST_NAMED = 4  # other constants


def examine(excerpt: Excerpt, sensitivity: Sensitivity, size: Array) -> Iterator[Cause]:
    """`size` is what each unknown's error is measured against."""
    model, belief, moves = excerpt.model, excerpt.belief, []
    for index, name in enumerate(model.unknowns):
        least = max(SIGNIFICANT * belief.std[index], excerpt.settings.std_tolerance * size[index])
        for constant, ratio in sensitivity.get(name, {}).items():
            move = abs(ratio * belief.values[index]) * model.roundings[constant]
            if move > least:
                moves.append((move / size[index], move, constant, name, belief.values[index]))
    if not moves:
        return
    moves.sort(reverse=True)
    _, move, constant, name, value = moves[0]
    others = list(dict.fromkeys(each[2] for each in moves))[1 : 1 + _MOST_NAMED]
    also = f" So {'does' if len(others) == 1 else 'do'} {listing(others)}." if others else ""
    yield Cause(
        "fragile",
        constant,
        f"The last digit of {constant} matters: half of it moves {name}, which is {value:.4g}, by "
        f"{move:.2g}.{also} Under constants, give every digit that the controller was designed "
        "with; if a number is exact, end it with more zeros.",
    )
