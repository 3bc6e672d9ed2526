"""A fleet as text for a terminal."""

from collections.abc import Iterator

from irl_ros.cli.fleet.summary import Fleet
from irl_ros.cli.terminal import aligned, wrapped


def describe(fleet: Fleet, width: float) -> str:
    """Return a row for each log, then what went wrong, and last what is unusual."""
    blocks = [
        _table(fleet, width),
        [wrapped(text, "") for text in _troubles(fleet)],
        [*_unusual(fleet), wrapped(fleet.conclusion(), "")],
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def printable(text: str) -> str:
    """Escape what a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _table(fleet: Fleet, width: float) -> list[str]:
    """Show as many unknowns as there is room for."""
    statuses = (result.get("status", "error") for result in fleet.results.values())
    columns = [["log", *map(printable, fleet.results), "typical"], ["status", *statuses, ""]]
    room = width - sum(max(map(len, c)) + 2 for c in columns)
    names = fleet.unknowns()
    for name in names:
        column = _column(fleet, name)
        room -= max(map(len, column)) + 2
        if room < 0 and len(columns) > 2:
            break
        columns.append(column)
    lines = aligned(list(zip(*columns, strict=True))[: None if fleet.judgements else -1])
    if more := len(names) + 2 - len(columns):
        lines.append(f"--json and --report have {more} more of the unknowns.")
    return lines


def _column(fleet: Fleet, name: str) -> list[str]:
    odd, series = {each.log for each in fleet.unusual if each.unknown == name}, fleet.series[name]
    cells = [
        f"{series[log].value:.4g}{'*' if log in odd else ' '}" if log in series else "- "
        for log in fleet.results
    ]
    typical = f"{fleet.judgements[name].typical:.4g} " if name in fleet.judgements else "- "
    return [f"{printable(name)} ", *cells, typical]


def _troubles(fleet: Fleet) -> Iterator[str]:
    for log, result in fleet.results.items():
        if error := result.get("error"):
            yield printable(f"Error: {error}" if log in error else f"Error: {log}: {error}")
        elif result["findings"]:
            first = result["findings"][0]
            yield printable(f"Finding in {log}: {first['cause']}. {first['message']}")


def _unusual(fleet: Fleet) -> Iterator[str]:
    for each in fleet.unusual:
        text = (
            f"Unusual: {each.log} has {each.unknown} = {each.value:.4g} (std {each.std:.2g}), "
            f"where {each.typical:.4g} is typical."
        )
        yield wrapped(printable(text), "")
