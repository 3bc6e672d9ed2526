"""The whole observer's CPU at 200 Hz, beside an empty node on rclpy's default executor."""

import sys
from pathlib import Path

from benchmarks import live
from benchmarks.output import from_command_line, print_table


def main(duration: float = 30.0) -> None:
    """Run all three on the same stream at the same time."""
    with live.graph() as graph:
        observers = [
            live.observer(graph, arguments=["-r", f"__node:={name}"], method=name)
            for name in ("default", "paper")
        ]
        empty = graph.start([sys.executable, Path(__file__).with_name("empty_node.py")])
        graph.simulator()
        for name, observer in zip(("default", "paper"), observers, strict=True):
            observer.name = f"/{name}"
            observer.wait_for(lambda estimate: estimate.time > 3)
        baseline, *shares = live.cpu_shares(graph, [empty, *observers], duration)
        rows = [("empty node", f"{baseline:.1%}", "1", "", "")] + [
            (
                f"observer, method {observer.name[1:]}",
                f"{share:.1%}",
                f"{share / baseline:.2f}",
                live.p99(observer),
                live.lost(observer),
            )
            for observer, share in zip(observers, shares, strict=True)
        ]
    print_table(("node", "of a core", "ratio", "callback p99, ms", "samples lost"), rows)


if __name__ == "__main__":
    from_command_line(main)
