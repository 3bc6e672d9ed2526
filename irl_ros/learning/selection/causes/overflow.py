"""A signal that leaves its range at one end and comes back at the other."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.preprocessing.repair import GAP_STEPS, first_value, unwrapped
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Amendment, Rival, refined

_BRISK = 0.99  # the quantile of a signal's steps that one across an end of its range stays under
_DISTINCT = 10.0  # such steps to a range, at least: a jump is then like no other step


class _Jumps(NamedTuple):
    size: float
    error: float  # that the size is within
    times: int


class _Unwrapped(Amendment):
    def __init__(self, motion: Motion) -> None:
        self.motion = motion


def examine(excerpt: Excerpt, cure: Cure) -> Iterator[Cause]:
    """Yield each signal whose jumps are felt by the dynamics, and are no part of the motion."""
    model, runs = excerpt.model, excerpt.runs
    time, values = (np.concatenate([getattr(r, part) for r in runs]) for part in ("time", "values"))
    joined = np.diff(time) < GAP_STEPS * runs[-1].step
    for column, name in enumerate(model.signals.names):
        jumps = None if name in model.repairs.ranges else _jumps(values[:, column], joined)
        if jumps and (jumps := _borne_out(excerpt, values, column, jumps)):
            size = _roundest(jumps.size, jumps.error, _extent(values[:, column]))
            cure.put("overflows", name, int(size) if size % 1 == 0 else size)
            text = (
                f"{name} jumps by {size:.8g}, from one end of its range to the other, "
                f"{jumps.times} time{'s' * (jumps.times > 1)}: it overflows, or has lost its sign."
            )
            yield Cause("overflow", name, text, cure.take())


def _borne_out(excerpt: Excerpt, values: Array, column: int, jumps: _Jumps) -> _Jumps | None:
    """A position cannot leap, so it is enough that the equations feel its jumps.

    A saw-tooth command looks like an overflow, so any other signal must fit far better without
    them. That fit also tells the range better than the jumps do, which noise sets off near zero.
    """
    model, ends = excerpt.model, np.cumsum([len(run.time) for run in excerpt.runs])[:-1]
    start = first_value(model, model.signals.names[column], values[:, column])

    def motion(size: float) -> Motion:
        whole = values.copy()
        whole[:, column] = unwrapped(values[:, column], size, start)
        return Motion(excerpt.revalued(np.split(whole, ends)))

    plain, cured = Motion(excerpt), motion(jumps.size)
    if not (plain.enough and cured.enough):
        return None
    if start and plain.rows.shape == cured.rows.shape:
        moved, size = (
            np.abs(rows).max(axis=(0, 2)) for rows in (plain.rows - cured.rows, plain.rows)
        )
        return jumps if (moved > excerpt.settings.fit_tolerance * size).any() else None
    logged = Rival(plain)
    if not Rival(cured).score.mends(logged.score):  # Equations with no input need not gain.
        return None
    found = refined(
        lambda at: logged.amended(_Unwrapped(motion(float(at[0])))),
        np.array([jumps.size]),
        jumps.error,
    )
    error = SIGNIFICANT * float(np.sqrt(found.covariance[0, 0]))
    return (
        jumps._replace(size=float(found.parameters[0]), error=error)
        if error < jumps.error
        else jumps
    )


def _jumps(signal: Array, joined: Array) -> _Jumps | None:
    """Return the range, if every large step goes from the one extreme to the other."""
    steps = np.where(joined, np.diff(signal), np.nan)
    if not np.isfinite(steps).any():
        return None
    extent = _extent(signal)
    large = np.abs(steps) > extent / 2
    usual = steps[np.isfinite(steps) & ~large]
    if not (large.any() and usual.any()):
        return None
    brisk = np.quantile(np.abs(usual), _BRISK)
    # A command may step at will. Without its sign it still leaves most of the range unused.
    used = extent - np.nanmax(np.diff(np.sort(signal)))
    brisk = max(brisk, used) if _DISTINCT * used < extent else brisk
    if extent < _DISTINCT * brisk or (extent - np.abs(steps[large]) > SIGNIFICANT * brisk).any():
        return None
    # Each jump holds a step of the motion too, which is like those on both sides of it.
    small = np.pad(np.where(large, np.nan, steps), 1, constant_values=np.nan)
    own = steps - (small[:-2] + small[2:]) / 2
    sizes, errors = (own[np.isfinite(own) & which] for which in (large, ~large))
    if not (len(sizes) and len(errors)):
        return None
    error = SIGNIFICANT * errors.std() / np.sqrt(len(sizes))
    if brisk == used:  # Its steps through zero are then larger than the others.
        error = max(error, extent - np.abs(sizes).mean())
    return _Jumps(float(max(np.abs(sizes).mean(), extent)), float(error), int(large.sum()))


def _extent(signal: Array) -> float:
    return float(np.nanmax(signal) - np.nanmin(signal))


def _roundest(size: float, error: float, least: float) -> float:
    """Return a power of two, one turn, or else the shortest number, that lies within an error."""
    size = max(size, least)
    shortest = (float(f"{size:.{digits}g}") for digits in range(1, 9))
    candidates = [2.0 ** round(np.log2(size)), round(2 * np.pi, 7), *shortest]
    return next((c for c in candidates if abs(c - size) <= error and c >= least), candidates[-1])
