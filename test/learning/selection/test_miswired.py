"""Faults of wiring, of range and of time: each is named first, and its cure gives the truth."""

import re

import numpy as np
import pytest
import yaml
from support import faults, miswired, runs
from support.cures import cured
from support.miswired import BEND, LIFT

from irl_ros import Observer, load_model

QUICK = ("swapped efforts", "a lone joint's zero", "another clock", "a limit", "a sagging drive")
# By folder: the cause, the signal, and the size as the message gives it.
SHARED = {
    "battery_sags": ("drift", "u", "from 1 to 0.8[45]"),
    "clock_drifts": ("drift", "u", "differ by 0.20%"),
    "clock_offset": ("input_delay", "u", "1.3 s before"),
    "coupled_effort": ("joints_coupled", "elbow_effort", "-(1|0.99.) times wrist_effort"),
    "coupled_position": ("joints_coupled", "elbow", "(1|0.99.) times shoulder"),
    "encoder_zero": ("encoder_zero", "elbow", "5.1.°"),
    "encoder_zero_lqr": ("encoder_zero", "p", "0.2 rad"),
    "friction_warms": ("drift", "wrist_viscous", "elbow_viscous goes from 0.[78].* to 0.[45]"),
    "gear_efficiency": ("missing_term", "shoulder", "grows with the load"),
    "gear_ratio": ("gear_ratio", "wrist", "0.62"),
    "hidden_limit": ("input_clipped", "u", "±1.1"),
    "joint_late": ("signal_delay", "elbow", "(49..|50|50..) ms later"),
    "nominal_stamps": ("time_scale", None, "--rate (100|99.9)"),
    "pick_and_place": ("switching", "payload_mass", "every 3 s"),
    "position_overflows": ("overflow", "p", "by 25,"),
    "reversed_joint": ("joint_reversed", "elbow", "against its axis"),
    "swapped_efforts": ("signals_swapped", "elbow_effort", "and wrist_effort"),
    "swapped_joints": ("signals_swapped", "shoulder", "and wrist"),
    "torque_constant": ("missing_term", "elbow", "1.33"),
    "torque_drifts": ("drift", "elbow", "0.03 a second"),
    "unsigned_current": ("overflow", "counts", "by 65536,"),
}
QUICK_SHARED = ("friction_warms", "nominal_stamps", "pick_and_place", "unsigned_current")


def cases(names, quick):
    return [pytest.param(name, marks=[pytest.mark.long] * (name not in quick)) for name in names]


def worst_miss(estimate):
    return max(miss.relative for miss in estimate.residuals["dynamics"].values())


def assert_cured(estimate, before, truth):
    assert (estimate.status, estimate.findings) == ("converged", ())
    for name, true in truth.items():
        assert abs(estimate.estimates[name] - true) < max(0.03 * true, 3 * estimate.std[name])
    assert worst_miss(estimate) < worst_miss(before) or before.status == "poor_fit"


@pytest.mark.parametrize("name", cases(miswired.FAULTS, QUICK))
def test_a_fault_under_noise(tmp_path, name):
    cause, signal, make = miswired.FAULTS[name]
    log = make(5).noisy(0.01, seed=5)
    estimate = log.learn(tmp_path)
    assert ([f[:2] for f in estimate.findings], estimate.changes) == ([(cause, signal)], ())
    assert_cured(log.learn_cured(tmp_path, estimate.findings), estimate, log.truth)


@pytest.mark.parametrize("name", cases(SHARED, QUICK_SHARED))
def test_the_shared_logs(data, tmp_path, name):
    model, log = (data / "miswired" / name / file for file in ("model.yaml", "log.csv"))
    estimate = runs.learn_log(load_model(model), log)
    (finding,) = estimate.findings
    assert finding[:2] == SHARED[name][:2]
    assert re.search(SHARED[name][2], finding.message)
    assert bool(estimate.over_time) == (finding.cause in ("drift", "switching"))
    if "`" in finding.message:
        after = runs.learn_log(load_model(cured(model, [finding], tmp_path)), log)
        assert_cured(after, estimate, yaml.safe_load(model.with_name("truth.yaml").read_text()))


TWO = {
    ("signals_swapped", "encoder_zero"): lambda: miswired.swapped(
        faults.arm(6).changed(lift=lambda q: q + 0.2), LIFT[2:], BEND[2:]
    ),
    ("joint_reversed", "missing_term"): lambda: faults.arm(
        6, more=lambda q, v, a: np.sign(v) * [0.3, 0.3, 0.1]
    ).changed(**faults.in_unit(-1, LIFT)),
    ("gear_ratio", "joints_coupled"): lambda: miswired.coupled(
        faults.arm(6).changed(**faults.in_unit(0.8, BEND[:2])), LIFT[2:], BEND[2:], -1.0
    ),
    ("gear_ratio", "gear_ratio"): lambda: faults.arm(6).changed(
        **faults.in_unit(1.2, LIFT[:2]), **faults.in_unit(0.85, BEND[:2])
    ),
    ("joint_reversed",): lambda: faults.arm(6).changed(**faults.in_unit(-1, LIFT + BEND)),
    ("encoder_zero", "signals_swapped"): lambda: miswired.swapped(
        faults.arm(7).changed(lift=lambda q: q + 0.1), LIFT, BEND
    ),
    ("input_delay", "encoder_zero"): lambda: faults.joint(6, delay=0.05).changed(
        p=lambda p: p - 0.2
    ),
    ("drift", "missing_term"): lambda: faults.joint(
        6, 24.0, more=lambda p, w: 0.2 * np.sign(w)
    ).mixed(u=lambda c: c["u"] / (1 - 0.01 * c["t"])),
}


@pytest.mark.long
@pytest.mark.parametrize("causes", TWO, ids="+".join)
def test_two_faults_at_once(tmp_path, causes):
    log = TWO[causes]().noisy(0.003, seed=6)
    estimate = log.learn(tmp_path)
    assert sorted(finding.cause for finding in estimate.findings) == sorted(causes)
    assert_cured(log.learn_cured(tmp_path, estimate.findings), estimate, log.truth)
    assert worst_miss(log.learn_cured(tmp_path, estimate.findings[:1])) < worst_miss(estimate)


@pytest.mark.parametrize(
    ("signal", "size", "log"),
    [
        ("p", 10, miswired.crank(1, 10.0)),
        ("u", 40.96, faults.joint(1).noisy(0.01).changed(u=lambda u: u % 40.96)),
    ],
)
def test_an_overflow(tmp_path, signal, size, log):
    estimate = log.learn(tmp_path)
    (finding,) = estimate.findings
    assert finding[:2] == ("overflow", signal)
    assert float(re.search(r"jumps by ([\d.]+),", finding.message)[1]) == pytest.approx(size, 1e-3)
    assert_cured(log.learn_cured(tmp_path, [finding]), estimate, log.truth)


def test_a_stepping_command_that_has_lost_its_sign(tmp_path):
    levels = np.random.default_rng(0).uniform(-1.5, 1.5, 40)
    log = faults.joint(1).mixed(u=lambda c: levels[(c["t"] / 0.4).astype(int)])
    log = miswired.asked_for_more(log, np.inf).changed(u=lambda u: u % 256)
    (finding,) = log.learn(tmp_path).findings
    assert "`overflows: {u: 256}`" in finding.message


@pytest.mark.long
def test_faults_that_are_put_into_a_real_pendulums_log(data, tmp_path):
    model, log = load_model(data / "qube/model.yaml"), data / "qube/log.csv"
    table = np.loadtxt(log, delimiter=",", skiprows=1)
    unsigned = np.column_stack([table[:, :3], table[:, 3] % 655.36])
    for rows, said in (
        (np.add(table, [0, 0, 0.15, 0]), "alpha reads 0.1[45]"),
        (unsigned, "by 655.[34]"),
    ):
        np.savetxt(tmp_path / "log.csv", rows, "%.9g", ",", header="t,theta,alpha,plant_input")
        assert re.search(said, runs.learn_log(model, tmp_path / "log.csv").findings[0].message)


def test_a_later_cure_keeps_the_overflow_with_its_signal(tmp_path):
    log = miswired.crank(1, 10.0).changed(p=lambda p: p + 0.3)
    log = log._replace(keys=log.keys | {"overflows": {"p": 10}})
    estimate = log.learn(tmp_path)
    assert [finding.cause for finding in estimate.findings] == ["encoder_zero"]
    assert_cured(log.learn_cured(tmp_path, estimate.findings), estimate, log.truth)


@pytest.mark.long
def test_a_late_encoder_under_dry_friction(tmp_path):
    log = faults.arm(3, 20.0, more=lambda q, v, a: np.sign(v) * [0.4, 0.6, 0.2])
    late = miswired.late(log, BEND[:2], 8).noisy(0.003)
    (finding,) = late.learn(tmp_path, identify=["viscous", "coulomb", "payload"]).findings
    assert finding[:2] == ("signal_delay", "bend")
    assert float(re.search(r"([\d.]+) ms later", finding.message)[1]) == pytest.approx(80, abs=2)


def test_a_saw_tooth_command_and_an_angle_that_wraps_are_no_overflow(tmp_path):
    log = faults.joint(1)
    saw = miswired.asked_for_more(log.mixed(u=lambda c: c["t"] % 2.0 - 1.0), np.inf)
    wrapped = miswired.crank(1, 2 * np.pi)
    for each in (saw, wrapped):
        biased = each.changed(u=lambda u: u + 0.2).learn(tmp_path)
        assert [finding.cause for finding in biased.findings] == ["missing_term"]


def test_a_drift_is_given_over_time_and_outlasts_a_restart(tmp_path):
    model, table = miswired.warming(2).noisy(0.003).write(tmp_path)
    observer = Observer(load_model(model))
    columns = np.loadtxt(table, delimiter=",")
    observer.add_many(columns[:, 0], columns[:, 1:])
    estimate = observer.flush()
    assert ([f[:2] for f in estimate.findings], estimate.changes) == ([("drift", "b")], ())
    time, friction = np.transpose(estimate.over_time["b"])
    assert friction == pytest.approx(0.34 + 0.2 * np.exp(-time / 8), rel=0.03)
    assert estimate.to_json()["over_time"]["b"][0] == {"time": time[0], "value": friction[0]}
    (resumed := Observer(observer.model)).restore(observer.snapshot())
    assert resumed.estimate.over_time == estimate.over_time


def test_a_switching_is_given_over_time(tmp_path):
    estimate = miswired.loaded_by_turns(2, 4.0).noisy(0.01).learn(tmp_path)
    assert [finding[:2] for finding in estimate.findings] == [("switching", "mgl")]
    time, weight = np.transpose(estimate.over_time["mgl"])
    clear = np.abs(time % 4 - 2) < 1.6
    assert weight[clear] == pytest.approx(2.6 + 0.8 * (time[clear] // 4 % 2), rel=0.03)


def test_one_step_is_a_change_and_no_drift(tmp_path):
    estimate = miswired.loaded_by_turns(2, 20.0).noisy(0.01).learn(tmp_path)
    assert (estimate.findings, len(estimate.changes)) == ((), 1)


def test_a_delay_that_grows(tmp_path):
    estimate = miswired.on_a_fast_clock(2, 0.003).noisy(0.01).learn(tmp_path)
    time, delay = np.transpose(estimate.over_time["the delay of u in seconds"])
    assert delay == pytest.approx(0.003 * time, abs=0.003)


def test_velocities_that_the_dynamics_blame_do_not_blame_the_clock(tmp_path):
    geared = faults.arm(2).changed(**faults.in_unit(1.2, faults.STATES[3:])).learn(tmp_path)
    assert [finding.cause for finding in geared.findings] == ["velocity_mismatch"]


@pytest.mark.parametrize("play", [0.02, 0.1])
def test_play_in_a_gear_gets_no_cause_and_a_warning(tmp_path, play):
    log = faults.joint(3, 24.0)
    lead = play * np.tanh(5 * log.columns["u"])  # of the motor, which the encoder reads
    log = log.changed(p=lambda p: p + lead, w=lambda w: w + np.gradient(lead, log.columns["t"]))
    estimate = log.noisy(0.003).learn(tmp_path)
    assert estimate.findings == ()
    assert "an error may be over 3 std" in estimate.advice
