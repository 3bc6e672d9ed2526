"""A command that passes a low-pass filter after the law. For a first-order one, with Δ a step back,

u + c·Δu = law        where the time constant is h / log(1 + 1/c)
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.law import Explained, Law


def tries(law: Law) -> Iterator[Explained]:
    """Try filters of the first and the second order."""
    first = law.change(law.u)
    for added in (first[:, None], np.column_stack([first, law.change(first)])):
        if (fit := law.fit(added)) and fit.values[0] > 0:
            lag = law.step / np.log1p(1 / fit.values[0])
            yield Explained(fit.score, partial(_finding, law, lag))


def _finding(law: Law, lag: float, cure: Cure) -> Cause:
    text = (
        f"The intended {law.name} follows a law that fits, but through a filter of about "
        f"{1 / (2 * np.pi * lag):.2g} Hz, which lags by {1000 * lag:.3g} ms. No key of the model "
        "file undoes that. Log the command before the filter, and name it under intended."
    )
    if law.model.agent:
        text += f" If the controller smooths by design, give the cost a term in change({law.name})."
    return Cause("command_filtered", law.name, text)
