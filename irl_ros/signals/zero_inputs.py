"""Notice an input that is always exactly zero, which is what a driver with no sensor sends."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.signals.faults import Faults, listing
from irl_ros.signals.fields import FieldPath
from irl_ros.signals.roles import Role
from irl_ros.signals.track import CAPACITY, Track

FAULT = "always zero"
_SPAN = 1.0  # s of samples that are judged together, as moving or as standing still
_FEWEST = 10  # samples in a span, for a slow topic: under that, noise can pass for motion
_MOVING_SPANS = 3  # more than a robot coasts for, after a push or before its controller starts
_LEAST_TRAVEL = 0.01  # a centimetre, or half a degree: topics are in SI units


class ZeroInputs:
    """Warns of the applied inputs that no message has given any value but zero.

    One such input is ordinary for a while: a base drives straight before it first turns. So while
    messages may still come, an input is named only once the robot has moved in a way that no other
    input accounts for. When the input does leave zero, the warning is taken back.
    """

    def __init__(self, paths: Mapping[Role, FieldPath], faults: Faults) -> None:
        self._paths, self._faults = paths, faults
        self._inputs = [role for role in paths if role.kind == "command" and role.needed]
        self._states = [role for role in paths if role.kind == "state"]
        self.watched = set(self._inputs)  # not yet seen away from zero
        self._zero: set[Role] = set()  # of those, seen at zero: NaN is another fault
        self._named: set[Role] = set()
        self._span: list[tuple[float, ...]] = []
        self._moving_spans = np.zeros(len(self._states), dtype=int)

    def hear(self, tracks: Iterable[Track]) -> None:
        """Look at a message that has just come, whether or not it will be part of a sample."""
        for track in tracks:
            values = track.newest.values if track.newest else ()
            for role, value in zip(track.roles, values, strict=False):
                if role not in self.watched:
                    continue
                if value == 0:
                    self._zero.add(role)
                elif abs(value) > 0:
                    self.watched.remove(role)
                    self._zero.discard(role)
        if not self._named <= self._zero:
            self._name(self._named & self._zero)

    def follow(self, time: float, sample: Sequence[float]) -> None:
        """Take the next sample, to tell which states move."""
        span = self._span
        span.append((time, *(sample[role.column] for role in self._states)))
        if len(span) >= CAPACITY or (len(span) >= _FEWEST and abs(time - span[0][0]) >= _SPAN):
            self._moving_spans += _moves(np.array(span)[:, 1:])
            span.clear()
            self._name(self._named | set(filter(self._unaccounted_for, self._zero)))

    def finish(self) -> None:
        """Name every input that stayed zero while anything moved, as no more messages may come."""
        if self._moving_spans.any():
            self._name(set(self._zero))

    def _unaccounted_for(self, role: Role) -> bool:
        """Whether the input's own joint has moved, or anything has while all inputs were zero."""
        alone = len(self._zero) == len(self._inputs)
        return any(
            spans >= _MOVING_SPANS
            and (alone or self._paths[state].joints & self._paths[role].joints)
            for state, spans in zip(self._states, self._moving_spans, strict=True)
        )

    def _name(self, roles: set[Role]) -> None:
        """Make the warnings name these inputs and no others, in one warning for each topic."""
        changed, self._named = self._named ^ roles, roles
        for topic in sorted({self._paths[role].topic for role in changed}):
            paths = {role: path for role, path in self._paths.items() if path.topic == topic}
            cleared = [path.text for role, path in paths.items() if role in changed - roles]
            note = f"{listing(cleared)} has now left zero, so disregard the warning about that"
            self._faults.withdraw(FAULT, topic, note if cleared else "")
            if named := [path.text for role, path in paths.items() if role in roles]:
                self._faults.add(FAULT, topic, listing(named))


def _moves(states: Array) -> Array:
    """Tell which of (N, k) states move, by von Neumann's ratio mean(Δx²) / var(x).

    It is 2 for white noise, and near 0 for motion; 1 lies midway.
    """
    with np.errstate(all="ignore"):
        smooth = np.mean(np.diff(states, axis=0) ** 2, axis=0) < states.var(axis=0)
        return np.asarray(smooth & (np.ptp(states, axis=0) > _LEAST_TRAVEL))
