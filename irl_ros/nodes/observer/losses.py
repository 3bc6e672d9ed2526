"""Count the messages that never arrived, from the gaps in their publishers' sequence numbers."""

from collections.abc import Callable


class LossCounter:
    """Follows one topic. rclpy does not say who sent a message, so that is told from the number."""

    def __init__(self, count_publishers: Callable[[], int]) -> None:
        self._count_publishers = count_publishers
        self._latest: list[int] = []  # each publisher's last number, the most recently heard last

    def forget(self) -> None:
        """Start afresh, as a new subscription does."""
        self._latest.clear()

    def before(self, number: int | None) -> int:
        """Return how many messages are missing just before this one. None: DDS gives no number."""
        if number is None:
            return 0
        latest = self._latest
        previous: int | None = number - 1
        if previous not in latest:
            publishers = max(1, self._count_publishers())
            del latest[:-publishers]
            earlier = [last for last in latest if last < number]
            previous = max(earlier) if earlier and len(latest) == publishers else None
        latest.append(number)
        if previous is None:  # a new publisher
            return 0
        latest.remove(previous)
        return number - previous - 1
