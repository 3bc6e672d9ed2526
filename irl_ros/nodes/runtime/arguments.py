"""Start ROS from a command line, with the care for parameter files that model files get.

rcl's own reader lets a repeated key hide the first, knows only UTF-8, and refuses a list such as
``[-1, 0.5]`` for mixing integers with floats. So it is handed tidied copies.
"""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions

from irl_ros.errors import IrlError
from irl_ros.model.yaml_file import read_yaml
from irl_ros.nodes.runtime import USAGE

_NUMBER_LIST = re.compile(r"([^=]+:=)\s*(\[[-+.,\deE\s]*\])\s*")


def init_ros(argv: Sequence[str]) -> None:
    """Initialise rclpy, leaving the signals alone, or raise an `IrlError` on a bad argument."""
    _refuse_strays(argv)
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["irl_ros"]
        originals = {}
        for argument in argv:
            if arguments[-1] == "--params-file":
                copy = Path(folder, f"{len(arguments)}.yaml")
                _write_tidied(argument, copy)
                originals[str(copy)], argument = argument, str(copy)
            elif arguments[-1] in ("-p", "--param") and (found := _NUMBER_LIST.fullmatch(argument)):
                argument = f"{found[1]}'{found[2]}'"  # `Parameter.checked` reads it from text
            arguments.append(argument)
        try:
            rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        except RuntimeError as error:
            raise IrlError(_explained(error, originals)) from error


def _refuse_strays(argv: Sequence[str]) -> None:
    """rcl would ignore them, or take ``model:=FILE`` for the remapping of a topic."""
    inside = False
    for argument in argv:
        if not inside and argument != "--ros-args":
            raise IrlError(f"unexpected argument '{argument}': {USAGE}")
        inside = argument != "--"


def _explained(error: RuntimeError, originals: dict[str, str]) -> str:
    if type(error).__name__ == "UnknownROSArgsError":
        return f"unknown ROS arguments {error}: {USAGE}"
    text = str(error).removeprefix("failed to initialize rcl: ")
    for copy, original in originals.items():
        text = text.replace(copy, original)
    # Leave out places in rcl's source, and lines of the copy.
    return re.sub(r", at \S+:\d+| at line(_num)? \d+|\. Error: error not set", "", text)


class _Dumper(yaml.SafeDumper):
    """Quotes all text, which rcl would otherwise read as true where it is `y` or `on`."""

    def represent_text(self, text: str) -> yaml.Node:
        return self.represent_scalar("tag:yaml.org,2002:str", text, style='"')


_Dumper.add_representer(str, _Dumper.represent_text)


def _write_tidied(path: str, copy: Path) -> None:
    content = read_yaml(path)
    for name, section in content.items():
        if not isinstance(section, dict) or name == "ros__parameters":
            raise IrlError(
                f"{path}: '{name}' is not a node's section. Parameters go under the two "
                "lines '/**:' and '  ros__parameters:'"
            )
    text = yaml.dump(_tidied(content), Dumper=_Dumper, sort_keys=False, allow_unicode=True)
    copy.write_text(text, encoding="utf-8")


def _tidied(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: _tidied(item, name) for name, item in value.items() if item is not None}
    if isinstance(value, list) and {type(item) for item in value} == {int, float}:
        return [float(item) for item in value]
    if key == "use_sim_time" and isinstance(value, str):  # rclpy's own, which must be a boolean
        return {"yes": True, "on": True, "no": False, "off": False}.get(value.lower(), value)
    return value
