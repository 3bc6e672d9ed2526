"""A simulated day through the core at 1% noise, with rests, gaps and changes."""

import resource
from collections.abc import Iterator

import numpy as np
from support import runs

from benchmarks.output import from_command_line, print_table
from irl_ros import Observer
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

STEP, NOISE, MINUTE = 0.04, 0.01, 60.0
# Each three hours begin with a change, of the cost and the dynamics in turn.
PHASES = ({}, {"q_p1": 8.0}, {"q_p1": 8.0, "k1": 2.0}, {"k1": 2.0})


def rows(hours: int) -> Iterator[tuple[object, ...]]:
    plant, rng = load_plant("two_input"), np.random.default_rng(0)
    simulator = Simulator(plant, SimulationSettings(step=STEP, noise=NOISE))
    observer = Observer(plant.model)
    finite = True
    for minute in range(60 * hours):
        hour, past = divmod(minute, 60)
        if minute % 180 == 0:
            simulator.plant = plant.changed(**PHASES[hour // 3 % len(PHASES)])
        times, values = simulator.run(MINUTE)
        if 30 <= past < 50:  # At rest at the goal, with the sensors' noise alone.
            values = NOISE * values.std(axis=0) * rng.standard_normal(values.shape)
        # Every seventh minute lacks its first ten seconds.
        kept = times >= times[0] + 10.0 * (minute % 7 == 6 or past in (30, 50))
        observer.add_many(times[kept], values[kept])
        estimate = observer.estimate
        finite &= bool(np.isfinite(list(estimate.estimates.values())).all())
        if minute % 180 == 179 or minute in (59, 60 * hours - 1):
            error = runs.largest_error(estimate.estimates, simulator.plant.truth)
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            changes = f"{len(estimate.changes)} of {hour // 3}"
            yield hour + 1, estimate.status, f"{error:.1g}", changes, finite, f"{memory:.1f}"


def main(duration: float = 24 * 3600.0) -> None:
    header = ("hour", "status", "largest error", "changes found", "always finite", "peak MiB")
    print_table(header, rows(max(round(duration / 3600), 1)))


if __name__ == "__main__":
    from_command_line(main)
