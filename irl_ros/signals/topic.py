"""Take one topic's messages apart into readings."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from irl_ros.errors import did_you_mean
from irl_ros.signals.faults import Faults, listing
from irl_ros.signals.fields import (
    FieldPath,
    Reader,
    field_reader,
    fields_reader,
    names_reader,
    stamp_reader,
)
from irl_ros.signals.roles import Role
from irl_ros.signals.track import Reading, Track

_MAX_LAYOUTS = 256  # orders of joints to remember
_MAX_JOINTS_SEEN = 1000

Layout = list[tuple[Track, Reader]]


class Topic:
    """The signals on one topic.

    They start as one track. If a message holds only some of the joints, as when each drive has
    its own publisher, the track is split, and the parts are lined up like separate topics.
    """

    def __init__(
        self,
        name: str,
        paths: Mapping[Role, FieldPath],
        faults: Faults,
        replace: Callable[[Track | None, str, list[list[Role]]], list[Track]],
    ) -> None:
        """`replace` makes a track for each group of signals, in place of an old track."""
        self.name = name
        self._paths = {role.name: path for role, path in paths.items()}
        self._faults = faults
        self._replace = replace
        self.tracks = replace(None, name, [list(paths)])
        self._type: type | None = None
        self._names: Reader | None = None
        self._stamp: Reader | None = None
        self._layouts: dict[tuple[str, ...], Layout] = {}
        self._joints_seen: dict[str, None] = {}
        self._empty: dict[str, None] = {}

    def receive(self, message: Any, received: float, arrival: float) -> None:
        """Add a message's readings to their tracks."""
        if type(message) is not self._type:
            self._learn_type(message)
        names = tuple(self._names(message)) if self._names else ()
        try:
            layout = self._layouts.get(names)
            if layout is None:
                layout = self._lay_out(message, names)
            found = [(track, read(message)) for track, read in layout]
        except IndexError:
            found = self._read_one_by_one(message, names)
        else:
            if not found:
                self._other_joints(names)
        time = received
        if self._stamp:
            stamp = self._stamp(message)
            time = stamp.sec + 1e-9 * stamp.nanosec
        for track, values in found:
            if not math.isfinite(sum(values)):
                self._not_finite(track, values)
            track.add(Reading(time, self._stamp is not None, received, arrival, values))

    def missing(self) -> list[str]:
        """Return a sentence for each reason why a signal has never been read."""
        roles = [role for track in self.tracks if not track.newest for role in track.roles]
        if not roles:
            return []
        if self._type is None:
            return [f"no message has come on '{self.name}'"]
        wanted = {joint for role in roles for joint in self._paths[role.name].joints}
        seen = self._joints_seen
        absent = [
            f"joint '{joint}' has not appeared on '{self.name}'{did_you_mean(joint, seen)}. "
            f"Joints seen: {listing(seen)}"
            for joint in sorted(wanted - seen.keys())
        ]
        return absent or [f"no message has had a value for {listing(self._empty)}"]

    def _learn_type(self, message: Any) -> None:
        by_name = [path for path in self._paths.values() if path.joints]
        self._names = names_reader(message, by_name[0]) if by_name else None
        self._stamp = stamp_reader(message)
        self._layouts.clear()
        self._type = type(message)

    def _lay_out(self, message: Any, names: tuple[str, ...]) -> Layout:
        if len(self._joints_seen) < _MAX_JOINTS_SEEN:
            self._joints_seen.update(dict.fromkeys(names))
        for role in self._roles_in(names):  # a message with an empty field splits no track
            field_reader(self._paths[role.name], message, names)
        layout = [
            (track, fields_reader([self._paths[role.name] for role in track.roles], message, names))
            for track in self._tracks_in(names)
        ]
        if len(self._layouts) >= _MAX_LAYOUTS:
            self._layouts.clear()
        self._layouts[names] = layout
        return layout

    def _roles_in(self, names: Sequence[str]) -> list[Role]:
        listed = set(names)
        roles = (role for track in self.tracks for role in track.roles)
        return [role for role in roles if self._paths[role.name].joints <= listed]

    def _tracks_in(self, names: Sequence[str]) -> list[Track]:
        """Return the tracks that a message with these joints fills, splitting any it half fills."""
        present = {role.name for role in self._roles_in(names)}
        for track in list(self.tracks):
            inside = [role for role in track.roles if role.name in present]
            outside = [role for role in track.roles if role.name not in present]
            if inside and outside:
                self.tracks.remove(track)
                self.tracks += self._replace(track, self.name, [inside, outside])
                self._layouts.clear()
        return [track for track in self.tracks if track.roles[0].name in present]

    def _read_one_by_one(
        self, message: Any, names: Sequence[str]
    ) -> list[tuple[Track, list[float]]]:
        """Read a message that has an empty field. It is of no use if a needed signal is there."""
        values = {}
        for role in self._roles_in(names):
            path = self._paths[role.name]
            try:
                values[role.name] = float(field_reader(path, message, names)(message))
            except IndexError:
                if role.optional:
                    continue
                self._empty[path.text] = None
                self._faults.add("empty field", self.name, path.text)
                if role.needed:
                    return []
        return [
            (track, [values.get(role.name, math.nan) for role in track.roles])
            for track in self._tracks_in(names)
            if any(role.name in values for role in track.roles)
        ]

    def _other_joints(self, names: Sequence[str]) -> None:
        self._faults.add("other joints", self.name, listing(names))

    def _not_finite(self, track: Track, values: list[float]) -> None:
        for role, value in zip(track.roles, values, strict=True):
            if not (role.optional or math.isfinite(value)):
                self._faults.add("NaN field", self.name, self._paths[role.name].text)
                return
