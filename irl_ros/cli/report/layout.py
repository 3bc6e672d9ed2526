"""Sections, tables and numbers, as every part of the page shows them."""

import math
from collections.abc import Iterable, Sequence
from importlib import resources

from irl_ros.cli.report.markup import Markup, join, tag

_HEAD = Markup(
    '<meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" content="default-src \'none\'; '
    "style-src 'unsafe-inline'\">"
)


def document(title: str, body: Markup) -> str:
    """Return a whole page, which runs no script and loads nothing."""
    style = Markup(resources.files(__package__).joinpath("style.css").read_text("utf-8"))
    head = tag("head", _HEAD, tag("title", f"{title}: irl_ros report"), tag("style", style))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', body), lang='en')}\n"


def section(title: str, cards: Iterable[Markup], layout: str = "grid", note: str = "") -> Markup:
    """Return cards under a title, or nothing if there are none."""
    content = join(*cards)
    if not content:
        return content
    lead = [tag("p", note, class_="note lead")] if note else []
    return tag("section", tag("h2", title), *lead, tag("div", content, class_=layout))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """Return a table that scrolls sideways where it must."""
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="scroll")


def wide_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Markup:
    """Return a card that spans a grid, so that the charts after it stand in pairs."""
    return tag("article", tag("h3", title), table(header, rows), class_="wide")


def number(value: float, digits: int) -> str:
    """Return a number to so many digits."""
    if math.isfinite(value):
        return f"{value:.{digits}g}"
    return "–" if math.isnan(value) else "∞"
