"""How finely each entry of `constants` was written, and the same file with one of them nudged."""

import re
from collections.abc import Mapping

import yaml

from irl_ros.model.signals import section
from irl_ros.model.yaml_file import Entry

_FEWEST_DIGITS = 3  # significant: a shorter number, like 2 or 0.5, is meant exactly
_NUMBER = re.compile(r"[-+]?([0-9]*)(\.[0-9]*)?(?:[eE][-+]?[0-9]+)?")


def roundings(file: Mapping[str, Entry]) -> dict[str, float]:
    """Return half of each constant's last digit, as a part of it; 0 where it counts as exact."""
    return {name: _rounding(entry.text()) for name, entry in section(file, "constants").items()}


def nudged(constants: Entry, name: str, factor: float) -> Entry:
    """Return the `constants` map with one entry multiplied by a factor."""

    def scalar(text: str, like: Entry) -> yaml.Node:
        return yaml.ScalarNode("", text, like.node.start_mark)

    pairs = [
        (scalar(key, e), scalar(f"({e.text()})*{factor!r}", e) if key == name else e.node)
        for key, e in constants.mapping().items()
    ]
    node = yaml.MappingNode("", pairs, constants.node.start_mark)
    return Entry(constants.path, node, constants.place)


def _rounding(text: str) -> float:
    if not (number := _NUMBER.fullmatch(text)):
        return 0.0  # An expression has no digits of its own.
    whole, fraction = number.groups()
    # The zeros that end a whole number may only hold places.
    digits = (whole + fraction[1:] if fraction else whole.rstrip("0")).lstrip("0")
    return 0.5 / float(digits) if len(digits) >= _FEWEST_DIGITS else 0.0
