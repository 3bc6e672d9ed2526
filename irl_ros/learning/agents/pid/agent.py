"""A PID as an `Agent`: an item is a sample, and each input has a row in its own loop's gains."""

import dataclasses
from collections.abc import Iterator, Mapping

import numpy as np

from irl_ros.arrays import Array
from irl_ros.control.loop_gain import Closed
from irl_ros.learning.agents.interface import Agent, NewItems, Revision
from irl_ros.learning.agents.pid import analysis, make, stored_loops
from irl_ros.learning.agents.pid.loop_fit import WINDOW, Fitted, Logged, LoopFit
from irl_ros.learning.agents.pid.replay import Signals, usual_step
from irl_ros.learning.agents.tape import SAME_RATE, Tape, Ticks
from irl_ros.learning.evidence import Caveat
from irl_ros.learning.preprocessing.command_period import rounded_period
from irl_ros.learning.preprocessing.samples import Samples
from irl_ros.learning.regression.precision import SOLVER_ERROR, SOLVER_NUDGE
from irl_ros.learning.regression.problem import Fit, Structure
from irl_ros.learning.regression.rows import Rows
from irl_ros.learning.regression.score import MOST
from irl_ros.learning.regression.stack import Items
from irl_ros.learning.regression.uncertainty import enough
from irl_ros.learning.schedule import Schedule
from irl_ros.learning.stored import stored
from irl_ros.model.controllers import GAINS, Loop, gains_of
from irl_ros.model.interface import AgentForm, Model

_STRETCH = 8.0  # τ: the integral must have time to show
_LARGE = 0.03  # of its typical size
_SEARCHED = 4000  # of the latest samples, on which the make is sought


class Pid(Agent):
    """See `Agent`. A point is the gains, and then the loops' makes.

    Its `memory` is the time to the next command, and each loop's integral.
    """

    capacity, linked, newest_first, reshapes = 6000, False, True, True
    slowness = 2.5  # It takes more than one stretch.
    form: AgentForm

    def __init__(self, model: Model, tolerance: float) -> None:
        super().__init__(model, tolerance)
        self._stated, self._tape = self.form, Tape(model)
        kinds = [gain for loop in self.form.loops for gain in GAINS[: len(loop.gains)]]
        self._ends = np.cumsum([len(loop.gains) for loop in self.form.loops])
        self.guess, self.candidates = np.zeros(len(kinds)), np.array(kinds) != "kp"
        self._optional = self.candidates
        self.limits = model.limits([gain for loop in self.form.loops for gain in loop.gains])
        self._filters = np.array(kinds) == "filter"
        self.limits[0, self._filters] = 0.0
        self.implied, self.width = np.zeros(len(model.inputs), dtype=bool), self._tape.width
        self.memory = np.zeros(1 + len(model.inputs))
        self._period = self.form.period  # as given, or as held commands show it
        self._found: list[Fitted] = []
        self._rival, self._values = np.nan * self.guess, self.guess
        self._searches, self._seen = Schedule(2.0, 1.3), 0
        self._earned = np.zeros(len(model.inputs))  # the first sample of the search that told each

    def from_samples(self, samples: Samples) -> NewItems:
        self.scale, steps = samples.scale, np.nan_to_num(samples.scale / samples.step)
        self._remember(samples.part(slice(-max(round(WINDOW * steps / 2), 1), None)))
        new = self._tape.add(samples, _STRETCH * steps)
        if len(new.time):
            self.overlap = max(WINDOW * float(steps / new.items[-1, -1]), 2.0)
        self._seen += len(new.time)
        return new

    def finish(self) -> NewItems:
        return self._tape.finish()

    def policy(self, x: Array, context: Array, values: Array, memory: Array) -> Array:
        """D is taken as ideal, and the integral as it is now."""
        demands = self._direct(x, context, values[self._cut :])[0] + memory[1:]
        return np.asarray(demands.clip(*self._limits()))

    def remembering(
        self, x: Array, context: Array, u: Array, memory: Array, values: Array
    ) -> Array:
        growth, (low, high) = self._direct(x, context, values[self._cut :])[1], self._limits()
        return memory + np.append(0.0, memory[0] * growth * (u > low) * (u < high))

    def commands(self, items: Array, values: Array) -> tuple[Array, Array]:
        predicted = []
        for fit, gains in self._fits(items, self.point(values[: self._cut], values[self._cut :])):
            counted = fit.replay.settled(gains[4])
            demand = fit.replay(fit.numbers(gains)[None], counted)[0].clip(
                fit.loop.low, fit.loop.high
            )
            predicted.append(np.where(counted | (fit.replay.side != 0), demand, np.nan))
        return Ticks.of(self.model, items).u, np.column_stack(predicted)

    def point(self, theta: Array, weights: Array) -> Array:
        return np.append(weights, stored_loops.numbers(self.form.loops))

    def locate(self, items: Array, given: Array, start: Array) -> Array:
        """Items that the make at hand fits far worse than before get a search of their own."""
        found = []
        for column, (loop, gains) in enumerate(
            zip(self.form.loops, self._each(start), strict=True)
        ):
            logged, last = self._logged(items, column), self._found[column : column + 1]
            gains = last[0].gains if last else gains if gains.any() else make.start(logged, loop)
            fitted = LoopFit(logged, make.with_limits(logged, loop)).fit(gains)
            if last and MOST * make.miss(fitted) > max(make.miss(last[0]), self.tolerance):
                fitted = make.find(logged, self._stated.loops[column], fitted).best
            found.append(fitted)
        weights = [each.gains[: len(each.loop.gains)] for each in found]
        return np.concatenate([*weights, stored_loops.numbers([each.loop for each in found])])

    def groups(self, items: Array) -> Array:
        return items[:, 0]

    def rows(self, items: Array, point: Array) -> Rows:
        measured, noise = np.zeros((2, len(items), len(self.implied), len(self.guess) + 1))
        for column, (fit, gains) in enumerate(self._fits(items, point)):
            numbers, free = fit.numbers(gains), fit.free & (np.arange(len(fit.free)) < len(GAINS))
            places = self._ends[column] - len(fit.loop.gains) + np.flatnonzero(free)
            counted = fit.replay.settled(numbers[4])
            plain, noisy = (fit.linearised(numbers, counted, free, k) for k in (False, True))
            for rows, table in ((measured, plain), (noise, noisy - plain)):
                rows[:, column, places] = -table[1:].T
                rows[:, column, -1] = table[0] + numbers[free] @ table[1:]
        return Rows(measured, np.zeros(measured.shape), noise)

    def structure(self, items: Array, rows: Rows, point: Array) -> Structure:
        dependent = np.where(rows.measured[..., -1].any(axis=0), len(self.guess), -1)
        gains, step = point[: len(self.guess)], usual_step(Ticks.of(self.model, items))
        # Between the samples of a slower log, the motion is known only to second order.
        slower = (self.form.period or 0.0) < (1 - SAME_RATE) * step
        error = slower * np.where(
            self._filters, step / 4 * (gains > 0), gains * (step / self.scale) ** 2
        )
        return Structure(
            dependent, SOLVER_NUDGE, SOLVER_ERROR, np.diag(error**2), rival=gains + self._rival
        )

    def sensitivity(self, items: Array, given: Fit, point: Array, values: Array) -> Array:
        return np.zeros((len(items), len(self.implied), len(given.values)))

    def magnitudes(self, items: Array, terms: Array) -> Array:
        return terms[:, -1]

    def scales(self, items: Array, point: Array, columns: Array, values: Array) -> Array:
        loops = enumerate(self.form.loops)
        return np.concatenate([self._logged(items, i).typical(n)[: len(n.gains)] for i, n in loops])

    def objection(self, fit: Fit, items: Array, point: Array) -> str | None:
        return None

    def input_residuals(self, fit: Fit, items: Array, point: Array) -> tuple[Array, Array]:
        return fit.residual, fit.magnitude

    def revise(self, stack: Items, given: Fit, fit: Fit, thorough: bool) -> Revision:
        timing, items, before = self._tape.timing, stack.items[-_SEARCHED:], self._make()
        if self._stated.period is None:
            self._period = timing.period if self._tape.held else None
        if self._tape.stale(stack.items):
            self._found = []
            return Revision.ITEMS
        if not enough(self, len(items)):
            return Revision.NOTHING
        due = self._searches.due(self._seen, thorough) or before != self._make()
        if not (due or any(self._outgrown(items, column) for column in range(len(self._found)))):
            return Revision.NOTHING
        self._searches.last = self._seen
        makes = [self._search(items, column) for column in range(len(self.implied))]
        self._found = [each.best for each in makes]
        shifts = [(each.rival - each.best.gains)[: len(each.best.loop.gains)] for each in makes]
        self._rival, loops = np.concatenate(shifts), tuple(each.loop for each in self._found)
        # A gain that is large in one make stays, though another make would do without it.
        gains = np.concatenate([each.gains[: len(each.loop.gains)] for each in self._found])
        large = np.abs(gains) > _LARGE * self.scales(items, gains, gains, gains)
        self.candidates = self._optional & ~(large & (self._rival != 0))
        paced = any(loop.paced and "paced" not in loop.untold for loop in loops)
        step = rounded_period(usual_step(Ticks.of(self.model, items))) if paced else None
        self.form = dataclasses.replace(self.form, loops=loops, period=self._period or step)
        return Revision.NOTHING if before == self._make() else Revision.ROWS

    def fitted(self, fit: Fit) -> None:
        self._values = fit.values

    def closed(self, items: Array, values: Array, delays: Array) -> Closed | None:
        """Return the loops round the plant, at the goal of the last item."""
        context = Ticks.of(self.model, items).context[-1]
        return analysis.closed(self.model, self.form, values, context, delays, self.scale)

    def remark(self, fit: Fit) -> Caveat | None:
        return None if self.form.period else Caveat("untold_period")

    def restart(self) -> None:
        self._searches, self._seen, self._earned = Schedule(2.0, 1.3), 0, np.inf + self._earned

    def snapshot(self) -> dict[str, Array]:
        periods = [period or np.nan for period in (self._period, self.form.period)]
        counts = np.array([self._tape.stretch, self._tape.serial + 1, self.overlap, *periods])
        loops = stored_loops.numbers(self.form.loops)
        return {"counts": counts, "loops": loops, "memory": self.memory, "rival": self._rival}

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        counts = np.abs(np.nan_to_num(stored(snapshot, "counts", (5,), finite=False))).tolist()
        self._tape.stretch, self._tape.serial, overlap, held, period = counts
        shape = stored_loops.numbers(self.form.loops).shape
        loops = stored_loops.loops(self.form.loops, stored(snapshot, "loops", shape, finite=False))
        if any(loop.velocity >= len(self.model.states) for loop in loops):
            raise ValueError("'loops' names a state that the model lacks")
        self.form = dataclasses.replace(self.form, loops=loops, period=period or None)
        self.overlap, self._period, self._searches.last = (
            max(overlap, 2.0),
            held or None,
            self.capacity,
        )
        self.memory = stored(snapshot, "memory", self.memory.shape)
        self._rival = stored(snapshot, "rival", self._rival.shape, finite=False)

    def _outgrown(self, items: Array, column: int) -> bool:
        """Tell whether a loop misses far more than when its make was found."""
        last = self._found[column]
        now = LoopFit(self._logged(items, column), last.loop).fit(last.gains)
        return MOST * make.miss(now) > max(make.miss(last), SOLVER_ERROR)

    def _search(self, items: Array, column: int) -> make.Make:
        """An anti-windup that was seen at work stands, though those samples have left the stack."""
        last, first = self._found[column] if self._found else None, items[0, 1]
        stated = self._stated.loops[column]
        found = make.find(self._logged(items, column), stated, last)
        loop, was = found.best.loop, self.form.loops[column]
        if "antiwindup" not in loop.untold:
            self._earned[column] = first
        elif "antiwindup" not in was.untold and first > self._earned[column]:
            loop = loop._replace(antiwindup=was.antiwindup, windup=was.windup, sum=was.sum)
            loop = loop._replace(untold=loop.untold - ({"antiwindup", "sum"} - was.untold))
        return found._replace(best=found.best._replace(loop=loop))

    def _limits(self) -> Array:
        return np.array([(loop.low, loop.high) for loop in self.form.loops]).T

    def _make(self) -> object:
        return self._period, [loop[:9] for loop in self.form.loops]

    def _logged(self, items: Array, column: int) -> Logged:
        ticks = Ticks.of(self.model, items)
        return Logged(ticks, column, self.model.goal(ticks.context), self._period, self.scale)

    def _each(self, weights: Array) -> list[Array]:
        return gains_of(self.form.loops, weights)

    def _fits(self, items: Array, point: Array) -> Iterator[tuple[LoopFit, Array]]:
        loops = stored_loops.loops(self.form.loops, point[len(self.guess) :])
        logged = self._logged(items, 0)
        for column, (loop, gains) in enumerate(zip(loops, self._each(point), strict=True)):
            own = logged._replace(column=column)
            yield LoopFit(own, make.with_limits(own, loop)), gains

    def _direct(self, x: Array, context: Array, weights: Array) -> tuple[Array, Array]:
        """Return the (N, m) demands without their integrals, and the rates of those."""
        x, goal = self.model.near_goal(x, context), self.model.goal(context)
        pairs = zip(self.form.loops, self._each(weights), strict=True)
        direct, growth = zip(*(ideal(loop, gains, x, goal) for loop, gains in pairs), strict=True)
        return np.column_stack(direct), np.column_stack(growth)

    def _remember(self, s: Samples) -> None:
        """Note what the latest commands that were within their limits leave for the integrals."""
        direct, _ = self._direct(s.x, s.context, self._values)
        low, high = self._limits()
        free = (s.intended > low) & (s.intended < high) & np.isfinite(direct)
        sums = np.where(free, s.intended - direct, 0.0).sum(axis=0)
        latest = np.where(free.any(axis=0), sums / free.sum(axis=0).clip(min=1), self.memory[1:])
        self.memory = np.append(np.nan_to_num(max(s.step, self.form.period or 0.0)), latest)


def ideal(loop: Loop, gains: Array, x: Array, goal: Array) -> tuple[Array, Array]:
    """Return the demands without I, and ki·e. D is read from the velocity, if a state is that."""
    (kp, ki, kd, ff, _, outer), s = gains, Signals.of(loop, x, goal)
    if loop.cascade:
        error = (outer * s.error).clip(-loop.outer_limit, loop.outer_limit) - s.inner
        return kp * error + ff * s.inner_goal, ki * error
    rate = (s.inner_goal * (loop.derivative != "measurement") - s.inner) * (loop.velocity >= 0)
    return kp * s.error + kd * rate + ff * s.inner_goal, ki * s.error
