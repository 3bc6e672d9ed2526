"""A velocity v that is not the slope of its position p. Under short windows it is fitted as

    ṗ = α·(v + T·v̇)

so that α is its unit, and T its lag or its filter's time constant.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.evidence import Cause
from irl_ros.learning.preprocessing.averages import Averages
from irl_ros.learning.preprocessing.slopes import HARMLESS_MISMATCH
from irl_ros.learning.regression import student
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.score import MOST
from irl_ros.learning.selection.causes.degrees import UNITS, rescale
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Rival
from irl_ros.learning.wording import listing

_STEPS_LATE = 1.5  # a backward difference, or a simulator's integrator, lags by up to one step
_NOTHING = 0.1  # of the slope: a smaller velocity may be none at all
_MOVES = 30.0  # times its jitter: the least range of a position that moves
_LEAST_LENGTH, _FEWEST = 8, 12  # steps to a window, and windows
_SAME = 0.02  # relative: how near α must be to a unit's
# What a position may be in, and a velocity: each with its size in radians, and that as text.
_POSITIONS = {"": (1.0, "")} | UNITS
_VELOCITIES = {
    "": (1.0, ""),
    "reversed": (-1.0, "-1"),
    **{f"in {unit} a second": size for unit, size in UNITS.items()},
    "in rpm": (np.pi / 30, "pi/30"),
}


class _Mismatch(NamedTuple):
    velocity: int
    share: float  # of the slope
    factor: float  # α; infinite where the velocity is zero
    lag: float  # T in seconds, or 0 if it is harmless

    @property
    def units(self) -> tuple[str, str]:
        """The likeliest units of the position and of the velocity that give α."""
        for of_p, (p, _) in _POSITIONS.items():
            for of_v, (v, _) in _VELOCITIES.items():
                if abs(self.factor * p / v - 1) < _SAME:
                    return of_p, of_v
        return "", ""

    @property
    def scaled(self) -> bool:
        """Whether α is wrong. A long lag by itself moves α somewhat, though to no unit."""
        return any(self.units) or not self.lag


def examine(excerpt: Excerpt, cure: Cure) -> tuple[list[Cause], Array, bool]:
    """Return the findings, the factors on the states that mend them, and whether any is a scale."""
    model, readings = excerpt.model, excerpt.readings()
    factors, pairs = np.ones(len(model.states)), model.dynamics.positions
    found = [m for v in pairs if (m := _mismatch(excerpt, readings, v, pairs[v]))]
    found.sort(key=lambda mismatch: -mismatch.share)
    if clock := _wrong_clock(excerpt, found):
        return [clock], factors, True
    findings = []
    for cause in ("degrees", "velocity_mismatch"):
        own = [m for m in found if bool(m.units[0]) == (cause == "degrees")]
        alike: dict[str, list[str]] = {}
        for mismatch in own:
            v, p, (of_p, of_v) = mismatch.velocity, pairs[mismatch.velocity], mismatch.units
            factors[p] = _POSITIONS[of_p][0]
            factors[v] = _VELOCITIES[of_v][0] if (of_p or of_v) and not mismatch.lag else np.nan
            rescale(model, {p: _POSITIONS[of_p][1]} if of_p else {}, cure)
            if np.isnan(factors[v]):
                cure.unsource(model.states[v])
            elif of_v:
                rescale(model, {v: _VELOCITIES[of_v][1]}, cure)
            alike.setdefault(_described(mismatch), []).append(model.states[v])
        if own:
            text = "; ".join(f"{listing(names)}: {fault}" for fault, names in alike.items())
            first = pairs[own[0].velocity] if cause == "degrees" else own[0].velocity
            lead = "In the model file, write"
            if all(np.isnan(factors[mismatch.velocity]) for mismatch in own):
                lead = "To take it from the position, write"
            if model.weights and all(mismatch.lag for mismatch in own):
                lead = "Unless the controller itself acts on that late velocity, write"
            findings.append(Cause(cause, model.states[first], f"{text}.", cure.take(), lead))
    return findings, factors, any(mismatch.scaled for mismatch in found)


def _wrong_clock(excerpt: Excerpt, found: Sequence[_Mismatch]) -> Cause | None:
    """Blame the time if all velocities are off by one factor, and the dynamics do not object.

    A lone velocity is as likely to be wrong itself, so the dynamics must then prefer the time.
    """
    pairs, factors = excerpt.model.dynamics.positions, np.array([m.factor for m in found])
    if len(found) < max(len(pairs), 1) or any(m.lag or any(m.units) for m in found):
        return None
    factor = float(np.median(factors))
    if not (0 < factor < np.inf and (np.abs(factors / factor - 1) < _SAME).all()):
        return None
    sloped = np.where(np.isin(range(len(excerpt.model.states)), list(pairs)), np.nan, 1.0)
    if excerpt.by_equations and (motion := Motion(excerpt.rescaled(sloped))).enough:
        s, per_second = motion.steps, np.where(np.isnan(sloped), 1 / factor, 1.0)
        retimed = motion.reread(s._replace(x=s.x * per_second, xdot=s.xdot * per_second / factor))
        clock, velocities = Rival(retimed).score, Rival(motion).score
        if not clock.earns(velocities) if len(pairs) == 1 else velocities.earns(clock):
            return None
    elif len(pairs) == 1:
        return None
    rate = 1 / excerpt.runs[-1].step
    text = (
        f"Every velocity is {1 / factor:.4g} times the slope of its position, so the time is "
        f"wrong: samples come {rate / factor:.4g} times a second, and not {rate:.4g}."
    )
    note = f"Stamp them by a clock. For a table, fit with --rate {rate / factor:.4g}"
    return Cause("time_scale", None, text, note=f"{note} in the meantime.")


def _described(mismatch: _Mismatch) -> str:
    if np.isinf(mismatch.factor):
        return "the velocity is zero while its position moves"
    parts, (of_p, of_v) = [], mismatch.units
    if mismatch.scaled:
        causes = [f"the position is in {of_p}"] * bool(of_p) + [f"it is {of_v}"] * bool(of_v)
        so = f", so {listing(causes)}" if causes else ""
        parts.append(f"is {1 / mismatch.factor:.3g} times the slope of its position{so}")
    if mismatch.lag:
        verb = "lags" if mismatch.lag > 0 else "leads"
        parts.append(f"{verb} the slope of its position by {abs(mismatch.lag):.2g} s")
    return f"the velocity {listing(parts)}"


def _still(means: Array, speeds: Array) -> bool:
    """Tell whether a velocity is mostly zero or noise, and not just in a large unit."""
    return bool(np.median(np.abs(means)) <= MOST * np.nanmedian(np.abs(speeds)))


def _mismatch(excerpt: Excerpt, readings: Sequence[Array], v: int, p: int) -> _Mismatch | None:
    dt = np.concatenate([np.diff(run.time) for run in excerpt.runs])
    start = np.concatenate([x[:-1, [p, v]] for x in readings])
    end = np.concatenate([x[1:, [p, v]] for x in readings])
    moves, gains = (end - start).T
    speeds = (start + end)[:, 1] / 2
    if not np.isfinite(speeds + moves).any():
        return None
    step, extent = float(np.median(dt)), np.nanmax(end[:, 0]) - np.nanmin(end[:, 0])
    table = np.column_stack([speeds * dt, gains, -moves, dt])
    table[np.abs(moves) > extent / 2] = np.nan  # An angle may wrap.
    length = max(round(excerpt.scale / 2 / step), _LEAST_LENGTH)
    means = Averages.over([len(x) - 1 for x in readings], length)(table)
    means = means[np.isfinite(means).all(axis=1)]
    rows = (means[:, :-1] / means[:, -1:])[:, None]
    if len(rows) < _FEWEST or not (slope := float(rms(rows[:, 0, -1]))):
        return None
    setup = student.Setup(np.array([HARMLESS_MISMATCH * slope / SIGNIFICANT**2]))
    given = student.fit(rows @ np.array([[1.0], [0.0], [1.0]]), np.zeros(0), setup)
    share = float(given.spread[0]) / slope
    if share < HARMLESS_MISMATCH:
        return None
    fast = rows[np.abs(rows[:, 0, -1]) >= slope, 0]
    if np.median(np.abs(fast[:, 0] / fast[:, -1])) < _NOTHING and _still(rows[:, 0, 0], speeds):
        jitter = max(np.nanmedian(np.abs(np.diff(moves))), np.abs(moves[np.abs(moves) > 0]).min())
        return _Mismatch(v, share, np.inf, 0.0) if extent > _MOVES * jitter else None
    fit = student.fit(rows, np.array([1.0, 0.0]), setup)
    factor, lag = float(fit.values[0]), float(fit.values[1] / fit.values[0])
    std = np.sqrt(student.covariance(rows, fit, overlap=2.0).diagonal())
    late = abs(lag) > _STEPS_LATE * step + SIGNIFICANT * std[1] / abs(factor)
    scaled = abs(factor - 1) > HARMLESS_MISMATCH + SIGNIFICANT * std[0]
    explained = fit.spread[0] < MOST * slope * min(share, 1.0)
    return _Mismatch(v, share, factor, lag * late) if explained and (late or scaled) else None
