"""How often `fit --each` names the right robot, on drawn estimates of five unknowns."""

import numpy as np

from benchmarks.output import print_table
from irl_ros.cli.fleet.unusual import judge

FLEETS, UNKNOWNS = 1000, 5


def rates(count: int, spread: float, fleets: int = FLEETS) -> tuple[float, float]:
    """Return the share of sound fleets with an entry, and of worn ones with only the right one.

    One unknown is truly zero. Each fit has a std of its own, from 0.2% to 2%.
    """
    rng, false, right = np.random.default_rng(count), 0, 0
    for _ in range(fleets):
        truth = 1 + spread * rng.standard_normal((UNKNOWNS, count))
        truth[-1] = 0.0
        std = 0.002 * 10 ** rng.random(truth.shape)
        values = truth + std * rng.standard_normal(truth.shape)
        entries = [
            judge(*each, values.size).unusual.sum() for each in zip(values, std, strict=True)
        ]
        values[0, 0] += truth[0, 0]
        worn = np.flatnonzero(judge(values[0], std[0], values.size).unusual).tolist()
        false += any(entries)
        right += worn == [0] and not any(entries[1:])
    return false / fleets, right / fleets


def main() -> None:
    print_table(
        ["robots", "they differ by", "sound fleets with an entry", "one value doubled: only entry"],
        (
            [count, f"{spread:.0%}", *(f"{rate:.1%}" for rate in rates(count, spread))]
            for count in (3, 4, 8, 30, 1000)
            for spread in (0.03, 0.1)
        ),
    )


if __name__ == "__main__":
    main()
