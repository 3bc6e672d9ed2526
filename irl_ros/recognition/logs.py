"""Survey recordings, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from irl_ros.errors import IrlError
from irl_ros.recognition.sampling import Sampler, is_description
from irl_ros.recognition.survey import Survey
from irl_ros.recognition.tables import survey_tables
from irl_ros.signals.bags.bag import Bag
from irl_ros.signals.bags.decoding import decode
from irl_ros.signals.logs import is_table
from irl_ros.signals.options import LogOptions

_LARGEST = 1 << 14  # bytes of a message: the state of a controller of 32 joints has a third of it


def survey_logs(
    logs: Sequence[Path],
    options: LogOptions,
    warn: Callable[[str], object],
    progress: Callable[[float], object] = lambda share: None,
) -> Survey:
    """Return one survey of some logs of one robot. If any are bags, those alone count."""
    source = f"{logs[0]}" + f" and {len(logs) - 1} more" * (len(logs) > 1)
    with _reading(source):
        bags = [log for log in logs if not is_table(log)]
    if not bags:
        return survey_tables(logs, options, source)
    sampler = Sampler(decode)

    def advance(done: int, share: float) -> None:
        progress((done + share) / len(bags))

    for done, log in enumerate(bags):
        with _reading(log):
            _sample_bag(log, sampler, warn, partial(advance, done))
    return sampler.survey(source)


@contextmanager
def _reading(log: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise IrlError(f"{log}: cannot be read: {error.strerror or error}") from error


def _sample_bag(
    log: Path, sampler: Sampler, warn: Callable[[str], object], progress: Callable[[float], object]
) -> None:
    sampler.next_log()
    try:
        with Bag(log, lambda text: warn(f"{log}: {text}")) as bag:
            if not (types := bag.types()):
                raise IrlError("the bag holds no message that can be read")
            wanted = {topic for topic, kind in types.items() if sampler.declare(topic, kind)}
            for record in bag.records(wanted, progress):
                topic, kind = record.channel[:2]
                if len(record.data) <= _LARGEST or is_description(topic, kind):
                    sampler.add(topic, 1e-9 * record.time, record)
    except IrlError as error:
        raise IrlError(f"{log}: {error}") from None
