"""Joints whose signals are swapped, reversed, coupled, off their zero, or scaled by a gear."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, pairwise, product

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.rival import Rival, refined
from irl_ros.learning.selection.screening import maker, most_promising, sized
from irl_ros.learning.selection.wiring import Map, Wiring, positions
from irl_ros.learning.wording import subject
from irl_ros.model.interface import Model

_GROSS = 0.1  # a relative miss, under which no signal is in a wrong place or has a wrong sign
_SUSPECTS = 3  # joints that miss most: a swap or a reversal involves one of them


class Swapped(Wiring):
    """Two inputs, or two joints' motions, or all their signals, are in each other's place."""

    unknowns = 0.5

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        none, faults, suspects = Map.none(rival.model), [], _suspects(rival)
        motion = rival.logged
        speeds, own = list(rival.model.dynamics.positions), motion.input_of
        moving = {motion.moved[equation] for equation in suspects}
        for pair in combinations(range(len(none.joints)), 2):
            if moving & {speeds[joint] for joint in pair}:
                order = _exchanged(none.joints, pair)
                faults.append(cls(none._replace(joints=order), pair))
                if (inputs := _by_input(rival.model, order)) is not None:
                    faults.append(cls(Map(order, none.zeros, inputs), pair))
        for pair in combinations(range(len(none.inputs)), 2):
            if any(own.get(equation, pair[0]) in pair for equation in suspects):
                faults.append(cls(none._replace(inputs=_exchanged(none.inputs, pair)), pair))
        yield from most_promising(rival, faults)

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        none, inputs = Map.none(rival.model), rival.model.inputs
        moved, driven = ((a != b).any() for a, b in zip(self.fault[::2], none[::2], strict=True))
        a, b = _names(rival.model, self) if moved else (inputs[index] for index in self.where)
        what = "All signals of " if moved and driven else "The motions of " * bool(moved)
        text = f"{what}{a} and {b} are in each other's place{_fits(rival)}"
        yield Cause("signals_swapped", a, text, self.mend(rival, cure))


class Reversed(Wiring):
    """A joint counts against its axis, in its position, its velocity and its effort."""

    unknowns = 0.5

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        none, faults = Map.none(rival.model), []
        joints = range(len(none.joints)) if rival.model.arm and _suspects(rival) else ()
        # Two neighbours on parallel axes mirror the arm, so neither helps without the other.
        for which in (*zip(joints), *pairwise(joints)):
            signs = np.diag(1 - 2 * none.joints[list(which)].sum(axis=0))
            if (inputs := _by_input(rival.model, signs)) is not None:
                faults.append(cls(Map(signs, none.zeros, inputs), which))
        yield from most_promising(rival, faults)

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        names = _names(rival.model, self)
        counts = subject(names, "counts against its axis", "count against their axes")
        text = f"{counts} in the URDF, in position, velocity and effort{_fits(rival)}"
        yield Cause("joint_reversed", names[0], text, self.mend(rival, cure))


class Coupled(Wiring):
    """A joint's motion, or its effort, holds a multiple of its neighbour's."""

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        model, none = rival.model, Map.none(rival.model)

        def family(joint: int, other: int, efforts: bool, at: Array) -> Wiring:
            size = float(at[0])
            mixed = none.joints + size * np.outer(none.joints[joint], none.joints[other])
            inputs = _by_input(model, mixed) if efforts else None
            fault = none._replace(joints=mixed) if inputs is None else none._replace(inputs=inputs)
            return cls(fault, [joint, other], size)

        pairs = [*pairwise(range(len(none.joints)))] if model.arm else []
        ways = product([*pairs, *((b, a) for a, b in pairs)], (False, True))
        yield from sized(rival, [partial(family, a, b, efforts) for (a, b), efforts in ways])

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        moved, names = (
            (self.fault.joints != np.eye(len(self.fault.zeros))).any(),
            _names(rival.model, self),
        )
        a, b = names if moved else (_effort(rival.model, joint) for joint in self.where)
        text = f"{a} is logged with {-self.size:.3g} times {b} added to it{_fits(rival)}"
        yield Cause("joints_coupled", a, text, self.mend(rival, cure))


class EncoderZero(Wiring):
    """An angle is off by a constant. At a lone joint, that is simpler than a second weight."""

    unknowns = 0.9

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        none = Map.none(rival.model)

        def family(joint: int, at: Array) -> Wiring:
            return cls(none._replace(zeros=at * none.joints[joint]), [joint], float(at[0]))

        # At an arm's first joint it is the same as a leaning base, whose finding says so.
        angles = {*rival.logged.periodic} - {0 if rival.model.arm else -1}
        joints = [joint for joint, state in enumerate(positions(rival.model)) if state in angles]
        yield from sized(rival, [partial(family, joint) for joint in joints])
        # A pendulum that balances fits only very near its true zero, which is where it stays.
        for joint in joints if not (rival.model.arm or rival.amendments) else ():
            mean = rival.motion.steps.x[:, positions(rival.model)[joint]].mean(keepdims=True)
            start, make = (
                np.round(mean / np.pi) * np.pi - mean,
                maker(rival, partial(family, joint)),
            )
            if make(start).score.mends(rival.score):
                yield refined(make, start, 1.0).rival

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        (name,) = _names(rival.model, self)
        if rival.model.weights:  # The controller heads for its goal by the same reading.
            goal = cure.entry("goal", name)
            cure.put("goal", name, f"{'' if goal is None else f'({goal}) + '}{self.size:.5g}")
            _keep_the_holding_input(rival, cure)
        text = f"{name} reads {-self.size:.3g} rad, or {-np.degrees(self.size):.3g}°, at its zero"
        yield Cause("encoder_zero", name, text + _fits(rival), self.mend(rival, cure))


class GearRatio(Wiring):
    """A joint's position and its velocity are off by one factor."""

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        none = Map.none(rival.model)

        def family(joint: int, at: Array) -> Wiring:
            factors = np.exp(at * none.joints[joint])
            return cls(none._replace(joints=np.diag(factors)), [joint], float(factors[joint]))

        joints = range(len(none.joints)) if rival.model.arm else ()
        yield from sized(rival, [partial(family, joint) for joint in joints])

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        (name,) = _names(rival.model, self)
        text = f"{name} and its velocity read {1 / self.size:.4g} times their true values"
        yield Cause("gear_ratio", name, text + _fits(rival), self.mend(rival, cure))


def _keep_the_holding_input(rival: Rival, cure: Cure) -> None:
    """An LQR still adds the input that would hold a fixed goal where it reads it."""
    model, none = rival.model, np.zeros((1, 0))
    if (
        model.agent
        and model.agent.type == "lqr"
        and not (model.signals.context or cure.get("feedforward"))
    ):
        held = model.dynamics.linearise(model.goal(none)[0], none[0], rival.point[:-1])
        for name, value in zip(model.inputs, held.holding_input.tolist(), strict=True):
            cure.put("feedforward", name, float(f"{value:.5g}") + 0.0)


def _suspects(rival: Rival) -> set[int]:
    """Return the equations that miss most, if they miss grossly."""
    missed = rival.score.missed
    if len(missed) < 2:
        return set()
    return {joint for joint in np.argsort(-missed)[:_SUSPECTS].tolist() if missed[joint] > _GROSS}


def _exchanged(rows: Array, pair: tuple[int, int]) -> Array:
    rows = rows.copy()
    rows[list(pair)] = rows[list(pair[::-1])]
    return rows


def _by_input(model: Model, by_joint: Array) -> Array | None:
    """Return a map of an arm's joints for its inputs, unless it involves a joint that has none."""
    if model.arm is None:
        return None
    own = by_joint[np.ix_(model.arm.actuated, model.arm.actuated)]
    whole = np.count_nonzero(own - np.eye(len(own))) == np.count_nonzero(
        by_joint - np.eye(len(by_joint))
    )
    return own if whole else None


def _names(model: Model, fault: Wiring) -> list[str]:
    return [model.states[positions(model)[joint]] for joint in fault.where]


def _effort(model: Model, joint: int) -> str:
    assert model.arm is not None
    return model.inputs[model.arm.actuated.index(joint)]


def _fits(rival: Rival) -> str:
    return f": with that undone, the model fits to {rival.score.missed.max():.1%}."
