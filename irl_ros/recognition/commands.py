"""Tell states from commands, and find the joint and the quantity that each command is for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.recognition.motion import EXPLAINED, Motion
from irl_ros.recognition.scene import Description
from irl_ros.recognition.survey import Signal, Survey, Topic
from irl_ros.signals.faults import listing

QUANTITIES = ("position", "velocity", "effort")
CONTROLLER_STATES = (
    *("MultiDOFStateStamped", "SingleDOFStateStamped"),
    *("JointTrajectoryControllerState", "JointControllerState"),
)
_COMMAND = re.compile("command|cmd|target|setpoint|reference|desired|goal", re.IGNORECASE)
_WORDS = {
    "position": {"position", "positions", "pos"},
    "velocity": {"velocity", "velocities", "vel"},
    "effort": {"effort", "efforts", "torque", "torques", "force"},
}
# The fields of a controller's state that hold a command, by type. Of one quantity, the first wins.
_COMMAND_FIELDS = {
    "JointTrajectoryControllerState": {
        "reference.positions[]": "position",
        "desired.positions[]": "position",
        "output.effort[]": "effort",
    },
    "JointState": {"position[]": "position", "effort[]": "effort"},
}
_BETTER = 0.5  # another order of joints than the URDF's must leave this much of the miss, or less


class Command(NamedTuple):
    """What a joint is told."""

    joint: str
    quantity: str
    signal: Signal
    note: str = ""  # how its joint was found, if the message does not name it
    sure: bool = True  # of that


def state_topics(survey: Survey) -> list[Topic]:
    """Return the JointState topics that report positions."""
    topics = [topic for topic in survey.of_type("JointState") if not _COMMAND.search(topic.leaf)]
    return [topic for topic in topics if topic.each("position[]")]


def velocity_commands(survey: Survey) -> list[Topic]:
    """Return the topics that may drive a base. A Twist by another name is a measurement."""
    return [t for t in survey.of_type("Twist", "TwistStamped") if _COMMAND.search(t.name)]


def joint_commands(survey: Survey, robot: Description, motion: Motion) -> Iterator[Command]:
    """Yield the commands to the joints of `motion`. Those that name their joints come first."""
    for kind, fields in _COMMAND_FIELDS.items():
        for topic in survey.of_type(kind):
            if kind == "JointState" and not _COMMAND.search(topic.leaf):
                continue
            for field, quantity in fields.items():
                given = topic.each(field).items()
                yield from (Command(j, quantity, s) for j, s in given if j in motion.joints)
    for topic in survey.of_type("Float64MultiArray", "Float64"):
        if not _COMMAND.search(topic.name):
            continue
        if signals := list(topic.each("data[]").values()):
            yield from _unnamed(topic, signals, motion.joints, robot, motion)
        elif (signal := topic.get("data")) and (joint := joint_in(topic.name, motion.joints)):
            yield from (
                c._replace(note="") for c in _unnamed(topic, [signal], [joint], robot, motion)
            )


def joint_in(name: str, joints: Sequence[str]) -> str | None:
    """Return the joint that a topic's or a column's name holds as whole words, or the longest."""
    found = [joint for joint in joints if as_words(joint).search(name)]
    return max(found, key=lambda joint: (len(joint), joint in name), default=None)


def as_words(joint: str) -> re.Pattern[str]:
    """Return the pattern of a joint's name among other words, in any case and with any spaces."""
    words = r"[\s_]".join(map(re.escape, re.split(r"[\s_]", joint)))
    return re.compile(rf"(?<![^\W_]){words}(?![^\W_])", re.IGNORECASE)


def _unnamed(
    topic: Topic, signals: list[Signal], joints: list[str], robot: Description, motion: Motion
) -> list[Command]:
    """Return the commands in an array. What neither its name nor the URDF says, the motion must."""
    if len(signals) > len(joints):
        return []
    words = set(re.split("[/_]", topic.name.lower()))
    offered = {q for joint in joints for q in robot.interfaces.get(joint, ())} & set(QUANTITIES)
    told = [q for q in QUANTITIES if words & _WORDS[q]] or sorted(offered)
    varying = np.array([bool(signal.travel) for signal in signals])
    for quantity in told if len(told) == 1 else QUANTITIES:
        misses = np.array([[motion.miss(s, j, quantity) for j in joints] for s in signals])
        usual = [joints.index(joint) for joint in _listed(robot, joints, quantity, len(signals))]
        order, rows = _order(misses, usual), range(len(signals))
        explained = misses[rows, order] < EXPLAINED
        sure = bool(varying.any() and explained[varying].all())
        # Neighbouring joints need like torques, so only a whole match counts for those.
        likely = sure or (quantity != "effort" and explained[varying].sum() > varying.sum() / 2)
        if likely or (len(told) == 1 and usual):
            names = [joints[place] for place in (order if likely else usual)]
            note = f"{topic.name} names no joints. It is read as the {quantity} of {listing(names)}"
            note += ", which the motion bears out." if sure else ". Check that order."
            pairs = zip(names, signals, strict=True)
            return [Command(joint, quantity, signal, note, sure) for joint, signal in pairs]
    return []


def _listed(robot: Description, joints: list[str], quantity: str, count: int) -> list[str]:
    """Return the joints that an array of this length is most likely for, if the URDF tells."""
    interfaces: Mapping[str, set[str]] = robot.interfaces
    able = [joint for joint in interfaces if quantity in interfaces[joint] and joint in joints]
    own = [joint for joint in joints if robot.joints[joint].mimics is None]
    alone = [joint for joint in own if all(j.mimics != joint for j in robot.joints.values())]
    return next((each for each in (able, own, alone) if len(each) == count), [])


def _order(misses: np.ndarray, listed: list[int]) -> list[int]:
    """Return a joint for each signal: the listed one, unless others miss by far less."""
    from scipy.optimize import linear_sum_assignment

    # A signal that never changes, or is seen too briefly, fits every joint alike.
    costs = np.log(np.where(np.isfinite(misses), misses, 1.0).clip(1e-6, 1e6))
    costs[range(len(listed)), listed] += np.log(_BETTER)
    return linear_sum_assignment(costs)[1].tolist()
