"""Queries needed to learn the cost from noisy answers alone: chosen states against random ones."""

from collections.abc import Iterator

import numpy as np
from support import runs

from benchmarks.output import print_table
from irl_ros import Observer, Settings
from irl_ros.simulation import Plant, load_plant

PROBLEMS = ("oscillator", "cosine_gain", "two_input")
NOISE = 0.01  # on each answer, as a part of the answers' spread
TARGET = 0.005  # of the largest weight
SEEDS = 15
COUNTS = np.unique(np.geomspace(4, 512, 22).round().astype(int))


def errors(plant: Plant, chosen: bool, seed: int) -> Iterator[float]:
    """Yield the largest error in W after each of the `COUNTS` of queries."""
    model, rng = plant.model, np.random.default_rng(seed)
    box = np.full(len(model.states), 1.5)
    observer = Observer(model, Settings(query_low=-box, query_high=box, seed=seed))
    # The motion teaches the dynamics only, so that all of W comes from the queries.
    times, values = runs.simulate(plant, 10.0, seed=seed)
    observer.add_many(times, values, fresh=np.zeros(len(times), dtype=bool))
    observer.flush()
    spread = np.std([plant.policy(x) for x in rng.uniform(-box, box, (200, len(box)))], axis=0)
    for more in np.diff(COUNTS, prepend=0):
        for _ in range(more):
            state = observer.propose_query() if chosen else rng.uniform(-box, box)
            noise = NOISE * spread * rng.standard_normal(len(spread))
            observer.add_query(state, plant.policy(state) + noise)
        yield runs.largest_error(observer.flush().weights, plant.truth)


def needed(plant: Plant, chosen: bool) -> str:
    """Return the count from which the median error over seeds stays within the target."""
    median = np.median([list(errors(plant, chosen, seed)) for seed in range(SEEDS)], axis=0)
    target = TARGET * max(abs(plant.truth[name]) for name in plant.model.weights)
    enough = np.maximum.accumulate(median[::-1])[::-1] < target
    return str(COUNTS[enough][0]) if enough.any() else f"over {COUNTS[-1]}"


def main() -> None:
    plants = {name: load_plant(name) for name in PROBLEMS}
    rows = ((name, needed(plant, False), needed(plant, True)) for name, plant in plants.items())
    print_table(("problem", "random states", "chosen states"), rows)


if __name__ == "__main__":
    main()
