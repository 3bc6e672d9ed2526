"""The model file that is proposed for a survey."""

import os
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.model import Model, load_model
from irl_ros.recognition import skeleton
from irl_ros.recognition.draft import Draft, comment, entry, printable
from irl_ros.recognition.namespaces import holds
from irl_ros.recognition.scene import Scene
from irl_ros.recognition.survey import Signal, Survey
from irl_ros.signals.faults import listing
from irl_ros.signals.fields import FieldPath

_OF_EVERY_NODE = ("/rosout", "/parameter_events", "/events/write_split")


@dataclass(frozen=True)
class Proposal:
    """One robot of a survey. With no draft it is of no known kind, and gets a skeleton."""

    survey: Survey
    scene: Scene
    drafts: dict[str, Draft]  # by kind, the chosen one first
    missing: list[str]  # why other kinds were not found

    @property
    def draft(self) -> Draft | None:
        """What was chosen."""
        return next(iter(self.drafts.values()), None)

    @property
    def summary(self) -> str:
        """What was found where, or why nothing was."""
        place = f"{self.survey.source}, under {self.scene.namespace}".removesuffix(", under ")
        if self.draft:
            return printable(f"Found in {place}: {self.draft.title}.")
        none = f"No arm, mobile base or PID loop was recognised in {place}."
        return printable(" ".join([none, *self.missing]))

    @property
    def cautions(self) -> list[str]:
        """What may make the answer wrong."""
        untimed = "No column is named like a time. Name it as `t` under `columns`, or give --rate."
        return [*(self.draft.cautions if self.draft else ()), *[untimed] * (not self.survey.timed)]

    def text(self, folder: Path | None = None) -> str:
        """Return the file, for keeping in `folder`. With none, it can be kept anywhere."""
        lines = comment(f"Written by `irl_ros init`. {self.summary}")
        for caution in self.cautions:
            lines += comment(f"Take care: {caution}")
        if self.scene.namespace and self.survey.topics:
            lines += comment(
                "Topics are named from the root, so that they are this robot's and no other's."
                if self._from_root
                else "Topics follow the namespace, so the file serves other such robots too."
            )
        lines.append("")
        if draft := self.draft:
            lines += [*self._urdf(folder), *draft.lines(self._path_of, self.survey.on_topics), ""]
            lines += [*self._others(draft), *draft.cost_lines()]
        else:
            lines += skeleton.lines(self.scene.survey, self._path_of)
        return "\n".join(lines) + "\n"

    def model(self) -> Model:
        """Return the model that `text` describes, read as any file is, under the name `auto`."""
        if not self.draft:
            raise IrlError(
                f"{self.summary} `irl_ros init` lists the signals that move, in a model file to "
                "fill in"
            )
        description = self.scene.description
        try:
            with tempfile.TemporaryDirectory(prefix="irl_ros_") as folder:
                (path := Path(folder, "auto.yaml")).write_text(self.text(), encoding="utf-8")
                model = load_model(path, description.text if description else None)
            for text in model.signals.topics.values():
                FieldPath.parse(text)
        except OSError as error:
            raise IrlError(f"the temporary folder cannot be written: {error.strerror}") from None
        except IrlError as error:
            cause = printable(str(error).removeprefix(f"{path}, "))
            raise IrlError(f"{self.summary} Its model needs mending by hand: {cause}") from None
        return model

    @property
    def _from_root(self) -> bool:
        """Whether a topic's name within the namespace could be taken for another robot's."""
        namespace, own = self.scene.namespace, self.scene.survey.topics
        endings = tuple(name.removeprefix(namespace) for name in own)
        others = self.survey.topics.keys() - own.keys()
        return bool(namespace) and (self.survey.live or any(n.endswith(endings) for n in others))

    def _topic(self, name: str) -> str:
        relative = holds(self.scene.namespace, name) and not self._from_root
        return name.removeprefix(f"{self.scene.namespace}/") if relative else name

    def _path_of(self, signal: Signal) -> str:
        return f"{self._topic(signal.topic)}.{signal.field}" if signal.topic else signal.field

    def _urdf(self, folder: Path | None) -> list[str]:
        description = self.scene.description
        if not (description and self.draft and self.draft.from_urdf):
            return []
        if topic := description.topic and self._topic(description.topic):
            usual = topic.rpartition("/")[2] == "robot_description"
            return entry("urdf", topic if usual else {"topic": topic})
        file = Path(description.source).absolute()
        near = folder and file.resolve().parts[:2] == folder.resolve().parts[:2]
        return entry(
            "urdf", os.path.relpath(file, folder.resolve()) if folder and near else str(file)
        )

    def _others(self, draft: Draft) -> Iterator[str]:
        sentences = [
            f"There is also {other.title}: `irl_ros init --kind {kind}` writes its model."
            for kind, other in self.drafts.items()
            if other is not draft
        ]
        read = {signal.topic or signal.field for signal in draft.sources.values() if signal}
        if draft.from_urdf and self.scene.description:
            read.add(self.scene.description.topic)
        names = [*self.survey.topics, *self.survey.columns]
        if unread := [name for name in names if name not in read and name not in _OF_EVERY_NODE]:
            sentences.append(f"Not read: {listing(unread)}.")
        if sentences:
            yield from (*comment(" ".join(sentences)), "")
