"""Write the report and the history."""

import csv
import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from irl_ros.cli.report.trace import Trace
from irl_ros.errors import IrlError
from irl_ros.learning.comparison import Comparison
from irl_ros.learning.comparison.forecast import Forecast
from irl_ros.learning.estimate import Estimate
from irl_ros.model.interface import Model

if TYPE_CHECKING:
    from irl_ros.learning.run.observer import Observer


def write_report(
    path: str | Path,
    model: Model,
    estimate: Estimate,
    trace: Trace,
    observer: "Observer | None" = None,
    truth: Mapping[str, float] | None = None,
    sources: Iterable[str | Path] = (),
    validation: Comparison | None = None,
    forecast: Forecast | None = None,
) -> None:
    """Write one HTML page that needs no other file and runs no script.

    With `observer` it predicts the samples that `trace` kept, and draws both. With `truth`,
    from a simulation, it shows the errors. `sources` names the logs, and `validation` is of others.
    """
    # Matplotlib takes a second to load, which a run with no report should not pay.
    from irl_ros.cli.report.page import page

    trace.record(estimate)
    names = [str(name) for name in sources]
    write_text(path, page(model, estimate, trace, observer, truth, names, validation, forecast))


def write_history(path: str | Path, trace: Trace) -> None:
    """Write a CSV row for each recorded estimate. A number not known yet is `nan`."""
    # An unknown may itself be called `eta`, and keeps the plain name.
    fixed = ("time", "status", "eta", "purges", "changes")
    header = [f"observer.{name}" if name in trace.unknowns else name for name in fixed]
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow([*header, *trace.unknowns, *(f"std({name})" for name in trace.unknowns)])
    for moment in trace.moments:
        table.writerow([*moment[: len(fixed)], *moment.values.tolist(), *moment.std.tolist()])
    write_text(path, text.getvalue())


def write_text(path: str | Path, text: str) -> None:
    """Write a file, or say why it cannot be."""
    try:
        Path(path).write_text(text, encoding="utf-8", errors="replace")
    except OSError as error:
        raise IrlError(f"{path}: cannot be written: {error.strerror}") from error
