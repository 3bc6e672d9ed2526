"""The state that an agent with `predict` acts on: its reading, advanced under the logged inputs.

Over the last `predict` seconds the inputs are on their way, and have not acted yet. An item keeps
their means over equal parts of that time, both as applied and as intended.
"""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control.discrete import discretise
from irl_ros.learning.dynamics.delay import means_between
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.model.interface import AgentForm, Model

PARTS = 12  # exact for delays of 1, 2, 3, 4, 6 and 12 steps, and off to second order for others
_SLACK = 1e-6  # of the time: stamps are rounded


class Pipeline:
    """Remembers the inputs of a run for as long as the agent predicts."""

    def __init__(self, model: Model) -> None:
        self._seconds, self._width = model.agent.predict if model.agent else 0.0, self.width(model)
        self._table = np.empty((0, 1 + 2 * len(model.inputs)))

    @staticmethod
    def width(model: Model) -> int:
        """Return how many means go with a command."""
        return 2 * PARTS * len(model.inputs) if model.agent and model.agent.predict else 0

    def __call__(self, s: Samples, time: Array) -> Array:
        """Take the next samples, and return the (K, width) means before some of their times."""
        if not self._width:
            return np.empty((len(time), 0))
        latest = np.column_stack([s.time, s.applied, s.intended])
        table = np.vstack([self._table, latest]) if s.continues else latest
        edges = table[:, 0]
        self._table = table[max(edges.searchsorted(edges[-1] - self._seconds) - 1, 0) :]
        knots = time[:, None] - self._seconds * np.linspace(1, 0, PARTS + 1)
        starts, ends = knots[:, :-1], knots[:, 1:]
        means = np.dstack([means_between(edges, u, starts, ends) for u in table[:-1, 1:].T])
        means[knots[:, 0] < edges[0] - _SLACK * self._seconds] = np.nan
        return means.reshape(len(time), self._width)


def advance(
    model: Model, form: AgentForm, h: float, x: Array, inputs: Array, context: Array, theta: Array
) -> tuple[Array, Array]:
    """Return the states after (K, PARTS, m) inputs, and their (K, n, n) slopes by the first.

    An agent that takes Euler steps takes them here too, as many periods as fit.
    """
    count = PARTS if form.integrator == "exact" or not h > 0 else max(round(form.predict / h), 1)
    # Row j holds the share that each part has in the mean input of step j.
    ends = (np.linspace(0, PARTS, count + 1)[:, None] - np.arange(PARTS)).clip(0, 1)
    n, slopes = x.shape[1], np.eye(x.shape[1])

    def field(x: Array, u: Array) -> tuple[Array, Array]:
        return model.dynamics.slopes(x, u, context, theta)

    for u in (np.diff(ends, axis=0) * (count / PARTS) @ inputs).swapaxes(0, 1):
        step = form.predict / count
        x, jacobian = discretise(field, model.dynamics.positions, x, u, step, form.integrator)
        slopes = jacobian[:, :, :n] @ slopes
    return x, slopes
