"""The model `auto`: watch the graph until a robot that can be recognised moves."""

import os
import time
from collections.abc import Callable
from pathlib import Path

from rclpy.node import Node

from irl_ros.errors import IrlError
from irl_ros.files import replace_file
from irl_ros.model import Model
from irl_ros.nodes.observer.notices import Notices
from irl_ros.nodes.observer.settings import NodeSettings
from irl_ros.nodes.observer.surveying import Surveying
from irl_ros.recognition.choice import SeveralRobots, propose, read_urdf
from irl_ros.recognition.proposal import Proposal
from irl_ros.signals.options import LogOptions

_PERIOD = 1.0  # s between tries, at least
_LOAD = 0.1  # the share of a core that the tries may take
_WATCH = 2.0  # s from the first motion to the choice: all topics have then been found, and compared
_MEMORY = 10.0  # s of rest, after which the sample starts again, so that motion soon shows in it


def kept_model(checkpoint: str) -> Path | None:
    """Return the model that a checkpoint was learned with, if both are there."""
    found = checkpoint and os.path.isfile(os.path.expanduser(checkpoint))
    return _beside(checkpoint) if found and os.path.isfile(_beside(checkpoint)) else None


def _beside(checkpoint: str) -> Path:
    return Path(f"{os.path.expanduser(checkpoint)}.auto.yaml")


class Recognising:
    """A `ModelSource`. With a `history`, it goes by that log and not by the graph."""

    def __init__(
        self, node: Node, settings: NodeSettings, notices: Notices, start: Callable[[Model], None]
    ) -> None:
        self._logger, self._notices, self._start = node.get_logger(), notices, start
        self._checkpoint, self._urdf = settings.checkpoint, read_urdf(settings.urdf)
        self._namespace = node.get_namespace().strip("/") or None
        self._surveying = Surveying(node, self._namespace or "", notices, everything=False)
        self._fresh = time.monotonic()  # when the sample began
        self._due, self._moved = self._fresh + _PERIOD, float("inf")
        self.awaited = "looking for a robot"
        if settings.history:
            self._adopt(self._from_log(settings.history))

    def look(self) -> None:
        self._surveying.refresh()
        if (now := time.monotonic()) < self._due:
            return
        spent = time.thread_time()
        proposal = self._moving_robot()
        self._moved = min(self._moved, now) if proposal else float("inf")
        if proposal and now >= self._moved + _WATCH:
            self._surveying.close()
            self._adopt(proposal)
        elif proposal:
            self._due = now + _WATCH
        else:
            self._due = now + max(_PERIOD, min((time.thread_time() - spent) / _LOAD, _MEMORY))
            if now > self._fresh + _MEMORY:
                self._fresh = now
                self._surveying.forget()

    def _moving_robot(self) -> Proposal | None:
        """Return the proposal for a robot that moves, or else say what is awaited."""
        found = None
        try:
            proposal = propose(self._surveying.survey(), self._namespace, self._urdf)
        except SeveralRobots as several:
            awaited = f"There are several robots: {several.namespaces}. Choose with namespace:=NAME"
        except IrlError as error:
            awaited = str(error)
        else:
            awaited = proposal.summary.replace("--urdf", "urdf:=FILE")
            if not proposal.draft:
                awaited += " Still looking; `irl_ros init --live` lists the signals that move."
            elif not proposal.draft.moves:
                awaited += " Waiting for it to move."
            else:
                found, awaited = proposal, "Choosing the signals of a robot that moves."
        if awaited != self.awaited:
            self.awaited = awaited
            self._logger.info(awaited)
        return found

    def _from_log(self, history: str) -> Proposal:
        from irl_ros.recognition.logs import survey_logs  # the readers are slow to import
        from irl_ros.signals.logs import existing_log

        survey = survey_logs([existing_log(history)], LogOptions(), self._notices.warn)
        own = any(name.startswith(f"/{self._namespace}/") for name in survey.topics)
        return propose(survey, self._namespace if own else None, self._urdf)

    def _adopt(self, proposal: Proposal) -> None:
        model = proposal.model()
        self._logger.info(f"{proposal.summary} Its model file is:\n{proposal.text()}")
        for caution in proposal.cautions:
            self._notices.warn(caution)
        self._start(model)
        if self._checkpoint:
            self._keep(proposal.text())

    def _keep(self, text: str) -> None:
        """Another look might choose otherwise, and the checkpoint would then be refused."""
        path = _beside(self._checkpoint)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(path, text.encode())
        except OSError as error:
            self._notices.warn(f"{path}: cannot be written: {error.strerror}")
