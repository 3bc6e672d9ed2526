"""The `irl_observer` node, and its executable."""

from collections.abc import Sequence

from irl_ros.nodes.runtime.process import run


def main(argv: Sequence[str] | None = None) -> int:
    """Run the observer node with these arguments, and return the exit status."""
    return run("irl_ros.nodes.observer.node", "ObserverNode", argv)
