"""Sound logs of random mechanisms, made with SciPy alone.

Each is a chain of one to three masses with springs and dampers, on a random clock and in random
units. It is driven by waves or by a discrete LQR, and read with white noise or in coarse steps.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, solve_discrete_are
from support import runs
from support.model_files import write_yaml

from irl_ros import load_model


class Problem(NamedTuple):
    keys: dict
    truth: dict
    times: np.ndarray
    signals: dict

    def learn(self, folder):
        model = load_model(write_yaml(folder / "model.yaml", self.keys))
        absent = np.full(len(self.times), np.nan)
        values = [self.signals.get(name, absent) for name in model.signals.names]
        return runs.learn(model, self.times, np.column_stack(values))


def chain(rng, count, radian):
    """Return the equations, their true values, A and B. It swings by one radian in `radian`."""
    m = 10 ** rng.uniform(-2, 2) * rng.uniform(0.5, 2, count)
    k, d = m * rng.uniform(0.5, 2, count) / radian**2, m * rng.uniform(0.3, 1.5, count) / radian
    stretch = np.eye(count) - np.eye(count, k=-1)
    forces = np.hstack([-stretch.T @ (k[:, None] * stretch), -np.diag(d)])
    a = np.vstack([np.eye(count, 2 * count, count), forces / m[:, None]])
    b = np.vstack([np.zeros((count, count)), np.diag(1 / m)])
    springs = ["k0*p0", *(f"k{i}*(p{i} - p{i - 1})" for i in range(1, count)), "0"]
    equations = [f"dot(p{i}) = v{i}" for i in range(count)]
    equations += [
        f"m{i}*dot(v{i}) + d{i}*v{i} + {springs[i]} - {springs[i + 1]} = u{i}" for i in range(count)
    ]
    parts = {"m": m, "k": k, "d": d}
    truth = {f"{name}{i}": float(v[i]) for name, v in parts.items() for i in range(count)}
    return equations, truth, a, b


def problem(seed):
    rng = np.random.default_rng(seed)
    count, radian, reach = int(rng.integers(1, 4)), *10 ** rng.uniform([-3, -3], [3, 2])
    equations, truth, a, b = chain(rng, count, radian)
    step = radian / rng.uniform(15, 100)
    times = step * np.arange(int(rng.uniform(60, 120) * radian / step))
    held = expm(step * np.vstack([np.hstack([a, b]), np.zeros((count, 3 * count))]))[: 2 * count]
    ad, bd, force = held[:, : 2 * count], held[:, 2 * count :], truth["k0"] * reach
    speeds = np.geomspace(0.3, 3, 5) * rng.uniform(0.8, 1.2, (count, 5)) / radian
    phases = times[:, None, None] * speeds + rng.uniform(0, 6, (count, 5))
    waves = force * np.sin(phases).sum(axis=2)
    states = [f"{kind}{i}" for kind in "pv" for i in range(count)]
    inputs = [f"u{i}" for i in range(count)]
    keys = {"states": states, "inputs": inputs, "unknowns": list(truth), "dynamics": equations}
    gain = np.zeros((count, 2 * count))
    if controlled := rng.random() < 0.5:
        q = truth["k0"] ** 2 * rng.uniform(1, 5, 2 * count) * np.repeat([1, radian**2], count)
        r = np.append(1.0, rng.uniform(0.5, 2, count - 1))
        s = solve_discrete_are(ad, bd, np.diag(q), np.diag(r))
        gain = np.linalg.solve(np.diag(r) + bd.T @ s @ bd, bd.T @ s @ ad)
        truth |= {f"q_{name}": float(weight) for name, weight in zip(states, q, strict=True)}
        truth |= {f"r_u{i}": float(r[i]) for i in range(1, count)}
        commands = {name: f"c{i}" for i, name in enumerate(inputs)}
        keys |= {"cost": "diagonal", "agent": {"type": "lqr"}, "intended": commands}
        keys["columns"] = {name: name for name in commands.values()}
    x = np.zeros((len(times), 2 * count))
    for index, wave in enumerate(waves[:-1]):
        x[index + 1] = ad @ x[index] + bd @ (wave - gain @ x[index])
    chosen = -x @ gain.T
    signals = dict(zip([*states, *inputs], np.hstack([x, chosen + waves]).T, strict=True))
    signals |= {f"c{i}": chosen[:, i] for i in range(count * controlled)}
    return Problem(keys, truth, times, sensed(rng, signals))


def sensed(rng, signals):
    """Add noise of up to 3%, a tenth of that on a position, or round to steps as noisy."""
    level, rounds, encoder = 10 ** rng.uniform(-4, -1.5), rng.random() < 0.4, rng.random() < 0.3
    read = {}
    for name, values in signals.items():
        noise = level * values.std() / (10 if name[0] == "p" else 1)
        if rounds:
            read[name] = np.round(values / (noise * 12**0.5)) * noise * 12**0.5
        else:
            read[name] = values + noise * rng.standard_normal(len(values))
    return {name: values for name, values in read.items() if not (encoder and name[0] == "v")}


def errors(estimate, truth):
    """Return each error, in std."""
    return np.array([abs(estimate.estimates[n] - v) / estimate.std[n] for n, v in truth.items()])
