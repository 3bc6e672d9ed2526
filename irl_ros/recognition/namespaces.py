"""Tell the robots in a survey apart by their namespaces."""

import dataclasses
import re
from collections.abc import Collection

from irl_ros.errors import IrlError
from irl_ros.recognition.commands import CONTROLLER_STATES, state_topics, velocity_commands
from irl_ros.recognition.scene import Description, Scene
from irl_ros.recognition.survey import Survey

# A controller's own topics lie one level under its robot's.
_CONTROLLER = re.compile(r"/\w*(controller|broadcaster|_cont)$")


def holds(namespace: str, name: str) -> bool:
    """Tell whether a topic or a namespace lies under a namespace."""
    return name.startswith(f"{namespace}/")


def robots_in(survey: Survey) -> set[str]:
    """Return each namespace that has a robot's states."""
    described = set(map(_parent, survey.descriptions))
    jointed = {_owner(_parent(topic.name)) for topic in state_topics(survey)}
    # A gripper's own joint states, say, are a part of the robot that is described above them.
    wholes = jointed & described
    found = {n for n in jointed if n in described or not any(holds(w, n) for w in wholes)}
    found |= {_parent(_parent(topic.name)) for topic in survey.of_type(*CONTROLLER_STATES)}
    commands = [topic.name for topic in velocity_commands(survey)]
    for odometry in survey.of_type("Odometry") if commands else ():
        namespace = _parent(odometry.name)
        while not any(holds(namespace, command) for command in commands):
            namespace = _parent(namespace)
        found.add(_owner(namespace))
    return found


def scene_of(
    survey: Survey, namespace: str, robots: Collection[str], urdf: Description | None
) -> Scene:
    """Return what lies in a namespace, without the robots further down."""
    below = [robot for robot in robots if holds(namespace, robot)]
    topics = {
        name: topic
        for name, topic in survey.topics.items()
        if holds(namespace, name) and not any(holds(robot, name) for robot in below)
    }
    part = dataclasses.replace(survey, topics=topics)
    if urdf:
        return Scene(part, namespace, urdf)
    above = [name for name in survey.descriptions if holds(_parent(name), f"{namespace}/")]
    if not above:
        return Scene(part, namespace, None, "there is no robot_description")
    topic = max(above, key=lambda name: (name.count("/"), -len(name)))
    try:
        return Scene(part, namespace, Description(survey.descriptions[topic], topic, topic))
    except IrlError as error:
        return Scene(part, namespace, None, f"the description cannot be used ({error})")


def _parent(name: str) -> str:
    return name.rpartition("/")[0]


def _owner(namespace: str) -> str:
    return _CONTROLLER.sub("", namespace)
