"""The messages of robots that are to be recognised, as (seconds, topic, message) events."""

import functools
from xml.sax.saxutils import quoteattr

import numpy as np
from rosbags.typesys import get_types_from_msg
from support import faults
from support.bags import Messages

JOINTS = faults.JOINTS
DOF = ("reference", "feedback", "feedback_dot", "error", "error_dot", "time_step", "output")
POINT = "trajectory_msgs/JointTrajectoryPoint"
CONTROL_MSGS = {
    "SingleDOFState": ["string name", *(f"float64 {field}" for field in DOF)],
    "MultiDOFStateStamped": ["std_msgs/Header header", "SingleDOFState[] dof_states"],
    "JointTrajectoryControllerState": [
        *("std_msgs/Header header", "string[] joint_names"),
        *(f"{POINT} {field}" for field in ("reference", "feedback", "error", "output")),
    ],
}
MESSAGES = Messages()
for _name, _fields in CONTROL_MSGS.items():
    MESSAGES.store.register(get_types_from_msg("\n".join(_fields), f"control_msgs/msg/{_name}"))


def write(path, *events):
    return MESSAGES.write(path, sorted((e for each in events for e in each), key=lambda e: e[0]))


def under(namespace, events):
    return [(t, f"/{namespace}{topic}", message) for t, topic, message in events]


def description(urdf=faults.URDF, more=""):
    text = urdf.replace("</robot>", f"{more}</robot>")
    return [(0.0, "/robot_description", MESSAGES.make("std_msgs/String", text))]


def renamed(names):
    urdf = faults.URDF
    for old, new in zip(JOINTS, names, strict=True):
        urdf = urdf.replace(f'name="{old}"', f"name={quoteattr(new)}")
    return urdf


def joint(name, parent, kind="prismatic", more=""):
    return (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{name}_link"/>'
        f'<limit lower="-1" upper="1" effort="9" velocity="9"/>{more}</joint>'
        f'<link name="{name}_link"/>'
    )


def controlled(interface, plugin="Real"):
    each = "".join(
        f'<joint name="{j}"><command_interface name="{interface}"/></joint>' for j in JOINTS
    )
    return f"<ros2_control><hardware><plugin>{plugin}</plugin></hardware>{each}</ros2_control>"


@functools.cache
def arm(seconds=6.0):
    """Return the times, the positions, the velocities, and the efforts that hold in between."""
    columns = faults.arm(seconds=seconds, delays=(0.005,) * 3).columns
    parts = ([columns[j + end] for j in JOINTS] for end in ("", "_velocity", "_effort"))
    return 1 + columns["t"], *map(np.column_stack, parts)


def joint_states(times, *arrays, names=JOINTS, topic="/joint_states"):
    rows = zip(times, *arrays, strict=True)
    return [(t, topic, MESSAGES.joint_state(t, names, *row)) for t, *row in rows]


def arrays(topic, times, values):
    return [(t + 1e-3, topic, MESSAGES.array(*row)) for t, row in zip(times, values, strict=True)]


def trajectory_state(t, joints, reference, feedback, output):
    """Each of the last three is a map from a point's field to its values."""
    fields = ("positions", "velocities", "accelerations", "effort")
    zero = MESSAGES.make("builtin_interfaces/Duration", 0, 0)
    points = [
        MESSAGES.make(POINT, *(np.array(part.get(field, ()), float) for field in fields), zero)
        for part in (reference, feedback, {}, output)
    ]
    kind = "control_msgs/JointTrajectoryControllerState"
    return MESSAGES.make(kind, MESSAGES.header(t), list(joints), *points)


def pid_state(t, rows):
    """Each row is a name, and the values of `DOF`."""
    each = [MESSAGES.make("control_msgs/SingleDOFState", *row) for row in rows]
    return MESSAGES.make("control_msgs/MultiDOFStateStamped", MESSAGES.header(t), each)


BASE = {"speed_lag": 0.3, "speed_gain": 0.9, "turn_rate_lag": 0.2, "turn_rate_gain": 0.8}


def base(seconds=12.0, odometry="/odom", command="/cmd_vel", turning=1.0, stamped=False):
    events, state, step = [], np.zeros(2), 0.02
    lags, gains = np.reshape(list(BASE.values()), (2, 2)).T
    for t in 1 + step * np.arange(round(seconds / step)):
        wanted = np.array([0.3, turning]) * (np.sin([1.1 * t, 1.7 * t]) + np.sin([3 * t, 4.3 * t]))
        seen, sent = MESSAGES.odometry(t, 0, 0, state[1]), MESSAGES.twist(wanted[1])
        seen.twist.twist.linear.x, sent.linear.x = state[0], wanted[0]
        if stamped:
            sent = MESSAGES.make("geometry_msgs/TwistStamped", MESSAGES.header(t), sent)
        events += [(t, odometry, seen), (t + 1e-3, command, sent)]
        state = gains * wanted + (state - gains * wanted) * np.exp(-step / lags)
    return events
