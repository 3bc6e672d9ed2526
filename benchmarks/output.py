"""The table that every benchmark prints, and its one option."""

import argparse
import sys
from collections.abc import Callable, Iterable, Sequence


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def from_command_line(main: Callable[..., None]) -> None:
    """Run a benchmark, for as long as ``--duration`` says if that is given."""
    parser = argparse.ArgumentParser(description=sys.modules[main.__module__].__doc__)
    parser.add_argument("--duration", type=float, default=argparse.SUPPRESS, help="in seconds")
    main(**vars(parser.parse_args()))
