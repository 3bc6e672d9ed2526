"""Run the learned agent ahead from the present, with a std for each state.

Beside the run itself go others, each disturbed by one std in one way: in a state at the start, in
an aim, in an input, or in a rate. Those of the last two persist. Their distances add in squares.
"""

import math
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.errors import IrlError
from irl_ros.learning.agents import agent_of
from irl_ros.learning.belief import Belief
from irl_ros.learning.forecasting.runs import Logged, Runner
from irl_ros.learning.prediction.integrator import advance, times
from irl_ros.model.interface import Model

MOST_STEPS = 10_000  # of one forecast, which then takes some seconds
_DRAWS = 4  # of θ, which give the size of their effect on a rate to a third


class Future(NamedTuple):
    """H moments, the first of which is the start."""

    times: Array  # (H,): s from the start
    states: Array  # (H, n)
    inputs: Array  # (H, m): each acts from its time on
    std: Array  # (H, n): of the states


def future(
    model: Model, belief: Belief, log: Logged, seconds: float, state: Array | None
) -> Future:
    """Extra signals are held. So are the inputs, where the model has no cost."""
    agent = agent_of(model, 0.0, belief.agent) if model.objective else None
    period = (belief.agent and belief.agent.period) or 0.0
    count = _steps(seconds, max(period, log.samples.step))
    h, theta = seconds / count, belief.values[: len(model.dynamics.unknowns)]
    legs, last = [belief.course.legs] if belief.course else [], np.array([len(log.time) - 1])
    start = Runner(model, belief).states(log, last, legs)[0] if state is None else state
    x, aims, pushes, drifts = _disturbances(model, belief, log, exact=state is not None)
    step = log.track.part(np.full(len(x), -1))
    context = step.context_read
    if belief.course and model.aims:
        context = model.aimed(context, belief.course.legs.aims[-1] + aims)
    step = step._replace(dt=0 * step.dt + h, context=context)
    x, move, memory, rows = (x + start).clip(*model.limits(model.states)), 0 * x, belief.memory, []
    steady = agent and agent.memoryless and agent.steady_policy(context, belief.values)
    for _ in range(count + 1):
        u = step.u_read
        if agent:
            # A faster agent acts as if on a later state: see `prediction/driven.py`.
            seen = x + max(1 - (period or h * model.inputs_held) / h, 0.0) * move / 2
            u = steady(seen) if steady else agent.policy(seen, context, belief.values, memory)
            if not steady:
                memory = agent.remembering(x[:1], context[:1], u[:1], memory, belief.values)
        rows.append((x[0], u[0], np.sqrt(np.nansum((x - x[0]) ** 2, axis=0))))
        if not np.isfinite(np.append(x[0], u[0])).all():
            raise IrlError(
                f"the forecast blows up, or finds no best input, after {h * (len(rows) - 1):.3g} s"
            )
        taken = advance(model, x, x + move / 2, step._replace(u=u + pushes), theta)
        after = taken.after + times(taken.gain, drifts)
        x, move = (
            np.where(np.isfinite(after) | (np.arange(len(x)) == 0)[:, None], after, x),
            after - x,
        )
    states, inputs, std = map(np.array, zip(*rows, strict=True))
    return Future(h * np.arange(count + 1), states, inputs, std)


def _steps(seconds: float, step: float) -> int:
    if not 0 < seconds <= MOST_STEPS * step:
        raise IrlError(
            f"a forecast can look from 0 to {MOST_STEPS * step:.3g} s ahead, which is the limit of "
            f"{MOST_STEPS} steps, and not {seconds:g} s"
        )
    return max(math.ceil(seconds / step - 1e-3), 1)


def _disturbances(model: Model, belief: Belief, log: Logged, exact: bool) -> list[Array]:
    """Return what each run adds to the start, the aims, the inputs and the rates."""
    n, track, stages = (
        len(model.states),
        log.track,
        belief.evidence.stages if belief.evidence else {},
    )
    pushes, drifts = np.zeros(len(model.inputs)), np.zeros(n)
    if belief.course and model.unseen:
        pushes = belief.course.pushes
    elif "cost" in stages and "cost" in belief.residuals:
        fit, missed = stages["cost"].fit, [each.rms for each in belief.residuals["cost"].values()]
        pushes = np.nan_to_num(np.array(missed) * fit.misfit.max() / fit.relative.max())
    if "dynamics" in stages and (fit := stages["dynamics"].fit).enough:
        at = track.readings[:, :n], track.u, track.context
        draws = np.random.default_rng(0).multivariate_normal(
            fit.values, fit.covariance, _DRAWS, check_valid="ignore"
        )
        rate, *others = (model.dynamics.rates(*at, theta)[0] for theta in (fit.values, *draws))
        drifts = np.hypot(
            rms(np.vstack([other - rate for other in others])), fit.misfit.max() * rms(rate)
        )
        drifts[list(model.dynamics.positions.values())] = 0.0
    aims = belief.course.legs.std[-1].clip(max=belief.course.size) if belief.course else np.zeros(0)
    sizes = [rms(track.noise[:, :n]) * (not exact), aims, pushes, np.nan_to_num(drifts)]
    every = np.diag(np.concatenate(sizes))
    every = np.vstack([0 * every[0], every[every.any(axis=1)]])
    return np.split(every, np.cumsum([len(part) for part in sizes])[:-1], axis=1)
