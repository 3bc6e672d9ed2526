"""What Gazebo's users do, against Gazebo's own controllers and drives."""

import re

import numpy as np
import pytest
import yaml

pytest.importorskip("pinocchio")

from support import controllers
from support.casadi_mpc import Mpc, casadi, held
from support.gazebo_systems import BASE_PERIOD, EXAMPLE, Systems
from support.model_files import write_yaml
from support.runs import learn

from irl_ros import load_model
from irl_ros.export import export
from irl_ros.learning.estimate import USABLE
from irl_ros.simulation import load_plant

URDF = (EXAMPLE / "arm.urdf").read_text()
GAINS = (100, 50)  # as in the manual


@pytest.fixture(scope="module")
def systems(gazebo_python, tmp_path_factory):
    return Systems(gazebo_python, tmp_path_factory.mktemp("gazebo"))


def arm(folder, **keys):
    keys = {"urdf": str(EXAMPLE / "arm.urdf"), "gravity": [0, 0, -9.8], **keys}
    return load_model(write_yaml(folder / "arm.yaml", keys))


def waves(time):
    return np.sin([1.3 * time, 2.1 * time]) + 0.6 * np.sin([5.3 * time + 1, 7.7 * time])


def assert_learned(estimate, truth, within):
    assert (estimate.status in USABLE, estimate.changes) == (True, ()), estimate.advice
    assert {name: estimate.estimates[name] for name in truth} == pytest.approx(truth, rel=within)


@pytest.mark.long
def test_a_urdfs_friction_comes_back_and_the_export_moves_alike(systems, tmp_path):
    original = URDF.replace('damping="2.0"', 'damping="1.5" friction="0.8"')
    original = original.replace('damping="1.2"', 'damping="0.6" friction="0.3"')
    run = systems.forces(original, lambda t, x: [8, 3] * (waves(t) - x[:2]), 12)
    model = arm(tmp_path, identify=["links", "viscous", "coulomb"])
    estimate = learn(model, run[:, 0], run[:, 1:])
    truth = {"shoulder_viscous": 1.5, "shoulder_coulomb": 0.8}
    assert_learned(estimate, truth | {"elbow_viscous": 0.6, "elbow_coulomb": 0.3}, 0.03)

    assert export(tmp_path / "out.urdf", model, estimate) == []
    true, exported, stated = (
        systems.forces(urdf, lambda t, _: [6, 2] * waves(1.4 * t), 4)[:, 1:3]
        for urdf in (original, (tmp_path / "out.urdf").read_text(), URDF)
    )
    assert np.abs(exported - true).max() < 0.02 * np.ptp(true) < np.abs(stated - true).max()


def test_the_manuals_model_of_a_position_controller_gives_its_gains(systems, tmp_path):
    def targets(time, _):
        steps = np.random.default_rng(int(time / 1.5)).uniform(-0.5, 0.5, 2)
        return steps if time < 9 else 0.4 * waves(time)

    run, truth = systems.positions(URDF, GAINS, targets, 18), np.array([2.0, 1.2])
    page = (EXAMPLE.parents[1] / "docs/gazebo.md").read_text("utf-8")
    keys = yaml.safe_load(re.search(r"```yaml\n(# .*?command: .*?)```", page, re.S)[1])
    model = arm(tmp_path, **keys | {"urdf": str(EXAMPLE / "arm.urdf")})
    estimate = learn(model, run[:, 0], run[:, 1:])
    assert_learned(estimate, dict(zip(estimate.theta, [*truth, *GAINS], strict=True)), 0.03)
    assert model.arm.warnings == ()

    laws = {"shoulder_effort": "100*(shoulder_target - shoulder)"}
    laws["elbow_effort"] = "50*(elbow_target - elbow)"
    model = arm(tmp_path, identify=["viscous"], define=laws, topics=keys["topics"])
    estimate = learn(model, run[:, 0], run[:, 1:])
    high = truth + np.multiply(GAINS, 0.005 / 2)
    assert_learned(estimate, dict(zip(estimate.theta, high, strict=True)), 0.03)
    assert "viscous friction comes out too high" in model.arm.warnings[0]


@pytest.mark.long
def test_a_diffdrive_base_under_an_mpc_gives_its_weights(systems, tmp_path):
    period, horizon, weights = 0.1, 10, casadi.DM([5.0, 8.0, 2.0, 1.0, 0.6])
    step = held(lambda x, u: casadi.vertcat(*unicycle(x[2], u[0]), u[1]), 3, 2, period)
    limits = [[-1.3, -1.5], [1.3, 1.5]]

    def stage(x, u, _, reference):
        return casadi.dot(weights, (casadi.vertcat(x, u) - reference) ** 2)

    def unicycle_path(time):
        # The path moves sideways now and then, which shows how the base returns to it.
        return controllers.path(time) + np.outer(np.sin(0.9 * time) > 0, [0.2, 0.3, 0, 0, 0])

    solver, commands = Mpc(step, horizon, 5, stage, inputs=limits), []

    def control(time, state):
        ahead = unicycle_path(time + period * np.arange(horizon + 1))
        due = len(commands) % round(period / BASE_PERIOD) == 0
        commands.append(solver.plan(state[:3], [0, 0], ahead)[0] if due else commands[-1])
        return commands[-1]

    run = systems.base(control, 14)
    keys = yaml.safe_load(load_model("path_tracking").document.path.read_text("utf-8"))
    keys["agent"]["limits"] = {"v": [-1.3, 1.3], "w": [-1.5, 1.5]}
    values = np.hstack([run[:, 1:4], run[:, 5:], unicycle_path(run[:, 0])])
    estimate = learn(load_model(write_yaml(tmp_path / "base.yaml", keys)), run[:, 0], values)
    truth = {"drive": 1, "turn": 1, "q_x": 5, "q_y": 8, "q_yaw": 2, "r_w": 0.6}
    assert_learned(estimate, truth, 0.05)
    assert (estimate.agent["period"], estimate.agent["horizon"]) == pytest.approx((period, horizon))


def unicycle(yaw, speed):
    return speed * casadi.cos(yaw), speed * casadi.sin(yaw)


def test_a_diffdrive_base_has_no_lag_to_give(systems):
    plant = load_plant("lane_keeping")
    run = systems.base(lambda t, x: [0.8, plant.policy([x[1] + 0.6, x[2], 0])[0]], 6)
    values = np.column_stack([run[:, 2] + 0.6, run[:, 3:5], run[:, 6]])
    estimate = learn(plant.model, run[:, 0], values)
    assert "response" in estimate.undetermined
    assert "settles within one sample of 0.02 s" in estimate.advice
    assert estimate.theta["speed"] == pytest.approx(0.8, rel=0.01)
