"""The latest motion, and what has been learned: all that a search looks at."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.belief import Belief
from irl_ros.learning.preprocessing import velocity
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.preprocessing.time_scale import DELAYS
from irl_ros.learning.regression.problem import LEAST_MISFIT
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model


@dataclasses.dataclass(frozen=True)
class Excerpt:
    """Its runs are the very samples that were learned from, and there is at least one."""

    model: Model
    settings: Settings
    belief: Belief
    misfits: Mapping[str, float]  # see `OnlineFit.unexplained`
    runs: Sequence[Samples]
    sensed: Sequence[Samples]  # the same with all their readings, where `runs` have the states
    final: bool = False  # no more motion will come
    factors: Array | float = 1.0  # by which the states have been multiplied, as a cure would
    changes: Sequence[float] = ()  # the times at which the dynamics were found to change
    past: Callable[[], Sequence[Samples]] | None = None  # the runs, with those before such changes

    def whole(self) -> "Excerpt":
        """Return it with the motion that was set aside when the law seemed to change."""
        runs = self.past() if self.past else []
        if not runs:
            return self
        inside = [time for time in self.changes if time > runs[0].time[0]]
        return dataclasses.replace(self, runs=runs, sensed=runs, changes=inside, past=None)

    @property
    def theta(self) -> Array:
        """θ̂."""
        return self.belief.values[: len(self.model.dynamics.unknowns)]

    @property
    def scale(self) -> float:
        """τ in seconds, or the window if that is longer."""
        return max(self.runs[-1].scale, self.belief.window)

    @property
    def delays(self) -> Array:
        """The (m,) delays that the estimates were learned with."""
        return (
            np.zeros(len(self.model.inputs)) if self.belief.delays is None else self.belief.delays
        )

    @property
    def reach(self) -> Array:
        """The least and the largest delay that is sought."""
        return np.array(DELAYS) * max(self.scale, self.settings.window)

    @property
    def by_equations(self) -> bool:
        """Whether its equations can be checked as they stand: all states and efforts are read."""
        model, sensors = self.model, self.model.sensors
        bounded = {*model.bounds} & {*model.states}
        return sensors.readings == model.states and not (sensors.hidden or bounded or model.servoed)

    def misses(self, what: str) -> bool:
        """Tell whether the "dynamics" or the "cost" may leave something to explain."""
        return self.misfits.get(what, np.inf if what == "dynamics" else 0.0) > LEAST_MISFIT

    def readings(self) -> list[Array]:
        """Return the (N, n) states of each run as they were logged: NaN where they were not."""
        logged = (self.model.signals.states(run.t, run.values) for run in self.runs)
        return [x[:, : len(self.model.states)] * self.factors for x in logged]

    def rescaled(self, factors: Array) -> "Excerpt":
        """Return it with the states multiplied. A factor of NaN takes a velocity from its slope."""
        if (factors == 1).all():
            return self
        return dataclasses.replace(self, factors=self.factors * factors, past=None)._read_again()

    def revalued(self, values: Sequence[Array]) -> "Excerpt":
        """Return it with other values of each run's signals."""
        runs = [run._replace(values=own) for run, own in zip(self.runs, values, strict=True)]
        other = dataclasses.replace(self, runs=runs)._read_again()
        acted = (self.model.signals.actions(run.t, run.values, run.x) for run in other.runs)
        runs = [
            run._replace(applied=actions.applied, context=actions.context)
            for run, actions in zip(other.runs, acted, strict=True)
        ]
        return dataclasses.replace(other, runs=runs)

    def _read_again(self) -> "Excerpt":
        runs = []
        angles, pairs = list(self.model.angles), self.model.dynamics.positions
        for run, x in zip(self.runs, self.readings(), strict=True):
            x[:, angles] = np.unwrap(x[:, angles], axis=0)
            absent = [state for state in pairs if np.isnan(x[:, state]).all()]
            sloped = [*{*absent, *run.smoothed}]
            smooth = velocity.from_positions(run.time, x, pairs, sloped, run.reach)
            x = velocity.from_positions(run.time, x, pairs, absent, run.reach)
            runs.append(run._replace(x=x, smooth_x=smooth))
        sensed = [
            old._replace(x=np.hstack([run.x, old.x[:, run.x.shape[1] :]]))
            for run, old in zip(runs, self.sensed, strict=True)
        ]
        return dataclasses.replace(self, runs=runs, sensed=sensed)
