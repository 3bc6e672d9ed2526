"""Run benchmarks, by group or by name."""

import argparse
import subprocess
import sys

SPEED = (
    "last_release",
    "core_speed",
    "clock",
    "no_fit",
    "any_equations",
    "servos",
    "sindy",
    "plans",
    "jobs",
    "live_cpu",
    "live_arm",
    "live_whole_arm",
    "live_mpc",
    "live_intent",
    "live_start",
    "live_fleet",
)
ACCURACY = (
    "hardware",
    "intent",
    "arms",
    "controllers",
    "pids",
    "findings",
    "unusual",
    "random_problems",
    "queries",
    "accuracy",
)
ENDURANCE = ("long_log", "core_soak", "ten_minutes", "live_soak", "live_mpc_soak", "fuzz")
GROUPS = {"speed": SPEED, "errors": ACCURACY, "endurance": ENDURANCE}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    known = [*GROUPS, *SPEED, *ACCURACY, *ENDURANCE]
    parser.add_argument("names", nargs="*", help=f"of: {', '.join(known)}; the default is speed")
    names = parser.parse_args().names or ["speed"]
    for name in names:
        if name not in known:
            parser.error(f"there is no benchmark '{name}'; choose from {', '.join(known)}")
    failed = False
    for name in [member for asked in names for member in GROUPS.get(asked, (asked,))]:
        print(f"\n## {name}\n", flush=True)
        # A process each, so that none inherits another's memory.
        failed |= subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
