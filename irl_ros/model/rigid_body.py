"""The numeric dynamics of an arm. Each joint has one equation:

    Y(q, v, a)·π + viscous·v + coulomb·sign v + rotor·a + offset + terms − weight = gain·effort

Y is Pinocchio's regressor, and π the bodies' parameters with the payload. The weight, that of the
URDF's own links, is there only if the efforts leave it out.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.arm import JOINT_TERMS, Arm
from irl_ros.model.bodies import Bodies, pinocchio
from irl_ros.model.interface import Linearisation, VectorField
from irl_ros.model.joint_terms import JointTerms
from irl_ros.model.linear import solve


class _Loaded(NamedTuple):
    """The arm at one θ."""

    theta: Array
    model: Any
    data: Any
    viscous: Array | float
    coulomb: Array | float
    rotor: Array
    offset: Array
    drive: Array  # (joints, m): the torque of a unit of each input


class RigidBodyDynamics:
    """`Dynamics` whose states are the joints' positions and then their velocities."""

    def __init__(
        self,
        bodies: Bodies,
        arm: Arm,
        unknowns: Sequence[str],
        terms: JointTerms | None,
        compensated: bool,
    ) -> None:
        self._joints = k = bodies.model.nv
        self.unknowns = tuple(unknowns)
        self.positions: Mapping[int, int] = {k + index: index for index in range(k)}
        self.explicit: tuple[int | None, ...] = (None,) * k
        self.equations = bodies.joints
        self.written: tuple[int, ...] = ()
        self._bodies, self._terms, self._compensated = bodies, terms, compensated
        self._actuated = list(arm.actuated)
        self._selection = np.eye(k)[:, self._actuated]
        self._coefficients = np.array([arm.coefficients[kind] for kind in JOINT_TERMS])
        # Each coefficient is one unknown or one number: its joint, its column and its factor.
        self._entries = [(*rows.nonzero(), rows[rows != 0]) for rows in self._coefficients]
        self._parameters = np.array([arm.bodies[joint].parameters for joint in bodies.ours])
        self._altered = [
            index
            for index, (rows, stated) in enumerate(
                zip(self._parameters, bodies.stated, strict=True)
            )
            if rows[:, :-1].any() or (rows[:, -1] != stated).any()
        ]
        flat = self._parameters.reshape(10 * k, -1)
        self._first = int(np.append(flat[:, :-1].any(axis=0), True).argmax())  # column of a body
        self._body_columns = np.ascontiguousarray(flat[:, self._first :])

    def rows(self, x: Array, xdot: Array, u: Array, context: Array) -> Array:
        """Return (N, joints, len(θ) + 1) rows of the torque needed less the torque applied."""
        k = self._joints
        q, v, a = x[:, :k], x[:, k:], xdot[:, k:]
        rows, efforts = np.zeros((len(x), k, len(self.unknowns) + 1)), np.zeros(q.shape)
        efforts[:, self._actuated] = -u
        with np.errstate(all="ignore"):
            rows[:, :, self._first :] = self._bodies.torques(q, v, a, self._body_columns)
            signals = (v, np.sign(v), a, np.ones(q.shape), efforts)
            for signal, (joints, columns, factors) in zip(signals, self._entries, strict=True):
                rows[:, joints, columns] += signal[:, joints] * factors
            if self._terms:
                self._terms.add_to(rows, x, a, context)
            if self._compensated:
                rows[:, :, -1] -= self._bodies.weight(q)
        return rows

    def rates(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ, (N, n), and ∂ẋ/∂u, (N, n, m)."""
        with np.errstate(all="ignore"):
            return self._rates(self._loaded(theta), x, u, context)

    def slopes(self, x: Array, u: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return ẋ and its slopes by x and u. Coulomb friction has no slope."""
        with np.errstate(all="ignore"):
            arm = self._loaded(theta)
            xdot = self._rates(arm, x, u, context)[0]
            return xdot, self._jacobian(arm, x, xdot[:, self._joints :], context)

    def linearise(self, goal: Array, context: Array, theta: Array) -> Linearisation:
        """Linearise at one goal, about the effort that holds it."""
        k, x = self._joints, goal[None]
        q, v = self._bodies.in_their_order(goal.reshape(2, k))
        with np.errstate(all="ignore"):
            arm = self._loaded(theta)
            holding = pinocchio.nonLinearEffects(arm.model, arm.data, q, v)[self._bodies.theirs]
            holding = holding + self._joint_torques(arm, x)[0]
            if self._terms:
                holding += self._terms.expanded(x, context, theta)[0][0]
            holding = holding[self._actuated] / arm.drive.sum(axis=0)
            jacobian = self._jacobian(arm, x, np.zeros((1, k)), context)[0]
        return Linearisation(jacobian[:, : 2 * k], jacobian[:, 2 * k :], holding)

    def at_goals(self, goals: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return the efforts that hold the goals, and the slopes there."""
        parts = [self.linearise(*pair, theta) for pair in zip(goals, context, strict=True)]
        return np.array([p.holding_input for p in parts]), np.array(
            [np.hstack(p[:2]) for p in parts]
        )

    def vector_field(self, theta: Array) -> VectorField:
        """Return ẋ for one sample at a time, with θ fixed."""
        k, ours, theirs = self._joints, self._bodies.ours, self._bodies.theirs
        arm = self._loaded(theta)

        def rigid(x: list[float], u: list[float], context: list[float]) -> list[float]:
            q, v = np.array(x[:k]), np.array(x[k:])
            torque = arm.drive.dot(u) - arm.viscous * v - arm.coulomb * np.sign(v) - arm.offset
            acceleration = pinocchio.aba(arm.model, arm.data, q[ours], v[ours], torque[ours])
            return [*x[k:], *acceleration[theirs].tolist()]

        def general(x: list[float], u: list[float], context: list[float]) -> list[float]:
            xdot = self._rates(arm, np.array([x]), np.array([u]), np.array([context]))[0]
            return list(xdot[0].tolist())

        return general if self._terms or self._compensated or arm.rotor.any() else rigid

    def loads(self, x: Array, context: Array, theta: Array) -> tuple[Array, Array]:
        """Return the inertia without the rotors, and the torque that all but friction needs."""
        with np.errstate(all="ignore"):
            arm = self._loaded(theta)
            inertia, bias = self._links(arm, x)
            bias += self._joint_torques(arm._replace(viscous=0.0, coulomb=0.0), x)
            if self._terms:
                torque, _, coupling = self._terms.expanded(x, context, theta)
                return inertia + coupling, bias + torque
        return inertia, bias

    def _links(self, arm: _Loaded, x: Array) -> tuple[Array, Array]:
        k, theirs = self._joints, self._bodies.theirs
        inertia, bias = np.empty((len(x), k, k)), np.empty((len(x), k))
        motion = map(self._bodies.in_their_order, (x[:, :k], x[:, k:]))
        for i, (q, v) in enumerate(zip(*motion, strict=True)):
            inertia[i] = pinocchio.crba(arm.model, arm.data, q)
            bias[i] = pinocchio.nonLinearEffects(arm.model, arm.data, q, v)
        return inertia[:, theirs][:, :, theirs], bias[:, theirs]

    def _rates(self, arm: _Loaded, x: Array, u: Array, context: Array) -> tuple[Array, Array]:
        k, (inertia, bias) = self._joints, self._links(arm, x)
        v, inertia = x[:, k:], inertia + np.diag(arm.rotor)
        right = np.empty((len(x), k, 1 + u.shape[1]))
        right[:, :, 0] = u @ arm.drive.T - bias - self._joint_torques(arm, x)
        right[:, :, 1:] = arm.drive
        if self._terms:
            torque, _, coupling = self._terms.expanded(x, context, arm.theta)
            right[:, :, 0] -= torque
            inertia += coupling
        solved = solve(inertia, right)
        gain = np.concatenate([np.zeros_like(solved[:, :, 1:]), solved[:, :, 1:]], axis=1)
        return np.concatenate([v, solved[:, :, 0]], axis=1), gain

    def _jacobian(self, arm: _Loaded, x: Array, a: Array, context: Array) -> Array:
        """Return the slopes of ẋ at accelerations a. With τ the torque needed, M ∂a = −∂τ."""
        k, bodies, theirs = self._joints, self._bodies, self._bodies.theirs
        motion = [bodies.in_their_order(part) for part in (x[:, :k], x[:, k:], a)]
        by = np.empty((len(x), 3, k, k))  # ∂τ by q, by v and by a
        for out, *at in zip(by, *motion, strict=True):
            out[:] = np.reshape(
                pinocchio.computeRNEADerivatives(arm.model, arm.data, *at), out.shape
            )
        if self._compensated:
            own, data = bodies.model, bodies.model.createData()
            for out, q in zip(by[:, 0], motion[0], strict=True):
                out -= pinocchio.computeGeneralizedGravityDerivatives(own, data, q)
        by_q, by_v, inertia = by[:, :, theirs][..., theirs].swapaxes(0, 1)
        by_x = np.concatenate([by_q, by_v + arm.viscous * np.eye(k)], axis=2)
        inertia = inertia + np.diag(arm.rotor)
        if self._terms:
            _, slope, coupling = self._terms.expanded(x, context, arm.theta, a)
            by_x, inertia = by_x + slope, inertia + coupling
        right = np.concatenate([-by_x, np.tile(arm.drive, (len(x), 1, 1))], axis=2)
        moved = np.tile(np.eye(k, right.shape[2], k), (len(x), 1, 1))
        return np.concatenate([moved, solve(inertia, right)], axis=1)

    def _joint_torques(self, arm: _Loaded, x: Array) -> Array:
        """Return the (N, joints) friction and offset, less the weight that efforts leave out."""
        q, v = x[:, : self._joints], x[:, self._joints :]
        torques = arm.viscous * v + arm.coulomb * np.sign(v) + arm.offset
        return torques - self._bodies.weight(q) if self._compensated else torques

    def _loaded(self, theta: Array) -> _Loaded:
        values, model = np.append(theta, 1.0), self._bodies.model
        model = model.copy() if self._altered else model
        for index in self._altered:
            parameters = self._parameters[index] @ values
            if parameters.any():  # Pinocchio divides by the mass.
                model.inertias[index + 1] = pinocchio.Inertia.FromDynamicParameters(parameters)
        viscous, coulomb, rotor, offset, gain = self._coefficients @ values
        drive = gain[:, None] * self._selection
        return _Loaded(theta, model, model.createData(), viscous, coulomb, rotor, offset, drive)
