"""The CPU time of `irl_ros fit`, and of starting at all, against those of the last release."""

import resource
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from support import runs

from benchmarks.fit_cost import fit_cost, write_table
from benchmarks.output import from_command_line, print_table
from benchmarks.sindy import dynamics_alone
from irl_ros.simulation import load_plant

RELEASE = "cbc3e6c"
REPEATS = 3
# The plant, its part of the duration, and its noise.
PROBLEMS = {
    "dynamics alone": ("oscillator", 1.0, 0.01),
    "with a cost": ("oscillator", 1.0, 0.01),
    "a two-link arm and its cost": ("two_link_arm", 0.5, 0.01),
    "an MPC": ("path_tracking", 0.3, 0.001),
    "a 7-joint arm and its cost": ("seven_joint_arm", 0.2, 0.001),
}


def unpack(folder: Path) -> bool:
    """Put the release's package into a folder, from this clone's history."""
    command = ["git", "archive", RELEASE, "irl_ros"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if not archive.returncode:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return not archive.returncode


def compare(problem: str, duration: float, release: Path) -> list[str]:
    name, share, noise = PROBLEMS[problem]
    plant, model = load_plant(name), dynamics_alone(release) if "alone" in problem else name
    times, values = runs.simulate(plant, share * duration, noise=noise)
    log = write_table(release / "log.csv", plant.model.signals.names, times, values)
    pairs = [[fit_cost(model, log, source=s) for s in (release, None)] for _ in range(REPEATS)]
    then, now = (statistics.median(c.seconds for c in each) for each in zip(*pairs, strict=True))
    known = [
        {n: v for n, v in c.result["estimates"].items() if c.result["std"][n]} for c in pairs[0]
    ]
    errors = (f"{runs.largest_error(estimates, plant.truth):.2g}" for estimates in known)
    return [problem, f"{then:.2f}", f"{now:.2f}", f"{then / now:.1f}", *errors]


def whole_process(arguments: list[str], source: Path | None) -> float:
    """Return the CPU seconds of a command, from its start to its exit."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-m", "irl_ros", *arguments]
    subprocess.run(command, cwd=source, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2])


def starts(release: Path) -> Iterator[list[str]]:
    names = load_plant("oscillator").model.signals.names
    log = write_table(release / "log.csv", names, *runs.simulate("oscillator", 10.0, noise=0.01))
    for arguments in (["check", "oscillator"], ["fit", "oscillator", str(log)]):
        pairs = [[whole_process(arguments, s) for s in (release, None)] for _ in range(3 * REPEATS)]
        then, now = map(statistics.median, zip(*pairs, strict=True))
        yield [
            f"{arguments[0]}, start to exit",
            f"{then:.2f}",
            f"{now:.2f}",
            f"{then / now:.1f}",
            "",
            "",
        ]


def main(duration: float = 200.0) -> None:
    """`duration` is that of the longest logs, which are at 200 Hz."""
    with tempfile.TemporaryDirectory() as name:
        if not unpack(folder := Path(name)):
            print(f"Skipped: this is no clone with the commit {RELEASE}.")
            return
        print_table(
            ("work", f"CPU s, {RELEASE}", "now", "times faster", "largest error, then", "now"),
            [*(compare(problem, duration, folder) for problem in PROBLEMS), *starts(folder)],
        )


if __name__ == "__main__":
    from_command_line(main)
