"""The prediction error of an arm's servos, with each joint run on its own.

A joint's inertia, and the torque that gravity and the other joints put on it, are taken once, along
the measured motion. So one run of all joints and stretches gives the slope by one kind of unknown.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.learning.prediction.shooting import spread
from irl_ros.learning.prediction.track import Track
from irl_ros.learning.regression.precision import SOLVER_NUDGE
from irl_ros.learning.servo.stepping import KINDS, SUBSTEPS, Joints, fine_inputs
from irl_ros.model.interface import Model

_NUDGE = 1e-3  # relative: wide enough to span the moment at which a joint sticks


class Loads(NamedTuple):
    """(K, joints, q + 1) rows in the unknowns of the bodies and of `terms`."""

    inertia: Array  # each joint's own, without its rotor
    torque: Array


class ServoShooting:
    """The values are θ, and then one more delay for all inputs whose own is to be found."""

    def __init__(self, model: Model, track: Track, starts: Array, delays: Array) -> None:
        """The track is not yet delayed."""
        assert model.arm is not None
        self.model, self.track, self.starts, self._delays = model, track, starts, delays
        self._sought = np.array([model.delays.get(name, 0.0) is None for name in model.inputs])
        self._roles, self._k = model.arm.roles, len(model.arm.bodies)
        self._others = [i for i, role in enumerate(self._roles) if role.source not in KINDS]
        sizes = np.diff(starts, append=len(track.dt))
        self._index = starts + np.minimum(np.arange(sizes.max())[:, None], sizes - 1)  # (H, S)
        self._inside = (np.arange(sizes.max())[:, None] < sizes).T
        self.labels = np.repeat(np.arange(len(starts)), sizes)
        self.read, self.signal = track.readings, spread(track.readings)
        # A velocity tells little more than its position, and drivers filter it.
        self.seen = (np.arange(2 * self._k) < self._k) * (sizes > 4)[self.labels, None] * 1.0
        self.noise = track.noise * self.seen

    def __call__(self, values: Array, typical: Array) -> tuple[Array, Array]:
        """Return the (K, E) residuals, and their slopes by the values, whose sizes are given."""
        steps, count = (
            _NUDGE * np.minimum(np.maximum(np.abs(values), typical), 1e3 * typical),
            len(values),
        )
        groups = [self.model.arm.unknowns(kind) for kind in KINDS] if self.model.arm else []
        groups = [*filter(None, groups), *([index] for index in self._others)]
        groups += [[count - 1]] * bool(self._sought.any())
        moved = [values + steps * np.isin(range(count), group) for group in groups]
        missed, moves = self._misses([values, *moved])
        slopes = np.zeros((*missed.shape, count))
        for group, move in zip(groups, moves, strict=True):
            if len(group) == 1 and (group[0] in self._others or group[0] == count - 1):
                slopes[..., group[0]] = move / steps[group[0]]
                continue
            joints = [self._roles[index].joint for index in group]
            slopes[:, joints, group] = move[:, joints] / steps[group]
        return missed, slopes

    def residuals(self, values: Array) -> Array:
        """Return them alone."""
        return self._misses([values])[0]

    def shorter(self) -> None:
        """A servo is stable over any length."""

    def _misses(self, values: list[Array]) -> tuple[Array, Array]:
        """Return the first values' residuals, and how the others move those, past the starts."""
        budget.spend()
        k, count = self._k, len(values)
        nudges = np.zeros((count + 2, 2, 1, k))  # of each start's position, and of its velocity
        nudges[[-2, -1], [0, 1], 0] = _NUDGE * self.signal.reshape(2, k)
        q = self._run([*values, values[0], values[0]], nudges)
        q[1:] -= q[0]
        q[0] -= self.read[:, :k]
        effect = np.moveaxis(q[-2:], 0, -1)
        both = np.add.reduceat(effect[..., None] * np.moveaxis(q, 0, -1)[:, :, None], self.starts)
        gram = np.nan_to_num(both[..., -2:], posinf=0.0, neginf=0.0)
        gram = (
            gram
            + np.eye(2)
            * (SOLVER_NUDGE * np.trace(gram, axis1=2, axis2=3) + 1e-300)[..., None, None]
        )
        shares = np.linalg.solve(gram, both[..., :count])[self.labels]
        left = np.zeros((count, len(self.read), 2 * k))
        left[..., :k] = q[:count] - np.einsum("kjs,kjsp->pkj", effect, shares)
        left *= self.seen
        return left[0], left[1:]

    def _run(self, values: list[Array], nudges: Array) -> Array:
        """Return the (P, K, joints) positions."""
        table, index = np.array(values), self._index
        thetas = table[:, : len(self._roles)]
        joints = Joints(
            *np.stack([Joints.of(self.model, theta) for theta in thetas], 1)[:, :, None]
        )
        points = np.column_stack([thetas[:, self._others], np.ones(len(table))])
        inertia, load = (np.moveaxis(part[index] @ points.T, -1, 1) for part in self.loads)
        inertia = inertia + joints.rotor
        # Arrays of one shape are quicker than those that must be broadcast.
        joints = Joints(*(part + 0 * inertia[0] for part in joints))
        steps = self.track.dt[index, None].swapaxes(1, 2) / SUBSTEPS + 0 * inertia
        late, which = np.unique(table[:, -1] * self._sought.any(), return_inverse=True)
        inputs = [
            fine_inputs(self.model, self.track, self._delays + d * self._sought) for d in late
        ]
        inputs_ = np.moveaxis(np.array(inputs)[:, index], (1, 3), (0, 1))  # (H, SUBSTEPS, D, S, k)
        efforts = joints.stiffness == 0
        mixed = efforts.any()
        start = self.read[self.starts].reshape(-1, 2, self._k).swapaxes(0, 1) + nudges
        q, v, positions = start[:, 0], start[:, 1], []
        for h, own, torque, fine in zip(steps, inertia, load, inputs_, strict=True):
            positions.append(q)
            for u in fine[:, which]:
                force, damping = joints.drive(q, v, u)
                force -= torque - efforts * u if mixed else torque
                v = v + h * (force + joints.friction(own * v, force, h)) / (own + h * damping)
                q = q + h * v
        return np.stack(positions, axis=2)[:, self._inside]

    @cached_property
    def loads(self) -> Loads:
        """Those of the measured motion."""
        track, k, count = self.track, self._k, len(self._roles)
        firsts = track.breaks()
        lasts = np.append(firsts[1:], len(track.dt)) - 1
        q = self.read[:, :k]
        speed = np.diff(q, axis=0, append=q[-1:]) / track.dt
        speed[lasts] = self.read[lasts, k:]
        at_ends = (speed + np.roll(speed, 1, axis=0)) / 2
        at_ends[firsts] = self.read[firsts, k:]
        rates = (np.roll(at_ends, -1, axis=0) - at_ends) / track.dt
        rates[lasts] = 0.0
        middle, tables = np.hstack([q + speed * track.dt * (1 - 1 / SUBSTEPS) / 2, speed]), []
        # A body's rows are taken about a unit mass, as Pinocchio divides by that.
        base = np.array([role.parameter == "mass" for role in self._roles], dtype=float)
        for theta in (*(base + np.eye(count)[self._others]), base):
            inertia, torque = self.model.dynamics.loads(middle, track.context, theta)  # type: ignore[attr-defined]
            own = np.einsum("kii->ki", inertia)
            tables.append([own, torque + (inertia @ rates[..., None])[..., 0] - own * rates])
        rows = np.moveaxis(np.array(tables), 0, -1)
        rows[..., :-1] -= rows[..., -1:]
        rows[..., -1] -= rows[..., :-1] @ base[self._others]
        return Loads(*rows)
