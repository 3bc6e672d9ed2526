"""Bring the state in a checkpoint of an earlier format up to the present one."""

import json
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import yaml

from irl_ros.arrays import Array
from irl_ros.errors import IrlError

State = dict[str, Array]

# Format 2 had spans in seconds. With this τ they mean what they did.
_SCALE, _STEP, _SKIP = 0.5, 0.005, 1e4
# It also kept its caveats as sentences. By how each began: its kind, and the order of its numbers.
_CAVEATS = {
    "Several horizons": ("hidden_horizon", []),
    "The weights hold if": ("one_gain", []),
    "A feedback controller": ("one_plan", []),
    "Commands come every": ("other_period", [1, 0]),
    "Commands come only": ("slow_commands", [0]),
    "Other values of": ("unconfirmed_horizon", [0]),
}


def _from_1(state: State) -> State:
    """The default method's stacks and factors keep all their numbers."""
    state = {name.replace(".summary_", ".information."): part for name, part in state.items()}
    for name in ("default.dynamics.stack", "default.cost.stack"):
        if name in state and state[name].ndim == 2 and state[name].shape[1] > 2:
            state[name] = np.insert(state[name], 2, 0.0, axis=1)  # No item is suspect.
    if "default.counts" in state:
        # Each regression had a measure of the usual motion. Any will do, and the first saw most.
        motions = [state.pop(f"default.{what}.motion", None) for what in ("dynamics", "cost")]
        state["default.motion"] = next((m for m in motions if m is not None), np.zeros(0))
        state["default.window"] = np.array(1.0)  # Windows had their longest length.
        state["default.steps"] = np.zeros((0, 0))
        state["default.refined"] = np.array(0.0)
        state["default.challenge"] = state["diagnosis"] = np.zeros(0)  # Nothing was found.
        state.pop("default.inertial", None)  # It follows from the model.
    return state


def _from_2(state: State) -> State:
    """The default method gains its time scale, and keeps what it found as data."""
    state = state | {"time_scale.sums": np.zeros((0, 0, 0))}
    if "default.counts" not in state:
        return state
    found, settings = (_text(state.pop(name)) for name in ("diagnosis", "default.challenge"))
    saved: list[Any] = json.loads(found) if found else [[[[], 0, 0, []]] * 4, {}, False]
    explanations, ratios, untimed = saved
    for explanation in explanations:  # A message holds its cure already.
        explanation[0] = [[*finding, {}, "", "", False] for finding in explanation[0]]
    objection, _, sentence = settings.partition("\n")
    parts = [part for part in re.findall("`([^`]*)`", objection) if ":" in part]
    written = re.findall(r"(\d[\d.e+-]*\d|\d)(%?)", sentence)
    numbers = [float(number) / (100 if percent else 1) for number, percent in written]
    caveats = [
        [kind, [numbers[place] for place in order], kind == "hidden_horizon"]
        for start, (kind, order) in _CAVEATS.items()
        if sentence.startswith(start)
    ]
    better = yaml.safe_load(f"{{{', '.join(parts)}}}")
    findings = [explanations, ratios, better, caveats[0] if caveats else None]
    state["default.findings"] = np.frombuffer(json.dumps(findings).encode(), dtype=np.uint8)
    steps = state["default.steps"]
    step = float(np.median(steps[:, 0])) if len(steps) else _STEP
    state["default.clock"] = np.array([_SCALE, step])
    state["default.window"] = state["default.window"] * np.array([1.0, _SCALE])
    state["default.pushes"], state["default.surprises"] = np.zeros((0, 0)), np.zeros((0, 2))
    if "default.doubt" in state:
        state["default.delays_covariance"] = state.pop("default.doubt")
        state["default.untimed"] = np.array(float(untimed))
    if "default.agent.clock" in state:
        state["default.agent.clock"] = np.append(state["default.agent.clock"], _SKIP)
        state["default.agent.covariance"] = state.pop("default.agent.doubt")
    return state


def _text(codes: Array) -> str:
    return codes.astype(np.uint8).tobytes().decode(errors="replace")


# The step from each format to the next.
STEPS: dict[int, Callable[[State], State]] = {1: _from_1, 2: _from_2}
FORMAT = len(STEPS) + 1


def migrate(state: State, found: int) -> State:
    """Return the state, which has the format `found`, in `FORMAT`."""
    try:
        for version in range(found, FORMAT):
            state = STEPS[version](state)
    except (TypeError, ValueError, LookupError, RecursionError, yaml.YAMLError) as error:
        raise IrlError(f"the saved state is not of format {found}: {str(error)[:200]}") from None
    return state
