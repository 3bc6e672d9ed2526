import math
from functools import reduce
from types import SimpleNamespace as Message

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support.messages import joint_state

from irl_ros.errors import IrlError
from irl_ros.signals.fields import FieldPath, Joint, field_reader, fields_reader, stamp_reader


def read(text, message):
    return field_reader(FieldPath.parse(text), message, getattr(message, "name", ()))(message)


@pytest.mark.parametrize(
    ("text", "topic", "steps"),
    [
        ("cmd_vel.linear.x", "cmd_vel", ("linear", "x")),
        (" /arm/commands.data[ 2 ] ", "/arm/commands", ("data", 2)),
        ("~/state.position[left arm/j-1.a]", "~/state", ("position", Joint("left arm/j-1.a"))),
        ("js.position['1']", "js", ("position", Joint("1"))),
        ("models.pose[bot].position.x", "models", ("pose", Joint("bot"), "position", "x")),
    ],
)
def test_parse(text, topic, steps):
    path = FieldPath.parse(text)
    assert (path.topic, path.steps) == (topic, steps)


@pytest.mark.parametrize(
    "text", ["", "odom", "odom.", "a[0]", "a.b[", "a.b[]", "a..b", "a.__class__", "1a.b", "a.b c"]
)
def test_parse_refuses(text):
    with pytest.raises(IrlError, match="is not a field path"):
        FieldPath.parse(text)


@given(st.text("ab/.[]~_0' ", max_size=12))
def test_any_path_gives_a_number_or_a_clear_error(text):
    try:
        value = read(text, Message(name=["a", "b"], a=[1.0, 2.0], b=Message(a=1.0)))
    except (IrlError, IndexError):
        return
    except ValueError:
        assert FieldPath.parse(text).joints - {"a", "b"}
    else:
        assert value in (1.0, 2.0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("js.postion[a]", r"no field 'postion' \(did you mean 'position'\?\)"),
        ("js.position", "choose an element"),
        ("js.header.stamp", "not a number. Its fields are: sec, nanosec"),
        ("js.header[0]", "not an array"),
        ("js.name[0]", "not a number"),
        ("js.header.yaw", "no field 'yaw'"),
    ],
)
def test_a_path_that_does_not_fit_is_explained(text, cause):
    with pytest.raises(IrlError, match=cause):
        read(text, joint_state(0, a=(1, 2, 3)))


def test_many_fields_come_in_the_order_asked():
    message = joint_state(7, b=(1, 2, 3), a=(4, 5, 6))
    texts = ["j.position[a]", "j.position[b]", "j.header.stamp.sec", "j.effort[0]"]
    reader = fields_reader([FieldPath.parse(text) for text in texts], message, message.name)
    assert reader(message) == [4, 1, 7, 3]


@pytest.mark.parametrize("length", [1, -1, 0.3])
def test_euler_angles_agree_with_scipy(length):
    for angles in np.random.default_rng(0).uniform(-1, 1, (50, 3)) * [3.1, 1.5, 3.1]:
        x, y, z, w = Rotation.from_euler("xyz", angles).as_quat() * length
        message = Message(q=Message(x=x, y=y, z=z, w=w))
        found = [read(f"pose.q.{name}", message) for name in ("roll", "pitch", "yaw")]
        assert found == pytest.approx(angles)


def test_an_unset_quaternion_has_no_angle():
    assert math.isnan(read("pose.q.yaw", Message(q=Message(x=0.0, y=0.0, z=0.0, w=0.0))))


def test_rclpy_messages():
    geometry = pytest.importorskip("geometry_msgs.msg")
    odometry = pytest.importorskip("nav_msgs.msg").Odometry()
    odometry.pose.pose.orientation = geometry.Quaternion(z=math.sin(0.2), w=math.cos(0.2))
    odometry.pose.covariance[7] = 0.5
    odometry.header.stamp.sec = 3
    joints = pytest.importorskip("sensor_msgs.msg").JointState(name=["a", "b"], effort=[1.0, 2.0])
    assert read("odom.pose.pose.orientation.yaw", odometry) == pytest.approx(0.4)
    assert read("odom.pose.covariance[7]", odometry) == 0.5
    assert read("joint_states.effort[b]", joints) == 2
    assert stamp_reader(odometry)(odometry).sec == 3
    assert stamp_reader(geometry.Twist()) is None


WRAPPED = {
    "linear.x": ["Twist", "TwistStamped", "TwistWithCovariance", "TwistWithCovarianceStamped"],
    "position.x": ["Pose", "PoseStamped", "PoseWithCovarianceStamped"],
    "force.x": ["Wrench", "WrenchStamped"],
    "translation.x": ["Transform", "TransformStamped"],
    "x": ["Vector3", "Vector3Stamped"],
}


@pytest.mark.parametrize("field", WRAPPED)
def test_a_path_reads_a_message_in_any_of_its_wrappers(field):
    types = pytest.importorskip("geometry_msgs.msg")
    step = WRAPPED[field][0].lower().rstrip("3")
    for name in WRAPPED[field]:
        message = inner = getattr(types, name)()
        while hasattr(inner, step):
            inner = getattr(inner, step)
        *route, last = field.split(".")
        setattr(reduce(getattr, route, inner), last, 2.5)
        for depth in range(3):
            assert read(f"topic.{f'{step}.' * depth}{field}", message) == 2.5


def test_a_message_that_holds_several_is_no_wrapper():
    odometry = pytest.importorskip("nav_msgs.msg").Odometry()
    assert read("odom.pose.orientation.yaw", odometry) == 0
    with pytest.raises(IrlError, match="Odometry has no field 'linear'"):
        read("odom.linear.x", odometry)
