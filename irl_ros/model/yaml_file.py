"""Read YAML as people write it, and remember where each value stood.

PyYAML only finds the structure. Its own typing is left out, because it reads `on` and `no` as
booleans, `1e-3` as text and `010` as 8, and lets a repeated key hide the first.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.model.text_file import read_text

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 20_000  # with aliases written out

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_FLOAT = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


@dataclass(frozen=True)
class Entry:
    """A value in a YAML file, with its place. The caller says what type it expects."""

    path: Path
    node: yaml.Node
    place: str = ""

    def error(self, cause: str) -> IrlError:
        """Return an error that names the file, the line and the key."""
        where = f"{self.path}, line {self.node.start_mark.line + 1}"
        return IrlError(f"{where}, {self.place}: {cause}" if self.place else f"{where}: {cause}")

    @property
    def is_map(self) -> bool:
        """Whether the value is a map."""
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_empty(self) -> bool:
        """Whether nothing, or YAML's null, follows the key."""
        return self._is_plain and self.node.value in ("", "~", "null", "Null", "NULL")

    @property
    def _is_plain(self) -> bool:
        return isinstance(self.node, yaml.ScalarNode) and not self.node.style

    def text(self) -> str:
        """Return a single value as it was typed."""
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"expected a single value, not a {'map' if self.is_map else 'list'}")
        if not self.node.value.strip():
            raise self.error("the value is missing")
        return str(self.node.value).strip()

    def flag(self) -> bool:
        """Return true or false, in any of YAML's spellings."""
        if self.text().lower() not in _FLAGS:
            raise self.error(f"expected true or false, not {self.text()[:80]!r}")
        return _FLAGS[self.text().lower()]

    def choice(self, known: Collection[str], kind: str) -> str:
        """Return a name, which must be one of `known`."""
        name = self.text()
        if name not in known:
            hint = did_you_mean(name, known) or f" (expected one of: {', '.join(known)[:600]})"
            raise self.error(f"{name[:80]!r} is not a known {kind}{hint}")
        return name

    def names(self, known: Collection[str], kind: str) -> list[str]:
        """Return a list of names, each of them one of `known`, and each once."""
        return list(dict.fromkeys(item.choice(known, kind) for item in self.items()))

    def items(self) -> list["Entry"]:
        """Return the items of a list. A single value is a list of one."""
        if self.is_map:
            raise self.error("expected a list, not a map")
        if isinstance(self.node, yaml.ScalarNode):
            return [] if self.is_empty else [self]
        return [Entry(self.path, node, self.place) for node in self.node.value]

    def mapping(self, keys: Collection[str] | None = None, kind: str = "key") -> dict[str, "Entry"]:
        """Return a map's values by key, refusing a repeated key and any that is not in `keys`."""
        if self.is_empty:
            return {}
        if not self.is_map:
            raise self.error("expected a map, written as 'name: value'")
        merged: dict[str, Entry] = {}
        found: dict[str, Entry] = {}
        for key_node, node in self.node.value:
            key = Entry(self.path, key_node, self.place)
            name = key.text()
            if name == "<<":
                base = Entry(self.path, node, self.place)
                for part in [base] if base.is_map else base.items():
                    merged = part.mapping(keys, kind) | merged
            elif name in found:
                raise key.error(f"the key {name[:80]!r} is repeated")
            else:
                if keys is not None:
                    key.choice(keys, kind)
                found[name] = Entry(self.path, node, f"{self.place}.{name[:80]}".lstrip("."))
        return merged | found

    def data(self) -> Any:
        """Return plain Python data, typed as YAML 1.2 has it. Keys are always text."""
        if self.is_map:
            return {name: entry.data() for name, entry in self.mapping().items()}
        if isinstance(self.node, yaml.SequenceNode):
            return [item.data() for item in self.items()]
        text = self.node.value
        if not self._is_plain:
            return text
        if self.is_empty:
            return None
        if text.lower() in ("true", "false"):
            return self.flag()
        if _INTEGER.fullmatch(text):
            return int(text)
        return float(text) if _FLOAT.fullmatch(text) else text


def read_yaml(path: str | Path) -> dict[str, Any]:
    """Return the map in a YAML file as plain data."""
    return {name: entry.data() for name, entry in read_document(path).mapping().items()}


def read_document(path: str | Path) -> Entry:
    """Return the top of a YAML file."""
    path = Path(path)
    text = _tidied(read_text(path, MAX_BYTES))
    try:
        node = yaml.compose(text, _BoundedLoader)
    except yaml.MarkedYAMLError as error:
        raise IrlError(f"{path}, {_explained(error, text)}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise IrlError(f"{path}, line {line}: a control character; is this a text file?") from None
    except (ValueError, OverflowError):
        raise IrlError(f"{path}: not valid YAML: a bad escape or directive") from None
    if node is None:
        raise IrlError(f"{path}: the file is empty")
    return Entry(path, node)


def _tidied(text: str) -> str:
    """Undo what editors and web pages add unseen. A tab that indents stays, to be refused."""
    text = re.sub("[\ufeff\u200b]", "", text.rstrip("\x1a")).replace("\xa0", " ")
    lines = []
    for line in re.split(r"\r*\n|\r", text) if "\n" in text else text.split("\r"):
        body = line.lstrip(" \t")
        indent = line[: len(line) - len(body)] if body[:1] not in ("", "#") else " " * bool(body)
        lines.append(indent + body.replace("\t", " "))
    return "\n".join(lines)


def _explained(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    number = mark.line if mark else 0
    line = [*text.split("\n")[number:], ""][0]
    cause = ", ".join(filter(None, (error.context, error.problem)))
    if "\t" in line:
        cause = "a tab indents this line; use spaces"
    elif "but got '['" in cause:
        cause += "; inside {...} or [...], put quotes round a value that holds brackets"
    elif error.context_mark and error.context_mark.line != number:
        cause += f" (begun on line {error.context_mark.line + 1})"
    return f"line {number + 1}: not valid YAML: {cause}"


class _BoundedLoader(yaml.BaseLoader):
    """Refuses nesting and aliases that would take long to write out."""

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._count = 0
        self._extents: dict[int, tuple[int, int]] = {}  # by finished node: its values and height

    def compose_node(self, parent: Any, index: Any) -> Any:
        event, before = self.peek_event(), self._count
        self._depth += 1
        self._check(0, event)
        node: Any = super().compose_node(parent, index)
        if isinstance(event, yaml.AliasEvent):
            count, height = self._extents.get(id(node), (0, MAX_DEPTH))  # absent: it holds itself
            self._count += count
        else:
            self._count += 1
            height = max((1 + self._extents[id(child)][1] for child in _children(node)), default=0)
            self._extents[id(node)] = (self._count - before, height)
        self._check(height, event)
        self._depth -= 1
        return node

    def _check(self, height: int, event: Any) -> None:
        if self._depth + height > MAX_DEPTH or self._count > MAX_VALUES:
            limits = f"the limits are {MAX_DEPTH} levels of nesting and {MAX_VALUES} values"
            raise yaml.MarkedYAMLError(problem=limits, problem_mark=event.start_mark)


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [child for pair in node.value for child in pair]
    return node.value if isinstance(node, yaml.SequenceNode) else []
