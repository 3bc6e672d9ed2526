"""The arm of `live_arm`, with its links, friction, rotors, offsets and payload all unknown."""

import tempfile
from pathlib import Path

from support import arms

from benchmarks import live_arm
from benchmarks.output import from_command_line


def main(duration: float = 30.0) -> None:
    discrete = {"agent": {"type": "lqr", "period": 0.001}, "value": None, "linearize": None}
    for title, keys in (("With a written value", {}), ("With an `lqr` agent", discrete)):
        print(f"{title}:\n")
        with tempfile.TemporaryDirectory() as folder:
            live_arm.main(duration, str(arms.whole_seven(Path(folder), **keys)))


if __name__ == "__main__":
    from_command_line(main)
