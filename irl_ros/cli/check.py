"""`irl_ros check`: validate a model, and show what the package understood of it."""

import textwrap
from collections.abc import Iterator, Sequence

from irl_ros.cli.agent import as_understood
from irl_ros.errors import IrlError, did_you_mean
from irl_ros.learning.agents import takes_queries
from irl_ros.model import NeedsDescription
from irl_ros.model.model_file import ModelFile, read_model_file
from irl_ros.recognition import is_auto
from irl_ros.signals.fields import FieldPath


def run(model: str) -> int:
    """Print a model's unknowns, equations and signals. A mistake raises `IrlError`."""
    if is_auto(model):
        raise IrlError("'auto' depends on the log. Write it with `irl_ros init`, and check that")
    try:
        file = read_model_file(model)
    except NeedsDescription as waiting:
        print(f"Only the keys were checked.\n{waiting}")
        return 0
    for name, path in file.signals.topics.items():
        try:
            FieldPath.parse(path)
        except IrlError as error:
            raise IrlError(f"{file.path}, topics.{name}: {error}") from None
    print(f"{file.path}: a valid model, for {_job(file)}")
    for title, lines in _sections(file):
        if lines:
            print(f"\n{title}", *map(_indented, lines), sep="\n")
    return 0


def _job(file: ModelFile) -> str:
    if not file.model.objective:
        return "identification alone"
    if file.model.agent and file.model.agent.loops:
        return "dynamics and a PID" if file.model.dynamics.unknowns else "a PID alone"
    return "dynamics and cost" if file.model.dynamics.unknowns else "cost recovery alone"


def _sections(file: ModelFile) -> Iterator[tuple[str, Sequence[str]]]:
    model, signals = file.model, file.signals
    yield "States", _listed(model.states)
    yield (
        "Hidden",
        _listed(
            [
                *(model.states[i] for i in model.sensors.hidden),
                *(model.inputs[i] for i in model.unseen),
            ]
        ),
    )
    yield "Angles", _listed([model.states[index] for index in model.angles])
    yield "Inputs", _listed(model.inputs)
    yield "Unknowns of the dynamics (θ)", _listed(model.dynamics.unknowns)
    owners = ("PID" if model.agent.loops else "cost") if model.agent else "value and the cost"
    yield f"Unknowns of the {owners} (W)", _listed(model.weights)
    yield "Unknowns of the goal, which may jump", _listed(model.aims)
    yield "Bounds", [f"{n}: {low:g} to {high:g}" for n, (low, high) in model.bounds.items()]
    yield "Candidates", _listed([name for name in model.unknowns if name in model.candidates])
    delays = {**model.delays, **model.repairs.delays}
    yield "Delays", [f"{n}: {'auto' if d is None else f'{d:g} s'}" for n, d in delays.items()]
    yield "Overflows", [f"{name}: by {size:.10g}" for name, size in model.repairs.ranges.items()]
    yield "Agent", list(as_understood(model))
    for part, lines in model.formulas({}).items():
        yield part.capitalize(), lines
    yield "Defined", [f"{symbol} = {meaning}" for symbol, meaning in signals.defined.items()]
    yield "Intended", [f"{name} = {meaning}" for name, meaning in signals.intended.items()]
    yield "Signals", _signal_table(file)
    yield "Notes", list(_notes(file))


def _signal_table(file: ModelFile) -> list[str]:
    signals = file.signals
    rows = [("signal", "table column", "topic"), ("t", signals.columns.get("t", "t"), "the stamps")]
    columns = {**signals.columns, **dict.fromkeys(signals.unlogged, "none")}
    rows += [(n, columns.get(n, n), signals.topics.get(n, "none")) for n in signals.names]
    first, second = (max(len(row[index]) for row in rows) for index in (0, 1))
    return [f"{name:{first}}  {column:{second}}  {topic}" for name, column, topic in rows]


def _notes(file: ModelFile) -> Iterator[str]:
    signals = file.signals
    yield from file.model.arm.warnings if file.model.arm else ()
    if file.model.unseen:
        yield "The commands are hidden, so the agent is fitted by its motion."
    elif file.model.by_prediction:
        yield "θ is fitted by running the model, from its first guesses and from starts near them."
    for name in signals.unused:
        yield f"The signal '{name}' is unused, and not read{did_you_mean(name, signals.names)}."
    without_topic = [name for name in signals.names if name not in signals.topics]
    if needed := [name for name in without_topic if name not in signals.optional]:
        yield f"Tables can be read. Bags and live runs need 'topics' for: {', '.join(needed)}."
    elif without_topic:
        yield f"With no topic, estimated from the position: {', '.join(without_topic)}."
    if (
        file.model.objective
        and file.model.dynamics.unknowns
        and not (signals.intended or file.model.unseen)
    ):
        yield "The applied input is taken as the policy's. If it holds a probe, give 'intended'."
    if not takes_queries(file.model):
        yield "No queries are asked, since this agent's input depends on more than the state."


def _listed(names: Sequence[str]) -> list[str]:
    return [", ".join(names)] if names else []


def _indented(line: str) -> str:
    return textwrap.fill(
        line,
        width=100,
        initial_indent="  ",
        subsequent_indent="      ",
        break_long_words=False,
        break_on_hyphens=False,
    )
