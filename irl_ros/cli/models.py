"""Find the model that a command is asked for, with what the logs must supply."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.model import Model, NeedsDescription, load_model
from irl_ros.signals.logs import robot_description
from irl_ros.signals.options import LogOptions


def model_for(
    arguments: Namespace, logs: Sequence[Path], options: LogOptions, warn: Callable[[str], None]
) -> Model:
    """Load a model, with the URDF from the first bag that holds it, if it names a topic."""
    source = arguments.model
    try:
        return load_model(source)
    except NeedsDescription as wanted:
        topic = wanted.topic
    for log in logs:
        if (description := robot_description(log, topic, options)) is not None:
            return load_model(source, description)
    raise IrlError(
        f"{source}: its URDF comes from the topic '{topic}', which no log holds. Record that topic "
        "too, or give 'urdf' the path of a file"
    )
