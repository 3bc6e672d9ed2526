"""Hold events to a rate, without losing any of a stream that keeps that rate with some jitter."""

import math


class RateLimit:
    """The generic cell rate algorithm: each event puts off the time that is due by one period."""

    def __init__(self, jitter: float) -> None:
        """An event may come up to `jitter` seconds before it is due."""
        self._jitter = jitter
        self._last_due = -math.inf

    def admit(self, now: float, period: float) -> bool:
        """Count an event and return True, or return False if it is too early."""
        due = self._last_due + period
        if now < due - self._jitter:
            return False
        self._last_due = max(due, now)
        return True
