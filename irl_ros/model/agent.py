"""Read the `agent` and `feedforward` keys of a model file."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.errors import did_you_mean
from irl_ros.model.affine import KNOWN, Terms
from irl_ros.model.compiled import Symbols, vector
from irl_ros.model.controller_keys import is_pid, read_constraints, read_filter, read_loops
from irl_ros.model.controllers import CHOICES
from irl_ros.model.formulas import Line
from irl_ros.model.functions import power
from irl_ros.model.interface import AgentForm, Constraint
from irl_ros.model.mechanics import Mechanics
from irl_ros.model.objective import weighted, written
from irl_ros.model.scope import AIM, CHANGE, INPUT, SIGNAL, STATE, TIME, UNKNOWN, Scope, symbols
from irl_ros.model.signals import section
from irl_ros.model.smooth import SmoothCost
from irl_ros.model.yaml_file import Entry

MAX_HORIZON = 200  # steps
MAX_VARIABLES = 600  # inputs over a horizon: a dense QP of that size takes a tenth of a second
PERIODS = (1e-9, 1e9)  # s, the shortest and the longest
MAX_DELAY = 1e9  # s, of `predict` and `delays`

_COMMON = ("type", "period", "integrator", "limits")
_MORE = ("filter", "constraints")
KEYS = {
    "lqr": (*_COMMON, "integral", "predict", "filter"),
    "mpc": (*_COMMON, "horizon", "terminal", "rate_limits", "preview", "predict", *_MORE),
    "plan": _COMMON,
    "pid": ("type", "period", "limits", "loops", *CHOICES),
}
INTEGRATORS = ("exact", "euler", "semi_implicit")
_TERMINALS = ("none", "stage", "lqr", "diagonal")
_INFINITE = ("inf", ".inf", "infinity")


class AgentKeys:
    """Declares the weights that the keys add, and compiles them once the context is known."""

    def __init__(
        self,
        file: Mapping[str, Entry],
        scope: Scope,
        goal: Sequence[sympy.Expr],
        cost: Terms,
        mechanics: Mechanics,
    ) -> None:
        self._scope, self._effort_limits = scope, mechanics.limits
        self._states, self._inputs = scope.named(STATE), scope.named(INPUT)
        self._keys = keys = _read_keys(file["agent"]) if "agent" in file else {}
        given = section(file, "feedforward", self._inputs, "input")
        if given and not keys and "linearize" in file and file["linearize"].flag():
            raise file["feedforward"].error(
                "'linearize' counts the inputs from those that hold the goal; for an LQR along a "
                "reference, write 'agent: {type: lqr}' in place of it and of 'value'"
            )
        reference = {sympy.Symbol(n): scope.expression(e, (SIGNAL, TIME)) for n, e in given.items()}
        self._feedforward = (
            [reference.get(u, sympy.S.Zero) for u in symbols(self._inputs)] if given else []
        )
        self.cost = _replaced(cost, {u: u - at for u, at in reference.items()})
        still = dict.fromkeys(symbols(scope.named(CHANGE)), sympy.S.Zero)
        self.steady_cost = _replaced(self.cost, still)  # r while the inputs do not change

        errors = {n: sympy.Symbol(n) - at for n, at in zip(self._states, goal, strict=True)}
        idle = still | dict.fromkeys(symbols(self._inputs), sympy.S.Zero)
        self._finals: dict[str, Terms] = {"none": {}, "stage": _replaced(cost, idle)}
        self._terminal = self._read_terminal(errors)
        self._summed = keys["integral"].names(self._states, "state") if "integral" in keys else []
        sums = [(f"q_{n}_integral", sympy.Symbol(f"sum({n})") ** 2) for n in self._summed]
        integral = weighted(sums, keys["integral"], scope) if sums else {}

        own = self._finals[self._terminal] if self._terminal in ("diagonal", "written") else {}
        self._kept = read_constraints(keys["constraints"], scope) if "constraints" in keys else []
        kept = [terms for each in self._kept for terms in each]
        # No size of a term tells these unknowns' own, so they count as nonlinear.
        self.inside = [key.name for terms in kept for key in terms if key != KNOWN]
        self._filter = read_filter(keys["filter"], scope) if "filter" in keys else None
        self._loops = (
            read_loops(file["agent"], keys, scope, mechanics.positions) if is_pid(file) else ()
        )
        names = [gain for loop in self._loops for gain in loop.gains]
        self.candidates = [name for name in names if not name.endswith("_kp")]
        if self._filter:
            theta = [n for n in scope.named(UNKNOWN) if n in mechanics.unknowns]
            names = self._filter.unknowns(self._states, theta)
        costless = [(name, sympy.S.Zero) for name in names]
        self.more_weights = integral | own | dict.fromkeys(symbols(self.inside), sympy.S.Zero)
        self.more_weights |= weighted(costless, file["agent"], scope) if names else {}
        self.expressions = [*self._feedforward, *own.values()]
        self.expressions += [term for terms in kept for term in terms.values()]
        named = (("integral", integral), ("terminal", own))
        self.lines: list[Line] = [(name, terms) for name, terms in named if terms]
        self.meaning: list[object] = [str(self._feedforward)] if given else []

    def form(self, weights: Mapping[str, float], context: Symbols) -> AgentForm | None:
        """Return the agent, if the file names one, and add it to `meaning`.

        `weights` hold the values about which the rows of its costs are linearised.
        """
        keys, x = self._keys, symbols(self._states)
        if not keys:
            return None
        kind, changes = keys["type"].text(), symbols(self._scope.named(CHANGE))
        has_change = any(set(changes) & term.free_symbols for term in self.cost.values())
        period = None
        if "period" in keys:
            period = read_period(keys["period"], self._scope, kind, has_change)
        bounded = (*self._inputs, *(self._states if kind == "mpc" else ()))
        limits = self._read_limits(
            "limits", bounded, "input or state" if kind == "mpc" else "input"
        )
        for name, top in zip(self._inputs, self._effort_limits, strict=True):
            limits.setdefault(name, (-top, top))
        rates = self._read_limits("rate_limits", self._inputs, "input")
        form = AgentForm(
            type=kind,
            period=period,
            integrator=keys["integrator"].choice(INTEGRATORS, "integrator")
            if "integrator" in keys
            else "exact",
            horizon=read_horizon(keys["horizon"], self._scope) if "horizon" in keys else None,
            terminal=self._terminal,
            preview="preview" in keys and keys["preview"].flag(),
            predict=read_seconds(keys["predict"], self._scope, 0.0) if "predict" in keys else 0.0,
            input_limits=_table(limits, self._inputs),
            state_limits=_table(limits, self._states),
            rate_limits=_table(rates, self._inputs),
            integral={
                self._states.index(n): list(weights).index(f"q_{n}_integral") for n in self._summed
            },
            feedforward=vector([context], self._feedforward) if self._feedforward else None,
            cost=SmoothCost(self.cost, [*x, *symbols(self._inputs), *changes], context, weights),
            final={name: SmoothCost(t, x, context, weights) for name, t in self._finals.items()},
            has_change=has_change,
            given={key: entry.data() for key, entry in keys.items() if "limits" not in key},
            loops=tuple(
                loop._replace(low=limits[loop.input][0], high=limits[loop.input][1])
                for loop in self._loops
            ),
            filter=self._filter,
            constraints=tuple(
                Constraint(
                    SmoothCost(margin, x, context, weights),
                    SmoothCost(price, x, context, weights) if price else None,
                )
                for margin, price in self._kept
            ),
        )
        others = {"integral": form.integral, "predict": form.predict, "preview": form.preview}
        others |= {"feedforward": bool(self._feedforward)}
        for key in filter(others.__getitem__, others) if form.filter else ():
            raise keys["filter"].error(f"a filter cannot be learned together with '{key}'")
        if form.filter and (period == 0 or (kind == "mpc" and form.horizon is None)):
            raise keys["filter"].error("a filter needs a 'period' above 0, and an MPC's 'horizon'")
        self.meaning += [kind, period, form.integrator, form.horizon, form.terminal, form.preview]
        self.meaning += [sorted(limits.items()), sorted(rates.items()), self.more_weights]
        self.meaning.append(form.predict)
        self.meaning += [(*loop[:6], sorted(loop.untold)) for loop in self._loops]
        self.meaning += filter(None, [self._filter, *self._kept])
        return form

    def _read_terminal(self, errors: Mapping[str, sympy.Expr]) -> str:
        if "terminal" not in self._keys:
            return "none"
        entry = self._keys["terminal"]
        text = entry.text()
        if text.lower() == "diagonal":
            terms = [(f"p_{name}", power(error, 2)) for name, error in errors.items()]
            self._finals["diagonal"] = weighted(terms, entry, self._scope)
        if text.lower() in _TERMINALS:
            return text.lower()
        if text.isidentifier() and text not in self._scope.kinds:
            raise entry.error(
                f"'{text[:80]}' is no terminal cost{did_you_mean(text, _TERMINALS)}; give one of "
                f"{', '.join(_TERMINALS)}, or an expression"
            )
        self._finals["written"] = written(entry, self._scope, (STATE, SIGNAL, TIME, UNKNOWN, AIM))
        return "written"

    def _read_limits(
        self, key: str, names: Sequence[str], kind: str
    ) -> dict[str, tuple[float, float]]:
        limits = {}
        for name, entry in section(self._keys, key, names, kind).items():
            ends = [] if entry.is_map else entry.items()
            if len(ends) != 2:
                raise entry.error("expected [low, high]")
            low, high = self._bound(ends[0], -math.inf), self._bound(ends[1], math.inf)
            if not low < high:
                raise entry.error(f"expected [low, high], but {low:g} is not under {high:g}")
            if key == "rate_limits" and not low <= 0 <= high:
                raise entry.error("a rate of 0 must be allowed")
            limits[name] = low, high
        return limits

    def _bound(self, entry: Entry, otherwise: float) -> float:
        if entry.is_empty:
            return otherwise
        if entry.text().lower().lstrip("+-") in _INFINITE:
            return -math.inf if entry.text().startswith("-") else math.inf
        return self._scope.number(entry)


def longest_horizon(inputs: int) -> int:
    """Return the limit on the horizon of an MPC with so many inputs."""
    return min(MAX_HORIZON, MAX_VARIABLES // inputs)


def read_period(entry: Entry, scope: Scope, kind: str, has_change: bool) -> float:
    """Return the `period` of an agent of that type."""
    period = scope.number(entry)
    if period == 0 and kind == "lqr":
        if has_change:
            raise entry.error("in continuous time, the cost's change(...) has no meaning")
    elif not PERIODS[0] <= period <= PERIODS[1]:
        zero = ", or 0 for a design in continuous time" if kind == "lqr" else ""
        raise entry.error(f"expected seconds from {PERIODS[0]:g} to {PERIODS[1]:g}{zero}")
    return period


def read_horizon(entry: Entry, scope: Scope) -> int:
    """Return the `horizon` of an MPC."""
    horizon, most = scope.number(entry), longest_horizon(len(scope.named(INPUT)))
    if not (horizon.is_integer() and 1 <= horizon <= most):
        raise entry.error(f"expected a whole number of steps, from 1 to the limit of {most}")
    return int(horizon)


def read_seconds(entry: Entry, scope: Scope, least: float) -> float:
    """Return a delay, or the time that an agent predicts over."""
    seconds = scope.number(entry)
    if not least <= seconds <= MAX_DELAY:
        raise entry.error(f"expected seconds from {least:g} to the limit of {MAX_DELAY:g}")
    return seconds


def _read_keys(entry: Entry) -> dict[str, Entry]:
    if not entry.is_map:
        raise entry.error("expected a map, such as 'agent: {type: lqr}'")
    known = dict.fromkeys(key for keys in KEYS.values() for key in keys)
    keys = {key: part for key, part in entry.mapping(known).items() if not part.is_empty}
    if "type" not in keys:
        raise entry.error(f"'type' is missing; give one of {', '.join(KEYS)}")
    kind = keys["type"].choice(KEYS, "type of agent")
    for key in keys:
        if key not in KEYS[kind]:
            kinds = " and ".join(name for name, allowed in KEYS.items() if key in allowed)
            raise keys[key].error(f"'{key}' has a meaning only for {kinds}, and not for {kind}")
    return keys


def _replaced(terms: Terms, by: Mapping[sympy.Symbol, sympy.Expr]) -> Terms:
    return {key: term.xreplace(by) for key, term in terms.items()} if by else terms


def _table(limits: Mapping[str, tuple[float, float]], names: Sequence[str]) -> Array:
    return np.array([limits.get(name, (-math.inf, math.inf)) for name in names]).T
