"""Which signals a model reads, and how they give its states and inputs."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.compiled import vector
from irl_ros.model.expressions import MAX_SIZE
from irl_ros.model.interface import Actions
from irl_ros.model.scope import INPUT, MEASURED, SIGNAL, STATE, TIME, Scope, symbols
from irl_ros.model.yaml_file import Entry

_AT_LIMIT = 0.999  # of an effort limit: a drive reports a clipped effort with some rounding
_TIME = symbols("t")


class ModelSignals:
    """`Signals` from the `topics`, `columns`, `define`, `intended` and `optimal_when` keys."""

    def __init__(
        self,
        file: Mapping[str, Entry],
        scope: Scope,
        context: Sequence[str],
        positions: Mapping[int, int],
        default_topics: Mapping[str, str],
        limits: Sequence[float],
        hidden: Collection[str],
        aims: Mapping[str, float],
    ) -> None:
        """`hidden` states and inputs read as 0, and the `aims` as their first guesses."""
        states, inputs = scope.named(STATE), scope.named(INPUT)
        self.context = tuple(context)
        self.limits = tuple(limits)
        self.defined = _read_defined(file, scope)
        x = [self.defined.get(symbol, symbol) for symbol in symbols(states)]
        x = [sympy.S.Zero if name in hidden else e for name, e in zip(states, x, strict=True)]
        x += [_reading(name, entry, scope) for name, entry in section(file, "outputs").items()]
        u = [self.defined.get(symbol, symbol) for symbol in symbols(inputs)]
        u = [sympy.S.Zero if name in hidden else e for name, e in zip(inputs, u, strict=True)]
        chosen = section(file, "intended", inputs, "input")
        self.intended = {name: scope.expression(e, MEASURED) for name, e in chosen.items()}
        self.condition = scope.condition(file["optimal_when"]) if "optimal_when" in file else None
        intended = [self.intended.get(symbol.name, symbol) for symbol in symbols(inputs)]
        optimal = sympy.S.One if self.condition is None else self.condition
        from_inputs = dict(zip(symbols(inputs), u, strict=True))
        from_inputs |= {sympy.Symbol(name): sympy.Float(guess) for name, guess in aims.items()}
        others = [e.xreplace(from_inputs) for e in (*intended, *symbols(context), optimal)]
        for name in sorted(_names([*self.defined.values(), *others, optimal]) & set(hidden)):
            raise file["hidden"].error(f"'{name}' is hidden, so no signal can be defined by it")

        read = _names([*x, *u, *others]) - {symbol.name for symbol in self.defined}
        order = dict.fromkeys([*states, *section(file, "outputs"), *inputs, *scope.named(SIGNAL)])
        self.names = tuple(name for name in order if name in read)
        self.unused = tuple(name for name in scope.named(SIGNAL) if name not in read)
        self.held = frozenset(self.names) - _names(x)
        made = zip(states, x, strict=False)
        self.feeding: Mapping[str, frozenset[str]] = {
            name: frozenset(self.names) & _names([e]) for name, e in made
        }
        # A velocity can be estimated only where its position is measured and it feeds no state.
        feeding = _names([self.defined[s] for s in symbols(states) if s in self.defined])
        velocities = {states[v] for v, p in positions.items() if p not in positions}
        self.optional = frozenset(velocities & read - feeding)
        topics = {**default_topics, **_texts(section(file, "topics"))}
        self.topics: Mapping[str, str] = {n: topics[n] for n in self.names if topics.get(n)}
        columns = _texts(section(file, "columns"))
        self.columns: Mapping[str, str] = {
            name: columns[name] for name in ("t", *self.names) if columns.get(name)
        }

        self.unlogged = frozenset(name for name in self.optional if columns.get(name) == "")

        self._states = vector((symbols(self.names), _TIME), x)
        # The states come last, so that they stand in for signals of the same name.
        self._actions = vector((symbols(self.names), _TIME, symbols(states)), [*u, *others])

    def states(self, t: Array, values: Array) -> Array:
        """Return a new array of the states, and then of the `outputs`."""
        return self._states(values, t[:, None])

    def actions(self, t: Array, values: Array, x: Array) -> Actions:
        """Return the inputs, the context, and which samples may teach the cost."""
        m = len(self.limits)
        table = self._actions(values, t[:, None], x)
        at_limit = np.abs(table[:, : 2 * m]) >= _AT_LIMIT * np.array(self.limits * 2)
        return Actions(
            applied=table[:, :m],
            intended=table[:, m : 2 * m],
            context=table[:, 2 * m : -1],
            optimal=table[:, -1] != 0,
            saturated=at_limit.any(axis=1),
        )


def section(
    file: Mapping[str, Entry], key: str, names: Collection[str] | None = None, kind: str = "key"
) -> dict[str, Entry]:
    """Return the map under an optional key."""
    return file[key].mapping(names, kind) if key in file else {}


def _read_defined(file: Mapping[str, Entry], scope: Scope) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the states and inputs that `define` gives, in terms of what is read."""
    sources = (*section(file, "topics").items(), *section(file, "columns").items())
    listed = {name: entry for name, entry in sources if not entry.is_empty}
    entries = {
        sympy.Symbol(name): entry
        for name, entry in section(file, "define").items()
        if scope.kinds[name] in (STATE, INPUT) and not entry.is_empty
    }
    given = {}
    for symbol, entry in entries.items():
        if symbol.name in listed:
            raise listed[symbol.name].error(
                f"'{symbol}' is also given under 'define'; give the raw signal a name of its own"
            )
        is_state = scope.kinds[symbol.name] == STATE
        given[symbol] = scope.expression(entry, (STATE, SIGNAL, TIME) if is_state else MEASURED)
    defined: dict[sympy.Symbol, sympy.Expr] = {}
    while given:
        ready = [symbol for symbol, e in given.items() if e.free_symbols.isdisjoint(given)]
        if not ready:
            raise entries[next(iter(given))].error(
                "the definition leads back to itself; give the raw signal a name of its own"
            )
        for symbol in ready:
            # An input may read a velocity that is yet to be estimated, so it keeps the states.
            kind = scope.kinds[symbol.name]
            alike = {s: e for s, e in defined.items() if scope.kinds[s.name] == kind}
            defined[symbol] = given.pop(symbol).xreplace(alike)
            if sum(1 for _ in sympy.preorder_traversal(defined[symbol])) > MAX_SIZE:
                raise entries[symbol].error(f"larger, written out, than {MAX_SIZE} parts")
    return defined


def _reading(name: str, entry: Entry, scope: Scope) -> sympy.Expr:
    """Return the signal of an output, which `define` may give."""
    if scope.kinds[name] == STATE:
        return sympy.Symbol(name)
    return scope.expression(entry, (SIGNAL, TIME), name)


def _names(expressions: Sequence[sympy.Expr]) -> set[str]:
    return {symbol.name for expression in expressions for symbol in expression.free_symbols}


def _texts(entries: Mapping[str, Entry]) -> dict[str, str]:
    """Return the sources. An empty one stands for none, which lifts a default."""
    return {name: "" if entry.is_empty else entry.text() for name, entry in entries.items()}
