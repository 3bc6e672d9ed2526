"""The `plant_simulator` node: a model's robot and its demonstrator, on the model's topics."""

import math
from collections.abc import Sequence

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.model.interface import Model
from irl_ros.nodes.runtime.parameters import declare, misspelt
from irl_ros.nodes.runtime.service_type import DEMONSTRATOR, NOT_BUILT, QueryControl, serve
from irl_ros.nodes.simulator.settings import SimulatorNodeSettings
from irl_ros.nodes.simulator.signal_publisher import SignalPublisher, time_message
from irl_ros.signals.fields import FieldPath
from irl_ros.simulation import SimulationSettings, Simulator, load_plant

SHORTEST_PERIOD = 0.001  # s; faster plants publish several samples a tick
MOST_AT_ONCE = 100  # samples in a tick, when the node has fallen behind its clock
LONGEST_LAG = 1.0  # s behind its clock, past which the plant gives up catching up
CONTROL = "control"


class SimulatorNode(Node):
    """Stamps count simulated time, from the clock's reading at the first sample."""

    gather = 0.0  # s for which the executor may leave messages in DDS

    def __init__(self) -> None:
        super().__init__("plant_simulator")
        settings = declare(self, SimulatorNodeSettings)
        simulation = declare(self, SimulationSettings)
        for warning in misspelt(self):
            self.get_logger().warning(warning)
        self._plant = load_plant(settings.model, settings.plant or None)
        self._simulator = Simulator(self._plant, simulation)
        self._step, self._speed = simulation.step, settings.speed
        paths = _signal_paths(self._plant.model)
        control = _control_paths(self._plant.model, paths)
        self._adds_control = bool(control)
        self._signals = SignalPublisher(self, paths + control)
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self._pacer = steady if settings.publish_clock else self.get_clock()
        self._clock_publisher = None
        if settings.publish_clock:
            self._clock_publisher = self.create_publisher(ClockMessage, "/clock", 100)
        self._origin: int | None = None  # the first stamp, in ns
        self._last_reading = 0
        self._owed = 0.0  # simulated time that is due
        if QueryControl:
            serve(self, DEMONSTRATOR, self._demonstrate)
        else:
            self.get_logger().warning(NOT_BUILT.format(f"{DEMONSTRATOR} is"))
        self.create_timer(max(self._step / self._speed, SHORTEST_PERIOD), self._tick, clock=steady)
        self.get_logger().info(f"simulating {self._plant.model.name}")

    def _tick(self) -> None:
        reading = self._pacer.now().nanoseconds
        if not reading:
            self.get_logger().info("waiting for /clock", once=True)
            return
        if self._origin is None:
            # A zero stamp means none in ROS, so simulated time starts at 1 s.
            self._origin = 10**9 if self._clock_publisher else reading
            self._last_reading = reading
        elapsed = min(max(0.0, 1e-9 * (reading - self._last_reading)), LONGEST_LAG)
        self._last_reading = reading
        self._owed = min(self._owed + self._speed * elapsed, self._speed * LONGEST_LAG + self._step)
        count = min(math.floor(self._owed / self._step + 0.5), MOST_AT_ONCE)
        if count > 0:
            self._owed -= count * self._step
            self._publish(self._origin, *self._simulator.run_with_commands(count * self._step))

    def _publish(self, origin: int, times: Array, values: Array, commands: Array) -> None:
        if self._adds_control and self._plant.law:
            values = np.hstack([values, commands])
        elif self._adds_control:
            states = self._plant.model.signals.states(times, values)
            control = [self._plant.policy(x, t) for x, t in zip(states, times, strict=True)]
            values = np.hstack([values, control])
        for time, sample in zip(times.tolist(), values.tolist(), strict=True):
            stamp = time_message(origin + round(1e9 * time))
            if self._clock_publisher:
                self._clock_publisher.publish(ClockMessage(clock=stamp))
            self._signals.publish(stamp, sample)

    def _demonstrate(self, state: Sequence[float]) -> Array:
        names = self._plant.model.states
        if len(state) != len(names):
            raise IrlError(
                f"the state has {len(state)} values, not one each for {', '.join(names)}"
            )
        if not all(map(math.isfinite, state)):
            raise IrlError("the state holds NaN or infinity")
        control = self._simulator.answer(state)
        if not np.isfinite(control).all():
            raise IrlError("the policy has no finite input in this state")
        return control


def _signal_paths(model: Model) -> list[str | None]:
    """Return each signal's field path. One that the model gives none is a joint of its own name."""
    signals = model.signals
    return [
        signals.topics.get(name)
        or (None if name in signals.optional else f"joint_states.{field}[{name}]")
        for name in signals.names
        for field in ["effort" if name in signals.held else "position"]
    ]


def _control_paths(model: Model, paths: Sequence[str | None]) -> list[str | None]:
    """Return where to publish the policy's own input, unless it is hidden, or read already."""
    parsed = {n: FieldPath.parse(p) for n, p in zip(model.signals.names, paths, strict=True) if p}
    if model.unseen or any(path.topic == CONTROL for path in parsed.values()):
        return []
    joints = [min(parsed[u].joints, default=u) if u in parsed else u for u in model.inputs]
    return [f"{CONTROL}.effort[{joint}]" for joint in joints]
