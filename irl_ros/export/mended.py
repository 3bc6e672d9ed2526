"""The user's model file with a cure applied. All other text stays, comments included."""

import os
from collections.abc import Mapping
from pathlib import Path

import yaml

from irl_ros.errors import IrlError
from irl_ros.learning.evidence import Cause
from irl_ros.learning.status.advice import flow
from irl_ros.model.interface import Model


def check_new(target: str | Path) -> None:
    """Refuse a place where a mended model must not be written."""
    if os.path.lexists(target):
        raise IrlError(f"{target}: this file exists, and --mend never overwrites; choose another")


def mend(target: str | Path, model: Model, cause: Cause) -> None:
    """Write the model with the cause's cure."""
    keys, urdf = dict(cause.cure or {}), model.arm and model.arm.path
    moved = Path(target).resolve().parent != model.document.path.resolve().parent
    if urdf and moved and not model.document.mapping()["urdf"].text().startswith("package://"):
        keys["urdf"] = str(urdf.resolve())
    text = _with_keys(model.document.node, keys)
    try:
        with open(target, "x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise IrlError(f"{target}: cannot be written: {error.strerror}") from error


def _with_keys(top: yaml.Node, keys: Mapping[str, object]) -> str:
    """Put keys into the text that a map was read from. A map's other entries stay."""
    text, flowing = str(top.start_mark.buffer).rstrip("\0"), top.flow_style  # type: ignore[attr-defined]
    edits: list[tuple[int, int, str]] = []
    _merge(text, top, keys, edits, deeper=True)
    # From the end, and at one place the outer map's first, so that it comes to stand last.
    edits.sort(key=lambda edit: edit[0])
    for start, end, new in reversed(edits):
        text = text[:start] + new + text[end:]
    return text if flowing or text.endswith("\n") else f"{text}\n"


def _merge(
    text: str,
    node: yaml.Node,
    keys: Mapping[str, object],
    edits: list[tuple[int, int, str]],
    deeper: bool,
) -> None:
    present, added = {key.value: (key, value) for key, value in node.value}, []
    for name, new in keys.items():
        key, old = present.get(name, (None, None))
        if key is None or old is None:
            added += [f"{flow(name)}: {flow(new)}"] * (new is not None or not deeper)
        elif deeper and isinstance(new, Mapping) and isinstance(old, yaml.MappingNode):
            _merge(text, old, new, edits, deeper=False)
        elif isinstance(old, yaml.ScalarNode) and old.value == str(new):
            continue
        else:
            end = _end(old)
            inside = text[key.end_mark.index : end].splitlines()[:-1]
            notes = [line[line.index(" #") + 1 :] for line in inside if " #" in line]
            kept = "".join(f"{note}\n{' ' * key.start_mark.column}" for note in notes)
            edits.append((key.start_mark.index, end, f"{kept}{flow(name)}: {flow(new)}"))
    if added and node.flow_style:  # type: ignore[attr-defined]
        at = _end(node.value[-1][1]) if node.value else node.start_mark.index + 1
        edits.append((at, at, ", " * bool(node.value) + ", ".join(added)))
    elif added:
        at, indent = (text + "\n").index("\n", _end(node)), " " * node.value[0][0].start_mark.column
        edits.append((at, at, "".join(f"\n{indent}{line}" for line in added)))


def _end(node: yaml.Node) -> int:
    """Return where a value's last character ends. A block's own mark lies past its comments."""
    if isinstance(node, yaml.ScalarNode):
        text = str(node.end_mark.buffer)
        return len(text[: node.end_mark.index].rstrip("\n"))
    if node.flow_style:  # type: ignore[attr-defined]
        return int(node.end_mark.index)
    last = node.value[-1]
    return _end(last[1] if isinstance(node, yaml.MappingNode) else last)
