"""The `irl_observer` node: its parameters, timers and services."""

import gc
import time
from collections.abc import Sequence
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.run.learner import STEPWISE
from irl_ros.learning.settings import Settings
from irl_ros.model import Model
from irl_ros.nodes.observer import diagnostics
from irl_ros.nodes.observer.diagnostics import Section
from irl_ros.nodes.observer.exporting import Exporting
from irl_ros.nodes.observer.models import model_source
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.outputs import Outputs
from irl_ros.nodes.observer.pipeline import GATHER, Pipeline, Tuning
from irl_ros.nodes.observer.settings import NodeSettings, Pace
from irl_ros.nodes.observer.subscriptions import queues_are_overridden
from irl_ros.nodes.observer.timing import Timing
from irl_ros.nodes.runtime.executor import result_of
from irl_ros.nodes.runtime.parameters import Adjustable, declare, misspelt
from irl_ros.nodes.runtime.service_type import NOT_BUILT, QueryControl, serve
from irl_ros.signals.alignment import AlignmentSettings

LOOK_AROUND = 0.05  # s between looks at the graph


class ObserverNode(Node):
    """Learns from a robot's topics. It publishes nothing that the robot acts on."""

    _pipeline: Pipeline | None = None  # Kilted destroys a node even if its __init__ has failed

    def __init__(self) -> None:
        super().__init__("irl_observer")
        self._tuning = Tuning(
            declare(self, NodeSettings),
            Adjustable(self, Pace),
            declare(self, Settings),
            declare(self, AlignmentSettings),
        )
        self._notices = Notices(self)
        self._exporting = Exporting(self, self._tuning.node, lambda: self._running().observer)
        self._enabled = True
        self._outputs = Outputs(self, self._tuning.learning.Ts)
        self._diagnostics = self.create_publisher(DiagnosticArray, diagnostics.TOPIC, 10)
        self._diagnosed_at = 0.0
        self._timing = Timing(self._tuning.learning.Ts)
        self._source = model_source(self, self._tuning.node, self._notices, self._start)
        self._offer_services()
        # On the wall's time, so that a paused or absent /clock stops neither.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(self._tuning.learning.Ts, self._tick, clock=steady)
        self.create_timer(LOOK_AROUND, self._look_around, clock=steady)

    @property
    def gather(self) -> float:
        """How long the executor may leave messages in DDS, in s."""
        hasty = self._tuning.learning.method in STEPWISE or queues_are_overridden(self)
        return 0.0 if hasty else GATHER

    def destroy_node(self) -> None:
        """Write the last checkpoint before the node goes."""
        pipeline, self._pipeline = self._pipeline, None
        if pipeline:
            self._exporting.close()
            pipeline.close()
        super().destroy_node()

    def _start(self, model: Model) -> None:
        self._pipeline = Pipeline(self, model, self._tuning, self._notices)
        method = self._tuning.learning.method
        self.get_logger().info(
            f"learning {len(model.unknowns)} unknowns of {model.name} by method '{method}'"
        )
        for warning in [*misspelt(self), *(model.arm.warnings if model.arm else ())]:
            self._notices.warn(warning)
        gc.freeze()

    def _running(self) -> Pipeline:
        if self._pipeline is None:
            raise IrlError(self._source.awaited)
        return self._pipeline

    def _tick(self) -> None:
        start = time.monotonic()
        if pipeline := self._pipeline:
            # A method with a thread is fed last: that wakes it, and it then competes for the GIL.
            if pipeline.observer.stepwise:
                self._feed(pipeline, start)
            self._outputs.offer(
                pipeline.observer.estimate, start, self._tuning.pace.now.publish_rate
            )
            pipeline.intent.offer(start, self._tuning.pace.now)
            if not pipeline.observer.stepwise:
                self._feed(pipeline, start)
        self._timing.record(start, time.monotonic())

    def _feed(self, pipeline: Pipeline, now: float) -> None:
        if self._enabled:
            pipeline.step(now)
        else:
            pipeline.idle()

    def _look_around(self) -> None:
        if self._pipeline:
            self._pipeline.look_around()
            if self._enabled:
                self._pipeline.mind_silence(time.monotonic())
        else:
            self._source.look()
        now = time.monotonic()
        if now + LOOK_AROUND / 2 >= self._diagnosed_at + 1 / self._tuning.pace.now.diagnostics_rate:
            self._diagnosed_at = now
            self._diagnose()

    def _diagnose(self) -> None:
        if self._pipeline:
            self._notices.follow(self._pipeline.observer.estimate.findings)
            sections = self._pipeline.sections()
        else:
            values = {"status": "waiting", "advice": self._source.awaited}
            sections = {"estimate": Section("waiting", values, warn=True)}
        sections["timing"] = self._timing.section()
        warnings = {f"warning {i}": text for i, text in enumerate(self._notices.given, 1)}
        state = "enabled" if self._enabled else "disabled"
        sections["node"] = Section(state, {"enabled": self._enabled, **warnings}, not self._enabled)
        name = self.get_fully_qualified_name()
        message = diagnostics.to_message(name, self._tuning.node.model, sections)
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def _offer_services(self) -> None:
        self.create_service(Trigger, "~/reset", self._reset)
        self.create_service(Trigger, "~/save", self._save)
        self.create_service(Trigger, "~/export", self._exporting.serve)
        self.create_service(SetBool, "~/enable", self._enable)
        if QueryControl:
            serve(self, "~/predict_control", self._predict)
        else:
            asks = self._pipeline is None or self._pipeline.observer.takes_queries
            off = "~/predict_control and queries are" if asks else "~/predict_control is"
            self._notices.warn(NOT_BUILT.format(off))

    async def _predict(self, state: Sequence[float]) -> Array:
        return await self._running().predict(state)

    def _reset(self, _request: Trigger.Request, _response: Trigger.Response) -> Trigger.Response:
        if self._pipeline:
            self._pipeline.reset()
        return Trigger.Response(success=True, message="forgot all that was learned")

    async def _save(self, _request: Trigger.Request, _response: Any) -> Trigger.Response:
        try:
            saving = self._running().saving
            if saving is None:
                raise IrlError("there is no file to save to: start with the parameter 'checkpoint'")
            await result_of(saving.start())
        except IrlError as error:
            return Trigger.Response(success=False, message=str(error))
        return Trigger.Response(success=True, message=f"saved {saving.path}")

    def _enable(self, request: SetBool.Request, _response: SetBool.Response) -> SetBool.Response:
        if self._pipeline and self._enabled and not request.data:
            self._pipeline.pause()
        self._enabled = request.data
        return SetBool.Response(success=True, message="enabled" if request.data else "disabled")
