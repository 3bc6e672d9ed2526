"""A mobile base: odometry, and a velocity command."""

import dataclasses
import os
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from irl_ros.recognition.commands import velocity_commands
from irl_ros.recognition.draft import Draft, Unrecognised
from irl_ros.recognition.scene import Scene
from irl_ros.recognition.survey import Signal, Topic

_AXES = {"speed": "linear.x", "sideways": "linear.y", "turn_rate": "angular.z"}
_USUAL_AXES = ("speed", "turn_rate")
_USUAL_NAMES = ("cmd_vel", "cmd_vel_unstamped", "reference")  # of what a driver itself reads
_EXPORTED = re.compile(r"(.+?)[./]((?:twist[./]){0,2}(?:linear|angular)[./][xyz])")
_NONE = np.zeros(0)


class _Pair(NamedTuple):
    odometry: Topic
    command: Topic


def recognise(scene: Scene) -> Draft:
    """Identify how each velocity follows its command."""
    topics = scene.survey.topics or _in_columns(scene.survey.columns)
    survey = dataclasses.replace(scene.survey, topics=topics)
    odometries, commands = survey.of_type("Odometry"), velocity_commands(survey)
    if not (odometries and commands):
        lone = f"{odometries[0].name} is odometry, but there is no" if odometries else ""
        raise Unrecognised(lone and f"{lone} velocity command, such as cmd_vel.")
    odometry, command = max((_Pair(o, c) for o in odometries for c in commands), key=_merit)
    driven = _driven(command)
    axes = [a for a in _AXES if a in driven or (survey.open_ended and a in _USUAL_AXES)]
    if not axes:
        raise Unrecognised(f"{command.name} is always zero, so the base was never driven.")
    states = {axis: _signal(odometry, f"twist.twist.{_AXES[axis]}") for axis in axes}
    if not _has_velocities(odometry) and _has_travelled(odometry):
        raise Unrecognised(f"{odometry.name} moves, but its twist is always zero or NaN.")
    draft = Draft("a mobile base", any(states[axis].moves for axis in driven))
    draft.add("states", axes)
    draft.add("inputs", [f"{axis}_command" for axis in axes])
    draft.add("unknowns", [f"{axis}_{part}" for axis in axes for part in ("lag", "gain")])
    draft.add(
        "dynamics",
        [f"{a}_lag*dot({a}) + {a} = {a}_gain*{a}_command" for a in axes],
        "Each velocity follows its command with a lag, in s. The gain is the share it reaches.",
    )
    draft.sources |= states
    draft.sources |= {f"{axis}_command": _signal(command, _AXES[axis]) for axis in axes}
    if idle := [_AXES[axis] for axis in _USUAL_AXES if axis not in axes]:
        draft.notes.append(f"The command's {idle[0]} is always zero, and is left out.")
    draft.cost = (
        "To learn a controller's cost, the model needs the pose and what the controller steers "
        "for. Start from the shipped path_tracking for an MPC, or lane_keeping for an LQR: see "
        "docs/controllers.md."
    )
    return draft


def _in_columns(columns: Mapping[str, Signal]) -> dict[str, Topic]:
    """Return the topics that a table was exported from, as by PlotJuggler or bagpy."""
    topics: dict[str, Topic] = {}
    for column, signal in columns.items():
        if found := _EXPORTED.fullmatch(column):
            name, field = f"/{found[1].lstrip('/')}", found[2].replace("/", ".")
            kind = "Odometry" if field.startswith("twist.twist.") else "Twist"
            topic = topics.setdefault(name, Topic(name, kind, lambda: iter(())))
            topic.signals[field, None] = signal
    return topics


def _merit(pair: _Pair) -> tuple[bool, bool, int, bool, bool]:
    """Prefer a pair in use, then one controller's own, then the usual names: a filter lags."""
    odometry, command = pair
    shared = os.path.commonpath([odometry.name, command.name]).strip("/")
    usual = odometry.leaf in ("odom", "odometry"), command.leaf in _USUAL_NAMES
    return bool(_driven(command)), _has_velocities(odometry), len(shared), *usual


def _signal(topic: Topic, field: str) -> Signal:
    """A path may leave out a stamp's wrapper. On the live graph, no message need have come."""
    found = topic.get(field) or topic.get(f"twist.{field}")
    if found and not found.topic:
        return found
    values = found.values if found else _NONE
    return Signal(topic.name, field, values, _NONE, _NONE)


def _driven(command: Topic) -> list[str]:
    return [axis for axis, field in _AXES.items() if _signal(command, field).is_filled]


def _has_velocities(odometry: Topic) -> bool:
    return any(_signal(odometry, f"twist.twist.{field}").is_filled for field in _AXES.values())


def _has_travelled(odometry: Topic) -> bool:
    return any(_signal(odometry, f"pose.pose.position.{axis}").moves for axis in "xy")
