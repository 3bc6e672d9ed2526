"""Rows that each hold only some of the signals, as PlotJuggler exports them."""

from collections.abc import Sequence
from itertools import compress
from types import SimpleNamespace

from irl_ros.arrays import Array
from irl_ros.model.interface import Model
from irl_ros.signals.alignment import Aligner, AlignmentSettings
from irl_ros.signals.sink import Sink

_TOPIC = "table"


class SparseRows:
    """Lines sparse rows up by the rule for topics: a row is a message that names its signals."""

    def __init__(self, model: Model, sink: Sink, settings: AlignmentSettings) -> None:
        self._names: Sequence[str] = model.signals.names
        topics = {name: f"{_TOPIC}.values[{name}]" for name in self._names}
        self._aligner = Aligner(model, sink, settings, topics)

    def add(self, times: Array, values: Array, filled: Array) -> None:
        """Take (N,) times, and (N, k) values with the marks of those whose cell was not empty."""
        for time, row, marks in zip(times.tolist(), values.tolist(), filled.tolist(), strict=True):
            message = SimpleNamespace(
                stamp=SimpleNamespace(sec=time, nanosec=0),
                name=list(compress(self._names, marks)),
                values=list(compress(row, marks)),
            )
            self._aligner.receive(_TOPIC, message, time)
            self._aligner.release(time)

    def finish(self) -> list[str]:
        """Pass on the last rows, and return the warnings."""
        self._aligner.finish()
        count = self._aligner.faults.get("silent topic")
        advice = "If a command is written only when it changes, raise the parameter max_hold"
        return [f"a column stays empty too long in {count} rows. {advice}"] if count else []
