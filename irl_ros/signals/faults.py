"""Count what is wrong with the streams, and word each warning once."""

from collections import Counter
from collections.abc import Iterable

_ADVICE = {
    "other joints": (
        "some messages on '{topic}' hold none of the model's joints (they hold {detail}). They are "
        "ignored, which is right if they come from another device"
    ),
    "empty field": (
        "{detail} is empty in some messages, so they cannot give that signal. If it is always "
        "empty, have the driver fill it in, or read the signal from another topic"
    ),
    "NaN field": (
        "{detail} is NaN or infinite in some messages. They teach nothing that needs this signal. "
        "ros2_control sends NaN for an interface that the hardware does not have"
    ),
    "always zero": (
        "{detail} has been zero in every message so far, while the robot moved. If the driver "
        "does not measure it, read the input from the command topic instead"
    ),
    "zero stamp": (
        "some messages on '{topic}' have a zero stamp and are dropped. Have the publisher fill in "
        "header.stamp"
    ),
    "frozen stamp": (
        "the stamp on '{topic}' stood still for several messages, which are dropped. This is "
        "harmless if a simulator was paused; otherwise check the publisher's clock"
    ),
    "timed on arrival": (
        "the stamps on '{topic}' are zero or frozen, so its messages are timed by their arrival, "
        "which is less exact. Have the publisher fill in header.stamp from a running clock"
    ),
    "repeated stamp": (
        "some messages on '{topic}' repeat a time; only the first is used. Look for a second "
        "publisher, or a clock that ticks more slowly than the messages come"
    ),
    "out of order": (
        "some messages on '{topic}' arrive out of order. They are sorted, or dropped if they come "
        "too late"
    ),
    "second publisher": (
        "some messages on '{topic}' fit neither the one before nor the one after, and are dropped. "
        "Look for a second publisher, such as joint_state_publisher: ros2 topic info -v {topic}"
    ),
    "time jumped back": (
        "time on '{topic}' jumped back, as when a bag loops or a simulator resets. What was "
        "learned is kept"
    ),
    "silent topic": (
        "'{topic}' fell silent while states kept coming, so its last value is no longer used. If "
        "it is sent only when it changes, raise the parameter max_hold"
    ),
    "size of a plan": (
        "some trajectories on '{topic}' do not have {detail} points, and are left out. A plan "
        "must come whole, in one message"
    ),
    "untimed plan": (
        "time_from_start does not rise in some trajectories on '{topic}', which are left out. A "
        "path with no timing is no plan"
    ),
    "queue full": "messages on '{topic}' come faster than they are used, and some are dropped",
}
_MAX_LISTED = 40


class Faults:
    """The faults seen so far."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._warned: set[tuple[str, str]] = set()
        self._unread: dict[tuple[str, str], str] = {}

    def add(self, fault: str, topic: str, detail: str = "", count: int = 1) -> None:
        """Count a fault, and warn of it if it is the first of its kind on this topic."""
        self.counts[fault] += count
        if (fault, topic) not in self._warned:
            self.warn(fault, topic, _ADVICE[fault].format(topic=topic, detail=detail))

    def warn(self, fault: str, place: str, text: str) -> None:
        """Queue a warning, unless this fault has been warned of in this place."""
        if (fault, place) not in self._warned:
            self._warned.add((fault, place))
            self._unread[fault, place] = text

    def withdraw(self, fault: str, topic: str, note: str) -> None:
        """Take back a fault that was added once. If its warning is already out, `note` follows."""
        if (fault, topic) in self._warned:
            self._warned.remove((fault, topic))
            self.counts -= Counter([fault])
            if self._unread.pop((fault, topic), None) is None and note:
                self.warn(fault, note, note)

    def take_warnings(self) -> list[str]:
        """Return the warnings not yet taken."""
        unread, self._unread = self._unread, {}
        return list(unread.values())


def listing(names: Iterable[str]) -> str:
    """Return names from a user's data as one line of bounded length, safe for a terminal."""
    names = list(names)
    shown = [repr(name[:120])[1:-1] for name in names[:_MAX_LISTED]]
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(shown) + more or "none"
