"""Where an agent is heading, from its commands or from its motion alone."""

from irl_ros.learning.agents import agent_of
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.belief import Belief
from irl_ros.learning.intent.outside import OfMotion, Outside
from irl_ros.learning.intent.pursuit import Pursuit
from irl_ros.learning.intent.response import Response
from irl_ros.model.interface import AgentForm, Model


def learner_of(model: Model, tolerance: float, form: AgentForm | None = None) -> Agent:
    """Return the agent that takes a model's samples as they are: with no goal, or no command."""
    agent = agent_of(model, tolerance, form)
    if model.unseen:
        assert isinstance(agent, InversePolicy)
        return Pursuit(OfMotion(Outside(agent)))
    return Pursuit(Response(agent)) if model.aims else agent


def follower_of(model: Model, belief: Belief, tolerance: float, fitted: bool = False) -> Agent:
    """Return the learned agent, for other samples. They start with its last goal.

    `fitted`: they are the samples that it was learned from, so their goals are known.
    """
    agent = learner_of(model, tolerance, belief.agent)
    if isinstance(agent, Pursuit) and belief.course:
        legs = belief.course.legs if fitted else belief.course.legs.last()
        agent.assume(belief.values, belief.course._replace(legs=legs))
        agent.follows = not fitted
    return agent
