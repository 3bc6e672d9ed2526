"""A recording that is learned from in leaps gives the answer of a live run."""

import numpy as np
import pytest
from support import faults, miswired, runs

from irl_ros import Observer, load_model
from irl_ros.learning.regression.cusum import wanders
from irl_ros.simulation import load_plant


def both(model, times, values):
    observers = Observer(model, recording=True), Observer(model)
    for observer in observers:
        observer.add_many(times, values)
    return [observer.flush() for observer in observers]


def both_of(log, folder):
    model = load_model(log.write(folder)[0])
    values = np.column_stack([log.columns[name] for name in model.signals.names])
    return both(model, log.columns["t"], values)


@pytest.mark.parametrize(("name", "seconds"), [("oscillator", 90.0), ("two_link_arm", 15.0)])
def test_a_quiet_log_agrees_within_its_std(name, seconds):
    plant = load_plant(name)
    leapt, live = both(plant.model, *runs.simulate(plant, seconds, noise=0.01))
    assert leapt.estimates != live.estimates
    assert (leapt.status, leapt.time, leapt.findings) == (live.status, live.time, ())
    assert leapt.eta == pytest.approx(live.eta, rel=0.5)
    for unknown, value in live.estimates.items():
        assert abs(leapt.estimates[unknown] - value) < live.std[unknown]
        assert 1 / 2 < leapt.std[unknown] / live.std[unknown] < 2


LOG = faults.joint(seconds=30.0)
EVENTS = {
    "a change": miswired.loaded_by_turns(0, 20.0),
    "a slight change": LOG.mixed(u=lambda c: c["u"] * (1 + 0.015 * (c["t"] > 15))),
    "a late change": LOG.mixed(u=lambda c: c["u"] * (1 + 0.1 * (c["t"] > 28))),
    "a push": LOG.mixed(u=lambda c: c["u"] + (np.abs(c["t"] - 12) < 0.3)),
    "a gap": LOG.changed(t=lambda t: t + (t > 9)),
    "a rest": LOG.mixed(**{n: lambda c, n=n: c[n] * (c["t"] < 20) for n in "pwu"}),
    "a wrong velocity": LOG.changed(w=faults.times(0.5)),
    "no velocity": LOG.changed(w=faults.times(np.nan)),
}


@pytest.mark.parametrize("event", EVENTS)
def test_a_leap_over_an_event_is_taken_back_without_a_trace(tmp_path, event):
    leapt, live = both_of(EVENTS[event].noisy(0.01), tmp_path)
    assert leapt.to_json() == live.to_json()


def test_a_step_in_the_pulls_is_told_from_noise():
    pulls = np.random.default_rng(0).standard_normal((400, 3))
    stepped = pulls + np.outer(np.arange(400) > 250, [0, 0.8, 0])
    assert not wanders(pulls, 1.0, np.zeros(3))
    assert wanders(stepped, 1.0, np.zeros(3))
    assert not wanders(stepped, 1.0, np.full(3, 1000.0))
