import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from sensor_msgs.msg import BatteryState, Imu, JointState, Joy
from std_msgs.msg import Float64, Float64MultiArray, String

from irl_ros.nodes.observer.views import MOST_SHAPES, Viewer


def filled(message, shape, values):
    """Fill every field, with the strings and lengths drawn from `shape`."""
    for name, kind in message.get_fields_and_field_types().items():
        old = getattr(message, name)

        def draw(kind=kind):
            if "string" in kind:
                return "é" * shape.integers(2) + "j" * shape.integers(9)
            if "double" in kind or "float" in kind:
                return float(np.float32(values.choice([math.nan, values.normal()], p=[0.1, 0.9])))
            return bool(values.integers(2)) if "bool" in kind else int(values.integers(100))

        if "/" in kind:
            if "sequence" not in kind:
                filled(old, shape, values)
        elif "sequence" in kind or "[" in kind:
            setattr(message, name, [draw() for _ in range(len(old) or shape.integers(4))])
        else:
            setattr(message, name, draw())
    return message


def plain(value):
    if hasattr(value, "get_fields_and_field_types"):
        return {name: plain(getattr(value, name)) for name in value.get_fields_and_field_types()}
    if isinstance(value, str):
        return value
    return [plain(each) for each in value] if hasattr(value, "__len__") else repr(float(value))


@pytest.mark.parametrize(
    "kind", [JointState, Odometry, TwistStamped, Imu, Joy, BatteryState, Float64, Float64MultiArray]
)
def test_a_view_has_the_messages_values_whatever_shapes_are_mixed(kind):
    viewer, values = Viewer(kind), np.random.default_rng(0)
    for shape in [*range(20)] * 3:
        message = filled(kind(), np.random.default_rng(shape), values)
        view = viewer(serialize_message(message))
        assert type(view) is not kind
        assert type(view).__name__ == kind.__name__
        assert plain(view) == plain(message)


def test_joints_in_another_order_are_another_shape():
    viewer = Viewer(JointState)
    for names in ("ab", "ba", "ab"):
        assert viewer(serialize_message(JointState(name=list(names)))).name == tuple(names)


def test_arrays_of_messages_and_ever_new_shapes_are_left_to_rclpy():
    nested = DiagnosticArray(status=[DiagnosticStatus(name="a")])
    assert Viewer(DiagnosticArray)(serialize_message(nested)) == nested
    viewer = Viewer(String)
    read = [viewer(serialize_message(String(data=str(n)))) for n in range(2 * MOST_SHAPES)]
    assert [each.data for each in read] == [str(n) for n in range(2 * MOST_SHAPES)]
    assert type(read[-1]) is String


def test_bytes_that_are_no_message_give_none():
    assert Viewer(Odometry)(serialize_message(Float64())) is None
