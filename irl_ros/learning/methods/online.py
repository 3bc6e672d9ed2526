"""One regression run online, in bounded memory.

New items update the fit at once, by recursive least squares, and join a stack. Now and then a
*review* solves afresh from the stack. Items for which the stack has no room go into a square-root
information factor. Items that raise the CUSUM's alarm are held apart until they can be judged.
"""

from collections.abc import Mapping

import numpy as np

from irl_ros.arrays import Array, divide
from irl_ros.learning.regression import covariance
from irl_ros.learning.regression.cusum import Cusum
from irl_ros.learning.regression.explained import ExplainedVariance
from irl_ros.learning.regression.fit import Review, review
from irl_ros.learning.regression.information import Information
from irl_ros.learning.regression.problem import Fit, Problem
from irl_ros.learning.regression.recursive import RecursiveLeastSquares
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.stack import Items, Stack
from irl_ros.learning.regression.uncertainty import enough
from irl_ros.learning.selection import changes as change
from irl_ros.learning.selection.changes import LEAST_CHANGE, Outcome
from irl_ros.learning.stored import prefixed, section, stored

# Of the stack, that calls for a review: before the fit has converged, and after. All reviews then
# cost three times the last, or half as much again.
_GROWTH = (0.5, 2.0)
_STALE = 0.2  # a relative move of the given values that a first-order factor cannot follow
_EXPLAINED = 0.9  # the R² that slight movement must show; filtered noise stays under 0.8
_MOST_HELD = 10  # stacks' worth of items that may wait to be judged
# In units of `change_time`:
_HISTORY = 1.5  # of data behind a law before it is watched: more than behind its rival
_ROUGH = 3.0  # times longer for both where the law is not exact, as any short stretch has its own
_DOUBT = 0.3  # of alarm, after which the fit is no longer vouched for
_SETTLING = 0.1  # on each side of an alarm's onset, in which data may be of either kind


class OnlineRegression:
    """Learns the unknowns of one `Problem`. New behaviour is judged after `change_time` seconds."""

    def __init__(
        self, problem: Problem, given: Fit, change_time: float, rng: np.random.Generator
    ) -> None:
        self.problem = problem
        self.stack = Stack(problem.width, rng)
        self.last: Review | None = None
        self.span = 0.0  # seconds of data behind the fit
        self.disagrees = False  # the latest data fit neither the old law nor a new one
        self.purges = 0
        self.unreviewed = 0  # items
        self._change_time = change_time
        self._recursive: RecursiveLeastSquares | None = None
        self._older = Information.empty(len(problem.guess), given.values)
        self._cusum, self._explained = Cusum(), ExplainedVariance()
        self._exact = self._watching = False  # as of the last review
        self._notable = np.zeros(0)  # turns scores into units of no less than `LEAST_CHANGE`
        self._next_trial = change_time  # the alarm's duration at which to judge it
        self._rejected = self._discarded = 0.0  # samples: outliers in the stack, and out of it

    @property
    def fit(self) -> Fit:
        """The fit of the last review."""
        return self.last.fit if self.last else Fit.prior(self.problem.guess)

    def values(self, given: Array) -> Array:
        """Return the latest estimate, for the latest given values."""
        return self._recursive.values(given) if self._recursive else self.problem.guess

    @property
    def accepted(self) -> Items:
        """The items of the stack that are not held apart."""
        return self.stack.part(slice(self._accepted()))

    @property
    def outliers(self) -> int:
        """How many samples stand rejected."""
        return round(self._rejected + self._discarded)

    @property
    def calm(self) -> bool:
        """Whether no alarm stands."""
        return self._cusum.since is None

    def due(self, settled: bool) -> bool:
        """Tell whether so much is new that a review is called for."""
        return self.calm and self.unreviewed > _GROWTH[settled] * (
            len(self.stack) - self.unreviewed
        )

    @property
    def on_trial(self) -> bool:
        """Whether the latest items are held apart, and have not been judged yet."""
        return self._cusum.since is not None and not self.disagrees

    @property
    def doubts(self) -> bool:
        """Whether they have disagreed for so long that the fit may well be out of date."""
        return self.on_trial and self._cusum.duration >= _DOUBT * self._patience()

    @property
    def usable(self) -> bool:
        """Whether there is a law to measure new data by."""
        limit = max(self.problem.roughest, self.problem.tolerance)
        return self.fit.enough and bool(np.median(self.fit.misfit[~self.problem.implied]) <= limit)

    @property
    def unexplained(self) -> float:
        """The largest relative misfit, with outliers counted as missing by as much as is of use."""
        if self.disagrees or not self.fit.enough:
            return np.inf
        return max(float(self.fit.misfit.max()), self.fit.outliers * self.problem.roughest)

    def add(self, time: Array, items: Array, span: float, slight: bool = False) -> bool:
        """Learn from items that cover `span` seconds. Return whether they were taken.

        Items of `slight` movement are taken only while they follow the learned law.
        """
        suspect = np.zeros(len(time))
        if self.last:
            rows = self.problem.rows(items, self.last.point)
            finite = rows.finite()
            rows = rows if finite.all() else rows.part(finite)
            if finite.any():
                if not self._admits(self.last, rows, slight):
                    return False
                suspect[finite] = self._track(self.last, time[finite], rows, span)
        self.stack.add(time, items, suspect)
        self.unreviewed += len(time)
        self.span += span
        return True

    def try_change(self, given: Fit, wait: bool) -> float | None:
        """Judge the items held apart, once there are enough. Return when a change began, if any.

        With `wait`, they are judged only if there is no room for more.
        """
        since, duration = self._cusum.since, self._cusum.duration
        if since is None:
            return None
        crowded = self.unreviewed > _MOST_HELD * self.problem.capacity
        # Between frequent breaks, a long time may hold too few items to show a law.
        ripe = duration >= self._next_trial and enough(self.problem, self.unreviewed)
        if not (crowded or (ripe and not wait)):
            return None
        time = self.stack.time
        start = since + _SETTLING * self._change_time
        if self.disagrees:  # The law may have changed again since the last trial.
            first = time[time >= since][0]
            start = max(start, first + (time[-1] - first) / 4)
        outcome = self._trial(time < since - _SETTLING * self._change_time, time >= start, given)
        if outcome is Outcome.CHANGE:
            if self.span - duration < _HISTORY * self._patience():
                outcome = Outcome.SAME
            elif duration < self._patience() and not crowded:
                self._next_trial = duration + self._change_time
                return None
            else:
                self.forget_before(start, given)
                return since
        if outcome is Outcome.SAME:
            self._cusum.clear()
        else:
            self._discarded += self.stack.items[time >= since, -1].sum()
            self.stack.keep(time < since)
            self.span -= duration
            self.unreviewed, self._cusum.duration = 0, 0.0
        self.disagrees, self._next_trial = outcome is Outcome.OUTLIERS, self._change_time
        return None

    def review(self, given: Fit, settled: bool) -> None:
        """Solve afresh. `settled`: the given values are good enough for rows to leave the stack."""
        if (np.abs(given.values - self._older.given) > _STALE * given.size).any():
            self.forget_older(given)
        count = self._accepted()
        time, items, _ = accepted = self.stack.part(slice(count))
        found = review(self.problem, accepted, self._older, given, self.fit.values)
        self.unreviewed = len(self.stack) - count
        if found is None:
            self.stack.keep(slice(-self.problem.capacity, None))
            return
        self.last, self._recursive = found, RecursiveLeastSquares(found)
        self._exact = change.is_exact(found.fit)
        # With a prior the unknowns are many, and a short log has no rows to spare for a trial.
        patience = self._patience() if found.structure.prior else self._change_time
        self._watching = self.usable and self.span >= _HISTORY * patience
        self._notable = divide(found.form.scale, LEAST_CHANGE * found.form.signal, 1.0).clip(
            max=1.0
        )
        self.stack.suspect[:count] = found.rejected & (self._watching and self._exact)
        rejected = items[:, -1] * found.rejected
        if count > self.problem.capacity:
            leaving = self._make_room(found, time, settled)
            self._discarded += rejected[leaving].sum()
            rejected = rejected[~leaving]
        held = self.stack.part(slice(self._accepted(), None))
        self._rejected = rejected.sum() + held.items[:, -1] @ held.suspect

    def forget_older(self, given: Fit) -> None:
        """Drop the rows that have left the stack, which can no longer be made right."""
        self.purges += bool(self._older.items)
        self._older = Information.empty(len(self.problem.guess), given.values)

    def forget_before(self, time: float, given: Fit) -> None:
        """Drop what was learned before a change."""
        self.stack.keep(self.stack.time >= time)
        self.stack.suspect[:] = 0.0
        self._older = Information.empty(len(self.problem.guess), given.values)
        self._cusum, self._next_trial = Cusum(), self._change_time
        self.last = self._recursive = None
        self.span = float(np.ptp(self.stack.time)) if len(self.stack) else 0.0
        self.unreviewed, self.disagrees = len(self.stack), False
        self._rejected, self._discarded = 0.0, self._discarded + self._rejected
        self.purges += 1

    def shift_time(self, by: float) -> None:
        """Move every stored time, and count outliers afresh."""
        self._cusum.clear()
        self.stack.table[:, 0] += by
        self._discarded = 0.0

    def snapshot(self) -> dict[str, Array]:
        """Return what was learned. Items that are held apart are left out."""
        return {
            "stack": self.stack.table[: self._accepted()].copy(),
            "counts": np.array([self.span, self.purges, self._discarded]),
            **prefixed("information", self._older._asdict()),
        }

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot. A review must follow."""
        self.stack.table = stored(snapshot, "stack", (None, self.problem.width + 3))
        self.span, purges, self._discarded = stored(snapshot, "counts", (3,)).tolist()
        self.purges, self.unreviewed = int(purges), len(self.stack)
        parts, empty = section("information", snapshot), self._older._asdict()
        self._older = Information(*(stored(parts, name, v.shape) for name, v in empty.items()))

    def _accepted(self) -> int:
        """Return how many items of the stack are not held apart."""
        since = self._cusum.since
        return len(self.stack) if since is None else int(self.stack.time.searchsorted(since))

    def _patience(self) -> float:
        """Return how long new behaviour must last to be a change."""
        return self._change_time * (1.0 if self._exact else _ROUGH)

    def _admits(self, last: Review, rows: Rows, slight: bool) -> bool:
        if not (slight and self.usable):
            self._explained.restart()
            return True
        equations = last.form.equations
        dependent = rows.measured[:, equations, last.structure.dependent[equations]]
        return self._explained.update(dependent, last.form.residuals(rows.measured)) >= _EXPLAINED

    def _track(self, last: Review, time: Array, rows: Rows, span: float) -> Array:
        """Update the fit with rows, unless they raise the alarm. Return which are suspect."""
        form, problem = last.form, self.problem
        expected = form.expected(rows.measured)
        scores, drawn = (form.residuals(part) / expected for part in (rows.measured, rows.noise))
        if self._watching or self._cusum.since is not None:
            self._cusum.update(time, scores * self._notable, span)
        passed, calm = (
            form.passes(s, len(problem.implied), problem.linked) for s in (scores, drawn)
        )
        if self._cusum.since is None and self._recursive:
            self.disagrees, self._next_trial = False, self._change_time
            self._recursive.add(*rows.cleaned(passed, calm))
        return np.asarray(~passed.all(axis=1) & (self._watching and self._exact))

    def _trial(self, old: Array, new: Array, given: Fit) -> Outcome:
        """Fit the old and the new items of the stack apart, and compare them."""
        nothing = Information.empty(len(self.problem.guess), given.values)
        before = review(self.problem, self.stack.part(old), nothing, given, self.fit.values)
        if before is None:
            return Outcome.SAME
        self.stack.suspect[new] = 0.0
        now, items = (
            review(self.problem, self.stack.part(new), nothing, given, self.fit.values),
            self.stack.items,
        )
        usual = np.asarray(self._cusum.usual)
        return change.judge(self.problem, before, now, (items[old], items[new]), usual)

    def _make_room(self, found: Review, time: Array, settled: bool) -> Array:
        """Move the least useful of the reviewed items out of the stack. Return which they were."""
        problem = self.problem
        # Outliers stay in proportion, so that the next review still sees how many there are.
        leverage = np.full(len(time), np.median(found.sample.leverage))
        leverage[found.used] = found.sample.leverage
        groups, surplus = (
            problem.groups(time, self.stack.items[: len(time)]),
            len(time) - problem.capacity,
        )
        if problem.newest_first:
            leaving = groups <= groups[surplus - 1]
        else:
            leaving = self.stack.least_useful(leverage, groups, surplus)
        part = found.sample.part(leaving[found.used])
        if settled and len(part.time):
            scatter = covariance.scatter(part, problem.overlap)
            self._older = self._older.extended(
                part.rows, part.noise, part.sensitivity, found.given, scatter
            )
        self.stack.keep(np.append(~leaving, np.ones(len(self.stack) - len(leaving), dtype=bool)))
        return leaving
