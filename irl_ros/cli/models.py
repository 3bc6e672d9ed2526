"""Find the model that a command is asked for, with what the logs must supply."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from irl_ros.cli import progress
from irl_ros.errors import IrlError
from irl_ros.model import Model, NeedsDescription, load_model
from irl_ros.recognition import is_auto
from irl_ros.signals.logs import robot_description
from irl_ros.signals.options import LogOptions

if TYPE_CHECKING:
    from irl_ros.recognition.proposal import Proposal


def model_for(
    arguments: Namespace, logs: Sequence[Path], options: LogOptions, warn: Callable[[str], None]
) -> Model:
    """Load a model, or recognise it. For a URDF on a topic, `--urdf` or a bag gives the text."""
    source, urdf = arguments.model, arguments.urdf
    for name in filter(None, (arguments.report, arguments.history, *arguments.export)):
        if urdf and _real(name) == _real(urdf):
            raise IrlError(f"{name}: this file is the model's URDF; choose another name")
    if is_auto(source):
        for log in logs:
            if not (log.is_file() or log.is_dir()):
                raise IrlError(f"{log}: 'auto' reads a log twice, so it cannot come from a pipe")
        # What is wrong with a log is said when it is fitted.
        proposal = proposal_for(logs, options, urdf, lambda _: None)
        model = proposal.model()
        if not (arguments.json or arguments.each):
            print(f"{proposal.summary} `irl_ros init` shows its model.", file=sys.stderr)
        for caution in proposal.cautions:
            warn(caution)
        return model
    try:
        model = load_model(source)
    except NeedsDescription as wanted:
        return load_model(source, _description(source, wanted.topic, urdf, logs, options))
    if urdf:
        warn(f"--urdf is not used, since {source} takes no URDF from a topic")
    return model


def proposal_for(
    logs: Sequence[Path],
    options: LogOptions,
    urdf: str | None,
    warn: Callable[[str], None],
    kind: str | None = None,
) -> "Proposal":
    """Recognise the robot in some logs."""
    from irl_ros.recognition.choice import propose, read_urdf
    from irl_ros.recognition.logs import survey_logs

    description = read_urdf(urdf)
    with progress.shown("recognising") as advance:
        survey = survey_logs(logs, options, warn, advance)
    return propose(survey, options.namespace, description, kind)


def _description(
    source: str, topic: str, urdf: str | None, logs: Sequence[Path], options: LogOptions
) -> str:
    if urdf:
        from irl_ros.recognition.scene import Description

        return Description.from_file(urdf).text
    for log in logs:
        if (description := robot_description(log, topic, options)) is not None:
            return description
    raise IrlError(
        f"{source}: its URDF comes from the topic '{topic}', which no log holds. Record that topic "
        "too, or give 'urdf' the path of a file"
    )


def _real(name: str) -> str:
    return os.path.realpath(os.path.expanduser(name))
