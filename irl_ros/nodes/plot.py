"""The `irl_plot` executable: rqt_plot on the θ̂, Ŵ and η of the observer in this namespace.

rqt_plot silently drops each topic that it has not discovered when it starts. It does reuse a ROS
context that is already there, and with it the graph, so it is started here once that is complete.
"""

import os
import signal
import sys
from collections.abc import Sequence

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from irl_ros.nodes import diagnostics
from irl_ros.nodes.executor import PollingExecutor

MOST_CURVES = 20  # from each array; every curve is a subscription and a line in the legend


def discovered_curves(node: Node) -> list[str]:
    """Wait until the observer has a model and its topics are in the graph, and list its curves."""
    observer = node.resolve_topic_name("irl_observer")
    curves: list[str] = []

    def hear(message: DiagnosticArray) -> None:
        estimate = diagnostics.estimate_in(diagnostics.from_message(observer, message))
        if estimate is not None:
            curves[:] = [
                f"{observer}/{topic}/data[{index}]"
                for topic, values in (("theta", estimate.theta), ("weights", estimate.weights))
                for index in range(min(len(values), MOST_CURVES))
            ] + [f"{observer}/eta/data"]

    node.create_subscription(DiagnosticArray, diagnostics.TOPIC, hear, 10)
    node.get_logger().info(f"waiting for {observer}")
    executor = PollingExecutor(node)
    topics = [f"{observer}/{name}" for name in ("theta", "weights", "eta")]
    while not (curves and all(map(node.count_publishers, topics))):
        executor.spin_once()
    return curves


def main(argv: Sequence[str] | None = None) -> int:
    """Run until the window is closed, and return the exit status."""
    signal.signal(signal.SIGINT, lambda *_: os._exit(0))  # rqt puts its own in place
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    try:
        from rqt_plot.main import main as rqt_plot
    except ImportError as error:
        print(
            f"irl_ros: rqt_plot does not load ({error}). "
            "Install it with: sudo apt install ros-$ROS_DISTRO-rqt-plot",
            file=sys.stderr,
        )
        return 2
    arguments = sys.argv if argv is None else ["plot", *argv]
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node = Node("irl_plot")
    sys.argv = ["rqt_plot", *discovered_curves(node)]
    node.destroy_node()
    return rqt_plot()
