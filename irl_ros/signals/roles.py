"""What each of a model's signals is for, which decides how it is lined up with the others."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from irl_ros.model.interface import Model

Kind = Literal["state", "command", "setpoint"]


@dataclass(frozen=True)
class Role:
    """One signal's part in a sample."""

    name: str
    column: int  # its place in a sample's values
    kind: Kind  # a state varies smoothly, a command answers a state, a setpoint stays until changed
    needed: bool  # without it a sample teaches nothing at all
    optional: bool  # a velocity that can be estimated instead
    intended: bool  # it tells what the policy chose
    angle: bool


def signal_roles(model: Model) -> list[Role]:
    """Return the role of each signal, in the order of ``model.signals.names``."""
    signals = model.signals
    applied, intended = _feeds_inputs(model)
    angles = {model.states[index] for index in model.angles}
    roles = []
    for column, name in enumerate(signals.names):
        optional = name in signals.optional
        is_input = (applied[column] or intended[column]) and name not in signals.context
        kind: Kind = "state" if name not in signals.held else "command" if is_input else "setpoint"
        needed = not optional if kind == "state" else applied[column]
        chosen = kind == "command" and intended[column]
        roles.append(Role(name, column, kind, needed, optional, chosen, name in angles))
    return roles


def pacing_role(roles: list[Role]) -> Role:
    """Return the signal whose times are the samples' times: the first that gives a state."""
    return min(roles, key=lambda role: (role.kind != "state", role.optional))


def _feeds_inputs(model: Model) -> tuple[list[bool], list[bool]]:
    """Find the signals that the applied and the intended input read, by making each NaN in turn."""
    count = len(model.signals.names)
    values = np.full((count + 1, count), 0.5)
    np.fill_diagonal(values, np.nan)
    x = np.full((count + 1, len(model.states)), 0.5)
    actions = model.signals.actions(np.ones(count + 1), values, x)
    applied, intended = (
        (np.isnan(inputs[:-1]) & ~np.isnan(inputs[-1])).any(axis=1).tolist()
        for inputs in (actions.applied, actions.intended)
    )
    return applied, intended
