"""Random PIDs of every make: how often the make is named, and how far the gains are off."""

import tempfile
from pathlib import Path

import numpy as np
from support import pids, runs

from benchmarks.output import print_table

_SEEDS = 24  # each make, with each order of the sum
_LOGS = {
    "at its rate": (0.01, {"step": 0.01}, 1),
    "from another sensor": (0.01, {"step": 0.01, "noise": 0.002}, 1),
    "four times faster": (0.02, {"step": 0.005}, 1),
    "five times slower": (0.004, {"step": 0.004}, 5),
}


def row(folder: Path, log: str) -> tuple[object, ...]:
    (period, settings, stride), errors, scores, makes, changes = _LOGS[log], [], [], [], 0
    for seed in range(_SEEDS):
        plant, make = pids.random_plant(folder, seed, period)
        times, values = runs.simulate(plant, 24.0, seed=seed, **settings)
        estimate = runs.learn(plant.model, times[::stride], values[::stride])
        misses = {
            n: abs(v - plant.truth[n]) for n, v in estimate.weights.items() if n in plant.truth
        }
        errors.append(max(miss / plant.truth[name] for name, miss in misses.items()))
        scores += [miss <= 3 * estimate.std[name] for name, miss in misses.items()]
        makes += [(estimate.agent[key], make[key]) for key in ("derivative", "antiwindup")]
        changes += len(estimate.changes)
    right, untold = sum(a == b for a, b in makes), sum(a is None for a, _ in makes)
    sizes = (f"{value:.1%}" for value in (np.median(errors), max(errors), np.mean(scores)))
    return log, *sizes, right, untold, len(makes) - right - untold, changes


def main() -> None:
    """An error is that of a problem's worst gain. Each problem has two kinds to name."""
    header = "log", "median error", "largest", "within 3 std", "named", "untold", "wrong", "changes"
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(Path(folder), log) for log in _LOGS))


if __name__ == "__main__":
    main()
