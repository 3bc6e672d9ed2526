"""The mobile base under MPC, live: how soon its weights settle, and what that costs the node."""

import math
import time

from irl_ros_interfaces.srv import QueryControl
from std_msgs.msg import Float64MultiArray
from support.ros import Graph, ObserverProcess

from benchmarks import live
from benchmarks.output import from_command_line, print_table
from irl_ros.simulation import load_plant

MODEL = "path_tracking"
SETTLED = 0.01  # relative, of every weight, as published on ~/weights


def main(duration: float = 20.0) -> None:
    """Measure three spans in a row: from the first motion, after that, and while predicting."""
    plant = load_plant(MODEL)
    truth = [plant.truth[name] for name in plant.model.weights]
    with live.graph() as graph:
        observer = live.observer(graph, model=MODEL)
        observer.wait_for()
        good_since = math.inf

        def hear(message: Float64MultiArray) -> None:
            nonlocal good_since
            good = all(abs(w / t - 1) <= SETTLED for w, t in zip(message.data, truth, strict=True))
            good_since = min(good_since, time.monotonic()) if good else math.inf

        graph.node.create_subscription(Float64MultiArray, "/irl_observer/weights", hear, 100)
        graph.simulator(model=MODEL).wait_for_output("simulating")
        start = time.monotonic()
        rows = [_span(name, graph, observer, duration) for name in ("from the start", "next")]
        waits: list[float] = []
        _keep_asking(graph, waits)
        rows.append(_span("predicting", graph, observer, duration))
        estimate = observer.estimate
        error = max(abs(estimate.estimates[n] / true - 1) for n, true in plant.truth.items())
        summary = [
            (f"every weight within {SETTLED:.0%} for good, s", f"{good_since - start:.1f}"),
            ("largest relative error at the end", f"{error:.1e}"),
            ("status", estimate.status),
            ("dropped, by reason", dict(estimate.dropped) or "none"),
            ("period and horizon", f"{estimate.agent['period']}, {estimate.agent['horizon']}"),
            ("longest callback, ms", observer.value("timing", "callback max ms")),
            ("predictions", len(waits)),
            ("their median wait, ms", f"{1e3 * sorted(waits)[len(waits) // 2]:.0f}"),
        ]
    heads = ("of a core", "samples lost", "callback p99, ms", "overruns", "missed ticks", "ticks")
    print_table((f"{duration:g} s", *heads), rows)
    print()
    print_table((MODEL, "measured"), summary)


def _span(name: str, graph: Graph, observer: ObserverProcess, seconds: float) -> tuple[object, ...]:
    """The p99 covers 10 s, so it is the worse of the span's halves."""

    def counts() -> list[int]:
        keys = ("overruns", "missed ticks", "ticks")
        return [live.lost(observer), *(int(observer.value("timing", key)) for key in keys)]

    before, share, p99 = counts(), 0.0, 0.0
    for _ in range(2):
        share += live.cpu_shares(graph, [observer], seconds / 2)[0] / 2
        p99 = max(p99, live.p99(observer))
    lost, *timer = (now - then for now, then in zip(counts(), before, strict=True))
    return name, f"{share:.0%}", lost, p99, *timer


def _keep_asking(graph: Graph, waits: list[float], period: float = 0.1) -> None:
    """Call ~/predict_control at the MPC's own rate, and note how long each answer takes."""
    client = graph.node.create_client(QueryControl, "/irl_observer/predict_control")
    graph.wait_until(client.service_is_ready, "~/predict_control")

    def ask() -> None:
        asked = time.monotonic()
        answer = client.call_async(QueryControl.Request(state=[0.0, 0.0, 0.0]))
        answer.add_done_callback(lambda _: waits.append(time.monotonic() - asked))

    graph.node.create_timer(period, ask)


if __name__ == "__main__":
    from_command_line(main)
