import re
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.model_files import evaluated, write_yaml

from irl_ros.errors import IrlError
from irl_ros.model import NeedsDescription, load_model
from irl_ros.model.sources import SHIPPED

pytest.importorskip("pinocchio")

ARM = (SHIPPED / "two_link_arm.urdf").read_text()
NO_CONTEXT = np.zeros((6, 0))
X, XDOT = np.random.default_rng(0).normal(size=(2, 6, 4))
U = np.random.default_rng(1).normal(size=(6, 2))
MASS = '<inertial><mass value="0.5"/><inertia ixx="0.01" iyy="0.01" izz="0.01"/></inertial>'


def load(folder, urdf=ARM, **keys):
    (folder / "arm.urdf").write_text(urdf)
    keys = {"urdf": "arm.urdf", "identify": ["viscous"], **keys}
    return load_model(write_yaml(folder / "arm.yaml", keys))


def with_joint(name, kind, parent="tool", extra="", urdf=ARM):
    ends = f'<parent link="{parent}"/><child link="{name}_link"/>'
    joint = f'<joint name="{name}" type="{kind}">{ends}<axis xyz="0 0 2"/>{extra}</joint>'
    return urdf.replace("</robot>", f'{joint}<link name="{name}_link">{MASS}</link></robot>')


def torques(model, theta, x=X, xdot=XDOT):
    u = np.zeros((6, len(model.inputs)))
    return evaluated(model.dynamics.rows(x, xdot, u, NO_CONTEXT), theta)


def textbook_torques(tip_mass=0.0):
    """The two-link arm by Lagrange's equations, with a point mass at the tool."""
    (p1, p2, w1, w2), (a1, a2) = X.T, XDOT[:, 2:].T
    mass, moment = 1.5 + tip_mass, 1.5 * 0.2 + tip_mass * 0.4
    a, b = 0.045 + 2 * 0.25**2 + mass * 0.5**2, 0.022 + 1.5 * 0.2**2 + tip_mass * 0.4**2
    h, g1, g2 = 0.5 * moment, 9.81 * (2 * 0.25 + mass * 0.5), 9.81 * moment
    elbow = (b + h * np.cos(p2)) * a1 + b * a2 + h * np.sin(p2) * w1**2 + g2 * np.sin(p1 + p2)
    shoulder = (a + b + 2 * h * np.cos(p2)) * a1 + (b + h * np.cos(p2)) * a2
    shoulder += g1 * np.sin(p1) + g2 * np.sin(p1 + p2) - h * np.sin(p2) * (2 * w1 * w2 + w2**2)
    return np.column_stack([shoulder, elbow])


def test_names_and_default_topics(tmp_path):
    model = load(tmp_path, identify=["coulomb", "viscous"], topics={"elbow_velocity": None})
    assert model.states == ("shoulder", "elbow", "shoulder_velocity", "elbow_velocity")
    assert model.inputs == ("shoulder_effort", "elbow_effort")
    assert model.unknowns == (
        "shoulder_viscous",
        "elbow_viscous",
        "shoulder_coulomb",
        "elbow_coulomb",
    )
    assert model.signals.topics["elbow_effort"] == "joint_states.effort[elbow]"
    assert set(model.signals.names) - set(model.signals.topics) == {"elbow_velocity"}


def test_torques_are_the_textbooks_with_friction_and_payload(tmp_path):
    model = load(tmp_path, identify=["viscous", "coulomb", "payload"])
    assert model.unknowns[4:] == ("payload_mass", "payload_mx", "payload_mz", "payload_iyy")
    friction = X[:, 2:] * [1, 2] + np.sign(X[:, 2:]) * [3, 4]
    assert torques(model, [1, 2, 3, 4, 0.7, 0, 0, 0]) == pytest.approx(
        textbook_torques(0.7) + friction
    )


def test_a_payload_is_described_in_the_frame_of_its_link(tmp_path):
    model = load(tmp_path, identify="payload", payload_link="forearm")
    assert torques(model, [0.7, 0, -0.4 * 0.7, 0.7 * 0.4**2]) == pytest.approx(
        textbook_torques(0.7)
    )


def test_the_urdfs_friction_is_known_unless_it_is_identified(tmp_path):
    urdf = ARM.replace("<axis", '<dynamics damping="0.3" friction="0.2"/><axis')
    v = X[:, 2:]
    viscous, coulomb = (load(tmp_path, urdf, identify=kind) for kind in ("viscous", "coulomb"))
    assert torques(viscous, [1, 1]) == pytest.approx(textbook_torques() + v + 0.2 * np.sign(v))
    assert torques(coulomb, [1, 1]) == pytest.approx(textbook_torques() + 0.3 * v + np.sign(v))


def test_joints_follow_the_order_they_are_listed_in(tmp_path):
    plain, swapped = load(tmp_path), load(tmp_path, joints=["elbow", "shoulder"])
    swap, theta = [1, 0, 3, 2], np.array([1.0, 2.0])
    expected = torques(plain, theta)[:, ::-1]
    assert torques(swapped, theta[::-1], X[:, swap], XDOT[:, swap]) == pytest.approx(expected)
    xdot = swapped.dynamics.rates(X[:, swap], U[:, ::-1], NO_CONTEXT, theta[::-1])[0]
    assert xdot[:, swap] == pytest.approx(plain.dynamics.rates(X, U, NO_CONTEXT, theta)[0])
    field = swapped.dynamics.vector_field(theta[::-1])
    assert field(X[0, swap].tolist(), U[0, ::-1].tolist(), []) == pytest.approx(xdot[0])
    a = swapped.dynamics.linearise(X[0, swap], NO_CONTEXT[0], theta[::-1]).a
    assert a[swap][:, swap] == pytest.approx(plain.dynamics.linearise(X[0], NO_CONTEXT[0], theta).a)


@pytest.mark.parametrize("angle", [None, 0.8])
def test_a_joint_out_of_use_is_held_still(tmp_path, angle):
    locked = angle and {"elbow": angle}
    model = load(tmp_path, joints=["shoulder"], locked=locked)
    x, xdot = X * [1, 0, 1, 0] + [0, angle or 0, 0, 0], XDOT * [1, 0, 1, 0]
    expected = torques(load(tmp_path), [0, 0], x, xdot)[:, :1]
    assert torques(model, [0], X[:, ::2], XDOT[:, ::2]) == pytest.approx(expected)


def test_an_unactuated_joint_has_an_equation_and_no_input(tmp_path):
    model = load(tmp_path, unactuated=["shoulder"])
    assert model.inputs == ("elbow_effort",)
    rows = model.dynamics.rows(X, XDOT, U[:, :1], NO_CONTEXT)
    assert evaluated(rows, [0, 0]) == pytest.approx(textbook_torques() - U[:, :1] * [0, 1])


@pytest.mark.parametrize(
    "keys",
    [
        {"identify": ["viscous", "rotor", "gain"], "joints": ["elbow", "shoulder"]},
        {"gravity_compensated": True, "unactuated": ["shoulder"]},
        {
            "unknowns": ["k"],
            "terms": {"elbow": "k*shoulder + cos(elbow)*dot(shoulder_velocity)/50"},
        },
    ],
)
def test_slopes_match_finite_differences(tmp_path, keys):
    model = load(tmp_path, **keys)
    dynamics, z = model.dynamics, np.hstack([X, U[:, : len(model.inputs)]])
    theta = np.linspace(0.2, 0.9, len(dynamics.unknowns))

    def rates(z):
        return dynamics.rates(z[:, :4], z[:, 4:], NO_CONTEXT, theta)[0]

    expected = [(rates(z + d) - rates(z - d)) / 2e-6 for d in 1e-6 * np.eye(z.shape[1])]
    xdot, slopes = dynamics.slopes(X, z[:, 4:], NO_CONTEXT, theta)
    assert xdot == pytest.approx(rates(z))
    assert slopes == pytest.approx(np.stack(expected, axis=2), abs=1e-5)


def test_a_continuous_joint_is_an_angle(tmp_path):
    model = load(tmp_path, ARM.replace('"elbow" type="revolute"', '"elbow" type="continuous"'))
    assert model.angles == (1,)
    assert torques(model, [0, 0]) == pytest.approx(textbook_torques())


def test_a_prismatic_joint_with_an_odd_name_and_a_missing_mesh(tmp_path):
    mesh = '<visual><geometry><mesh filename="package://absent/base.stl"/></geometry></visual>'
    urdf = with_joint(
        "z-lift", "prismatic", "base", urdf=f'<robot><link name="base">{mesh}</link></robot>'
    )
    model = load(tmp_path, urdf, cost="z_lift**2 + z_lift_effort**2", value="quadratic")
    assert model.states == ("z-lift", "z-lift_velocity")
    assert torques(model, [0], X[:, :2], XDOT[:, :2]) == pytest.approx(0.5 * (XDOT[:, 1:2] + 9.81))
    a, b, holding = model.dynamics.linearise(np.zeros(2), NO_CONTEXT[0], np.ones(1))
    assert [*a[1], *b[1], *holding] == pytest.approx([0, -2, 2, 0.5 * 9.81])
    rates = model.dynamics.rates(X[:, :2], U[:, :1], NO_CONTEXT, np.zeros(1))[0]
    assert rates[:, 1] == pytest.approx(2 * U[:, 0] - 9.81)


def test_samples_at_an_effort_limit_are_marked(tmp_path):
    signals = load(tmp_path).signals
    values = np.column_stack([X[:3], [[59, 29], [-60, 0], [0, 29.999]]])
    assert signals.actions(np.zeros(3), values, X[:3]).saturated.tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("key", "topic"),
    [("robot_description",) * 2, ("/left/robot_description",) * 2, ({"topic": "arm"}, "arm")],
)
def test_the_urdf_can_come_from_a_topic(tmp_path, key, topic):
    path = write_yaml(tmp_path / "live.yaml", {"urdf": key, "identify": ["viscous"]})
    with pytest.raises(NeedsDescription) as caught:
        load_model(path)
    assert caught.value.topic == topic
    assert load_model(path, ARM).fingerprint == load(tmp_path).fingerprint
    assert load_model(path, ARM.replace("1.5", "1.6")).fingerprint != load(tmp_path).fingerprint


def test_a_package_url_is_found_in_a_sourced_workspace(tmp_path, monkeypatch):
    (tmp_path / "share/arm").mkdir(parents=True)
    (tmp_path / "share/arm/arm.urdf").write_text(ARM)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    keys = {"urdf": "package://arm/arm.urdf", "identify": "viscous"}
    assert len(load_model(write_yaml(tmp_path / "arm.yaml", keys)).inputs) == 2


GRIPPER = with_joint(
    "right", "prismatic", extra='<mimic joint="left"/>', urdf=with_joint("left", "prismatic")
)
FLOATING = with_joint("loose", "floating")


@pytest.mark.parametrize("urdf", [GRIPPER, FLOATING], ids=["mimic", "floating"])
def test_unsupported_joints_do_no_harm_out_of_use(tmp_path, urdf):
    assert len(load(tmp_path, urdf, joints=["shoulder", "elbow"]).states) == 4


MISTAKES = [
    (GRIPPER, {}, "joint 'right' is a mimic of 'left'"),
    (GRIPPER, {"joints": ["elbow", "left"]}, "joint 'right' is a mimic"),
    (FLOATING, {}, "joint 'loose' is floating"),
    (with_joint("other", "revolute", "base"), {"identify": "payload"}, "several tips"),
    (ARM, {"joints": ["elbo"]}, "did you mean 'elbow'"),
    (ARM, {"identify": ["viscus"]}, "did you mean 'viscous'"),
    (ARM, {"identify": "payload", "payload_link": "base"}, "no joint in use moves this link"),
    (ARM, {"payload_link": "tool"}, "only with 'identify"),
    (ARM, {"unactuated": ["shoulder", "elbow"]}, "at least one joint"),
    (ARM.replace("inertial>", "other>"), {}, "joint 'shoulder' moves no mass"),
    (
        ARM.replace('value="2"', 'value="${m}"'),
        {},
        "link 'upper_arm': <mass value> must be a number",
    ),
    (ARM.replace('xyz="0 1 0"', 'xyz="0 0 0"'), {}, "joint 'shoulder': the axis is zero"),
    (ARM.replace('<child link="tool"', '<child link="tol"'), {}, "did you mean 'tool'"),
    (ARM.replace('<child link="tool"', '<child link="forearm"'), {}, "two parents"),
    (ARM.replace('<parent link="base"', '<parent link="tool"'), {}, "in a loop"),
    (ARM.replace('name="elbow"', 'name="shoulder"'), {}, "two joints are named 'shoulder'"),
    (ARM[:-20], {}, "not valid XML: .*line"),
    ('<robot xmlns:x="http://ros.org/wiki/xacro"><x:include/></robot>', {}, "expand it first"),
    ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', {}, "entities"),
    ("<sdf/>", {}, "starts with <robot>"),
]


@pytest.mark.parametrize(("urdf", "keys", "cause"), MISTAKES, ids=[case[2] for case in MISTAKES])
def test_mistakes_are_named(tmp_path, urdf, keys, cause):
    with pytest.raises(IrlError, match=rf"arm\.(yaml|urdf).*{cause}"):
        load(tmp_path, urdf, **keys)


def turned(rotation):
    """The arm with the elbow's frame and the forearm's inertia both turned."""
    robot = ElementTree.fromstring(ARM)
    for origin in (
        robot.find("joint[@name='elbow']/origin"),
        robot.findall("link/inertial/origin")[-1],
    ):
        origin.attrib = {"xyz": origin.get("xyz"), **rotation}
    return ElementTree.tostring(robot, encoding="unicode")


@pytest.mark.parametrize("rpy", [(0.3, -0.7, 2.5), (0.4, np.pi / 2, 1.0), (3.0, -np.pi / 2, 0.0)])
@pytest.mark.parametrize("length", [1.0, -2.0])
def test_a_quaternion_turns_as_its_angles_do(tmp_path, rpy, length):
    quaternion = length * Rotation.from_euler("xyz", rpy).as_quat()
    forms = ({"rpy": rpy}, {"quat_xyzw": quaternion.tolist()}, {"rpy": (0, 0, 0)})
    by_angles, by_quaternion, unturned = (
        torques(load(tmp_path, turned({k: " ".join(map(str, v)) for k, v in form.items()})), [0, 0])
        for form in forms
    )
    np.testing.assert_allclose(by_quaternion, by_angles, atol=1e-10)
    assert not np.allclose(by_quaternion, unturned, atol=1e-3)


@pytest.mark.parametrize(
    ("rotation", "cause"),
    [
        ({"rpy": "0 0 0", "quat_xyzw": "0 0 0 1"}, "both rpy and quat_xyzw"),
        ({"quat_xyzw": "0 0 0 0"}, "no rotation"),
        ({"quat_xyzw": "0 0 1"}, "must be 4 numbers"),
    ],
)
def test_a_bad_quaternion_is_refused(tmp_path, rotation, cause):
    with pytest.raises(IrlError, match=cause):
        load(tmp_path, turned(rotation))


def ending_in(text):
    return ARM.replace("</robot>", f"{text}</robot>")


LEFT_OUT = {
    "<origin quat>.*joint 'elbow'": turned({"quat": "0 0 1 0"}),
    "<origin ryp>.*link": turned({"ryp": "0 0 1"}),
    "<intertial>.*Did you mean <inertial>": with_joint("a", "fixed").replace(
        MASS, MASS.replace("iner", "inter")
    ),
    "a second <inertial>.*'a_link'": with_joint("a", "fixed").replace(MASS, MASS * 2),
    "<mass>.*directly under <link>": with_joint("a", "fixed").replace(MASS, '<mass value="1"/>'),
    "<dynamics mu_viscous>": with_joint("a", "revolute", extra='<dynamics mu_viscous="16" K="0"/>'),
    "<dynamics spring_stiffness>.*'terms'": with_joint(
        "a", "revolute", extra='<dynamics spring_stiffness="3"/>'
    ),
    "range in <limit>": with_joint("a", "revolute", extra='<limit lower="-pi" upper="pi"/>'),
    "<springStiffness>.*gazebo 'elbow'": ending_in(
        '<gazebo reference="elbow"><springStiffness>2</springStiffness></gazebo>'
    ),
    "<gravity>.*weightless": ending_in(
        '<gazebo reference="tool"><gravity>false</gravity></gazebo>'
    ),
    "<rotor_inertia>.*'rotor'": ending_in(
        '<transmission xmlns:d="d"><d:rotor_inertia value="1e-4"/></transmission>'
    ),
    "<loop_joint>.*tree": ending_in('<loop_joint name="bar"/>'),
    "URDF 2.0": ARM.replace("<robot ", '<robot version="2.0" '),
}


@pytest.mark.parametrize("warning", LEFT_OUT)
def test_what_bears_on_the_dynamics_is_never_left_out_in_silence(tmp_path, warning):
    assert any(re.search(warning, text) for text in load(tmp_path, LEFT_OUT[warning]).arm.warnings)


def test_what_exerts_no_force_is_not_warned_of(tmp_path):
    extra = '<safety_controller k_velocity="9"/><calibration rising="1"/><dynamics K="0"/>'
    urdf = ending_in('<gazebo reference="tool"><mu1>1</mu1><gravity>true</gravity></gazebo>')
    assert not load(tmp_path, with_joint("a", "revolute", extra=extra, urdf=urdf)).arm.warnings


def test_the_mimic_of_a_locked_joint_is_told_of(tmp_path):
    urdf = with_joint(
        "b", "prismatic", extra='<mimic joint="a"/>', urdf=with_joint("a", "prismatic")
    )
    [warning] = load(tmp_path, urdf, joints=["shoulder", "elbow"], locked={"a": 0.1}).arm.warnings
    assert "joint 'b' is held at 0" in warning


def test_an_inertia_that_no_real_body_has_is_taken_as_given(tmp_path):
    odd = load(tmp_path, ARM.replace('izz="0.002"', 'izz="-1"'))
    np.testing.assert_allclose(torques(odd, [0, 0]), textbook_torques(), atol=1e-9)
