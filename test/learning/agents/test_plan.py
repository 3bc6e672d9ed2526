"""Plans by IPOPT, PDP, Crocoddyl and iLQR, through the whole observer."""

import json

import numpy as np
import pytest
import yaml
from support import plans
from support.model_files import write_yaml
from support.plans import KNOWN, TRUTH, errors, model_of, noisy, observe, swing_ups

from irl_ros import Observer, load_model
from irl_ros.checkpoint import Checkpoint
from irl_ros.cli.main import main
from irl_ros.learning.status import advice

BASE_LIMITS = {"v": [-1.3, 1.3]}


def assert_exact(estimate, truth=TRUTH, within=1e-3):
    relative, stds = errors(estimate, truth)
    assert (estimate.status, estimate.changes) == ("converged", ())
    assert relative < within
    assert stds < 4


def fit(capsys, folder, *more):
    logs = map(str, sorted(folder.glob("*.csv")))
    assert main(["fit", str(folder / "model.yaml"), *logs, "--json", *more]) == 0
    result, truth = json.loads(capsys.readouterr().out), (folder / "truth.yaml").read_text()
    return result, yaml.safe_load(truth)


@pytest.mark.parametrize("integrator", ["exact", "euler", "semi_implicit"])
def test_dynamics_and_cost_come_from_coarse_steps(tmp_path, integrator):
    estimate = observe(model_of(tmp_path, integrator=integrator), swing_ups(integrator)).estimate
    assert_exact(estimate, within=1e-4)
    assert estimate.agent == {"type": "plan", "integrator": integrator, "period": 0.1}
    assert estimate.advice == advice.CONVERGED


@pytest.mark.parametrize("period", [{}, {"period": 0.1}])
def test_a_log_may_be_faster_than_the_plan(tmp_path, period):
    estimate = observe(model_of(tmp_path, **period), swing_ups(faster=5)).estimate
    assert_exact(estimate)
    assert estimate.agent["period"] == 0.1


@pytest.mark.parametrize("stated", [{}, {"limits": {"u": [-3, 3]}}])
def test_steps_at_a_limit_are_left_out(tmp_path, stated):
    tables = swing_ups(limit=3.0)
    assert (np.abs(np.vstack(tables)[:, 3]) > 2.999).mean() > 0.1
    assert_exact(observe(model_of(tmp_path, **stated), tables).estimate)


def test_an_euler_plan_needs_no_velocities(tmp_path):
    tables = [table * [1, 1, np.nan, 1] for table in swing_ups("euler")]
    estimate = observe(model_of(tmp_path, integrator="euler"), tables).estimate
    assert estimate.estimated_velocities == ("w",)
    assert errors(estimate)[0] < 1e-3


def test_rows_that_were_lost_cut_a_plan(tmp_path):
    tables = [np.delete(table, [20, 21, 35], axis=0) for table in swing_ups(h=0.05, steps=50)]
    estimate = observe(model_of(tmp_path), tables).estimate
    assert_exact(estimate)
    assert estimate.breaks["gap"] == 6


def test_a_state_that_holds_only_a_solvers_dust_counts_as_zero(tmp_path):
    dynamics = [*plans.PENDULUM["dynamics"], "dot(roll) + (J - 2.5*b)*w**2 = 0"]
    model = model_of(tmp_path, keys={"states": ["p", "w", "roll"], "dynamics": dynamics})
    dust = 1e-30 * np.random.default_rng(0).normal(size=25)
    assert_exact(observe(model, [np.insert(t, 3, dust, axis=1) for t in swing_ups()]).estimate)


def test_a_feedforward_and_a_penalty_on_change(tmp_path):
    model = model_of(tmp_path, plans.BASE, limits=BASE_LIMITS)
    assert_exact(observe(model, plans.base_merges()).estimate, plans.BASE_TRUTH)


def test_an_arm_from_a_urdf_with_noise_and_unknown_friction(tmp_path):
    pytest.importorskip("pinocchio")
    estimate = observe(model_of(tmp_path, plans.ARM), noisy(plans.arm_reaches(), 0.003)).estimate
    assert_exact(estimate, plans.ARM_TRUTH, within=0.02)


def test_std_covers_noise_that_the_costate_sums(tmp_path):
    model, truth = model_of(tmp_path, plans.BASE, limits=BASE_LIMITS), plans.BASE_TRUTH
    found = [observe(model, noisy(plans.base_merges(), 0.003, s)).estimate for s in range(6)]
    scores = [(e.weights[n] - truth[n]) / e.std[n] for e in found for n in model.weights]
    assert 0.4 < np.sqrt(np.mean(np.square(scores))) < 1.4
    assert max(errors(estimate, truth)[0] for estimate in found) < 0.06


def test_a_change_of_the_cost_is_found_between_plans(tmp_path):
    estimate = observe(model_of(tmp_path), swing_ups() * 2 + swing_ups(q1=14.0)).estimate
    assert [(round(c.time, 1), c.what) for c in estimate.changes] == [(14.4, "cost")]
    assert estimate.status == "converged"
    assert errors(estimate, TRUTH | {"q1": 14.0})[0] < 1e-3


def test_a_checkpoint_holds_the_plans(tmp_path):
    model, (*first, last) = model_of(tmp_path), noisy(swing_ups(), 0.001)
    before = observe(model, first)
    Checkpoint(tmp_path / "state.npz", before).save()
    after = Observer(model)
    assert Checkpoint(tmp_path / "state.npz", after).resume()
    for name in ("status", "advice", "agent"):
        assert getattr(after.estimate, name) == getattr(before.estimate, name)
    assert after.predict([1.0, 0.0]) == pytest.approx(before.predict([1.0, 0.0]), rel=1e-4)
    went_on, resumed = (observe(model, [last], observer).estimate for observer in (before, after))
    assert resumed.estimates == pytest.approx(went_on.estimates, rel=2e-3)
    assert resumed.std["q1"] == pytest.approx(went_on.std["q1"], rel=0.3)


def test_a_prediction_is_the_first_input_of_a_new_plan(tmp_path):
    observer = observe(model_of(tmp_path), swing_ups())
    step = plans.stepper(plans.pendulum_rate, 2, 1, 0.1, "exact")
    (unseen,) = plans.planned(step, 0.1, 25, plans.pendulum_stage, [(2.0, 0.5)])
    assert observer.predict([2.0, 0.5]) == pytest.approx(unseen[0, 3], rel=1e-3)
    assert observer.propose_query() is None
    _, logged, predicted = observer.compare(unseen[:, 0], unseen[:, 1:4])
    assert len(logged) > 20
    assert predicted == pytest.approx(logged, abs=1e-3)


@pytest.mark.parametrize(
    ("tables", "agent", "mend"),
    [
        (lambda: swing_ups("euler"), {}, "`integrator: euler`"),
        (lambda: noisy(swing_ups("euler"), 0.01), {}, "`integrator: euler`"),
        (swing_ups, {"integrator": "semi_implicit"}, "`integrator: exact`"),
        (lambda: swing_ups(h=0.05, steps=50), {"period": 0.1}, "`period: 0.05`"),
        (swing_ups, {"period": 0.05}, "`period: 0.1`"),
        (lambda: swing_ups(faster=5), {"period": 0.02}, "`period: 0.1`"),
        (plans.collocated, {}, "`inputs_held: false`"),
    ],
)
def test_wrong_steps_are_named(tmp_path, tables, agent, mend):
    estimate = observe(model_of(tmp_path, **agent), tables()).estimate
    assert estimate.status == "poor_fit"
    assert mend in estimate.advice


def test_smooth_inputs_and_a_thinned_log(tmp_path):
    smooth = observe(model_of(tmp_path, keys={"inputs_held": False}), plans.collocated()).estimate
    tables = [table[::4] for table in swing_ups(h=0.0125, steps=200)]
    thinned = observe(model_of(tmp_path, period=0.0125), tables).estimate
    assert (smooth.status, thinned.status) == ("converged", "converged")
    assert errors(smooth)[0] < 0.015
    assert errors(thinned)[0] < 0.005


def test_an_mpc_is_no_plan(tmp_path):
    tables = plans.receding(plans.pendulum_rate, 5, plans.pendulum_stage, [(2.2, 0), (4.2, 1)])
    estimate = observe(model_of(tmp_path, keys=KNOWN), tables).estimate
    assert estimate.status == "poor_fit"
    assert "`type: mpc, horizon: 5`" in estimate.advice


def test_a_linear_mpc_that_passes_for_a_plan_gets_a_word(tmp_path):
    def rate(x, u):
        return plans.casadi.vertcat(x[1], u - x[1])

    tables = plans.receding(rate, 20, plans.pendulum_stage, [(1, 0), (4, 2)])
    keys = {"unknowns": ["q1", "q2"], "dynamics": ["dot(p) = w", "dot(w) = u - w"]}
    estimate = observe(model_of(tmp_path, keys=keys), tables).estimate
    assert errors(estimate)[0] > 0.02
    assert advice.CAVEATS["one_plan"] in estimate.advice


def test_a_plan_is_no_lqr(tmp_path):
    keys = plans.PENDULUM | KNOWN | {"goal": {"p": "pi"}, "agent": {"type": "lqr"}}
    model = load_model(write_yaml(tmp_path / "lqr.yaml", keys))
    estimate = observe(model, swing_ups("euler")[:2]).estimate
    assert estimate.status == "poor_fit"
    assert "`type: plan, integrator: euler`" in estimate.advice


@pytest.mark.parametrize(
    "folder", ["plans/pendulum", "plans/arm", "plans/quadrotor", "controllers/crocoddyl_arm"]
)
def test_the_plans_of_pdp_and_crocoddyl(data, capsys, folder):
    if "crocoddyl" in folder:
        pytest.importorskip("pinocchio")
    result, truth = fit(capsys, data / folder)
    assert result["status"] == "converged"
    assert result["estimates"] == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize("robot", ["acrobot", "pendubot"])
def test_ilqr_swing_ups_that_stopped_short(data, capsys, robot):
    result, truth = fit(capsys, data / "plans" / robot)
    assert result["status"] == "approximate"
    for name, value in truth.items():
        miss = abs(result["estimates"][name] - value)
        assert miss < min(0.06 * max(truth.values()), 4 * result["std"][name])


def test_validation_predicts_an_unseen_plan(data, capsys):
    folder = data / "plans/arm"
    logs = [folder / "plan1.csv", folder / "plan2.csv", "--validate", folder / "plan3.csv"]
    assert main(["fit", *map(str, [folder / "model.yaml", *logs]), "--json"]) == 0
    unseen = json.loads(capsys.readouterr().out)["validation"]
    assert [len(unseen[what]) for what in ("dynamics", "cost")] == [2, 2]
    assert max(miss["relative"] for part in unseen.values() for miss in part.values()) < 1e-6


def test_a_smooth_input_that_meets_a_limit_between_two_samples(tmp_path):
    tables = [table[::4] for table in swing_ups(h=0.0125, steps=200, limit=3.0)]
    assert_exact(observe(model_of(tmp_path, period=0.0125), tables).estimate, within=0.005)
