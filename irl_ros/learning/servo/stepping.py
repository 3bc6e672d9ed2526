"""Step servo joints as MuJoCo's `implicitfast` does, so that an exported file moves alike.

    (I + h·damping)·Δv = h·(effort − load − viscous·v + friction)        Δq = h·(v + Δv)

Dry friction stops a joint within some steps, or else is at its bound. Under less, it creeps.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.prediction.track import Track
from irl_ros.model import linear
from irl_ros.model.arm import NO_LIMIT
from irl_ros.model.interface import Model

SUBSTEPS = 5  # to a step of the log, which puts a delay to a fifth of that
STOPPING = 10.0  # substeps in which dry friction stops a joint; with these two, MuJoCo's defaults
_HARDNESS = (0.9, 0.95)
KINDS = ("stiffness", "kd", "limit", "viscous", "coulomb", "rotor")


class Joints(NamedTuple):
    """The `KINDS`, with the joints as their last axis. One that takes efforts has no stiffness."""

    stiffness: Array
    kd: Array
    limit: Array
    viscous: Array
    coulomb: Array
    rotor: Array

    @classmethod
    def of(cls, model: Model, theta: Array) -> "Joints":
        """Return those of an arm."""
        assert model.arm is not None
        found = cls(*(model.arm.coefficients[kind] @ np.append(theta, 1.0) for kind in KINDS))
        servo = np.isin(range(len(found.limit)), model.arm.servos)
        return found._replace(limit=np.where(servo, found.limit, NO_LIMIT))

    def drive(self, q: Array, v: Array, target: Array) -> tuple[Array, Array]:
        """Return the effort less the viscous friction, and the damping in that."""
        demand = self.stiffness * (target - q) - self.kd * v
        effort = np.minimum(np.maximum(demand, -self.limit), self.limit)
        return effort - self.viscous * v, self.viscous + self.kd * (effort == demand)

    def friction(self, momentum: Array, force: Array, h: Array) -> Array:
        """Return the dry friction on a joint, given the other forces on it."""
        stopping = _HARDNESS[0] * (force + momentum * (2 / _HARDNESS[1] / STOPPING) / h)
        return -np.minimum(np.maximum(stopping, -self.coulomb), self.coulomb)


def fine_inputs(model: Model, track: Track, delays: Array) -> Array:
    """Return the (K, SUBSTEPS, joints) inputs that act, of a track that is not yet delayed."""
    assert model.arm is not None
    finer = Track(*(np.repeat(part[:, :0], SUBSTEPS, axis=0) for part in track))._replace(
        serial=(SUBSTEPS * track.serial + np.arange(SUBSTEPS)).reshape(-1, 1),
        dt=track.dt.repeat(SUBSTEPS, axis=0) / SUBSTEPS,
        u=(u := track.u.repeat(SUBSTEPS, axis=0)),
        u_read=u,
    )
    inputs = np.zeros((len(u), len(model.arm.bodies)))
    inputs[:, list(model.arm.actuated)] = finer.delayed(delays).u
    return inputs.reshape(len(track.dt), SUBSTEPS, -1)


def replay(
    model: Model, theta: Array, track: Track, inputs: Array, index: Array, x: Array
) -> Array:
    """Run the whole arm in open loop, from (S, n) states over (S, H) steps. Return the states."""
    joints, k, states = Joints.of(model, theta), inputs.shape[2], []
    efforts, (q, v) = joints.stiffness == 0, np.split(x, 2, axis=1)
    for now in index.T:
        states.append(np.hstack([q, v]))
        h = track.dt[now] / SUBSTEPS
        middle = np.hstack([q + v * h * (SUBSTEPS - 1) / 2, v])
        inertia, load = model.dynamics.loads(middle, track.context[now], theta)  # type: ignore[attr-defined]
        inertia = np.nan_to_num(inertia) + np.diag(joints.rotor)
        inverse = np.linalg.pinv(inertia, hermitian=True)
        own = 1 / np.einsum("sii->si", inverse)
        for u in inputs[now].swapaxes(0, 1):
            force, damping = joints.drive(q, v, u)
            force, dry = force + efforts * u - load, 0 * v
            for _ in range(2):  # Each joint's friction bears on the others too.
                pull = own * (inverse @ (force + dry)[..., None])[..., 0] - dry
                dry = joints.friction(own * v, pull, h)
            soft = inertia + (h * damping)[..., None] * np.eye(k)
            v = v + h * linear.solve(soft, (force + dry)[..., None])[..., 0]
            q = q + h * v
    return np.stack(states, axis=1)
