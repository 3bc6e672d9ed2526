"""A model file in which θ̂ has become `constants`. All else reads as the user typed it."""

import os
from pathlib import Path
from typing import Any

import yaml

from irl_ros.learning.estimate import Estimate
from irl_ros.model.interface import Model
from irl_ros.model.scope import spelled
from irl_ros.model.signals import section
from irl_ros.model.yaml_file import Entry


def known_model(model: Model, estimate: Estimate, folder: Path, caution: str) -> str:
    """Return the text of a file that is to be kept in `folder`."""
    file = {key: entry for key, entry in model.document.mapping().items() if not entry.is_empty}
    keys = {key: _as_typed(entry) for key, entry in file.items()}
    constants, listed = keys.pop("constants", None), keys.get("unknowns", [])
    if isinstance(listed, dict):
        keys["unknowns"] = {n: guess for n, guess in listed.items() if n not in estimate.theta}
    elif "unknowns" in file:
        keys["unknowns"] = [
            i.text() for i in file["unknowns"].items() if i.text() not in estimate.theta
        ]
    keys["delays"] = {name: f"{delay:.6g}" for name, delay in estimate.delays.items()}
    bounds = section(file, "bounds").items()
    keys["bounds"] = {n: _as_typed(ends) for n, ends in bounds if n not in estimate.theta}
    keys["candidates"] = [name for name in estimate.weights if name in model.candidates]
    if model.arm and model.arm.path and not file["urdf"].text().startswith("package://"):
        urdf = model.arm.path.resolve()
        related = urdf.parts[:2] == folder.parts[:2]
        keys["urdf"] = os.path.relpath(urdf, folder) if related else str(urdf)
    lines = [f"# Identified by irl_ros, with the status {estimate.status}."]
    lines += [f"# Warning: {caution}."] if caution else []
    lines += [_dumped({key: value for key, value in keys.items() if value}), "constants:"]
    lines += [f"  {line}" for line in _dumped(constants).splitlines()] if constants else []
    for name, value in estimate.theta.items():
        note = "undetermined" if name in estimate.undetermined else f"std {estimate.std[name]:.2g}"
        lines.append(f"  {spelled(name)}: {value!r}  # {note}")
    return "\n".join(lines) + "\n"


def _as_typed(entry: Entry) -> object:
    if entry.is_map:
        return {name: _as_typed(value) for name, value in entry.mapping().items()}
    if isinstance(entry.node, yaml.SequenceNode):
        return [_as_typed(item) for item in entry.items()]
    return None if entry.is_empty else entry.node.value


def _dumped(data: object) -> str:
    return yaml.dump(data, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100).rstrip()


class _Dumper(yaml.SafeDumper):
    """Leaves numbers and flags unquoted, though they are held as text."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: Any = None) -> Any:
        names = all(isinstance(item, str) and item.isidentifier() for item in sequence)
        return super().represent_sequence(tag, sequence, flow_style=names)

    def resolve(self, kind: type, value: str, implicit: tuple[bool, bool]) -> str:
        tag = str(super().resolve(kind, value, implicit))
        return (
            tag if kind is not yaml.ScalarNode or tag.endswith("null") else self.DEFAULT_SCALAR_TAG
        )
