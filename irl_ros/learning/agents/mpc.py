"""A model-predictive controller. Only u_0 of each plan is seen, so each is solved again.

`control/mpc.py` gives u_0 and, from the optimality conditions, its slopes in θ and W. A command
that is at a limit has no slope: it bounds W, and no more.
"""

import dataclasses
from collections.abc import Sequence
from functools import partial

import numpy as np

from irl_ros.arrays import Array, divide, rms
from irl_ros.budget import Budget
from irl_ros.control import mpc
from irl_ros.control.stages import Situations, Stages
from irl_ros.learning.agents import hindsight, horizon
from irl_ros.learning.agents.interface import NewItems, Revision
from irl_ros.learning.agents.inverse import InversePolicy, Prediction
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.regression import gauss_newton
from irl_ros.learning.regression.precision import SOLVER_ERROR
from irl_ros.learning.regression.prior import inflation
from irl_ros.learning.regression.problem import Fit
from irl_ros.learning.regression.stack import Items, at_most
from irl_ros.learning.schedule import Schedule
from irl_ros.model.agent import longest_horizon
from irl_ros.model.interface import Model

_LONGEST_SOUGHT = 100  # steps: the search grows with the cube of it
_FEWEST = 24  # commands for a first search for the horizon, and for each fit of a wide one
_SOONEST = 200  # samples before a first search: with fewer, held commands may go unnoticed
_BUDGET = 1500  # iterations of the solver in a search for the horizon: a sound one needs a third
_COARSE_GAIN = 1.0  # of the loss, that ends a fit in a wide search: its horizons differ by more
_PRECISE = 0.05  # a relative std under which the search is no longer wide
_MATTERS = 0.01  # a relative shift of a weight that is worth reporting
_SAME_SIDE = 0.1  # a relative move of the values within which a plan still passes on its side
_ORDINARY = 0.7  # the quantile of commands that feel no obstacle; some of them are at a limit
_MOST_CORRELATED = 0.8  # successive residuals: past it, a tenth of them count all the same


class Mpc(InversePolicy):
    """See `Agent`."""

    few, capacity = 60, 300  # a fit then takes a few tenths of a second

    def __init__(self, model: Model, tolerance: float) -> None:
        form = model.agent
        assert form is not None
        self._previews = form.preview and bool(model.signals.context)
        self.few *= 1 + model.curved_cost  # Few of them feel an obstacle.
        self._hindsight = (form.horizon or horizon.USUAL) * model.curved_cost  # steps
        super().__init__(model, tolerance, self._previews, hindsight.width(model, self._hindsight))
        self._noise = np.zeros(len(model.states))
        self._usual = np.zeros(len(model.inputs))  # by how much that moves a command
        self._planned_for = np.zeros(0)  # the values of the last solve
        remembers = form.has_change or np.isfinite(form.rate_limits).any()
        self.memoryless = not (self._previews or remembers or form.predict)
        self._plans: dict[float, tuple[Array, ...]] = {}  # by each command's clock, to start from
        self._unconfirmed = 0.0  # the relative std of W, were the given horizon not trusted
        self._searches = Schedule()  # for the horizon, by the commands seen
        self.longest = longest_horizon(len(model.inputs))  # that a search may try
        self._sure = False  # the last search ruled out every other horizon

    def lookahead(self) -> float:
        """Leave room for longer horizons. The commands of one τ are released together."""
        if not self._previews:
            return float(np.nan_to_num(self._hindsight * self.period))
        steps = 1.25 * (self.form.horizon or 2 * horizon.USUAL) + 2
        return steps * self.period + self.reader.reference.now % self.scale

    def extended(self, commands: Array, optimal: Array, continues: bool) -> Array:
        return np.zeros((len(commands), hindsight.width(self.model, self._hindsight)))

    def fewest(self) -> int:
        """A fit before the horizon has been sought would be wasted on a wrong one."""
        if self.form.horizon is not None:
            return 0
        timing = self.reader.timing
        return max(_FEWEST, round(np.nan_to_num(_SOONEST * timing.step / timing.period)))

    def finish(self) -> NewItems:
        """Commands whose future was never seen are dropped."""
        clock = self.parts(self._waiting[:, 1:]).clock[:, 0]
        needed = (self.form.horizon or 2 * horizon.USUAL) * self.period if self._previews else 0.0
        reference = self.reader.reference
        self._waiting = self._waiting[clock + needed <= reference.now + reference.tie]
        return super().finish()

    def predict(self, items: Array, values: Array, others: Sequence[Array] = ()) -> Prediction:
        c, steps, h = self.parts(items), self.form.horizon or horizon.USUAL, self.period
        if self._previews and np.isfinite(c.clock).all():
            context = self.reader.reference.at(c.clock + h * np.arange(steps + 1))
        else:
            context = c.context[:, None].repeat(steps + 1, axis=1)
        cases, stages = Situations(c.x, c.last, context), Stages(self.model, self.form, h)
        if (
            self._hindsight
            and len(self._planned_for)
            and not np.allclose(values, self._planned_for, _SAME_SIDE, 0.0)
        ):
            self._plans = {}
        self._planned_for = values
        plans = mpc.solve(stages, cases, values, self._starts(stages, items, cases), others)
        solved = np.isfinite(plans.first).all(axis=1) & np.isfinite(c.clock[:, 0])
        starts = zip(*plans.part(solved)[:3], strict=True)
        self._plans.update(zip(c.clock[solved, 0].tolist(), starts, strict=True))
        by_noise, moves = np.split(plans.slopes, [c.x.shape[1] + c.u.shape[1]], axis=2)
        u = np.concatenate([plans.first[:, :, None], moves], axis=2)
        noise = np.zeros(u.shape)
        noise[:, :, 0] = np.einsum("kms,ks->km", by_noise, np.hstack([c.x_noise, c.last_noise]))
        return Prediction(u, noise, by_noise[..., : c.x.shape[1]])

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        point, some = super().locate(items, given, start), at_most(self.few, items)
        if self._hindsight:
            self._noise = rms(self.parts(items).x_noise)
            moves = np.linalg.norm(self.predict(some, point).gain * self._noise, axis=2)
            self._usual = np.nan_to_num(np.nanquantile(moves, _ORDINARY, axis=0))
        return point

    def say(self, gain: Array) -> Array | float:
        """Beside an obstacle, noise on the state moves a command far more than elsewhere."""
        moves = np.linalg.norm(gain * self._noise, axis=2)
        return np.where(moves * self._usual > 0, divide(self._usual, moves), 1.0).clip(max=1.0)[
            ..., None
        ]

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        revision, before = super().revise(stack, given, fit, thorough), self.form.horizon
        self.retain(self.parts(stack.items).clock[:, 0])
        items = stack.items[~stack.suspect]
        due = self._searches.due(self.seen, thorough)
        ready = len(items) >= (len(self.guess) + 4 if thorough else _FEWEST)
        ready &= thorough or not given.undetermined[given.needed].any()
        missed = float(fit.misfit.max()) if fit.enough else 0.0
        # Once all other horizons are ruled out, only a misfit can bring one back.
        due &= not self._sure or missed > SOLVER_ERROR or fit.outliers > _MATTERS
        # Where plans fork, each other horizon takes seconds. So only a misfit calls for them.
        if self.stated.horizon and (missed > self.tolerance or self._hindsight):
            self.better, self._unconfirmed = {}, 0.0  # `selection` tries it, among others.
        elif due and ready and revision is not Revision.ITEMS:
            # More commands tell the horizon better only where noise hides it, and not a misfit.
            misses = self._searches.last and missed > self.tolerance
            with Budget("the horizon", _BUDGET):
                self._search(at_most(self.few, items) if misses else items, given, fit)
        elif before is None:
            self.added_covariance = np.diag((2 * np.maximum(fit.scale, np.abs(fit.values))) ** 2)
        moved = revision is Revision.NOTHING and self.form.horizon != before
        return Revision.ROWS if moved else revision

    def retain(self, clocks: Array) -> None:
        kept = set(clocks.tolist())
        self._plans = {clock: plan for clock, plan in self._plans.items() if clock in kept}

    def remark(self, fit: Fit) -> Caveat | None:
        if self.caveat or self._unconfirmed > _MATTERS:
            return self.caveat or Caveat("unconfirmed_horizon", [self._unconfirmed])
        sought = self.stated.horizon is None and self._searches.last and fit.enough
        hidden = sought and (self.added_covariance.diagonal() > (_PRECISE * fit.size) ** 2).any()
        return Caveat("hidden_horizon", widens=True) if hidden else None

    def restart(self) -> None:
        self.seen, self._searches = 0, Schedule()
        self._sure = False

    def _search(self, items: Array, given: Fit, fit: Fit) -> None:
        """Find the horizon; or, if it was given, whether another fits better."""
        form, stated = self.form, self.stated.horizon
        bounds = (1 + (form.terminal == "none"), self.longest)
        guess, start = form.horizon, fit.values
        precise = fit.enough and (fit.std < _PRECISE * fit.size).all()
        sure = precise and fit.misfit.max() <= self.tolerance
        if guess is None or not (sure or stated):
            some = items[:: max(len(items) // _FEWEST, 1)]
            score = partial(self._trial, some, given, _COARSE_GAIN)
            longest = min(bounds[1], _LONGEST_SOUGHT)
            guess = horizon.wide_search(score, bounds[0], longest, 0 * start)
            start = start * (guess == form.horizon)
        bounds = (bounds[0], min(bounds[1], horizon.REACH * max(guess, horizon.USUAL)))
        score = partial(self._trial, items, given, gauss_newton.GAIN)
        best, spread, error = horizon.local_search(score, guess, bounds, start)
        self._searches.last = self.seen
        self._sure = fit.enough and bool((spread.diagonal() < (SOLVER_ERROR * fit.size) ** 2).all())
        self._sure &= best == (stated or best)
        if stated:
            size = fit.size if fit.enough else np.inf
            self.form, self._unconfirmed = form, float((np.sqrt(spread.diagonal()) / size).max())
            self.better = {"horizon": best} if (np.abs(error) > _MATTERS * size).any() else {}
            self._searches.last *= fit.enough
        else:
            self.form, self.added_covariance = dataclasses.replace(form, horizon=best), spread

    def _trial(
        self, items: Array, given: Fit, gain: float, steps: int, start: Array
    ) -> horizon.Trial:
        self.form = dataclasses.replace(self.form, horizon=steps)
        point = self.search(items, given.values, start, gain)
        # What an error of θ̂ can explain must not count against a horizon.
        variances, axes = np.linalg.eigh(given.covariance / np.outer(given.size, given.size))
        root = given.size[:, None] * axes * np.sqrt(variances.clip(min=0.0))
        both = np.append(given.values, point.values)
        pulls = self.sensitivity(items, given, both, point.values) @ root
        loss = gauss_newton.with_nuisance(point, pulls, self.signal(items))
        # Twice, so that a horizon which is unlikely but far off still widens the std.
        temperature = 2 * inflation(point.residuals * point.weights, _MOST_CORRELATED)
        return horizon.Trial(loss, point.values, temperature)

    def _release(self, ready: Array) -> NewItems:
        if self._hindsight and ready.any():
            c = self.parts(self._waiting[:, 1:])
            seen = hindsight.of_commands(self.model, c, self._hindsight, self.period)
            self._waiting[:, -1 - seen.shape[1] : -1] = seen
        return super()._release(ready)

    def _starts(self, stages: Stages, items: Array, cases: Situations) -> mpc.Plans:
        """Return each last plan, cut or drawn out to the horizon; or else what was logged."""
        commands = self.parts(items)
        starts = mpc.cold_start(stages, cases._replace(last=commands.u))
        if self._hindsight:
            x, u = hindsight.plans(self.model, items, self._hindsight)
            steps, known = (
                np.arange(starts.u.shape[1]).clip(max=self._hindsight - 1),
                x.any(axis=(1, 2)),
            )
            starts.x[known, 1:], starts.u[known] = x[known][:, steps], u[known][:, steps]
        for index, clock in enumerate(commands.clock[:, 0].tolist()):
            for start, known in zip(starts, self._plans.get(clock, ()), strict=False):
                start[index, : len(known)] = known[: start.shape[1]]
                start[index, len(known) :] = known[-1]
        return starts
