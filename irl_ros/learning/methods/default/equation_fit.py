"""The fit of θ by equation error, with the window and the delays that the data choose for it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.budget import Budget
from irl_ros.learning.dynamics import excitation
from irl_ros.learning.dynamics.arm import ArmProblem
from irl_ros.learning.dynamics.delay import DelayLine
from irl_ros.learning.dynamics.intake import Intake
from irl_ros.learning.dynamics.windows import length_of
from irl_ros.learning.estimate import Combination
from irl_ros.learning.evidence import Excitation
from irl_ros.learning.methods.default.interface import Search
from irl_ros.learning.methods.default.online import OnlineFit
from irl_ros.learning.preprocessing.averages import HOPS
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.preprocessing.time_scale import FIRST, SAME
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.problem import NOTHING_GIVEN, Fit
from irl_ros.learning.regression.score import MOST
from irl_ros.learning.selection import delays, pushes, window
from irl_ros.learning.selection.causes.input_delay import shifter
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Rival
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored
from irl_ros.model.interface import Model

_AGAINST_MISFIT = 2.0  # τ, the longest window then: it takes out vibration, and leaves a delay
_BUDGET = 200  # fits and runs in a search for the delays: seven inputs take half of it


class EquationFit:
    """See `ThetaFit`. It also keeps η, even where the model has no θ."""

    stretch = 0.0

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        self.intake = Intake(model, settings)
        self.problem = self.intake.problem
        self.online = OnlineFit(self.problem, NOTHING_GIVEN, rng)
        self.untried = None in model.delays.values()  # an `auto` delay is yet to be found
        self.window, self.pause = 0.0, self.problem.pause
        self.combinations: tuple[Combination, ...] = ()
        self._model, self._settings = model, settings
        self._made = length_of(FIRST), set[int]()  # the items' window, and their smoothed states
        self._pushes: tuple[Array, Array] | None = None  # the shift of θ, and its covariance

    @property
    def fit(self) -> Fit:
        """The last fit. A misfit that has proved to be pushes is no fault of the form."""
        if self._pushes is None or self.online.last is None:
            return self.online.fit
        fit = self.online.fit.corrected(*self._pushes)
        return fit._replace(misfit=fit.misfit.clip(max=self.problem.roughest))

    @property
    def theta(self) -> Array:
        return self.online.values(NOTHING_GIVEN.values) + self.fit.values - self.online.fit.values

    @property
    def eta(self) -> float:
        return self.intake.eta.latest

    @property
    def delays(self) -> Array:
        return self.intake.delay.delays

    @property
    def lagging(self) -> bool:
        """Whole links move only in a fit, so they must be exact first."""
        return bool(
            self.problem.fixed_window and (self.fit.relative > self.problem.tolerance).any()
        )

    @property
    def searches(self) -> Sequence[Search]:
        return self.choose_window, self.choose_delays, self.correct_for_pushes

    def items(self, samples: Samples, span: float, moving: bool) -> tuple[Array, Array, float]:
        learning = moving and bool(len(self.problem.guess))
        time, items = self.intake(samples, learning, self.online.fit, self.theta)
        self.window = float(np.nan_to_num(self.intake.length(samples) * samples.step))
        return time, items, max(span, self.window / HOPS)

    def finish(self) -> tuple[Array, Array, float]:
        return np.zeros(0), np.zeros((0, self.problem.width)), 0.0

    def renew(self, latest: Samples, runs: Callable[[], Sequence[Samples]]) -> bool:
        return self._stale(latest) and self.learn_again(runs())

    def refit(self) -> None:
        self.online.refit(NOTHING_GIVEN, precise=True)

    def with_states(self, run: Samples) -> Samples:
        return run

    def evidence(self, step: float) -> dict[str, Any]:
        problem, dynamics, fit = self.problem, self._model.dynamics, self.fit
        if isinstance(problem, ArmProblem):
            self.combinations = excitation.combinations(problem, fit, dynamics.unknowns)
            least = excitation.least_excited(problem, fit, dynamics.equations)
            return (
                {"excitation": Excitation(least, problem.scale_is_assumed)}
                if self.combinations
                else {}
            )
        fast = fit.undetermined.any() and problem.resolution.unresolved(fit.values).any(axis=1)
        return {"unresolved": [dynamics.unknowns[i] for i in np.flatnonzero(fast)], "step": step}

    def choose_window(self, excerpt: Excerpt) -> bool:
        """Choose the window. Return whether the items were made anew, which calls for a fit."""
        intake, latest, last = self.intake, excerpt.runs[-1], self.online.last
        if last and not (self.problem.fixed_window or self._model.planned):
            fit, problem = last.fit, self.problem
            inexact = fit.misfit.max() > problem.tolerance
            # Long windows hide a misfit and delay all else. So they are tried only against noise,
            # or against a misfit for which no cause was found.
            bearable = problem.tolerance if fit.undetermined.any() else problem.roughest / 2
            noisy = fit.noise.max() > bearable or intake.fraction > _AGAINST_MISFIT
            unexplained = excerpt.belief.evidence and excerpt.belief.evidence.unexplained
            longest = np.inf if noisy else _AGAINST_MISFIT if unexplained else intake.fraction
            longest = 1.0 if self._settings.window else max(longest, 1.0)
            tried, intake.fraction = inexact or noisy or intake.fraction > 1, 1.0
            if tried:
                inertial = last.structure.dependent.copy()
                inertial[list(last.structure.turned)] = len(fit.values)
                steps, usual = intake.steps_of(excerpt.runs), intake.usual(latest)
                found = window.fraction(self._model.dynamics, steps, inertial, usual, longest)
                intake.fraction = found if inexact else max(found, 1.0)
        return self.renew(latest, lambda: excerpt.runs)

    def _stale(self, latest: Samples) -> bool:
        """Tell whether the stored items are unlike those that such samples now give."""
        if self._model.planned or not len(self.online.stack):
            return False
        length, smoothed = self._made
        return not (
            1 / SAME < self.intake.length(latest) / length < SAME and smoothed >= {*latest.smoothed}
        )

    def learn_again(self, runs: Sequence[Samples], lossy: bool = False) -> bool:
        """Make the items anew from the latest runs, if they hold all the data, or if `lossy`."""
        self._made = self.intake.length(runs[-1]), self._made[1] | {*runs[-1].smoothed}
        covered = self._covers(runs)
        if not (len(self.problem.guess) and (covered or lossy)):
            return False
        fit, theta = self.online.fit, self.theta
        time, items = map(
            np.concatenate, zip(*(self.intake(run, True, fit, theta) for run in runs), strict=True)
        )
        if not covered:
            self.online.forget_before(runs[0].time[0], NOTHING_GIVEN)
        self.online.replace(time, items, NOTHING_GIVEN)
        self.window = self._made[0] * runs[-1].step
        return True

    def choose_delays(self, excerpt: Excerpt) -> bool:
        """Find the delays that the model gives as `auto`. Return whether that calls for a fit."""
        if None not in self._model.delays.values() or not (motion := Motion(excerpt)).enough:
            return False
        plain, costly = Rival(motion), not (self.untried or self._covers(excerpt.runs))
        with Budget("the delays", _BUDGET):
            found, self.problem.added_covariance = delays.automatic(plain, shifter(plain), costly)
        self.untried = False
        if (found != self.intake.delay.delays).any():
            self.intake.delay = DelayLine(found)
            self.learn_again(excerpt.runs, lossy=True)
        return True

    def correct_for_pushes(self, excerpt: Excerpt) -> bool:
        """Compare θ̂ with what instruments give (Hausman's test). Return whether to fit again.

        A clear gap is taken out. Any other widens the std until it lies within 3 of them.
        """
        before, self._pushes, fit = self._pushes, None, self.online.fit
        open_ = not fit.enough or fit.undetermined.any() or self._model.planned
        coloured = excerpt.belief.evidence and excerpt.belief.evidence.coloured
        if open_ or (fit.relative if coloured else fit.misfit).max() <= self.problem.tolerance:
            return before is not None
        runs, latest = self.intake.steps_of(excerpt.runs), excerpt.runs[-1]
        pairs = zip(excerpt.runs, runs, strict=True)
        probes = np.concatenate(
            [(s.applied - s.intended)[s.time.searchsorted(r.time) - 1] for s, r in pairs]
        )
        found = pushes.instrumented(
            self._model.dynamics, runs, probes, fit.values, latest.scale / latest.step
        )
        if found and self._fits_nearly_as_well(found.values):
            gap = found.values - fit.values
            clear = (gap**2 > SIGNIFICANT**2 * found.covariance.diagonal()).any()
            self._pushes = (
                (gap, found.covariance) if clear else (0 * gap, np.outer(gap, gap) / SIGNIFICANT**2)
            )
        return before is not None or found is not None

    def changed(self) -> None:
        self._pushes = None

    def snapshot(self) -> dict[str, Array]:
        empty = np.zeros((0, len(self.problem.guess)))
        return {
            "eta": np.array(self.intake.eta.latest),
            "window": np.array([self.intake.fraction, self.window]),
            "steps": self.problem.resolution.steps,
            "refined": np.array(float(self.problem.windows.refined)),
            "pushes": np.vstack(self._pushes) if self._pushes else empty,
        } | (
            {
                "delays": self.intake.delay.delays,
                "delays_covariance": self.problem.added_covariance,
                "untimed": np.array(float(self.untried)),
            }
            if None in self._model.delays.values()
            else {}
        )

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        problem, count = self.problem, len(self.problem.guess)
        self.intake.eta.latest = float(stored(snapshot, "eta", (), finite=False))
        self.intake.fraction, self.window = stored(snapshot, "window", (2,)).tolist()
        if len(stored(snapshot, "steps", (None, None))):
            problem.resolution.steps = stored(
                snapshot, "steps", (None, problem.resolution.steps.shape[1])
            )
        problem.windows.refined = bool(stored(snapshot, "refined", ()))
        if len(stored(snapshot, "pushes", (None, None))):
            table = stored(snapshot, "pushes", (count + 1, count))
            self._pushes = table[0], table[1:]
        if None in self._model.delays.values():
            self.intake.delay = DelayLine(stored(snapshot, "delays", (len(self._model.inputs),)))
            problem.added_covariance = stored(snapshot, "delays_covariance", (count, count))
            self.untried = bool(stored(snapshot, "untimed", ()))

    def _fits_nearly_as_well(self, theta: Array) -> bool:
        """Tell whether values leave under twice the relative miss. Weak instruments do not."""
        last = self.online.last
        assert last is not None
        rows, points = last.sample.rows, np.column_stack([[theta, last.fit.values], [1.0, 1.0]])
        new, old = (divide(rms(rows @ at), (rms(rows) * np.abs(at)).max(axis=1)) for at in points)
        return bool((MOST * new <= old).all())

    def _covers(self, runs: Sequence[Samples]) -> bool:
        """Tell whether runs hold all that θ̂ was learned from."""
        return bool(runs[0].time[0] <= self.online.since)
