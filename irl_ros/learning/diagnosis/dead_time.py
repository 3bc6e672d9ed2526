"""Find a dead time by output error, where a state follows an input with a first-order lag.

A speed that follows its command is often so noisy that no equation error can tell the dead time d
from the time constant 1/a. The input alone is free of that noise, so the response to it is fitted:

    x = g · a/(s + a) · u(t − d)
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.dynamics.delay import means_between
from irl_ros.learning.preprocessing.averages import Averages
from irl_ros.learning.selection.motion import Motion

_RATES = np.geomspace(0.002, 3.0, 60)  # a, in steps: from a slow response to none
_SHIFTS = 25  # values of d that are tried, up to a window
_LENGTH = 8  # steps over which the error is averaged, as much of such noise alternates
_ACCURACY = 3e-3  # relative: that of these grids
_EXPLAINED = 0.3  # of the state's spread: the most that a true response may miss by
_POSES = 8  # at which an equation must be alike


class DeadTime(NamedTuple):
    """One delay for some inputs."""

    inputs: list[int]
    seconds: float
    variance: float
    gain: float  # of the log likelihood, over that of the delays in use


def find(motion: Motion, in_use: Array) -> DeadTime | None:
    """Return the dead time of the equations that are such lags, if there are any."""
    shifts = np.arange(_SHIFTS) * max(motion.step / 2, motion.window / (_SHIFTS - 1))
    scores, inputs, now = np.zeros(_SHIFTS), set[int](), 0.0
    for state, drive in _lags(motion):
        if (own := _scores(motion, state, motion.steps.u @ drive, shifts)) is not None:
            scores, inputs = scores + own, inputs | set(np.flatnonzero(drive).tolist())
            now += float(np.interp(in_use[np.abs(drive).argmax()], shifts, own))
    if not inputs or scores.argmin() == _SHIFTS - 1:
        return None
    odds = np.exp((scores.min() - scores) / 2)  # tempered, since the errors follow the motion
    mean = float(odds @ shifts / odds.sum())
    variance = float(odds @ (shifts - mean) ** 2 / odds.sum() + shifts[1] ** 2 / 12)
    return DeadTime(sorted(inputs), mean, variance, now - float(scores.min()))


def _lags(motion: Motion) -> Iterator[tuple[int, Array]]:
    """Yield each state whose rate is linear in itself and the inputs alone, and its input gains."""
    s, dynamics = motion.steps, motion.model.dynamics
    states = [state for state in motion.moved if state not in dynamics.positions]
    if not states:
        return
    x, u, context = (part[:: len(s.dt) // _POSES + 1] for part in (s.x, s.u, s.context))
    slopes = dynamics.slopes(x, np.nan_to_num(u), context, motion.evidence.theta)[1]
    for state in states:
        by_state, by_input = np.split(slopes[0, state], [x.shape[1]])
        alone = np.flatnonzero(by_state).tolist() == [state]
        if alone and by_input.any() and np.allclose(slopes[:, state], slopes[0, state]):
            yield state, by_input


def _scores(motion: Motion, state: int, drive: Array, shifts: Array) -> Array | None:
    """Return −log likelihood for each shift, in the longest run; None if no response fits."""
    ends = np.cumsum([0, *motion.counts])
    run = slice(*ends[np.argmax(motion.counts) :][:2])
    edges, count = motion.edges[run.start : run.stop + 1], run.stop - run.start
    x, drive = motion.steps.x[run, state], np.nan_to_num(drive[run])
    # Column j is the mean over each step of the response at rate j, to an input held for a step.
    decays = np.exp(-np.outer(np.arange(count + 1), _RATES))
    kernels = np.diff(1 + np.diff(decays, axis=0) / _RATES, axis=0, prepend=0.0)
    spectra, averaged = np.fft.rfft(kernels, 2 * count, axis=0), Averages.over([count], _LENGTH, 2)
    # What the first state and the inputs before the run leave behind is taken out of all else.
    free, x = averaged(decays[:-1]), averaged(x)[:, None]
    free /= np.linalg.norm(free, axis=0)
    target, misses = x - free * (free * x).sum(axis=0), []
    for shift in shifts:
        late = means_between(edges, drive - drive[0], edges[:-1] - shift, edges[1:] - shift)
        spectrum = np.fft.rfft(late + drive[0], 2 * count)[:, None] * spectra
        response = averaged(np.fft.irfft(spectrum, 2 * count, axis=0)[:count])
        response -= free * (free * response).sum(axis=0)
        errors = target - response * divide((response * target).sum(0), (response**2).sum(0))
        misses.append((_least(rms(errors) ** 2), errors[:, rms(errors).argmin()]))
    squares = np.array([square for square, _ in misses]) + (_ACCURACY * x.std()) ** 2
    if not squares.min() < (_EXPLAINED * x.std()) ** 2:
        return None
    error = misses[int(squares.argmin())][1]
    rho = float(divide(error[1:] @ error[:-1], np.array(error @ error)))
    return np.asarray(len(error) * (1 - rho**2) / (1 + rho**2) * np.log(squares) / 2)


def _least(squares: Array) -> float:
    """Return the least of a curve that was taken on a grid, by a parabola."""
    best = int(squares.argmin())
    if not 0 < best < len(squares) - 1:
        return float(squares[best])
    before, at, after = squares[best - 1 : best + 2]
    return float(max(at - (after - before) ** 2 / (8 * (before - 2 * at + after) or 1.0), 0.0))
