"""Put a `Model` together from the keys of a model file."""

import dataclasses
import hashlib
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import sympy

from irl_ros.model import constants, intent, sensors, unknowns
from irl_ros.model.affine import Terms
from irl_ros.model.agent import AgentKeys
from irl_ros.model.arm import Arm
from irl_ros.model.compiled import vector
from irl_ros.model.controller_keys import is_pid
from irl_ros.model.dynamics import EquationDynamics
from irl_ros.model.formulas import Line, ModelFormulas, Typed
from irl_ros.model.interface import AgentForm, Model
from irl_ros.model.mechanics import Mechanics, at_rest, definitions, from_equations
from irl_ros.model.objective import CompiledObjective, read_objective
from irl_ros.model.repairs import read_repairs
from irl_ros.model.scope import (
    AIM,
    CONSTANT,
    DEFINED,
    INPUT,
    SIGNAL,
    STATE,
    UNKNOWN,
    Scope,
    symbols,
)
from irl_ros.model.signals import ModelSignals, section
from irl_ros.model.sources import find_model
from irl_ros.model.yaml_file import Entry, read_document

_EQUATION_KEYS = ("states", "inputs", "dynamics")
_SENSOR_KEYS = ("hidden", "outputs")
_URDF_KEYS = (
    *("urdf", "identify", "joints", "unactuated", "locked", "payload_link"),
    *("terms", "gravity", "gravity_compensated", "command"),
)
_KEYS = (
    *_EQUATION_KEYS,
    *("unknowns", "constants", "define", "cost", "value", "goal", "angles", "intended"),
    *("optimal_when", "inputs_held", "linearize", "topics", "columns", "agent", "feedforward"),
    *("delays", "overflows", "candidates", "bounds", "pose", *_SENSOR_KEYS),
    *_URDF_KEYS,
)


class ModelFile(NamedTuple):
    """A model, with the symbolic parts that the plant simulator and `check` need too."""

    path: Path
    model: Model
    scope: Scope
    signals: ModelSignals


def read_model_file(source: str | Path, robot_description: str | None = None) -> ModelFile:
    """Read, check and compile a model file."""
    top = read_document(find_model(source))
    file = {key: entry for key, entry in top.mapping(_KEYS).items() if not entry.is_empty}
    return _compiled(top, file, robot_description)


def _compiled(top: Entry, file: Mapping[str, Entry], robot_description: str | None) -> ModelFile:
    @cache
    def nudged(name: str, factor: float) -> Model:
        changed = {**file, "constants": constants.nudged(file["constants"], name, factor)}
        return _compiled(top, changed, robot_description).model

    scope, still = Scope(), is_pid(file) and "states" in file and "dynamics" not in file
    stand_in = {"dynamics": at_rest(file["states"])} if still else {}
    mechanics = _read_mechanics(top, {**file, **stand_in}, scope, robot_description)
    states = scope.named(STATE)
    goal = intent.read_goal(file, scope, mechanics.reads)
    aims, inputs = scope.named(AIM), scope.named(INPUT)
    cost, value = read_objective(file, scope, goal)
    agent = AgentKeys(file, scope, goal, cost, mechanics)
    cost = agent.cost
    scope.check_definitions()

    reads = mechanics.reads.union(
        *(e.free_symbols for e in [*goal, *cost.values(), *value.values(), *agent.expressions])
    )
    context = [name for name in (*scope.named(SIGNAL), "t", *aims) if sympy.Symbol(name) in reads]
    dynamics = mechanics.dynamics(context)
    parts = {"value": value, "cost": cost, "agent": agent.more_weights}
    weights = unknowns.weights(file, dynamics.unknowns, parts, scope)
    bounds = sensors.read_bounds(file, scope)
    guesses = {**mechanics.guesses, **unknowns.read_guesses(file, scope, bounds)}
    nonlinear = unknowns.couplings(scope, [*mechanics.tangents, *parts.values()])
    nonlinear = {**nonlinear, **{name: frozenset([name]) for name in agent.inside}}
    unknowns.check_guessed(file, nonlinear, guesses)
    point = {name: guesses.get(name, 1.0) for name in weights}
    # With `constants`, as in an exported file, the model may be there to be checked against logs.
    if not (dynamics.unknowns or weights or aims or "constants" in file):
        raise top.error("there is nothing to learn: no unknown, and no 'cost' and 'value'")
    signals = ModelSignals(
        file,
        scope,
        context,
        dynamics.positions,
        mechanics.topics,
        mechanics.limits,
        mechanics.hidden,
        {name: guesses.get(name, 0.0) for name in aims},
    )
    angles = tuple(sorted(map(states.index, {*mechanics.angles, *_read_angles(file, states)})))
    inputs_held = file["inputs_held"].flag() if "inputs_held" in file else True
    linearize = "linearize" in file and file["linearize"].flag()
    lines = _lines(file, scope, mechanics, {"cost": cost, "value": value}, nonlinear)
    typed = not (mechanics.linear or mechanics.arm)
    lines["dynamics"] += definitions(file, scope, dynamics.unknowns) if typed else []
    lines.get("cost", []).extend(agent.lines)
    lines = {} if still else lines
    meaning: list[object] = [states, inputs, dynamics.unknowns, weights, mechanics.meaning, cost]
    meaning += [value, goal, angles, signals.defined, signals.intended, signals.condition]
    form = agent.form(point, symbols(context))
    planned = form is not None and form.type == "plan"
    delays, repairs = read_repairs(file, scope, signals, dynamics.positions, planned)
    delays = dict.fromkeys(mechanics.delayed) | delays
    meaning += [*agent.meaning, *sorted(delays.items())]
    meaning += [sorted(part.items()) for part in repairs if part]
    names = [*dynamics.unknowns, *weights]
    candidates = file["candidates"].names(names, "unknown") if "candidates" in file else []
    candidates += agent.candidates
    stops = sorted((name, ends) for name, ends in bounds.items() if name in states)
    _check_runnable(file, mechanics, bool(stops), form)
    unseen = [name for name in inputs if name in mechanics.hidden]
    intent.check_agent(file, form, aims, unseen)
    meaning += [*stops, *aims]
    model = Model(
        name=top.path.stem,
        states=states,
        inputs=inputs,
        signals=signals,
        dynamics=dynamics,
        objective=CompiledObjective(scope, agent.steady_cost, value, point, symbols(context))
        if cost or form
        else None,
        goal=vector([symbols(context)], goal),
        angles=angles,
        position_limits=mechanics.position_limits,
        guesses=guesses,
        inputs_held=inputs_held,
        linearize=linearize,
        formulas=ModelFormulas(lines, names, candidates),
        fingerprint=hashlib.sha256(str([*meaning, inputs_held, linearize]).encode()).hexdigest(),
        document=top,
        arm=mechanics.arm and _with_warnings(mechanics.arm, file, scope, signals),
        agent=form,
        delays=delays,
        repairs=repairs,
        candidates=frozenset(candidates),
        roundings=constants.roundings(file),
        nudged=nudged,
        sensors=sensors.ModelSensors(
            scope, mechanics.hidden, mechanics.outputs, context, dynamics.unknowns
        ),
        bounds=bounds,
        nonlinear=nonlinear,
        by_prediction=bool(stops) or not mechanics.linear,
        about=dynamics.about if isinstance(dynamics, EquationDynamics) else lambda _: dynamics,
        aims=aims,
        unseen=tuple(map(inputs.index, unseen)),
        pose=intent.read_pose(file, states),
        has_dynamics=not still,
    )
    return ModelFile(top.path, model, scope, signals)


def _lines(
    file: Mapping[str, Entry],
    scope: Scope,
    mechanics: Mechanics,
    parts: Mapping[str, Terms],
    nonlinear: Collection[str],
) -> dict[str, list[Line]]:
    """Return the formulas: by their terms, or as typed where an unknown enters nonlinearly."""
    lines = {"dynamics": [*mechanics.lines]}
    for (key, terms), name in zip(parts.items(), "rV", strict=True):
        if curved := [str(symbol) for symbol in terms if str(symbol) in nonlinear]:
            lines[key] = [(name, Typed(file[key].text())), *definitions(file, scope, curved)]
        elif terms:
            lines[key] = [(name, terms)]
    return lines


def _check_runnable(
    file: Mapping[str, Entry], mechanics: Mechanics, stops: bool, agent: AgentForm | None
) -> None:
    """Refuse what cannot be fitted by running the model. `stops`: some state has bounds."""
    if stops and mechanics.arm:
        raise file["bounds"].error("a URDF gives its joints' limits itself; bound only unknowns")
    if agent and agent.type == "plan" and (stops or not mechanics.linear):
        raise file["agent"].error(
            "a plan needs every state, none of them bounded, and dynamics linear in their unknowns"
        )


def _with_warnings(arm: Arm, file: Mapping[str, Entry], scope: Scope, signals: ModelSignals) -> Arm:
    """Warn of a servo's torque that is taken as held: its error is just like viscous friction."""
    positions = symbols(scope.named(STATE)[: len(arm.bodies)])
    laws = [u for u in symbols(scope.named(INPUT)) if signals.defined.get(u, u).has(*positions)]
    if not laws or "inputs_held" in file or arm.servos:
        return arm
    warning = file["define"].error(
        f"{laws[0]} follows a position, and is taken to hold from one sample to the next. If its "
        "controller runs faster than the samples, viscous friction comes out too high by the gain "
        "times half a sample: move the position's part to `terms`. If not, add `inputs_held: true`"
    )
    return dataclasses.replace(arm, warnings=(*arm.warnings, str(warning)))


def _read_mechanics(
    top: Entry, file: Mapping[str, Entry], scope: Scope, robot_description: str | None
) -> Mechanics:
    """Declare every name of the file, and read the dynamics from its equations or its URDF."""
    if "urdf" in file:
        for key in filter(file.__contains__, _EQUATION_KEYS):
            raise file[key].error(f"'urdf' takes the place of '{key}'; give only one of them")
        for key in filter(file.__contains__, _SENSOR_KEYS):
            raise file[key].error(f"'{key}' needs 'dynamics'; it has no meaning beside 'urdf'")
        from irl_ros.model.urdf import from_urdf  # Pinocchio is optional

        return from_urdf(file, scope, robot_description, lambda: _declare_names(file, scope))
    for key in filter(file.__contains__, _URDF_KEYS):
        raise file[key].error(f"'{key}' has a meaning only beside 'urdf'")
    for key in _EQUATION_KEYS:
        if key not in file:
            raise top.error(
                f"'{key}' is missing; give 'states', 'inputs' and 'dynamics', or 'urdf'"
            )
    for key, kind in (("states", STATE), ("inputs", INPUT)):
        if not file[key].items():
            raise file[key].error("expected at least one name")
        for item in file[key].items():
            scope.declare(item.text(), kind, item)
    _declare_names(file, scope)
    return from_equations(file, scope)


def _declare_names(file: Mapping[str, Entry], scope: Scope) -> None:
    """Declare what follows the states and the inputs."""
    derived = scope.named(UNKNOWN)
    for name, entry in unknowns.listed(file):
        if name not in derived:
            scope.declare(name, UNKNOWN, entry)
    scope.define(section(file, "constants"), CONSTANT)
    measured = scope.named(STATE) + scope.named(INPUT)
    scope.define({n: e for n, e in section(file, "define").items() if n not in measured}, DEFINED)
    columns = {name: entry for name, entry in section(file, "columns").items() if name != "t"}
    for name, entry in (section(file, "topics") | columns).items():
        if name not in measured:
            scope.declare(name, SIGNAL, entry)
    for name, entry in section(file, "outputs").items():
        if scope.kinds.get(name) not in (STATE, SIGNAL, DEFINED):
            scope.declare(name, SIGNAL, entry)


def _read_angles(file: Mapping[str, Entry], states: Sequence[str]) -> list[str]:
    return file["angles"].names(states, "state") if "angles" in file else []
