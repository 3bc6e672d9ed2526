"""Work out the keys that mend a model file. Each cure builds on those before it."""

import re
from typing import Any

from irl_ros.model.interface import Model
from irl_ros.model.scope import spelled

_SHORT = 6  # entries: a map with more that stay as they are is shown without those


class Cure:
    """Holds the keys of the model file, as the cures so far have left them."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._file: dict[str, Any] = {
            k: v for k, v in model.document.data().items() if v is not None
        }
        self._touched: dict[str, set[str] | None] = {}  # the entries of each key; None: all of it
        self._pending: dict[str, None] = {}  # the keys that are yet to be shown

    def get(self, key: str) -> Any:
        """Return the value of a key, or None."""
        return self._file.get(key)

    def entry(self, key: str, name: str) -> Any:
        """Return an entry of a map, or None."""
        return (self._file.get(key) or {}).get(name)

    def listed(self, key: str) -> list[Any]:
        """Return the items of a list, which the file may give as one bare item."""
        value = self._file.get(key, [])
        return list(value) if isinstance(value, list | dict) else [value]

    def set(self, key: str, value: object) -> None:
        """Replace a key. None removes it."""
        self._file[key], self._touched[key], self._pending[key] = value, None, None

    def put(self, key: str, name: str, value: object) -> None:
        """Replace an entry of a map."""
        self._file[key], self._pending[key] = {**(self._file.get(key) or {}), name: value}, None
        if (names := self._touched.setdefault(key, set())) is not None:
            names.add(name)

    def declare(self, wish: str) -> str:
        """Add an unknown, and return its name."""
        name = self._unused(wish)
        if isinstance(self.get("unknowns"), dict):
            self.put("unknowns", name, 0)
        else:
            self.set("unknowns", [*self.listed("unknowns"), name])
        return name

    def redefine(self, name: str, pattern: str) -> None:
        """Give a state or an input as a pattern, in which {0} stands for what it is now."""
        self.put("define", name, pattern.format(self.raw(name)))

    def pass_through_drive(self, name: str, pattern: str) -> None:
        """Redefine an input as the drive alters it. The controller still intended the log's."""
        logged = self.raw(name)
        self.put("define", name, pattern.format(logged))
        if self._model.weights and self.entry("intended", name) is None:
            self.put("intended", name, logged)

    def raw(self, name: str) -> str:
        """Return an expression for what a state or an input is now. It must then be redefined."""
        if (old := self.entry("define", name)) is not None:
            return f"({old})"
        raw, signals = self._unused(f"{name}_raw"), self._model.signals
        self.put("define", name, raw)
        for key, source in (
            ("columns", signals.columns.get(name, name)),
            ("topics", signals.topics.get(name)),
            ("overflows", self.entry("overflows", name)),
        ):
            if self.entry(key, name) is not None:
                self.put(key, name, None)
            if source:
                self.put(key, raw, source)
        return raw

    def unsource(self, velocity: str) -> None:
        """Let a velocity come from its position."""
        if self.entry("define", velocity) is not None:
            self.put("define", velocity, None)
        self.put("columns", velocity, None)
        if velocity in self._model.signals.topics:
            self.put("topics", velocity, None)

    def take(self) -> dict[str, object]:
        """Return each key that was changed since the last call."""
        keys, self._pending = {key: self._shown(key) for key in self._pending}, {}
        return keys

    def _shown(self, key: str) -> object:
        value, names = self._file[key], self._touched[key]
        if names is None or len(value) - len(names) <= _SHORT:
            return value
        return {name: entry for name, entry in value.items() if name in names}

    def _unused(self, wish: str) -> str:
        taken = set(re.findall(r"\w+", str([self._file, self._model.unknowns, self._model.states])))
        name = spelled(wish)
        while name in taken:
            name += "_"
        return name
