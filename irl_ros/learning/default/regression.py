"""One online regression: its stack, its summary, its schedule, and its watch for change."""

from collections.abc import Callable, Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.outlier_count import OutlierCount
from irl_ros.learning.default.problem import Fit, Problem, enough
from irl_ros.learning.default.rest import Obedience
from irl_ros.learning.default.review import Findings, Review, review
from irl_ros.learning.default.rows import Rows
from irl_ros.learning.default.stack import Stack
from irl_ros.learning.default.summary import Summary
from irl_ros.learning.default.surprise import Surprise
from irl_ros.learning.default.tracker import Tracker
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored

MOST_OUTLIERS = 0.25  # rejecting more of the data than this is no fit
_GROWTH = 0.25  # of the stack, that calls for a review
_DOUBT = 0.6  # s of disagreement, after which the fit is no longer vouched for
_SETTLING = 0.2  # s after the onset of a change in which data may be of either kind
_STALE = 0.2  # the move of θ̂, relative to its size, that the summary cannot follow


class Regression:
    """Learns the unknowns of one `Problem` in bounded memory.

    New items update the fit at once. Now and then a *review* solves afresh from the stack, with
    the present θ̂. Items that no longer fit in the stack go into the summary. Items that disagree
    with the fit are held apart until they prove to be a change, outliers, or just new.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        rng: np.random.Generator,
        given: Fit,
        plausible: Callable[[Fit, Array], bool] = lambda fit, items: True,
    ) -> None:
        self.problem = problem
        self.tracker: Tracker | None = None
        self.stack = Stack(problem.width, rng)
        self.span = 0.0  # seconds of data behind the fit
        self.disagrees = False  # recent data fit neither the old law nor a new one
        self.purges = 0
        self.unreviewed = 0  # items
        self._settings = settings
        self._troubled = False  # data have disagreed with this law before, and then agreed again
        self._plausible = plausible
        self._summary = Summary.empty(len(problem.guess), given.values)
        self._surprise = Surprise()
        self._obedience = Obedience()
        self._outliers = OutlierCount()

    @property
    def fit(self) -> Fit:
        """The fit of the last review."""
        return self.tracker.review.fit if self.tracker else Fit.prior(self.problem.guess)

    @property
    def outliers(self) -> int:
        """How many samples have been rejected."""
        return self._outliers.total

    @property
    def due(self) -> bool:
        """Whether so much is new that a review is called for."""
        settled = self._surprise.since is None
        return settled and self.unreviewed > _GROWTH * (len(self.stack) - self.unreviewed)

    @property
    def on_trial(self) -> bool:
        """Whether the latest items are held apart, and have not been judged yet."""
        return self._surprise.since is not None and not self.disagrees

    @property
    def doubts(self) -> bool:
        """Whether they have disagreed for so long that the fit may well be out of date."""
        return self.on_trial and self._surprise.duration >= _DOUBT

    def add(self, time: Array, items: Array, span: float, slight: bool = False) -> bool:
        """Learn from items that cover `span` seconds. Return whether they were taken.

        Items of `slight` movement are taken only while such movement follows the learned law.
        """
        if self.tracker is not None:
            last = self.tracker.review
            rows = self.problem.rows(items, last.given)
            finite = rows.finite()
            if not finite.all():
                rows = rows.part(finite)
            if len(rows.measured):
                if not self._obedience.admits(last, rows, slight):
                    return False
                self._track(self.tracker, time[finite], items[finite], rows, span)
        self.stack.add(time, items)
        self.unreviewed += len(time)
        self.span += span
        return True

    def try_change(self, given: Fit, wait: bool) -> float | None:
        """Judge the items held apart, once there are enough. Return when a change began, if any.

        With `wait`, they are judged only if there is no room for more.
        """
        since = self._surprise.since
        if since is None or self.tracker is None:
            return None
        last = self.tracker.review
        crowded = self.unreviewed > 10 * self.problem.capacity
        ripe = not wait and self._surprise.duration >= self._trial_time(last)
        # Between frequent breaks, a long time may hold too few items to show a law.
        if not (crowded or (ripe and enough(self.problem, self.unreviewed))):
            return None
        time = self.stack.time
        old, new = time < since, time >= since + _SETTLING
        if self.disagrees:  # The law may have changed again since the last trial.
            new &= time >= 0.25 * (3 * time[~old][0] + time[-1])
        rows = self.problem.rows(self.stack.items[old | new], last.given)
        if self._surprise.one_law_fits(last, time[old | new], rows, old[old | new]):
            self._surprise.clear()
        elif self._new_law_fits(last, time[new], self.stack.items[new], given):
            self.forget_before(float(time[new][0]) - _SETTLING, given)
            return since
        else:
            self._outliers.reopen(since, np.inf)
            self._outliers.settled += self.problem.samples(self.stack.items[~old]).sum()
            self.stack.keep(old)
            self.unreviewed, self.disagrees, self._surprise.duration = 0, True, 0.0
        return None

    def review(self, given: Fit, settled: bool) -> None:
        """Solve afresh. `settled`: θ̂ is good enough for rows to be summarised with it."""
        if (np.abs(given.values - self._summary.given) > _STALE * given.size).any():
            self.purges += bool(self._summary.items)
            self._summary = Summary.empty(len(self.problem.guess), given.values)
        since = self._surprise.since
        count = len(self.stack) if since is None else int(self.stack.time.searchsorted(since))
        time, items = self.stack.time[:count], self.stack.items[:count]
        found = review(
            self.problem, time, items, self._summary, given, self._settings.fit_tolerance
        )
        self.unreviewed = len(self.stack) - count
        if found is None:
            self.stack.keep(slice(-self.problem.capacity, None))
            self._outliers.settle()
            return
        self.tracker = Tracker(found.review)
        leaving = np.zeros(count, dtype=bool)
        if count > self.problem.capacity:
            leaving = self._make_room(found, settled)
        samples = self.problem.samples(items)
        self._outliers.reopen(-np.inf, np.inf if since is None else since)
        self._outliers.add(time[~leaving & found.rejected], samples[~leaving & found.rejected])
        self._outliers.settled += samples[leaving & found.rejected].sum()

    def forget_before(self, time: float, given: Fit) -> None:
        """Drop what was learned before a change."""
        self.stack.keep(self.stack.time >= time + _SETTLING)
        self._summary = Summary.empty(len(self.problem.guess), given.values)
        self._outliers.reopen(time, np.inf)
        self._outliers.settle()
        self._surprise, self.tracker = Surprise(), None
        self.disagrees = self._troubled = False
        self.span = float(np.ptp(self.stack.time)) if len(self.stack) else 0.0
        self.unreviewed = len(self.stack)
        self.purges += 1

    def shift_time(self, by: float) -> None:
        """Move every stored time."""
        self._surprise.clear()
        self.stack.table[:, 0] += by
        self._outliers = OutlierCount()

    def snapshot(self) -> dict[str, Array]:
        """Return what was learned. Items still under suspicion are left out."""
        since = self._surprise.since
        table = self.stack.table[self.stack.time < (np.inf if since is None else since)]
        counts = np.array([self.span, self.purges, self._outliers.settled])
        summary = {f"summary_{name}": part for name, part in self._summary._asdict().items()}
        return {"stack": table, "counts": counts, **summary}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot. A review must follow."""
        self.stack.table = stored(snapshot, "stack", (None, self.problem.width + 2))
        self.span, purges, self._outliers.settled = stored(snapshot, "counts", (3,)).tolist()
        self.purges, self.unreviewed = int(purges), len(self.stack)
        empty = self._summary._asdict().items()
        self._summary = Summary(*(stored(snapshot, f"summary_{k}", v.shape) for k, v in empty))

    def _track(self, tracker: Tracker, time: Array, items: Array, rows: Rows, span: float) -> None:
        """Update the fit with new rows, unless they are surprising."""
        last, linked = tracker.review, self.problem.linked
        scores = last.screen.scores(rows)
        if last.fit.enough and self.span >= 1.5 * self._trial_time(last):
            self._surprise.update(time, scores.own * scores.notable, span)
        passed = last.screen.passes(scores.own, linked)
        if not passed.all():
            failed = ~passed.all(axis=1)
            self._outliers.add(time[failed], self.problem.samples(items[failed]))
        if self._surprise.since is None:
            self._troubled |= self.disagrees
            self.disagrees = False
            tracker.add(*rows.cleaned(passed, last.screen.passes(scores.twins, linked)))

    def _trial_time(self, last: Review) -> float:
        """Return how long new behaviour must last to be judged.

        A model that lacks a term fits each short stretch of data by a law of its own. So where
        the law has been doubtful, only a long stretch shows a change.
        """
        exact = last.fit.misfit <= self._settings.fit_tolerance
        sound = exact and last.outliers < MOST_OUTLIERS / 2 and not self._troubled
        return self._settings.change_time * (1 if sound else 4)

    def _new_law_fits(self, last: Review, time: Array, items: Array, given: Fit) -> bool:
        """Tell whether items are explained, on their own, as well as the older ones were."""
        tolerance = self._settings.fit_tolerance
        empty = Summary.empty(len(self.problem.guess), given.values)
        found = review(self.problem, time, items, empty, given, tolerance)
        return (
            found is not None
            and found.review.fit.misfit <= max(tolerance, 1.5 * last.fit.misfit)
            and found.review.outliers < MOST_OUTLIERS
            and self._plausible(found.review.fit, items)
        )

    def _make_room(self, found: Findings, settled: bool) -> Array:
        """Move the least useful of the reviewed items to the summary. Return which they were."""
        # Outliers stay in proportion, so that the next review still sees how many there are.
        leverage = np.full(len(found.inliers), np.median(found.evidence.leverage))
        leverage[found.inliers] = found.evidence.leverage
        surplus = len(leverage) - self.problem.capacity
        leaving = self.stack.least_useful(leverage, surplus, self.problem.overlap > 1)
        part = found.evidence.part(leaving[found.inliers])
        if settled and len(part.time):
            scatter = part.scatter(found.review.fit.values, self.problem.overlap)
            self._summary = self._summary.extended(part, found.review.given, scatter)
        self.stack.keep(np.append(~leaving, np.ones(len(self.stack) - len(leaving), dtype=bool)))
        return leaving
