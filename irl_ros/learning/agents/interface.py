"""What the default method needs of a kind of agent."""

from typing import Protocol

from irl_ros.arrays import Array
from irl_ros.learning.regression.problem import Fit, Problem
from irl_ros.learning.samples import Samples


class Agent(Problem, Protocol):
    """A regression `Problem` in W, given θ. Its last m equations are one for each input."""

    def from_samples(self, samples: Samples) -> tuple[Array, Array]:
        """Return the times and items that the samples complete."""

    def from_answers(self, x: Array, u: Array, context: Array) -> Array:
        """Return the items of a demonstrator's answers, all given in one (c,) context."""

    def policy(self, x: Array, context: Array, theta: Array, weights: Array) -> Array:
        """Return the (N, m) inputs that the agent would choose; NaN where there is none."""

    def expected_rows(self, x: Array, context: Array, theta: Array, weights: Array) -> Array:
        """Return the rows of the answers that the policy would give, in one (c,) context."""

    def input_residuals(self, fit: Fit, items: Array, theta: Array) -> tuple[Array, Array]:
        """Return the root mean square by which each input is missed, and that of the input."""
