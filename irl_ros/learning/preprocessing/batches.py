"""Cut samples into batches by their count, so that it does not matter how they were handed over."""

from collections.abc import Callable, Iterator

from irl_ros.learning.preprocessing.samples import Batch, joined


class Batches:
    """Holds the samples that do not fill a batch yet."""

    def __init__(self) -> None:
        self._parts: list[Batch] = []
        self._count = 0

    def cut(self, more: Batch, last: bool, size: Callable[[], int]) -> Iterator[tuple[Batch, bool]]:
        """Yield whole batches, each of the `size` at that moment, and whether a break follows it.

        If `more` are the `last` before a break, so are the samples that are left, however few.
        """
        self._parts.append(more)
        self._count += len(more.time)
        while (count := size()) <= self._count:
            yield self._take(count), False
        if last:
            yield self._take(self._count), True

    def before(self, more: Batch) -> Batch:
        """Give up the samples that are held, with more after them."""
        return next(self.cut(more, True, lambda: self._count + 1))[0]

    def _take(self, count: int) -> Batch:
        held = joined(self._parts) if len(self._parts) > 1 else self._parts[0]
        self._parts, self._count = [Batch(*(part[count:] for part in held))], self._count - count
        return Batch(*(part[:count] for part in held))
