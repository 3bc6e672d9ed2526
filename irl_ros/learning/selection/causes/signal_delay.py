"""A state whose signals are stamped later than the others', or sooner."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.learning.evidence import Cause
from irl_ros.learning.selection.causes.input_delay import HARMLESS, duration
from irl_ros.learning.selection.cure import Cure
from irl_ros.learning.selection.motion import Motion
from irl_ros.learning.selection.rival import LITTLE, Amendment, Rival, delayed
from irl_ros.learning.selection.screening import sized


class SignalDelay(Amendment):
    """See `Amendment`. The state's velocity moves with it, and so do some `inputs`."""

    leaves = LITTLE
    unknowns = 1.1  # Where an input's delay fits as well, that is the commoner fault.

    def __init__(self, state: int, driving: list[int], seconds: float) -> None:
        self.state, self.driving, self.seconds = state, driving, seconds

    @classmethod
    def tries(cls, rival: Rival) -> Iterator[Rival]:
        """Shift each state, and each joint of an arm with its effort too."""
        model, motion, pairs = rival.model, rival.logged, rival.model.dynamics.positions
        leading = [state for state in range(len(model.states)) if state not in pairs]
        if len(leading) < 2:  # With one, that is a delay of the input.
            return

        def family(state: int, driving: list[int], at: Array) -> Amendment:
            return cls(state, driving, float((at[0] * motion.window).clip(*motion.excerpt.reach)))

        families = [partial(family, state, []) for state in leading]
        if model.arm:
            families += [partial(family, joint, [u]) for joint, u in motion.input_of.items()]
        for found in sized(rival, families):
            if (own := found.get(cls)) and abs(own.seconds) > HARMLESS * motion.step:
                yield found

    def reread(self, motion: Motion) -> Motion:
        s, pairs = motion.steps, motion.model.dynamics.positions
        states, inputs = np.zeros(s.x.shape[1]), np.zeros(s.u.shape[1])
        states[[self.state, *(v for v, p in pairs.items() if p == self.state)]] = self.seconds
        inputs[self.driving] = self.seconds
        budget.spend()
        x, xdot = (delayed(motion, part, states) for part in (s.x, s.xdot))
        return motion.reread(s._replace(x=x, xdot=xdot, u=delayed(motion, s.u, inputs)))

    def causes(self, rival: Rival, cure: Cure) -> Iterator[Cause]:
        model, name = rival.model, rival.model.states[self.state]
        before = {name: model.repairs.delays.get(name, 0.0)}
        before |= {model.inputs[u]: rival.logged.excerpt.delays[u] for u in self.driving}
        for signal, delay in before.items():
            cure.put("delays", signal, float(f"{delay + self.seconds:.3g}"))
        what = f"All signals of {name} are" if self.driving else f"{name} is"
        when = f"{duration(abs(self.seconds))} {'later' if self.seconds < 0 else 'sooner'}"
        yield Cause("signal_delay", name, f"{what} stamped {when} than the rest.", cure.take())
