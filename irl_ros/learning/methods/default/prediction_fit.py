"""The fit of θ by prediction error, with its wide search and the delays that the data choose."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.budget import Budget
from irl_ros.learning.estimate import Combination
from irl_ros.learning.methods.default.interface import Search
from irl_ros.learning.methods.default.online import OnlineFit
from irl_ros.learning.prediction import delay, search
from irl_ros.learning.prediction.descent import Unknowns
from irl_ros.learning.prediction.intake import STRETCH, TrackIntake
from irl_ros.learning.prediction.problem import PredictionProblem
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.problem import NOTHING_GIVEN, Fit
from irl_ros.learning.regression.uncertainty import enough
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored
from irl_ros.model.interface import Model

_GROWTH = (4.0, 1.5)  # of the data, that calls for a wide search: on the way, and at the end
_ALONG = 0.005  # of its size: the slopes err by a tenth of that
_BUDGET = 600  # runs in a wide search, or in one for the delays: a car's tyres need about half


class PredictionFit:
    """See `ThetaFit`."""

    lagging = False

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self.problem = PredictionProblem(model, settings.fit_tolerance)
        self.online = OnlineFit(self.problem, NOTHING_GIVEN, rng)
        self.fit = self.online.fit
        self.window, self.pause, self.eta = 0.0, 0.0, np.nan
        self.combinations: tuple[Combination, ...] = ()
        self._model, self._intake = model, TrackIntake(model)
        self._bent = np.isin(model.dynamics.unknowns, list(model.nonlinear))
        self._wide = Schedule(*_GROWTH)  # by the steps in the stack
        self._others = np.zeros((0, len(self.problem.guess)))  # answers that fit alike

    @property
    def theta(self) -> Array:
        return self.fit.values

    @property
    def delays(self) -> Array:
        return self.problem.delays

    @property
    def stretch(self) -> float:
        return self.problem.length

    @property
    def untried(self) -> bool:
        return bool(len(self.problem.guess)) and not self._wide.last

    @property
    def searches(self) -> Sequence[Search]:
        return self.search_widely, self.choose_delays

    def items(self, samples: Samples, span: float, moving: bool) -> tuple[Array, Array, float]:
        """η is the norm of the outputs' misses over the latest stretch."""
        self.window = float(np.nan_to_num(samples.scale))
        return self._taken(*(self._intake.add(samples) if moving else self._intake.finish()))

    def finish(self) -> tuple[Array, Array, float]:
        return self._taken(*self._intake.finish())

    def renew(self, latest: Samples, runs: Callable[[], Sequence[Samples]]) -> bool:
        return False

    def refit(self) -> None:
        """The linear fit's own step is not taken: in a flat valley it would leave the curve."""
        self.problem.spread = 0.0
        self.online.refit(NOTHING_GIVEN, precise=False)
        self.fit = fit = self.online.fit
        if last := self.online.last:
            self.problem.guess, self.problem.spread = last.point, fit.magnitude
            self.fit = self._opened(fit if np.any(fit.pruned) else fit._replace(values=last.point))

    def search_widely(self, excerpt: Excerpt) -> bool:
        """Descend from many starts, each time that the data have grown fourfold."""
        problem, items = self.problem, self.online.accepted.items
        due = self._wide.due(len(items), excerpt.final)
        if not (len(problem.guess) and enough(problem, len(items)) and due):
            return False
        known, track = [problem.guess] * bool(self._wide.last), problem.track(items)
        with Budget("a better start", _BUDGET):
            found = search.widely(self._model, track, problem.unknowns, known, problem.shortest)
        problem.guess, problem.longer, self._wide.last = found.values, found.longer, len(items)
        self._others = self._others[:0] if found.other is None else found.other[None]
        return True

    def choose_delays(self, excerpt: Excerpt) -> bool:
        """Find the delays that the model gives as `auto`."""
        model, problem, count = self._model, self.problem, len(self.problem.guess)
        sought = np.array([model.delays.get(name, 0.0) is None for name in model.inputs])
        if not sought.any() or self.untried or not len(self.online.accepted.time):
            return False
        track = Track.of(model, self.online.accepted.items).delayed(problem.delays * ~sought)
        limits = excerpt.reach[:, None].repeat(sought.sum(), axis=1)
        with Budget("the delays", _BUDGET):
            found = delay.fit(
                model,
                track,
                problem.length,
                Unknowns.of(model, problem.guess),
                np.eye(len(sought))[sought],
                limits,
            )
        problem.guess, problem.delays = found.answer.values[:count], problem.delays.copy()
        problem.delays[sought], shared = (
            found.answer.values[count:],
            found.covariance[:count, count:],
        )
        problem.added_covariance = (
            shared @ np.linalg.pinv(found.covariance[count:, count:]) @ shared.T
        )
        return True

    def changed(self) -> None:
        self._wide, self._others = Schedule(*_GROWTH), self._others[:0]

    def with_states(self, run: Samples) -> Samples:
        """Hidden states are those of the run that fits the samples best, with θ̂."""
        n, hidden = len(self._model.states), list(self._model.sensors.hidden)
        names = ("x", "x_noise", "smooth_x", "smooth_noise")
        states = {name: getattr(run, name)[:, :n].copy() for name in names}
        if hidden and self._model.weights and len(run.time) > 2:
            track = Track.between(self._model, run, 0.0)
            track = Track(*map(np.nan_to_num, track)).delayed(self.delays)
            length = max(self.problem.length, STRETCH * run.scale / run.step)
            found = Shooting(self._model, track, track.stretches(length)).run(self.theta)
            x = np.vstack([found.x, found.step.after[-1]])
            states["x"][:, hidden] = states["smooth_x"][:, hidden] = x[:, hidden]
        return run._replace(**states)

    def evidence(self, step: float) -> dict[str, Any]:
        return {}

    def snapshot(self) -> dict[str, Array]:
        problem = self.problem
        counts = [self._intake.serial + 1, problem.shortest, problem.longer, self._wide.last]
        return {
            "eta": np.array(self.eta),
            "prediction": np.array([*counts, self.window]),
            "answers": np.vstack([problem.guess, self._others]),
            "delays": problem.delays,
            "delays_covariance": problem.added_covariance,
        }

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        problem, intake, count = self.problem, self._intake, len(self.problem.guess)
        self.eta = float(stored(snapshot, "eta", (), finite=False))
        counts = np.abs(stored(snapshot, "prediction", (5,))).tolist()
        intake.serial, shortest, longer, self._wide.last, self.window = counts
        problem.shortest, problem.longer = max(shortest, 1.0), max(longer, 1.0)
        answers = stored(snapshot, "answers", (None, count))
        problem.guess, self._others = np.append(answers, problem.guess)[:count], answers[1:]
        problem.delays = stored(snapshot, "delays", problem.delays.shape)
        problem.added_covariance = stored(snapshot, "delays_covariance", (count, count))

    def _opened(self, fit: Fit) -> Fit:
        """Return a fit with all that the linearised rows only seem to tell marked as undetermined.

        That is what moves along a null direction at all, as a curved valley moves it more further
        on; a positive unknown that might as well be zero; and what differs in another answer.
        """
        moved = (np.abs(fit.null_space) > _ALONG * fit.size[:, None]).any(axis=1)
        vague = (self.problem.unknowns.guess > 0) & self._bent & (SIGNIFICANT * fit.std > fit.size)
        gaps = np.abs(self._others - fit.values) * search.apart(self._others, fit.values)
        differs = gaps.any(axis=0) & (gaps > SIGNIFICANT * fit.std).any()
        return fit._replace(
            undetermined=(fit.undetermined | moved | vague | differs) & ~np.asarray(fit.pruned)
        )

    def _miss(self, items: Array) -> Array:
        return rms(self.problem.shooting(items).run(self.theta).residuals)

    def _taken(self, time: Array, items: Array) -> tuple[Array, Array, float]:
        problem = self.problem
        problem.shortest = self._intake.stretch or problem.shortest
        if len(time) and (self.online.last or not len(problem.guess)):
            missed = self._miss(items)
            self.eta = float(np.linalg.norm(missed)) if np.isfinite(missed).all() else self.eta
        count = len(time) * bool(len(problem.guess))
        return time[:count], items[:count], float(items[:, 1].sum())
