"""Faults in the signals and the dynamics: each is named, and its own YAML mends it."""

import re

import numpy as np
import pytest
import yaml
from support import faults, runs
from support.cures import cured

from irl_ros import load_model

SHARED = """clean_arm clean_joint command_smoothed dead_band dead_time degrees gravity_compensated
integral_action late_input repeated_readings rotor_inertia sign_elbow sign_joint tilted_base
torque_offset velocity_filtered velocity_halved velocity_in_turns velocity_zero wall_base"""
# On an arm, where the search is slow. Each has a twin of the same cause among the others.
SLOW = {"ceiling", "slope", "a spring", "rotors", "two signs", "compensated", "one joint's delay"}
SLOW |= {"an arm in degrees", "wall_base", "sign_elbow", "torque_offset"}


def long_if(names, slow):
    return [pytest.param(name, marks=[pytest.mark.long] * (name in slow)) for name in names]


def assert_not_silently_wrong(estimate, truth):
    for name, true in truth.items() if estimate.status == "converged" else ():
        assert abs(estimate.estimates[name] - true) < max(3 * estimate.std[name], 0.02 * true)


def assert_mended(estimate, truth):
    assert estimate.findings == ()
    assert estimate.status != "poor_fit"
    assert {name: estimate.estimates[name] for name in truth} == pytest.approx(truth, rel=0.02)


@pytest.mark.parametrize("name", long_if(faults.FAULTS, SLOW))
def test_a_fault_under_noise(tmp_path, name):
    cause, signal, make = faults.FAULTS[name]
    log = make(1).noisy(0.01, seed=1)
    estimate = log.learn(tmp_path)
    assert (estimate.findings[0][:2], estimate.changes) == ((cause, signal), ())
    assert_not_silently_wrong(estimate, log.truth)
    assert_mended(log.learn_cured(tmp_path, estimate.findings), log.truth)


@pytest.mark.parametrize("name", long_if(SHARED.split(), SLOW))
def test_the_shared_logs(data, tmp_path, name):
    model, log = (data / "faults" / name / file for file in ("model.yaml", "log.csv"))
    truth = yaml.safe_load(model.with_name("truth.yaml").read_text())
    estimate = runs.learn_log(load_model(model), log)
    causes = re.findall("`(.*)`", model.read_text().splitlines()[0])
    assert [finding.cause for finding in estimate.findings] == causes
    assert_not_silently_wrong(estimate, truth)
    if not causes:
        assert estimate.status == "converged"
    elif "`" in estimate.findings[0].message:
        assert_mended(
            runs.learn_log(load_model(cured(model, estimate.findings, tmp_path)), log), truth
        )
    else:
        assert "Log " in estimate.findings[0].message


def test_the_message_gives_the_size(tmp_path):
    (finding,) = faults.joint(delay=0.047).learn(tmp_path).findings
    assert finding.message.startswith("u acts 47 ms after being logged")
    (finding,) = faults.arm(gravity=(0, 0.8550, -9.7727)).learn(tmp_path).findings
    assert finding.message.startswith("Gravity points 5° away")


def test_a_gross_fault_makes_a_perfect_fit_useless(tmp_path):
    assert faults.joint().changed(u=faults.times(-1)).learn(tmp_path).status == "poor_fit"


def test_a_slow_sensor_is_told_from_a_coarse_encoder(tmp_path):
    def stale(values):
        return values[np.arange(len(values)) // 3 * 3]

    (finding,) = faults.joint().changed(p=stale, w=stale).learn(tmp_path).findings
    assert finding.cause == "repeated_readings"
    assert "only 33.3 times a second, in 100 samples" in finding.message
    coarse = faults.joint().changed(p=lambda p: np.round(p / 0.01) * 0.01)
    assert coarse.learn(tmp_path).findings == ()


def test_a_negative_friction_with_no_other_cause_is_unphysical(tmp_path):
    (finding,) = faults.joint(more=lambda p, w: -0.5 * w).learn(tmp_path).findings
    assert finding[:2] == ("unphysical", "b")
    assert finding.message.startswith("b is -0.16 ±")


def test_a_cure_keeps_the_sources_and_definitions_that_the_file_has(tmp_path):
    keys = {"columns": {"amps": "u", "p": "p"}, "topics": {"amps": "motor.data"}}
    log = faults.joint().changed(u=faults.times(-0.5), p=faults.times(faults.DEGREES))
    log = log._replace(keys=log.keys | keys | {"define": {"u": "2*amps"}})
    findings = log.learn(tmp_path).findings
    assert [finding.cause for finding in findings] == ["degrees", "input_sign"]
    assert_mended(log.learn_cured(tmp_path, findings), log.truth)


@pytest.mark.parametrize("noise", [0.0, 0.003, 0.05])
@pytest.mark.parametrize("robot", [faults.joint, faults.arm])
def test_a_sound_log_has_no_finding(tmp_path, robot, noise):
    assert robot(seed=4).noisy(noise).learn(tmp_path).findings == ()


def test_a_dead_time_that_explains_little_is_no_finding_but_is_found_on_request(data, tmp_path):
    """The TurtleBot3's commands are ramps, so its dead time is 2% of what the model misses."""
    folder = data / "turtlebot3"
    assert runs.learn_log(load_model(folder / "model.yaml"), folder / "bag").findings == ()
    model = runs.variant(tmp_path, folder / "model.yaml", delays={"vc": "auto", "wc": "auto"})
    found = runs.learn_log(load_model(model), folder / "bag")
    assert found.delays == pytest.approx({"vc": 0.1, "wc": 0.1}, abs=0.03)
