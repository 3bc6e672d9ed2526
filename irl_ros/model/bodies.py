"""A URDF's links as a tree of rigid bodies, on Pinocchio.

Every call makes its own Pinocchio workspace, so threads may share an instance.
"""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.inertia import PARAMETERS
from irl_ros.optional import require

pinocchio = require("pinocchio")

# Of parameters that move the joints alike, the one that comes first here is kept.
_PREFERENCE = ("mass", "mx", "my", "mz", "ixx", "iyy", "izz", "ixy", "ixz", "iyz")

_CHUNK = 128  # regressors that are multiplied together: they still fit the cache


class Bodies:
    """The links of a URDF as moved by some of its joints, in the order those are named."""

    def __init__(
        self,
        xml: str,
        joints: Sequence[str],
        locked: Mapping[str, float],
        gravity: Sequence[float],
    ) -> None:
        model = pinocchio.buildModelFromXML(xml)
        if locked:
            ids, q = [model.getJointId(name) for name in locked], np.zeros(model.nq)
            q[[model.joints[index].idx_q for index in ids]] = list(locked.values())
            model = pinocchio.buildReducedModel(model, ids, q)
        model.gravity = pinocchio.Motion(np.array(gravity, dtype=float), np.zeros(3))
        self.model, self.joints = model, tuple(joints)
        # Pinocchio's coordinate of each of our joints, and our joint of each of its coordinates.
        self.theirs = np.array([model.joints[model.getJointId(name)].idx_v for name in joints])
        self.ours = np.argsort(self.theirs)
        # (joints, 10), in Pinocchio's order. A body is a joint's link with all that is fixed to it.
        self.stated = np.array([body.toDynamicParameters() for body in model.inertias[1:]])

    def place(self, link: str) -> tuple[int, Any]:
        """Return Pinocchio's joint that carries a link, 0 for the base, and the link's pose."""
        frame = self.model.frames[self.model.getFrameId(link, pinocchio.BODY)]
        # Pinocchio 2 calls it `parent`.
        return frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent, frame.placement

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
        motion = [self.in_their_order(part) for part in (q, v, a)]
        rows = np.empty((min(len(q), _CHUNK), model.nv, len(parameters)))
        for start in range(0, len(q), _CHUNK):
            out, some = result[start : start + _CHUNK], (p[start : start + _CHUNK] for p in motion)
            for k, (qk, vk, ak) in enumerate(zip(*some, strict=True)):
                rows[k] = regressor(model, data, qk, vk, ak)
            out[:] = (rows[: len(out)].reshape(-1, len(parameters)) @ parameters).reshape(out.shape)
        return result[:, self.theirs]

    def statics(self, parameters: Array, q: Array, gravity: Array) -> Array:
        """Return `torques` at rest under another gravity, for (joints, 10, k) parameters."""
        other = copy.copy(self)
        other.model = self.model.copy()
        other.model.gravity = pinocchio.Motion(np.array(gravity, dtype=float), np.zeros(3))
        return other.torques(q, 0 * q, 0 * q, parameters.reshape(self.stated.size, -1))

    def varied_torques(self, parameters: Array) -> Array:
        """Return `torques` in motion with no special pattern, a row for each joint and state."""
        q, v, a = np.random.default_rng(0).uniform(-2, 2, (3, 40, self.model.nv))
        return self.torques(q, v, a, parameters).reshape(-1, parameters.shape[1])

    def weight(self, q: Array) -> Array:
        """Return the (N, joints) torques that hold the URDF's own links up."""
        model, data = self.model, self.model.createData()
        result = np.empty(q.shape)
        for out, pose in zip(result, self.in_their_order(q), strict=True):
            out[:] = pinocchio.computeGeneralizedGravity(model, data, pose)
        return result[:, self.theirs]

    def in_their_order(self, values: Array) -> Array:
        """Return values by joint as Pinocchio takes them."""
        return np.ascontiguousarray(values[..., self.ours], dtype=float)


class Payload:
    """An unknown body fixed to a link, described in the link's frame.

    Only the parameters that the joints can tell apart are kept, and the mass in any case.
    """

    def __init__(self, bodies: Bodies, link: str) -> None:
        self.joint, placement = bodies.place(link)
        self.link = link
        self.names: list[str] = []
        self.columns = np.zeros((bodies.stated.size, 0))  # what each adds to the bodies' parameters
        if self.joint:
            self._choose(bodies, placement)

    def _choose(self, bodies: Bodies, placement: Any) -> None:
        def moved(parameters: Array) -> Array:
            inertia = placement.act(pinocchio.Inertia.FromDynamicParameters(parameters))
            return np.array(inertia.toDynamicParameters())

        units = np.eye(10)  # The map is linear, but Pinocchio needs a mass that is not zero.
        columns = np.zeros((10 * bodies.model.nv, 10))
        columns[10 * (self.joint - 1) : 10 * self.joint] = np.transpose(
            [
                moved(units[0] + units[PARAMETERS.index(name)]) - moved(units[0])
                for name in _PREFERENCE
            ]
        )
        torques = bodies.varied_torques(columns)
        # URDFs round their right angles, so what is invisible may not be exactly so.
        tolerance = 1e-3 * np.linalg.norm(torques[:, 4:], axis=0).max(initial=1.0)
        visible: list[int] = []
        for index in range(10):
            if np.linalg.matrix_rank(torques[:, [*visible, index]], tolerance) > len(visible):
                visible.append(index)
        kept = sorted({0, *visible})
        self.names = [f"payload_{_PREFERENCE[index]}" for index in kept]
        self.columns = columns[:, kept]
