"""One input's commands, fitted by a law that need not be optimal for anything.

The law is linear in the state, the goal, the context and the learned policy's own command. All
columns are averaged under short windows, so that noise on the state is no evidence of anything.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents import agent_of
from irl_ros.learning.evidence import Cause
from irl_ros.learning.preprocessing.averages import Averages
from irl_ros.learning.regression import score, student
from irl_ros.learning.regression.precision import SOLVER_ERROR
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.excerpt import Excerpt

_WINDOW = 0.2  # τ: short against a controller's response
_GAP = 2.5  # usual intervals between commands, past which one was missed
_SPARE = 30  # windows beyond the columns, under which a better fit may be chance
_MOST_SOLVED = 600  # commands for which an MPC is solved: a few tenths of a second


class Explained(NamedTuple):
    """A law with one hypothesis added."""

    score: score.Score
    cause: Callable[[Cure], Cause]


class Fitted(NamedTuple):
    """The fit of a law."""

    values: Array
    std: Array
    score: score.Score


class Law:
    """K successive commands of one input, in runs that the agent chose without a break."""

    def __init__(self, excerpt: Excerpt, index: int, table: "_Table") -> None:
        self.model, self.name = excerpt.model, excerpt.model.inputs[index]
        self.time, self.errors, self.counts = table.time, table.errors, table.counts
        self.u, self.step = table.intended[:, index], table.step
        self.noise = float(np.median(np.abs(table.noise[:, index])))
        self._features = np.column_stack([table.features, table.policy[:, index]])
        self._length = max(round(_WINDOW * excerpt.scale / table.step), 1)
        self.magnitude = float(self.u.std()) or 1.0

    def change(self, values: Array) -> Array:
        """Return each command's value less that of the one before; NaN at the start of a run."""
        changes = np.diff(values, prepend=np.nan)
        changes[np.cumsum(self.counts[:-1], dtype=int)] = np.nan
        return changes

    def fit(self, added: Array, kept: Array | None = None) -> Fitted | None:
        """Fit u + added·c = law, for (K, k) `added` columns, whose c come first in the values.

        With `kept`, only those commands count. Return None if they are too few.
        """
        table = np.column_stack([added, self._features, self.u])
        known = np.isfinite(table).all(axis=1) & (True if kept is None else kept)
        averages = Averages.over(self.counts, self._length, hops=2)
        rows = averages(np.where(known[:, None], table, 0.0))[:, None]
        say = 1.0 * (averages(1.0 * known) > 0)[:, None]
        if say.sum() < table.shape[1] + _SPARE:
            return None
        unit = np.array([self.magnitude])
        setup = student.Setup(SOLVER_ERROR * unit, say)
        fit = student.fit(rows, np.zeros(table.shape[1] - 1), setup)
        std = np.sqrt(fit.inverse.diagonal())
        return Fitted(fit.values, std, score.of_fit(rows, fit, unit, setup))

    @cached_property
    def plain(self) -> Fitted | None:
        """The fit with nothing added."""
        return self.fit(np.empty((len(self.u), 0)))

    @property
    def missed(self) -> float:
        """The part of the commands that this fit misses."""
        return float(self.plain.score.missed[0]) if self.plain else 0.0


class _Table(NamedTuple):
    time: Array
    errors: Array  # (K, n), from the goal
    intended: Array
    noise: Array
    features: Array
    policy: Array
    counts: list[int]  # of each run
    step: float


def laws(excerpt: Excerpt) -> Iterator[Law]:
    """Yield the law of each input, if there are commands to fit."""
    model, belief, runs = excerpt.model, excerpt.belief, excerpt.runs
    if sum(int(run.optimal.sum()) for run in runs) < _SPARE:
        return
    first = -_MOST_SOLVED if model.agent and model.agent.type == "mpc" else 0
    time, x, context, intended, noise = (
        np.concatenate([getattr(run, name)[run.optimal] for run in runs])[first:]
        for name in ("time", "x", "context", "intended", "intended_noise")
    )
    dt, goal = np.diff(time), model.goal(context)
    step = float(np.median(dt))
    breaks = np.flatnonzero((dt <= 0) | (dt > _GAP * step)) + 1
    counts = np.diff([0, *breaks, len(time)]).tolist()
    policy = np.zeros(intended.shape)
    if belief.has_policy:
        agent = agent_of(model, 0.0, belief.agent)
        policy = np.nan_to_num(agent.policy(x, context, belief.values, belief.memory))
    errors = model.near_goal(x, context) - goal
    features = np.column_stack([errors, goal, context, np.ones(len(x))])
    table = _Table(time, errors, intended, noise, features, policy, counts, step)
    yield from (Law(excerpt, index, table) for index in range(len(model.inputs)))
