"""Name what is wrong: first with the signals alone, then with the dynamics, then with the commands.

Each function takes an excerpt and has no memory. A cure builds on those before it.
"""

import numpy as np

from irl_ros.arrays import rms
from irl_ros.budget import Budget
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.evidence import Cause, Explanation
from irl_ros.learning.preprocessing.averages import OVERLAP
from irl_ros.learning.preprocessing.recent import SEARCHED
from irl_ros.learning.regression import score
from irl_ros.learning.regression.misfit import beyond_noise
from irl_ros.learning.regression.problem import LEAST_MISFIT
from irl_ros.learning.selection import search
from irl_ros.learning.selection.causes import (
    OF_COMMANDS,
    OF_DYNAMICS,
    OF_LOGGING,
    OF_TIME,
    input_delay,
    overflow,
    repeated_readings,
    unphysical,
    velocity_mismatch,
)
from irl_ros.learning.selection.causes.input_delay import InputDelay
from irl_ros.learning.selection.causes.switching import Switching
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.selection.law import laws
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.predicted import Prediction
from irl_ros.learning.selection.rival import Rival
from irl_ros.learning.selection.varying import Varying, variable

_SOME_HARM = 0.1  # of an equation, where the size is not known: too much for `converged`
_MOST_CHANGES = 20  # the latest, each of which gets a law of its own to compare with
_BUDGET = 1200  # fits in a search for causes: three causes on an arm take half of it


def of_signals(excerpt: Excerpt, cure: Cure) -> tuple[Explanation, Excerpt | None]:
    """Return what the signals show alone, and the excerpt with that cured, if it can be."""
    if repeats := tuple(repeated_readings.examine(excerpt, excerpt.misses("dynamics"))):
        return Explanation(repeats, _SOME_HARM), None
    suspect = excerpt.by_equations and (excerpt.misses("dynamics") or excerpt.changes)
    if suspect and (overflows := tuple(overflow.examine(excerpt.whole(), cure))):
        return Explanation(overflows, _SOME_HARM), None
    causes, factors, scaled = velocity_mismatch.examine(excerpt, cure)
    if causes and causes[0].cause == "time_scale":
        return Explanation(tuple(causes), _SOME_HARM), None
    # θ is learned from the slope of a position in any case, and W from the states as logged.
    harmful = (scaled and excerpt.model.weights) or any(c.cause == "degrees" for c in causes)
    matters = harmful or len(excerpt.theta) or excerpt.misses("cost")
    found = Explanation(tuple(causes), _SOME_HARM * bool(harmful)) if matters else Explanation()
    return found, excerpt.rescaled(factors)


def of_dynamics(excerpt: Excerpt, cure: Cure) -> Explanation | None:
    """Return None if it is too early to tell."""
    model = excerpt.model
    if model.servoed:  # The rivals are written for logged efforts.
        return Explanation()
    if not excerpt.by_equations:
        return _by_prediction(excerpt, cure)
    if excerpt.changes and (found := _across_changes(excerpt.whole(), cure)):
        return found
    misses, negative = excerpt.misses("dynamics"), unphysical.negative(excerpt).any()
    if not (misses or negative):
        return Explanation()
    if _too_poor(excerpt) or not (motion := Motion(excerpt)).enough:
        return None
    best = plain = Rival(motion)
    missed, turned = float(plain.score.missed.max()), negative and plain.negative_inertias.any()
    # Known dynamics beside a cost are the controller's own model, which need not be the truth.
    designed = excerpt.model.weights and not len(excerpt.theta)
    kinds = OF_LOGGING if designed and excerpt.belief.status != "poor_fit" else OF_DYNAMICS
    tolerance = excerpt.settings.fit_tolerance
    with Budget("a cause", _BUDGET):
        best = search.amend(plain, kinds) if misses or turned else plain
        harm = search.harm(best, plain) if best.amendments else 0.0
        if misses and not best.amendments:
            best = InputDelay.by_prediction(plain)
        causes = (
            tuple(search.causes(best, plain, kinds, cure)) if max(harm, missed) > tolerance else ()
        )
    if causes or np.any(excerpt.factors != 1):
        theta = tuple(best.fit.values[: len(excerpt.theta)].tolist())
        harm = max(harm, _SOME_HARM) * bool(causes and theta)
        return Explanation(causes, harm, missed, theta, _left(best) if causes else 0.0)
    return Explanation(tuple(unphysical.examine(plain)), float(turned), missed)


def _too_poor(excerpt: Excerpt) -> bool:
    """Tell whether a first short motion has yet to show the unknowns. Any cause would fit it."""
    stage = excerpt.belief.evidence and excerpt.belief.evidence.stages.get("dynamics")
    short = not excerpt.final and sum(len(run.time) for run in excerpt.runs) < SEARCHED
    return bool(short and stage and (stage.fit.undetermined & stage.fit.needed).any())


def _across_changes(excerpt: Excerpt, cure: Cure) -> Explanation | None:
    """Return a drift that fits better than the listed changes, or a switching that fits as well."""
    if not (excerpt.changes and (motion := Motion(excerpt)).enough and variable(motion)):
        return None
    plain, before = Rival(motion), motion.times[:, None] < excerpt.changes[-_MOST_CHANGES:]
    with Budget("a cause", _BUDGET):
        best = search.amend(plain, OF_TIME)
        if not best.amendments:
            return None
        listed = plain.amended(Varying(1.0 * before, variable(motion))).score
        if listed.beats(best.score) if best.get(Switching) else not best.score.earns(listed):
            return None
        causes, missed = tuple(search.causes(best, plain, OF_TIME, cure)), plain.score.missed.max()
    harm = max(search.harm(best, plain), _SOME_HARM)
    return Explanation(causes, harm, float(missed), (), _left(best))


def _by_prediction(excerpt: Excerpt, cure: Cure) -> Explanation | None:
    """Try the causes that need no equation error."""
    if not excerpt.misfits.get("dynamics", 0.0) > excerpt.settings.fit_tolerance:
        return Explanation()
    inputs, causes = excerpt.model.inputs, []
    with Budget("a cause", _BUDGET):
        if not (plain := Prediction(excerpt)).enough:
            return None
        shift = plain.shift(range(len(inputs))) if plain.delay_may_help() else None
        if (
            shift
            and shift.earned
            and abs(shift.seconds) > input_delay.HARMLESS * excerpt.runs[-1].step
        ):
            causes.append(input_delay.described(excerpt, np.full(len(inputs), shift.seconds), cure))
        for index, name in enumerate(inputs if excerpt.belief.status == "poor_fit" else ()):
            if not causes and (turned := plain.turned(index)).earns(plain.score):
                cure.redefine(name, "-{0}")
                left = turned.missed.max()
                text = f"{name} has the opposite sign: times -1, the model fits to {left:.1%}."
                causes.append(Cause("input_sign", name, text, cure.take()))
    return Explanation(tuple(causes), _SOME_HARM * bool(causes), float(plain.score.missed.max()))


def of_commands(excerpt: Excerpt, cure: Cure) -> Explanation:
    """Return the causes in the intended inputs. Of those that fit alike, the simplest leads."""
    causes, missed = [], 0.0
    for law in laws(excerpt) if excerpt.misses("cost") else ():
        missed, plain = max(missed, law.missed), law.plain
        tried = [each for tries in OF_COMMANDS for each in tries(law)]
        earned = [each for each in tried if plain and each.score.earns(plain.score, Agent.roughest)]
        alike = score.alike(earned, lambda each: each.score)
        if first := next((each for each in earned if any(each is other for other in alike)), None):
            causes.append(cause := first.cause(cure))
            others = (each.cause(Cure(excerpt.model)) for each in alike if each is not first)
            causes += [c._replace(alternative=True) for c in others if c.cause != cause.cause][:1]
    return Explanation(tuple(causes), _SOME_HARM * bool(causes), missed)


def gone(found: Explanation, what: str, latest: Excerpt) -> bool:
    """Tell whether the latest motion is free of the causes found in the "dynamics" or the "cost".

    Other values of θ can mimic a cause for a while, so the θ that was found with the causes cured
    must fit. The commands have no such values, so they are judged only under `poor_fit`.
    """
    # A term that the model lacks cannot go away during a run: other motion only shows it less.
    if found.missed < LEAST_MISFIT or all(c.cause == "missing_term" for c in found.causes):
        return False
    if found.varies:  # Any short stretch is free of that.
        return False
    if what == "cost":
        every = laws(latest) if latest.belief.status == "poor_fit" else ()
        missed = max((law.missed or np.inf for law in every), default=np.inf)
    elif len(found.theta) == len(latest.theta) and (motion := Motion(latest)).count:
        missed = float((rms(motion.rows @ [*found.theta, 1.0]) / motion.magnitude).max())
    else:
        return False
    return missed < score.MOST**2 * found.missed  # Other motion alone may halve a miss.


def _left(rival: Rival) -> float:
    """Return the largest relative miss that a rival leaves, beyond the noise on the samples."""
    left = beyond_noise(rival.fit.residual, rival.noise, OVERLAP)
    return float((np.sqrt(left) / rival.size).max())
