"""One robot's part of a survey, with its description."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree

from irl_ros.model.robot_description import MAX_BYTES, RobotDescription
from irl_ros.model.text_file import read_text
from irl_ros.recognition.survey import Survey

_GAZEBO = re.compile("gazebo|ignition|gz_ros2_control", re.IGNORECASE)


class Description(RobotDescription):
    """A URDF, and what it says under `ros2_control`."""

    def __init__(self, text: str, source: str, topic: str = "") -> None:
        """`topic` is empty for a file."""
        super().__init__(text, source)
        self.topic = topic
        self._robot = ElementTree.fromstring(text.lstrip("\ufeff \t\r\n"))

    @classmethod
    def from_file(cls, name: str) -> "Description":
        """Read the file that stands in for a robot's description."""
        path = Path(os.path.expanduser(name))
        return cls(read_text(path, MAX_BYTES), str(path))

    @property
    def in_gazebo(self) -> bool:
        """Whether Gazebo stands in for the hardware."""
        plugins = self._robot.findall("ros2_control/hardware/plugin")
        return any(_GAZEBO.search(plugin.text or "") for plugin in plugins)

    @cached_property
    def interfaces(self) -> dict[str, set[str]]:
        """What each joint under `ros2_control` takes: position, velocity or effort."""
        return {
            joint.get("name", ""): {c.get("name", "") for c in joint.findall("command_interface")}
            for joint in self._robot.findall("ros2_control/joint")
        }


@dataclass(frozen=True, eq=False)
class Scene:
    """What each kind of robot is asked about."""

    survey: Survey
    namespace: str  # from the root, which is ""
    description: Description | None
    no_description: str = ""  # why there is none
