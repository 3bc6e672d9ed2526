"""Make the model's `agent` runnable, with what only the plant file knows of it."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from irl_ros.errors import IrlError
from irl_ros.model.agent import read_horizon, read_period
from irl_ros.model.controllers import CHOICES, WINDUP, Loop
from irl_ros.model.interface import AgentForm, Model
from irl_ros.model.model_file import ModelFile
from irl_ros.model.scope import Scope, symbols
from irl_ros.model.yaml_file import Entry
from irl_ros.simulation.controller import Context, Law
from irl_ros.simulation.discrete_lqr import DiscreteLqr
from irl_ros.simulation.mpc import Mpc
from irl_ros.simulation.pid import Pid

LAWS: dict[str, type[DiscreteLqr | Mpc | Pid]] = {"lqr": DiscreteLqr, "mpc": Mpc, "pid": Pid}
_SIZES = ("limit", "i_limit", "tracking_time", "outer_limit")
_MAKE = (*CHOICES, *_SIZES)


def read_agent(
    top: Entry,
    file: Mapping[str, Entry],
    source: ModelFile,
    signals: Mapping[sympy.Symbol, sympy.Expr],
) -> AgentForm | None:
    """Return the agent with its period and horizon; or None, if the plant has another policy."""
    model, form, policy = source.model, source.model.agent, file.get("policy")
    if form is None or (policy is not None and policy.is_map):
        if "agent" in file:
            cause = "the model has no 'agent'" if form is None else "'policy' takes its place"
            raise file["agent"].error(f"there is no agent to run, as {cause}")
        return None
    if form.filter:
        raise (policy or top).error("the simulator runs no 'filter'; leave it out of the model")
    if form.type not in LAWS:
        raise (policy or top).error(
            f"the simulator runs an agent of type lqr, mpc or pid, and not {form.type}; "
            "as 'policy', give a map from each input to an expression"
        )
    if policy is not None and policy.text().lower() != form.type:
        raise policy.error(
            f"expected '{form.type}', the model's agent, or a map from each input to an expression"
        )
    for name in model.signals.context if LAWS[form.type].looks_ahead(model, form) else ():
        signal = signals.get(sympy.Symbol(name), sympy.S.Zero)
        if signal.free_symbols & set(symbols(model.states)):
            raise file["signals"].error(
                f"the agent looks ahead along '{name}', so it may depend on t, but on no state"
            )
    return _completed(form, top, file, source)


def law_of(model: Model, form: AgentForm, truth: Mapping[str, float], context: Context) -> Law:
    """Return the controller that is optimal for the true values."""
    truth = {gain: 0.0 for loop in form.loops for gain in loop.gains[1:5]} | dict(truth)
    if missing := [name for name in model.weights if name not in truth]:
        raise IrlError(f"the agent needs a true value for {', '.join(missing)}")
    theta, weights = (
        np.array([truth[name] for name in names], dtype=float)
        for names in (model.dynamics.unknowns, model.weights)
    )
    return LAWS[form.type](model, form, theta, weights, context)


def _completed(
    form: AgentForm, top: Entry, file: Mapping[str, Entry], source: ModelFile
) -> AgentForm:
    keys = ("period", "horizon") if form.type == "mpc" else ("period",)
    given = file["agent"].mapping([*keys, *_MAKE * bool(form.loops)]) if "agent" in file else {}
    if missing := [key for key in keys if key not in given and getattr(form, key) is None]:
        example = ", ".join(f"{key}: ..." for key in missing)
        raise file.get("agent", top).error(
            f"the model leaves the agent's {' and '.join(missing)} to be found; "
            f"give the truth here, as 'agent: {{{example}}}'"
        )
    if "period" in given:
        period = read_period(given["period"], source.scope, form.type, form.has_change)
        form = dataclasses.replace(form, period=period)
    if "horizon" in given:
        form = dataclasses.replace(form, horizon=read_horizon(given["horizon"], source.scope))
    return dataclasses.replace(form, loops=tuple(_made(loop, given) for loop in form.loops))


def _made(loop: Loop, given: Mapping[str, Entry]) -> Loop:
    """Return a PID's loop with its true make. By default D is of the measurement."""
    make: dict[str, Any] = {"derivative": "measurement"} if "derivative" in loop.untold else {}
    make |= {key: given[key].choice(CHOICES[key], key) for key in CHOICES if key in given}
    loop = loop._replace(**make)
    sizes = {key: Scope().number(given[key]) for key in _SIZES if key in given}
    for key in (key for key, size in sizes.items() if not size > 0):
        raise given[key].error("expected a number above 0")
    if loop.derivative == "velocity" and (loop.cascade or loop.velocity < 0):
        raise given["derivative"].error("no state is that loop's rate; write 'measurement'")
    top = sizes.get("limit", math.inf)
    return loop._replace(
        low=max(loop.low, -top),
        high=min(loop.high, top),
        windup=sizes.get(WINDUP.get(loop.antiwindup, ""), math.inf),
        outer_limit=sizes.get("outer_limit", math.inf),
    )
