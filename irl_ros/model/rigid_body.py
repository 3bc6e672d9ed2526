"""The numeric dynamics of a tree of rigid bodies, on Pinocchio.

Each joint has one equation: inverse dynamics + payload + friction = effort. Every call makes its
own Pinocchio workspace, so threads may share an instance.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.interface import Linearisation, VectorField
from irl_ros.model.linear import solve
from irl_ros.optional import require

pinocchio = require("pinocchio")

# Pinocchio's ten parameters of a body: mass, mass times centre of mass, inertia about the origin.
PAYLOAD = ("mass", "mx", "my", "mz", "ixx", "ixy", "iyy", "ixz", "iyz", "izz")
# Of parameters that move the joints alike, the one that comes first here is kept.
_PREFERENCE = ("mass", "mx", "my", "mz", "ixx", "iyy", "izz", "ixy", "ixz", "iyz")


class Bodies:
    """The links of a URDF as moved by some of its joints, in the order those are named."""

    def __init__(self, xml: str, joints: Sequence[str], locked: Mapping[str, float]) -> None:
        model = pinocchio.buildModelFromXML(xml)
        if locked:
            ids, q = [model.getJointId(name) for name in locked], np.zeros(model.nq)
            q[[model.joints[index].idx_q for index in ids]] = list(locked.values())
            model = pinocchio.buildReducedModel(model, ids, q)
        self.model, self.joints = model, tuple(joints)
        # Pinocchio's coordinate of each of our joints, and our joint of each of its coordinates.
        self.theirs = np.array([model.joints[model.getJointId(name)].idx_v for name in joints])
        self.ours = np.argsort(self.theirs)

    def inertia_diagonal(self) -> Array:
        """Return each joint's inertia, in a pose with no special alignment."""
        q = np.random.default_rng(0).uniform(0.3, 1.2, self.model.nq)
        return np.diag(np.atleast_2d(pinocchio.crba(self.model, self.model.createData(), q)))[
            self.theirs
        ]

    def torques(self, q: Array, v: Array, a: Array, parameters: Array) -> Array:
        """Return (N, joints, k) torques, for each of k columns of every body's parameters."""
        model, data = self.model, self.model.createData()
        regressor = pinocchio.computeJointTorqueRegressor
        result = np.empty((len(q), model.nv, parameters.shape[1]))
        for out, *motion in zip(result, *map(self.in_their_order, (q, v, a)), strict=True):
            out[:] = regressor(model, data, *motion).dot(parameters)
        return result[:, self.theirs]

    def in_their_order(self, values: Array) -> Array:
        """Return values by joint as Pinocchio takes them."""
        return np.ascontiguousarray(values[..., self.ours], dtype=float)


class Payload:
    """An unknown body fixed to a link, described in the link's frame.

    Only the parameters that the joints can tell apart are kept, and the mass in any case.
    """

    def __init__(self, bodies: Bodies, link: str) -> None:
        model = bodies.model
        frame = model.frames[model.getFrameId(link, pinocchio.BODY)]
        # Pinocchio 2 calls it `parent`.
        self.joint = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent
        self.link = link
        self.names: list[str] = []
        self.columns = np.zeros((10 * model.nv, 0))  # what each adds to the bodies' parameters
        if self.joint:
            self._choose(bodies, frame.placement)

    def _choose(self, bodies: Bodies, placement: Any) -> None:
        def moved(parameters: Array) -> Array:
            inertia = placement.act(pinocchio.Inertia.FromDynamicParameters(parameters))
            return np.array(inertia.toDynamicParameters())

        units = np.eye(10)  # The map is linear, but Pinocchio needs a mass that is not zero.
        columns = np.zeros((10 * bodies.model.nv, 10))
        columns[10 * (self.joint - 1) : 10 * self.joint] = np.transpose(
            [moved(units[0] + units[PAYLOAD.index(name)]) - moved(units[0]) for name in _PREFERENCE]
        )
        q, v, a = np.random.default_rng(0).uniform(-2, 2, (3, 40, bodies.model.nv))
        torques = bodies.torques(q, v, a, columns).reshape(-1, 10)
        # URDFs round their right angles, so what is invisible may not be exactly so.
        tolerance = 1e-3 * np.linalg.norm(torques[:, 4:], axis=0).max(initial=1.0)
        visible: list[int] = []
        for index in range(10):
            if np.linalg.matrix_rank(torques[:, [*visible, index]], tolerance) > len(visible):
                visible.append(index)
        kept = sorted({0, *visible})
        self.names = [f"payload_{_PREFERENCE[index]}" for index in kept]
        self.columns = columns[:, kept]


class RigidBodyDynamics:
    """`Dynamics` whose states are the joints' positions and then their velocities.

    `friction` is (2, joints, len(θ) + 1): the rows of each joint's viscous and Coulomb
    coefficient. The payload's unknowns come last in θ.
    """

    def __init__(
        self,
        bodies: Bodies,
        actuated: Sequence[int],
        unknowns: Sequence[str],
        friction: Array,
        payload: Payload | None,
    ) -> None:
        self._joints = k = bodies.model.nv
        self.unknowns = tuple(unknowns)
        self.positions: Mapping[int, int] = {k + index: index for index in range(k)}
        self.explicit: tuple[int | None, ...] = (None,) * k
        self.equations = bodies.joints
        self._bodies, self._friction, self._payload = bodies, friction, payload
        self._actuated = list(actuated)
        self._selection = np.eye(k)[:, self._actuated]
        own = np.concatenate([body.toDynamicParameters() for body in bodies.model.inertias[1:]])
        self._parameters = np.column_stack([payload.columns, own]) if payload else own[:, None]
        self._first_body_column = len(unknowns) + 1 - self._parameters.shape[1]

    def rows(self, x: Array, xdot: Array, u: Array, context: Array) -> Array:
        """Return (N, joints, len(θ) + 1) rows of the torque needed less the effort applied."""
        k = self._joints
        q, v = x[:, :k], x[:, k:]
        with np.errstate(all="ignore"):
            rows = v[:, :, None] * self._friction[0] + np.sign(v)[:, :, None] * self._friction[1]
            torques = self._bodies.torques(q, v, xdot[:, k:], self._parameters)
            rows[:, :, self._first_body_column :] += torques
            rows[:, self._actuated, -1] -= u
        return rows

    def rates(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ, (N, n), and ∂ẋ/∂u, (N, n, m)."""
        k, theirs = self._joints, self._bodies.theirs
        q, v = x[:, :k], x[:, k:]
        inertia, bias = np.empty((len(x), k, k)), np.empty((len(x), k))
        right = np.empty((len(x), k, 1 + u.shape[1]))
        with np.errstate(all="ignore"):
            model, data, viscous, coulomb = self._loaded(theta)
            for i, (qi, vi) in enumerate(
                zip(*map(self._bodies.in_their_order, (q, v)), strict=True)
            ):
                inertia[i] = pinocchio.crba(model, data, qi)
                bias[i] = pinocchio.nonLinearEffects(model, data, qi, vi)
            friction = viscous * v + coulomb * np.sign(v)
            right[:, :, 0] = u @ self._selection.T - bias[:, theirs] - friction
        right[:, :, 1:] = self._selection
        solved = solve(inertia[:, theirs][:, :, theirs], right)
        gain = np.concatenate([np.zeros_like(solved[:, :, 1:]), solved[:, :, 1:]], axis=1)
        return np.concatenate([v, solved[:, :, 0]], axis=1), gain

    def slopes(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ and its slopes. Coulomb friction has none."""
        k, theirs = self._joints, self._bodies.theirs
        xdot, gain = self.rates(x, u, context, theta)
        parts = np.empty((len(x), 3, k, k))
        with np.errstate(all="ignore"):
            model, data, viscous, _ = self._loaded(theta)
            motions = map(self._bodies.in_their_order, (x[:, :k], x[:, k:], xdot[:, k:]))
            for out, *motion in zip(parts, *motions, strict=True):
                out[:] = np.reshape(
                    pinocchio.computeRNEADerivatives(model, data, *motion), (3, k, k)
                )
            by_q, by_v, inertia = parts[:, :, theirs][:, :, :, theirs].swapaxes(0, 1)
            jacobian = np.concatenate([np.tile(np.eye(2 * k, k=k), (len(x), 1, 1)), gain], axis=2)
            right = np.concatenate([by_q, by_v + np.diag(viscous)], axis=2)
            jacobian[:, k:, : 2 * k] = -solve(inertia, right)
        return xdot, jacobian

    def linearise(self, goal: Array, context: Array, theta: Array) -> Linearisation:
        """Linearise at one goal, about the effort that holds it. Coulomb friction has no slope."""
        k, theirs = self._joints, self._bodies.theirs
        q, v = self._bodies.in_their_order(goal.reshape(2, k))
        with np.errstate(all="ignore"):
            model, data, viscous, coulomb = self._loaded(theta)
            slopes = pinocchio.computeRNEADerivatives(model, data, q, v, np.zeros(k))
            by_q, by_v, inertia = np.reshape(slopes, (3, k, k))[:, theirs][:, :, theirs]
            holding = data.tau[theirs] + viscous * goal[k:] + coulomb * np.sign(goal[k:])
            right = np.concatenate([-by_q, -by_v - np.diag(viscous), self._selection], axis=1)
        jacobian = np.eye(2 * k, right.shape[1], k)
        jacobian[k:] = solve(inertia[None], right[None])[0]
        return Linearisation(jacobian[:, : 2 * k], jacobian[:, 2 * k :], holding[self._actuated])

    def vector_field(self, theta: Array) -> VectorField:
        """Return ẋ for one sample at a time, with θ fixed."""
        k, ours, theirs = self._joints, self._bodies.ours, self._bodies.theirs
        model, data, viscous, coulomb = self._loaded(theta)

        def field(x: list[float], u: list[float], context: list[float]) -> list[float]:
            q, v = np.array(x[:k]), np.array(x[k:])
            torque = self._selection.dot(u) - viscous * v - coulomb * np.sign(v)
            acceleration = pinocchio.aba(model, data, q[ours], v[ours], torque[ours])
            return [*x[k:], *acceleration[theirs].tolist()]

        return field

    def _loaded(self, theta: Array) -> tuple[Any, Any, Array, Array]:
        """Return a Pinocchio model that carries θ's payload, a workspace, and θ's friction."""
        values, model = np.append(theta, 1.0), self._bodies.model
        if self._payload:
            joint, model = self._payload.joint, model.copy()
            body = (
                self._parameters[10 * (joint - 1) : 10 * joint] @ values[self._first_body_column :]
            )
            model.inertias[joint] = pinocchio.Inertia.FromDynamicParameters(body)
        viscous, coulomb = self._friction @ values
        return model, model.createData(), viscous, coulomb
