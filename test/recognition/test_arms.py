"""Arms with efforts or position targets, among the joints and topics that real robots have."""

import re

import numpy as np
import pytest
import yaml

pytest.importorskip("pinocchio")

from support import faults, robots
from support.robots import JOINTS, arrays, description, joint_states

from irl_ros import load_model
from irl_ros.learning.estimate import USABLE

T, Q, V, U = robots.arm()
BRIEF = tuple(part[:200] for part in (T, Q, V, U))


def assert_friction(result, names=JOINTS):
    assert result["status"] in USABLE
    found = [result["estimates"][f"{name}_viscous"] for name in names]
    assert found == pytest.approx(faults.VISCOUS, rel=0.05)


def test_the_written_file_fits_as_auto_does_and_its_cost_can_be_switched_on(
    bag, command, fit, tmp_path
):
    log, out = bag(description(), joint_states(T, Q, V, U)), tmp_path / "arm.yaml"
    assert f"irl_ros fit {out} {log}" in command("init", log, "--out", out).err
    assert_friction(result := fit(out, log))
    assert fit("auto", log) == result
    out.write_text(re.sub("(?m)^# (?=goal:|cost:|agent:)", "", out.read_text()))
    assert "q_pan" in load_model(out, faults.URDF).weights


@pytest.mark.long
def test_auto_exports_reports_and_mends(bag, command, fit, tmp_path):
    (urdf := tmp_path / "arm.urdf").write_text(faults.URDF)
    log = bag(joint_states(T, Q, V * [1, 1, 60 / (2 * np.pi)], U))
    files = [tmp_path / name for name in ("r.html", "known.yaml", "new.urdf", "mended.yaml")]
    flags = zip(("--report", "--export", "--export", "--mend"), files, strict=True)
    command("fit", "auto", log, "--urdf", urdf, *(word for pair in flags for word in pair))
    assert all(file.stat().st_size for file in files)
    assert load_model(files[1]).arm.path == urdf
    assert_friction(fit(files[3], log))
    assert "URDF" in command("fit", "auto", log, "--urdf", urdf, "--export", urdf, status=2).err


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_a_blank_effort_is_no_input(bag, command, init, blank):
    t, q, v, u = BRIEF
    log = bag(description(), joint_states(t, q, v, blank * u))
    keys, notes = init(log)
    assert (keys["inputs"], "NaN or zero" in notes) == ([], True)
    assert "joint_states.position[lift]" in keys["topics"].values()
    assert not any("effort" in path for path in keys["topics"].values())
    assert "No effort or position target" in command("fit", "auto", log, status=2).err


@pytest.mark.parametrize("topic", ["effort_controller/commands", "forward_controller/commands"])
def test_the_motion_tells_which_joint_each_command_is_for(bag, init, topic):
    states, order = joint_states(T, Q, V, np.nan * U), [2, 0, 1]
    keys, notes = init(bag(description(), states, arrays(f"/{topic}", T, U[:, order])))
    assert keys["topics"] == {
        f"{JOINTS[j]}_effort": f"{topic}.data[{i}]" for i, j in enumerate(order)
    }
    assert "the motion bears out" in notes


def test_in_gazebo_the_command_goes_before_the_reported_effort(bag, init):
    t, q, v, u = BRIEF
    events = joint_states(t, q, v, u + 1), arrays("/arm_controller/commands", t, u)
    keys, _ = init(bag(description(more=robots.controlled("effort")), *events))
    assert not {"topics", "gravity"} & keys.keys()
    simulated = robots.controlled("effort", "gz_ros2_control/GazeboSimSystem")
    keys, _ = init(bag(description(more=simulated), *events))
    assert keys["topics"]["bend_effort"] == "arm_controller/commands.data[2]"
    assert keys["gravity"] == [0, 0, -9.8]


def test_velocity_commands_are_taken_for_neither_efforts_nor_targets(bag, init):
    events = joint_states(T, Q, V), arrays("/forward_controller/commands", T, V)
    assert init(bag(description(), *events))[0]["inputs"] == []


def test_mimic_joints_wheels_and_still_joints_are_left_out(bag, init):
    t, q, v, u = BRIEF
    more = robots.joint("left", "bend_link") + robots.joint("torso", "base")
    more += robots.joint("right", "bend_link", more='<mimic joint="left"/>')
    more += "".join(robots.joint(name, "base", "continuous") for name in ("port", "starboard"))
    others = np.column_stack([q[:, 0], q[:, 0], t, t, 0 * t + 0.3])
    names = ("left", "right", "port", "starboard", "torso")
    rest = joint_states(t, others, others, others, names=names)
    keys, notes = init(bag(description(more=more), joint_states(t, q, v, u), rest))
    assert (keys["joints"], keys["locked"]["torso"]) == (list(JOINTS), 0.3)
    assert "left, right (a mimic, or mimicked); torso (standing still); port, starboard" in notes


def test_a_joint_is_still_only_if_it_is_so_in_every_log(bag, init):
    t, q, v, u = BRIEF
    first = bag(description(), joint_states(t, q * [1, 1, 0], v * [1, 1, 0], u))
    assert init(first)[0]["joints"] == ["pan", "lift"]
    assert init(first, bag(joint_states(t, q, v, u)))[0]["joints"] == list(JOINTS)


def test_a_driven_joint_with_no_effort_is_warned_of(bag, fit):
    result = fit("auto", bag(description(), joint_states(*BRIEF[:3], BRIEF[3] * [1, 1, 0])))
    assert "bend moved, but could not be modelled" in result["warnings"][0]
    assert "bend_viscous" not in result["estimates"]


def test_a_joint_that_swings_freely_is_unactuated(bag, init):
    import pinocchio

    model = pinocchio.buildModelFromXML(faults.URDF.replace("continuous", "revolute"))
    data, q, v, rows = model.createData(), np.zeros(3), np.zeros(3), []
    for t in np.arange(0, 4, 0.001):
        u = (20 * (np.sin([2 * t, 3 * t, 0]) - q) - 3 * v) * [1, 1, 0]
        rows.append([t + 1, *q, *v, *u])
        v = v + 0.001 * pinocchio.aba(model, data, q, v, u - 0.02 * v)
        q = q + 0.001 * v
    t, *parts = np.split(np.array(rows[::10]), [1, 4, 7], axis=1)
    keys, _ = init(bag(description(), joint_states(t[:, 0], *parts)))
    assert (keys["joints"], keys["unactuated"]) == (list(JOINTS), ["bend"])


def test_a_velocity_of_zero_is_not_read(bag, init):
    t, q, v, u = BRIEF
    keys, _ = init(bag(description(), joint_states(t, q, 0 * v, u)))
    assert keys["topics"] == {f"{joint}_velocity": None for joint in JOINTS}


@pytest.mark.parametrize(
    "names",
    [
        ('a: "b" #c', "x\nurdf: /etc/passwd", "{it's}, \\n\u2028θ"),
        pytest.param(("007", "q[0]", "null"), marks=pytest.mark.long),
        pytest.param(("- *a\t&b", "!!python/name:os.system", "%d ${x}"), marks=pytest.mark.long),
    ],
)
def test_names_from_the_log_stay_text(bag, command, fit, tmp_path, names):
    stray = [(1.0, "/x\ncost: diagonal #", robots.MESSAGES.array(1))]
    log = bag(description(robots.renamed(names)), joint_states(T, Q, V, U, names=names), stray)
    command("init", log, "--out", out := tmp_path / "arm.yaml")
    keys = yaml.safe_load(out.read_text("utf-8"))
    assert (list(keys), keys["joints"]) == (["urdf", "joints", "identify", "topics"], list(names))
    assert_friction(fit(out, log), names)


@pytest.mark.parametrize("names", [("a b", "a_b", "c"), ("<<", "b", "c"), ("t", "b", "c")])
def test_names_that_no_model_can_hold_get_one_message(bag, command, names):
    log = bag(description(robots.renamed(names)), joint_states(*BRIEF, names=names))
    (line,) = command("fit", "auto", log, status=2).err.splitlines()
    assert "Its model needs mending by hand: line" in line


def targets(kind, t, wanted):
    """Return events, and the path of the second joint's target."""
    if kind == "array":
        return arrays("/arm/commands", t, wanted[:, [1, 2, 0]]), "arm/commands.data[0]"
    if kind == "named":
        events = joint_states(t, wanted, topic="/joint_commands")
        return events, "joint_commands.position[lift]"
    if kind == "each":
        make = robots.MESSAGES.make
        pairs = (
            (s, j, x)
            for s, row in zip(t, wanted, strict=True)
            for j, x in zip(JOINTS, row, strict=True)
        )
        return [
            (s, f"/{j}/cmd_pos", make("std_msgs/Float64", x)) for s, j, x in pairs
        ], "lift/cmd_pos.data"
    points = [{"positions": row} for row in wanted]
    states = (robots.trajectory_state(s, JOINTS, p, p, p) for s, p in zip(t, points, strict=True))
    events = [(s, "/arm_controller/controller_state", m) for s, m in zip(t, states, strict=True)]
    return events, "arm_controller/controller_state.reference.positions[lift]"


@pytest.mark.parametrize("kind", ["array", "named", "each", "trajectory"])
def test_position_targets_make_a_servo(bag, init, kind):
    t, q, v, u = BRIEF
    events, path = targets(kind, t, q + 0.01 * v)
    keys, _ = init(bag(description(), joint_states(t, q, v, np.nan * u), events))
    assert (keys["command"], keys["topics"]["lift_target"]) == ("position", path)


def test_efforts_go_before_targets_unless_the_other_kind_is_asked_for(bag, init):
    log = bag(description(), joint_states(*BRIEF), targets("trajectory", *BRIEF[:2])[0])
    keys, notes = init(log)
    assert ("command" in keys, "--kind servo" in notes) == (False, True)
    assert init(log, "--kind", "servo")[0]["command"] == "position"
    assert "There is no 'base'" in init(log, "--kind", "base")[1]


def test_a_log_with_no_description_asks_for_the_urdf(bag, command, init, tmp_path):
    log = bag(joint_states(*BRIEF))
    assert "Give its URDF with --urdf" in init(log)[1]
    assert "not valid XML" in init(bag(description("<robot"), joint_states(*BRIEF)))[1]
    (urdf := tmp_path / "arm.urdf").write_text(faults.URDF)
    (tmp_path / "models").mkdir()
    command("init", log, "--urdf", urdf, "--out", out := tmp_path / "models/arm.yaml")
    assert 'urdf: "../arm.urdf"' in out.read_text()
    assert load_model(out).states[:3] == JOINTS
