"""The keys `agent`, `feedforward`, `delays` and `candidates`."""

import pytest
from support.model_files import load_cart, write_cart

from irl_ros import IrlError, Observer, Settings, load_model


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        ("lqr", "agent: expected a map"),
        ({"period": 0.1}, "agent: 'type' is missing"),
        ({"type": "mcp"}, "agent.type: 'mcp' is not a known type of agent"),
        ({"type": "lqr", "horizon": 5}, "agent.horizon: 'horizon' has a meaning only for mpc"),
        ({"type": "mpc", "horizn": 5}, "did you mean 'horizon'"),
        ({"type": "mpc", "horizon": 2.5}, "agent.horizon: expected a whole number"),
        ({"type": "mpc", "horizon": 10**6}, "agent.horizon: .* limit of 200"),
        ({"type": "mpc", "period": 0}, "agent.period: expected seconds"),
        ({"type": "lqr", "period": -1}, "agent.period: .* or 0 for a design in continuous time"),
        ({"type": "lqr", "integrator": "rk4"}, "agent.integrator: 'rk4' is not a known"),
        ({"type": "mpc", "terminal": "stag"}, "agent.terminal: .*did you mean 'stage'"),
        ({"type": "mpc", "limits": {"u": [1, -1]}}, "agent.limits.u: .* 1 is not under -1"),
        ({"type": "mpc", "limits": {"u": 3}}, r"agent.limits.u: expected \[low, high\]"),
        ({"type": "lqr", "limits": {"p": [0, 1]}}, "agent.limits: 'p' is not a known input"),
        ({"type": "mpc", "rate_limits": {"u": [1, 2]}}, "agent.rate_limits.u: a rate of 0"),
        ({"type": "lqr", "integral": ["u"]}, "agent.integral: 'u' is not a known state"),
        ({"type": "mpc", "preview": "maybe"}, "agent.preview: expected true or false"),
        ({"type": "lqr", "predict": -0.1}, "agent.predict: expected seconds from 0"),
        ({"type": "plan", "predict": 0.1}, "agent.predict: .* only for lqr and mpc"),
    ],
)
def test_a_bad_agent_gets_one_message_that_names_the_key(tmp_path, agent, message):
    with pytest.raises(IrlError, match=message):
        load_cart(tmp_path, value=None, agent=agent)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"agent": {"type": "lqr"}}, "value: with 'agent', the value follows from the cost"),
        ({"cost": "q*p**2 + change(u)**2"}, "cost: change.* only for an 'agent'"),
        ({"feedforward": {"p": 1}}, "feedforward: 'p' is not a known input"),
        ({"feedforward": {"u": "v"}}, "feedforward.u: 'v' is a state"),
        ({"delays": {"q": 0.1}}, "delays: 'q' is not a known input"),
        ({"delays": {"u": 2e9}}, "delays.u: expected seconds from -1e.09 to the limit of 1e.09"),
        ({"delays": {"u": "automatic"}}, "delays.u: 'automatic' is undefined"),
        ({"delays": 0.1}, "delays: expected a map"),
        ({"candidates": ["kk"]}, "candidates: 'kk' is not a known unknown"),
    ],
)
def test_so_does_a_bad_key_beside_it(tmp_path, keys, message):
    with pytest.raises(IrlError, match=message):
        load_cart(tmp_path, **keys)


@pytest.mark.parametrize(
    "keys",
    [{"value": None, "agent": {"type": "lqr"}}, {"delays": {"u": "auto"}}, {"candidates": ["k"]}],
)
def test_the_papers_method_refuses_what_it_cannot_do(tmp_path, keys):
    with pytest.raises(IrlError, match="use the default method"):
        Observer(load_cart(tmp_path, **keys), Settings(method="paper"))


def test_a_delay_is_part_of_the_models_meaning_and_a_candidate_is_not(tmp_path):
    plain, late, choosy = (
        load_cart(tmp_path, **keys).fingerprint
        for keys in ({}, {"delays": {"u": 0.1}}, {"candidates": ["k"]})
    )
    assert plain == choosy != late


def test_each_constant_knows_how_finely_it_was_written(tmp_path):
    texts = {"a": "9.81", "b": "0.50", "c": "1.250e-3", "e": "1200", "f": "a*b", "g": "-100."}
    path, lines = write_cart(tmp_path), "".join(f"  {n}: {text}\n" for n, text in texts.items())
    path.write_text(f"{path.read_text()}constants:\n{lines}")
    expected = {"a": 0.005 / 9.81, "b": 0, "c": 0.0005 / 1.25, "e": 0, "f": 0, "g": 0.005}
    assert load_model(path).roundings == pytest.approx(expected)
