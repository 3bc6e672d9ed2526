"""How often a fault is named, how often a sound log gets a finding, and which candidates stay."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from support import controllers, faults, miswired, runs, spare_terms

from benchmarks.output import print_table
from irl_ros import Estimate
from irl_ros.simulation import load_plant

SEEDS = 10
LEVELS = (0.003, 0.01, 0.03)  # of noise, which the seeds take in turn
Run = Callable[[Path, int, float], Estimate]  # takes a folder, a seed and a level of noise


def simulated(name: str) -> Run:
    plant = load_plant(name)
    return lambda _, seed, noise: runs.learn(
        plant.model, *runs.simulate(plant, 20.0, noise=noise, seed=seed)
    )


def inverted(make: Callable[[int], faults.Log]) -> Run:
    return lambda folder, seed, noise: make(seed).noisy(noise, seed).learn(folder)


def controlled(case: controllers.Case) -> Run:
    names = ("p", "w", "u", "command")
    return lambda folder, seed, noise: case.noisy(noise, names, seed).observe(folder).estimate


def each_seed(run: Run, folder: Path, seeds: int) -> list[Estimate]:
    return [run(folder, seed, LEVELS[seed % len(LEVELS)]) for seed in range(seeds)]


def sound(folder: Path) -> Iterator[tuple[str, str]]:
    plants = ("oscillator", "vanderpol", "two_input", "pendulum", "lane_keeping", "two_link_arm")
    kinds = {name: simulated(name) for name in plants} | {
        "a joint": inverted(faults.joint),
        "a three-joint arm": inverted(faults.arm),
        "a discrete LQR": controlled(controllers.pendulum_lqr(0.02)),
        "an MPC": controlled(controllers.pendulum_mpc()),
    }
    for name, run in kinds.items():
        causes = [e.findings[0].cause for e in each_seed(run, folder, SEEDS) if e.findings]
        yield name, f"{len(causes)} of {SEEDS} {' '.join(causes)}"


def faulty(folder: Path) -> Iterator[tuple[str, str]]:
    for name, (cause, _, make) in (faults.FAULTS | miswired.FAULTS).items():
        estimates = each_seed(inverted(make), folder, len(LEVELS))
        named = sum(bool(e.findings) and e.findings[0].cause == cause for e in estimates)
        yield name, f"{named} of {len(LEVELS)}"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(("sound log", "with a finding"), sound(folder))
        print()
        print_table(("fault", "named first"), faulty(folder))
        pruned = [spare_terms.learn(folder, seed)[1].pruned for seed in range(SEEDS)]
        exact = sum(set(names) == set(spare_terms.SPARE) for names in pruned)
        print(f"\nExactly the true candidates stay on {exact} of {SEEDS} seeds.")


if __name__ == "__main__":
    main()
