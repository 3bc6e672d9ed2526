"""A model's `agent` in words, for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence

from irl_ros.arrays import Array
from irl_ros.model.interface import Model

_UNITS = {"period": " s", "horizon": " steps", "predict": " s"}


def settings_in_use(model: Model, settings: Mapping[str, object]) -> str:
    """Return an `Estimate.agent` on one line, with the settings that were found marked."""
    given = model.agent.given if model.agent else settings
    parts = [str(settings["type"])]
    for key, value in settings.items():
        if value is None:
            parts.append(f"{key} not found yet")
        elif key != "type":
            parts.append(f"{key} {_text(key, value)}{'' if key in given else ' (found)'}")
    return ", ".join(parts)


def as_understood(model: Model) -> Iterator[str]:
    """Yield a line for each setting of the agent, with the defaults filled in."""
    if (form := model.agent) is None:
        return
    settings = form.settings() | {"integrator": form.integrator}
    if form.type == "mpc":
        settings |= {"terminal": form.terminal, "preview": form.preview}
    yield f"type: {settings.pop('type')}"
    for key, value in settings.items():
        yield f"{key}: {'to be found from the data' if value is None else _text(key, value)}"
    limits = _ranges(model.inputs, form.input_limits) + _ranges(model.states, form.state_limits)
    yield f"limits: {', '.join(limits) or 'none'}"
    if rates := _ranges(model.inputs, form.rate_limits):
        yield f"rate_limits: {', '.join(rates)}"


def _text(key: str, value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(str, value))}]"
    if key == "period" and value == 0:
        return "0 (continuous time)"
    return f"{value:g}{_UNITS.get(key, '')}" if isinstance(value, int | float) else str(value)


def _ranges(names: Sequence[str], limits: Array) -> list[str]:
    return [
        f"{name} in [{low:g}, {high:g}]"
        for name, (low, high) in zip(names, limits.T.tolist(), strict=True)
        if math.isfinite(low) or math.isfinite(high)
    ]
