"""Run a model's `define` and `intended` backwards, to give the signals that it reads."""

from collections.abc import Callable

import sympy

from irl_ros.arrays import Array
from irl_ros.model.affine import KNOWN, NotAffine, split
from irl_ros.model.compiled import vector
from irl_ros.model.model_file import ModelFile
from irl_ros.model.scope import SIGNAL, symbols
from irl_ros.simulation.plant_file import PlantFile


def compile_sensors(source: ModelFile, file: PlantFile) -> Callable[..., Array]:
    """Return a function from (N, 1) times, states, applied and intended inputs to signals.

    An extra signal that the plant file does not give is solved for, from the state, the input or
    the intended input that it enters linearly.
    """
    model, signals = source.model, source.signals
    chosen = {name: sympy.Dummy() for name in model.inputs}
    relations = [expression - symbol for symbol, expression in signals.defined.items()]
    relations += [expression - chosen[name] for name, expression in signals.intended.items()]
    known = dict(file.signals)
    missing = set(symbols(source.scope.named(SIGNAL))) - set(known)
    for _ in relations:
        for relation in relations:
            _solve_for_one(relation.xreplace(known), missing, known)
    for symbol in symbols(signals.names):
        if symbol in missing or (symbol.name in signals.context and symbol not in file.signals):
            raise file.top.error(f"the model reads '{symbol}'; give its value under 'signals'")
    groups = (symbols("t"), symbols(model.states), symbols(model.inputs), list(chosen.values()))
    return vector(groups, [known.get(symbol, symbol) for symbol in symbols(signals.names)])


def _solve_for_one(
    relation: sympy.Expr, missing: set[sympy.Symbol], known: dict[sympy.Symbol, sympy.Expr]
) -> None:
    try:
        terms = split(relation, missing)
    except NotAffine:
        return
    open_signals = set(terms) - {KNOWN}
    if len(open_signals) == 1:
        symbol = open_signals.pop()
        known[symbol] = -terms.get(KNOWN, sympy.S.Zero) / terms[symbol]
        missing.remove(symbol)
