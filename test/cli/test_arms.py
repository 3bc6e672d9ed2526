"""One command from a URDF and a log to an exported URDF, scored by Pinocchio alone."""

import re

import numpy as np
import pytest

pytest.importorskip("pinocchio")
mujoco = pytest.importorskip("mujoco")

from support import arm_baseline, arms, geared_arm, real_arms  # noqa: E402

from irl_ros.learning.estimate import USABLE  # noqa: E402

MARGIN = 1.05  # over the baseline
PUBLISHED = {("tx40", False): 2.89, ("tx40", True): 2.16, ("tiago", False): 0.60}  # N·m
SOUND = (
    '<inertial><mass value="1"/>'
    '<inertia ixx="1" iyy="1" izz="1" ixy="0" ixz="0" iyz="0"/></inertial>'
)


@pytest.mark.parametrize(
    ("robot", "coupled"),
    [pytest.param(*job, marks=[pytest.mark.long] * job[1]) for job in real_arms.JOBS],
)
def test_a_real_arm_is_predicted_as_well_as_by_the_baseline(data, tmp_path, robot, coupled):
    result, exported, score, baseline = real_arms.identify(data, tmp_path, robot, coupled)
    assert result["status"] in USABLE
    assert result["changes"] == []
    causes = {"tx40": ["joints_coupled"] * (not coupled), "tiago": ["velocity_mismatch"]}
    assert [finding["cause"] for finding in result["findings"]] == causes[robot]
    assert score <= MARGIN * min(baseline, PUBLISHED[robot, coupled])
    assert list(result["validation"]["dynamics"]) == arm_baseline.JOINTS[robot]
    before, after = (
        set(re.findall("<inertial>.*?</inertial>", path.read_text(), re.S))
        for path in (data / robot / f"{robot}.urdf", exported)
    )
    arms.assert_physical(f"<robot><link>{''.join(after - before)}</link></robot>")
    # The meshes are not at hand, and TIAGo's base has inertias that no body could have.
    bare = re.sub(r"<(visual|collision)\b.*?</\1>", "", exported.read_text(), flags=re.S)
    for inertial in before & after:
        bare = bare.replace(inertial, SOUND)
    assert mujoco.MjModel.from_xml_string(bare).nv >= 6


@pytest.mark.long
def test_the_cure_for_the_tx40s_wrist_helps_on_unseen_motion(data, tmp_path):
    logs = data / "tx40/fit.csv", "--validate", data / "tx40/validate.csv"
    before = real_arms.fit(data / "tx40/model.yaml", *logs, "--mend", tmp_path / "mended.yaml")
    after = real_arms.fit(tmp_path / "mended.yaml", *logs)
    was, now = (result["validation"]["dynamics"] for result in (before, after))
    assert (after["status"] in USABLE, after["findings"]) == (True, [])
    assert now["joint_5"]["rms"] < was["joint_5"]["rms"] / 2
    assert now["joint_6"]["rms"] < was["joint_6"]["rms"]


@pytest.fixture(scope="module")
def geared(tmp_path_factory):
    """Return a log to fit and one to validate, each with its filtered signals."""
    folder, runs = tmp_path_factory.mktemp("geared"), []
    for seed, seconds in ((1, 20), (2, 6)):
        times, q, currents = geared_arm.record(seconds, seed)
        log = geared_arm.write_log(folder / f"{seed}.csv", times, q, currents)
        runs.append((log, arm_baseline.filtered(times, q, currents * geared_arm.GAINS, 4.0)))
    return runs


@pytest.mark.long
def test_uneven_stamps_and_motor_currents(geared, tmp_path):
    (log, seen), (other, unseen) = geared
    model, urdf = geared_arm.write_model(tmp_path, geared_arm.GAINS), tmp_path / "out.urdf"
    report = tmp_path / "report.html"
    result = real_arms.fit(model, log, "--validate", other, "--export", urdf, "--report", report)
    assert (result["status"], result["changes"], result["warnings"]) == ("approximate", [], [])
    score = arm_baseline.score(urdf, geared_arm.JOINTS, result["estimates"], unseen)
    baseline = arm_baseline.baseline(
        tmp_path / "robot.urdf", geared_arm.JOINTS, seen, unseen, False
    )
    assert score <= MARGIN * baseline
    for joint, miss in result["validation"]["dynamics"].items():
        assert 0.5 < miss["rms"] / result["residuals"]["dynamics"][joint]["rms"] < 3
    section = (
        report.read_text("utf-8").partition("<h2>Validation</h2>")[2].partition("</section>")[0]
    )
    assert section.count("<svg") >= len(geared_arm.JOINTS)


@pytest.mark.long
def test_unknown_torque_constants_are_found_from_one(geared, tmp_path):
    keys = {"identify": [*arms.EVERYTHING, "gain"], "constants": {"shoulder_gain": 12.5}}
    result = real_arms.fit(geared_arm.write_model(tmp_path, np.ones(6), **keys), geared[0][0])
    assert result["status"] == "approximate"
    for joint, gain in zip(geared_arm.JOINTS, geared_arm.GAINS, strict=True):
        if joint in ("base", "elbow"):
            assert result["estimates"][f"{joint}_gain"] == pytest.approx(gain, rel=0.1)
    assert "roll_gain" in result["undetermined"]  # Its link hardly loads it.
