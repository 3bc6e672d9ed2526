"""Kinds of agent, a file each: the rows in W that its optimality gives, and its policy."""

import dataclasses
from collections.abc import Callable

from irl_ros.learning.agents.bellman import Bellman
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.agents.lqr import Lqr
from irl_ros.learning.agents.mpc import Mpc
from irl_ros.model.interface import AgentForm, Model

KINDS: dict[str, Callable[[Model, float], Agent]] = {"lqr": Lqr, "mpc": Mpc}


def agent_of(model: Model, tolerance: float, form: AgentForm | None = None) -> Agent:
    """Return the agent of a model that has a cost, or of that model with another `form`."""
    model = dataclasses.replace(model, agent=form) if form else model
    return (KINDS[model.agent.type] if model.agent else Bellman)(model, tolerance)
