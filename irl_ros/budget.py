"""Budgets of iterations, so that every search ends, and says how far it has come.

    with Budget("the horizon", 500):
        while not budget.exhausted():
            budget.spend()

Budgets nest: an iteration is charged to all that are open in its thread, and any that has run out
ends the work inside it. They count iterations, not time, so every computer gives the same result.
"""

import contextlib
from collections.abc import Callable, Iterator
from contextvars import ContextVar

Listener = Callable[["Budget | None"], None]  # takes the outermost budget, or None once it closes

_open: ContextVar[tuple["Budget", ...]] = ContextVar("budgets", default=())
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Budget:
    """The iterations that one search may take."""

    def __init__(self, sought: str, iterations: int) -> None:
        self.sought, self.iterations, self.spent = sought, iterations, 0

    def __enter__(self) -> "Budget":
        self._token = _open.set((*_open.get(), self))
        return self

    def __exit__(self, *_: object) -> None:
        _open.reset(self._token)
        if not _open.get() and (listener := _listener.get()):
            listener(None)


def spend(iterations: int = 1) -> None:
    """Charge the open budgets."""
    for budget in (budgets := _open.get()):
        budget.spent += iterations
    if budgets and (listener := _listener.get()):
        listener(budgets[0])


def exhausted() -> bool:
    """Tell whether a search must now answer with what it has found."""
    return any(budget.spent >= budget.iterations for budget in _open.get())


@contextlib.contextmanager
def reported_to(listener: Listener) -> Iterator[None]:
    """Have the progress of this thread's searches reported."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
