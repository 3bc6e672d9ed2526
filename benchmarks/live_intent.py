"""The `intent` demo live: how soon a client sees each new goal, and how often a forecast comes."""

import time

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from benchmarks import live
from benchmarks.output import from_command_line, print_table
from irl_ros.arrays import Array
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

_LEG, _LEARNED = 3.0, 6  # s of each leg, and the first that is timed: the weights are then known
_STEP = 0.05  # s between poses
_NEAR = {"goal": 0.05, "path": 0.15}  # of the jump: a path of 4 s does not quite arrive


def _place(message: PoseStamped) -> Array:
    return np.array([message.pose.position.x, message.pose.position.y])


def main(duration: float = 45.0) -> None:
    plant = load_plant("intent")
    heard: dict[str, list[tuple[float, Array]]] = {"goal": [], "path": []}
    with live.graph() as graph:
        (observer := live.observer(graph, model="intent", ahead=4.0)).wait_for()

        def hear(topic: str, pose: PoseStamped) -> None:
            heard[topic].append((time.time(), _place(pose)))

        subscribe = graph.node.create_subscription
        subscribe(PoseStamped, "/irl_observer/goal", lambda m: hear("goal", m), 100)
        subscribe(Path, "/irl_observer/path", lambda m: hear("path", m.poses[-1]), 100)
        walked = graph.listen("walker", PoseStamped)
        graph.simulator(model="intent", step=_STEP, noise=0.001)
        graph.wait_until(lambda: len(walked) > 20, "the simulator")
        (share,) = live.cpu_shares(graph, [observer], duration)
        lost = live.lost(observer)
    # The first poses were sent before discovery. A known place on the way tells when it set out.
    times, values = Simulator(plant, SimulationSettings(step=_STEP)).run(2 * _LEG)
    stamp, off = walked[20].header.stamp, values[:, :2] - _place(walked[20])
    start = stamp.sec + 1e-9 * stamp.nanosec - times[np.linalg.norm(off, axis=1).argmin()]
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
        later = [t for t, _ in messages if t > start + _LEARNED * _LEG]
        rate = len(later) / (later[-1] - later[0])
        rows.append((f"~/{topic}", f"{np.median(delays):.2f}", f"{max(delays):.2f}", f"{rate:.1f}"))
    print_table(("topic", "median delay, s", "longest", "a second"), rows)
    print(f"\nThe observer took {share:.0%} of a core, and lost {lost} samples.")


if __name__ == "__main__":
    from_command_line(main)
