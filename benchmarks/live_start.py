"""Time from starting the observer's process to its first estimates, on the paper's problem."""

import statistics
import time

from std_msgs.msg import Float64MultiArray

from benchmarks import live
from benchmarks.output import from_command_line, print_table
from irl_ros.nodes.children import stop

TOPICS = ("theta", "weights")


def main(duration: float = 20.0) -> None:
    """Start it again and again beside a simulator that is already running."""
    delays: dict[str, list[float]] = {topic: [] for topic in TOPICS}
    with live.graph() as graph:
        graph.simulator().wait_for_output("simulating")
        end = time.monotonic() + duration
        while time.monotonic() < end:
            name = f"start_{len(graph.processes)}"
            heard = {topic: graph.listen(f"/{name}/{topic}", Float64MultiArray) for topic in TOPICS}
            start = time.monotonic()
            observer = live.observer(graph, arguments=["-r", f"__node:={name}"])
            for topic, messages in heard.items():
                graph.wait_until(messages.__len__, topic)
                delays[topic].append(time.monotonic() - start)
            stop(observer.popen)
    print_table(
        ("start to first message on", "median, s", "longest, s", "starts"),
        (
            (f"~/{topic}", f"{statistics.median(times):.2f}", f"{max(times):.2f}", len(times))
            for topic, times in delays.items()
        ),
    )


if __name__ == "__main__":
    from_command_line(main)
