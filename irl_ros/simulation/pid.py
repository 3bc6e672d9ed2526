"""Run `agent: {type: pid}`, one command at a time, as a controller's own code does."""

import math

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.controllers import Loop, gains_of
from irl_ros.model.interface import AgentForm, Model
from irl_ros.simulation.controller import Command, Context, Memory, contexts_at


class Pid:
    """A `Law`. Its `sums` are, for each loop: I, D, and what D is the slope of."""

    def __init__(
        self, model: Model, form: AgentForm, theta: Array, weights: Array, context: Context
    ) -> None:
        self.form, self._model, self._context = form, model, context
        self._gains = gains_of(form.loops, weights)

    @staticmethod
    def looks_ahead(model: Model, form: AgentForm) -> bool:
        """A PID knows only the present goal."""
        return False

    def __call__(self, x: list[float], time: float, memory: Memory, lasts: float) -> Command:
        context, loops = contexts_at(self._context, x, [time]), self.form.loops
        state, goal = self._model.near_goal(np.array([x]), context)[0], self._model.goal(context)[0]
        before = memory.sums if len(memory.sums) else np.tile([0.0, 0.0, math.nan], len(loops))
        parts = zip(loops, self._gains, before.reshape(len(loops), -1).tolist(), strict=True)
        table = np.array([_step(loop, g, m, state, goal, lasts) for loop, g, m in parts])
        return Command(Memory(table[:, 0], table[:, 1:].ravel()), True)


def _step(
    loop: Loop, gains: Array, memory: list[float], x: Array, goal: Array, h: float
) -> tuple[float, float, float, float]:
    """Return the command, and the next memory."""
    (kp, ki, kd, ff, constant, outer), (total, rate, last) = gains.tolist(), memory
    own, inner = loop.states[-1], loop.states[1] if loop.cascade else loop.velocity
    error, wanted = goal[loop.states[0]] - x[loop.states[0]], goal[inner if inner >= 0 else own]
    if loop.cascade:
        error = min(max(outer * error, -loop.outer_limit), loop.outer_limit) - x[own]
    now = error if loop.derivative == "error" else -x[own]
    slope = 0.0 if math.isnan(last) or not h else (now - last) / h
    slope = wanted - x[inner] if loop.derivative == "velocity" else slope
    rate += (slope - rate) * (h / (constant + h) if constant else 1.0)
    rest = kp * error + kd * rate * (loop.derivative != "none") + ff * wanted

    def summed(demand: float) -> float:
        excess = min(max(demand, loop.low), loop.high) - demand
        if loop.antiwindup == "conditional" and excess * ki * error < 0:
            return total
        back = excess / loop.windup if loop.antiwindup == "back_calculation" else 0.0
        grown = float(total + h * (ki * error + back))
        return min(max(grown, -loop.windup), loop.windup) if loop.antiwindup == "clamp" else grown

    def with_term(total: float) -> float:
        reach = loop.windup if loop.antiwindup == "term_clamp" else math.inf
        return float(rest + min(max(total, -reach), reach))

    after = summed(with_term(total))
    demand = with_term(after if loop.sum == "before" else total)
    return min(max(demand, loop.low), loop.high), after, rate, now
