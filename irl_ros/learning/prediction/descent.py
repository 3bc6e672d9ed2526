"""Go downhill on the prediction error, from one start.

The outputs are pooled, each in a unit of its own, and fitted by least squares up to `OUTLIER`. A
misfit grows with the motion, so a more robust loss would ignore the liveliest part of the log.
Positive unknowns move by their logarithms, which straightens the valley of a product. A
faint prior about their first guesses keeps them from wandering along a valley that is flat.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.prediction.shooting import Shooting
from irl_ros.learning.regression import gauss_newton, prior
from irl_ros.learning.regression.precision import LOG_ROUNDING
from irl_ros.learning.regression.robust import OUTLIER
from irl_ros.model.interface import Model

COARSE = 3e-3  # of the loss: a descent whose steps gain less has found its valley
_REWEIGHINGS = 5  # of the outputs in one descent, each after the miss has fallen
_SAME_UNIT = 1.5  # the ratio by which it must have
_WILD = 0.02  # of the residuals: the worst so many are clipped, so that they set no unit
_REACH = 30.0  # the most that a positive unknown is multiplied or divided by between two of them
_WIDE = 30.0  # the factor that is one std of the prior: it moves only what the data leave open
_PARTS = 16  # of the range of a delay, in its first step


class Unknowns(NamedTuple):
    """What is known of p values before any data."""

    guess: Array
    typical: Array  # their sizes
    positive: Array  # bool
    limits: Array  # (2, p)

    @classmethod
    def of(cls, model: Model, guess: Array | None = None) -> "Unknowns":
        """Return those of θ. One with no guess, or a 0 that is divided by, starts from 1."""
        names, rng = model.dynamics.unknowns, np.random.default_rng(0)
        limits = model.limits(names)
        stated = np.array([model.guesses.get(name, 1.0) for name in names])
        guess = (stated if guess is None else guess).clip(*limits)
        parts = model.states, model.inputs, model.signals.context
        x, u, context = (rng.uniform(0.1, 1.0, (8, len(part))) for part in parts)
        moving, still = (model.about(guess).rows(x, rates, u, context) for rates in (x, 0 * x))
        inertial = (np.abs(moving - still)[..., :-1] > 0).any(axis=(0, 1))
        if not np.isfinite(model.dynamics.rates(x, u, context, guess)[0]).any():
            guess = np.where(guess == 0, 1.0, guess).clip(*limits)
        return cls(guess, np.where(guess != 0, np.abs(guess), 1.0), inertial & (guess > 0), limits)

    def with_delays(self, limits: Array) -> "Unknowns":
        """Return them with delays added, each within its (2, q) limits."""
        none = np.zeros(limits.shape[1])
        return Unknowns(
            np.append(self.guess, none),
            np.append(self.typical, np.ptp(limits, axis=0) / _PARTS),
            np.append(self.positive, none > 0),
            np.hstack([self.limits, limits]),
        )


class Answer(NamedTuple):
    """Values, and their (K, E) residuals on some stretches."""

    values: Array
    residuals: Array  # NaN where the model could not be run
    slopes: Array
    unit: Array  # (E,): what each output's miss is measured against

    @classmethod
    def at(cls, shooting: Shooting, unknowns: Unknowns, values: Array) -> "Answer":
        """The unit is an output's noise, with the largest relative misfit of any output added.

        A misfit is no noise, and weighing by it would only trade one output's miss for another's.
        """
        (residuals, slopes), signal = shooting(values, unknowns.typical), shooting.signal
        square = np.where(np.isfinite(residuals), residuals, signal) ** 2
        square = np.minimum(square, np.quantile(square, 1 - _WILD, axis=0)).mean(axis=0)
        noise = np.minimum(rms(shooting.noise) ** 2, square)
        misfit = max(((square - noise) / signal**2).max(), LOG_ROUNDING**2)
        return cls(values, residuals, slopes, np.sqrt(noise + misfit * signal**2))

    def loss(self, unit: Array) -> float:
        """Return the negative log-likelihood, if the misses were independent and of these sizes."""
        square = np.nan_to_num(self.residuals / unit, nan=OUTLIER) ** 2
        return float(np.minimum(square, OUTLIER**2).sum() / 2)

    def size(self) -> float:
        """Return the logarithm of the units' geometric mean."""
        return float(np.log(self.unit).mean())

    def rows(self) -> Array:
        """Return the (K, E, p + 1) rows in a step from these values."""
        return np.nan_to_num(np.dstack([self.slopes, self.residuals]), posinf=0.0, neginf=0.0)


def best_of(answers: list[Answer]) -> list[Answer]:
    """Return answers on the same stretches, the best first."""
    unit = min(answers, key=Answer.size).unit
    return sorted(answers, key=lambda answer: answer.loss(unit))


def descend(shooting: Shooting, unknowns: Unknowns, start: Array, gain: float = 0.0) -> Answer:
    """Return the best values near a start. One that has shrunk toward zero may then pass it.

    It ends once a step gains less than chance, or than `gain` of the loss.
    Where the model cannot be run so far, shorter stretches first bring it back in hand.
    """
    best = Answer.at(shooting, unknowns, start)
    if np.isnan(best.residuals).mean() > _WILD and (shorter := shooting.shorter()):
        start = descend(shorter, unknowns, start, COARSE).values
        best = Answer.at(shooting.afresh(), unknowns, start)
    for _ in range(_REWEIGHINGS * bool(len(start))):
        large = (unknowns.guess > 0) & (best.values > unknowns.typical / _REACH)
        logged = (best.values > 0) & (unknowns.positive | large)
        last, best = best, _minimised(shooting, unknowns, best, logged, gain)
        ratios = best.values[logged] / last.values[logged]
        at_reach = (np.abs(np.log(ratios)) > np.log(_REACH) / 2).any()
        if last.size() - best.size() < np.log(_SAME_UNIT) and not at_reach:
            break
    return best


def _minimised(
    shooting: Shooting, unknowns: Unknowns, start: Answer, logged: Array, gain: float
) -> Answer:
    """Descend with the start's units, in moves z from it: v·eᶻ where `logged`, or else v + z."""
    answers = {(0 * start.values).tobytes(): start}

    def pooled(z: Array) -> tuple[Array, Array]:
        values = np.where(logged, start.values * np.exp(z * logged), start.values + z)
        if z.tobytes() not in answers:
            answers[z.tobytes()] = Answer.at(shooting, unknowns, values.clip(*unknowns.limits))
        found = answers[z.tobytes()]
        slopes = found.slopes * np.where(logged, values, 1.0) / start.unit[:, None]
        residuals = np.append(found.residuals / start.unit, pull * (z + off))
        return residuals[:, None], np.vstack([slopes.reshape(-1, len(z)), np.diag(pull)])[:, None]

    guessed = logged & (unknowns.guess > 0)
    off = np.log(np.where(guessed, start.values / unknowns.typical, 1.0))
    inflation = prior.inflation(np.nan_to_num(start.residuals))  # steps that count as one
    pull = guessed * np.sqrt(inflation) / np.log(_WIDE)
    ratios = (unknowns.limits / np.where(logged, start.values, 1.0)).clip(1 / _REACH, _REACH)
    limits = np.where(logged, np.log(ratios), unknowns.limits - start.values)
    typical = np.where(logged, 1.0, np.maximum(unknowns.typical, np.abs(start.values)))
    z, signal = 0 * start.values, np.array([OUTLIER])
    first = gauss_newton.evaluate(z, *pooled(z), signal, floor=1.0)
    least = max(gauss_newton.GAIN * inflation, gain * shooting.seen.sum() / 2) / OUTLIER**2
    end = gauss_newton.minimise(pooled, first, signal, typical, z > 0, least, limits)
    return answers[end.values.tobytes()]
