"""Try other settings of `agent` on the latest samples, when the given ones leave a misfit."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.agents import KINDS, agent_of
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.agents.inverse import InversePolicy
from irl_ros.learning.agents.mpc import Mpc
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.preprocessing.ticks import Ticks
from irl_ros.learning.regression.fit import review
from irl_ros.learning.regression.information import Information
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.selection.changes import MOST_OUTLIERS
from irl_ros.model.agent import INTEGRATORS
from irl_ros.model.interface import AgentForm

_SLIGHT = 3e-4  # a relative misfit that a controller's own solver and integrator can leave
_BETTER = 3.0  # times less misfit: a rival with as many weights gains less by chance
_CHANCE = 1.2  # by which the noise of some commands may exceed that of others, in mean square
_MOST_STATES = 8  # for which an MPC is tried unasked: the work grows with the cube of them
_LONGEST = 40  # steps, of its horizon: the work grows so with them too, and an LQR is then near
_FASTEST = 0.003  # s, its period: the longest horizon that is sought would then be a mere moment

Keys = Mapping[str, object]


def in_doubt(agent: Agent, fit: Fit) -> bool:
    """Tell whether a fit leaves enough for other settings to explain."""
    missed = fit.enough and (fit.misfit.max() > _SLIGHT or fit.outliers > MOST_OUTLIERS / 2)
    return agent.form is not None and bool(missed)


def better_keys(agent: Agent, runs: Sequence[Samples], theta: Fit, start: Array) -> Keys:
    """Return the keys of the settings that fit best, if they are much better than the given."""
    own = _tried(agent, {}, runs, theta, start)[0] if runs else None
    if own is None:
        return {}
    # A rival may see fewer commands, which leave more room for noise: it gets no more than this.
    noise = (own.relative**2 - own.misfit**2).clip(min=0.0)
    best: tuple[float, Keys] = (_badness(own, noise) / _BETTER, {})
    for keys in _rivals(agent, runs) if _badness(own, noise) > _SLIGHT else ():
        fit, form = _tried(agent, keys, runs, theta, start)
        if fit and (badness := _badness(fit, noise)) < best[0]:
            given = agent.form and agent.form.given.get("horizon")
            named = form.type == "mpc" and (given or "type" in keys) and form.horizon != given
            named = named and form.horizon != _LONGEST
            best = badness, {**keys, "horizon": form.horizon} if named else keys
        if best[1] and best[0] <= _SLIGHT:
            break
    return best[1]


def _rivals(agent: Agent, runs: Sequence[Samples]) -> Iterator[Keys]:
    """Yield changes to the settings, the quickest to try first."""
    form, model, ticks = agent.form, agent.model, Ticks()
    assert form is not None
    for run in filter(lambda run: len(run.time) > 1, runs):
        ticks.restart()
        ticks(run.time, run.intended)
    if np.isfinite(ticks.period) and not np.isclose(form.period or 0.0, ticks.period, rtol=0.01):
        yield {"period": ticks.period}
    if form.type == "lqr" and form.period and not form.has_change:
        yield {"period": 0.0}
    kinds = [kind for kind in KINDS if kind != form.type and not form.integral]
    yield from ({"type": kind} for kind in kinds if kind == "lqr")
    if form.type == "mpc" and "horizon" in form.given:
        yield {"horizon": None}
    if form.type == "mpc" and model.signals.context:
        yield {"preview": not form.preview}
    if form.period:
        yield from ({"integrator": name} for name in INTEGRATORS if name != form.integrator)
    if form.type == "mpc":
        yield from (
            {"terminal": name} for name in ("none", "stage", "lqr") if name != form.terminal
        )
    within_reach = len(model.states) <= _MOST_STATES and ticks.period > _FASTEST
    if "mpc" in kinds and within_reach and not agent.better:
        yield {"type": "mpc"}
        if form.feedforward and model.signals.context:
            yield {"type": "mpc", "preview": True}
    # Last, since a plan's free end lets it pass for a controller that nothing has pushed.
    if "plan" in kinds and all(np.allclose(run.applied, run.intended) for run in runs):
        others: list[Keys] = [
            {"integrator": name} for name in INTEGRATORS if name != form.integrator
        ]
        yield from ({"type": "plan", **keys} for keys in ({}, *others))


def _badness(fit: Fit, noise: Array) -> float:
    """Return the largest misfit, given the most that the square of the relative noise can be."""
    # Under noise a misfit of zero only says that it is under about a tenth of that noise.
    beyond = np.sqrt((fit.relative**2 - _CHANCE * noise).clip(min=0.0))
    badness = float(np.max([fit.misfit, fit.relative / 10, beyond]))
    many = fit.outliers > MOST_OUTLIERS / 2
    return badness + many * Agent.roughest * fit.outliers / MOST_OUTLIERS


def _tried(
    agent: Agent, keys: Keys, runs: Sequence[Samples], theta: Fit, start: Array
) -> tuple[Fit | None, AgentForm]:
    """Return any sound fit under other settings, and those with the found ones filled in."""
    assert agent.form is not None
    afresh: dict[str, object] = {"period": None, "horizon": None} if "type" in keys else {}
    if keys.keys() & {"period", "preview"}:  # With either wrong, a wrong horizon fits best.
        afresh["horizon"] = None
    form = dataclasses.replace(agent.form, **{**afresh, **keys})  # type: ignore[arg-type]
    rival = agent_of(agent.model, agent.tolerance, form)
    if isinstance(rival, Mpc) and "type" in keys:
        rival.longest = min(rival.longest, _LONGEST)
    harvests = [*map(rival.from_samples, runs), rival.finish()]
    time, items = (np.concatenate(part) for part in list(zip(*harvests, strict=True))[:2])
    most = rival.few if isinstance(rival, InversePolicy) else len(time)
    some = slice(None, None, len(time) // (most + 1) + 1)
    stack = Items(time[some], items[some], np.zeros(len(time[some]), dtype=bool))
    if len(time) and (form.period is None or (form.type == "mpc" and form.horizon is None)):
        rival.revise(stack, theta, Fit.prior(rival.guess), thorough=True)
    found = review(rival, stack, Information.empty(len(start), theta.values), theta, start)
    if found is None or not found.fit.enough:
        return None, form
    objects = keys and rival.objection(found.fit, stack.items, found.point)
    return None if objects else found.fit, rival.form or form
