"""`irl_ros init`: write a model file for the robot in a log, or on the live graph."""

import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from irl_ros.cli.models import proposal_for
from irl_ros.errors import IrlError, did_you_mean
from irl_ros.optional import require
from irl_ros.recognition.choice import propose, read_urdf
from irl_ros.recognition.kinds import KINDS
from irl_ros.recognition.proposal import Proposal
from irl_ros.signals.logs import existing_log
from irl_ros.signals.options import LogOptions


def run(arguments: Namespace) -> int:
    """Print the file, or write it. All else goes to standard error."""
    out = Path(os.path.expanduser(arguments.out)) if arguments.out else None
    _check(arguments, out)
    proposal = _proposal(arguments)
    text = proposal.text(out and out.absolute().parent)
    if out:
        _write(out, text)
    else:
        sys.stdout.write(text)
    _say(proposal.summary)
    for caution in proposal.cautions:
        _warn(caution)
    if proposal.draft:
        try:
            proposal.model()
        except IrlError as error:
            _warn(str(error).removeprefix(f"{proposal.summary} "))
    if out:
        _say(f"Wrote {out}. {_next_step(arguments, proposal)}")
    return 0


def _check(arguments: Namespace, out: Path | None) -> None:
    if bool(arguments.logs) == arguments.live:
        raise IrlError("init needs either a log, or --live for the ROS graph")
    if arguments.kind not in (None, *KINDS):
        hint = did_you_mean(arguments.kind, KINDS)
        raise IrlError(f"--kind {arguments.kind}: expected one of {', '.join(KINDS)}{hint}")
    if out and os.path.lexists(out):
        raise IrlError(f"{out}: this file exists, and init never overwrites; choose another name")
    if out and not os.path.isdir(out.absolute().parent):
        raise IrlError(f"{out}: cannot be written: its folder does not exist")


def _proposal(arguments: Namespace) -> Proposal:
    if not arguments.live:
        options = LogOptions(
            arguments.namespace, time_unit=arguments.time_unit, rate=arguments.rate
        )
        logs = [existing_log(log) for log in arguments.logs]
        return proposal_for(logs, options, arguments.urdf, _warn, arguments.kind)
    urdf = read_urdf(arguments.urdf)
    require("rclpy")
    from irl_ros.nodes.listener import SECONDS, survey_graph

    _say(f"Listening for {SECONDS:g} s. Let the robot move.")
    return propose(survey_graph(arguments.namespace), arguments.namespace, urdf, arguments.kind)


def _write(out: Path, text: str) -> None:
    try:
        with open(out, "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise IrlError(f"{out}: cannot be written: {error.strerror}") from error


def _next_step(arguments: Namespace, proposal: Proposal) -> str:
    if not proposal.draft:
        return f"Fill in what is missing, and run: irl_ros check {shlex.quote(arguments.out)}"
    if arguments.live:
        return f"Next: ros2 launch irl_ros observe.launch.py model:={shlex.quote(arguments.out)}"
    words = [arguments.out, *arguments.logs]
    for flag, value in (("--time-unit", arguments.time_unit), ("--rate", arguments.rate)):
        words += [flag, str(value)] if value else []
    return f"Next: irl_ros fit {shlex.join(words)}"


def _say(text: str) -> None:
    print(text, file=sys.stderr)


def _warn(text: str) -> None:
    _say(f"irl_ros: warning: {text}")
