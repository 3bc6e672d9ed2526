"""Take a planner's trajectory_msgs/JointTrajectory apart. Each message is an episode of its own.

A path names a field of every point: ``plan.points.positions[elbow]``. `points` may be left out, and
JointState's names stand for the like fields, so a URDF model's own paths serve too.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError, did_you_mean
from irl_ros.signals.faults import Faults, listing
from irl_ros.signals.fields import FieldPath, Joint
from irl_ros.signals.roles import Role
from irl_ros.signals.sink import Sink
from irl_ros.signals.topic import Topic
from irl_ros.signals.track import Track

MAX_POINTS = 100_000  # in a message: over a minute and a half at 1 kHz
_FEWEST_POINTS = 5  # as the noise's stencil needs. Shorter messages are commands, not plans
_FIELDS = ("positions", "velocities", "accelerations", "effort")
_AS_JOINT_STATE = {"position": "positions", "velocity": "velocities", "efforts": "effort"}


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
        if not (hasattr(message, "points") and hasattr(message, "joint_names")):
            super().receive(message, received, arrival)
        elif len(message.points):  # One with no points tells a controller to stop.
            lack = self._read(list(message.joint_names), message.points)
            self._lacks = [lack] if lack and self._lacks != [] else []

    def missing(self) -> list[str]:
        return super().missing() if self._lacks is None else self._lacks

    def _read(self, names: list[str], points: Sequence[Any]) -> str:
        """Hand on a plan. Return why not, if it is of no use."""
        places = {role: _place(path, points[0]) for role, path in self._sources.items()}
        if not _FEWEST_POINTS <= len(points) <= MAX_POINTS:
            sizes = f"{_FEWEST_POINTS} to {MAX_POINTS}"
            self._episodes.refuse(self.name, "size of a plan", sizes, len(points))
            return f"no trajectory on '{self.name}' has had {sizes} points"
        signals = {}
        for role, (field, key) in places.items():
            if isinstance(key, Joint) and key.name not in names:
                self._episodes.refuse(self.name, "other joints", listing(names), len(points))
                return (
                    f"joint '{key.name}' is in no trajectory on '{self.name}'"
                    f"{did_you_mean(key.name, names)}. Joints seen: {listing(names)}"
                )
            index = names.index(key.name) if isinstance(key, Joint) else key
            arrays = (getattr(point, field) for point in points)
            signals[role] = np.array([a[index] if index < len(a) else math.nan for a in arrays])
            if not role.optional and np.isnan(signals[role]).all():
                text = self._sources[role].text
                self._episodes.refuse(self.name, "empty field", text, len(points))
                return f"no trajectory has had a value for {text}"
        time = np.array([p.time_from_start.sec + 1e-9 * p.time_from_start.nanosec for p in points])
        if not (np.diff(time) > 0).all():
            self._episodes.refuse(self.name, "untimed plan", "", len(points))
            return f"in no trajectory on '{self.name}' does time_from_start rise"
        self._episodes.add(self.name, time, signals)
        return ""


def _place(path: FieldPath, point: Any) -> tuple[str, int | Joint]:
    """Return the field of a point that a path names, and its element there."""
    steps = list(path.steps)
    if steps[0] == "points":
        steps = steps[1:] if steps[1:] and isinstance(steps[1], str) else steps[2:]
    if len(steps) == 2 and isinstance(steps[0], str) and not isinstance(steps[1], str):
        field = _AS_JOINT_STATE.get(steps[0], steps[0])
        if field in _FIELDS and hasattr(point, field):
            return field, steps[1]
    raise IrlError(
        f"'{path.text}': a plan's signal is a joint's entry in the {', '.join(_FIELDS[:-1])} or "
        f"{_FIELDS[-1]} of a JointTrajectory. Write it like {path.topic}.points.positions[elbow]"
    )
