"""Arms under position commands, judged by MuJoCo's replay of what is exported."""

import dataclasses
import json
import shutil

import numpy as np
import pytest
import yaml
from support import runs

from irl_ros import IrlError, Observer, load_model
from irl_ros.checkpoint import Checkpoint
from irl_ros.cli.main import main
from irl_ros.export import export
from irl_ros.model.sources import find_model

mujoco = pytest.importorskip("mujoco")
pytest.importorskip("pinocchio")
from support import servo_replay  # noqa: E402

KEYS = {
    "command": "position",
    "identify": ["stiffness", "viscous", "coulomb", "rotor", "limit", "delay"],
}
JOINTS = ("shoulder", "elbow")


def fitted(folder, tmp_path, capsys, *more):
    """Return the JSON of a fit, and each joint's miss when MuJoCo replays the other log."""
    logs = [str(folder / "fit.csv"), "--validate", str(folder / "check.csv"), "--ahead", "all"]
    main(
        [
            "fit",
            str(folder / "model.yaml"),
            *logs,
            "--json",
            "--export",
            str(tmp_path / "a.xml"),
            *more,
        ]
    )
    result, arm = (
        json.loads(capsys.readouterr().out),
        mujoco.MjModel.from_xml_path(str(tmp_path / "a.xml")),
    )
    misses = servo_replay.misses(arm, folder / "check.csv", np.mean([*result["delays"].values()]))
    ahead = [result["forecast"]["signals"][arm.joint(j).name]["rms"] for j in range(arm.njnt)]
    assert ahead == pytest.approx(misses, rel=0.15)
    assert (result["findings"], result["changes"]) == ([], [])
    return result, misses


def test_four_servos_with_limits_are_matched(data, tmp_path, capsys):
    report = tmp_path / "report.html"
    result, misses = fitted(data / "servo_arm", tmp_path, capsys, "--report", str(report))
    assert (result["status"], np.sqrt(np.mean(misses**2)) < 0.6e-3) == ("converged", True)
    truth = yaml.safe_load((data / "servo_arm/truth.yaml").read_text())
    found = {
        kind: np.array([result["estimates"][f"{joint}_{kind}"] for joint in truth["joints"]])
        for kind in ("stiffness", "viscous", "kd", "coulomb", "limit")
    }
    assert found["stiffness"] == pytest.approx(truth["kp"], rel=0.03)
    assert found["viscous"] + found["kd"] == pytest.approx(
        np.add(truth["kv"], truth["damping"]), rel=0.03
    )
    assert found["coulomb"] == pytest.approx(truth["frictionloss"], rel=0.05)
    assert found["limit"] == pytest.approx(truth["limit"], rel=0.05)
    assert result["delays"]["pan_target"] == pytest.approx(truth["delay"], abs=0.0015)
    assert "URDF's masses" in result["advice"]
    assert "Replay: wrist" in report.read_text()


def test_a_real_leg_replays_and_its_limits_stay_the_urdfs(data, tmp_path, capsys):
    result, misses = fitted(data / "go2_leg", tmp_path, capsys)
    assert (result["status"], np.sqrt(np.mean(misses**2)) < 5.5e-3) == ("approximate", True)
    assert (result["estimates"]["hip_limit"], "hip_limit" in result["undetermined"]) == (23.7, True)
    assert "hip at least" in result["advice"]


def two_links(folder, gravity=9.81, **keys):
    """Return the shipped arm's model, and a log of it under MuJoCo's servos, of other values."""
    urdf = shutil.copy(find_model("two_link_arm").with_suffix(".urdf"), folder / "arm.urdf")
    spec = mujoco.MjSpec.from_file(str(urdf))
    spec.option.timestep, spec.option.gravity = 0.001, [0, 0, -gravity]
    spec.option.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    for name, stiffness in zip(JOINTS, (150.0, 60.0), strict=True):
        spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT).set_to_position(stiffness)
    arm = spec.compile()
    arm.dof_damping[:], arm.dof_frictionloss[:], arm.dof_armature[:] = (
        [9, 3],
        [0.5, 0.2],
        [0.2, 0.08],
    )
    arm.jnt_actfrclimited[:], times = False, np.arange(0, 12, 0.01)
    targets = 0.4 * np.sin(np.outer(times, [1.1, 1.7])) + 0.1 * np.sign(
        np.sin(np.outer(times, [4, 5]))
    )
    read = servo_replay.replay(arm, times, targets[0], targets, 0.012).round(4)
    keys = {"urdf": "arm.urdf", "gravity": [0, 0, -gravity], **KEYS, **keys}
    model = load_model(runs.write_yaml(folder / "arm.yaml", keys))
    return model, times, np.hstack([read, np.nan * read, targets])


def test_a_checkpoint_and_an_exported_model_keep_the_servos(tmp_path):
    model, *log = two_links(tmp_path)
    estimate = (observer := runs.observe(model, *log)).estimate
    found = [estimate.theta[f"{j}_{kind}"] for kind in ("stiffness", "viscous") for j in JOINTS]
    assert found == pytest.approx([150, 60, 9, 3], rel=0.03)
    Checkpoint(tmp_path / "arm.npz", observer).save()
    Checkpoint(tmp_path / "arm.npz", resumed := Observer(model)).resume()
    assert resumed.estimate.theta == pytest.approx(estimate.theta, rel=0.01)
    assert np.isfinite(observer.forecast(0.2).states).all()
    export(tmp_path / "known.yaml", model, estimate)
    assert runs.learn(load_model(tmp_path / "known.yaml"), *log).eta < 0.001
    export(tmp_path / "known.urdf", model, estimate)
    assert (
        "no place for rotor, stiffness, kd, limit, delay" in (tmp_path / "known.urdf").read_text()
    )


@pytest.mark.long
def test_a_lone_joint_with_no_load_replays_and_is_weakly_told(tmp_path):
    model, times, values = two_links(tmp_path, gravity=0.0, joints=["elbow"])
    estimate = runs.learn(model, times, values[:, 1::2])
    assert "The stiffness of elbow is weakly told" in estimate.advice
    assert 5 < estimate.theta["elbow_stiffness"] < 600


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"command": "velocity"}, "not a known command"),
        ({"command": None}, "'stiffness' is a servo's"),
        ({"identify": ["links"]}, "leave 'links' out"),
        ({"cost": "diagonal"}, "can have no 'cost'"),
    ],
)
def test_a_bad_key_is_named(tmp_path, keys, cause):
    urdf = str(find_model("two_link_arm").with_suffix(".urdf"))
    with pytest.raises(IrlError, match=cause):
        load_model(runs.write_yaml(tmp_path / "arm.yaml", {"urdf": urdf, **KEYS, **keys}))


def test_the_mjcf_keeps_meshes_and_names_and_has_the_urdfs_dynamics(tmp_path):
    (tmp_path / "meshes").mkdir()
    corners = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    (tmp_path / "meshes/hand.obj").write_text(corners)
    shape = '<visual><geometry><mesh filename="package://arm/meshes/{}"/></geometry></visual>'
    text = find_model("seven_joint_arm").with_suffix(".urdf").read_text()
    more = "".join(
        f'<link name="{name}">{shape.format(file)}</link><joint name="to {name}" type="fixed">'
        f'<parent link="link7"/><child link="{name}"/></joint>'
        for name, file in (("a&quot;&lt;b--&gt;", "hand.obj"), ("lost", "lost.stl"))
    )
    (tmp_path / "arm.urdf").write_text(text.replace("</robot>", f"{more}</robot>"))
    keys = {"urdf": "arm.urdf", "identify": ["viscous"], "locked": {"joint3": 0.7}}
    model = load_model(runs.write_yaml(tmp_path / "arm.yaml", keys))
    random = np.random.default_rng(0).normal
    estimate = Observer(model).estimate
    theta = dict.fromkeys(model.unknowns, 0.5)
    estimate = dataclasses.replace(estimate, status="converged", used=1, theta=theta)
    assert ["lost" in text for text in export(tmp_path / "arm.xml", model, estimate)] == [True]
    arm = mujoco.MjModel.from_xml_path(str(tmp_path / "arm.xml"))
    assert (arm.nmesh, arm.body('a"<b-->').geomnum[0]) == (1, 1)
    assert [arm.actuator(k).name for k in range(arm.nu)] == list(model.dynamics.equations)
    state, x, u = mujoco.MjData(arm), 0.3 * random(size=12), random(size=6)
    state.qpos[:], state.qvel[:], state.ctrl[:] = x[:6], x[6:], u
    mujoco.mj_forward(arm, state)
    ours = model.dynamics.rates(x[None], u[None], np.zeros((1, 0)), np.full(6, 0.5))[0][0, 6:]
    assert state.qacc == pytest.approx(ours, rel=1e-6)
