"""Prediction error: run the dynamics over stretches of a log, each from its own start.

An equation error asks how well a model gives each rate. Where that is mostly noise or misfit, the
states that the model reaches under the logged inputs tell far more. All stretches step together, by
a rule that is of second order, and stable however stiff the model is. S is a state's slope by q:

    x⁺ = x + G·f(x, u)        S⁺ = S + G·(∂f/∂x·S + ∂f/∂q)        G = h·(I − h/2·∂f/∂x)⁻¹
"""

import numpy as np

from irl_ros import budget
from irl_ros.arrays import Array
from irl_ros.learning.dynamics.integrals import Steps
from irl_ros.model import linear
from irl_ros.model.interface import Dynamics


def run(
    dynamics: Dynamics, steps: Steps, index: Array, theta: Array, nudges: Array, du: Array
) -> tuple[Array, Array]:
    """Return the (L, K, n) states amid the steps of K stretches, whose (L, K) `index` is given.

    With them come their slopes by θ, from forward differences of `nudges`, and then by some
    parameters of the inputs. `du` holds each step's (m, q) slopes by those.
    """
    budget.spend()
    first, n = index[0], steps.x.shape[1]
    x, taken = steps.x[first] - steps.xdot[first] * steps.dt[first, None] / 2, []
    for now in index:
        h = steps.dt[now, None, None]
        rate, slopes = dynamics.slopes(x, steps.u[now], steps.context[now], theta)
        gain = linear.solve(np.eye(n) - h / 2 * slopes[:, :, :n], h * np.eye(n))
        move = (gain @ rate[:, :, None])[:, :, 0]
        taken.append((x, move, rate, slopes, gain))
        x = x + move
    starts, moves, rates, slopes, gains = map(np.array, zip(*taken, strict=True))
    at = starts.reshape(-1, n), steps.u[index.ravel()], steps.context[index.ravel()]
    by_theta = [
        (dynamics.rates(*at, theta + step)[0].reshape(rates.shape) - rates)[..., None] / size
        for size, step in zip(nudges, np.diag(nudges), strict=True)
    ]
    pushes = gains @ np.concatenate([*by_theta, slopes[..., n:] @ du[index]], axis=3)
    totals = [np.zeros(pushes.shape[1:])]
    for carry, push in zip(np.eye(n) + gains @ slopes[..., :n], pushes, strict=True):
        totals.append(carry @ totals[-1] + push)
    return starts + moves / 2, (np.array(totals[1:]) + totals[:-1]) / 2
