"""Samples in; out, the items of the regression for θ, and η."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.arm import problem_of
from irl_ros.learning.dynamics.bandwidth import Bandwidth
from irl_ros.learning.dynamics.delay import DelayLine, first_delays
from irl_ros.learning.dynamics.integrals import PredictionError
from irl_ros.learning.dynamics.planned import step_problem_of, stepper_of
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.fit import Review
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model


class Intake:
    """Joins samples into steps, delays their inputs, and averages their rows under windows."""

    def __init__(self, model: Model, settings: Settings) -> None:
        tolerance = settings.fit_tolerance
        self.problem = (step_problem_of if model.planned else problem_of)(model, tolerance)
        self.delay = DelayLine(first_delays(model))
        self.bandwidth, self.eta = Bandwidth(), PredictionError(settings.T1)
        self._stepper = stepper_of(model)
        self._model = model

    def __call__(
        self, s: Samples, learning: bool, theta: Array, last: Review | None
    ) -> tuple[Array, Array]:
        """Update η with θ̂, and return the times and items of new windows, if `learning`."""
        windows, fixed = self.problem.windows, self.problem.fixed_window
        time, items = np.zeros(0), np.zeros((0, self.problem.width))
        if not s.continues:
            self.eta.restart()
        if not (s.continues and learning):
            windows.restart()
        steps = self._stepper(s._replace(x=s.smooth_x, x_noise=s.smooth_noise))
        steps = self.delay(steps, s.continues)
        if not len(steps.dt):
            return time, items
        if learning:
            known = last is not None and not last.fit.undetermined[last.fit.needed].any()
            windows.longest, seconds = s.window, s.window * (fixed or self.bandwidth.fraction)
            time, items, rows = windows(steps, seconds, last.fit.values if last and known else None)
        else:
            rows = self._model.dynamics.rows(steps.x, steps.xdot, steps.u, steps.context)
        point = np.append(theta, 1.0)
        errors = rows @ point
        self.eta(steps, errors)
        rough = last and last.fit.enough and last.fit.misfit.max() > self.problem.tolerance
        if last and rough and learning and not fixed:
            largest = last.solved.largest
            terms = rows[:, np.arange(len(largest)), largest] * point[largest]
            self.bandwidth.update(steps.dt, errors, terms, s.window)
        return time, items
