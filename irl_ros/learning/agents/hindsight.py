"""What the robot went on to do after a command, as the plan that a solve starts from.

A cost with an obstacle in it has a best plan on each side. The agent's own is the one nearest to
where it then went.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents.commands import Commands
from irl_ros.model.interface import Model

_LATE = 1.5  # periods between two commands, past which some are missing


def width(model: Model, steps: int) -> int:
    """Return how many numbers an item gives to it."""
    return steps * (len(model.states) + len(model.inputs))


def of_commands(model: Model, c: Commands, steps: int, period: float) -> Array:
    """Return, flattened, the next states and inputs. Where they end, the last state stands."""
    x, count, angles = c.x.copy(), len(c.x), list(model.angles)
    x[:, angles] = np.unwrap(x[:, angles], axis=0)
    ends = np.append(np.flatnonzero(np.diff(c.clock[:, 0]) > _LATE * period), count - 1)
    last = ends[ends.searchsorted(np.arange(count))][:, None]
    index = np.arange(count)[:, None] + np.arange(steps)
    states = x[np.minimum(index + 1, last)] + (c.x - x)[:, None]
    return np.dstack([states, c.u[np.minimum(index, last)]]).reshape(count, -1)


def plans(model: Model, items: Array, steps: int) -> list[Array]:
    """Return the (K, steps, n) states x_1 …, and the inputs u_0 …, from the items' last columns."""
    table = items[:, -1 - width(model, steps) : -1].reshape(len(items), steps, -1)
    return np.split(table, [len(model.states)], axis=2)
