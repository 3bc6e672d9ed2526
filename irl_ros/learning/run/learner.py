"""The learning itself, a batch at a time: preparation, a method, and the estimate they give."""

import copy
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.learning.agents.pid import analysis
from irl_ros.learning.belief import Belief
from irl_ros.learning.dynamics.delay import first_delays
from irl_ros.learning.estimate import Estimate
from irl_ros.learning.methods.default.estimator import DefaultEstimator
from irl_ros.learning.methods.interface import Estimator
from irl_ros.learning.methods.paper.estimator import PaperEstimator
from irl_ros.learning.preprocessing.batches import Batches
from irl_ros.learning.preprocessing.episodes import preparation_of
from irl_ros.learning.preprocessing.preparation import LARGEST
from irl_ros.learning.preprocessing.samples import Answer, Batch, Samples
from irl_ros.learning.preprocessing.stepwise import StepwisePreparation
from irl_ros.learning.run.goals import with_goals
from irl_ros.learning.settings import Settings
from irl_ros.learning.status import advice
from irl_ros.learning.stored import prefixed, section, stored
from irl_ros.model.interface import Model

METHODS: dict[str, Callable[[Model, Settings, np.random.Generator], Estimator]] = {
    "default": DefaultEstimator,
    "paper": PaperEstimator,
}
Watch = Callable[[Estimate], None]
STEPWISE = ("paper",)  # the methods that step each Ts, and not in batches
_CANDIDATES = 64  # random states, of which a method picks a few to ask about
_PICKS = 4
_WORTH_A_CALL = 150  # samples in a batch: their work is then as much as that of NumPy's calls
_LONGEST_BATCH = 1.5  # τ, while the status is steady: well under the time that a change must last


class Learner:
    """Only one thread at a time may call it. Any thread may read its attributes."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings = model, settings
        if settings.method != "default" and (keys := _beyond_the_paper(model)):
            raise IrlError(
                f"{model.name}: method '{settings.method}' is the paper's, and knows no "
                f"{', no '.join(keys)}; use the default method"
            )
        self._rng = np.random.default_rng(settings.seed)
        # Its own generator, so that what is learned does not depend on when queries are planned.
        self._query_rng = np.random.default_rng([settings.seed, 1])
        preparation = StepwisePreparation if settings.method in STEPWISE else preparation_of
        self._preparation = preparation(model, settings, self._rng)
        self._estimator = METHODS[settings.method](model, settings, self._rng)
        self._stepwise = self._estimator if isinstance(self._estimator, PaperEstimator) else None
        self._batches = Batches()
        self._queries = 0
        self._analysis: tuple[object, analysis.Analysis] | None = None
        self._ahead: Learner | None = None
        self.time = 0.0
        self.context = np.full(len(model.signals.context), np.nan)  # the latest that was finite
        self.belief = self._estimator.belief(thorough=False)
        self.estimate = self._describe(self.belief)

    @property
    def latest(self) -> "Learner":
        """The learner that has seen most: this one, or the copy that `look_ahead` made."""
        return self._ahead or self

    def learn(
        self,
        batch: Batch,
        answers: Sequence[Answer],
        last: bool,
        thorough: bool,
        watch: Watch | None = None,
    ) -> None:
        """Take in a batch and any answers, and renew the estimate. `last`: a break follows.

        `thorough`: the run has ended, so no work is left for later. `watch` sees each estimate.
        """
        cut = (
            [(batch, last)] if self._stepwise else self._batches.cut(batch, last, self._batch_size)
        )
        with np.errstate(all="ignore"):
            for part, ends in cut:
                self._learn(part, ends)
                if self._stepwise and (last or not answers):
                    self._stepwise.advance(to_the_end=last)
                if not ((answers and self._stepwise) or (thorough and ends)):
                    self._renew(thorough=False)
                    if watch:
                        watch(self.estimate)
            if answers and np.isfinite(self.context).all():
                self._estimator.learn_answers(self.time, answers, self.context)
                self._queries += len(answers)
        if answers or thorough:
            self._renew(thorough)
        if self._ahead is None:
            return
        if thorough or _seen(self.estimate) > _seen(self._ahead.estimate):
            self._ahead = None
        elif answers:
            self._ahead.learn(Batch(*(column[:0] for column in batch)), answers, False, False)

    @property
    def leaps(self) -> bool:
        """Whether `leap` may serve this model and method."""
        return isinstance(self._estimator, DefaultEstimator) and self._estimator.leaps

    def leap(self, batch: Batch, last: bool, thorough: bool) -> bool:
        """Do as `learn` does, in one piece. If something happens in it, undo that and say False."""
        before = self.copy()
        assert isinstance(self._estimator, DefaultEstimator)
        with np.errstate(all="ignore"):
            runs = self._preparation.at_once(self._batches.before(batch), last)
            if not (runs and self._estimator.leap(runs)):
                vars(self).update(vars(before))
                return False
        self._reach(runs[-1])
        self._renew(thorough)
        return True

    def _learn(self, batch: Batch, last: bool) -> None:
        for samples in self._preparation(batch, last):
            self._estimator.learn(samples)
            self._reach(samples)

    def _reach(self, samples: Samples) -> None:
        self.time = float(samples.time[-1])
        if len(self.context) and np.isfinite(samples.context[-1]).all():
            self.context = samples.context[-1]

    def copy(self) -> "Learner":
        """Return one that goes on by itself."""
        model = self._model
        parts = model.signals, model.sensors, model.dynamics, model.objective, model.agent
        shared = {id(part): part for part in (model, *parts, self._settings)}
        return copy.deepcopy(self, shared | {id(self._ahead): None})

    def _batch_size(self) -> int:
        """Return how many samples to learn from together: more, while the status is steady."""
        preparation = self._preparation
        stated = np.nan_to_num(self._settings.longest_batch / preparation.step)
        longest = min(stated, _LONGEST_BATCH * preparation.time_scale.steps, _WORTH_A_CALL)
        return max(preparation.batch_size, int(longest) * self.belief.steady)

    def look_ahead(self, batches: Sequence[tuple[Batch, bool]], rest: Batch) -> None:
        """Let a copy learn as if the run ended with these batches, each with its `last`.

        The copy is the `latest` until this learner has passed it. So a pause shows all that came,
        yet leaves no trace in what is learned once the samples go on.
        """
        ahead = self.copy()
        for batch, last in batches:
            ahead.learn(batch, (), last, thorough=False)
        ahead.learn(rest, (), last=True, thorough=True)
        self._ahead = ahead

    def plan_queries(self) -> list[Array]:
        """Return the next few states to ask about; none while there is no box to choose from."""
        n = len(self._model.states)
        low = np.array(self._settings.query_low or self._preparation.low[:n])
        high = np.array(self._settings.query_high or self._preparation.high[:n])
        if not (np.isfinite([*low, *high, *self.context]).all() and (low < high).any()):
            return []
        candidates = self._query_rng.uniform(low, np.maximum(low, high), (_CANDIDATES, len(low)))
        with np.errstate(all="ignore"):
            return list(self._estimator.choose_queries(candidates, self.context, _PICKS))

    def begin(self) -> None:
        """Take what came so far as a prerecorded history."""
        self._estimator.begin()
        self._preparation.dropped.clear()
        self._preparation.breaks.clear()
        self.time = 0.0
        self._renew(thorough=True)

    def snapshot(self) -> dict[str, Array]:
        """Return everything learned, as arrays."""
        preparation = self._preparation
        return {
            "counts": np.array([self.time, preparation.used, self._queries]),
            "box": np.array([preparation.low, preparation.high]),
            "context": self.context,
            **prefixed(self._settings.method, self._estimator.snapshot()),
            **prefixed("time_scale", preparation.time_scale.snapshot()),
        }

    def restore(self, snapshot: Mapping[str, Array]) -> None:
        """Fill a new learner from a snapshot."""
        preparation = self._preparation
        try:
            self.time, used, queries = stored(snapshot, "counts", (3,)).tolist()
            preparation.used, self._queries = int(used), int(queries)
            box = stored(snapshot, "box", (2, len(preparation.low)), finite=False)
            box[np.isfinite(box)] = box[np.isfinite(box)].clip(-LARGEST, LARGEST)
            preparation.low, preparation.high = box
            self.context = stored(snapshot, "context", self.context.shape, finite=False)
            if len(stored(snapshot, "time_scale.sums", (None, None, None))):
                preparation.time_scale.restore(section("time_scale", snapshot))
            with np.errstate(all="ignore"):
                self._estimator.restore(section(self._settings.method, snapshot))
            self._renew(thorough=True)
        except KeyError as error:
            raise IrlError(f"the saved state lacks {error}") from None
        except (ValueError, ArithmeticError, np.linalg.LinAlgError) as error:
            raise IrlError(f"the saved state does not fit this model: {error}") from None

    def _renew(self, thorough: bool) -> None:
        with np.errstate(all="ignore"):
            self.belief = self._estimator.belief(thorough)
        if self.belief.course:
            self.context = self._model.aimed(self.context, self.belief.course.legs.aims[-1])
        self.estimate = self._describe(self.belief)

    def _describe(self, belief: Belief) -> Estimate:
        model, preparation = self._model, self._preparation
        names, values, cut = model.unknowns, belief.values.tolist(), len(model.dynamics.unknowns)
        outliers = {reason: count for reason, count in belief.outliers.items() if count}
        waiting = not (preparation.used or self._queries)
        time, used = self.time, preparation.used
        if self._stepwise:
            time, used = self._stepwise.progress(time, used)
        delays = first_delays(model) if belief.delays is None else belief.delays
        causes = belief.evidence.causes if belief.evidence else []
        servos = belief.evidence and belief.evidence.servos
        estimate = Estimate(
            status="waiting" if waiting else belief.status,
            advice=advice.WAITING if waiting else belief.advice,
            time=time,
            theta=dict(zip(names[:cut], values[:cut], strict=True)),
            weights=dict(zip(names[cut:], values[cut:], strict=True)),
            std=dict(zip(names, belief.std.tolist(), strict=True)),
            undetermined=tuple(names[index] for index in belief.undetermined.nonzero()[0]),
            eta=belief.eta,
            condition=belief.condition,
            purges=belief.purges,
            changes=belief.changes,
            used=max(used - sum(outliers.values()), 0),
            resting=belief.resting,
            dropped={**preparation.dropped, **outliers},
            breaks=dict(preparation.breaks),
            queries=self._queries,
            estimated_velocities=tuple(model.states[index] for index in preparation.estimated),
            residuals=belief.residuals,
            agent=belief.agent.settings() if belief.agent else None,
            combinations=belief.combinations,
            findings=tuple(map(advice.of_cause, causes)),
            sensitivity=belief.sensitivity,
            delays={name: float(delays[model.inputs.index(name)]) for name in model.delays}
            | dict(model.repairs.delays),
            over_time={name: s for cause in causes for name, s in (cause.series or {}).items()},
            pruned=tuple(names[index] for index in np.flatnonzero(belief.pruned)),
            surprises=belief.surprises,
            surprise=belief.surprise,
            simulation_step=(servos and servos.step) or None,
            margins={name: each._asdict() for name, each in self._analysed(belief).margins.items()},
            equivalent_cost=self._analysed(belief).costs,
        )
        return with_goals(estimate, model, belief.course)

    def _analysed(self, belief: Belief) -> analysis.Analysis:
        """Return that of a PID, which is renewed with each fit."""
        if self._analysis is None or self._analysis[0] is not belief.loops:
            timed = bool(belief.agent and belief.agent.period)
            with np.errstate(all="ignore"):
                self._analysis = belief.loops, analysis.analysed(self._model, belief.loops, timed)
        return self._analysis[1]


def _beyond_the_paper(model: Model) -> list[str]:
    """Name what a model has that only the default method can learn."""
    has = {
        "'hidden'": model.sensors.hidden or model.unseen,
        "'outputs'": model.sensors.readings != model.states,
        "'bounds'": model.bounds,
        "'unknowns' that enter nonlinearly": model.nonlinear,
        "unknown in 'goal'": model.aims,
        "'agent' in place of 'value'": model.agent,
        "'command: position'": model.servoed,
        "'candidates'": model.candidates,
        "'delays: auto'": None in model.delays.values(),
    }
    return [key for key, present in has.items() if present]


def _seen(estimate: Estimate) -> int:
    return estimate.used + sum(estimate.dropped.values())
