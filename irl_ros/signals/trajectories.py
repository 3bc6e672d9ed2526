"""Take a planner's trajectory_msgs/JointTrajectory apart. Each is an episode of its own.

A path names a field of every point: ``plan.points.positions[elbow]``. `points` may be left out, and
JointState's names stand for the like fields, so a URDF model's own paths serve too. So may the way
to the trajectories within MoveIt's DisplayTrajectory or RobotTrajectory.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError, did_you_mean
from irl_ros.signals.faults import Faults, listing
from irl_ros.signals.fields import FieldPath, Joint, Step
from irl_ros.signals.roles import Role
from irl_ros.signals.sink import Sink
from irl_ros.signals.topic import Topic
from irl_ros.signals.track import Track

MAX_POINTS = 100_000  # in a message: over a minute and a half at 1 kHz
_FEWEST_POINTS = 5  # as the noise's stencil needs. Shorter messages are commands, not plans
_FIELDS = ("positions", "velocities", "accelerations", "effort")
_AS_JOINT_STATE = {"position": "positions", "velocity": "velocities", "efforts": "effort"}
# In each of over 100 paths that MoveIt's time-optimal parameterisation timed, some joint was within
# 1% of its top speed or acceleration at 99% of the points. A sine is so near for 9% of the time.
_AT_TOP, _THROUGHOUT = 0.99, 0.9
_PLATEAU = 3  # points at the top: any signal has one, or two beside its peak
_AT_LIMITS = (
    "some joint is at its top speed or acceleration nearly throughout, as when MoveIt times a "
    "path. Such a trajectory follows from the limits, and tells no cost"
)


class _Place(NamedTuple):
    """Where a path leads in a message of plans."""

    trajectory: int | None  # of a DisplayTrajectory; None for each of them
    point: int | None  # None for each of them
    field: str
    element: int | Joint


class Episodes:
    """Hands whole plans to a sink. Signals on other topics keep their latest values over a plan."""

    def __init__(self, roles: Sequence[Role], sink: Sink, faults: Faults) -> None:
        self.count = 0
        self.topics: list[Topic] = []
        self._roles, self._sink, self._faults = roles, sink, faults
        self._last = np.zeros(0)

    def add(self, topic: str, time: Array, signals: Mapping[Role, Array]) -> None:
        """Take a plan's times from its start, and the signals that its points hold."""
        values = np.full((len(time), len(self._roles)), math.nan)
        tracks = [track for other in self.topics if other.name != topic for track in other.tracks]
        for track in tracks:
            if track.newest:
                values[:, [role.column for role in track.roles]] = track.newest.values
        for role, column in signals.items():
            values[:, role.column] = column
        table = np.column_stack([time, values])
        # A latched plan comes again with each new subscription, and would count twice.
        if np.array_equal(table, self._last, equal_nan=True):
            self._sink.count_dropped("repeated plan", len(time))
            return
        self._last, self.count = table, self.count + 1
        for stamp, row in zip(time.tolist(), values.tolist(), strict=True):
            self._sink.add(stamp, row)
        self._sink.interrupt("end of a plan", restart_t=True)

    def refuse(self, topic: str, fault: str, detail: str, points: int) -> None:
        """Count the points of a message that is of no use."""
        self._faults.add(fault, topic, detail)
        self._sink.count_dropped(fault, points)

    def refuse_retimed(self, topic: str, points: int) -> None:
        """Count the points of a trajectory that its limits alone have timed."""
        text = f"some trajectories on '{topic}' are left out: {_AT_LIMITS}"
        self._faults.warn("plan at its limits", topic, text)
        self._sink.count_dropped("plan at its limits", points)


class PlanTopic(Topic):
    """A topic of a `plan` agent. Messages of any other type are readings, as on any `Topic`."""

    def __init__(
        self,
        name: str,
        paths: Mapping[Role, FieldPath],
        faults: Faults,
        replace: Callable[[Track | None, str, list[list[Role]]], list[Track]],
        episodes: Episodes,
    ) -> None:
        super().__init__(name, paths, faults, replace)
        self._episodes, self._sources = episodes, paths
        self._lacks: list[str] | None = None  # why no plan could be read; None before any came
        episodes.topics.append(self)

    @property
    def has_plans(self) -> bool:
        """Whether its messages are trajectories, which may come at any time or just once."""
        return self._lacks is not None

    def receive(self, message: Any, received: float, arrival: float) -> None:
        trajectories = _trajectories(message)
        if trajectories is None:
            super().receive(message, received, arrival)
            return
        places = {role: _place(role, path) for role, path in self._sources.items()}
        chosen = {place.trajectory for place in places.values()}
        if len(chosen) > 1:
            raise IrlError(f"the paths on '{self.name}' must all name the same 'trajectory'")
        if (index := chosen.pop()) is not None:
            if index >= len(trajectories):
                self._note(f"no message on '{self.name}' has had a trajectory[{index}]")
            trajectories = trajectories[index : index + 1]
        for each in trajectories:
            if len(each.points):  # One with no points tells a controller to stop.
                self._note(self._read(places, list(each.joint_names), each.points))

    def missing(self) -> list[str]:
        return super().missing() if self._lacks is None else self._lacks

    def _note(self, lack: str) -> None:
        self._lacks = [lack] if lack and self._lacks != [] else []

    def _read(self, places: Mapping[Role, _Place], names: list[str], points: Sequence[Any]) -> str:
        """Hand on a plan. Return why not, if it is of no use."""
        if not _FEWEST_POINTS <= len(points) <= MAX_POINTS:
            sizes = f"{_FEWEST_POINTS} to {MAX_POINTS}"
            self._episodes.refuse(self.name, "size of a plan", sizes, len(points))
            return f"no trajectory on '{self.name}' has had {sizes} points"
        signals = {}
        for role, (_, point, field, key) in places.items():
            if isinstance(key, Joint) and key.name not in names:
                self._episodes.refuse(self.name, "other joints", listing(names), len(points))
                return (
                    f"joint '{key.name}' is in no trajectory on '{self.name}'"
                    f"{did_you_mean(key.name, names)}. Joints seen: {listing(names)}"
                )
            index = names.index(key.name) if isinstance(key, Joint) else key
            read = points if point is None else points[point : point + 1]
            arrays = (getattr(each, field) for each in read)
            values = [array[index] if index < len(array) else math.nan for array in arrays]
            signals[role] = np.resize(values or math.nan, len(points))
            if not role.optional and np.isnan(signals[role]).all():
                text = self._sources[role].text
                self._episodes.refuse(self.name, "empty field", text, len(points))
                return f"no trajectory has had a value for {text}"
        time = np.array([p.time_from_start.sec + 1e-9 * p.time_from_start.nanosec for p in points])
        if not (np.diff(time) > 0).all():
            self._episodes.refuse(self.name, "untimed plan", "", len(points))
            return f"in no trajectory on '{self.name}' does time_from_start rise"
        if any(place.field == "accelerations" for place in places.values()) and _retimed(points):
            self._episodes.refuse_retimed(self.name, len(points))
            return f"in each trajectory on '{self.name}', {_AT_LIMITS}"
        self._episodes.add(self.name, time, signals)
        return ""


def _trajectories(message: Any) -> list[Any] | None:
    """Return the JointTrajectory messages that a message is or holds; None for any other type."""
    if hasattr(message, "trajectory_start") and hasattr(message, "trajectory"):
        return [each.joint_trajectory for each in message.trajectory]
    message = getattr(message, "joint_trajectory", message)
    return [message] if hasattr(message, "points") and hasattr(message, "joint_names") else None


def _retimed(points: Sequence[Any]) -> bool:
    """Tell whether some joint or other is at its top speed or acceleration nearly throughout."""
    limited = np.zeros(len(points), bool)
    for field in ("velocities", "accelerations"):
        arrays = [getattr(point, field) for point in points]
        if len(set(map(len, arrays))) == 1:
            values = np.array(arrays)
            at_top = np.abs(values) >= _AT_TOP * np.abs(values).max(axis=0)
            varies = np.ptp(values, axis=0) > (1 - _AT_TOP) * np.abs(values).max(axis=0)
            limited |= at_top[:, varies & (at_top.sum(axis=0) >= _PLATEAU)].any(axis=1)
    return bool(limited.mean() > _THROUGHOUT)


def _place(role: Role, path: FieldPath) -> _Place:
    steps = list(path.steps)
    trajectory, _, point = (_enter(steps, s) for s in ("trajectory", "joint_trajectory", "points"))
    if point is not None and role.kind != "setpoint":
        raise IrlError(
            f"'{path.text}' is one point of a plan, but {role.name} changes along it. Leave out "
            f"[{point}] after 'points'"
        )
    match steps:
        case [str(name), int() | Joint() as element] if _AS_JOINT_STATE.get(name, name) in _FIELDS:
            return _Place(trajectory, point, _AS_JOINT_STATE.get(name, name), element)
    raise IrlError(
        f"'{path.text}': a plan's signal is a joint's entry in the {', '.join(_FIELDS[:-1])} or "
        f"{_FIELDS[-1]} of a JointTrajectory. Write it like {path.topic}.points.positions[elbow]"
    )


def _enter(steps: list[Step], field: str) -> int | None:
    """Take a field off the front of `steps`, if it is there. Return its index, if it has one."""
    if steps[:1] != [field]:
        return None
    del steps[0]
    if steps and isinstance(index := steps[0], int):
        del steps[0]
        return index
    return None
