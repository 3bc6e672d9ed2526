"""One online regression: its stack, its summary, its schedule, and its watch for change."""

from collections.abc import Callable, Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.learning.default.problem import Fit, Problem
from irl_ros.learning.default.review import Evidence, Review, review, scatter
from irl_ros.learning.default.screen import OUTLIER
from irl_ros.learning.default.stack import Stack
from irl_ros.learning.default.summary import Summary
from irl_ros.learning.default.surprise import LEAST_CHANGE, Surprise
from irl_ros.learning.default.tracker import Tracker
from irl_ros.learning.settings import Settings
from irl_ros.learning.stored import stored

MOST_OUTLIERS = 0.4  # rejecting more of the data than this is no fit
_GROWTH = 0.25  # of the stack, that calls for a review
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
        self._plausible = plausible
        self._summary = Summary.empty(len(problem.guess), given.values)
        self._surprise = Surprise()
        self._outliers_gone = 0.0  # samples
        self._outliers_stored = np.empty((0, 2))  # times and samples

    @property
    def outliers(self) -> int:
        """How many samples have been rejected."""
        return round(self._outliers_gone + self._outliers_stored[:, 1].sum())

    @property
    def due(self) -> bool:
        """Whether so much is new that a review is called for."""
        settled = self._surprise.since is None
        return settled and self.unreviewed > _GROWTH * (len(self.stack) - self.unreviewed)

    def add(self, time: Array, items: Array, span: float, given: Fit) -> float | None:
        """Learn from items that cover `span` seconds. Return when a change began, if one did."""
        self.stack.add(time, items)
        self.unreviewed += len(time)
        self.span += span
        if self.tracker is None:
            return None
        last = self.tracker.review
        rows = self.problem.rows(items, last.given)
        finite = rows.finite()
        if not finite.all():
            rows, time = rows.part(finite), time[finite]
        if not len(time):
            return None
        scores, twins = last.screen.scores(rows, LEAST_CHANGE)
        if self._watching(last):
            self._surprise.update(time, scores, span)
        if self._surprise.since is None:
            self.disagrees = False
            inliers, calm = (np.abs(z).max(axis=1, initial=0.0) < OUTLIER for z in (scores, twins))
            self.tracker.add(*rows.cleaned(inliers, calm))
            return None
        crowded = self.unreviewed > 4 * self.problem.capacity
        if crowded or self._surprise.duration >= self._settings.change_time:
            return self._try_change(last, self._surprise.since, given)
        return None

    def review(self, given: Fit, settled: bool) -> None:
        """Solve afresh. `settled`: θ̂ is good enough for rows to be summarised with it."""
        if (np.abs(given.values - self._summary.given) > _STALE * given.size).any():
            self.purges += bool(self._summary.count)
            self._summary = Summary.empty(len(self.problem.guess), given.values)
        since = self._surprise.since
        count = len(self.stack) if since is None else int(self.stack.time.searchsorted(since))
        time, items = self.stack.time[:count], self.stack.items[:count]
        result = self._review(time, items, self._summary, given)
        self.unreviewed = len(self.stack) - count
        if result is None:
            self.stack.keep(slice(-self.problem.capacity, None))
            return
        self.tracker, evidence = Tracker(result[0]), result[1]
        leaving = np.zeros(count, dtype=bool)
        if count > self.problem.capacity:
            leaving = self._make_room(result[0], evidence, settled)
        samples = self.problem.samples(items)
        self._outliers_gone += samples[leaving & ~evidence.inliers].sum()
        self._outliers_stored = np.column_stack([time, samples])[~leaving & ~evidence.inliers]

    def forget_before(self, time: float, given: Fit) -> None:
        """Drop what was learned before a change."""
        self.stack.keep(self.stack.time >= time + _SETTLING)
        self._summary = Summary.empty(len(self.problem.guess), given.values)
        self._outliers_gone += self._outliers_stored[self._outliers_stored[:, 0] < time, 1].sum()
        self._outliers_stored = np.empty((0, 2))
        self._surprise, self.tracker, self.disagrees = Surprise(), None, False
        self.span = float(np.ptp(self.stack.time)) if len(self.stack) else 0.0
        self.unreviewed = len(self.stack)
        self.purges += 1

    def shift_time(self, by: float) -> None:
        """Move every stored time."""
        self._surprise.clear()
        self.stack.table[:, 0] += by
        self._outliers_stored[:, 0] += by

    def snapshot(self) -> dict[str, Array]:
        """Return what was learned. Items still under suspicion are left out."""
        since = self._surprise.since
        table = self.stack.table[self.stack.time < (np.inf if since is None else since)]
        counts = np.array([self.span, self.purges, self._outliers_gone])
        summary = {f"summary_{name}": part for name, part in self._summary._asdict().items()}
        return {"stack": table, "counts": counts, **summary}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Take up a snapshot. A review must follow."""
        self.stack.table = stored(snapshot, "stack", (None, self.problem.width + 2))
        self.span, purges, self._outliers_gone = stored(snapshot, "counts", (3,)).tolist()
        self.purges, self.unreviewed = int(purges), len(self.stack)
        empty = self._summary._asdict().items()
        self._summary = Summary(*(stored(snapshot, f"summary_{k}", v.shape) for k, v in empty))

    def _review(
        self, time: Array, items: Array, summary: Summary, given: Fit
    ) -> tuple[Review, Evidence] | None:
        if len(time) < 2:
            return None
        return review(self.problem, time, items, summary, given, self._settings.fit_tolerance)

    def _watching(self, last: Review) -> bool:
        """Tell whether the fit is established enough for a change from it to mean anything."""
        good = last.fit.misfit <= self._settings.fit_tolerance
        return last.fit.enough and self.span >= (1.5 if good else 10) * self._settings.change_time

    def _try_change(self, last: Review, since: float, given: Fit) -> float | None:
        """Decide what the items held apart are: more of the same, a change, or outliers."""
        time, items = self.stack.time, self.stack.items
        old, new = time < since, time >= since + _SETTLING
        if self.disagrees:  # The law may have changed again since the last trial.
            new &= time >= 0.25 * (3 * time[~old][0] + time[-1])
        rows = self.problem.rows(items[old | new], last.given)
        usable = rows.finite()
        known = old[old | new]
        usable[usable] = last.screen.judge(rows.part(usable))[0] | ~known[usable]
        first_new = int((usable & known).sum())
        if not 0 < first_new < usable.sum() or self._surprise.one_law_fits(
            last, time[old | new][usable], rows.part(usable), first_new
        ):
            self._surprise.clear()
            return None

        empty = Summary.empty(len(self.problem.guess), given.values)
        result = self._review(time[new], items[new], empty, given)
        if result is not None:
            fit, allowed = result[0].fit, max(self._settings.fit_tolerance, 2 * last.fit.misfit)
            sound = fit.misfit <= allowed and result[0].outliers < MOST_OUTLIERS / 2
            if sound and self._plausible(fit, items[new]):
                self.forget_before(float(time[new][0]) - _SETTLING, given)
                return since
        self._outliers_gone += self.problem.samples(items[~old]).sum()
        self.stack.keep(old)
        self.unreviewed, self.disagrees, self._surprise.duration = 0, True, 0.0
        return None

    def _make_room(self, last: Review, evidence: Evidence, settled: bool) -> Array:
        """Move the least useful of the reviewed items to the summary. Return which they were."""
        leverage = np.zeros(len(evidence.inliers))
        leverage[evidence.inliers] = evidence.leverage
        # Outliers stay in proportion, so that the next review still sees how many there are.
        leverage[~evidence.inliers] = np.median(evidence.leverage)
        surplus = len(leverage) - self.problem.capacity
        leaving = self.stack.least_useful(leverage, surplus, self.problem.overlap > 1)
        part = evidence.part(leaving[evidence.inliers])
        if settled and len(part.time):
            known = part.rows[..., -1:] - (part.sensitivity @ last.given)[..., None]
            noise = part.noise.reshape(-1, part.noise.shape[2])
            self._summary = self._summary.with_rows(
                np.concatenate([part.rows[..., :-1], part.sensitivity, known], axis=2),
                noise.T @ noise,
                scatter(part, last.fit.values, self.problem.overlap),
            )
        self.stack.keep(np.append(~leaving, np.ones(len(self.stack) - len(leaving), dtype=bool)))
        return leaving
