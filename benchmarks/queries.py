"""Queries needed to learn the cost of an agent at rest: chosen ones against random ones."""

from collections.abc import Iterator

import numpy as np
from support import runs

from benchmarks.output import print_table
from irl_ros import Observer, Settings
from irl_ros.simulation import Plant, load_plant

PROBLEMS = ("oscillator", "cosine_gain", "two_input")
NOISE = 0.02  # on each answer, as a part of the answers' spread
TARGET = 0.01  # of the largest weight
SEEDS, MOST, ROUND = 15, 2000, 4


def needed(plant: Plant, chosen: bool, seed: int) -> int:
    """Return after how many noisy answers three std of every weight are within the target."""
    model, rng = plant.model, np.random.default_rng(seed)
    box = np.full(len(model.states), 1.5)
    observer = Observer(model, Settings(query_low=-box, query_high=box, seed=seed))
    # The motion teaches the dynamics only, so that all of W comes from the queries.
    times, values = runs.simulate(plant, 10.0, seed=seed)
    observer.add_many(times, values, fresh=np.zeros(len(times), dtype=bool))
    observer.flush()
    spread = np.std([plant.policy(x) for x in rng.uniform(-box, box, (200, len(box)))], axis=0)
    target = TARGET * max(abs(plant.truth[name]) for name in model.weights)
    for count in range(ROUND, MOST, ROUND):
        for _ in range(ROUND):
            state = observer.propose_query() if chosen else rng.uniform(-box, box)
            noise = NOISE * spread * rng.standard_normal(len(spread))
            observer.add_query(state, plant.policy(state) + noise)
        estimate = observer.flush()
        std = max(estimate.std[name] for name in model.weights)
        if max(3 * std, runs.largest_error(estimate.weights, plant.truth)) < target:
            return count
    return MOST


def rows() -> Iterator[tuple[object, ...]]:
    for name in PROBLEMS:
        plant = load_plant(name)
        random, chosen = (
            np.median([needed(plant, choose, seed) for seed in range(SEEDS)])
            for choose in (False, True)
        )
        yield name, f"{random:.0f}", f"{chosen:.0f}", f"{random / chosen:.1f}"


def main() -> None:
    print_table(("problem", "random states", "chosen states", "ratio"), rows())


if __name__ == "__main__":
    main()
