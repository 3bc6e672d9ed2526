"""Errors of both methods on each simulated problem and noise level, and how honest `std` is."""

from collections.abc import Iterator

import numpy as np
from support import runs

from benchmarks.output import from_command_line, print_table
from irl_ros import Estimate
from irl_ros.simulation import load_plant

PROBLEMS = ("oscillator", "vanderpol", "cosine_gain", "two_input", "two_link_arm", "pendulum")
SENSORS = {"exact": 0.0, "1% noise": 0.01, "5% noise": 0.05, "encoder": 0.0}
SEEDS = {"default": 20, "paper": 3}


def estimates(name: str, sensor: str, method: str, duration: float) -> list[Estimate]:
    """Return the final estimate for each seed of the probing and the noise."""
    plant, results = load_plant(name), []
    for seed in range(SEEDS[method] if SENSORS[sensor] else 1):
        times, values = runs.simulate(plant, duration, noise=SENSORS[sensor], seed=seed)
        if sensor == "encoder":
            values = runs.from_encoder(plant.model, values)
        results.append(runs.learn(plant.model, times, values, method=method))
    return results


def median_errors(results: list[Estimate], truth: dict[str, float]) -> list[str]:
    """Return the median over seeds of the largest error in θ, and in W."""
    groups = [r.theta for r in results], [r.weights for r in results]
    medians = [np.median([runs.largest_error(one, truth) for one in group]) for group in groups]
    return [f"{median:.1g}" if median else "–" for median in medians]


def honesty(results: list[Estimate], truth: dict[str, float]) -> list[str]:
    """Return how often the truth is within 3 std, and the median of std over the real spread."""
    errors = np.array([[v - truth[name] for name, v in r.estimates.items()] for r in results])
    std = np.array([list(r.std.values()) for r in results])
    ratio = np.median(np.median(std, axis=0) / np.sqrt((errors**2).mean(axis=0)))
    return [f"{(np.abs(errors) <= 3 * std).mean():.1%}", f"{ratio:.1f}"]


def rows(duration: float) -> Iterator[tuple[str, ...]]:
    for name in PROBLEMS:
        plant = load_plant(name)
        for sensor, noise in SENSORS.items():
            if sensor == "encoder" and not plant.model.dynamics.positions:
                continue
            default, paper = (estimates(name, sensor, method, duration) for method in SEEDS)
            calibration = honesty(default, plant.truth) if noise else ["", ""]
            errors = *median_errors(paper, plant.truth), *median_errors(default, plant.truth)
            yield name, sensor, *errors, *calibration


def main(duration: float = 60.0) -> None:
    header = ("problem", "sensors", "paper θ", "paper W", "default θ", "default W")
    print_table((*header, "within 3 std", "std / spread"), rows(duration))


if __name__ == "__main__":
    from_command_line(main)
