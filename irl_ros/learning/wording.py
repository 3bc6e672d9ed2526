"""Small helpers for the sentences of findings and advice."""

from collections.abc import Sequence


def listing(parts: Sequence[str]) -> str:
    """Return "a, b and c"."""
    return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))


def subject(names: Sequence[str], singular: str, plural: str) -> str:
    """Return the names with the verb that suits their number."""
    return f"{listing(names)} {singular if len(names) == 1 else plural}"
