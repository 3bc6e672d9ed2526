"""Torque errors of exported URDFs on unseen runs of real arms, beside the field's baseline."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

from support import real_arms

from benchmarks.output import print_table


def rows(data: Path, folder: Path) -> Iterator[tuple[str, ...]]:
    for robot, coupled in real_arms.JOBS:
        result, _, score, baseline = real_arms.identify(data, folder, robot, coupled)
        found = [each["std"] is not None for each in result["combinations"]]
        yield (
            robot + ", coupled wrist" * coupled,
            *(f"{figure:.3f}" for figure in (score, baseline, score / baseline)),
            f"{sum(found)} of {len(found)}",
            result["status"],
        )


def main() -> None:
    if not os.environ.get("IRL_ROS_DATA"):
        print("Skipped: IRL_ROS_DATA does not name the folder with the logs.")
        return
    with tempfile.TemporaryDirectory() as folder:
        header = ("arm", "RMS, N·m", "baseline", "ratio", "combinations determined", "status")
        print_table(header, rows(Path(os.environ["IRL_ROS_DATA"]), Path(folder)))


if __name__ == "__main__":
    main()
