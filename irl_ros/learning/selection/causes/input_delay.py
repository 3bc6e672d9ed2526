"""An input that acts some time after it is logged, or before."""

from collections.abc import Iterator

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.regression import score
from irl_ros.learning.selection import delays
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.excerpt import Excerpt
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import Amendment, Refined, Rival, delayed, refined
from irl_ros.learning.wording import listing, subject
from irl_ros.model.interface import Model

HARMLESS = 0.75  # steps: half a one is only another reading of `inputs_held`


class InputDelay(Amendment):
    """See `Amendment`. `shifts` are the seconds to add to the delays in use."""

    def __init__(self, shifts: Array, motion: Motion | None = None) -> None:
        self.shifts, self.unknowns = shifts, len(set(shifts[shifts != 0].tolist()))
        self.motion = motion

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Shift all inputs together, and each alone. A shift at the end of the range is chance."""
        motion, shifted = rival.motion, shifter(rival)
        each, (low, high) = np.eye(len(rival.model.inputs)), motion.excerpt.reach
        for found in delays.by_equations(rival, range(len(each)), shifted) if len(each) else ():
            notable = np.abs(found.parameters) > HARMLESS * motion.step
            if 0 < notable.sum() < len(notable):
                start = found.parameters[notable]
                found = delays.refined_shifts(motion, shifted, each[:, notable], start)
            if notable.any() and (amendment := found.rival.get(cls)):
                total = motion.excerpt.delays + amendment.shifts
                if not np.isclose(total[:, None] / [low, high], 1.0).any():
                    yield found.rival
        if len(each) and not rival.amendments:
            fitted = [each for start in delays.far_off(rival) for each in cls._far(rival, start)]
            # Motion that repeats fits several alike.
            alike = score.alike(fitted, lambda each: each.rival.score)
            for found in sorted(alike, key=lambda each: abs(each.parameters[0]))[:1]:
                yield found.rival

    @classmethod
    def _far(cls, plain: Rival, start: float) -> Iterator[Refined]:
        """Fit a long shift of all inputs, on the windows for which they were logged."""
        window, ones = plain.motion.window, np.ones(len(plain.model.inputs))
        if (motion := plain.motion.reaching(start + np.sign(start) * window)).enough:
            yield refined(
                lambda at: plain.amended(cls(ones * at, motion)), np.array([start]), window
            )

    @classmethod
    def by_prediction(cls, plain: Rival) -> Rival:
        """Return the rival with a delay that only the prediction error shows; else `plain`."""
        count = len(plain.model.inputs)
        found = delays.by_prediction(plain, range(count)) if count else None
        notable = found and found.earned and abs(found.seconds) > HARMLESS * plain.motion.step
        return plain.amended(cls(np.full(count, found.seconds))) if found and notable else plain

    def inputs(self, motion: Motion, u: Array) -> Array:
        return delayed(motion, u, self.shifts)

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        yield described(rival.motion.excerpt, self.shifts, cure)


def described(excerpt: Excerpt, shifts: Array, cure: Cure) -> Cause:
    """Return the cause, from the (m,) seconds to add to the delays in use."""
    model, total = excerpt.model, excerpt.delays + shifts
    found = {model.inputs[index]: float(total[index]) for index in np.flatnonzero(shifts)}
    by_size: dict[str, list[str]] = {}
    for name, delay in found.items():
        cure.put(
            "delays",
            name,
            round(delay, 2 - int(np.log10(min(abs(delay), excerpt.scale) or 1) // 1)),
        )
        size = f"{duration(abs(delay))} {'after' if delay > 0 else 'before'}"
        by_size.setdefault(size, []).append(name)
    parts = [f"{subject(names, 'acts', 'act')} {size}" for size, names in by_size.items()]
    first = max(found, key=lambda name: abs(found[name]))
    note = _note(model, max(found.values()))
    return Cause("input_delay", first, f"{listing(parts)} being logged.", cure.take(), note=note)


def shifter(rival: Rival) -> delays.Shifted:
    """Return what gives a rival other delays."""
    return lambda shifts: rival.amended(InputDelay(shifts))


def unpredicted(model: Model, in_use: Array) -> Iterator[Cause]:
    """Say that the weights hang on `predict`, where the model has a delay and does not give it."""
    delay = float(in_use.max(initial=0.0))
    if note := _note(model, delay):
        name = model.inputs[int(in_use.argmax())]
        text = f"{name} acts {duration(delay)} after being logged."
        yield Cause("input_delay", name, text, note=note)


def duration(seconds: float) -> str:
    """Return a time in milliseconds, or in seconds if it is long."""
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def _note(model: Model, delay: float) -> str:
    if delay <= 0 or not model.weights or (model.agent and "predict" in model.agent.given):
        return ""
    where = "under agent" if model.agent else "under agent, in place of value"
    return (
        "The weights hang on whether the controller makes up for that, which the data may not "
        f"show. If it does, give it 'predict: {delay:.3g}' {where}; if not, 'predict: 0'."
    )
