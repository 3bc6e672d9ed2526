"""Exported URDFs and model files, as other programs read them."""

import dataclasses
import os
import re

import numpy as np
import pytest

pinocchio = pytest.importorskip("pinocchio")
mujoco = pytest.importorskip("mujoco")

from support import arms  # noqa: E402
from support.runs import learn, simulate  # noqa: E402

from irl_ros import IrlError, Observer, load_model  # noqa: E402
from irl_ros.export import export  # noqa: E402
from irl_ros.simulation import load_plant  # noqa: E402

JOINTS = ("pan", "lift", "bend")
MOTION = arms.motion(3, seconds=4, rate=10, seed=5)[1:]
FRICTION = ("viscous", "coulomb")
FINGER = """<joint name="grip" type="prismatic"><parent link="hand"/><child link="finger"/>
    <axis xyz="0 1 0"/><limit lower="0" upper="0.1" effort="9" velocity="1"/></joint>
  <link name="finger"><inertial><mass value="0.1"/>
    <inertia ixx="1e-4" iyy="1e-4" izz="1e-4" ixy="0" ixz="0" iyz="0"/></inertial></link>
  <link name="tcp"/>"""


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    observer = arms.learned(arms.load(tmp_path_factory.mktemp("arm")))
    return observer.model, observer.estimate


def exported(folder, model, estimate, name="out.urdf"):
    assert export(folder / name, model, estimate) == []
    return (folder / name).read_bytes().decode()


def torques(urdf, theta):
    """Return the torque by the URDF's links and friction, and the estimates that it cannot hold."""
    stated = pinocchio.buildModelFromXML(urdf)
    values = {name: v for name, v in theta.items() if name.endswith(("_rotor", "_offset"))}
    for kind, found in (("viscous", stated.damping), ("coulomb", stated.friction)):
        values |= {f"{joint}_{kind}": value for joint, value in zip(JOINTS, found, strict=True)}
    return arms.link_torques(urdf, *MOTION) + arms.joint_torques(JOINTS, values, *MOTION[1:])


def rotor(joint):
    return f"{arms.true_terms(JOINTS)[f'{joint}_rotor']}*dot({joint}_velocity)"


def without_identified(urdf):
    """Return the text less its inertials and dynamics, but with the comments in them."""
    urdf = re.sub(r"\s*<dynamics[^>]*>", "", urdf)
    inertial = re.compile("<inertial>.*?</inertial>", re.S)
    return inertial.sub(lambda found: "".join(re.findall("<!--.*?-->", found[0])), urdf)


@pytest.mark.parametrize(
    "identify",
    [arms.EVERYTHING, [*arms.EVERYTHING, "payload"], ["payload", *FRICTION, "offset"]],
    ids=["links", "links and payload", "payload"],
)
def test_the_urdf_gives_the_fitted_torque_and_keeps_all_else(tmp_path, identify):
    original = arms.THREE.replace("\n", "\r\n")
    known = {} if "rotor" in identify else {"terms": {j: rotor(j) for j in JOINTS}}
    model = arms.load(tmp_path, original, identify=identify, **known)
    heavy = arms.THREE.replace('<mass value="0.6"/>', '<mass value="1.5"/>')
    estimate = arms.learned(model, heavy, heavier=0.4 * ("links" in identify)).estimate
    urdf = exported(tmp_path, model, estimate)
    fitted = arms.fitted_torques(model, estimate.theta, *MOTION)
    assert torques(urdf, arms.true_terms(JOINTS) | estimate.theta) == pytest.approx(
        fitted, abs=1e-3
    )
    left = "rotor, offset" if "rotor" in identify else "offset"
    note = f"<!-- Identified by irl_ros. A URDF has no place for {left}, which were identified too."
    assert note in urdf
    assert without_identified(urdf.replace(f"{note} -->\r\n", "")) == without_identified(original)
    assert "\n" not in urdf.replace("\r\n", "")
    assert ("<mass value='4'/>" in urdf) == ("links" not in identify)
    arms.assert_physical(urdf)


def test_mujoco_reads_the_same_arm(tmp_path, whole):
    urdf = exported(tmp_path, *whole)
    theirs = mujoco.MjModel.from_xml_string(urdf)
    data, (q, v, a) = mujoco.MjData(theirs), (part[0] for part in MOTION)
    data.qpos[:], data.qvel[:], data.qacc[:] = q, v, a
    theirs.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    mujoco.mj_inverse(theirs, data)
    wanted = arms.link_torques(urdf, *MOTION)[0] + theirs.dof_damping * v
    assert data.qfrc_inverse == pytest.approx(wanted, abs=1e-4)
    assert theirs.dof_frictionloss == pytest.approx(
        [whole[1].theta[f"{j}_coulomb"] for j in JOINTS]
    )


def test_a_body_lighter_than_its_fixed_links_is_shared_among_them(tmp_path):
    stated = arms.THREE.replace('<link name="tcp"/>', FINGER).replace('"0.6"', '"4"')
    model = arms.load(tmp_path, stated, joints=list(JOINTS), locked={"grip": 0.05})
    estimate = arms.learned(model).estimate
    urdf = exported(tmp_path, model, estimate)
    arms.assert_physical(urdf)
    held = (
        np.pad(x, ((0, 0), (0, 1)), constant_values=c)
        for x, c in zip(MOTION, (0.05, 0, 0), strict=True)
    )
    links = arms.link_torques(urdf, *held)[:, :3]
    fitted = arms.fitted_torques(model, estimate.theta, *MOTION)
    assert links + arms.joint_torques(JOINTS, estimate.theta, *MOTION[1:]) == pytest.approx(fitted)


def test_a_model_file_holds_the_whole_arm_as_constants(tmp_path, whole):
    model, estimate = whole
    assert "# undetermined" in exported(tmp_path, model, estimate, "out.yaml")
    known = load_model(tmp_path / "out.yaml")
    assert known.dynamics.unknowns == ()
    fitted = arms.fitted_torques(model, estimate.theta, *MOTION)
    assert arms.fitted_torques(known, {}, *MOTION) == pytest.approx(fitted)


@pytest.mark.parametrize("name", ["oscillator", "lane_keeping", "two_link_arm", "pendulum"])
def test_any_model_is_exported_with_its_cost_left_to_learn(tmp_path, name):
    plant = load_plant(name)
    run = simulate(plant, 5)
    exported(tmp_path, plant.model, learn(plant.model, *run), "known.yaml")
    known = load_model(tmp_path / "known.yaml")
    assert known.unknowns == plant.model.weights
    estimate = learn(known, *run)
    assert estimate.eta < 0.01
    assert estimate.weights == pytest.approx({n: plant.truth[n] for n in known.weights}, 0.02, 0.02)


@pytest.mark.parametrize("name", ["out.urdf", "out.yaml"])
def test_a_poor_fit_carries_a_warning(tmp_path, whole, name):
    (warning,) = export(tmp_path / name, whole[0], dataclasses.replace(whole[1], status="poor_fit"))
    for text in (warning, (tmp_path / name).read_text()):
        assert "poor_fit, so do not use" in text


def test_nothing_is_written_before_anything_is_learned(tmp_path, whole):
    with pytest.raises(IrlError, match="nothing has been learned"):
        export(tmp_path / "out.urdf", whole[0], Observer(whole[0]).estimate)
    assert not os.listdir(tmp_path)


def test_an_input_is_never_overwritten_under_any_name(tmp_path, whole):
    model, estimate = whole
    (tmp_path / "soft.urdf").symlink_to(model.arm.path)
    os.link(model.arm.path, tmp_path / "hard.urdf")
    names = [tmp_path / name for name in ("soft.urdf", "hard.urdf", "metadata.yaml")]
    for target in (model.arm.path, model.document.path, *names):
        with pytest.raises(IrlError, match="is an input"):
            export(target, model, estimate, inputs=[tmp_path])
    assert model.arm.path.read_text() == arms.THREE


def test_a_write_that_fails_leaves_the_old_file(tmp_path, whole, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "out.urdf").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(IrlError, match="No space left"):
        export(tmp_path / "out.urdf", *whole)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
