"""Whole arms: what is learned, what is said to be learned, and what is asked for."""

import numpy as np
import pytest

pytest.importorskip("pinocchio")

from support import arms
from support.runs import learn, simulate

from irl_ros import Observer
from irl_ros.checkpoint import Checkpoint
from irl_ros.cli.terminal import describe
from irl_ros.learning.estimate import USABLE
from irl_ros.simulation import load_plant

JOINTS = ("pan", "lift", "bend")
UNSEEN = arms.motion(3, seconds=5, rate=20, seed=9)[1:]
TRUE = arms.true_torques(arms.THREE, JOINTS, *UNSEEN)


def miss(model, theta, scale=1.0):
    return np.std(arms.fitted_torques(model, theta, *UNSEEN) / scale - TRUE) / np.std(TRUE)


@pytest.fixture(scope="module")
def observer(tmp_path_factory):
    return arms.learned(arms.load(tmp_path_factory.mktemp("arm")))


def test_unseen_motion_is_predicted(observer):
    estimate = observer.estimate
    assert estimate.status in USABLE
    assert miss(observer.model, estimate.theta) < 0.005
    friction = {n: v for n, v in arms.true_terms(JOINTS).items() if n.endswith(("ous", "omb"))}
    assert {name: estimate.theta[name] for name in friction} == pytest.approx(friction, rel=0.02)


def test_what_no_motion_shows_stays_as_stated_and_is_not_called_learned(observer):
    estimate = observer.estimate
    # The column turns about its own axis, so its mass moves nothing.
    assert estimate.theta["column_mass"] == pytest.approx(4.0, rel=0.1)
    assert {"column_mass", "boom_mass", "pan_rotor"} <= set(estimate.undetermined)
    assert estimate.to_json()["std"]["column_mass"] is None
    text = describe(observer.model, estimate)
    assert "column_mass" not in text
    assert len(text.splitlines()) < 40


def test_the_std_of_a_combination_covers_its_error(observer):
    truth = arms.true_terms(JOINTS) | arms.true_links(arms.THREE, ("column", "boom", "wrist"))
    found = [each for each in observer.estimate.combinations if np.isfinite(each.std)]
    assert len(found) >= 12
    for each in found:
        true = sum(factor * truth[name] for name, factor in each.terms.items())
        assert abs(each.value - true) < 4 * each.std, each


def test_a_checkpoint_keeps_the_whole_arm(observer, tmp_path):
    Checkpoint(tmp_path / "arm.npz", observer).save()
    resumed = Observer(observer.model)
    assert Checkpoint(tmp_path / "arm.npz", resumed).resume()
    before, after = observer.estimate, resumed.estimate
    assert (after.status, after.advice) == (before.status, before.advice)
    assert after.theta == pytest.approx(before.theta)
    assert [c.std for c in after.combinations] == pytest.approx(
        [c.std for c in before.combinations]
    )


def test_a_urdf_with_placeholder_inertias_does_not_hold_the_fit_back(tmp_path):
    urdf = arms.THREE
    for mass in ("'4'", '"3"', '"1"', '"0.6"'):
        urdf = urdf.replace(f"<mass value={mass}", '<mass value="0.01"')
    model = arms.load(tmp_path, urdf)
    assert miss(model, arms.learned(model).estimate.theta) < 0.01


@pytest.mark.parametrize("fixed", [{}, {"lift_gain": 12.0}])
def test_gains_are_learned_beside_the_links(tmp_path, fixed):
    gains = np.array([15.0, 12.0, -6.0])
    model = arms.load(tmp_path, identify=[*arms.EVERYTHING, "gain"], constants=fixed or None)
    estimate = arms.learned(model, scale=gains).estimate
    found = np.array([(estimate.theta | fixed)[f"{joint}_gain"] for joint in JOINTS])
    assert estimate.status in USABLE
    assert found / found[1] == pytest.approx(gains / gains[1], rel=0.02)
    assert miss(model, estimate.theta, found / gains) < 0.005
    assert found[1] == pytest.approx(
        12.0, rel=0.25
    )  # the URDF's links are lighter by about so much
    assert ("up to one factor" in estimate.advice) == (not fixed)


def test_the_advice_names_the_joint_that_only_turns_one_way(tmp_path):
    model = arms.load(tmp_path)
    times, q, v, a = arms.motion(3, seconds=8, rate=100)
    q[:, 0], v[:, 0], a[:, 0] = 0.5 * times, 0.5, 0.0
    efforts = arms.true_torques(arms.THREE, JOINTS, q, v, a)
    estimate = learn(model, times, arms.values(model, q, v, efforts))
    assert estimate.status == "not_unique"
    assert {"pan_viscous", "pan_coulomb"} <= set(estimate.undetermined)
    assert "friction of pan (run it both ways" in estimate.advice.partition("Least excited")[2]


def test_the_cost_of_a_seven_joint_arm_is_learned_on_top(tmp_path):
    plant = load_plant(arms.whole_seven(tmp_path))
    estimate = learn(plant.model, *simulate(plant, 6.0))
    assert estimate.status == "converged"
    weights = {name: value for name, value in estimate.weights.items() if name[0] in "qr"}
    assert weights == pytest.approx({name: plant.truth[name] for name in weights}, rel=0.01)
