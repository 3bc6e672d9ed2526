"""Try other settings of `agent` on the latest samples, when the given ones leave a misfit."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.learning.agents import agent_of
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.agents.mpc import Mpc
from irl_ros.learning.evidence import Keys
from irl_ros.learning.preprocessing.command_period import CommandPeriod
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression import score, student
from irl_ros.learning.regression.fit import regress_alone
from irl_ros.learning.regression.problem import MOST_OUTLIERS, Fit
from irl_ros.learning.regression.stack import Items
from irl_ros.model.agent import INTEGRATORS
from irl_ros.model.controllers import Loop, velocity_of
from irl_ros.model.interface import AgentForm, Model

_SLIGHT = 3e-4  # a relative misfit that a controller's own solver and integrator can leave
_BUDGET = 700  # iterations of an MPC's solver, for all rivals: a true one needs up to two thirds
_MOST_STATES = 8  # for which an MPC is tried unasked: the work grows with the cube of them
_WORTH_A_WAIT = 0.05  # a misfit, for that trial on a URDF, which stops learning for half a minute
_LONGEST = 40  # steps, of its horizon: the work grows so with them too, and an LQR is then near
_FASTEST = 0.006  # τ, of its period: with a shorter one, that horizon spans under τ/4


class _Trial(NamedTuple):
    score: score.Score
    noise: Array  # (E,), relative
    form: AgentForm  # with the settings that were found filled in


def worth_trying(agent: Agent, fit: Fit) -> bool:
    """Tell whether a fit leaves enough for other settings to explain."""
    slight = agent.tolerance if agent.model.curved_cost else _SLIGHT  # Its solves take far longer.
    missed = fit.enough and (fit.misfit.max() > slight or fit.outliers > MOST_OUTLIERS / 2)
    return agent.form is not None and not agent.form.loops and bool(missed)


def better_keys(agent: Agent, runs: Sequence[Samples], theta: Fit, fit: Fit) -> Keys:
    """Return the keys of the settings that fit best, if they earn their place against the given."""
    found: Keys = {}
    with budget.Budget("other settings of the agent", _BUDGET):
        best = own = _tried(agent, {}, runs, theta, fit.values)
        for keys in _rivals(agent, runs, float(fit.misfit.max())):
            if own is None or best is None or budget.exhausted():
                break
            noise = np.minimum(own.noise, fit.noise)
            if not best.score.can_be_mended(np.hypot(noise, _SLIGHT)):
                break
            rival = _tried(agent, keys, runs, theta, fit.values)
            if rival is None or not rival.score.earns(own.score, Agent.roughest, noise):
                continue
            if rival.score.beats(best.score):
                form, given = rival.form, agent.form and agent.form.given.get("horizon")
                named = form.type == "mpc" and (given or "type" in keys)
                named = named and form.horizon not in (given, _LONGEST)
                best, found = rival, {**keys, "horizon": form.horizon} if named else keys
    return found


def _rivals(agent: Agent, runs: Sequence[Samples], misfit: float) -> Iterator[Keys]:
    """Yield changes to the settings, the quickest to try first."""
    form, model, timing = agent.form, agent.model, CommandPeriod()
    assert form is not None
    for run in filter(lambda run: len(run.time) > 1, runs):
        timing.restart()
        timing(run.time, run.intended)
    if np.isfinite(timing.period) and not np.isclose(form.period or 0.0, timing.period, rtol=0.01):
        yield {"period": timing.period}
    if form.type == "lqr" and form.period and not form.has_change:
        yield {"period": 0.0}
    plain = not (form.integral or form.filter or form.constraints)
    kinds = [kind for kind in ("lqr", "mpc", "plan") if kind != form.type and plain]
    if "lqr" in kinds:
        yield {"type": "lqr"}
    if form.type == "mpc" and "horizon" in form.given:
        yield {"horizon": None}
    if form.type == "mpc" and model.signals.context:
        yield {"preview": not form.preview}
    if form.type == "lqr" and plain and not model.sensors.hidden and _loops(model):
        yield {"type": "pid"}
    integrators = [{"integrator": name} for name in INTEGRATORS if name != form.integrator]
    if form.period:
        yield from integrators
    if form.type == "mpc":
        terminals = ("none", "stage", "lqr")
        yield from ({"terminal": name} for name in terminals if name != form.terminal)
    within_reach = len(model.states) <= _MOST_STATES and timing.period > _FASTEST * runs[-1].scale
    within_reach &= not model.arm or misfit > _WORTH_A_WAIT
    if "mpc" in kinds and within_reach and not agent.better:
        yield {"type": "mpc"}
        if form.feedforward and model.signals.context:
            yield {"type": "mpc", "preview": True}
    # Last, since a plan's free end lets it pass for a controller that nothing has pushed.
    if "plan" in kinds and all(np.allclose(run.applied, run.intended) for run in runs):
        yield {"type": "plan"}
        yield from ({"type": "plan", **keys} for keys in integrators)


def _loops(model: Model) -> tuple[Loop, ...]:
    """Return a loop on each state that is no other's rate, if there is an input for each."""
    positions = model.dynamics.positions
    states = [state for state in range(len(model.states)) if state not in positions]
    pairs = zip(model.inputs, states, strict=False)
    loops = tuple(Loop(name, (state,), velocity_of(state, positions)) for name, state in pairs)
    return loops * (len(states) == len(model.inputs))


def _tried(
    agent: Agent, keys: Keys, runs: Sequence[Samples], theta: Fit, start: Array
) -> _Trial | None:
    """Score other settings, unless they give no sound fit."""
    assert agent.form is not None
    afresh: dict[str, object] = {"period": None, "horizon": None} if "type" in keys else {}
    if keys.keys() & {"period", "preview"}:  # With either wrong, a wrong horizon fits best.
        afresh["horizon"] = None
    form = dataclasses.replace(agent.form, **{**afresh, **keys})  # type: ignore[arg-type]
    if form.type == "pid":
        form = dataclasses.replace(form, loops=_loops(agent.model))
    rival = agent_of(agent.model, agent.tolerance, form)
    if isinstance(rival, Mpc) and "type" in keys:
        rival.longest = min(rival.longest, _LONGEST)
    time, items, _ = rival.from_runs(runs)
    most = rival.few if isinstance(rival, InversePolicy) else len(time)
    stack = Items.every(len(time) // (most + 1) + 1, time, items)
    start = start if len(start) == len(rival.guess) and not form.loops else rival.guess
    if len(time) and (form.period is None or (form.type == "mpc" and form.horizon is None)):
        rival.revise(stack, theta, Fit.prior(rival.guess), thorough=True)
    if (found := regress_alone(rival, stack, theta, start)) is None:
        return None
    if keys and rival.objection(found.fit, stack.items, found.point):
        return None
    fit, rows = found.fit, rival.rows(stack.items, found.point)
    known = rows.finite()[:, None] & np.ones(len(fit.magnitude), dtype=bool)
    measured = np.nan_to_num(rows.measured) * known[..., None]
    unit = np.where(fit.magnitude > 0, fit.magnitude, 1.0)
    setup = student.Setup(_SLIGHT * unit, 1.0 * known)
    weights = student.weigh((measured @ np.append(fit.values, 1.0)) ** 2, setup.floor, setup.say)[1]
    fitted = student.fit(measured, fit.values, setup, weights, rounds=1)
    return _Trial(score.of_fit(measured, fitted, unit, setup), fit.noise, rival.form or form)
