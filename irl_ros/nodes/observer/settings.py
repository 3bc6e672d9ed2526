"""The observer node's own parameters. Those of the core and the signals are declared there."""

from dataclasses import dataclass

from irl_ros.parameters import ParameterGroup, parameter


@dataclass(frozen=True)
class NodeSettings(ParameterGroup):
    """What the observer node starts from, and its files. Nobody can redirect them while it runs."""

    model: str = parameter(
        "oscillator", "A model file, the name of a shipped model, or 'auto' to recognise the robot."
    )
    urdf: str = parameter("", "A URDF file, in place of robot_description. Empty: none.")
    history: str = parameter("", "A table or a bag to learn from before the topics. Empty: none.")
    checkpoint: str = parameter(
        "", "File to keep what was learned in, and to resume from. Empty: none."
    )
    export: str = parameter("", "The .urdf, .xml or .yaml file that ~/export writes. Empty: none.")


@dataclass(frozen=True)
class Pace(ParameterGroup):
    """How often the observer node does things. These may be changed while it runs."""

    checkpoint_period: float = parameter(10.0, "Time between checkpoints, in s.", 0.1, 1e6)
    query_rate: float = parameter(
        10.0, "Most queries to the demonstrator in a second. 0: none.", 0.0, 200.0
    )
    query_timeout: float = parameter(1.0, "How long to wait for an answer, in s.", 1e-3, 600.0)
    max_rate: float = parameter(
        5000.0, "Most messages read from one topic in a second; the rest are dropped.", 1.0, 2e4
    )
    publish_rate: float = parameter(
        20.0, "Most messages in a second on each topic but /diagnostics.", 0.01, 1000.0
    )
    ahead: float = parameter(0.0, "How far ahead to forecast, in s. 0: no forecasts.", 0.0, 1e9)
    diagnostics_rate: float = parameter(2.0, "Messages on /diagnostics in a second.", 0.01, 20.0)
