"""An arm whose joints take positions. Each such joint's effort is

clip(stiffness·(target − position) − kd·velocity, ±limit)
"""

from collections.abc import Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.arm import SERVO_TERMS, Arm
from irl_ros.model.interface import Linearisation, VectorField
from irl_ros.model.rigid_body import RigidBodyDynamics
from irl_ros.model.yaml_file import Entry

SERVO_KEYS = ("stiffness", "limit", "delay")  # of `identify`
TARGETS = "joint_trajectory_controller/controller_state.reference.positions[{}]"
_COMMANDS = ("effort", "position")


def read_servos(
    file: Mapping[str, Entry], actuated: Sequence[str], identify: Sequence[str]
) -> list[str]:
    """Return the joints that `command` gives positions to, and refuse what cannot go with them."""
    entry = file.get("command")
    given = entry.mapping(actuated, "actuated joint") if entry and entry.is_map else {}
    given = dict.fromkeys(actuated, entry) if entry and not entry.is_map else given
    servos = [
        n for n in actuated if n in given and given[n].choice(_COMMANDS, "command") != "effort"
    ]
    for name in filter(identify.__contains__, () if servos else SERVO_KEYS):
        raise file["identify"].error(f"'{name}' is a servo's; add 'command: position'")
    for name in filter(identify.__contains__, ("links", "gain") if servos else ()):
        raise file["identify"].error(
            f"with no torque logged, only the URDF's masses give the scale; leave '{name}' out"
        )
    for key in filter(file.__contains__, ("cost", "value", "agent") if servos else ()):
        raise file[key].error(f"an arm under position commands can have no '{key}'")
    return servos


class ServoDynamics:
    """`Dynamics` whose inputs are targets for the servos, and efforts for any other joints."""

    def __init__(self, rigid: RigidBodyDynamics, arm: Arm) -> None:
        self.unknowns, self.positions, self.explicit = (
            rigid.unknowns,
            rigid.positions,
            rigid.explicit,
        )
        self.equations, self.written = rigid.equations, rigid.written
        self._rigid, self._joints = rigid, list(arm.actuated)
        self._servo = np.isin(self._joints, arm.servos)
        self._terms = np.array([arm.coefficients[kind][self._joints] for kind in SERVO_TERMS])
        self.loads = rigid.loads

    def rows(self, x: Array, xdot: Array, u: Array, context: Array) -> Array:
        """Return the rows for motion within the limits."""
        k, rows = len(self.equations), self._rigid.rows(x, xdot, u * ~self._servo, context)
        error, v = (u - x[:, self._joints])[..., None], x[:, k:][:, self._joints, None]
        rows[:, self._joints] -= error * self._terms[0] - v * self._terms[1]
        return rows

    def rates(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        efforts, by_input, _ = self._efforts(x, u, theta)
        rates, gain = self._rigid.rates(x, efforts, context, theta)
        return rates, gain * by_input[:, None]

    def slopes(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        efforts, by_input, by_state = self._efforts(x, u, theta)
        rates, slopes = self._rigid.slopes(x, efforts, context, theta)
        own, gain = np.split(slopes, [x.shape[1]], axis=2)
        return rates, np.concatenate([own + gain @ by_state, gain * by_input[:, None]], axis=2)

    def linearise(self, goal: Array, context: Array, theta: Array) -> Linearisation:
        holding, slopes = self.at_goals(goal[None], context[None], theta)
        return Linearisation(slopes[0, :, : len(goal)], slopes[0, :, len(goal) :], holding[0])

    def at_goals(self, goals: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        efforts, stiffness = (
            self._rigid.at_goals(goals, context, theta)[0],
            self._terms[0] @ [*theta, 1],
        )
        with np.errstate(all="ignore"):
            holding = np.where(self._servo, goals[:, self._joints] + efforts / stiffness, efforts)
        return holding, self.slopes(goals, holding, context, theta)[1]

    def vector_field(self, theta: Array) -> VectorField:
        rigid = self._rigid.vector_field(theta)

        def field(x: list[float], u: list[float], context: list[float]) -> list[float]:
            efforts = self._efforts(np.array([x]), np.array([u]), theta)[0]
            return rigid(x, efforts[0].tolist(), context)

        return field

    def _efforts(self, x: Array, u: Array, theta: Array) -> tuple[Array, Array, Array]:
        """Return the efforts, their (N, m) slopes by their inputs, and those by the state."""
        (stiffness, kd, limit), k = self._terms @ np.append(theta, 1.0), len(self.equations)
        with np.errstate(all="ignore"):
            demand = stiffness * (u - x[:, self._joints]) - kd * x[:, k:][:, self._joints]
            free = 1.0 * (np.abs(demand) < limit) * self._servo
        own = np.eye(k)[self._joints]
        by_state = -free[..., None] * np.hstack([stiffness[:, None] * own, kd[:, None] * own])
        efforts = np.where(self._servo, demand.clip(-limit, limit), u)
        return efforts, np.where(self._servo, free * stiffness, 1.0), by_state
