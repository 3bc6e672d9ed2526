"""The `irl_plot` executable: rqt_plot on the θ̂, Ŵ and η of the observer in this namespace.

rqt_plot silently drops each topic that it has not discovered when it starts. It does reuse a ROS
context that is already there, and with it the graph, so it is started here once that is complete.
"""

import importlib.util
import sys
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from irl_ros.nodes.observer import diagnostics
from irl_ros.nodes.runtime.executor import PollingExecutor
from irl_ros.nodes.runtime.process import exit_on_signal

WINDOW = (960, 640)  # the least size to start with
SPAN = 30.0  # s on the time axis
MARGIN = 0.05  # of the values' range, above and below it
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

    subscription = node.create_subscription(DiagnosticArray, diagnostics.TOPIC, hear, 10)
    node.get_logger().info(f"waiting for {observer}")
    executor = PollingExecutor(node)
    topics = [f"{observer}/{name}" for name in ("theta", "weights", "eta")]
    while not (curves and all(map(node.count_publishers, topics))):
        executor.spin_once()
    node.destroy_subscription(subscription)
    return curves


def _leave_margins(plot: Any) -> None:
    """rqt_plot ends the axis at the extreme values, where a level curve hides under the frame."""
    get, put = plot.get_ylim, plot.set_ylim

    def widened(limits: Sequence[float], share: float) -> list[float]:
        extra = share * (limits[1] - limits[0])
        return [limits[0] - extra, limits[1] + extra]

    plot.set_ylim = lambda limits: put(widened(limits, MARGIN))
    plot.get_ylim = lambda: widened(get(), -MARGIN / (1 + 2 * MARGIN))


def _show(curves: list[str]) -> int:
    import qt_gui.main
    from python_qt_binding.QtCore import QSize, QTimer
    from rqt_gui.main import Main
    from rqt_plot.data_plot import DataPlot
    from rqt_plot.plot import Plot

    class Roomy(Main):
        """rqt first opens too small to show a curve, and on one second of it."""

        def create_application(self, argv: list[str]) -> Any:
            application = super().create_application(argv)

            def adjust() -> None:
                for widget in application.allWidgets():
                    if widget.inherits("QMainWindow"):
                        widget.resize(widget.size().expandedTo(QSize(*WINDOW)))
                    elif isinstance(widget, DataPlot):
                        widget.set_xlim([-SPAN, 0.0])
                        _leave_margins(widget)

            QTimer.singleShot(0, adjust)
            return application

    # rqt's own handler of Ctrl-C may crash or hang, so it is kept from replacing ours.
    qt_gui.main.signal = SimpleNamespace(SIGINT=None, signal=lambda *_: None)
    plugin = "rqt_plot.plot.Plot"
    return Roomy(filename=plugin).main(["rqt_plot", *curves], plugin, Plot.add_arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run until the window is closed, and return the exit status."""
    exit_on_signal()
    if importlib.util.find_spec("rqt_plot") is None:
        advice = "sudo apt install ros-$ROS_DISTRO-rqt-plot"
        print(f"irl_ros: rqt_plot is not installed. Install it with: {advice}", file=sys.stderr)
        return 2
    arguments = sys.argv if argv is None else ["irl_plot", *argv]
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    node = Node("irl_plot")  # it must live on: a context forgets the graph with its last node
    return _show(discovered_curves(node))
