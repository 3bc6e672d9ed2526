"""Something that moves slowly: an unknown, an offset, an input's gain or its delay.

Each is a polynomial in time. It is one of higher degree only if that is clearly the better.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.causes.input_delay import HARMLESS, InputDelay
from irl_ros.learning.selection.causes.missing_term import add_term
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import LITTLE, Amendment, Rival, delayed, with_columns
from irl_ros.learning.selection.screening import sized
from irl_ros.learning.selection.varying import Varying, series
from irl_ros.learning.wording import listing

_DEGREES = (1, 2, 3)  # a cubic follows a warming motor to a few percent of its change
_SWINGS = 3  # of 2πτ, that the motion must hold: over fewer, time may stand in for a state
_ONLY_HERE = "For this log alone, write"


class UnknownsDrift(Varying):
    """As friction does while a gear warms."""

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        base = rival.without(cls) if rival.get(cls) else rival
        for degree in _DEGREES if _long_enough(rival.motion) else ():
            ago = _progress(rival.motion, rival.motion.times) - 1
            if not (found := cls.called_for(base, ago[:, None] ** np.arange(1, degree + 1))):
                return
            yield found

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        courses = self.courses(rival)
        note = "The estimates are a mean over time. To follow them, fit shorter logs."
        yield _cause(rival, next(iter(courses)), courses)._replace(note=note)


class OffsetDrifts(Amendment):
    """As the zero of a torque sensor does."""

    leaves = LITTLE

    def __init__(self, equation: int, degree: int) -> None:
        self.equation, self.degree, self.unknowns = equation, degree, degree + 1

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        for degree in _DEGREES if _long_enough(rival.motion) else ():
            tried = rival.amended(cls(int(rival.score.missed.argmax()), degree))
            if not tried.clear(cls)[1:].any():
                return
            yield tried

    def _shapes(self, motion: Motion) -> Array:
        return _progress(motion, motion.times)[:, None] ** np.arange(self.degree + 1)

    def rows(self, rival: Rival, rows: Array) -> Array:
        added = np.zeros((*rows.shape[:2], self.degree + 1))
        added[:, self.equation] = self._shapes(rival.motion)
        return with_columns(rows, added)

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        motion, name = rival.motion, rival.model.dynamics.equations[self.equation]
        offset = self._shapes(motion) @ rival.fit.values[rival.columns(OffsetDrifts)]
        for power in range(self.degree + 1) if (t := _progress_in_t(motion)) else ():
            unknown = cure.declare(f"{name}_drift{power}")
            add_term(motion, self.equation, "*".join([unknown, *[t] * power]), cure)
        course = {f"the offset at {name}": offset * rival.sides[self.equation]}
        yield _cause(rival, name, course)._replace(cure=cure.take(), lead=_ONLY_HERE)


class GainDrifts(Amendment):
    """As a drive's does while its battery runs down. The gain is 1 at the start."""

    leaves = LITTLE

    def __init__(self, which: Array, steps: Array) -> None:
        self.which, self.steps, self.unknowns = which, steps, len(steps)

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        base = rival.without(cls) if rival.get(cls) else rival  # Its degree may change too.
        families = [partial(cls, which) for which in _groups(rival)]
        for degree in _DEGREES[:2] if _long_enough(rival.motion) else ():
            if not (found := list(sized(base, families, degree))):
                return
            yield from found

    def _gain(self, motion: Motion, times: Array) -> Array:
        return np.asarray(np.polyval([*self.steps[::-1], 1.0], _progress(motion, times)))

    def inputs(self, motion: Motion, u: Array) -> Array:
        return u * np.where(self.which, self._gain(motion, motion.steps.time)[:, None], 1.0)

    def physical(self, rival: Rival) -> bool:
        return bool((self._gain(rival.motion, rival.motion.times) > 0).all())

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        motion, names = rival.motion, _named(rival, self.which)
        if t := _progress_in_t(motion):
            terms = ("*".join([f"{s:+.4g}", *[t] * (k + 1)]) for k, s in enumerate(self.steps))
            gain = " ".join(f"{term[0]} {term[1:]}" for term in terms)
            for name in names:
                cure.pass_through_drive(name, f"{{0}}*(1 {gain})")
        course = {f"the gain of {listing(names)}": self._gain(motion, motion.times)}
        yield _cause(rival, names[0], course)._replace(cure=cure.take(), lead=_ONLY_HERE)


class DelayDrifts(Amendment):
    """As it does between two clocks of different rates. `ends` are the first and the last."""

    unknowns, leaves = 2.0, LITTLE

    def __init__(self, which: Array, ends: Array) -> None:
        self.which, self.ends = which, ends

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """It takes the place of a constant delay, and starts from that."""
        if rival.get(cls) or not _long_enough(rival.motion):
            return
        constant, motion = rival.get(InputDelay), rival.motion
        start = float(constant.shifts[np.abs(constant.shifts).argmax()]) if constant else 0.0

        def family(which: Array, at: Array) -> Amendment:
            return cls(which, start + motion.window * (at[0] + at[1] * np.array([-0.5, 0.5])))

        groups = [constant.shifts != 0] if constant else _groups(rival)
        base = (
            rival.without(InputDelay).amended(family(groups[0], np.zeros(2))) if constant else rival
        )
        for found in sized(base, [partial(family, which) for which in groups], 2):
            if (own := found.get(cls)) and np.ptp(own.ends) > HARMLESS * motion.step:
                yield found

    def _delay(self, motion: Motion, times: Array) -> Array:
        return np.asarray(self.ends[0] + np.diff(self.ends) * _progress(motion, times))

    def inputs(self, motion: Motion, u: Array) -> Array:
        return delayed(motion, u, np.outer(self._delay(motion, motion.steps.time), self.which))

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        motion, names = rival.motion, _named(rival, self.which)
        delay = self._delay(motion, motion.times) + motion.excerpt.delays[self.which].mean()
        rate = abs(delay[-1] - delay[0]) / np.ptp(motion.times)
        note = f"Two clocks whose rates differ by {rate:.2%} would do that: stamp all by one."
        course = {f"the delay of {listing(names)} in seconds": delay}
        yield _cause(rival, names[0], course)._replace(note=note)


def _long_enough(motion: Motion) -> bool:
    return bool(motion.edges[-1] > _SWINGS * 2 * np.pi * motion.excerpt.runs[-1].scale)


def _groups(rival: Rival) -> list[Array]:
    """Return which inputs may drift together: each alone, and all."""
    each = list(np.eye(len(rival.model.inputs), dtype=bool))
    return [*each, *[np.any(each, axis=0)] * (len(each) > 1)]


def _named(rival: Rival, which: Array) -> list[str]:
    return [rival.model.inputs[index] for index in np.flatnonzero(which)]


def _progress(motion: Motion, times: Array) -> Array:
    """Return 0 for the time of the first step, and 1 for that of the last."""
    first, last = motion.steps.time[[0, -1]]
    return np.asarray((times - first) / (last - first))


def _progress_in_t(motion: Motion) -> str:
    """Return that as an expression in the model's `t`; or nothing, if `t` has started again."""
    lags = [run.time[0] - run.t[0] for run in motion.excerpt.runs]
    if np.ptp(lags) > motion.step:
        return ""
    first, last = motion.steps.time[[0, -1]] - lags[0]
    start = f"(t - {first:.6g})" if first > motion.window else "t"
    return f"({start}/{last - first:.4g})"


def _cause(rival: Rival, signal: str, courses: dict[str, Array]) -> Cause:
    first, last = rival.motion.times[[0, -1]]
    parts = [f"{name} goes from {v[0]:.3g} to {v[-1]:.3g}" for name, v in courses.items()]
    rate = np.diff(next(iter(courses.values()))[[0, -1]])[0] / (last - first)
    mean = f", or by {rate:.3g} a second" * (len(parts) == 1)
    text = (
        f"Between {first:.4g} and {last:.4g} s, {listing(parts)}{mean}: with that, the model fits "
        f"to {rival.score.missed.max():.1%}."
    )
    return Cause("drift", signal, text, series=series(rival.motion, courses))
