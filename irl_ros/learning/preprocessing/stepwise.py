"""`Preparation` for samples that come a few at a time, and must be handed on at once."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.preprocessing import noise
from irl_ros.learning.preprocessing.held import HeldInputs
from irl_ros.learning.preprocessing.preparation import Preparation, Raw
from irl_ros.learning.preprocessing.samples import USUAL_BATCH, Samples
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Actions, Model


class StepwisePreparation(Preparation):
    """The same rules, with the latest `USUAL_BATCH` samples in the place of a batch.

    A sample waits for `noise.REACH` later ones, and for those that give its velocity. No noise is
    drawn for it, so those fields of `Samples` are zero.
    """

    def __init__(self, model: Model, settings: Settings, rng: np.random.Generator) -> None:
        super().__init__(model, settings, rng)
        self._held = HeldInputs(wary=True)
        self._missing = np.full(len(model.states), USUAL_BATCH)  # samples since each was finite
        self._unmeasured: list[tuple[Array, Array]] = []  # times and states
        self._continues = False  # whether those follow the last that were measured

    def _absent(self, finite: Array) -> Array:
        self._missing = (self._missing + len(finite)) * ~finite.any(axis=0)
        return np.asarray(self._missing >= USUAL_BATCH)

    def _kept_from(self, needed: int, count: int) -> int:
        return max(min(needed, count - USUAL_BATCH), 0)

    def _cuts(self, raw: Raw, judged: int) -> list[tuple[int, str]]:
        # Without the steps that follow it, the onset of any motion looks like a leap.
        if len(raw.time) <= 2 * noise.REACH and judged < len(raw.time):
            return []
        return [cut for cut in super()._cuts(raw, judged) if cut[0] + 1 < judged]

    def _last_cuts(self, tail: Raw) -> list[tuple[int, str]]:
        return self._cuts(tail, len(tail.time))

    def _samples(self, run: Raw, new: slice) -> Samples | None:
        # A sample on each side tells whether an input is held.
        around = slice(max(new.start - 1, 0), new.stop + 1)
        inner = slice(new.start - around.start, new.stop - around.start)
        x = self._with_velocities(run.time, run.x, self.estimated, around)
        if self.estimated and not np.isfinite(x).all():
            return None
        actions = self._model.signals.actions(run.t[around], run.values[around], x)
        if not new.start:
            x = self._turned_to_goal(run, x, actions.context)
            self._unmeasured, self._continues = [], False
        fresh = run.fresh[new] & self._held.fresh_among(actions.intended, inner)
        time, x, actions = run.time[new], x[inner], Actions(*[part[inner] for part in actions])
        optimal = self._count(x, actions, fresh)
        if self.estimated:
            self._adapt_reach(time, run.x[new])
        x_noise, u_noise = np.zeros(x.shape), np.zeros(actions.applied.shape)
        return Samples(
            *(time, x, actions.applied, actions.intended, actions.context, optimal),
            *(x_noise, u_noise, u_noise, x, x_noise),
            *(run.t[new], run.values[new], self._step, self.scale),
            continues=new.start > 0,
        )

    def _adapt_reach(self, time: Array, x: Array) -> None:
        """Fit the reach of a slope to the noise, from as many samples as a batch would hold."""
        parts = self._unmeasured
        parts.append((time, x))
        if sum(len(part) for part, _ in parts) >= USUAL_BATCH:
            time, x = map(np.concatenate, zip(*parts, strict=True))
            self.time_scale.update(x, self._continues)
            self._measure(noise.noise_draws(time, x, self._rng))
            self._unmeasured, self._continues = [], True
