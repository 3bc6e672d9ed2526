"""A rotor under LQR whose controller can be interrupted, made without the package's simulator."""

import numpy as np
from scipy.linalg import expm, solve_continuous_are
from support.model_files import write_yaml

from irl_ros import load_model

TRUTH = {"J": 0.3, "b": 0.4, "q_p": 9.0, "q_w": 0.8}
STEP = 0.005
KEYS = {
    "states": ["p", "w"],
    "inputs": ["u"],
    "unknowns": ["J", "b"],
    "dynamics": ["dot(p) = w", "J*dot(w) + b*w = u"],
    "goal": {"p": "ref"},
    "cost": "diagonal",
    "value": "quadratic",
    "intended": {"u": "command"},
    "columns": {"ref": "ref", "command": "command"},
}


def model(folder, **changes):
    return load_model(write_yaml(folder / "rotor.yaml", KEYS | changes))


def run(seconds, seed, command=None, q_p=lambda t: TRUTH["q_p"], probe=0.25, noise=1e-3):
    """Return times, and p, w, u, ref and command. `command(t, chosen, last)` overrides the LQR."""
    rng = np.random.default_rng(seed)
    a, b = np.array([[0, 1], [0, -TRUTH["b"] / TRUTH["J"]]]), np.array([[0], [1 / TRUTH["J"]]])
    step = expm(np.block([[a, b], [np.zeros((1, 3))]]) * STEP)[:2]
    times = STEP * np.arange(round(seconds / STEP))
    gains = {
        q: (b.T @ solve_continuous_are(a, b, np.diag([q, TRUTH["q_w"]]), np.eye(1)))[0]
        for q in set(map(q_p, times))
    }
    refs = rng.uniform(-1.5, 1.5, int(seconds // 4) + 1)[(times // 4).astype(int)]
    probes = probe * np.sin(times[:, None] * [1.3, 3.1, 7.7] + rng.uniform(0, 6, 3)).sum(axis=1)
    errors = noise * rng.standard_normal((len(times), 2)) * [0.1, 2]
    x, last, values = np.zeros(2), 0.0, []
    for t, ref, push, error in zip(times, refs, probes, errors, strict=True):
        seen = x + error
        chosen = -gains[q_p(t)] @ (seen - [ref, 0])
        last = command(t, chosen, last) if command else chosen
        values.append([*seen, last + push, ref, last])
        x = step @ [*x, last + push]
    return times, np.array(values)
