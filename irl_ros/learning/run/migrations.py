"""Bring the state in a checkpoint of an earlier format up to the present one."""

from collections.abc import Callable

import numpy as np

from irl_ros.arrays import Array

State = dict[str, Array]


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


# The step from each format to the next.
STEPS: dict[int, Callable[[State], State]] = {1: _from_1}
FORMAT = len(STEPS) + 1


def migrate(state: State, found: int) -> State:
    """Return the state, which has the format `found`, in `FORMAT`."""
    for version in range(found, FORMAT):
        state = STEPS[version](state)
    return state
