"""What the default estimator needs of a way of fitting θ."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

from irl_ros.arrays import Array
from irl_ros.learning.estimate import Combination
from irl_ros.learning.methods.default.online import OnlineFit
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.selection.excerpt import Excerpt

Search = Callable[[Excerpt], bool]  # It chooses a setting, and returns whether to fit again.


class ThetaFit(Protocol):
    """`EquationFit`, `PredictionFit` or `NoFit`."""

    window: float  # s over which a miss is judged
    pause: float  # τ of data between fits, at least
    combinations: tuple[Combination, ...]

    @property
    def online(self) -> OnlineFit | None:
        """What keeps its items."""

    @property
    def fit(self) -> Fit:
        """The last fit."""

    @property
    def theta(self) -> Array:
        """θ̂, as of the latest samples."""

    @property
    def eta(self) -> float:
        """η."""

    @property
    def delays(self) -> Array:
        """The (m,) delays in use."""

    @property
    def stretch(self) -> float:
        """See `Belief`."""

    @property
    def untried(self) -> bool:
        """Whether a search has yet to come, before which no status is final."""

    @property
    def lagging(self) -> bool:
        """Whether θ̂ needs frequent fits, though the status is `converged`."""

    @property
    def searches(self) -> Sequence[Search]:
        """Those that are run whenever the motion has doubled."""

    def items(self, samples: Samples, span: float, moving: bool) -> tuple[Array, Array, float]:
        """Update η. Return the new items' times, the items, and the seconds that they stand for."""

    def finish(self) -> tuple[Array, Array, float]:
        """Return the same for samples that were held back, now that no more will come."""

    def renew(self, latest: Samples, runs: Callable[[], Sequence[Samples]]) -> bool:
        """Make the items anew from recent runs, if they are stale. Return whether it did."""

    def refit(self) -> None:
        """Call the fit."""

    def changed(self) -> None:
        """Note that the dynamics have changed."""

    def with_states(self, run: Samples) -> Samples:
        """Return samples whose x holds the model's states, and no other readings."""

    def evidence(self, step: float) -> dict[str, Any]:
        """Return the parts of `Evidence` that say what the motion leaves open."""

    def snapshot(self) -> dict[str, Array]:
        """Return the settings that were chosen."""

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot."""
