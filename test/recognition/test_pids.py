"""Loops under ros2_control's PID, from their controllers' states."""

import numpy as np
import pytest

pytest.importorskip("pinocchio")

from support import pids, robots, runs

from irl_ros.model.sources import find_model

TOPIC = "/arm_controller/controller_state"
URDF = find_model("two_link_arm").with_suffix(".urdf").read_text()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    ends = ("", "_velocity", "_effort", "_target", "_speed")
    topics = {joint + end: f"{joint}{end}.data" for joint in pids.JOINTS for end in ends}
    plant = pids.arm(tmp_path_factory.mktemp("arm"), topics)
    times, values = runs.simulate(plant, 6.0)
    columns = dict(zip(plant.model.signals.names, values.T, strict=True))
    parts = (np.column_stack([columns[joint + end] for joint in pids.JOINTS]) for end in ends)
    return plant.truth, list(zip(times + 1, *parts, strict=True))


def from_pid_controller(rows):
    for t, p, v, u, goal, speed in rows:
        each = zip(pids.JOINTS, goal, p, v, goal - p, speed - v, [0.005] * 2, u, strict=True)
        yield t, TOPIC, robots.pid_state(t, each)


def from_trajectory_controller(rows):
    for t, p, v, u, goal, speed in rows:
        points = {"positions": goal, "velocities": speed}, {"positions": p, "velocities": v}
        yield t, TOPIC, robots.trajectory_state(t, pids.JOINTS, *points, {"effort": u})


@pytest.mark.long
def test_the_gains_need_no_description(bag, fit, run):
    truth, rows = run
    gains = {name.replace("effort", "output"): v for name, v in truth.items() if "effort" in name}
    result = fit("auto", bag(from_pid_controller(rows)))
    assert {name: result["estimates"][name] for name in gains} == pytest.approx(gains, rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize("states", [from_pid_controller, from_trajectory_controller])
def test_with_a_description_the_arm_is_identified_too(bag, fit, run, states):
    truth, rows = run
    result = fit("auto", bag(robots.description(URDF), states(rows)))
    assert {name: result["estimates"][name] for name in truth} == pytest.approx(truth, rel=0.03)
    assert len(result["margins"]) == 2


@pytest.mark.parametrize("states", [from_pid_controller, from_trajectory_controller])
def test_an_output_counts_as_an_effort_only_if_it_is_one(bag, init, run, states):
    keys, _ = init(bag(robots.description(URDF), states(run[1])))
    assert (keys["urdf"], keys["agent"]) == ("robot_description", {"type": "pid"})
    speeds = [(t, p, v, v, goal, speed) for t, p, v, _, goal, speed in run[1]]
    keys, _ = init(bag(robots.description(URDF), from_pid_controller(speeds)))
    assert keys["agent"]["loops"] == {"shoulder_output": "shoulder", "elbow_output": "elbow"}


def test_a_loop_with_one_interface_and_an_odd_name(bag, fit):
    events, speed, integral = [], 0.0, 0.0
    for t in 1 + 0.01 * np.arange(800):
        wanted = 3 * np.sin(2.4 * np.floor(t / 0.9))
        output = 0.7 * (wanted - speed) + integral
        row = "2: left/wheel #", wanted, speed, 0.0, wanted - speed, 0.0, 0.01, output
        events.append((t, "/wheel_pid/controller_state", robots.pid_state(t, [row])))
        integral += 0.01 * 2.5 * (wanted - speed)
        speed += 0.01 * (8 * output - speed)
    found = {name.split("_")[-1]: v for name, v in fit("auto", bag(events))["estimates"].items()}
    assert (found["kp"], found["ki"]) == pytest.approx((0.7, 2.5), rel=0.01)
