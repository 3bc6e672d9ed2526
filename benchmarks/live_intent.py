"""The `intent` demo live: how soon a client sees each new goal, and how often a forecast comes."""

import time

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from benchmarks import live
from benchmarks.output import from_command_line, print_table
from irl_ros.arrays import Array
from irl_ros.simulation import load_plant

_LEG, _LEARNED = 3.0, 3  # s of each of the demo's legs, and the first that is timed
_NEAR = {"goal": 0.05, "path": 0.15}  # of the jump: a path of 4 s does not quite arrive


def _place(message: PoseStamped) -> Array:
    return np.array([message.pose.position.x, message.pose.position.y])


def main(duration: float = 45.0) -> None:
    plant, began = load_plant("intent"), list[float]()
    heard: dict[str, list[tuple[float, Array]]] = {"goal": [], "path": []}
    with live.graph() as graph:
        (observer := live.observer(graph, model="intent", ahead=4.0)).wait_for()
        for kind, topic, hear in (
            (
                PoseStamped,
                "/walker",
                lambda m: began.append(m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec),
            ),
            (
                PoseStamped,
                "/irl_observer/goal",
                lambda m: heard["goal"].append((time.time(), _place(m))),
            ),
            (
                Path,
                "/irl_observer/path",
                lambda m: heard["path"].append((time.time(), _place(m.poses[-1]))),
            ),
        ):
            graph.node.create_subscription(kind, topic, hear, 100)
        graph.simulator(model="intent", step=0.05, noise=0.001)
        graph.wait_until(began.__len__, "the simulator")
        (share,) = live.cpu_shares(graph, [observer], duration)
        lost, start = live.lost(observer), began[0]  # Samples before discovery make it early.
        start += observer.estimate.goals[-1].time % _LEG - _LEG * round(
            observer.estimate.goals[-1].time % _LEG / _LEG
        )
    rows = []
    for topic, messages in heard.items():
        delays = []
        for leg in range(_LEARNED, int(duration / _LEG) - 1):
            old, new = (np.array(plant.context([0.0] * 4, [(leg + k) * _LEG])) for k in (-0.5, 0.5))
            near = _NEAR[topic] * np.linalg.norm(new - old)
            since = ((t - start - leg * _LEG, place) for t, place in messages)
            delays.append(
                min(
                    (t for t, p in since if t > 0 and np.linalg.norm(p - new) < near),
                    default=np.inf,
                )
            )
        rate = len(messages) / (messages[-1][0] - messages[0][0])
        rows.append((f"~/{topic}", f"{np.median(delays):.2f}", f"{max(delays):.2f}", f"{rate:.1f}"))
    print_table(("topic", "median delay, s", "longest", "a second"), rows)
    print(f"\nThe observer took {share:.0%} of a core, and lost {lost} samples.")


if __name__ == "__main__":
    from_command_line(main)
