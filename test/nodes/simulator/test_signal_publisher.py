import pytest

from irl_ros.errors import IrlError
from irl_ros.nodes.simulator.signal_publisher import composers, time_message
from irl_ros.signals.fields import FieldPath, field_reader


@pytest.mark.parametrize(
    ("type_name", "fields"),
    [
        ("JointState", ["position[b]", "position[a]", "effort[b]"]),
        ("Float64", ["data"]),
        ("Float64MultiArray", ["data[2]", "data[0]"]),
        ("Twist", ["linear.x", "angular.z"]),
        ("TwistStamped", ["twist.angular.z"]),
        ("PoseStamped", [f"pose.orientation.{angle}" for angle in ("roll", "pitch", "yaw")]),
        ("Odometry", ["pose.pose.orientation.yaw", "twist.twist.linear.x"]),
        ("Imu", ["orientation.pitch", "angular_velocity.y"]),
    ],
)
def test_what_is_written_is_read_back(type_name, fields):
    paths = [f"topic.{field}" for field in fields]
    values = [0.3, -1.1, 2.5][: len(paths)]
    message = composers(paths)["topic"].fill(time_message(10**9), values)
    assert type(message).__name__ == type_name
    names = getattr(message, "name", ())
    read = [field_reader(FieldPath.parse(path), message, names)(message) for path in paths]
    assert read == pytest.approx(values)


@pytest.mark.parametrize("field", ["wheel.speed", "header.stamp.sec", "data[99999999]", "name[a]"])
def test_fields_of_no_known_type_are_refused(field):
    with pytest.raises(IrlError, match="no message type with the fields"):
        composers([f"topic.{field}"])
