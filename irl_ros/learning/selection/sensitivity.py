"""How far each estimate would move if a known constant were a little different.

With A the weighted rows of a regression, and δr what a nudge of the constant does to their
residuals, the unknowns move by  δw = −(AᵀA)⁻¹Aᵀδr.  W also follows θ.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.agents import agent_of
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.diagnosis.evidence import Evidence
from irl_ros.learning.dynamics.delay import DelayLine
from irl_ros.learning.dynamics.intake import Intake
from irl_ros.learning.estimate import Sensitivity
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.fit import Review, review
from irl_ros.learning.regression.information import Information
from irl_ros.learning.regression.problem import NOTHING_GIVEN, Fit, Problem
from irl_ros.learning.regression.stack import Items
from irl_ros.model.interface import Model

MOST_CONSTANTS = 50  # each is a model to compile
_NUDGE = 1e-5  # relative: well above an MPC's rounding, and small against any curvature
_FEW = 8  # samples that tell whether a constant enters the signals

Stage = tuple[Problem, Array, Array]  # a regression, with the times and the items for it


def measure(evidence: Evidence) -> tuple[Sensitivity, Array] | None:
    """Return the ratios, and each unknown's `Fit.size`; None if the latest motion cannot tell."""
    model, values = evidence.model, evidence.belief.values
    samples, given = evidence.samples(), NOTHING_GIVEN
    stages, reviews = _stages(evidence, samples), []
    for (problem, time, items), own in zip(stages, _parts(model, values), strict=True):
        stack = Items(time, items, np.zeros(len(time), dtype=bool))
        found = review(problem, stack, Information.empty(len(own), given.values), given, own)
        if found is None or not found.fit.enough:
            return None
        reviews.append(found)
        given = _with_values(found.fit, own)
    ratios: dict[str, dict[str, float]] = {name: {} for name in model.unknowns}
    for constant in list(model.roundings)[:MOST_CONSTANTS]:
        if (other := _nudged(model, constant)) is None:
            continue
        moved = dataclasses.replace(evidence, model=other)
        same = _same_signals(evidence, other)
        moves: list[Array] = []
        for found, *both in zip(
            reviews, stages, _stages(moved, samples if same else moved.samples()), strict=True
        ):
            moves.append(_response(found, *both) + (found.follow @ moves[0] if moves else 0.0))
        relative = np.concatenate(moves) / (_NUDGE * values)
        relative[evidence.belief.undetermined] = np.nan
        for name, ratio in zip(model.unknowns, np.where(values == 0, 0.0, relative), strict=True):
            ratios[name][constant] = float(ratio)
    return ratios, np.concatenate([found.fit.size for found in reviews])


def _parts(model: Model, values: Array) -> list[Array]:
    return [part for part in np.split(values, [len(model.dynamics.unknowns)]) if len(part)]


def _with_values(fit: Fit, values: Array) -> Fit:
    return fit._replace(values=values)


def _nudged(model: Model, constant: str) -> Model | None:
    try:
        other = model.nudged(constant, 1 + _NUDGE)
    except IrlError:  # It must be a whole number, as a horizon must.
        return None
    edited = model.arm and other.arm and model.arm.text != other.arm.text
    return None if edited or other.unknowns != model.unknowns else other


def _same_signals(evidence: Evidence, other: Model) -> bool:
    run = evidence.runs[-1]
    t, values = (column[:: len(run.t) // _FEW + 1] for column in (run.t, run.values))
    tables = []
    for signals in (evidence.model.signals, other.signals):
        x = np.nan_to_num(signals.states(t, values), nan=1.0)
        tables.append(np.column_stack([x, *signals.actions(t, values, x)]))
    return np.array_equal(tables[0], tables[1], equal_nan=True)


def _stages(evidence: Evidence, runs: Sequence[Samples]) -> list[Stage]:
    model, settings, belief = evidence.model, evidence.settings, evidence.belief
    stages: list[tuple[Problem, Sequence[tuple[Array, ...]]]] = []
    if model.dynamics.unknowns:
        intake = Intake(model, settings)
        intake.delay = DelayLine(intake.delay.delays if belief.delays is None else belief.delays)
        intake.bandwidth.fraction = min(belief.window / runs[-1].window, 1.0) if runs else 1.0
        stages.append((intake.problem, [intake(run, True, evidence.theta, None) for run in runs]))
    if model.weights:
        form, found = model.agent, belief.agent
        if form and found:
            period = found.period if form.period is None else form.period
            form = dataclasses.replace(form, period=period, horizon=found.horizon)
        agent = agent_of(model, settings.fit_tolerance / 2, form)
        stages.append((agent, [h[:2] for h in (*map(agent.from_samples, runs), agent.finish())]))
    return [_thinned(problem, parts) for problem, parts in stages]


def _thinned(problem: Problem, parts: Sequence[tuple[Array, ...]]) -> Stage:
    time = np.concatenate([np.zeros(0), *(part[0] for part in parts)])
    items = np.concatenate([np.zeros((0, problem.width)), *(part[1] for part in parts)])
    stride = (
        len(time) // (problem.few if isinstance(problem, InversePolicy) else problem.capacity) + 1
    )
    return problem, time[::stride], items[::stride]


def _response(found: Review, before: Stage, after: Stage) -> Array:
    if not np.array_equal(before[1], after[1]):  # The nudge moved a sample across some limit.
        return np.full(len(found.fit.values), np.nan)
    point = np.append(found.fit.values, 1.0)
    old, new = (p.rows(items, found.point).measured[found.used] for p, _, items in (before, after))
    change = (new - old) @ point * found.solved.weighting.weights
    if (weights := found.structure.weights) is not None and len(weights) == len(change):
        change *= weights
    pull = np.einsum("kep,ke->p", found.sample.rows[..., :-1], change)
    return found.solved.solution.response(pull)
