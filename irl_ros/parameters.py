"""Declare a tuning parameter once, for the nodes, ``fit -p``, the config files and Python."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from irl_ros.errors import IrlError


@dataclass(frozen=True)
class Parameter:
    """One declaration. Its type is that of its default; a tuple is a list of floats."""

    name: str
    default: Any
    description: str
    low: float | None = None
    high: float | None = None
    choices: tuple[str, ...] = ()

    def checked(self, value: Any) -> Any:
        """Return `value` in this parameter's type, or raise an `IrlError` that says why not."""
        if isinstance(self.default, bool):
            if str(value).lower() not in ("true", "false"):
                raise self._refusal(value, "true or false")
            return str(value).lower() == "true"
        if isinstance(self.default, str):
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                raise self._refusal(value, " or ".join(map(repr, self.choices)) or "text")
            return value
        if isinstance(self.default, tuple):
            if isinstance(value, str):
                value = value.strip("[] ").replace(",", " ").split()
            items = [value] if isinstance(value, Real) or value is None else value
            return tuple(self._number(item) for item in items)
        number = self._number(value)
        if isinstance(self.default, int):
            if not number.is_integer():
                raise self._refusal(value, "a whole number")
            return int(number)
        return number

    def _number(self, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            raise self._refusal(value, "a finite number")
        if self.low is not None and number < self.low:
            raise self._refusal(value, f"at least {self.low:g}")
        if self.high is not None and number > self.high:
            raise self._refusal(value, f"at most {self.high:g}")
        return number

    def _refusal(self, value: Any, wanted: str) -> IrlError:
        return IrlError(f"parameter '{self.name}' must be {wanted}, not {str(value)[:80]!r}")


def parameter(
    default: Any,
    description: str,
    low: float | None = None,
    high: float | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """Declare a field of a `ParameterGroup`."""
    details = {"description": description, "low": low, "high": high, "choices": choices}
    return dataclasses.field(default=default, metadata=details)


@dataclass(frozen=True)
class ParameterGroup:
    """Base of the frozen dataclasses whose fields are made by `parameter`.

    Values are checked and converted on construction, so text and integers may be passed.
    """

    def __post_init__(self) -> None:
        for declared in self.declarations():
            object.__setattr__(self, declared.name, declared.checked(getattr(self, declared.name)))

    @classmethod
    def declarations(cls) -> Iterator[Parameter]:
        """Yield the group's parameters in order."""
        for field in dataclasses.fields(cls):
            yield Parameter(field.name, field.default, **field.metadata)
