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
from irl_ros.learning.selection.rival import Rival

_BRISK = 0.99  # the quantile of a signal's steps that one across an end of its range stays under
_DISTINCT = 10.0  # such steps to a range, at least: a jump is then like no other step


class _Jumps(NamedTuple):
    size: float
    times: int


def examine(excerpt: Excerpt, cure: Cure) -> Iterator[Cause]:
    """A saw-tooth command looks the same, so the dynamics must bear out all but a position's."""
    model, runs = excerpt.model, excerpt.runs
    time, values = (np.concatenate([getattr(r, part) for r in runs]) for part in ("time", "values"))
    joined = np.diff(time) < GAP_STEPS * runs[-1].step
    for column, name in enumerate(model.signals.names):
        signal = values[:, column]
        if name in model.repairs.ranges or not (jumps := _jumps(signal, joined)):
            continue
        start, whole = first_value(model, name, signal), values.copy()
        whole[:, column] = unwrapped(signal, jumps.size, start)
        cured = excerpt.revalued(np.split(whole, np.cumsum([len(r.time) for r in runs])[:-1]))
        if _bears_out(
            Motion(excerpt), Motion(cured), surely=start != 0 and name not in model.signals.held
        ):
            cure.put("overflows", name, int(jumps.size) if jumps.size % 1 == 0 else jumps.size)
            text = (
                f"{name} jumps by {jumps.size:.8g}, from one end of its range to the other, "
                f"{jumps.times} time{'s' * (jumps.times > 1)}: it overflows, or has lost its sign."
            )
            yield Cause("overflow", name, text, cure.take())


def _bears_out(plain: Motion, cured: Motion, surely: bool) -> bool:
    """`surely`: a state cannot leap, so it is enough that the equations feel the jumps."""
    if not (plain.enough and cured.enough):
        return cured.enough
    if surely and plain.rows.shape == cured.rows.shape:
        moved = np.abs(plain.rows - cured.rows).max(axis=(0, 2)) / np.abs(plain.rows).max(
            axis=(0, 2)
        )
        return bool((moved > plain.excerpt.settings.fit_tolerance).any())
    return Rival(cured).score.earns(Rival(plain).score)


def _jumps(signal: Array, joined: Array) -> _Jumps | None:
    """Return the range, if every large step goes from the one extreme to the other."""
    steps = np.where(joined, np.diff(signal), np.nan)
    if not np.isfinite(steps).any():
        return None
    extent = np.nanmax(signal) - np.nanmin(signal)
    large = np.abs(steps) > extent / 2
    usual = steps[np.isfinite(steps) & ~large]
    if not (large.any() and usual.any()):
        return None
    brisk = np.quantile(np.abs(usual), _BRISK)
    if extent < _DISTINCT * brisk or (extent - np.abs(steps[large]) > SIGNIFICANT * brisk).any():
        return None
    # Each jump holds a step of the motion too, which is like those on both sides of it.
    small = np.pad(np.where(large, np.nan, steps), 1, constant_values=np.nan)
    own = steps - (small[:-2] + small[2:]) / 2
    sizes, errors = (own[np.isfinite(own) & which] for which in (large, ~large))
    if not (len(sizes) and len(errors)):
        return None
    error = SIGNIFICANT * errors.std() / np.sqrt(len(sizes))
    return _Jumps(_roundest(float(np.abs(sizes).mean()), error), int(large.sum()))


def _roundest(size: float, error: float) -> float:
    """Return a power of two, or else the shortest number, that lies within an error."""
    shortest = (float(f"{size:.{digits}g}") for digits in range(1, 9))
    candidates = [2.0 ** round(np.log2(size)), *shortest]
    return next((each for each in candidates if abs(each - size) <= error), candidates[-1])
