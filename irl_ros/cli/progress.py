"""The progress bar of a fit: how much of a log has been read, and how far a search has come."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from tqdm import tqdm

from irl_ros import budget

_BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}{postfix}"
_STEPS = 1000


def warn(text: str) -> None:
    """Print a warning above any bar."""
    tqdm.write(f"irl_ros: warning: {text}", file=sys.stderr)


@contextlib.contextmanager
def shown(title: str) -> Iterator[Callable[[float], None]]:
    """Show a bar, on a terminal only, and give the function that takes the share that is done."""
    hidden = not sys.stderr.isatty()
    with tqdm(
        desc=title, total=_STEPS, bar_format=_BAR, leave=False, miniters=0, disable=hidden
    ) as bar:

        def advance(share: float) -> None:
            bar.update(min(int(_STEPS * share), _STEPS) - bar.n)

        def searching(search: budget.Budget | None) -> None:
            text = ""
            if search:
                spent = min(search.spent, search.iterations)
                text = f"seeking {search.sought}: {spent}/{search.iterations}"
            bar.set_postfix_str(text, refresh=False)
            bar.update(0)  # It draws at most ten times a second.

        with budget.reported_to(searching):
            yield advance
