"""Models that need prediction error, on logs that SciPy made."""

import numpy as np
import pytest
from support import hidden, random_problems, runs

from irl_ros import IrlError, Observer, Settings, load_model
from irl_ros.checkpoint import Checkpoint
from irl_ros.learning.estimate import USABLE

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def worst(estimate, truth):
    """Return the largest error, in std."""
    return random_problems.errors(estimate, truth).max()


@pytest.mark.parametrize("name", hidden.SYSTEMS)
def test_it_converges_within_its_std(tmp_path, name):
    log = hidden.SYSTEMS[name].log(seed=1)
    estimate = log.learn(tmp_path)
    assert (estimate.status, estimate.findings, estimate.changes) == ("converged", (), ())
    assert estimate.theta == pytest.approx(log.truth, rel=0.03)
    assert worst(estimate, log.truth) < 3
    assert 0 < estimate.eta < np.inf


@pytest.mark.long
def test_tanks_that_overflow_need_their_bounds(tmp_path):
    log = hidden.TANKS.log(noise=0.0)
    assert (log.columns["lower"] == 10).mean() > 0.05
    assert log.learn(tmp_path).theta == pytest.approx(log.truth, rel=0.005)
    assert log.learn(tmp_path, bounds={"upper": [0, "inf"]}).status != "converged"


@pytest.mark.parametrize("name", ["friction", "rotor"])
def test_a_change_is_listed_and_followed(tmp_path, name):
    system = hidden.SYSTEMS[name]
    later = {"k": 1.5 * system.truth["k"]}
    estimate = system.log(steps=3000, later=later).learn(tmp_path)
    [change] = estimate.changes
    assert change == (pytest.approx(1500 * system.step, abs=50 * system.step), "dynamics")
    assert worst(estimate, system.truth | later) < 3


def test_a_delay_is_named_and_its_cure_works(tmp_path):
    log = hidden.ROTOR.log(delay=6)
    findings = log.learn(tmp_path).findings
    assert [finding.cause for finding in findings] == ["input_delay"]
    assert log.learn_cured(tmp_path, findings).status == "converged"


def test_a_delay_is_found_if_asked(tmp_path):
    estimate = (log := hidden.ROTOR.log(delay=6)).learn(tmp_path, delays={"u": "auto"})
    assert estimate.delays["u"] == pytest.approx(0.03, abs=0.001)
    assert (estimate.status, worst(estimate, log.truth) < 3) == ("converged", True)


@pytest.mark.parametrize("factor", [1e-3, 1e4])
def test_another_clock_moves_nothing(tmp_path, factor):
    log = hidden.ROTOR.log()
    guesses = log.keys["unknowns"] | {"T": 0.15 * factor}
    model, _ = log.write(tmp_path, unknowns=guesses)
    t, u, thrust = log.columns.values()
    scaled = runs.learn(load_model(model), factor * t, np.column_stack([thrust, u]))
    plain = log.learn(tmp_path)
    assert scaled.status == plain.status
    assert scaled.std["T"] / factor == pytest.approx(plain.std["T"], rel=0.3)


def test_an_unknown_stays_within_its_bounds(tmp_path):
    estimate = hidden.FRICTION.log().learn(tmp_path, bounds={"s": [3, 9]})
    assert estimate.theta["s"] == pytest.approx(3)
    assert estimate.status == "approximate"
    assert "call for s to lie past `bounds`" in estimate.advice


def test_unknowns_that_only_a_product_tells_are_undetermined(tmp_path):
    log = hidden.ROTOR.log()
    unknowns = log.keys["unknowns"] | {"gain": 2.0}
    estimate = log.learn(tmp_path, unknowns=unknowns, dynamics=["T*dot(n) + n = gain*u"])
    assert (estimate.status, set(estimate.undetermined)) == ("not_unique", {"gain", "k"})
    assert estimate.theta["T"] == pytest.approx(0.07, rel=0.01)


def test_a_checkpoint_holds_all_that_was_learned(tmp_path):
    model, _ = (log := hidden.ROTOR.log(steps=3000)).write(tmp_path)
    model, (t, *values) = load_model(model), log.columns.values()
    values = np.column_stack(values[::-1])
    first, second = runs.observe(model, t[:1500], values[:1500]), Observer(model)
    Checkpoint(tmp_path / "saved.npz", first).save()
    Checkpoint(tmp_path / "saved.npz", second).resume()
    assert second.estimate.status == first.estimate.status == "converged"
    assert second.estimate.theta == pytest.approx(first.estimate.theta, rel=1e-3)
    second.add_many(t[1500:], values[1500:])
    assert second.flush().std["k"] < 0.9 * first.estimate.std["k"]


@pytest.mark.parametrize("measured", [True, False], ids=["measured", "hidden"])
def test_a_cost_is_learned_on_top(tmp_path, measured):
    log = hidden.regulated(measured)
    estimate = log.learn(tmp_path)
    assert estimate.status in USABLE
    assert estimate.estimates == pytest.approx(log.truth, rel=0.05)


TROUBLES = {
    "blows up": {"dynamics": ["T*dot(n) = u + 50*n**3"]},
    "stiff": {"unknowns": {"T": 1e-9, "k": 10.0, "offset": 0.0}},
    "negative root": {"outputs": {"thrust": "offset + sqrt(k - 30*n)"}},
    "never real": {"outputs": {"thrust": "offset + sqrt(-1 - k**2*n**2)"}},
    "division by zero": {"unknowns": {"T": 0.0, "k": 10.0, "offset": 0.0}},
}


@pytest.mark.parametrize("name", TROUBLES)
def test_a_model_that_cannot_be_run_gets_a_status(tmp_path, name):
    log = hidden.ROTOR.log(steps=800)
    estimate = log.learn(tmp_path, **TROUBLES[name])
    assert np.isfinite(list(estimate.theta.values())).all()
    assert "nan" not in estimate.advice.lower()
    if estimate.status in USABLE:
        assert estimate.theta == pytest.approx(log.truth, rel=0.05)
    else:
        assert estimate.status in ("poor_fit", "not_unique")


def test_the_papers_method_refuses_the_keys_by_name(tmp_path):
    model = load_model(hidden.ROTOR.log(steps=10).write(tmp_path)[0])
    with pytest.raises(IrlError, match="no 'hidden', no 'outputs'"):
        Observer(model, Settings(method="paper"))
