"""Mobile bases, and several robots in one log."""

import pytest
from support import robots
from support.robots import base, under

from irl_ros.learning.estimate import USABLE


def test_a_base_under_its_controllers_name_is_learned(bag, fit):
    names = {"odometry": "/diff_drive_controller/odom", "command": "/diff_drive_controller/cmd_vel"}
    result = fit("auto", bag(under("r1", base(stamped=True, **names))))
    assert result["estimates"] == pytest.approx(robots.BASE, rel=0.01)


def test_a_real_turtlebot_ends_usable(data, fit, tmp_path):
    result = fit("auto", data / "turtlebot3", "--report", tmp_path / "r.html")
    assert (result["status"] in USABLE, result["undetermined"]) == (True, [])
    assert "turn_rate_lag" in (tmp_path / "r.html").read_text("utf-8")


def test_a_folder_stands_for_its_one_bag(bag, command, init, tmp_path):
    bag(base(1))
    assert init(tmp_path)[0]["states"] == ["speed", "turn_rate"]
    bag(base(1))
    assert "holds no bag file" in command("init", tmp_path, status=2).err


def test_the_wheels_odometry_and_the_command_in_use_are_chosen(bag, init):
    others = base(1, "/ekf", "/cmd_vel_nav"), base(1, "/odometry/filtered", "/measured_twist")
    keys, notes = init(bag(*others, base(1)))
    assert {path.split(".")[0] for path in keys["topics"].values()} == {"odom", "cmd_vel"}
    assert "Not read: /cmd_vel_nav, /ekf, /measured_twist, /odometry/filtered." in notes


def test_an_axis_that_is_never_commanded_is_left_out(bag, init):
    assert init(bag(base(1, turning=0.0)))[0]["states"] == ["speed"]


def test_odometry_alone_says_what_is_missing(bag, init):
    keys, notes = init(bag(base(1, command="/measured")))
    assert (keys["dynamics"], "there is no velocity command" in notes) == ([], True)


def test_several_robots_need_a_namespace(bag, command, fit, init, tmp_path):
    log = bag(under("left", base(1, turning=0.0)), under("hall/right", base(6)), base(1))
    for words in (["init"], ["fit", "auto"]):
        message = command(*words, log, status=2).err
        assert "several robots: /, /hall/right, /left. Choose with --namespace" in message
    assert "/hall/right, /left" in command("init", log, "--namespace", "lfet", status=2).err
    assert init(log, "--namespace", "/")[0]["topics"]["speed"].startswith("odom.")
    command("init", log, "--namespace", "hall", "--out", out := tmp_path / "right.yaml")
    assert fit(out, log)["estimates"] == pytest.approx(robots.BASE, rel=0.02)


def test_the_file_of_a_lone_robot_serves_another_namespace(bag, init):
    assert init(bag(under("r1", base(1))))[0]["topics"]["speed"].startswith("odom.")


def test_a_mobile_manipulator_is_one_robot_and_what_moves_is_chosen(bag, init):
    pytest.importorskip("pinocchio")
    t, q, v, u = (part[:100] for part in robots.arm())
    rolling = base(1, "/base_controller/odom", "/base_controller/cmd_vel")
    hand = robots.joint_states(t, q, names="abc", topic="/hand/joint_states")
    keys, notes = init(bag(robots.description(), robots.joint_states(t, q, v, u), rolling, hand))
    assert ("urdf" in keys, "--kind base" in notes) == (True, True)
    keys, notes = init(bag(robots.description(), robots.joint_states(t, 0 * q, v, u), rolling))
    assert ("urdf" in keys, "--kind arm" in notes) == (False, True)


def test_each_arm_takes_its_own_description_or_a_shared_one(bag, command, init):
    pytest.importorskip("pinocchio")
    states = robots.joint_states(*(part[:100] for part in robots.arm()))
    log = bag(robots.description(), under("a", states), under("b", states + robots.description()))
    assert "several robots: /a, /b" in command("init", log, status=2).err
    assert init(log, "--namespace", "a")[0]["urdf"] == "/robot_description"
    keys, _ = init(log, "--namespace", "b")
    assert keys["urdf"] == "/b/robot_description"
    assert keys["topics"]["pan"] == "/b/joint_states.position[pan]"
