"""The one exception that stands for bad input, and help in wording it."""

import difflib
from collections.abc import Iterable


class IrlError(Exception):
    """Bad input. The message names the file, the place and the cause, and is fit to show."""


class NeedsDescription(IrlError):
    """The model takes its URDF from `topic`, whose text must be passed to `load_model`."""

    def __init__(self, message: str, topic: str) -> None:
        super().__init__(message)
        self.topic = topic


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return `` (did you mean 'x'?)`` for the known name nearest to `name`, or nothing."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    near = difflib.get_close_matches(name.lower()[:200], by_lower_case, n=1, cutoff=0.5)
    return f" (did you mean '{by_lower_case[near[0]]}'?)" if near else ""
