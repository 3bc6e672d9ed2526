"""A command that holds the sum of an error, from an unknown start in each run."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.law import Explained, Law
from irl_ros.learning.wording import listing

_MOST_RUNS = 10  # the longest, which are used
_TRIFLE = 0.01  # of the command: a sum that adds less is no integral action


def tries(law: Law) -> Iterator[Explained]:
    """Sum each error, but for a velocity's, whose sum is its position."""
    model = law.model
    summed = model.agent.integral if model.agent else {}
    states = [s for s in range(len(model.states)) if s not in model.dynamics.positions]
    if summed or not states:
        return
    dt = np.nan_to_num(law.change(law.time))
    sums = np.cumsum(np.roll(law.errors[:, states], 1, axis=0) * dt[:, None], axis=0)
    labels = np.repeat(np.arange(len(law.counts)), law.counts)
    starts = labels[:, None] == np.argsort(law.counts)[-_MOST_RUNS:]
    kept = np.asarray(starts.any(axis=1))
    without, fit = (law.fit(added, kept) for added in (1.0 * starts, np.hstack([sums, starts])))
    # It must be the sums that fit, and not just an offset for each run.
    if fit and without and fit.score.earns(without.score):
        gains, std = fit.values[: len(states)], fit.std[: len(states)]
        matters = np.abs(gains) * sums[kept].std(axis=0) > _TRIFLE * law.magnitude
        found = np.flatnonzero(matters & (np.abs(gains) > SIGNIFICANT**2 * std))
        by_state = {model.states[states[i]]: abs(float(gains[i])) for i in found}
        if by_state:
            yield Explained(fit.score, partial(_finding, law, by_state))


def _finding(law: Law, gains: dict[str, float], cure: Cure) -> Cause:
    agent = law.model.agent
    parts = listing([f"{gain:.3g} times that of {name}" for name, gain in gains.items()])
    text = f"The intended {law.name} holds the integral of an error: {parts}."
    if agent and agent.type != "lqr":
        remedy = "Log the command without that part, and name it under intended."
        return Cause("integral_action", law.name, f"{text} {remedy}")
    if agent is None:
        cure.set("value", None)
        cure.set("agent", {"type": "lqr", "period": 0})
    stated = cure.entry("agent", "integral") or []
    cure.put("agent", "integral", list(dict.fromkeys([*stated, *gains])))
    note = "If it is a PID, write 'type: pid' under agent instead."
    return Cause("integral_action", law.name, text, cure.take(), "If it is an LQR, write", note)
