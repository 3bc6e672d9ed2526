import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are
from support import faults, runs
from support.model_files import write_yaml

from irl_ros import load_model

ACROBOT = {"a": 0.0569099085, "b": 0.0508698481, "h": 0.0319906644, "g1": 2.25439285}
ACROBOT["g2"] = 1.56914209
WEIGHTS = {"q_p1": 8.8, "q_p2": 8.4, "q_w1": 3.5, "q_w2": 0.68}


def learn_acrobot(folder, digits):
    """Balance an acrobot under an LQR, and learn with its constants written to some digits."""
    a, b, h, g1, g2 = ACROBOT.values()
    inverse = np.linalg.inv([[a + b + 2 * h, b + h], [b + h, b]])
    slopes = np.eye(5, k=2) * [[1], [1], [0], [0], [0]]
    slopes[2:4] = inverse @ [[g1 + g2, g2, 0, 0, 0], [g2, g2, 0, 0, 1]]
    value = solve_continuous_are(slopes[:4, :4], slopes[:4, 4:], np.diag([*WEIGHTS.values()]), 1)
    times, step, x, rows = np.arange(3000) / 500, expm(slopes / 500)[:4], np.zeros(4), []
    for push in 0.02 * np.sin(times[:, None] * [2.1, 5.3, 11.0, 23.0]).sum(axis=1):
        command = -slopes[:4, 4] @ value @ x
        rows.append([*x, command + push, command])
        x = step @ [*x, command + push]
    keys = {
        "states": ["p1", "p2", "w1", "w2"],
        "inputs": ["u"],
        "constants": {name: float(f"{value:.{digits}g}") for name, value in ACROBOT.items()},
        "dynamics": [
            *("dot(p1) = w1", "dot(p2) = w2"),
            "(a + b + 2*h)*dot(w1) + (b + h)*dot(w2) = (g1 + g2)*p1 + g2*p2",
            "(b + h)*dot(w1) + b*dot(w2) = g2*(p1 + p2) + u",
        ],
        "cost": "diagonal",
        "value": "quadratic",
        "intended": {"u": "command"},
        "columns": {"command": "command"},
    }
    return runs.learn(load_model(write_yaml(folder / "acrobot.yaml", keys)), times, np.array(rows))


def test_an_acrobots_weights_hang_on_the_fifth_digit_of_its_constants(tmp_path):
    exact, rounded = (learn_acrobot(tmp_path, digits) for digits in (12, 5))
    assert exact.findings == ()
    assert {name: exact.weights[name] for name in WEIGHTS} == pytest.approx(WEIGHTS, rel=1e-3)
    (finding,) = rounded.findings
    assert finding.cause == "fragile"
    assert f"The last digit of {finding.signal} matters" in finding.message
    # The ratios tell, to first order, what the rounding did.
    errors = {name: float(f"{value:.5g}") / value - 1 for name, value in ACROBOT.items()}
    shift = sum(ratio * errors[name] for name, ratio in exact.sensitivity["q_w2"].items())
    assert rounded.weights["q_w2"] / 0.68 - 1 == pytest.approx(shift, rel=0.05)
    assert abs(shift) > 0.05


def test_constants_of_the_dynamics_and_of_the_signals(tmp_path):
    keys = {
        "unknowns": ["J", "b", "m"],
        "constants": {"g": 9.81, "length": 0.4, "gear": 1},
        "dynamics": ["dot(p) = w", "J*dot(w) + b*w + m*g*length**2*sin(p) = u"],
        "define": {"u": "gear*raw"},
        "columns": {"raw": "u"},
    }
    estimate = faults.joint().learn(tmp_path, **keys)
    ratios = estimate.to_json()["sensitivity"]
    assert ratios["m"] == pytest.approx({"g": -1, "length": -2, "gear": 1}, abs=1e-3)
    assert ratios["J"] == pytest.approx({"g": 0, "length": 0, "gear": 1}, abs=1e-3)
    assert estimate.findings == ()
