import json

import numpy as np
import pytest
from support import runs

import irl_ros
from irl_ros import IrlError, Observer, Settings, load_model
from irl_ros.simulation import load_plant

PLANT = load_plant("oscillator")
MODEL = PLANT.model
TIMES, VALUES = runs.simulate(PLANT, 6.0, noise=0.01)
BOTH = pytest.mark.parametrize("method", ["default", "paper"])


def test_the_public_names():
    assert irl_ros.__all__ == ["Estimate", "IrlError", "Observer", "Settings", "load_model"]
    assert [getattr(irl_ros, name).__name__ for name in irl_ros.__all__] == irl_ros.__all__


@BOTH
def test_before_any_sample_it_waits_and_gives_strict_json(method):
    result = Observer(MODEL, Settings(method=method)).flush().to_json()
    assert result["status"] == "waiting"
    assert json.loads(json.dumps(result, allow_nan=False))["std"]["f1"] is None


def test_the_result_does_not_depend_on_how_samples_are_handed_over():
    observer = Observer(MODEL, background=True)
    for time, row in zip(TIMES, VALUES, strict=True):
        observer.add(time, dict(zip(MODEL.signals.names, row, strict=True)))
    estimate = observer.flush()
    observer.close()
    assert estimate == runs.learn(MODEL, TIMES, VALUES)


def test_the_estimate_is_renewed_five_times_a_second():
    observer, seen = Observer(MODEL), set()
    for time, row in zip(TIMES.tolist(), VALUES.tolist(), strict=True):
        observer.add(time, row)
        if time >= 3.0:
            seen.add(tuple(observer.estimate.weights.values()))
    assert len(seen) >= 15


def test_eta_is_small_for_the_right_dynamics_and_large_for_wrong_ones(tmp_path):
    samples = runs.simulate(PLANT, 6.0)
    dynamics = ["dot(x1) = x2", "dot(x2) = f3*x2 + 3*u"]
    unknowns = ["f3", "v1", "v2", "v3", "q1", "q2"]
    wrong = load_model(runs.variant(tmp_path, "oscillator", dynamics=dynamics, unknowns=unknowns))
    assert runs.learn(MODEL, *samples).eta < 1e-3
    assert runs.learn(wrong, *samples).eta > 1e-2


@pytest.mark.parametrize(
    ("state", "cause"),
    [([1.0], "needs 2 values"), ([1.0, np.nan], "x2 is NaN"), (["a", "b"], "list of numbers")],
)
def test_a_bad_state_is_refused_with_the_cause(state, cause):
    with pytest.raises(IrlError, match=cause):
        runs.observe(MODEL, TIMES, VALUES).predict(state)


def test_a_bad_sample_is_refused_with_the_cause():
    with pytest.raises(IrlError, match="needs x1, x2, u, command"):
        Observer(MODEL).add(0.0, [1.0])
    with pytest.raises(IrlError, match="lacks u, command"):
        Observer(MODEL).add(0.0, {"x1": 1.0})


def test_bad_query_bounds_are_refused():
    with pytest.raises(IrlError, match="query_low' needs 2 values"):
        Observer(MODEL, Settings(query_low=[1.0]))
    with pytest.raises(IrlError, match="above 'query_high' for x2"):
        Observer(MODEL, Settings(query_low=[0, 1], query_high=[1, 0]))


def test_prediction_gives_the_policy_until_a_reset():
    observer = runs.observe(MODEL, TIMES, VALUES)
    assert observer.predict([0.3, 2.0]) == pytest.approx([-6.0], rel=0.01)
    t, observed, predicted = observer.compare(TIMES[:100], VALUES[:100])
    assert t == pytest.approx(TIMES[:100])
    assert predicted == pytest.approx(observed, abs=0.2)
    observer.reset()
    assert observer.estimate.status == "waiting"
    with pytest.raises(IrlError, match="no policy has been learned"):
        observer.predict([0.3, 2.0])


@BOTH
def test_a_restored_observer_has_the_same_answer_and_goes_on(method):
    first = runs.observe(MODEL, TIMES, VALUES, method=method)
    second = Observer(MODEL, Settings(method=method))
    second.restore(first.snapshot())
    assert second.estimate.estimates == pytest.approx(first.estimate.estimates, abs=1e-9)
    assert (second.estimate.status, second.estimate.eta) == (
        first.estimate.status,
        first.estimate.eta,
    )
    second.add_many(TIMES, VALUES)
    assert second.flush().time == pytest.approx(12.0, abs=0.02)
    assert second.estimate.used == pytest.approx(2 * len(TIMES), abs=5)


def test_a_restored_observer_still_rejects_a_push():
    times, values = runs.simulate(PLANT, 12.0)
    values[(times > 5) & (times < 5.3), MODEL.signals.names.index("u")] -= 3.0
    first, second = runs.observe(MODEL, times, values), Observer(MODEL)
    second.restore(first.snapshot())
    assert first.estimate.dropped["outlier in the dynamics"] > 0
    assert (second.estimate.status, second.estimate.dropped) == (
        "converged",
        first.estimate.dropped,
    )
    assert second.estimate.theta == pytest.approx(first.estimate.theta, abs=1e-6)


@BOTH
def test_an_unfit_snapshot_is_refused_and_nothing_is_lost(method):
    observer = runs.observe(MODEL, TIMES[:600], VALUES[:600], method=method)
    before, snapshot = observer.estimate, observer.snapshot()
    for name, array in snapshot.items():
        with pytest.raises(IrlError, match="lacks"):
            observer.restore({key: part for key, part in snapshot.items() if key != name})
        with pytest.raises(IrlError, match="does not fit"):
            observer.restore({**snapshot, name: array[None, None]})
    assert observer.estimate is before


@BOTH
@pytest.mark.parametrize("name", ["oscillator", "two_input", "pendulum"])
def test_nonsense_never_crashes_it_or_converges(method, name):
    model, rng = load_model(name), np.random.default_rng(0)
    times = np.cumsum(rng.choice([0.005, 0.0, -0.001, 1e-9, 2.0], 900, p=[0.96, *[0.01] * 4]))
    values = np.cumsum(rng.standard_normal((900, len(model.signals.names))), axis=0)
    values *= 10.0 ** rng.integers(-200, 30, (9, 1)).repeat(100, axis=0)
    values[rng.random(values.shape) < 0.01] = np.nan
    estimate = runs.learn(model, times, values, method=method)
    assert estimate.status != "converged"
    assert np.isfinite(list(estimate.estimates.values())).all()
