"""The whole observer's CPU at 200 Hz, beside an empty node on rclpy's executor and on its own."""

import sys
from pathlib import Path

from benchmarks import live
from benchmarks.output import from_command_line, print_table


def main(duration: float = 30.0) -> None:
    """Run all four on the same stream at the same time."""
    with live.graph() as graph:
        observers = [
            live.observer(graph, arguments=["-r", f"__node:={name}"], method=name)
            for name in ("default", "paper")
        ]
        command = [sys.executable, Path(__file__).with_name("empty_node.py")]
        empties = [graph.start(command), graph.start([*command, "own"])]
        graph.simulator()
        for name, observer in zip(("default", "paper"), observers, strict=True):
            observer.name = f"/{name}"
            observer.wait_for(lambda estimate: estimate.time > 3)
        shares = live.cpu_shares(graph, [*empties, *observers], duration)
        names = ["empty, on rclpy's executor", "empty, on ours"]
        names += [f"observer, method {observer.name[1:]}" for observer in observers]
        timing = [("", "")] * 2 + [(live.p99(each), live.lost(each)) for each in observers]
    print_table(
        ("node", "of a core", "ratio", "ratio to ours", "callback p99, ms", "samples lost"),
        (
            (name, f"{share:.1%}", f"{share / shares[0]:.2f}", f"{share / shares[1]:.2f}", *more)
            for name, share, more in zip(names, shares, timing, strict=True)
        ),
    )


if __name__ == "__main__":
    from_command_line(main)
