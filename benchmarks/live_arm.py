"""A 7-joint arm from a URDF, with 125 weights, sampled at 1 kHz and observed at Ts = 5 ms."""

import time
from itertools import groupby

from std_msgs.msg import Float64MultiArray

from benchmarks import live
from benchmarks.output import from_command_line, print_table

MODEL = "seven_joint_arm"


def main(duration: float = 30.0, model: str = MODEL) -> None:
    """Measure once Ŵ is being published. The p99 is the worst of any 10 s."""
    with live.graph() as graph:
        observer = live.observer(graph, model=model)
        observer.wait_for()
        graph.simulator(model=model, step=0.001)
        weights = graph.listen("/irl_observer/weights", Float64MultiArray)
        graph.wait_until(lambda: weights, "Ŵ")
        live.run_for(graph, 3)
        weights.clear()
        first, start = observer.estimate, time.monotonic()
        shares, worst = [], 0.0
        while time.monotonic() - start < duration:
            shares += live.cpu_shares(graph, [observer], min(5.0, duration))
            worst = max(worst, live.p99(observer))
        elapsed, last = time.monotonic() - start, observer.estimate
        refreshes = sum(1 for _ in groupby(message.data.tobytes() for message in weights))
        rows = [
            ("samples learned from, a second", round((last.used - first.used) / elapsed)),
            ("samples lost", live.lost(observer)),
            ("callback p99, ms", worst),
            (
                "overruns",
                f"{observer.value('timing', 'overruns')} of {observer.value('timing', 'ticks')}",
            ),
            ("CPU, of a core", f"{sum(shares) / len(shares):.0%}"),
            (
                f"refreshes of Ŵ ({len(last.weights)} weights), a second",
                f"{refreshes / elapsed:.1f}",
            ),
            ("status", last.status),
        ]
    print_table(("7 joints at 1 kHz", "measured"), rows)


if __name__ == "__main__":
    from_command_line(main)
