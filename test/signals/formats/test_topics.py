"""A table for each topic: in a folder, or in a ULog."""

import numpy as np
import pytest
from support import formats
from support.formats import PX4, assert_plain, plain, px4_topics

from irl_ros.errors import IrlError
from irl_ros.signals.logs import preview
from irl_ros.signals.options import LogOptions

T, P, V, U = plain().values()
EPOCH = 1_700_000_000


def folder(log, tables):
    log.mkdir()
    for name, columns in tables.items():
        formats.csv(log / f"{name}.csv", columns)


def as_ulog2csv(log, topics):
    folder(log, {f"12_30_05_{name}_0": columns for name, columns in topics.items()})


def as_ulog(log, topics, types=()):
    pytest.importorskip("pyulog")
    formats.ulog(log, topics, types)


either = pytest.mark.parametrize("write", [as_ulog, as_ulog2csv])


@either
def test_px4_topics(log, read, write):
    write(log, px4_topics())
    assert_plain(read(topics=PX4))
    assert set(PX4.values()) < set(preview(log, LogOptions(), 3))


@either
def test_a_slower_command_is_held(log, read, write):
    topics = px4_topics()
    topics["actuator_force"] = {n: column[::4] for n, column in topics["actuator_force"].items()}
    write(log, topics)
    sink = read(topics=PX4)
    assert sink["u"].tolist() == np.repeat(U[::4], 4).tolist()


@pytest.mark.parametrize("stray", [0, 10**10])
def test_a_stray_time_costs_only_its_row(log, read, stray):
    topics = px4_topics()
    topics["vehicle_state"]["timestamp"][10] = stray
    as_ulog2csv(log, topics)
    sink = read(topics=PX4)
    assert sink["u"].tolist() == np.delete(U, 10).tolist()
    assert "far from those around them" in sink.warnings[0]


def test_times_that_start_again_stay_paired(log, read):
    t, p, v, u = (np.tile(column, 2) for column in plain(300).values())
    u[300:] *= -1
    folder(log, {"js": {"t": t, "p": p, "v": v}, "cmd": {"t": t, "u": u}})
    sink = read(topics={"p": "js.p", "v": "js.v", "u": "cmd.u"})
    assert sink["u"].tolist() == u.tolist()
    assert sink.breaks == [(300, "time jumped back")]


def test_an_instance_is_chosen_by_its_number(log, read):
    topics = px4_topics()
    as_ulog(log, topics | {("actuator_force", 1): topics["actuator_force"] | {"u": -U}})
    assert_plain(read(topics=PX4))
    assert read(topics=PX4 | {"u": "actuator_force_1.u"})["u"].tolist() == (-U).tolist()


def test_a_damaged_ulog_is_read_in_part_and_prints_nothing(log, read, capsys):
    as_ulog(log, px4_topics())
    log.write_bytes(log.read_bytes() + b"\x02\x00D\x07\x00")
    assert_plain(sink := read(topics=PX4), warnings=1)
    assert "damaged" in sink.warnings[0]
    assert not capsys.readouterr().out


def test_types_that_unpack_past_the_limit(log, read):
    as_ulog(log, px4_topics(), ["a:b[60000] x;", "b:float[60000] x;"])
    with pytest.raises(IrlError, match="unpack past the limit"):
        read(topics=PX4)


def quoted(*names):
    return np.full(40, f'"{list(names)}"')


JOINT_STATES = {
    "bagpy": {
        "name": quoted("b", "a"),
        "position_0": U,
        "position_1": P,
        "velocity_0": U,
        "velocity_1": V,
    },
    "rostopic": {"field.name0": np.full(40, "a"), "field.position0": P, "field.velocity0": V},
    "a column for each joint": {"a/position": P, "a/velocity": V},
    "lists whose order changes": {
        "name": np.where(np.arange(40) % 2, quoted("a", "b"), quoted("b", "a")),
        **{
            name: np.array([f"[{x} 9]" if k % 2 else f"[9 {x}]" for k, x in enumerate(column)])
            for name, column in (("position", P), ("velocity", V))
        },
    },
}


@pytest.mark.parametrize("name", JOINT_STATES)
def test_a_joint_by_its_name(log, read, name):
    folder(log, {"js": {"Time": T, **JOINT_STATES[name]}, "cmd": {"Time": T, "data_0": U}})
    (log / "README.txt").write_text("Recorded on Monday.")
    assert_plain(read())


def test_a_joint_that_is_not_there(log, read):
    folder(log, {"js": {"Time": T, **JOINT_STATES["bagpy"]}, "cmd": {"Time": T, "data_0": U}})
    with pytest.raises(IrlError, match=r"js\.csv: .*'js\.position\[c\]'\. Joints seen: b, a"):
        read(topics={"p": "js.position[c]"})


def test_a_header_s_stamp_times_the_state(log, read):
    received = EPOCH + T + 0.001 * (1 + np.arange(40) % 2)
    stamp = {
        "header.stamp.secs": np.full(40, EPOCH),
        "header.stamp.nsecs": 5_000_000 * np.arange(40),
    }
    js = {"Time": received, **stamp, **JOINT_STATES["bagpy"]}
    folder(log, {"js": js, "cmd": {"Time": received + 1e-4, "data_0": U}})
    assert_plain(read())


def test_wrappers_and_a_quaternion_s_angle(log, read):
    turn = dict(zip("xyzw", (0 * P, 0 * P, np.sin(P / 2), np.cos(P / 2)), strict=True))
    odom = {f"pose.pose.orientation.{axis}": column for axis, column in turn.items()}
    nanoseconds = EPOCH * 10**9 + 5_000_000 * np.arange(40)
    folder(
        log,
        {
            "odom": {"%time": nanoseconds, **odom, "twist.twist.angular.z": V},
            "cmd_vel": {"Time": EPOCH + T + 1e-4, "angular.z": U},
        },
    )
    topics = {
        "p": "odom.pose.orientation.yaw",
        "v": "odom.angular.z",
        "u": "cmd_vel.twist.angular.z",
    }
    assert_plain(read(topics=topics))


def test_namespaces(log, read):
    js = {"t": T, **JOINT_STATES["bagpy"]}
    folder(log, {"one-js": js, "one-cmd": {"t": T, "data_0": U}, "two-cmd": {"t": T, "data_0": -U}})
    with pytest.raises(IrlError, match=r"'cmd' could be one-cmd, two-cmd\. Give --namespace"):
        read()
    assert_plain(read(namespace="one"))


def test_tables_of_several_formats_are_found_by_their_columns(log, read):
    folder(log, {"state": {"t": T, "p": P, "v": V}})
    formats.matlab(log / "command.mat", {"t": T, "u": U})
    assert_plain(read())


REFUSED = {
    r"no table for 'js' .*\. Its tables are: cmd, joints": {
        "joints": {"t": T, "q": P},
        "cmd": {"t": T, "data_0": U},
    },
    r"cmd\.csv: there is no column 'data\[0\]'.* t, force": {
        "js": {"t": T, **JOINT_STATES["bagpy"]},
        "cmd": {"t": T, "force": U},
    },
    "not on one clock: 'js' runs from 0.000 to 0.195 s": {
        "js": {"t": T, **JOINT_STATES["bagpy"]},
        "cmd": {"t": EPOCH + T, "data_0": U},
    },
    "a folder is one run, but a, b each hold all the signals": {"a": plain(), "b": plain()},
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(log, read, message):
    folder(log, REFUSED[message])
    with pytest.raises(IrlError, match=message):
        read()
