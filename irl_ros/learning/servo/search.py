"""Find an arm's servos with no first guess.

The motion tells each joint's other values only as ratios to its stiffness, and the stiffness itself
only by the load that the URDF gives. So those ratios are what is fitted. A limit is first left out,
and kept only where it then takes most of a joint's miss away.
"""

from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.learning.prediction.descent import COARSE, Answer, Unknowns, descend
from irl_ros.learning.regression.misfit import NOISE_ERROR
from irl_ros.learning.regression.robust import MAD
from irl_ros.learning.regression.score import MOST
from irl_ros.learning.servo.shooting import ServoShooting
from irl_ros.learning.servo.stepping import KINDS, Joints
from irl_ros.model.arm import NO_LIMIT

_RESPONSE = 0.25  # τ: the time in which a servo is first taken to follow its target
_FIRST_LIMIT = 0.75  # of the largest demand, so that the limit has a slope
_TAIL = 1.1  # the RMS of a joint's misses over their robust spread; noise alone gives about 1
_LOADED = 0.1  # of the largest spread of any joint's load: one with less hardly tells its stiffness
_LONGEST = 0.75  # τ, of the delay


class Found(NamedTuple):
    """θ and the delay, and which of them the data move."""

    values: Array
    free: Array  # bool: all but the limits that were never reached, and their `kd`


class Ratios:
    """Presents a `ServoShooting` to `descend`, in the free values over their joints' stiffness."""

    def __init__(self, shooting: ServoShooting, at: Found, scale: float) -> None:
        arm = shooting.model.arm
        assert arm is not None
        self._shooting, self._at, self._scale = shooting, at, scale
        self.signal, self.noise, self.seen = shooting.signal, shooting.noise, shooting.seen
        self.kinds = np.array([*(role.source for role in arm.roles), "delay"])
        self.joints = np.array([*(role.joint for role in arm.roles), 0])
        stiff = {arm.roles[index].joint: index for index in arm.unknowns("stiffness")}
        self._over = np.array([stiff.get(joint, -1) for joint in self.joints])
        self._over[~np.isin(self.kinds, KINDS[1:]) | ~at.free] = -1
        self.sizes = sizes(shooting, at.values, scale)

    def __call__(self, ratios: Array, typical: Array) -> tuple[Array, Array]:
        values, over = self.values(ratios), self._over
        missed, slopes = self._shooting(values, self.sizes)
        chain = np.diag(self._units(values))
        scaled = np.flatnonzero(over >= 0)
        chain[scaled, over[scaled]] = values[scaled] / values[over[scaled]]
        return missed, slopes @ chain[:, self._at.free]

    def shorter(self) -> None:
        """See `ServoShooting`."""

    def values(self, ratios: Array) -> Array:
        """Return θ and the delay."""
        values = self._at.values.copy()
        values[self._at.free] = ratios
        return np.asarray(values * self._units(values))

    def fit(self, stiffness: Array | None = None, gain: float = 0.0) -> tuple[Found, Answer]:
        """Descend. A faint prior holds each `stiffness` where the load does not tell it."""
        free, units, model = self._at.free, self._units(self._at.values), self._shooting.model
        start, logged = self._at.values / units, np.isin(self.kinds, ("stiffness", "limit"))
        guess = np.where(
            self.kinds == "stiffness", start if stiffness is None else stiffness, start
        )
        limits = np.column_stack(
            [model.limits(model.dynamics.unknowns), [0.0, _LONGEST * self._scale]]
        )
        limits[0] = np.where(np.isin(self.kinds, KINDS), limits[0].clip(min=0.0), limits[0])
        typical = np.where(logged, guess, self.sizes / units)
        known = (guess * logged)[free], typical[free], logged[free], (limits / units)[:, free]
        answer = descend(self, Unknowns(*known), start[free].clip(*known[3]), gain)  # type: ignore[arg-type]
        return Found(self.values(answer.values), free), answer

    def _units(self, values: Array) -> Array:
        return np.where(self._over >= 0, values[self._over], 1.0)


def sizes(shooting: ServoShooting, values: Array, scale: float) -> Array:
    """Return the size at which each value would matter."""
    arm, response = shooting.model.arm, _RESPONSE * scale
    assert arm is not None
    k, stiffness = len(arm.bodies), Joints.of(shooting.model, values[:-1]).stiffness
    stiffness = np.where(stiffness > 0, stiffness, _stiffness(shooting, scale))
    effort = stiffness * shooting.signal[k:] * response
    own = dict.fromkeys(("kd", "viscous"), stiffness * response) | {"stiffness": stiffness}
    own |= {"rotor": stiffness * response**2, "limit": effort}
    own |= dict.fromkeys(("coulomb", "offset"), effort / 10)
    rest = rms(shooting.loads.torque[..., :-1]).max(axis=0) if len(arm.roles) else np.zeros(0)
    others = iter(np.where(rest > 0, effort.min() / 10 / np.maximum(rest, 1e-300), 1.0))
    found = [own[r.source][r.joint] if r.source in KINDS else next(others) for r in arm.roles]
    return np.append(found, response / 2)


def first(shooting: ServoShooting, scale: float) -> Found:
    """Return values to start from, with no limit but the URDF's."""
    model = shooting.model
    assert model.arm is not None
    roles, response, stiffness = model.arm.roles, _RESPONSE * scale, _stiffness(shooting, scale)
    own = {"stiffness": stiffness, "viscous": stiffness * response}
    own |= {"rotor": stiffness * response**2 / 2, "limit": np.minimum(model.arm.limits, NO_LIMIT)}
    values = [
        model.guesses.get(name, own[role.source][role.joint] if role.source in own else 0.0)
        for name, role in zip(model.dynamics.unknowns, roles, strict=True)
    ]
    free = [role.source not in ("limit", "kd") for role in roles]
    return Found(np.append(values, 0.0), np.append(free, None in model.delays.values()))


def widely(shooting: ServoShooting, last: Found | None, scale: float) -> Found:
    """Fit from no values, and then with limits. A joint keeps its `last` if that is clearly better.

    So it does if that is as good and has a limit, which then stays known.
    """
    ratios = Ratios(shooting, first(shooting, scale), scale)
    found, plain = ratios.fit(gain=COARSE)
    kinds, joints, k = ratios.kinds, ratios.joints, shooting.read.shape[1] // 2
    misses, own = rms(plain.residuals)[:k], np.isin(kinds, KINDS)

    def taken(other: Found, better: Array) -> Found:
        chosen = np.where(own, better[joints], better.any())
        return Found(*(np.where(chosen, new, old) for new, old in zip(other, found, strict=True)))

    # A limit spoils a few moments, and so leaves misses with a long tail.
    usual = MAD * np.median(np.abs(plain.residuals[:, :k]), axis=0)
    tried = (kinds == "limit") & (misses > _TAIL * usual)[joints]
    if tried.any():
        values, pairs = found.values.copy(), np.isin(kinds, ("limit", "kd"))
        values[tried] = np.minimum(values, _FIRST_LIMIT * demands(shooting, values)[joints])[tried]
        limited = Found(values, found.free | (pairs & np.isin(joints, joints[tried])))
        limited, answer = Ratios(shooting, limited, scale).fit(gain=COARSE)
        left = rms(answer.residuals)[:k]
        noise = np.minimum(rms(shooting.noise)[:k], left)
        earned = left**2 - noise**2 < MOST**2 * (misses**2 - (1 + NOISE_ERROR) * noise**2)
        found, misses = taken(limited, earned), np.where(earned, left, misses)
    if last is None:
        return found
    before = rms(shooting.residuals(last.values))[:k]
    knows_more = np.isin(range(k), joints[last.free & ~found.free])
    return taken(last, before < misses * np.where(knows_more, 1 + NOISE_ERROR, 1 - NOISE_ERROR))


def refined(shooting: ServoShooting, last: Found, scale: float) -> Found:
    """Fit from values that are near. A joint with little load leans to the others' stiffness."""
    ratios, prior = Ratios(shooting, last, scale), last.values.copy()
    load, own = shooting.loads.torque[..., -1].std(axis=0), ratios.kinds == "stiffness"
    loaded = own & (load >= _LOADED * load.max())[ratios.joints]
    if loaded.any():
        prior[own & ~loaded] = np.median(prior[loaded])
    return ratios.fit(prior, COARSE)[0]


def demands(shooting: ServoShooting, values: Array) -> Array:
    """Return the largest effort that each servo was asked for."""
    arm, joints = shooting.model.arm, Joints.of(shooting.model, values[:-1])
    assert arm is not None
    (q, v), u = np.split(shooting.read, 2, axis=1), np.zeros((len(shooting.read), len(arm.bodies)))
    u[:, list(arm.actuated)] = shooting.track.u
    return np.asarray(np.abs(joints.stiffness * (u - q) - joints.kd * v).max(axis=0))


def _stiffness(shooting: ServoShooting, scale: float) -> Array:
    """Return one for all joints, at which the heaviest would follow in the usual time."""
    inertia = shooting.loads.inertia[..., -1].mean(axis=0)
    return np.asarray(0 * inertia + 2 * inertia.max() / (_RESPONSE * scale) ** 2)
