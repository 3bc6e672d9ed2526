"""A model file in the making, and its text. Names from a log stay text, in values and comments."""

import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from irl_ros.recognition.survey import Signal

_WIDTH = 100
_WORD = re.compile(r"[A-Za-z_][\w/.-]*", re.ASCII)  # needs no quotes anywhere
_PHRASE = re.compile(r"[A-Za-z_/][\w/.\[\]()*+= -]*(?<! )", re.ASCII)  # none outside brackets
_KEYWORDS = ("null", "true", "false", "yes", "no", "on", "off")


class Unrecognised(Exception):
    """A kind of robot is nearly there. The message says what is missing."""


@dataclass
class Draft:
    """What one kind of robot makes of a survey."""

    title: str  # what was recognised, as "an arm of 2 joints"
    moves: bool
    from_urdf: bool = False
    keys: list[tuple[str, object, str]] = field(default_factory=list)  # each with its comment
    sources: dict[str, Signal | None] = field(default_factory=dict)  # None: it is not to be read
    defaults: dict[str, str] = field(default_factory=dict)  # field paths that go without saying
    notes: list[str] = field(default_factory=list)  # on the choice of signals
    cautions: list[str] = field(default_factory=list)  # what may make the answer wrong
    cost: str = ""  # how to add one
    cost_keys: dict[str, object] = field(default_factory=dict)

    def add(self, key: str, value: object, why: str = "") -> None:
        """Add a key, unless its value is empty."""
        if value:
            self.keys.append((key, value, why))

    def lines(self, path_of: Callable[[Signal], str], on_topics: bool) -> Iterator[str]:
        """Yield the keys, with their comments."""
        for key, value, why in self.keys:
            yield from comment(why)
            yield from entry(key, value)
        for note in self.notes:
            yield from comment(note)
        paths = {name: signal and path_of(signal) for name, signal in self.sources.items()}
        usual = self.defaults if on_topics else {name: name for name in self.defaults}
        if unusual := {name: path for name, path in paths.items() if path != usual.get(name, "")}:
            yield from entry("topics" if on_topics else "columns", unusual, inline=False)

    def cost_lines(self) -> Iterator[str]:
        """Yield the advice on a cost, with its keys as comments."""
        yield from comment(self.cost)
        for key, value in self.cost_keys.items():
            yield from (f"# {line}" for line in entry(key, value))


def printable(text: str) -> str:
    """Return text on one line, with what cannot be seen written as an escape."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def comment(text: str) -> list[str]:
    """Return the lines of a comment."""
    lines = textwrap.wrap(
        printable(text), _WIDTH - 2, break_long_words=False, break_on_hyphens=False
    )
    return [f"# {line}" for line in lines]


def entry(key: str, value: object, inline: bool = True) -> list[str]:
    """Return a key's lines: one if that is short and plain, and otherwise one for each item."""
    if not isinstance(value, list | Mapping):
        return [f"{key}: {_scalar(value, _PHRASE)}"]
    if inline and len(line := f"{key}: {_flow(value)}") <= _WIDTH and '"' not in line:
        return [line]
    if isinstance(value, list):
        return [f"{key}:", *(f"  - {_scalar(item, _PHRASE)}" for item in value)]
    items = (f"  {_scalar(name, _WORD)}: {_scalar(item, _PHRASE)}" for name, item in value.items())
    return [f"{key}:", *(item.rstrip() for item in items)]


def _flow(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_flow(key)}: {_flow(item)}" for key, item in value.items()) + "}"
    return f"[{', '.join(map(_flow, value))}]" if isinstance(value, list) else _scalar(value, _WORD)


def _scalar(value: object, plain: re.Pattern[str]) -> str:
    if isinstance(value, list | Mapping):
        return _flow(value)
    if not isinstance(value, str):
        return "" if value is None else repr(value)
    if plain.fullmatch(value) and value.lower() not in _KEYWORDS:
        return value
    return '"' + printable(value.replace("\\", "\\\\").replace('"', '\\"')) + '"'
