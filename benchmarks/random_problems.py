"""Sound logs of random mechanisms: how often the observer tells a false story."""

import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from support import random_problems

from benchmarks.output import print_table

SEEDS = range(100)
WRONG = 4.0  # std: of a thousand estimates, some lie past 3 by chance


def outcome(seed: int) -> dict[str, float]:
    problem = random_problems.problem(seed)
    with tempfile.TemporaryDirectory() as folder:
        estimate = problem.learn(Path(folder))
    errors = random_problems.errors(estimate, problem.truth)
    return {
        estimate.status: 1,
        "wrong `converged`": estimate.status == "converged" and errors.max() > WRONG,
        "with a finding": bool(estimate.findings),
        "with a change": bool(estimate.changes),
        "estimates": len(errors),
        "estimates past 3 std": (errors > 3).sum(),
    }


def main() -> None:
    totals = Counter[str]()
    with ProcessPoolExecutor() as pool:
        for counts in pool.map(outcome, SEEDS):
            totals.update({name: int(count) for name, count in counts.items()})
    print_table((f"of {len(SEEDS)} logs", "count"), sorted(totals.items()))


if __name__ == "__main__":
    main()
