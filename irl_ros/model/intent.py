"""The keys for reading intent: a `goal` that holds unknowns, hidden inputs, and `pose`."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import sympy

from irl_ros.model.interface import AgentForm, Pose
from irl_ros.model.scope import AIM, SIGNAL, STATE, TIME, UNKNOWN, Scope
from irl_ros.model.signals import section
from irl_ros.model.yaml_file import Entry

MAX_AIMS = 16  # unknowns of a goal: each costs one more run of the policy
_AXES = ("x", "y", "z", "yaw")


def read_goal(
    file: Mapping[str, Entry], scope: Scope, in_dynamics: Collection[sympy.Symbol]
) -> list[sympy.Expr]:
    """Return each state's goal. The unknowns in it become aims: context that nobody logged."""
    states = scope.named(STATE)
    given, goal = section(file, "goal", states, "state"), dict.fromkeys(states, sympy.S.Zero)
    for state, entry in given.items():
        goal[state] = scope.expression(entry, (SIGNAL, TIME, UNKNOWN, AIM))
        for symbol in sorted(goal[state].free_symbols, key=str):
            if scope.kinds[symbol.name] != UNKNOWN:
                continue
            if symbol in in_dynamics:
                raise entry.error(f"'{symbol}' is in the dynamics too; use a separate unknown here")
            if "agent" not in file:
                raise entry.error(
                    f"'{symbol}' is an unknown, which a goal can hold only with an 'agent' in "
                    "place of 'value', such as 'agent: {type: lqr}'"
                )
            scope.kinds[symbol.name] = AIM
    if len(scope.named(AIM)) > MAX_AIMS:
        raise file["goal"].error(f"more unknowns than the limit of {MAX_AIMS}")
    return list(goal.values())


def read_pose(file: Mapping[str, Entry], states: Sequence[str]) -> Pose | None:
    """Return the states by which to draw the agent."""
    if "pose" not in file:
        return None
    given = file["pose"].mapping((*_AXES, "frame"))
    if not given.keys() >= {"x", "y"}:
        raise file["pose"].error("expected a state for both 'x' and 'y', as in {x: px, y: py}")
    axes = {a: states.index(given[a].choice(states, "state")) for a in _AXES if a in given}
    return Pose(axes, given["frame"].text() if "frame" in given else "map")


def check_agent(
    file: Mapping[str, Entry], form: AgentForm | None, aims: Sequence[str], unseen: Sequence[str]
) -> None:
    """Refuse an agent that cannot be run with an unknown goal, or without its logged commands."""
    if not (aims or unseen):
        return
    if form is None:
        raise file["hidden"].error(
            f"'{unseen[0]}' is an input, which can be hidden only as the command of an 'agent', "
            "such as 'agent: {type: lqr}'"
        )
    has = {"integral": bool(form.integral), "preview": form.preview}
    has |= {"type: pid": form.type == "pid", "filter": form.filter is not None}
    has["feedforward"] = form.type == "lqr" and form.feedforward is not None
    if unseen:
        has |= {"predict": form.predict > 0, "change(...)": form.has_change}
        has |= {"rate_limits": bool(np.isfinite(form.rate_limits).any())}
        has |= {"type: plan": form.type == "plan"} | {k: k in file for k in ("intended", "delays")}
    reason = f"'{unseen[0]}' is hidden" if unseen else f"the goal holds the unknown '{aims[0]}'"
    for key in filter(has.__getitem__, has):
        raise file["agent"].error(f"{reason}, so the model cannot have '{key}'")
    if unseen and form.type == "mpc" and form.horizon is None:
        raise file["agent"].error(f"{reason}, so the 'horizon' cannot be found; give it")
