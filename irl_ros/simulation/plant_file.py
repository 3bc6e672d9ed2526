"""Read a plant file: what a simulation needs and an observer must not know."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import sympy

from irl_ros.arrays import Array
from irl_ros.model.interface import AgentForm
from irl_ros.model.model_file import ModelFile
from irl_ros.model.scope import SIGNAL, STATE, TIME, UNKNOWN, symbols
from irl_ros.model.signals import section
from irl_ros.model.yaml_file import Entry, read_document
from irl_ros.simulation.agent import read_agent

_KEYS = ("truth", "policy", "agent", "initial_state", "probing", "probing_band", "signals")
_BAND = (0.1, 2.0)


@dataclass(frozen=True)
class PlantFile:
    """A plant file's contents, checked against its model."""

    top: Entry
    truth: Mapping[str, float]
    policy: list[sympy.Expr] | None  # by input, of states, unknowns and t. None: an optimal one
    agent: AgentForm | None  # the model's, with its period and horizon, if it is the policy
    initial_state: Mapping[str, float]
    probing: Array  # RMS by input
    band: tuple[float, float]  # of the probing, in Hz
    signals: Mapping[sympy.Symbol, sympy.Expr]  # extra signals, of states and t


def read_plant_file(path: str | Path, source: ModelFile) -> PlantFile:
    """Read the plant file of a model. Its expressions may use the model's names."""
    top, model, scope = read_document(path), source.model, source.scope
    file = top.mapping(_KEYS)
    if model.sensors.names != model.states or {*model.bounds} & {*model.states}:
        raise top.error("the simulator runs no model with 'outputs', or hidden or bounded states")

    def numbers(key: str, names: tuple[str, ...], kind: str) -> dict[str, float]:
        return {name: scope.number(e) for name, e in section(file, key, names, kind).items()}

    given = section(file, "signals", (*scope.named(SIGNAL), *model.aims), "extra signal")
    signals = {sympy.Symbol(name): scope.expression(e, (STATE, TIME)) for name, e in given.items()}
    for name in model.aims:
        if name not in given:
            raise top.error(f"the goal holds '{name}'; give its course in time under 'signals'")
    agent = read_agent(top, file, source, signals)
    if "policy" not in file and not agent:
        raise top.error("'policy' is missing; give 'lqr', or an expression for each input")
    policy = None if agent else _read_policy(file["policy"], source, signals)
    truth = numbers("truth", model.unknowns, "unknown")
    # Links are as the URDF has them, and gains are 1, unless the file says otherwise.
    stated = [model.unknowns[i] for i in model.arm.unknowns("links", "gain")] if model.arm else []
    truth = {name: model.guesses[name] for name in stated} | truth
    needed = set(symbols(model.dynamics.unknowns)).union(*(e.free_symbols for e in policy or []))
    if missing := [n for n in model.unknowns if sympy.Symbol(n) in needed and n not in truth]:
        raise file.get("truth", top).error(f"no true value for {', '.join(missing)}")
    probing = numbers("probing", model.inputs, "input")
    return PlantFile(
        top=top,
        truth=truth,
        policy=policy,
        agent=agent,
        initial_state=numbers("initial_state", model.states, "state"),
        probing=np.array([probing.get(name, 0.0) for name in model.inputs]),
        band=_read_band(file["probing_band"], source) if "probing_band" in file else _BAND,
        signals=signals,
    )


def _read_policy(
    entry: Entry, source: ModelFile, signals: Mapping[sympy.Symbol, sympy.Expr]
) -> list[sympy.Expr] | None:
    if not entry.is_map:
        if entry.text().lower() != "lqr":
            raise entry.error("expected 'lqr', or a map from each input to an expression")
        if source.model.objective is None:
            raise entry.error("'lqr' needs a model with a 'cost' and a 'value'")
        return None
    given = entry.mapping(source.model.inputs, "input")
    policy = []
    for name in source.model.inputs:
        if name not in given:
            raise entry.error(f"no expression for '{name}'")
        law = source.scope.expression(given[name], (STATE, SIGNAL, TIME, UNKNOWN)).xreplace(signals)
        for symbol in law.free_symbols & set(symbols(source.scope.named(SIGNAL))):
            raise given[name].error(f"the policy reads '{symbol}'; give it under 'signals'")
        policy.append(law)
    return policy


def _read_band(entry: Entry, source: ModelFile) -> tuple[float, float]:
    band = [source.scope.number(item) for item in entry.items()]
    if len(band) != 2 or not 0 < band[0] < band[1]:
        raise entry.error("expected [lowest, highest], two rising frequencies in Hz")
    return band[0], band[1]
