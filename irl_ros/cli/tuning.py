"""The observer node's parameters, as `fit` takes them from ``-p`` and from parameter files."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.learning.settings import Settings
from irl_ros.model.yaml_file import read_yaml
from irl_ros.nodes.observer.settings import NodeSettings, Pace
from irl_ros.parameters import ParameterGroup, parameter
from irl_ros.signals.alignment import AlignmentSettings

_NODE = "irl_observer"
_SECTION = "ros__parameters"


@dataclass(frozen=True)
class _Clock(ParameterGroup):
    use_sim_time: bool = parameter(False, "Time a bag's unstamped states by its /clock.")


_DECLARED = {
    declared.name: declared
    for group in (Settings, AlignmentSettings, NodeSettings, Pace, _Clock)
    for declared in group.declarations()
}
_LIVE_ONLY = {
    declared.name for group in (NodeSettings, Pace) for declared in group.declarations()
} - {"history"}


class Tuning(NamedTuple):
    """The parameters that bear on a recording."""

    learning: Settings
    alignment: AlignmentSettings
    history: str
    use_sim_time: bool


def read_tuning(
    files: Sequence[str],
    assignments: Sequence[str],
    namespace: str | None,
    warn: Callable[[str], object],
) -> Tuning:
    """Return the parameters that the files give, in turn, and then the ``name:=value`` pairs."""
    values = {name: declared.default for name, declared in _DECLARED.items()}
    for path in files:
        values.update(_from_file(path, namespace, warn))
    for assignment in assignments:
        values.update(_from_assignment(assignment, warn))

    def of(group: type[ParameterGroup]) -> dict[str, Any]:
        return {declared.name: values[declared.name] for declared in group.declarations()}

    learning, alignment = Settings(**of(Settings)), AlignmentSettings(**of(AlignmentSettings))
    return Tuning(learning, alignment, values["history"], values["use_sim_time"])


def _from_assignment(text: str, warn: Callable[[str], object]) -> dict[str, Any]:
    name, mark, value = (part.strip() for part in text.partition(":="))
    if not mark:
        raise IrlError(f"-p {text}: write a parameter as name:=value")
    name = name.removeprefix(f"{_NODE}:")
    if name in _LIVE_ONLY or name.startswith("qos_overrides."):
        warn(f"parameter '{name}' is for the live node only, and has no effect on fit")
    elif name not in _DECLARED:
        hint = did_you_mean(name, _DECLARED) or f". The parameters are: {', '.join(_DECLARED)}"
        raise IrlError(f"-p {text}: there is no parameter '{name}'{hint}")
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        value = value[1:-1]
    return {name: _DECLARED[name].checked(value)} if name in _DECLARED else {}


def _from_file(path: str, namespace: str | None, warn: Callable[[str], object]) -> dict[str, Any]:
    content = read_yaml(path)
    sections = dict(_sections(content, "")) or {"/**": content}
    node = "/" + f"{(namespace or '').strip('/')}/{_NODE}".lstrip("/")
    ours = [section for pattern, section in sections.items() if _selects(pattern, node)]
    if not ours:
        raise IrlError(f"{path}: no section is for {node}; they are for {', '.join(sections)}")
    values = {}
    for name, value in (item for section in ours for item in section.items()):
        if name in _DECLARED and value is not None:
            try:
                values[name] = _DECLARED[name].checked(value)
            except IrlError as error:
                raise IrlError(f"{path}: {error}") from None
        elif name not in _DECLARED and not name.startswith("qos_overrides"):
            warn(
                f"{path}: parameter '{name}' is unknown, and ignored{did_you_mean(name, _DECLARED)}"
            )
    return values


def _sections(content: Mapping[str, Any], node: str) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield each node's name, or pattern of names, and its parameters."""
    for key, inner in content.items():
        if key == _SECTION:
            yield node or "/**", inner if isinstance(inner, dict) else {}
        elif isinstance(inner, dict):
            yield from _sections(inner, f"{node}/{key.strip('/')}")


def _selects(pattern: str, node: str) -> bool:
    """In a section's name, ``*`` stands for one part of a node's name and ``**`` for any number."""
    parts = re.sub(r"(/\*\*)+", "/**", pattern).split("/")[1:]
    wild = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    return bool(re.fullmatch("".join(wild.get(p, f"/{re.escape(p)}") for p in parts), node))
