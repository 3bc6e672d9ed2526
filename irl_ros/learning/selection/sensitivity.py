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
from irl_ros.learning.dynamics.delay import DelayLine
from irl_ros.learning.dynamics.intake import Intake
from irl_ros.learning.estimate import Sensitivity
from irl_ros.learning.preprocessing import velocity
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.fit import Regression, regress_alone
from irl_ros.learning.regression.precision import SOLVER_NUDGE
from irl_ros.learning.regression.problem import NOTHING_GIVEN, Fit, Problem
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.model.interface import Model

_MOST_CONSTANTS = 50  # each is a model to compile

Prepared = tuple[Problem, Items]


def measure(excerpt: Excerpt) -> tuple[Sensitivity, Array] | None:
    """Return the ratios, and each unknown's `Fit.size`; None if the latest motion cannot tell."""
    model, values = excerpt.model, excerpt.belief.values
    samples, given = excerpt.runs, NOTHING_GIVEN
    stages, fits = _stages(excerpt, samples), []
    for (problem, stack), own in zip(stages, _parts(model, values), strict=True):
        if (found := regress_alone(problem, stack, given, own)) is None:
            return None
        fits.append(found)
        given = found.fit._replace(values=own)
    ratios: dict[str, dict[str, float]] = {name: {} for name in model.unknowns}
    for constant in list(model.roundings)[:_MOST_CONSTANTS]:
        if (other := _nudged(model, constant)) is None:
            continue
        moved = dataclasses.replace(excerpt, model=other)
        runs = [_as_read_by(model, other, run) for run in samples]
        moves: list[Array] = []
        for found, *both in zip(fits, stages, _stages(moved, runs), strict=True):
            moves.append(_response(found, *both) + (found.follow @ moves[0] if moves else 0.0))
        relative = np.concatenate(moves) / (SOLVER_NUDGE * values)
        relative[excerpt.belief.undetermined] = np.nan
        for name, ratio in zip(model.unknowns, np.where(values == 0, 0.0, relative), strict=True):
            ratios[name][constant] = float(ratio)
    return ratios, np.concatenate([found.fit.size for found in fits])


def _parts(model: Model, values: Array) -> list[Array]:
    return [part for part in np.split(values, [len(model.dynamics.unknowns)]) if len(part)]


def _nudged(model: Model, constant: str) -> Model | None:
    try:
        other = model.nudged(constant, 1 + SOLVER_NUDGE)
    except IrlError:  # It must be a whole number, as a horizon must.
        return None
    edited = model.arm and other.arm and model.arm.text != other.arm.text
    return None if edited or other.unknowns != model.unknowns else other


def _as_read_by(model: Model, other: Model, run: Samples) -> Samples:
    """Return a run as another model's signals give it."""
    before, after = (each.signals.states(run.t, run.values) for each in (model, other))
    shift, pairs = after - before, model.dynamics.positions
    shift = velocity.from_positions(run.time, shift, pairs, run.estimated, run.reach or 2)
    shift = np.nan_to_num(shift)
    x = run.x + shift
    old = model.signals.actions(run.t, run.values, run.x)
    new = other.signals.actions(run.t, run.values, x)
    names = ("applied", "intended", "context")
    moved = {n: getattr(run, n) + getattr(new, n) - getattr(old, n) for n in names}
    return run._replace(x=x, smooth_x=run.smooth_x + shift, **moved)


def _stages(excerpt: Excerpt, runs: Sequence[Samples]) -> list[Prepared]:
    model, settings, belief = excerpt.model, excerpt.settings, excerpt.belief
    stages = []
    if model.dynamics.unknowns:
        intake = Intake(model, settings)
        intake.delay = DelayLine(intake.delay.delays if belief.delays is None else belief.delays)
        intake.fraction = belief.window / runs[-1].step / intake.usual(runs[-1])
        unknown = Fit.prior(excerpt.theta)
        parts = [intake(run, True, unknown, excerpt.theta) for run in runs]
        stages.append(_thinned(intake.problem, *map(np.concatenate, zip(*parts, strict=True))))
    if model.weights:
        form, found = model.agent, belief.agent
        if form and found:
            period = found.period if form.period is None else form.period
            form = dataclasses.replace(form, period=period, horizon=found.horizon)
        agent = agent_of(model, settings.fit_tolerance / 2, form)
        time, items, _ = agent.from_runs(runs)
        stages.append(_thinned(agent, time, items))
    return stages


def _thinned(problem: Problem, time: Array, items: Array) -> Prepared:
    most = problem.few if isinstance(problem, InversePolicy) else problem.capacity
    return problem, Items.every(len(time) // most + 1, time, items)


def _response(found: Regression, before: Prepared, after: Prepared) -> Array:
    if not np.array_equal(before[1].time, after[1].time):  # A sample was moved across some limit.
        return np.full(len(found.fit.values), np.nan)
    point = np.append(found.fit.values, 1.0)
    old, new = (p.rows(s.items, found.point).measured[found.used] for p, s in (before, after))
    change = (new - old) @ point * found.solved.weighting.weights
    if (weights := found.structure.weights) is not None and len(weights) == len(change):
        change *= weights
    pull = np.einsum("kep,ke->p", found.sample.rows[..., :-1], change)
    return found.solved.solution.response(pull)
