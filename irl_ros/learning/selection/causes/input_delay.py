"""An input that acts some time after it is logged, or before."""

from collections.abc import Iterator, Sequence

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.diagnosis.bench import Bench, Refined, refined
from irl_ros.learning.estimate import Finding
from irl_ros.learning.selection.cure import Cure, listing
from irl_ros.model.interface import Model

# In longest windows. Those pass nothing faster than themselves, so the valley is about as wide.
_GRID = np.array([1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1.0, 1.5])
_NUDGE = 0.05  # of a step
_HARMLESS = 0.75  # steps: half a one is only another reading of `inputs_held`


def tries(bench: Bench) -> Iterator[Bench]:
    """Shift all inputs together, and each by itself."""
    everything = list(range(len(bench.delays)))
    reach = _GRID[-1] * bench.motion.evidence.settings.window
    for found in best_delays(bench, everything):
        if np.abs(found.parameters).max() >= reach:  # So long a shift fits by chance.
            continue
        yield found.bench
        notable = _notable(found.bench)
        if len(everything) > 1 and len(found.parameters) > 1 and 0 < len(notable) < len(everything):
            yield _refined(
                bench, np.eye(len(everything))[:, notable], found.parameters[notable]
            ).bench


def best_delays(bench: Bench, inputs: Sequence[int]) -> Iterator[Refined]:
    """Yield the best common shift of some inputs; and then, if several, the best of each."""
    motion = bench.motion
    each = np.eye(len(bench.delays))[:, inputs]
    together = each.sum(axis=1, keepdims=True)
    grid = motion.evidence.settings.window * np.concatenate([[0.0], _GRID, -_GRID[:-2]])
    grid = np.append(grid, (bench.delays - _in_use(bench))[inputs].mean())
    misses = np.array([_shifted(bench, together, [shift]).roughly(bench) for shift in grid])
    yield _refined(bench, together, grid[[np.log(misses).sum(axis=1).argmin()]])
    if len(inputs) > 1:
        # Each input starts from what is best for the equation that it drives most.
        point = np.append(bench.fit.values[: motion.rows.shape[2] - 1], 1.0)
        without = (motion.rows_with(motion.steps.u * (1 - one)) for one in each.T)
        driven = [
            (rms((motion.rows - rows) @ point) / motion.magnitude).argmax() for rows in without
        ]
        yield _refined(bench, each, grid[misses.argmin(axis=0)[driven]])


def findings(bench: Bench, cure: Cure) -> Iterator[Finding]:
    """See `OfDynamics`."""
    model = bench.motion.model
    delays = {model.inputs[index]: float(bench.delays[index]) for index in _notable(bench)}
    if not delays:
        return
    by_size: dict[str, list[str]] = {}
    for name, delay in delays.items():
        cure.put("delays", name, float(f"{delay:.3g}"))
        size = f"{1000 * abs(delay):.3g} ms {'after' if delay > 0 else 'before'}"
        by_size.setdefault(size, []).append(name)
    parts = [
        f"{listing(names)} {'acts' if len(names) == 1 else 'act'} {size}"
        for size, names in by_size.items()
    ]
    text = f"{listing(parts)} being logged. {cure.advice()}"
    if hangs := _hangs_on_predict(model, max(delays.values()), cure):
        text += f" {hangs}"
    yield Finding("input_delay", max(delays, key=lambda name: abs(delays[name])), text)


def unpredicted(model: Model, delays: Array, cure: Cure) -> Iterator[Finding]:
    """Say that the weights hang on `predict`, where the model has a delay and does not give it."""
    name, delay = model.inputs[int(delays.argmax())], float(delays.max())
    if hangs := _hangs_on_predict(model, delay, cure):
        text = f"{name} acts {1000 * delay:.3g} ms after being logged. {hangs}"
        yield Finding("input_delay", name, text)


def _hangs_on_predict(model: Model, delay: float, cure: Cure) -> str:
    if delay <= 0 or not model.weights or cure.entry("agent", "predict") is not None:
        return ""
    key = f"predict: {delay:.3g}"
    where = "under agent" if model.agent else "under agent, in place of value"
    return (
        "The weights hang on whether the controller makes up for that, which the data may not "
        f"show. If it does, give it '{key}' {where}; if not, 'predict: 0'."
    )


def _in_use(bench: Bench) -> Array:
    return Bench.plain(bench.motion).delays


def _notable(bench: Bench) -> list[int]:
    shifts = np.abs(bench.delays - _in_use(bench))
    return list(np.flatnonzero(shifts > _HARMLESS * bench.motion.step).tolist())


def _shifted(bench: Bench, groups: Array, shifts: Sequence[float] | Array) -> Bench:
    return bench.amended("input_delay", len(shifts), delays=_in_use(bench) + groups @ shifts)


def _refined(bench: Bench, groups: Array, start: Array) -> Refined:
    return refined(lambda at: _shifted(bench, groups, at), start, _NUDGE * bench.motion.step)
