"""The simulator node's own parameters. Those of the plant are declared there."""

from dataclasses import dataclass

from irl_ros.parameters import ParameterGroup, parameter


@dataclass(frozen=True)
class SimulatorNodeSettings(ParameterGroup):
    """What the simulator node runs, and on which clock."""

    model: str = parameter("oscillator", "A model file, or the name of a shipped model.")
    plant: str = parameter("", "The file of true values. Empty: the one beside the model.")
    speed: float = parameter(1.0, "Simulated seconds in a second of the node's clock.", 0.01, 100.0)
    publish_clock: bool = parameter(
        False, "Publish simulated time on /clock, for nodes under use_sim_time."
    )
