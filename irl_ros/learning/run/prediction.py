"""Ask the learned policy what it would do."""

from collections.abc import Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.agents import agent_of
from irl_ros.learning.belief import Belief
from irl_ros.learning.forecasting.future import Future, future
from irl_ros.learning.forecasting.present import latest_log
from irl_ros.learning.preprocessing.episodes import PlanPreparation
from irl_ros.learning.preprocessing.preparation import LARGEST, Preparation
from irl_ros.learning.preprocessing.samples import Batch
from irl_ros.learning.run.learner import Learner
from irl_ros.learning.settings import Settings
from irl_ros.model.interface import Model


def vector(values: Sequence[float] | Array, what: str, names: Sequence[str]) -> Array:
    """Return one finite number for each name, or raise an `IrlError` that says what is wrong."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise IrlError(f"{what} must be a list of numbers") from None
    if array.shape != (len(names),):
        raise IrlError(f"{what} needs {len(names)} values ({', '.join(names)}), not {array.size}")
    for name, value in zip(names, array, strict=True):
        if not abs(value) < LARGEST:
            shown = "NaN" if np.isnan(value) else value
            raise IrlError(f"{what} must be finite and under {LARGEST:g}, but {name} is {shown}")
    return array


def predict(model: Model, belief: Belief, context: Array, state: Sequence[float] | Array) -> Array:
    """Return the learned input in one state, with the goal and extra signals as last seen."""
    x = vector(state, "state", model.states)
    if model.objective is None:
        raise IrlError("the model has no cost, so there is no policy to ask")
    if not belief.has_policy or not np.isfinite(context).all():
        raise IrlError(f"no policy has been learned yet. {belief.advice}")
    control = policy(model, belief, x[None], context[None])[0]
    if not np.isfinite(control).all():
        raise IrlError(f"no input minimises the learned cost there. {belief.advice}")
    return control


def forecast(
    model: Model,
    settings: Settings,
    belief: Belief,
    tail: Batch,
    seconds: float,
    state: Sequence[float] | Array | None,
) -> Future:
    """Run the learned model ahead from the end of the tail, or from another state."""
    x = None if state is None else vector(state, "state", model.states)
    (seconds,) = vector([seconds], "the time ahead", ["seconds"])
    if not model.has_dynamics:
        raise IrlError("the model has no 'dynamics', so there is nothing to forecast with")
    if not belief.has_policy or (model.dynamics.unknowns and not belief.residuals):
        raise IrlError(f"nothing to forecast with has been learned yet. {belief.advice}")
    if model.objective and (model.delays or (model.agent and model.agent.predict)):
        raise IrlError("an agent with 'delays' or 'predict' cannot be forecast from the present")
    with np.errstate(all="ignore"):
        if (log := latest_log(model, settings, belief, tail)) is None:
            raise IrlError("there is no present to start from: too few samples have come unbroken")
        return future(model, belief, log, seconds, x)


def compare(
    model: Model, settings: Settings, learner: Learner, times: Array, values: Array
) -> tuple[Array, Array, Array]:
    """Return `t`, and the intended and the predicted inputs, at the optimal ones of the samples."""
    times, values = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    rising = times > np.fmax.accumulate(np.append(-np.inf, times[:-1]))[: len(times)]
    batch = Batch(times[rising], times[rising], rising[rising], values[rising])
    empty = np.empty((0, len(model.inputs)))
    parts = [(np.empty(0), empty, empty)]
    if model.aims or model.unseen:
        raise IrlError("the commands of an agent with a hidden input or goal cannot be compared")
    if learner.belief.has_policy and model.planned:
        parts += _along_plans(model, settings, learner.belief, batch)
    elif learner.belief.has_policy:
        with np.errstate(all="ignore"):
            runs = list(Preparation(model, settings, np.random.default_rng(0))(batch, last=True))
        for run in runs:
            if run.optimal.any():
                x, context = run.x[run.optimal], run.context[run.optimal]
                predicted = policy(model, learner.belief, x, context)
                parts.append((run.time[run.optimal], run.intended[run.optimal], predicted))
    t, observed, predicted = map(np.concatenate, zip(*parts, strict=True))
    return t, observed, predicted


def _along_plans(
    model: Model, settings: Settings, belief: Belief, batch: Batch
) -> list[tuple[Array, Array, Array]]:
    """A plan's input depends on where that plan ends, which only the plan itself shows."""
    agent = agent_of(model, 0.0, belief.agent)
    with np.errstate(all="ignore"):
        runs = PlanPreparation(model, settings, np.random.default_rng(0))(batch, last=True)
        found = map(agent.from_samples, runs)
        return [(h.time, *agent.commands(h.items, belief.values)) for h in found]


def policy(model: Model, belief: Belief, x: Array, context: Array) -> Array:
    """Return the (N, m) inputs that the learned agent would choose next, in (N, n) states."""
    with np.errstate(all="ignore"):
        return agent_of(model, 0.0, belief.agent).policy(x, context, belief.values, belief.memory)
