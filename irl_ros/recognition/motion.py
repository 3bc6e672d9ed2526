"""An arm's motion in each window of a sample, and the torques that its URDF would need for it.

This is rough, and serves only to tell which joint a signal belongs to, and what it is.
"""

from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np

from irl_ros.arrays import Array
from irl_ros.model.robot_description import RobotDescription
from irl_ros.recognition.survey import Signal

EXPLAINED = 0.5  # of a signal's spread: a joint that leaves less of it is the signal's own
_FEWEST_POINTS = 4  # in a window: one more than a parabola has terms
_FEWEST_WINDOWS = 12  # three times as many as the largest regression here has terms
_SOUND = 0.8  # of the windows: the rest may hold a step or an impact, which no parabola follows
_TRIMS = 3  # fits, each without the windows that the last one missed most
_SAG = 0.1  # the weight of a constant miss: a servo sags under its load, and still follows
_MOST_WINDOWS = 400  # more would only take longer


class Motion:
    """It is worked out only once it is asked about."""

    def __init__(self, robot: RobotDescription, positions: Mapping[str, Signal]) -> None:
        self._robot, self._positions, self.joints = robot, positions.values(), list(positions)
        windows = reduce(np.intersect1d, (np.unique(s.windows) for s in self._positions))
        self._windows = windows[:: 1 + len(windows) // _MOST_WINDOWS]

    def miss(self, signal: Signal, joint: str, quantity: str) -> float:
        """Return the share of a signal's spread that this quantity of a joint does not explain.

        It is NaN if there are too few windows to tell.
        """
        values, at = signal.means(self._windows), self.joints.index(joint)
        q, v, _ = self._states[..., at]
        with np.errstate(all="ignore"):
            if quantity == "effort":  # The URDF may lack a payload and friction.
                left = _residual(values, self._torques[0][:, at], v, np.sign(v))
            else:
                left = values - (q if quantity == "position" else v)
                left -= (1 - _SAG) * _middle(left)
            return _ratio(left, values - _middle(values))

    def swings_freely(self, joint: str) -> bool:
        """Tell whether a joint needs far less torque than its own acceleration would take."""
        needed, own = (torques[:, self.joints.index(joint)] for torques in self._torques)
        with np.errstate(all="ignore"):
            left = _residual(needed, self._states[1, :, self.joints.index(joint)], sign=-1)
            return _ratio(left, own) < EXPLAINED

    @cached_property
    def _states(self) -> Array:
        """The positions, the velocities and the accelerations, as (3, windows, joints)."""
        parts = np.array([[_parabola(s, w) for s in self._positions] for w in self._windows])
        return parts.reshape(-1, len(self.joints), 3).transpose(2, 0, 1)

    @cached_property
    def _torques(self) -> tuple[Array, Array]:
        """Those that the links need, and the part that is for each joint's own acceleration."""
        from irl_ros.model.bodies import Bodies  # Pinocchio is optional

        bodies = Bodies(self._robot.to_xml(self.joints), self.joints, {}, (0, 0, -9.81))
        stated = bodies.stated.reshape(-1, 1)
        q, v, a = self._states
        needed = bodies.torques(q, v, a, stated)[..., 0]
        return needed, a * bodies.inertia_diagonal()


def _parabola(signal: Signal, window: float) -> tuple[float, float, float]:
    """Return the mean value, the slope and the curvature in a window."""
    inside = (signal.windows == window) & np.isfinite(signal.values)
    times, values = signal.stamps[inside], signal.values[inside]
    with np.errstate(all="ignore"):
        mean = float(values.mean()) if len(values) else np.nan
        if len(np.unique(times)) < _FEWEST_POINTS:
            return mean, np.nan, np.nan
        half, slope, _ = np.linalg.pinv(np.vander(times - times.mean(), 3)) @ values
    return mean, slope, 2 * half


def _residual(values: Array, *terms: Array, sign: int = 1) -> Array:
    """Return what a constant and the terms leave. The first one's factor must have this sign."""
    rows = np.column_stack([*terms, np.ones(len(values))])
    known = np.isfinite(rows).all(axis=1) & np.isfinite(values)
    if known.sum() < _FEWEST_WINDOWS:
        return np.full(len(values), np.nan)
    kept = known
    for _ in range(_TRIMS):
        factors = np.linalg.lstsq(rows[kept], values[kept], rcond=None)[0]
        left = values - rows @ factors
        kept = known & (np.abs(left) <= _size(left[known]))
    return left if not terms or sign * factors[0] >= 0 else _residual(values, *terms[1:])


def _middle(values: Array) -> float:
    return float(np.mean(values[np.isfinite(values)].tolist() or 0))


def _size(values: Array) -> Array:
    return np.quantile(np.abs(values), _SOUND)


def _ratio(part: Array, whole: Array) -> float:
    known = np.isfinite(part) & np.isfinite(whole)
    if known.sum() < _FEWEST_WINDOWS:
        return np.nan
    return float(_size(part[known]) / _size(whole[known]))
