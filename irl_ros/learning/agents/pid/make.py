"""Find a loop's make: each setting in turn, as rivals under the one judge.

A derivative or an anti-windup is taken only if it beats having none. A setting counts as told only
if it beats every rival with another value of it.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array, divide, rms
from irl_ros.learning.agents.pid.loop_fit import Fitted, Logged, LoopFit
from irl_ros.learning.agents.pid.replay import Signals, usual_step
from irl_ros.learning.regression.precision import LOG_ROUNDING, SOLVER_ERROR
from irl_ros.learning.regression.robust import MAD, OUTLIER
from irl_ros.learning.regression.score import MOST, Score
from irl_ros.model.controllers import CHOICES, Loop

_AT_A_LIMIT = 3  # commands with the very same extreme, at which the error differs
_IS_RATE = 0.3  # a relative miss under which a state is taken for another's rate
_MOST_DIFFERENCED = 4  # samples over which a drive takes its velocity
_EXACT = 10 * LOG_ROUNDING  # a relative miss that is no more than the log's own digits
_DECISIVE = 0.1  # of a miss: a rival that leaves less has won, though in a single block
_NOISY = 1.15  # times the miss with cuts: noise alone gives so much more without them
_TIE = 0.002  # of the loss: what a descent leaves, so that the first such rival is taken
_ROUGH = 0.03  # a relative miss from which the samples that cuts cost are worth having
_MARGIN = 1.5  # so that the other order of the sum lies within 2 std
_ROUNDS = 3  # of all settings: one that is far off can hide another
_PLATEAU = 0.97  # the quantile of the integral's size at which a clamp is first tried


class Make(NamedTuple):
    """The make that was found."""

    best: Fitted
    rival: Array  # (6,): the gains that are furthest off, among makes that fit alike


def find(logged: Logged, stated: Loop, last: Fitted | None) -> Make:
    """Search from the `last` fit, if any. What the model file has `stated` stays."""
    loop = with_limits(logged, _with_velocity(logged, last.loop if last else stated))
    if not (last or loop.cascade or "derivative" not in loop.untold):
        loop = loop._replace(derivative="measurement", differenced=1)
    search = _Search(
        logged, stated, Fitted(loop, last.gains if last else start(logged, loop), np.zeros(0))
    )
    for _ in range(_ROUNDS):
        before, search.near = search.now.loop[:9], []
        search.settle()
        if search.now.loop[:9] == before:
            break
    best = search.now
    if last and miss(kept := LoopFit(logged, loop).fit(last.gains)) < MOST * miss(best) - _EXACT:
        best = kept
    others = [best.gains, *(each.gains for each in search.near)]
    if not (logged.period or best.loop.paced):  # It is faster than the log, by an unknown factor.
        slow = logged._replace(period=usual_step(logged.ticks) / 2)
        kind = best.loop.derivative
        kind = "measurement" if kind == "velocity" and "derivative" in best.loop.untold else kind
        others.append(LoopFit(slow, best.loop._replace(derivative=kind)).fit(best.gains).gains)
    if "sum" in best.loop.untold:  # To sum before the output is to add ki·h to kp.
        h = logged.period or float(np.median(logged.ticks.dt))
        others.append(best.gains - np.eye(len(best.gains))[0] * best.gains[1] * h * _MARGIN)
    furthest = np.abs(np.array(others) - best.gains).argmax(axis=0)
    return Make(best, np.array(others)[furthest, np.arange(len(furthest))])


def start(logged: Logged, loop: Loop) -> Array:
    """Return gains to start from."""
    return np.asarray(logged.typical(loop)[:6] * [1, 0, 0, 0, 0.1, 1])


def miss(fitted: Fitted) -> float:
    """Return the root mean square of a fit's relative misses."""
    return float(rms(np.nan_to_num(fitted.missed)))


class _Search:
    def __init__(self, logged: Logged, stated: Loop, first: Fitted) -> None:
        self._logged, self._open, self.now = logged, stated.untold, first
        self.near: list[Fitted] = []  # other makes that fit alike

    def settle(self) -> None:
        """Choose each setting, given the others."""
        if not self.now.missed.size or miss(self.now) > SOLVER_ERROR:
            self.now = _with_blurred_limits(self._logged, self.now)
        self.now = self.now._replace(loop=(loop := self._with(cut=True)))
        if loop.cascade:
            self._choose([*self._outer_limits()], earned=True)
            self._choose([self._with(differenced=k) for k in range(_MOST_DIFFERENCED + 1)])
        kinds = CHOICES["derivative"] if "derivative" in self._open else [loop.derivative]
        kinds = [k for k in kinds if k != "velocity" or (loop.velocity >= 0 and not loop.cascade)]
        paces = (True,) if self._logged.period else (True, False)
        rivals = [self._with(derivative=k, paced=p, filtered=False) for k in kinds for p in paces]
        if not loop.cascade:  # From another sensor, a velocity gives that slope with less noise.
            sloped = [each for each in rivals if each.derivative in ("measurement", "error")]
            rivals = [each._replace(differenced=int(each in sloped)) for each in rivals]
            rivals += [each._replace(differenced=0) for each in sloped if loop.velocity >= 0]
        filters = [each._replace(filtered=True) for each in rivals if each.derivative != "none"]
        self._choose(rivals, more=filters, told=("derivative", "paced"))
        before = self.now
        self._choose([*self._windups()], told=("antiwindup", "sum"), through=True)
        cut = self._fitter(False)(self._with(cut=True))
        if "antiwindup" in self._open and miss(cut) > _NOISY * max(miss(before), _EXACT):
            # It made up for a limit that the log does not show, and spoils the rest.
            untold = cut.loop.untold | self._open & {"antiwindup", "sum"}
            self.now = before._replace(loop=before.loop._replace(untold=untold))
            cut = self._fitter(False)(self.now.loop)
        whole = self._fitter(False)(cut.loop._replace(cut=False))
        self.now = whole if _ROUGH < miss(whole) < _NOISY * miss(cut) else cut

    def _with(self, **settings: object) -> Loop:
        return self.now.loop._replace(**settings)  # type: ignore[arg-type]

    def _choose(
        self,
        rivals: Sequence[Loop],
        more: Sequence[Loop] = (),
        told: Sequence[str] = (),
        earned: bool = False,
        through: bool = False,
    ) -> None:
        """`more` rivals must take most of the miss away, as must all but the first if `earned`."""
        fitted = self._fitter(through)
        tried = list(map(fitted, rivals[:1] if earned else rivals))
        plain = min(map(_score, tried), key=lambda score: score.loss)
        if (missed := min(map(miss, tried))) > SOLVER_ERROR:
            extra = map(fitted, rivals[1:] if earned else more)
            tried += [f for f in extra if _score(f).earns(plain) or miss(f) < _DECISIVE * missed]
        tried = _alike(tried)
        if any(map(self._to_the_digit, tried)):
            tried = [each for each in tried if each.loop.paced]
        simplest = tried[0] if through or tried[0].loop.derivative == "none" else None
        usual = [each for each in tried if each.loop.paced] or tried
        least = min(_score(each).loss for each in usual) + _TIE
        best = simplest or next(each for each in usual if _score(each).loss < least)
        others = [each for each in tried if each is not best]
        untold = best.loop.untold - set(told)
        untold |= {k for k in told for o in others if getattr(o.loop, k) != getattr(best.loop, k)}
        if through and best.loop.antiwindup == "none":  # A clamp that is never reached is alike.
            untold |= {"antiwindup"}
        if best.loop.derivative == "none":  # With no gain, every kind is alike.
            untold, others = untold - {"derivative"}, []
        self.now = best._replace(loop=best.loop._replace(untold=untold & self._open))
        self.near += others * (not through)

    def _to_the_digit(self, fitted: Fitted) -> bool:
        """Only a log that holds every error which was summed can give that sum so exactly."""
        summed = abs(fitted.gains[1]) > SOLVER_ERROR * self._logged.typical(fitted.loop)[1]
        return bool(summed and fitted.loop.paced and miss(fitted) < _EXACT)

    def _fitter(self, through: bool) -> Callable[[Loop], Fitted]:
        def fitted(loop: Loop) -> Fitted:
            budget.spend()
            first = start(self._logged, loop)
            gains = np.where(self.now.gains == 0, first, self.now.gains)
            return LoopFit(self._logged, loop, through).fit(gains)

        return fitted

    def _outer_limits(self) -> Iterator[Loop]:
        yield self._with(outer_limit=np.inf)
        yield from [self.now.loop] * bool(np.isfinite(self.now.loop.outer_limit))
        s = Signals.of(self.now.loop, self._logged.ticks.x, self._logged.goal)
        yield self._with(outer_limit=float(np.quantile(np.abs(s.inner), _PLATEAU)))

    def _windups(self) -> Iterator[Loop]:
        """Yield each kind that could have acted, with a start for its number."""
        loop, free = self.now.loop, LoopFit(self._logged, self._with(antiwindup="none"))
        counted, numbers = free.replay.settled(0.0), free.numbers(self.now.gains)
        numbers[1] = 0.0
        rest = free.replay(numbers[None], 0 * counted)[0]
        implied = free.replay.stretches.smoothed((free.replay.u - rest) * counted, free.width)
        plateau = float(np.quantile(np.abs(implied), _PLATEAU)) or 1.0
        limited, top = free.replay.side.any(), min(abs(loop.low), abs(loop.high))
        starts = {
            "none": [np.inf],
            "clamp": [top, plateau] if 0 < top < np.inf else [plateau],
            "conditional": [np.inf] * int(limited),
            "back_calculation": [self._logged.scale] * int(limited),
            "term_clamp": [plateau],
        }
        if np.isfinite(loop.windup):
            starts[loop.antiwindup].insert(0, loop.windup)
        if "antiwindup" not in self._open:
            starts = {loop.antiwindup: starts[loop.antiwindup] or [np.inf]}
        for order in CHOICES["sum"] if "sum" in self._open else [loop.sum]:
            for kind, numbers_ in starts.items():
                yield from (self._with(antiwindup=kind, sum=order, windup=n) for n in numbers_)


def _alike(rivals: Sequence[Fitted]) -> list[Fitted]:
    """Return, in their order, those that the best does not beat. What it leaves counts as noise."""
    best = min(map(_score, rivals), key=lambda score: score.loss)
    left = [each for each in rivals if not best.beats(_score(each), best.missed)]
    return [each for each in left if _DECISIVE * miss(each) < max(min(map(miss, left)), _EXACT)]


def _score(fitted: Fitted) -> Score:
    known = np.isfinite(fitted.missed[:, None])
    return Score.of(np.nan_to_num(fitted.missed[:, None]), SOLVER_ERROR, known)


def _with_velocity(logged: Logged, loop: Loop) -> Loop:
    """With no dynamics, the motion shows which state is the rate."""
    x, dt = logged.ticks.x, logged.ticks.dt
    if loop.velocity < 0 and x.shape[1] > 1:
        fit = LoopFit(logged, loop._replace(antiwindup="none"))
        slope = np.diff(x[:, loop.states[0]], prepend=0.0) / dt[:, 0]
        slope, *others = fit.replay.stretches.smoothed(
            np.vstack([slope, x.T]) * fit.replay.known, fit.width
        )
        misses = divide(rms((others - slope).T), rms(slope), np.inf)
        loop = loop._replace(velocity=int(misses.argmin()) if misses.min() < _IS_RATE else -1)
    return loop


def with_limits(logged: Logged, loop: Loop) -> Loop:
    """Take for a limit an extreme at which the command stays.

    One that mirrors the other limit needs no stay.
    """
    u = logged.ticks.u[:, logged.column]
    margin = LOG_ROUNDING * np.ptp(u)
    error = Signals.of(loop, logged.ticks.x, logged.goal).error
    ends = [loop.low, loop.high]
    if loop.blur and ends[0] - 2 * loop.blur < u.min() and u.max() < ends[1] + 2 * loop.blur:
        return loop
    for side, extreme in 2 * [*enumerate((u.min(), u.max()))]:
        at = np.abs(u - extreme) <= margin
        stays = at.sum() >= _AT_A_LIMIT and np.ptp(error[at]) > SOLVER_ERROR * np.ptp(error)
        if np.ptp(u) and (stays or abs(extreme + ends[1 - side]) <= margin):
            ends[side] = float(extreme)
        elif not ends[0] - margin <= extreme <= ends[1] + margin:
            ends[side] = np.inf * (2 * side - 1)
    return loop._replace(low=ends[0], high=ends[1], blur=0.0)


def _with_blurred_limits(logged: Logged, last: Fitted) -> Fitted:
    """Take for a limit an extreme at which a noisy command stays, while far more is demanded."""
    loop, u = last.loop, logged.ticks.u[:, logged.column]
    blur = OUTLIER * MAD * float(np.median(np.abs(logged.ticks.u_noise[:, logged.column])))
    if not (blur and (loop.blur or np.isinf([loop.low, loop.high]).all())):
        return last
    near = [u[u < u.min() + blur], u[u > u.max() - blur]]
    low, high = (float(np.median(each)) for each in near)
    fit = LoopFit(logged, loop._replace(low=low, high=high, blur=blur))
    fitted = fit.fit(last.gains)
    demand = fit.replay(fit.numbers(fitted.gains)[None], fit.replay.free)[0]
    excess, side = (demand - u) * fit.replay.side, fit.replay.side
    clear = OUTLIER * max(blur, miss(fitted) * u.std())
    pressed = [((side == k) & (excess > clear)).sum() >= _AT_A_LIMIT for k in (-1, 1)]
    if not any(pressed):
        return last
    if miss(fitted) > max(_ROUGH, MOST * miss(LoopFit(logged, loop).fit(last.gains))):
        return last
    mirrored = abs(low + high) < blur
    low, high = np.where(np.array(pressed) | mirrored, [low, high], [-np.inf, np.inf]).tolist()
    return fitted._replace(loop=fitted.loop._replace(low=low, high=high))
