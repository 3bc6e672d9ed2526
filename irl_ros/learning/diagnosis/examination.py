"""Try every cause on some evidence: first on the signals, then the dynamics, then the commands."""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import rms
from irl_ros.learning.diagnosis import dead_time, search
from irl_ros.learning.diagnosis.bench import PRICE, Bench
from irl_ros.learning.diagnosis.evidence import Evidence
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.causes import (
    OF_DYNAMICS,
    repeated_readings,
    unphysical,
    velocity_mismatch,
)
from irl_ros.learning.selection.changes import LEAST_CHANGE
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.law import laws
from irl_ros.learning.selection.motion import Motion

SLIGHT = LEAST_CHANGE / 2  # a relative misfit that quadrature alone commonly gives
SOME_HARM = 0.1
_MATTERS = 0.01  # of an equation: a cause that moves no term by more, and fits, is not named
_GONE = 4.0  # times less miss than when a cause was found: no mere change of motion gives that
_OF_SIGNALS = ("degrees", "input_sign", "input_delay")
_FEWEST = 6.0  # independent rows to an equation, beyond its unknowns


class Outcome(NamedTuple):
    """The findings about the "dynamics", or about the "cost"."""

    findings: tuple[Finding, ...] = ()
    harm: float = 0.0  # see `search.harm`; `SOME_HARM` where the size is not known
    missed: float = 0.0  # the relative miss of the model as it is, where it was tried
    theta: tuple[float, ...] = ()  # as it came out with the findings mended


def suspects_signals(latest: Evidence) -> bool:
    """Tell, at little cost, whether `of_signals` may find something."""
    rough = misses(latest, "dynamics")
    return latest.belief.smoothed or rough or any(repeated_readings.examine(latest, rough))


def of_signals(evidence: Evidence, cure: Cure) -> tuple[Outcome, Evidence | None]:
    """Return what the signals show alone, and the evidence with that mended, if it can be."""
    if repeats := tuple(repeated_readings.examine(evidence, misses(evidence, "dynamics"))):
        return Outcome(repeats, SOME_HARM), None
    findings, factors, scaled = velocity_mismatch.examine(evidence, cure)
    # θ is learned from the slope of a position in any case, and W from the states as logged.
    harmful = (scaled and evidence.model.weights) or any(f.cause == "degrees" for f in findings)
    matters = harmful or len(evidence.theta) or misses(evidence, "cost")
    outcome = Outcome(tuple(findings), SOME_HARM * bool(harmful)) if matters else Outcome()
    return outcome, evidence.rescaled(factors)


def misses(evidence: Evidence, what: str) -> bool:
    """Tell whether the "dynamics" or the "cost" may leave something to explain."""
    return evidence.belief.misfits.get(what, np.inf if what == "dynamics" else 0.0) > SLIGHT


def bench_of(evidence: Evidence) -> Bench | None:
    """Return the dynamics as they are written, if there is motion enough to judge them."""
    motion = Motion(evidence)
    return Bench.plain(motion) if motion.independent.max() >= _FEWEST else None


def of_dynamics(evidence: Evidence, cure: Cure) -> Outcome | None:
    """Return None if it is too early to tell."""
    rough, negative = misses(evidence, "dynamics"), unphysical.negative(evidence).any()
    if not (rough or negative):
        return Outcome()
    if (plain := bench_of(evidence)) is None:
        return None
    missed, turned = float(plain.relative.max()), negative and plain.negative_inertias().any()
    # Known dynamics beside a cost are the controller's own model, which need not be the truth.
    designed = evidence.model.weights and not len(evidence.theta)
    causes = _OF_SIGNALS if designed and evidence.belief.status != "poor_fit" else OF_DYNAMICS
    bench = search.amend(plain, list(causes)) if rough or turned else plain
    harm = search.harm(bench, plain) if bench.spent else 0.0
    if rough and not bench.spent and (late := dead_time.find(plain.motion, plain.delays)):
        delays = plain.delays.copy()
        delays[late.inputs] = late.seconds
        bench = plain.amended("input_delay", late.gain > PRICE, delays=delays)
    matters = harm > _MATTERS or missed > evidence.settings.fit_tolerance
    findings = tuple(search.described(bench, cure)) if matters else ()
    if findings or not (evidence.factors == 1).all():
        theta = tuple(bench.fit.values[: len(evidence.theta)].tolist())
        return Outcome(findings, max(harm, SOME_HARM) * bool(findings and theta), missed, theta)
    return Outcome(tuple(unphysical.examine(plain)), float(turned), missed)


def of_commands(evidence: Evidence, cure: Cure) -> Outcome:
    """Return the findings about the intended inputs."""
    if not misses(evidence, "cost"):
        return Outcome()
    findings: list[Finding] = []
    every = list(laws(evidence))
    for law in every:
        findings += search.of_law(law, cure)
    missed = max((law.missed / law.magnitude for law in every), default=0.0)
    return Outcome(tuple(findings), SOME_HARM * bool(findings), missed)


def gone(outcome: Outcome, what: str, latest: Evidence) -> bool:
    """Tell whether the latest motion is free of what an outcome found.

    Other values of θ can mimic a cause for a while, so it is the mended ones that must fit. A law
    has no such values, and is taken at its word only where there is nothing good to lose.
    """
    if not outcome.findings or outcome.missed < SLIGHT:
        return False
    if what == "cost":
        every = laws(latest) if latest.belief.status == "poor_fit" else ()
        missed = max((law.missed / law.magnitude or np.inf for law in every), default=np.inf)
    elif len(outcome.theta) == len(latest.theta) and (motion := Motion(latest)).count:
        missed = float((rms(motion.rows @ [*outcome.theta, 1.0]) / motion.magnitude).max())
    else:
        return False
    return _GONE * missed < outcome.missed
