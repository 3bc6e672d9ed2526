"""Kinds of agent, a file each: the rows in W that its optimality gives, and its policy."""

from irl_ros.learning.agents.bellman import Bellman
from irl_ros.learning.agents.interface import Agent
from irl_ros.model.interface import Model


def agent_of(model: Model, tolerance: float) -> Agent:
    """Return the agent of a model that has a cost. `tolerance` is the misfit that is exact."""
    return Bellman(model, tolerance)
