"""A model's `agent` in words, for the terminal."""

import math
from collections.abc import Iterator, Mapping, Sequence

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Estimate
from irl_ros.model.interface import Model

_UNITS = {"period": " s", "horizon": " steps", "predict": " s", "tracking_time": " s"}
_MARGINS = {"gain_db": " dB", "phase_deg": "°", "crossover": " rad/s"}


def settings_in_use(model: Model, settings: Mapping[str, object]) -> str:
    """Return an `Estimate.agent` on one line, with the settings that were found marked."""
    given = model.agent.given if model.agent else settings
    parts = [str(settings["type"])]
    for key, value in settings.items():
        if value is None:
            parts.append(f"{key} {_unknown(model, key)}")
        elif key != "type":
            parts.append(f"{key} {_text(key, value)}{'' if key in given else ' (found)'}")
    return ", ".join(parts)


def as_understood(model: Model) -> Iterator[str]:
    """Yield a line for each setting of the agent, with the defaults filled in."""
    if (form := model.agent) is None:
        return
    settings = form.settings() | ({} if form.loops else {"integrator": form.integrator})
    settings.pop("limits", None)
    if form.type == "mpc":
        settings |= {"terminal": form.terminal, "preview": form.preview}
    yield f"type: {settings.pop('type')}"
    for key, value in settings.items():
        yield f"{key}: {'to be found from the data' if value is None else _text(key, value)}"
    limits = _ranges(model.inputs, form.input_limits) + _ranges(model.states, form.state_limits)
    yield f"limits: {', '.join(limits) or 'none'}"
    if rates := _ranges(model.inputs, form.rate_limits):
        yield f"rate_limits: {', '.join(rates)}"


def loop_table(estimate: Estimate) -> list[list[str]]:
    """Return a header, and each loop's margins and the cost that its gains are optimal for."""
    rows = [["loop", "gain margin", "phase margin", "crossover", "optimal for u² plus"]]
    for name, cost in estimate.equivalent_cost.items():
        margins = estimate.margins.get(name, {})
        shown = [f"{margins[key]:.3g}{unit}" if margins else "-" for key, unit in _MARGINS.items()]
        weights = ", ".join(f"{weight} {value:.3g}" for weight, value in (cost or {}).items())
        rows.append([name, *shown, weights or "no diagonal cost"])
    return rows * (len(rows) > 1)


def _unknown(model: Model, key: str) -> str:
    if not (model.agent and model.agent.loops):
        return "not found yet"
    return "not seen" if key == "antiwindup" else "not told by the data"


def _text(key: str, value: object) -> str:
    if isinstance(value, Mapping):
        parts = (f"{name}: {'none' if v is None else _text(key, v)}" for name, v in value.items())
        return f"{{{', '.join(parts)}}}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join('none' if item is None else _text('', item) for item in value)}]"
    if key == "period" and value == 0:
        return "0 (continuous time)"
    return f"{value:g}{_UNITS.get(key, '')}" if isinstance(value, int | float) else str(value)


def _ranges(names: Sequence[str], limits: Array) -> list[str]:
    return [
        f"{name} in [{low:g}, {high:g}]"
        for name, (low, high) in zip(names, limits.T.tolist(), strict=True)
        if math.isfinite(low) or math.isfinite(high)
    ]
