"""The CPU time of `irl_ros fit` for each sample, against that of the first release."""

import statistics
import subprocess
import tempfile
from pathlib import Path

from support import runs

from benchmarks.fit_cost import fit_cost, write_table
from benchmarks.output import from_command_line, print_table
from irl_ros.simulation import load_plant

RELEASE = "d99e129"
PROBLEMS = ("oscillator", "two_input", "two_link_arm")
REPEATS = 3


def unpack(folder: Path) -> bool:
    """Put the release's package into a folder, from this clone's history."""
    command = ["git", "archive", RELEASE, "irl_ros"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if not archive.returncode:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return not archive.returncode


def compare(name: str, duration: float, release: Path) -> list[str]:
    plant = load_plant(name)
    times, values = runs.simulate(plant, duration, noise=0.01)
    log = write_table(release / "log.csv", plant.model.signals.names, times, values)
    pairs = [[fit_cost(name, log, source=s) for s in (release, None)] for _ in range(REPEATS)]
    then, now = (statistics.median(c.seconds for c in each) for each in zip(*pairs, strict=True))
    return [
        name,
        *(f"{1e6 * seconds / len(times):.0f}" for seconds in (then, now)),
        f"{then / now:.1f}",
        *(f"{runs.largest_error(c.result['estimates'], plant.truth):.2g}" for c in pairs[0]),
    ]


def main(duration: float = 300.0) -> None:
    """`duration` is that of each log, at 200 Hz with 1% noise."""
    with tempfile.TemporaryDirectory() as folder:
        if not unpack(Path(folder)):
            print(f"Skipped: this is no clone with the commit {RELEASE}.")
            return
        print_table(
            ("problem", f"µs, {RELEASE}", "µs, now", "times faster", "error, then", "error, now"),
            (compare(name, duration, Path(folder)) for name in PROBLEMS),
        )


if __name__ == "__main__":
    from_command_line(main)
