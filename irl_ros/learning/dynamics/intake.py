"""Samples in; out, the items of the regression for θ, and η."""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics import quadrature
from irl_ros.learning.dynamics.arm import problem_of
from irl_ros.learning.dynamics.delay import DelayLine, first_delays
from irl_ros.learning.dynamics.integrals import PredictionError, Steps
from irl_ros.learning.dynamics.planned import step_problem_of, stepper_of
from irl_ros.learning.dynamics.windows import length_of
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.preprocessing.time_scale import WINDOW
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model

_ONE_PERIOD = 6.0  # τ: a longer window would average the motion away, whatever the setting is
_UNTRIED = 24  # steps, under which no window is cut untried: quadrature then errs by over 0.03%
_LONGEST_ETA = 16.0  # τ: on a fast clock `T1` could be the whole log, and η would never come


class Intake:
    """Joins samples into steps, delays their inputs, and averages their rows under windows."""

    def __init__(self, model: Model, settings: Settings) -> None:
        tolerance = settings.fit_tolerance
        self.problem = (step_problem_of if model.planned else problem_of)(model, tolerance)
        self.delay, self.eta = DelayLine(first_delays(model)), PredictionError(settings.T1)
        self.fraction = self.problem.fixed_window or 1.0  # of the usual window, that is used
        self._stepper = stepper_of(model)
        self._model, self._settings = model, settings

    def usual(self, samples: Samples) -> float:
        """Return the steps in the window until the data choose: one τ, or else the setting."""
        scale, stated = samples.scale, self._settings.window
        return float(
            np.nan_to_num(min(stated or WINDOW * scale, _ONE_PERIOD * scale) / samples.step)
        )

    def length(self, samples: Samples) -> int:
        """Return the steps in the window that is used."""
        usual = self.usual(samples)
        least = min(usual, _UNTRIED) * bool(self.problem.fixed_window)
        return length_of(max(self.fraction * usual, least))

    def steps_of(self, runs: Sequence[Samples]) -> list[Steps]:
        """Return the steps of whole runs, with the inputs that acted in them."""
        delay, stepper = DelayLine(self.delay.delays), stepper_of(self._model)
        return [delay(stepper(run.smooth()), continues=False) for run in runs]

    def renew_eta(self, run: Samples, theta: Array) -> None:
        """Measure η again at the end of a run, which was taken in before θ̂ was known."""
        latest = run.part(run.time > run.time[-1] - 2 * _LONGEST_ETA * run.scale)
        (s,) = self.steps_of([latest._replace(continues=False)])
        if len(s.dt):
            self.eta.restart()
            self.eta(s, self._model.dynamics.rows(s.x, s.xdot, s.u, s.context) @ [*theta, 1.0])

    def __call__(self, s: Samples, learning: bool, fit: Fit, theta: Array) -> tuple[Array, Array]:
        """Update η with θ̂, and return the times and items of new windows, if `learning`."""
        windows, time, items = self.problem.windows, np.zeros(0), np.zeros((0, self.problem.width))
        if not s.continues:
            self.eta.restart()
        if not (s.continues and learning):
            windows.restart()
        steps = self.delay(self._stepper(s.smooth()), s.continues)
        if not len(steps.dt):
            return time, items
        if learning:
            known = not fit.undetermined[fit.needed].any()
            windows.refined = bool(s.scale < quadrature.COARSE * s.step)
            time, items, rows = windows(steps, self.length(s), fit.values if known else None)
        else:
            rows = self._model.dynamics.rows(steps.x, steps.xdot, steps.u, steps.context)
        self.eta.limit(min(self._settings.T1, _LONGEST_ETA * s.scale))
        self.eta(steps, rows @ np.append(theta, 1.0))
        return time, items
