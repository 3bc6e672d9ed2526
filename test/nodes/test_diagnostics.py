import math

from irl_ros.learning.estimate import Change, Estimate
from irl_ros.nodes.diagnostics import estimate_in, estimate_sections, from_message, to_message

ESTIMATE = Estimate(
    status="not_unique",
    advice="Probe: the input follows the state.",
    time=12.5,
    theta={"eta": 0.1 + 0.2, "status": -1e-300},  # named like the keys beside them
    weights={"q": 2.0},
    std={"eta": 1e-3, "status": math.inf, "q": 0.5},
    undetermined=("status", "q"),
    eta=1e-7,
    condition=math.inf,
    purges=3,
    changes=(Change(4.25, "cost"), Change(9.0, "dynamics")),
    used=2500,
    resting=300,
    dropped={"repeated stamp": 2},
    breaks={"gap": 1},
    queries=40,
    estimated_velocities=("w",),
)


def test_an_estimate_comes_back_whole():
    message = to_message("/a/irl_observer", "model", estimate_sections(ESTIMATE))
    sections = from_message("/a/irl_observer", message)
    assert estimate_in(sections) == ESTIMATE
    assert sections["estimate"].warn


def test_another_observers_message_holds_no_estimate():
    message = to_message("/a/irl_observer", "model", estimate_sections(ESTIMATE))
    assert estimate_in(from_message("/irl_observer", message)) is None
