"""A command that passes a rate limiter: it often changes at one top rate, and else fits a law."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.law import Explained, Law

_FEWEST = 10  # changes at the top rate: a setpoint's steps are fewer, and of many sizes
_SAME = 0.01  # relative: how near that rate they are
_NOISE = 8.0  # median draws: nearly 4σ of the noise on a change


def tries(law: Law) -> Iterator[Explained]:
    """Leave out the commands that came at the top rate."""
    agent = law.model.agent
    rates = np.abs(law.change(law.u)) / law.change(law.time)
    known = np.sort(rates[np.isfinite(rates)])
    if len(known) < _FEWEST or (agent and np.isfinite(agent.rate_limits).any()):
        return
    limited = rates > known[-1] * (1 - _SAME) - 2 * _NOISE * law.noise / law.step
    fit = law.fit(np.empty((len(rates), 0)), ~limited)
    if fit and (limited[1:] & limited[:-1]).sum() >= _FEWEST:
        finding = partial(_finding, law, float(np.median(rates[limited])), float(limited.mean()))
        yield Explained(fit.score, finding)


def _finding(law: Law, rate: float, share: float, cure: Cure) -> Cause:
    text = (
        f"The intended {law.name} follows a law that fits, but never changes faster than "
        f"{rate:.4g} a second, which holds back {share:.0%} of the commands. Log the command "
        "before the limiter, and name it under intended."
    )
    if law.model.agent and law.model.agent.type == "mpc":
        bounds = [float(f"{side * rate:.4g}") for side in (-1, 1)]
        stated = cure.entry("agent", "rate_limits") or {}
        cure.put("agent", "rate_limits", {**stated, law.name: bounds})
    lead = "If the MPC itself plans within that limit, write"
    return Cause("command_filtered", law.name, text, cure.take(), lead)
