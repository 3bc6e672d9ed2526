"""How long the timer's callback takes, and whether it keeps its period."""

from collections import deque

from irl_ros.nodes.observer.diagnostics import Section

RECENT = 2000  # callbacks that the median and the 99th percentile are taken over


class Timing:
    """Statistics of one periodic callback, in bounded memory."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._durations: deque[float] = deque(maxlen=RECENT)
        self._last_start: float | None = None
        self._ticks = self._overruns = self._missed = 0
        self._longest = 0.0

    def record(self, start: float, end: float) -> None:
        """Note one callback."""
        duration = end - start
        self._durations.append(duration)
        self._ticks += 1
        self._overruns += duration > self._period
        self._longest = max(self._longest, duration)
        if self._last_start is not None:
            self._missed += max(0, int((start - self._last_start) / self._period) - 1)
        self._last_start = start

    def section(self) -> Section:
        """Return the diagnostics. They warn while the 99th percentile is over the period."""
        durations = sorted(self._durations) or [0.0]
        p99 = durations[int(0.99 * len(durations))]
        values = {
            "ticks": self._ticks,
            "callback median ms": round(1e3 * durations[len(durations) // 2], 3),
            "callback p99 ms": round(1e3 * p99, 3),
            "callback max ms": round(1e3 * self._longest, 3),
            "overruns": self._overruns,
            "missed ticks": self._missed,
        }
        if p99 > self._period:
            return Section("the callback overruns Ts: raise Ts, or free a core", values, True)
        return Section("on time", values)
