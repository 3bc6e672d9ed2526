"""Samples at a URDF's position limit."""

import numpy as np
import pytest
from support import runs
from support.runs import released_gazebo_arm

from irl_ros import Observer, Settings, load_model
from irl_ros.learning.preprocessing.preparation import Preparation
from irl_ros.learning.preprocessing.samples import Batch
from irl_ros.signals.logs import feed

pytest.importorskip("pinocchio")

AT_LIMIT = "at a position limit"
BOTH = pytest.mark.parametrize("method", ["default", "paper"])
STEP = 0.005
TIMES = STEP * np.arange(2000)
INERTIA, DAMPING = 0.1, 0.3
URDF = """<robot name="rotor"><link name="base"/>
<link name="disc"><inertial><mass value="1"/><inertia ixx="1" iyy="1" izz="{inertia}"/></inertial>
</link><joint name="j" type="{kind}"><parent link="base"/><child link="disc"/><axis xyz="0 0 1"/>
<limit {limits} effort="100" velocity="100"/></joint></robot>"""


def rotor(folder, limits='lower="-1" upper="1"', kind="revolute"):
    (folder / "rotor.urdf").write_text(URDF.format(inertia=INERTIA, kind=kind, limits=limits))
    (folder / "rotor.yaml").write_text("urdf: rotor.urdf\nidentify: [viscous]\n")
    return load_model(folder / "rotor.yaml")


def swing(stiffness, duration=30.0):
    """Drive the rotor against springs at ±1 rad, which a stiffness of 0 takes away."""
    times, rows, p, v = STEP * np.arange(round(duration / STEP)), [], 0.0, 0.0
    for t in times:
        u = 0.45 * np.cos(0.8 * t) + 0.3 * np.cos(3.1 * t)
        rows.append((p, v, u))
        for _ in range(50):
            depth = p - min(max(p, -1.0), 1.0)
            stop = stiffness * (depth + 0.01 * v) if depth else 0.0
            v += (u - DAMPING * v - stop) / INERTIA * STEP / 50
            p += v * STEP / 50
    return times, np.array(rows)


SOFT, FREE = swing(200.0), swing(0.0)


def prepared(model, position, velocity):
    values = np.column_stack([position, velocity, np.zeros(len(TIMES))])
    preparation = Preparation(model, Settings(), np.random.default_rng(0))
    parts = np.array_split(np.arange(len(TIMES)), 61)
    batches = [Batch(TIMES[part], TIMES[part], part >= 0, values[part]) for part in parts]
    return preparation, [run for b in batches for run in preparation(b, b is batches[-1])]


@BOTH
@pytest.mark.parametrize("noise", [0.0, 0.003])
@pytest.mark.long
def test_a_soft_stop_does_not_pass_for_friction(tmp_path, method, noise):
    times, values = SOFT[0], SOFT[1].copy()
    pressed = np.count_nonzero(np.abs(values[:, 0]) > 1)
    near = np.count_nonzero(np.abs(values[:, 0]) > 0.99 - 10 * noise)
    assert np.abs(values[:, 0]).max() > 1.01
    values[:, 0] += np.random.default_rng(0).normal(0, noise, len(times))
    estimate = runs.learn(rotor(tmp_path), times, values, method=method)
    assert estimate.theta["j_viscous"] == pytest.approx(DAMPING, rel=0.01)
    assert pressed <= estimate.dropped[AT_LIMIT] <= near
    assert estimate.used + sum(estimate.dropped.values()) == len(times)
    assert (estimate.breaks, estimate.changes) == ({}, ())


@BOTH
def test_limits_that_the_joint_passes_freely_are_given_up(tmp_path, method):
    model = rotor(tmp_path, 'lower="-0.2" upper="0.2"')
    assert np.mean(np.abs(FREE[1][:, 0]) > 0.2) > 0.8
    estimate = runs.learn(model, *FREE, method=method)
    assert estimate.used > 0.98 * len(FREE[0])
    assert estimate.theta["j_viscous"] == pytest.approx(DAMPING, rel=0.01)


def test_a_bounce_between_two_samples_is_not_integrated_across(tmp_path):
    since = TIMES - 0.3025
    position = 1 - np.tanh(3 * np.abs(since))
    velocity = -3 * np.sign(since) / np.cosh(3 * since) ** 2
    assert position.max() < 0.995
    preparation, found = prepared(rotor(tmp_path), position, velocity)
    starts = [run.time[0] for run in found if not run.continues]
    assert starts == pytest.approx([0.0, 0.305])
    assert preparation.breaks == {}


def test_a_noisy_encoder_on_the_stop_lets_nothing_through(tmp_path):
    position = 1 + np.random.default_rng(0).normal(0, 0.01, len(TIMES))
    preparation, found = prepared(rotor(tmp_path), position, np.zeros(len(TIMES)))
    assert (found, preparation.dropped) == ([], {AT_LIMIT: len(TIMES)})


def test_one_deep_overshoot_does_not_disprove_a_limit(tmp_path):
    position = np.minimum(0.5 * TIMES, 1.0) + 0.2 * np.exp(-(((TIMES - 2.05) / 0.03) ** 2))
    _, found = prepared(rotor(tmp_path), position, np.gradient(position, STEP))
    assert 1.9 < found[-1].time[-1] < 2.0


@pytest.mark.parametrize(
    ("kind", "limits", "expected"),
    [
        ("revolute", 'lower="-1" upper="2"', {0: (-1, 2)}),
        ("prismatic", 'upper="0.04"', {0: (0, 0.04)}),
        ("continuous", 'lower="-1" upper="1"', {}),
        ("revolute", "", {}),
        ("revolute", 'lower="1" upper="1"', {}),
        ("revolute", 'lower="1" upper="-1"', {}),
        ("revolute", 'lower="${low}" upper="nan"', {}),
    ],
)
def test_which_joints_have_limits_and_that_checkpoints_ignore_them(
    tmp_path, kind, limits, expected
):
    model = rotor(tmp_path, limits, kind)
    assert model.position_limits == expected
    assert model.fingerprint == rotor(tmp_path, "", kind).fingerprint


def test_the_gazebo_arm_keeps_its_weights_on_its_stop(data, tmp_path):
    model, weights = released_gazebo_arm(tmp_path)
    observer = Observer(model)
    feed(observer.model, data / "gazebo" / "on_its_stop.csv", observer)
    estimate = observer.flush()
    assert {name: estimate.weights[name] for name in weights} == pytest.approx(weights, rel=0.05)
    assert estimate.used == 698  # The next sample is the last before the impact, at 3.5 s.
    assert estimate.dropped[AT_LIMIT] > 0.99 * sum(estimate.dropped.values())
    assert estimate.changes == ()
