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


def follower_of(model: Model, belief: Belief, afresh: bool) -> Agent:
    """Return the learned agent. `afresh`: for other samples, which start with its last goal."""
    stage = belief.evidence.stages.get("cost") if belief.evidence else None
    agent = learner_of(model, stage.tolerance if stage else 0.0, belief.agent)
    if isinstance(agent, Pursuit) and (course := belief.course):
        agent.assume(belief.values, course._replace(legs=course.legs.last()) if afresh else course)
    return agent
