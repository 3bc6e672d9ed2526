import pytest
from support.messages import Collector, cart

from irl_ros.signals.logs import feed
from irl_ros.signals.options import LogOptions


@pytest.fixture
def log(tmp_path):
    """Where a test writes its log. The name says nothing of the format."""
    return tmp_path / "log"


@pytest.fixture
def read(log, tmp_path):
    """Read that log with the cart's model, given more keys, other topics, or options."""

    def read(keys="", topics=(), **options):
        model = cart(tmp_path, keys, **dict(topics))
        sink = Collector(model)
        sink.warnings = []
        feed(model, log, sink, warn=sink.warnings.append, options=LogOptions(**options))
        return sink

    return read
