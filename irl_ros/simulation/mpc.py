"""Run `agent: {type: mpc}`: solve at each command, starting from the last plan, and apply u_0."""

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control import mpc
from irl_ros.control.stages import Situations, Stages
from irl_ros.model.interface import AgentForm, Model
from irl_ros.simulation.controller import Command, Context, Memory, contexts_at


class Mpc:
    """A `Law`. Where no plan keeps the states' limits, those give way, and the inputs' hold."""

    def __init__(
        self, model: Model, form: AgentForm, theta: Array, weights: Array, context: Context
    ) -> None:
        assert form.period is not None
        assert form.horizon is not None
        self.form, self._model, self._context = form, model, context
        self._stages, self._values = Stages(model, form, form.period), np.append(theta, weights)
        self._ahead = form.period * np.arange(form.horizon + 1) * form.preview

    @staticmethod
    def looks_ahead(model: Model, form: AgentForm) -> bool:
        """Tell whether a command depends on the reference to come."""
        return form.preview

    def __call__(self, x: list[float], time: float, memory: Memory, lasts: float) -> Command:
        context = contexts_at(self._context, x, time + self._ahead)
        state = self._model.near_goal(np.array([x]), context[:1])
        case = Situations(state, memory.last[None], context[None])
        start = None if memory.plan is None else _shifted(memory.plan, state)
        plan = mpc.solve(self._stages, case, self._values, start)
        if start is not None and np.isnan(plan.first).any():
            plan = mpc.solve(self._stages, case, self._values)
        solved = bool(np.isfinite(plan.first).all())
        u = (plan.first if solved else plan.u[:, 0])[0].clip(*self.form.input_limits)
        return Command(Memory(u, memory.sums, plan if solved else None), solved)


def _shifted(plan: mpc.Plans, state: Array) -> mpc.Plans:
    """Return the rest of a plan after its first step, moved to begin at the state."""
    x, u, multipliers = (np.concatenate([part[:, 1:], part[:, -1:]], axis=1) for part in plan[:3])
    return plan._replace(x=x + (state - x[:, 0])[:, None], u=u, multipliers=multipliers)
