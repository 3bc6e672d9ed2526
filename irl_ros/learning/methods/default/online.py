"""The online part of one regression: a bounded history stack, and updates between fits.

`regression.fit` is called on the stack whenever that has grown enough. In between, new items
update its answer by recursive least squares, and a CUSUM test watches them. Items that raise its
alarm are held apart until `selection.changes` can judge them. Items for which the stack has no
room go into a square-root information factor.
"""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.agents.interface import Agent
from irl_ros.learning.evidence import Stage
from irl_ros.learning.preprocessing.time_scale import BATCH, SAME
from irl_ros.learning.regression import covariance
from irl_ros.learning.regression.cusum import Cusum, wanders
from irl_ros.learning.regression.explained import ExplainedVariance
from irl_ros.learning.regression.fit import Regression, regress
from irl_ros.learning.regression.information import Information
from irl_ros.learning.regression.misfit import SIGNIFICANT
from irl_ros.learning.regression.problem import LEAST_MISFIT, Fit, Problem
from irl_ros.learning.regression.recursive import RecursiveLeastSquares
from irl_ros.learning.regression.robust import ReducedForm
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items, Stack
from irl_ros.learning.regression.uncertainty import enough
from irl_ros.learning.selection import changes
from irl_ros.learning.selection.changes import Outcome, Part
from irl_ros.learning.stored import prefixed, section, stored

# Of the stack, that calls for a fit: before the status is `converged`, and after. All fits then
# cost three times the last, or half as much again.
_GROWTH = (0.5, 2.0)
_STALE = 0.2  # a relative move of the given values that a first-order factor cannot follow
_EXPLAINED = 0.9  # the R² that slight movement must show; filtered noise stays under 0.8
_STRAY = 1e-3  # of the data: more outliers are an event, and no tail of the noise
_MOST_HELD = 10  # stacks' worth of items that may wait to be judged, which bounds the memory
# In units of `change_time`:
HISTORY = 1.5  # of data behind a law before it is watched: more than behind its rival
_PATIENCE = 3.0  # of alarm, after which items that have proved no new law are taken in
_SUSPENSE = 0.3  # of alarm, after which the fit is no longer vouched for
_SETTLING = 0.1  # on each side of an alarm's onset, in which data may be of either kind


class OnlineFit:
    """Learns the unknowns of one `Problem`. Its owner sets `scale` and `change_time`."""

    def __init__(self, problem: Problem, given: Fit, rng: np.random.Generator) -> None:
        self.problem = problem
        self.stack = Stack(problem.width, rng)
        self.last: Regression | None = None
        self.scale = self.change_time = np.inf  # s: τ, and how long a change must last
        self.span = 0.0  # s of data behind the fit
        self.disagrees = False  # the latest data fit neither the old law nor a new one
        self.admits = True  # the latest items were taken
        self.purges = 0
        self.since = np.inf  # the time of the oldest item behind the fit
        self.unfitted = 0  # items
        self.gap = -np.inf  # the time of the last item that was thrown out for fitting no law
        self.latest = np.zeros(0)  # the `misses` of the items that came last, if they were measured
        self._recursive: RecursiveLeastSquares | None = None
        self._older = Information.empty(len(problem.guess), given.values)
        self._cusum, self._explained = Cusum(), ExplainedVariance()
        self._alarmed = 0.0  # s of data since the alarm began, or since they were last judged
        self._passed = 0.0  # s: the longest alarm that has ended by itself
        self._retrial = 0.0  # s of alarm at which items that were too few are judged again
        self._former: Array | float = 0.0  # the misfit before the last change
        self._rejected = self._discarded = 0.0  # samples: outliers in the stack, and out of it

    @property
    def fit(self) -> Fit:
        """The last fit."""
        return self.last.fit if self.last else Fit.prior(self.problem.guess)

    def values(self, given: Array) -> Array:
        """Return the latest estimate, for the latest given values."""
        values = self._recursive.values(given) if self._recursive else self.problem.guess
        return values.clip(*self.problem.limits)

    @property
    def accepted(self) -> Items:
        """The items of the stack that are not held apart."""
        since, time = self._cusum.since, self.stack.time
        return self.stack.part(slice(None if since is None else int(time.searchsorted(since))))

    @property
    def outliers(self) -> int:
        """How many samples stand rejected."""
        return round(self._rejected + self._discarded)

    @property
    def alarm(self) -> bool:
        """Whether the latest items are held apart."""
        return self._cusum.since is not None

    @property
    def undecided(self) -> bool:
        """Whether they have disagreed for so long that the fit may well be out of date.

        A spell like those that have passed before, as of a saturation, is no such sign.
        """
        longest = max(_SUSPENSE * self.change_time, SAME * self._passed)
        return self.alarm and not self.disagrees and self._alarmed >= longest

    @property
    def unexplained(self) -> float:
        """The largest relative misfit, with outliers counted as missing by as much as is of use."""
        if self.disagrees or not self.fit.enough:
            return np.inf
        return max(float(self.fit.misfit.max()), self.fit.outliers * self.problem.roughest)

    def was_quiet(self) -> bool:
        """Tell whether no alarm stands, nor has risen past chance since the last call."""
        peak, self._cusum.peak = self._cusum.peak, 0.0
        return not (self.alarm or self.disagrees or peak > SIGNIFICANT)

    @property
    def one_law(self) -> bool:
        """Whether the last fit leaves only noise, alike from its first item to its last."""
        if not (self.last and self.fit.enough and changes.is_exact(self.fit)):
            return False
        root, least = self.last.solved.solution.root, self.problem.tolerance * self.fit.size
        varies = wanders(self.last.sample.scores @ root @ root.T, self.problem.overlap, least)
        return not (varies or self.fit.outliers > _STRAY)

    def due(self, converged: bool) -> bool:
        """Tell whether so much is new that a fit is called for."""
        fitted = len(self.stack) - self.unfitted
        return not self.alarm and self.unfitted > _GROWTH[converged] * fitted

    def stage(self, fit: Fit) -> Stage:
        """Return what the status needs to know. `fit` is the last one, with any correction."""
        problem, last, items = self.problem, self.last, self.stack.items
        return Stage(
            *(fit, problem.implied, problem.tolerance, problem.roughest),
            has_data=len(items) > 0,
            solved=last is not None,
            long_enough=self.span >= self.change_time,
            undecided=self.undecided,
            disagrees=self.disagrees,
            objection=problem.objection(fit, items, last.point) if last and len(items) else None,
        )

    def add(self, time: Array, items: Array, span: float, slight: bool = False) -> bool:
        """Learn from items that cover `span` seconds. Return whether they were taken.

        Items of `slight` movement are taken only while they follow the learned law.
        """
        suspect, self.latest = np.zeros(len(time)), np.zeros(0)
        if self.last:
            rows = self.problem.rows(items, self.last.point)
            finite = rows.finite()
            rows = rows if finite.all() else rows.part(finite)
            if finite.any():
                self.admits = self._follow_the_law(self.last, rows, slight)
                if not self.admits:
                    return False
                suspect[finite] = self._track(self.last, time[finite], rows, span)
        self.stack.add(time, items, suspect)
        self.since, self.unfitted = min(self.since, float(time[0])), self.unfitted + len(time)
        self.span += span
        return True

    def misses(self, items: Array) -> Array:
        """Return by how many times the usual miss each item misses the last fit."""
        assert self.last is not None
        rows, form = self.problem.rows(items, self.last.point).measured, self.last.form
        return self._largest(
            np.nan_to_num(_notable(form) * form.residuals(rows) / form.expected(rows))
        )

    def _largest(self, scores: Array) -> Array:
        assert self.last is not None
        direct = ~self.problem.implied[self.last.form.equations]
        return np.asarray(np.abs(scores[:, direct]).max(axis=1, initial=0.0))

    def try_change(self, given: Fit, wait: bool) -> float | None:
        """Judge the items held apart, once there are enough. Return when a change began, if any.

        With `wait`, they are judged only if there is no room for more.
        """
        if (since := self._cusum.since) is None:
            return None
        full = self.unfitted > _MOST_HELD * self.problem.capacity
        if self._alarmed < self._retrial + self.change_time and not full:
            return None
        time, margin = self.stack.time, _SETTLING * self.change_time
        start = since + margin
        if self.disagrees:  # The law may have changed again since the last trial.
            first = time[time >= since].min(initial=time[-1])
            start = max(start, first + (time[-1] - first) / 4)
        # Between frequent breaks, a long time may hold too few items to show a law.
        count = int((time >= start).sum())
        ripe = count >= changes.FEWEST_ITEMS and enough(self.problem, count)
        if not ((ripe and not wait) or full):
            return None
        outcome = self._trial(time < since - margin, time >= start, given)
        if outcome is Outcome.CHANGE:
            self._former = self.fit.misfit
            self.forget_before(start, given)
            return since
        if outcome is Outcome.UNSURE and not full and self._alarmed < _PATIENCE * self.change_time:
            self._retrial = self._alarmed
            return None
        if outcome is not Outcome.OUTLIERS:
            self._take_in(since)
        else:
            self._discarded += self.stack.items[time >= since, -1].sum()
            self.gap = float(time[-1])
            self.stack.keep(time < since)
            self.span, self.unfitted = self.span - self._alarmed, 0
        self.disagrees, self._alarmed, self._retrial = outcome is Outcome.OUTLIERS, 0.0, 0.0
        return None

    def dismiss_alarm(self, given: Fit) -> None:
        """End an alarm if its items, few as they are, already prove to be more of the same."""
        if (since := self._cusum.since) is not None and not self.disagrees:
            time = self.stack.time
            if self._trial(time < since, time >= since, given) is Outcome.SAME:
                self._take_in(since)

    def refit(self, given: Fit, precise: bool) -> None:
        """Call the fit. `precise`: the given values are good enough for rows to leave the stack."""
        if (np.abs(given.values - self._older.given) > _STALE * given.size).any():
            self.forget_older(given)
        accepted = self.accepted
        count, found = (
            len(accepted.time),
            regress(self.problem, accepted, self._older, given, self.fit.values),
        )
        self.unfitted = len(self.stack) - count
        if found is None:
            self.stack.keep(slice(-self.problem.capacity, None))
            return
        self.last, self._recursive = found, RecursiveLeastSquares(found)
        self.stack.suspect[:count] = found.rejected & self._strict()
        rejected = accepted.items[:, -1] * found.rejected
        held = self.stack.items[count:, -1] @ self.stack.suspect[count:]
        if count > self.problem.capacity:
            leaving = self._make_room(found, accepted, precise)
            self._discarded += rejected[leaving].sum()
            rejected = rejected[~leaving]
        self._rejected = rejected.sum() + held

    def forget_older(self, given: Fit) -> None:
        """Drop the rows that have left the stack, which can no longer be made right."""
        self.purges += bool(self._older.items)
        self._older = Information.empty(len(self.problem.guess), given.values)

    def replace(self, time: Array, items: Array, given: Fit) -> None:
        """Take the same data, made into other items. Any alarm stands. `refit` must follow."""
        self.stack.keep(slice(0))
        self.stack.add(time, items)
        self._older = Information.empty(len(self.problem.guess), given.values)
        self._cusum.relearn()
        self.last = self._recursive = None
        self.unfitted, self._rejected, self._discarded = len(time), 0.0, 0.0

    def forget_before(self, time: float, given: Fit) -> None:
        """Drop what was learned before a time."""
        self.stack.keep(self.stack.time >= time)
        self.stack.suspect[:] = 0.0
        self._older = Information.empty(len(self.problem.guess), given.values)
        self._cusum, self._alarmed, self._passed, self._retrial = Cusum(), 0.0, 0.0, 0.0
        self.last = self._recursive = None
        self.since = float(self.stack.time.min(initial=np.inf))
        self.span = float(np.ptp(self.stack.time)) if len(self.stack) else 0.0
        self.unfitted, self.disagrees = len(self.stack), False
        self._rejected, self._discarded = 0.0, self._discarded + self._rejected
        self.purges += 1

    def shift_time(self, by: float) -> None:
        """Move every stored time, and count outliers afresh."""
        self._cusum.clear()
        self.stack.table[:, 0] += by
        self.since, self._discarded = -np.inf, 0.0

    def snapshot(self) -> dict[str, Array]:
        """Return what was learned. Items that are held apart are left out."""
        return {
            "stack": self.stack.table[: len(self.accepted.time)].copy(),
            "counts": np.array([self.span, self.purges, self._discarded]),
            **prefixed("information", self._older._asdict()),
        }

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot. `refit` must follow."""
        self.stack.table = stored(snapshot, "stack", (None, self.problem.width + 3))
        self.span, purges, self._discarded = stored(snapshot, "counts", (3,)).tolist()
        self.purges, self.unfitted, self.since = int(purges), len(self.stack), -np.inf
        parts, empty = section("information", snapshot), self._older._asdict()
        self._older = Information(*(stored(parts, name, v.shape) for name, v in empty.items()))

    def _usable(self) -> bool:
        """Tell whether there is a law to measure new data by."""
        limit = max(self.problem.roughest, self.problem.tolerance)
        return self.fit.enough and bool(np.median(self.fit.misfit[~self.problem.implied]) <= limit)

    def _watched(self) -> bool:
        return self._usable() and self.span >= HISTORY * self.change_time

    def _strict(self) -> bool:
        """Tell whether a row that breaks the law is to have no say in the next fit's start."""
        return self._watched() and changes.is_exact(self.fit)

    def _follow_the_law(self, last: Regression, rows: Rows, slight: bool) -> bool:
        if not (slight and self._usable()):
            self._explained.restart()
            return True
        equations = last.form.equations
        dependent = rows.measured[:, equations, last.structure.dependent[equations]]
        return self._explained.update(dependent, last.form.residuals(rows.measured)) >= _EXPLAINED

    def _track(self, last: Regression, time: Array, rows: Rows, span: float) -> Array:
        """Update the fit with rows, unless they raise the alarm. Return which are suspect."""
        form, problem = last.form, self.problem
        expected = form.expected(rows.measured)
        scores, drawn = (form.residuals(part) / expected for part in (rows.measured, rows.noise))
        notable = scores * _notable(form)
        self.latest = self._largest(notable)
        if self.alarm or self._watched():
            self._cusum.update(time, notable, max(round(span / self.scale / BATCH), 1))
        passed, sound = (
            form.passes(s, len(problem.implied), problem.linked) for s in (scores, drawn)
        )
        if not (self.alarm or self.disagrees):
            self._passed = max(self._passed, self._alarmed)
        self._alarmed = (self._alarmed + span) * self.alarm
        self._retrial *= self.alarm
        if not self.alarm and self._recursive:
            self.disagrees = False
            self._recursive.add(*rows.cleaned(passed, sound))
        return np.asarray(~passed.all(axis=1) & (not passed.all() and self._strict()))

    def _take_in(self, since: float) -> None:
        """End the alarm: its items are more of the same."""
        self.stack.suspect[self.stack.time >= since] = 0.0
        self._cusum.clear()

    def _trial(self, old: Array, new: Array, given: Fit) -> Outcome:
        """Fit the old and the new items of the stack apart, and compare them."""
        nothing = Information.empty(len(self.problem.guess), given.values)
        later, parts = self.stack.part(new), []
        later = later._replace(suspect=np.zeros(len(later.time), dtype=bool))
        for stack, failed in ((self.stack.part(old), Outcome.SAME), (later, Outcome.OUTLIERS)):
            if (found := regress(self.problem, stack, nothing, given, self.fit.values)) is None:
                return failed
            parts.append(Part(stack, found))
        # A short history cannot show how rough a mechanism is, so the one before stands in for it.
        usual = self._former / max((self.span - self._alarmed) / HISTORY / self.change_time, 1.0)
        outcome = changes.judge(self.problem, parts[0], parts[1], self.scale * BATCH / 2, usual)
        if (
            outcome is not Outcome.SAME
            and isinstance(self.problem, Agent)
            and self.problem.reshapes
        ):
            both = self.stack.part(old | new)
            both = both._replace(suspect=np.zeros(len(both.time), dtype=bool))
            found = regress(self.problem, both, nothing, given, self.fit.values)
            if found and changes.one_form(found, parts, self.problem.tolerance):
                return Outcome.SAME
        return outcome

    def _make_room(self, found: Regression, fitted: Items, precise: bool) -> Array:
        """Move the least useful of the fitted items out of the stack. Return which they were."""
        problem = self.problem
        # Outliers stay in proportion, so that the next fit still sees how many there are.
        leverage = np.full(len(fitted.time), np.median(found.sample.leverage))
        leverage[found.used] = found.sample.leverage
        groups, surplus = problem.groups(fitted.items), len(fitted.time) - problem.capacity
        if problem.newest_first:
            leaving = groups <= groups[surplus - 1]
        else:
            leaving = self.stack.least_useful(leverage, groups, surplus)
        part = found.sample.part(leaving[found.used])
        if precise and len(part.rows):
            scatter = covariance.scatter(part, problem.overlap)
            self._older = self._older.extended(
                part.rows, part.noise, part.sensitivity, found.given, scatter
            )
        self.stack.keep(np.append(~leaving, np.ones(len(self.stack) - len(leaving), dtype=bool)))
        return leaving


def _notable(form: ReducedForm) -> Array:
    """Return factors on the scores, so that no miss under `LEAST_MISFIT` is news."""
    return divide(form.scale, 2 * LEAST_MISFIT * form.signal, 1.0).clip(max=1.0)
