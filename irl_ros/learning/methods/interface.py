"""What a method must provide."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from irl_ros.arrays import Array
from irl_ros.learning.belief import Belief
from irl_ros.learning.preprocessing.samples import Answer, Samples


class Estimator(Protocol):
    """One way of learning θ and W. It is only ever called from one thread at a time."""

    def learn(self, samples: Samples) -> None:
        """Take in the next samples."""

    def learn_answers(self, time: float, answers: Sequence[Answer], context: Array) -> None:
        """Take in the demonstrator's answers, all given in one (c,) context."""

    def belief(self, thorough: bool) -> Belief:
        """Return the answer so far. `thorough`: leave no work for later."""

    def choose_queries(self, candidates: Array, context: Array, count: int) -> Array:
        """Return the `count` states to ask about next, out of random candidates."""

    def begin(self) -> None:
        """Take what came so far as a prerecorded history: time starts again at zero."""

    def snapshot(self) -> dict[str, Array]:
        """Return everything learned, as arrays."""

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Fill a new estimator from a snapshot. Raises KeyError or ValueError if it is unfit."""
