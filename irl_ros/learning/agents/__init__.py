"""Kinds of agent, a file each: the rows in W that its optimality gives, and its policy."""

import dataclasses
from collections.abc import Callable

from irl_ros.learning.agents.bellman import Bellman
from irl_ros.learning.agents.filtered import Filtered
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.agents.lqr import Lqr
from irl_ros.learning.agents.mpc import Mpc
from irl_ros.learning.agents.pid.agent import Pid
from irl_ros.learning.agents.plan import Plan
from irl_ros.learning.agents.tracking import TrackingLqr
from irl_ros.model.interface import AgentForm, Model


def _lqr(model: Model, tolerance: float) -> Agent:
    tracks = model.agent and model.agent.feedforward and model.signals.context
    return (TrackingLqr if tracks else Lqr)(model, tolerance)


KINDS: dict[str, Callable[[Model, float], Agent]] = {
    "lqr": _lqr,
    "mpc": Mpc,
    "plan": Plan,
    "pid": Pid,
}


def agent_of(model: Model, tolerance: float, form: AgentForm | None = None) -> Agent:
    """Return the agent of a model that has a cost, or of that model with another `form`."""
    model = dataclasses.replace(model, agent=form) if form else model
    if model.agent and model.agent.filter:
        policy = agent_of(model, tolerance, dataclasses.replace(model.agent, filter=None))
        assert isinstance(policy, InversePolicy)
        return Filtered(policy, model.agent)
    return (KINDS[model.agent.type] if model.agent else Bellman)(model, tolerance)


def takes_queries(model: Model) -> bool:
    """Tell whether a state alone makes a question, as it does unless the agent needs more."""
    if model.aims or model.unseen or model.sensors.hidden:
        return False
    return model.agent is None or (model.agent.type in KINDS and agent_of(model, 0.0).memoryless)
