"""`fit --ahead`: its warnings, and its figures as JSON and as text."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

from irl_ros.arrays import Array
from irl_ros.learning.comparison.forecast import Forecast
from irl_ros.model.interface import Model
from irl_ros.signals.sink import Sink


def title(forecast: Forecast) -> str:
    """Say what was run."""
    span = "over each whole log" if math.isinf(forecast.ahead) else f"{forecast.ahead:g} s ahead"
    return f"{span}, driven by the {'learned agent' if forecast.by_agent else 'logged inputs'}"


def warnings(model: Model, forecast: Forecast) -> Iterator[str]:
    """Say what keeps a forecast from being what was asked for."""
    if not forecast.signals:
        yield "nothing was forecast: no log runs unbroken for so long"
    if model.objective and not forecast.by_agent:
        yield (
            "the forecast is driven by the logged inputs, since no policy was learned that hangs "
            "on the state alone"
        )
    if lost := [name for name, each in forecast.signals.items() if not math.isfinite(each.rms)]:
        yield (
            f"the forecast of {', '.join(lost)} blew up, or left the range in which the equations "
            "have a value. Try a shorter --ahead, or give the states 'bounds'"
        )


def to_json(forecast: Forecast) -> dict[str, Any]:
    """Return the figures as strict JSON data."""
    signals = {
        name: {
            key: float(v) if math.isfinite(v) else None
            for key, v in zip(each._fields[:3], each[:3], strict=True)
        }
        for name, each in forecast.signals.items()
    }
    return {"ahead": "all" if math.isinf(forecast.ahead) else forecast.ahead, "signals": signals}


class Both:
    """A `Sink` that hands everything to two others, as a log may be a pipe."""

    def __init__(self, first: Sink, second: Sink) -> None:
        self._sinks = first, second

    def add(self, time: float, values: Sequence[float], fresh: bool = True) -> None:
        for sink in self._sinks:
            sink.add(time, values, fresh)

    def add_many(self, times: Array, values: Array, fresh: Array | None = None) -> None:
        for sink in self._sinks:
            sink.add_many(times, values, fresh)

    def interrupt(self, reason: str, *, restart_t: bool = False) -> None:
        for sink in self._sinks:
            sink.interrupt(reason, restart_t=restart_t)

    def count_dropped(self, reason: str, count: int = 1) -> None:
        self._sinks[0].count_dropped(reason, count)
