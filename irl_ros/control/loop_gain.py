"""A PID's loops round the plant, linearised at a goal: margins, a step, and an equivalent cost.

With the plant x = G·u and the controller u = −C·x, a loop's gain with the others closed is

    L_i = M_ii − M_io·(I + M_oo)⁻¹·M_oi        M = C·G
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from irl_ros.arrays import Array, rms
from irl_ros.control.discrete import discretise_linear
from irl_ros.model import linear
from irl_ros.model.controllers import Loop

_DECADES, _POINTS = 6, 1200  # of frequencies up to Nyquist's: neighbours then differ by 1.2%
_IDENTITY = 1e-4  # a relative miss of Kalman's equality that is only rounding


class Margins(NamedTuple):
    """By how much a loop's gain may change, or its phase fall, before it is unstable."""

    gain_db: float  # negative where a lower gain is the nearer danger; infinite if there is none
    phase_deg: float
    crossover: float  # rad/s: where the loop's gain is 1


class Closed(NamedTuple):
    """A plant and its loops."""

    slopes: Array  # (n, n + m): of ẋ
    loops: Sequence[Loop]
    gains: Sequence[Array]  # each loop's six
    period: float
    delays: Array  # (m,) s

    @property
    def frequencies(self) -> Array:
        """Those that it is judged at, in rad/s."""
        return np.pi / self.period * np.logspace(-_DECADES, 0, _POINTS)

    def loop_gain(self, index: int) -> Array:
        """Return L at the `frequencies`."""
        z = np.exp(1j * self.frequencies * self.period)
        both = self._controller(z)[0] @ self._plant(z)
        others = np.delete(np.arange(len(self.loops)), index)
        rest = np.eye(len(others)) + both[:, others][:, :, others]
        through = both[:, [index]][:, :, others] @ np.linalg.solve(
            rest, both[:, others, index, None]
        )
        return np.asarray(both[:, index, index] - through[:, 0, 0])

    def margins(self, index: int) -> Margins:
        """Return the smallest of each kind."""
        gain, w = self.loop_gain(index), self.frequencies
        level = np.log(np.abs(gain))
        at_one = _at_zeros(level, np.column_stack([gain, w]))
        phases = np.degrees(np.angle(-at_one[:, 0]))
        turned = np.append(_at_zeros(gain.imag, gain[:, None]), gain[-1]).real
        ratios = -20 * np.log10(-turned[turned < 0])
        nearest = int(np.abs(np.append(phases, np.inf)).argmin())
        return Margins(
            float(min(ratios, key=abs, default=np.inf)),
            float(np.append(phases, np.inf)[nearest]),
            float(np.append(at_one[:, 1].real, np.nan)[nearest]),
        )

    def step(self, index: int, count: int) -> Array:
        """Return a loop's state for so many periods after its goal steps by 1, with no limits.

        It is the inverse z-transform, on a circle wide enough that nothing wraps round.
        """
        size = 4 * count
        radius = 1e6 ** (1 / size)
        z = radius * np.exp(2j * np.pi * np.arange(size // 2 + 1) / size)
        (feedback, forward), plant = self._controller(z), self._plant(z)
        pushed = np.eye(len(self.loops))[:, [index]] * forward[:, index, None, None]
        x = plant @ np.linalg.solve(np.eye(len(self.loops)) + feedback @ plant, pushed)
        pulse = np.fft.irfft(x[:, self.loops[index].states[0], 0], size)[:count]
        return np.asarray((pulse * radius ** np.arange(count)).cumsum())

    def equivalent_cost(self, index: int, names: Sequence[str]) -> Mapping[str, float] | None:
        """Return the diagonal weights, beside u², of an LQR in continuous time with these gains.

        They are those of Kalman's equality, |1 + C·G|² = 1 + Σ q_i·|G_i|², in which the sum of the
        error is one more state. Any other loops' states are taken as held.
        """
        loop, gains, n = self.loops[index], self.gains[index], len(self.slopes)
        own = sorted({*loop.states, loop.velocity} - {-1}) if len(self.loops) > 1 else [*range(n)]
        a, b = self.slopes[np.ix_(own, own)], self.slopes[own, n + index]
        s = 1j * self.frequencies[:: _POINTS // 40, None]
        plant = np.linalg.solve(s[..., None] * np.eye(len(own)) - a, b[:, None] + 0 * s[..., None])[
            ..., 0
        ]
        rows = _feedback(loop, gains, n, s[:, 0], 1 / s[:, 0], s[:, 0])[0][:, own]
        position = own.index(loop.states[0])
        states = np.column_stack([plant, plant[:, [position]] / s])[:, : len(own) + bool(gains[1])]
        opened = (rows * plant).sum(axis=1)
        gain = _solution(states, opened)
        whole = np.pad(a, (0, 1))
        whole[-1, position], size = 1.0, states.shape[1]
        weights = _solution(np.abs(states) ** 2, np.abs(opened) ** 2 + 2 * opened.real)
        if gain is None or weights is None or (weights < 0).any():
            return None
        poles = np.linalg.eigvals(whole[:size, :size] - np.outer(np.append(b, 0.0)[:size], gain))
        labels = [*(f"q_{names[state]}" for state in own), f"q_{names[loop.states[0]]}_integral"]
        return dict(zip(labels, weights.tolist(), strict=False)) if (poles.real < 0).all() else None

    def _plant(self, z: Array) -> Array:
        """Return the (F, n, m) G, with each input held for a period and then delayed."""
        n = len(self.slopes)
        a, b = np.split(discretise_linear(self.slopes[None], {}, self.period, "exact")[0], [n], 1)
        late = z[:, None, None] ** (-self.delays / self.period)
        return np.asarray(np.linalg.solve(z[:, None, None] * np.eye(n) - a, b * late))

    def _controller(self, z: Array) -> tuple[Array, Array]:
        """Return the (F, m, n) C, and the (F, m) gains from each loop's goal."""
        slope, parts = (1 - 1 / z) / self.period, []
        for loop, gains in zip(self.loops, self.gains, strict=True):
            total = 1 / slope if loop.sum == "before" else 1 / (slope * z)
            steps = max(loop.differenced, 1) if loop.cascade else 1
            speed = (1 - z**-steps) / (steps * self.period)
            parts.append(_feedback(loop, gains, len(self.slopes), slope, total, speed))
        feedback, forward = zip(*parts, strict=True)
        return np.stack(feedback, axis=1), np.column_stack(forward)


def _feedback(
    loop: Loop, gains: Array, n: int, slope: Array, total: Array, speed: Array
) -> tuple[Array, Array]:
    """Return one loop's row of C, and its gain from the goal, given its three operators."""
    (kp, ki, kd, ff, constant, outer), unit = gains, np.eye(n)
    direct, rate = kp + ki * total, kd / (1 + constant * slope)
    of_goal, state = direct + rate * slope * (loop.derivative == "error"), unit[loop.states[0]]
    if loop.cascade:
        inner = speed[:, None] * state if loop.differenced else unit[loop.states[1]]
        row = (outer * of_goal)[:, None] * state + (direct + rate * slope)[:, None] * inner
        return row, outer * of_goal
    seen = unit[loop.velocity] if loop.derivative == "velocity" else slope[:, None] * state
    return direct[:, None] * state + rate[:, None] * seen, of_goal + ff * (loop.velocity < 0)


def _at_zeros(values: Array, columns: Array) -> Array:
    """Return the columns, interpolated to where the values change their sign."""
    index = np.flatnonzero(values[:-1] * values[1:] < 0)
    share = (values[index] / (values[index] - values[index + 1]))[:, None]
    return np.asarray(columns[index] + share * (columns[index + 1] - columns[index]))


def _solution(a: Array, b: Array) -> Array | None:
    """Return the real x with a·x = b at every frequency, if there is one."""
    both = np.column_stack([a, b]) / np.abs(b)[:, None]
    both = np.vstack([both.real, both.imag])
    size = rms(both[:, :-1]) + 1e-300
    x = linear.least_squares((both[:, :-1] / size)[None], both[None, :, -1])[0] / size
    return x if rms(both @ np.append(x, -1.0)) < _IDENTITY else None
