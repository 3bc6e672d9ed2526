"""A motor that turns with two joints, as in most wrists.

Its speed is m = v₂ ± v₁. Its friction and its rotor give the torque f(m) at the second joint, and
±f(m) at the first.
"""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.causes.missing_term import add_term
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.rival import Amendment, Rival, with_columns
from irl_ros.learning.selection.screening import most_promising
from irl_ros.model.scope import spelled

_TERMS = {
    "viscous": "({v2} {s} {v1})",
    "coulomb": "sign({v2} {s} {v1})",
    "rotor": "(dot({v2}) {s} dot({v1}))",
}


class SharedMotor(Amendment):
    """See `Amendment`."""

    unknowns, may_cancel = len(_TERMS), False

    def __init__(self, joints: tuple[int, int], sign: int) -> None:
        self.joints, self.sign = list(joints), sign

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Try the joint that misses most with each of its neighbours."""
        worst, count = int(rival.score.missed.argmax()), len(rival.score.missed)
        pairs = [pair for pair in pairwise(range(count)) if worst in pair]
        if rival.model.arm and not rival.get(cls):
            yield from most_promising(rival, (cls(*each) for each in product(pairs, (1, -1))))

    def rows(self, rival: Rival, rows: Array) -> Array:
        motion, shares = rival.motion, np.array([self.sign, 1.0])
        speeds = [motion.moved[joint] for joint in self.joints]
        speed, rate = (part[:, speeds] @ shares for part in (motion.steps.x, motion.steps.xdot))
        terms = motion.averaged(np.column_stack([speed, np.sign(speed), rate]))
        added = np.zeros((*rows.shape[:2], len(_TERMS)))
        added[:, self.joints] = shares[:, None] * terms[:, None]
        return with_columns(rows, added)

    def physical(self, rival: Rival) -> bool:
        clear = rival.clear(SharedMotor)
        return bool(clear.any() and (rival.fit.values[rival.columns(SharedMotor)][clear] > 0).all())

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        model, motion, sign = rival.model, rival.motion, "+" if self.sign > 0 else "-"
        first, second = (model.dynamics.equations[joint] for joint in self.joints)
        v1, v2 = (spelled(model.states[motion.moved[joint]]) for joint in self.joints)
        torque = " + ".join(
            f"{cure.declare(f'{second}_motor_{kind}')}*{term.format(v1=v1, v2=v2, s=sign)}"
            for kind, term in _TERMS.items()
        )
        add_term(motion, self.joints[0], torque if self.sign > 0 else f"(-1)*({torque})", cure)
        add_term(motion, self.joints[1], torque, cure)
        text = (
            f"A motor turns with {second} {sign} {first}, and its friction and its rotor act on "
            f"both: with that, the model fits to {rival.score.missed.max():.1%}."
        )
        yield Cause("joints_coupled", second, text, cure.take())
