import dataclasses
import math
from typing import get_args

import pytest
from diagnostic_msgs.msg import DiagnosticStatus

from irl_ros.learning.estimate import Change, Estimate, Finding, Goal, Residual, Status, Surprise
from irl_ros.nodes.observer.diagnostics import (
    estimate_in,
    estimate_sections,
    from_message,
    to_message,
)

ESTIMATE = Estimate(
    status="not_unique",
    advice="Probe: the input follows the state.",
    time=12.5,
    theta={"eta": 0.1 + 0.2, "status": -1e-300},  # named like the keys beside them
    weights={"q": 2.0},
    std={"eta": 1e-3, "status": math.inf, "q": 0.5, "gx": 0.25},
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
    findings=(Finding("degrees", "p", "In degrees: `a: 1`."), Finding("fragile", None, "Digits.")),
    sensitivity={"q": {"g": -3.5, "l": 0.0}},
    delays={"u": 0.025},
    pruned=("eta",),
    goal={"gx": 1.5},
    goals=(Goal(0.0, {"gx": -2.0}, {"gx": math.inf}), Goal(3.5, {"gx": 1.5}, {"gx": 0.25})),
    surprises=(Surprise(2.0, 0.5),),
    surprise=1.25,
    residuals={
        "dynamics": {"w": Residual(0.1 + 0.2, 0.03), "arm: 1": Residual(2.0, math.inf)},
        "cost": {"w": Residual(1e-9, 1e-7)},
    },
)


def test_an_estimate_comes_back_whole():
    message = to_message("/a/irl_observer", "model", estimate_sections(ESTIMATE))
    sections = from_message("/a/irl_observer", message)
    assert estimate_in(sections) == ESTIMATE
    assert estimate_in(sections).surprise == 1.25
    assert sections["estimate"].warn


def test_another_observers_message_holds_no_estimate():
    message = to_message("/a/irl_observer", "model", estimate_sections(ESTIMATE))
    assert estimate_in(from_message("/irl_observer", message)) is None


@pytest.mark.parametrize("status", get_args(Status))
def test_only_a_status_that_needs_the_user_is_a_warning(status):
    estimate = dataclasses.replace(ESTIMATE, status=status, residuals={})
    message = to_message("/irl_observer", "model", estimate_sections(estimate))
    fine = status in ("learning", "approximate", "converged")
    assert message.status[0].level == (DiagnosticStatus.OK if fine else DiagnosticStatus.WARN)
    assert message.status[0].message == status
    assert estimate_in(from_message("/irl_observer", message)) == estimate
