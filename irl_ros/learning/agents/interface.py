"""What the default method needs of a kind of agent."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.agents import tangent
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.problem import Fit, Problem
from irl_ros.learning.regression.stack import Items
from irl_ros.model.interface import Model

NEGATIVE = 4.0  # std below zero that count as negative: more than usual, as many values are tried


class NewItems(NamedTuple):
    """New items, in order of time."""

    time: Array  # (K,)
    items: Array  # (K, width)
    span: float  # the seconds of data that they stand for

    @classmethod
    def joined(cls, parts: Sequence["NewItems"]) -> "NewItems":
        """Return successive parts as one."""
        times, items, spans = zip(*parts, strict=True)
        return cls(np.concatenate(times), np.concatenate(items), sum(spans))


class Revision(enum.Enum):
    """What an agent's new settings make stale."""

    NOTHING = enum.auto()
    ROWS = enum.auto()  # those that have left the stack
    ITEMS = enum.auto()


class Agent(Problem, ABC):
    """A regression `Problem` in W, given θ. `values` are θ and then W.

    A new kind is a subclass, and a line in `KINDS`.
    """

    overlap = 1.0
    linked = True
    newest_first = False
    roughest = 0.05  # a policy is computed, so it misses by little unless its form is wrong
    reshapes = False  # whether `locate` finds a form too, which new motion may first show
    slowness = 1.0  # times the usual, that a change must last before it can be judged
    by_forecasts = False  # whether it is of use once it forecasts well, whatever its weights' std
    memoryless = False  # whether the state alone sets the input, so that queries make sense

    def __init__(self, model: Model, tolerance: float) -> None:
        """`tolerance` is the relative misfit up to which the form counts as exact."""
        self.model, self.tolerance = model, tolerance
        self.form = model.agent  # with the settings that were found filled in
        self.guess = tangent.first_guess(model)
        self.limits = model.limits(model.weights)
        self.candidates = np.isin(model.weights, list(model.candidates))
        self.positive = np.zeros(len(self.guess), dtype=bool)  # weights that cannot be negative
        self.memory = np.zeros(0)  # what `policy` needs to know of the past
        self.better: dict[str, object] = {}  # settings that fit better than the given ones
        self.caveat: Caveat | None = None
        self.scale = np.nan  # s: τ, as of the latest samples
        self._cut = len(model.dynamics.unknowns)  # where W begins among the `values`

    @abstractmethod
    def from_samples(self, samples: Samples) -> NewItems:
        """Take every sample, optimal or not, and return the items that they complete."""

    def finish(self) -> NewItems:
        """Return the items that were waiting for later samples, now that none will come."""
        return NewItems(np.zeros(0), np.zeros((0, self.width)), 0.0)

    def from_runs(self, runs: Sequence[Samples]) -> NewItems:
        """Return all the items of some whole runs."""
        return NewItems.joined([*map(self.from_samples, runs), self.finish()])

    @abstractmethod
    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        """Return the (N, m) inputs that the agent would choose next; NaN where there is none."""

    @abstractmethod
    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        """Return the items' (K, m) intended inputs, and those that the `values` predict."""

    @abstractmethod
    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        """Return the root mean square by which each input is missed, and that of the input."""

    def steady_policy(self, context: Array, values: Array) -> Callable[[Array], Array]:
        """Return the policy from (N, n) states, in N contexts that stay. Only if `memoryless`."""
        return lambda x: self.policy(x, context, values, self.memory)

    def remembering(
        self, x: Array, context: Array, u: Array, memory: Array, values: Array
    ) -> Array:
        """Return the memory after one more command, given in a (1, n) state."""
        return memory

    def from_answers(self, x: Array, u: Array, context: Array) -> Array:
        """Return the items of answers given in one (c,) context. Only if `memoryless`."""
        raise NotImplementedError

    def expected_rows(self, x: Array, context: Array, point: Array, weights: Array) -> Array:
        """Return the rows of the answers that the policy would give. Only if `memoryless`."""
        raise NotImplementedError

    def aimed(self, items: Array, aims: Array) -> Array:
        """Return the items with these (K, G) aims. Only the kinds under `agent` have any."""
        raise NotImplementedError

    def situations(self, items: Array) -> tuple[Array, Array]:
        """Return the items' states and contexts. Likewise."""
        raise NotImplementedError

    def typical(self, items: Array, theta: Array) -> Array:
        """Return the weights at which each term would count as much as the known one. Likewise."""
        raise NotImplementedError

    def point(self, theta: Array, weights: Array) -> Array:
        """Return the point at which the rows hold for some values."""
        return theta

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        return given

    def groups(self, items: Array) -> Array:
        return np.arange(len(items))

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        """Before a fit, find the settings that were not given. `fit` is the last one."""
        return Revision.NOTHING

    def fitted(self, fit: Fit) -> None:
        """Note a new fit of the weights."""

    def remark(self, fit: Fit) -> Caveat | None:
        """Return what the weights of a fit rest on that the data cannot confirm."""
        return self.caveat

    def restart(self) -> None:
        """Note that the items so far were dropped, since the robot or its cost has changed."""

    def snapshot(self) -> dict[str, Array]:
        """Return what was learned, beside the items."""
        return {}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot."""

    def _leading_weights(self, sizes: Array, weights: Array) -> Array:
        """Return the weight at which each of a function's terms, of these sizes, would lead."""
        leading = max((sizes[:-1] * np.abs(weights)).max(initial=0.0), self.tolerance * sizes[-1])
        return divide(leading, sizes[:-1], np.inf)


def own_terms(curvatures: Array) -> Array:
    """Return the column of each input's own term, or −1, from the (m, C) rows of ∂²r/∂u².

    That is the known term if the input is in it, and else the first that it is in.
    """
    present = curvatures != 0
    columns = np.where(present[:, -1], present.shape[1] - 1, present.argmax(axis=1))
    return np.where(present.any(axis=1), columns, -1)
