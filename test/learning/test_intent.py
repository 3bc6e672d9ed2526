"""Unknown goals and hidden commands, on logs that other solvers made."""

import numpy as np
import pytest
import yaml
from support import plans, runs, walkers

from irl_ros import IrlError, Observer, load_model
from irl_ros.checkpoint import Checkpoint
from irl_ros.learning.estimate import USABLE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEEN = pytest.mark.parametrize("seen", [False, True], ids=["logged", "from outside"])


def check(estimate, truth, times, places):
    assert (estimate.status, estimate.changes, estimate.findings) == ("converged", (), ())
    assert estimate.weights == pytest.approx(truth, rel=0.03)
    assert [goal.time for goal in estimate.goals] == pytest.approx(times, abs=0.21)
    found = np.array([list(goal.values.values()) for goal in estimate.goals])
    assert found == pytest.approx(np.array(places), abs=0.03)
    assert estimate.goals[-1].values.items() <= estimate.estimates.items()


def samples(log, folder, **keys):
    model = load_model(log.write(folder, **keys)[0])
    missing = np.nan * log.columns["t"]
    values = np.column_stack([log.columns.get(name, missing) for name in model.signals.names])
    return model, log.columns["t"], values


@pytest.mark.parametrize("name", ["logged", "tracked"])
def test_the_shared_walker(data, name):
    folder = data / "walker" / name
    truth = yaml.safe_load((folder / "truth.yaml").read_text())
    goals = [(goal["time"], list(goal["values"].values())) for goal in truth.pop("goals")]
    estimate = runs.learn_log(load_model(folder / "model.yaml"), folder / "log.csv")
    check(estimate, truth, *zip(*goals, strict=True))
    assert estimate.surprises == ()
    assert estimate.to_json()["goals"][1].keys() == {"time", "values", "std"}


@SEEN
def test_a_second_after_a_jump_the_goal_and_the_forecast_are_right(tmp_path, seen):
    log, times, places = walkers.walker(3, seen, count=4)
    model, t, values = samples(log, tmp_path)
    observer, done = Observer(model), 0
    for time, place in zip(times[1:], places[1:], strict=True):
        end = int(t.searchsorted(time + 1))
        for index in range(done, end):
            observer.add(t[index], list(values[index]))
        done, distance = end, np.linalg.norm(place - values[end, :2])
        assert np.linalg.norm(list(observer.estimate.goal.values()) - place) < 0.05 * distance
        future = observer.forecast(1.5)
        assert (future.times[-1], future.inputs.shape) == (pytest.approx(1.5), (31, 2))
        missed = np.abs(future.states[:, :2] - values[end - 1 : end + 30, :2])
        assert (missed < np.minimum(0.05 * distance, 0.01 + 4 * future.std[:, :2])).all()


@pytest.mark.long
def test_a_unicycle_under_ipopts_mpc(tmp_path):
    log, times, places = walkers.unicycle(3, count=3)
    check(log.learn(tmp_path), log.truth, times, places)


@pytest.mark.long
def test_that_unicycle_seen_from_outside(tmp_path):
    log, times, places = walkers.unicycle(0, seen=True, count=4)
    check(log.learn(tmp_path), log.truth, times, places)


def test_each_plan_has_a_goal_of_its_own(tmp_path):
    tables = [table.copy() for table in plans.swing_ups()]
    tables[2][:, 1] += 2 * np.pi
    keys = {"unknowns": [*plans.TRUTH, "top"], "goal": {"p": "top"}}
    keys["cost"] = "q1*(p - top)**2 + q2*w**2 + u**2"
    estimate = plans.observe(plans.model_of(tmp_path, keys=keys), tables).estimate
    assert [goal.values["top"] / np.pi for goal in estimate.goals] == pytest.approx(
        [1, 3], rel=1e-3
    )
    assert (estimate.status, estimate.changes) == ("converged", ())
    assert estimate.weights == pytest.approx({"q1": 8, "q2": 0.6}, rel=1e-3)


@SEEN
def test_goals_alone_under_a_known_cost(tmp_path, seen):
    log, times, places = walkers.walker(4, seen, count=3)
    check(log.learn(tmp_path, unknowns=["gx", "gy"], constants=log.truth), {}, times, places)


def test_the_dynamics_are_learned_beside_logged_commands(tmp_path):
    log, times, places = walkers.walker(0, count=4)
    dynamics = [line.replace("0.5", "drag") for line in log.keys["dynamics"]]
    estimate = log.learn(tmp_path, dynamics=dynamics, unknowns=["drag", *log.keys["unknowns"]])
    check(estimate, log.truth, times, places)
    assert estimate.theta["drag"] == pytest.approx(0.5, rel=0.02)


def test_from_outside_a_drag_cannot_be_told_from_a_weight(tmp_path):
    log, _, places = walkers.walker(0, seen=True, count=3)
    dynamics = [line.replace("0.5", "drag") for line in log.keys["dynamics"]]
    estimate = log.learn(tmp_path, dynamics=dynamics, unknowns=["drag", *log.keys["unknowns"]])
    assert estimate.status != "converged"
    assert estimate.std["drag"] > 0.2
    assert list(estimate.goal.values()) == pytest.approx(places[-1], abs=0.03)


def test_new_weights_are_a_change_and_no_goal(tmp_path):
    log, times, _ = walkers.walker(2, count=10, retuned=31.0)
    estimate = log.learn(tmp_path)
    assert [change.what for change in estimate.changes] == ["cost"]
    assert len(estimate.goals) == len(times)
    assert estimate.weights == pytest.approx(log.truth, rel=0.03)


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_another_clock_moves_no_goal(tmp_path, factor):
    log, times, _ = walkers.walker(1, seen=True, count=3)
    dynamics = [line.replace("0.5", f"{0.5 / factor}") for line in log.keys["dynamics"]]
    agent = {"type": "lqr", "period": 0.05 * factor}
    model, t, values = samples(log, tmp_path, dynamics=dynamics, agent=agent)
    estimate = runs.learn(model, factor * t, values)
    assert estimate.status == "converged"
    assert [goal.time / factor for goal in estimate.goals] == pytest.approx(times, abs=0.11)


@pytest.mark.long
def test_an_aimless_agent_is_a_poor_fit(tmp_path):
    log, rng = walkers.walker(seen=True)[0], np.random.default_rng(0)
    paths = 1e-3 * rng.standard_normal((2, len(log.columns["t"]))).cumsum(axis=1).cumsum(axis=1)
    estimate = log._replace(columns=log.columns | dict(zip("xy", paths, strict=True))).learn(
        tmp_path
    )
    assert estimate.status == "poor_fit"


@SEEN
def test_a_checkpoint_keeps_the_goals(tmp_path, seen):
    log, times, places = walkers.walker(0, seen, count=4)
    model, t, values = samples(log, tmp_path)
    cut = int(t.searchsorted(times[2] + 2))
    first, second = runs.observe(model, t[:cut], values[:cut]), Observer(model)
    Checkpoint(tmp_path / "saved.npz", first).save()
    Checkpoint(tmp_path / "saved.npz", second).resume()
    assert (second.estimate.status, len(second.estimate.goals)) == ("converged", 3)
    second.add_many(t[cut:], values[cut:])
    check(second.flush(), log.truth, times, places)


@pytest.mark.long
def test_a_new_setting_of_a_real_cruise_control_is_a_new_goal(data):
    observer = Observer(load_model(data / "cars/model.yaml"))
    for name, rows in (("short", slice(2500)), ("long", slice(1200))):
        table = np.loadtxt(data / f"cars/{name}_fit.csv", delimiter=",", skiprows=1)[rows]
        observer.add_many(table[:, 0], table[:, 1:])
        observer.interrupt("next log", restart_t=True)
    estimate = observer.flush()
    assert estimate.status in USABLE
    gaps = [goal.values["wanted_gap"] for goal in estimate.goals]
    assert gaps == pytest.approx([15.0, 25.6], abs=1.5)


def test_a_forecast_follows_a_known_goal_from_any_state():
    times, values = runs.simulate("oscillator", 12.0, probing=0.0)
    observer = Observer(load_model("oscillator"))
    with pytest.raises(IrlError, match="nothing to forecast with"):
        observer.forecast(1.0)
    observer.add_many(times[:-200], values[:-200])
    assert observer.forecast(1.0).states == pytest.approx(values[-201:, :2], abs=2e-3)
    assert observer.forecast(0.5, [0.5, -1.0]).inputs[0] == pytest.approx([3.0], rel=0.01)
    for seconds in (0.0, -1.0, np.nan, 1e6):
        with pytest.raises(IrlError, match=r"ahead"):
            observer.forecast(seconds)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"agent": None, "value": "quadratic"}, "only with an 'agent'"),
        ({"agent": {"type": "mpc"}}, "the 'horizon' cannot be found"),
        ({"agent": {"type": "lqr", "integral": ["x"]}}, "cannot have 'integral'"),
        ({"pose": {"x": "x"}}, "both 'x' and 'y'"),
        ({"pose": {"x": "x", "y": "ay"}}, "ay"),
        ({"optimal_when": "ax > 0"}, "'ax' is hidden"),
        (
            {"agent": None, "cost": None, "goal": None, "unknowns": None, "constants": {"c": 1}},
            "an 'agent'",
        ),
    ],
)
def test_what_cannot_be_followed_is_refused(tmp_path, keys, message):
    with pytest.raises(IrlError, match=message):
        samples(walkers.walker(seen=True, count=1)[0], tmp_path, **keys)
