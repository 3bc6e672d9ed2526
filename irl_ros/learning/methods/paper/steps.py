"""Cut samples into the algorithm's steps, and work out all of each that does not depend on θ̂."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.dynamics.delay import DelayLine, first_delays
from irl_ros.learning.dynamics.integrals import Stepper
from irl_ros.learning.methods.paper.double_integral import DoubleIntegral
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model
from irl_ros.rate_limit import RateLimit

# NumPy's cost is mostly for each call, so the samples of a few steps are prepared together.
STEPS_A_BATCH = 4
_JITTER = 0.99  # of a step: short of 1, so that no stamp of a regular stream lies on the edge


def step_limit(step: float) -> RateLimit:
    """Return what picks one stamp for each `step` seconds, or all if they are no closer."""
    return RateLimit(_JITTER * step)


class Step(NamedTuple):
    """The samples of about one Ts."""

    time: float  # at its end
    dt: float
    length: int  # in samples
    continues: bool  # it directly follows the step before
    integral: Array  # (E, C): the rows of the equations, integrated over the step
    regression: Array | None  # (E, C): [−G, P − F], once τ₁ + τ₂ have passed
    sample: tuple[Array, Array, Array] | None  # x, u and context of the newest optimal one


class StepMaker:
    """Every sample is integrated. Samples that are Ts or more apart are a step each."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._dynamics, self._period = model.dynamics, settings.Ts
        self._stepper = Stepper(model.inputs_held, stepwise=True, arm=model.arm)
        self._delay = DelayLine(first_delays(model))
        self._double_integral = DoubleIntegral(model.dynamics, settings.T1, settings.T2)
        self._limit = step_limit(settings.Ts)
        self.open: Step | None = None  # begun, and not yet ended
        self._continues = False

    def __call__(self, samples: Samples) -> Iterator[Step]:
        """Yield the steps that some samples complete."""
        if not samples.continues:
            yield from self.close()
            self._double_integral.restart()
            self._limit, self._continues = step_limit(self._period), False
        steps = self._delay(self._stepper(samples), samples.continues)
        if not len(steps.dt):
            return
        rows = self._dynamics.rows(steps.x, steps.xdot, steps.u, steps.context)
        integrals = rows * steps.dt[:, None, None]
        regression = self._double_integral(steps, rows) if self._dynamics.unknowns else rows
        ready = np.isfinite(regression.sum(axis=(1, 2))).tolist()
        s, shift, optimal = samples, len(samples.time) - len(rows), samples.optimal.tolist()
        for k, (time, dt) in enumerate(zip(steps.time.tolist(), steps.dt.tolist(), strict=True)):
            i, count, integral = max(k + shift, 0), 1, integrals[k]
            sample = (s.x[i], s.intended[i], s.context[i]) if optimal[i] else None
            if begun := self.open:
                dt, count, integral = dt + begun.dt, 1 + begun.length, integral + begun.integral
                sample = sample or begun.sample  # A slow controller may act on any of them.
            triple = regression[k] if ready[k] else None
            self.open = Step(time, dt, count, self._continues, integral, triple, sample)
            if self._limit.admit(time, self._period):
                yield from self.close()

    def close(self) -> Iterator[Step]:
        """Yield the step that has begun, however short it is."""
        if self.open:
            step, self.open, self._continues = self.open, None, True
            yield step
