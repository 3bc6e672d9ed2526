"""Tables, whose columns are known by their names."""

import numpy as np
import pytest
import yaml

pytest.importorskip("pinocchio")

from support import faults, robots
from support.robots import JOINTS

from irl_ros.learning.estimate import USABLE

T, Q, V, U = robots.arm()
FIELDS = ("position", "velocity", "effort")


@pytest.fixture
def urdf(tmp_path):
    (tmp_path / "arm.urdf").write_text(faults.URDF)
    return "--urdf", tmp_path / "arm.urdf"


def table(path, header, *columns):
    np.savetxt(path, np.column_stack(columns), delimiter=",", header=",".join(header), comments="")
    return path


@pytest.mark.parametrize(
    "patterns",
    [
        ("{j}", "{j}_velocity", "{j}_effort"),
        ("{j} angle [rad]", "vel.{j}", "{j} torque cmd"),
        [f"/joint_states/{{j}}/{field}" for field in FIELDS],
        ("{J}", "{J} Velocity", "{J} Effort"),
        ("q{n}", "qd{n}", "tau_{n}"),
    ],
)
def test_columns_are_found_by_a_joints_name_or_by_number(tmp_path, init, urdf, patterns):
    names = [p.format(j=j, J=j.upper(), n=n) for p in patterns for n, j in enumerate(JOINTS, 1)]
    log = table(tmp_path / "log.csv", ["time", *names, "lift_temperature"], T, Q, V, U, T)
    keys, notes = init(log, *urdf)
    signals = [joint + end for end in ("", "_velocity", "_effort") for joint in JOINTS]
    assert [keys.get("columns", {}).get(signal, signal) for signal in signals] == names
    assert "Not read: lift_temperature." in notes
    assert ("in the URDF's order" in notes) == (names[0] == "q1")


def test_currents_get_a_gain_and_a_command_is_a_target_only_if_it_is_followed(tmp_path, init, urdf):
    def keys(pattern, values):
        header = ["t", *JOINTS, *map(pattern.format, JOINTS)]
        return init(table(tmp_path / "log.csv", header, T, Q, values), *urdf)[0]

    assert "gain" in keys("{}_current", U / 9)["identify"]
    assert keys("{}_cmd", Q + 0.01 * V)["command"] == "position"
    assert keys("{}_cmd", U)["inputs"] == []


@pytest.mark.long
def test_a_table_of_joint_states_is_read_by_the_names_in_its_rows(tmp_path, fit, urdf):
    header = ["Time", *(f"{field}_{i}" for field in ("name", *FIELDS) for i in range(3))]
    numbers = np.hstack([part[:, ::-1] for part in (Q, V, U)]).tolist()
    rows = [header, *([t, *JOINTS[::-1], *row] for t, row in zip(T, numbers, strict=True))]
    (folder := tmp_path / "run").mkdir()
    (folder / "joint_states.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    found = fit("auto", folder, *urdf)["estimates"]
    assert [found[f"{j}_viscous"] for j in JOINTS] == pytest.approx(faults.VISCOUS, rel=0.02)


def test_a_base_is_found_in_a_table_for_each_topic(tmp_path, fit):
    events, axes = robots.base(), ["linear.x", "angular.z"]
    seen = [(t, message.twist.twist) for t, _, message in events[::2]]
    sent = [(t, message) for t, _, message in events[1::2]]
    for name, prefix, twists in (("odom", "twist.twist.", seen), ("cmd_vel", "", sent)):
        rows = [(t, twist.linear.x, twist.angular.z) for t, twist in twists]
        table(tmp_path / f"{name}.csv", ["Time", *(prefix + axis for axis in axes)], rows)
    assert fit("auto", tmp_path)["estimates"] == pytest.approx(robots.BASE, rel=0.01)


def test_a_skeleton_lists_what_moves_and_fits_once_it_is_filled_in(tmp_path, command, fit):
    log = faults.joint()
    header = ["t", "sin", "rate: #1", "u", "idle"]
    path = table(tmp_path / "log.csv", header, *log.columns.values(), 0 * log.columns["t"])
    keys = yaml.safe_load(command("init", path).out)
    assert keys["columns"] == {"sin_": "sin", "rate_1": "rate: #1", "u": "u"}
    dynamics = ["dot(sin_) = rate_1", "J*dot(rate_1) + b*rate_1 + mgl*sin(sin_) = u"]
    keys |= log.keys | {"states": ["sin_", "rate_1"], "dynamics": dynamics}
    (model := tmp_path / "model.yaml").write_text(yaml.safe_dump(keys))
    assert fit(model, path)["estimates"] == pytest.approx(log.truth, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    ("log", "urdf"),
    [
        ("servo_arm/fit.csv", "servo_arm/arm.urdf"),
        ("go2_leg/fit.csv", "go2_leg/arm.urdf"),
        ("formats/lerobot_list_cells/log.csv", "formats/arm.urdf"),
    ],
)
def test_other_peoples_tables_end_usable(data, fit, log, urdf):
    assert fit("auto", data / log, "--urdf", data / urdf)["status"] in USABLE
