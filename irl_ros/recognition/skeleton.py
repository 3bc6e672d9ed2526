"""The model file for a robot of no known kind: its signals that move, and what is left to write."""

import re
from collections.abc import Callable, Iterator

from irl_ros.model.expressions import RESERVED
from irl_ros.recognition.draft import comment, entry
from irl_ros.recognition.survey import Signal, Survey

MOST_LISTED = (
    200  # signals: more than a model can read, and still a file that can be looked through
)


def moving(survey: Survey) -> list[Signal]:
    """Return the signals that are not constant."""
    signals = [s for topic in survey.topics.values() for s in topic.signals.values()]
    return [signal for signal in [*survey.columns.values(), *signals] if signal.travel]


def lines(survey: Survey, path_of: Callable[[Signal], str]) -> Iterator[str]:
    """Yield keys to fill in, and a name for each signal that moves."""
    yield from comment(
        "Still missing: which signals are states and which are inputs, and an equation for each "
        "state. docs/model-file.md has the forms, and `irl_ros check` tries the file."
    )
    yield "states: []    # such as [p, v]"
    yield "inputs: []    # such as [force]"
    yield "unknowns: []  # such as [m, d]"
    yield "dynamics: []  # such as [dot(p) = v, m*dot(v) + d*v = force]"
    signals = moving(survey)
    if not signals:
        yield "# No signal moves."
        return
    more = f" Only {MOST_LISTED} of {len(signals)} are listed." * (len(signals) > MOST_LISTED)
    yield from comment(f"The signals that move, with their ranges. Keep those that you need.{more}")
    names = {*RESERVED}
    yield "topics:" if survey.on_topics else "columns:"
    for signal in signals[:MOST_LISTED]:
        name = _name(f"{signal.topic.rpartition('/')[2]} {signal.field}")
        while name in names:
            name += "_"
        names.add(name)
        line = entry("", {name: path_of(signal)}, inline=False)[1]
        yield f"{line}  # {signal.finite.min():.3g} to {signal.finite.max():.3g}"
    yield ""
    yield from comment(
        "To learn the controller's cost too, add `goal`, `cost: diagonal` and "
        "`agent: {type: lqr}`: see docs/controllers.md."
    )


def _name(path: str) -> str:
    """Return a name of a path's words, without those that it says twice."""
    words = re.findall(r"[^\W_]+", path)
    name = "_".join(dict.fromkeys(word for word in words if f"_{word}".isidentifier()))[-60:]
    return name if name.isidentifier() else f"signal_{name}"
