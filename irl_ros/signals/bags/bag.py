"""A bag as a whole: its files in order, and the model's topics among its own."""

import functools
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from irl_ros.errors import IrlError, did_you_mean
from irl_ros.signals.bags.records import Record
from irl_ros.signals.bags.storage import Storage, holds_more, open_storage
from irl_ros.signals.faults import listing

ENDINGS = (".mcap", ".db3", ".bag", ".bag.active", ".mcap.zstd", ".db3.zstd")
_LISTED_FILE = re.compile(r"^\s*- (?:path: )?['\"]?(?:.*/)?(.+\.(?:mcap|db3))\b", re.MULTILINE)


class MissingTopic(IrlError):
    """A bag has no message on a topic."""


class Bag(ExitStack):
    """A bag's folder or a bare file. Use it in a `with`; one file is open at a time."""

    def __init__(self, path: Path, warn: Callable[[str], object]) -> None:
        super().__init__()
        self._warn = functools.cache(warn)  # each warning once
        self._is_folder = path.is_dir()
        self._files = self._files_in(path) if self._is_folder else [path]
        self._open: tuple[Path, Storage] | None = None

    def find(
        self, topics: Sequence[str], namespace: str | None, own: str | None = None
    ) -> dict[str, str]:
        """Return the bag's name for each of the model's topics.

        With no namespace given, relative topics are looked for at the root, and then in the one
        namespace that holds them, or of several in `own`.
        """
        present: set[str] = set()
        for file in self._files:
            present.update(+self._storage(file).counts)
            if len(found := _resolved(topics, namespace or "", present)) == len(topics):
                return found
        if namespace is None and (only := _only_namespace(topics, present, own)):
            self._warn(f"reading the topics in the namespace '{listing([only])}'")
            return _resolved(topics, only, present)
        absent = ", ".join(
            f"'{_absolute(topic, namespace or '')}'{did_you_mean(topic, present)}"
            for topic in topics
            if topic not in found
        )
        if not present:
            raise MissingTopic("the bag holds no message that can be read")
        raise MissingTopic(f"no messages on {absent}. Its topics are: {listing(sorted(present))}")

    def types(self) -> dict[str, str]:
        """Return the type of each topic that has a message."""
        return {t: kind for file in self._files for t, kind in self._storage(file).types.items()}

    def records(
        self, topics: Collection[str], progress: Callable[[float], object]
    ) -> Iterator[Record]:
        """Yield the messages on some of the bag's topics, in the order of receipt."""
        for done, file in enumerate(self._files):
            storage = self._storage(file)
            total = max(sum(storage.counts[topic] for topic in topics), 1)
            for count, record in enumerate(storage.records(topics)):
                if not count % 1000:
                    progress((done + min(count / total, 1)) / len(self._files))
                yield record
        progress(1.0)

    def _storage(self, file: Path) -> Storage:
        if not self._open or self._open[0] != file:
            self.close()
            name = file.name if self._is_folder else "the bag"
            warning = f"{name} is truncated or damaged; only the part that can be read is used"
            self._open = (file, self.enter_context(open_storage(file, lambda: self._warn(warning))))
        return self._open[1]

    def _files_in(self, folder: Path) -> list[Path]:
        """Go by the files that are there, since a recorder that was killed leaves no metadata."""
        paths = [path for path in folder.iterdir() if path.name.lower().endswith(ENDINGS)]
        files: dict[str, Path] = {}
        for path in filter(Path.is_file, sorted(paths)):
            name = path.name.removesuffix(".zstd")
            if name not in files or holds_more(path, files[name]):
                files[name] = path
        if not files:
            raise IrlError(f"the folder holds no bag file ({', '.join(ENDINGS[:3])})")
        metadata = folder / "metadata.yaml"
        text = metadata.read_text(errors="replace") if metadata.is_file() else ""
        listed = set(_LISTED_FILE.findall(text))
        if listed & files.keys() and (absent := listed - files.keys()):
            self._warn(f"the bag is incomplete: it lacks {listing(sorted(absent))}")
        return [files[name] for name in sorted(files, key=_natural_order)]


def _natural_order(name: str) -> list[str | int]:
    """Sort run_2 before run_10."""
    parts = re.split("([0-9]+)", name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _absolute(topic: str, namespace: str) -> str:
    if topic.startswith("/"):
        return topic
    relative = topic.replace("~/", "irl_observer/")
    return "/" + f"{namespace.strip('/')}/{relative}".lstrip("/")


def _resolved(topics: Sequence[str], namespace: str, present: Collection[str]) -> dict[str, str]:
    """Return those of `topics` that are present. ROS 1 bags may lack the leading slash."""
    by_absolute = {"/" + name.lstrip("/"): name for name in sorted(present, reverse=True)}
    names = {topic: _absolute(topic, namespace) for topic in topics}
    return {topic: by_absolute[name] for topic, name in names.items() if name in by_absolute}


def _only_namespace(topics: Sequence[str], present: Collection[str], own: str | None) -> str | None:
    relative = next((topic for topic in topics if not topic.startswith("/")), None)
    ending = _absolute(relative or "", "")
    candidates = {name.removesuffix(ending) for name in present if name.endswith(ending)}
    whole = sorted(n for n in candidates if len(_resolved(topics, n, present)) == len(topics))
    if own in whole:
        return own
    if len(whole) > 1:
        raise IrlError(
            f"the topics are in several namespaces: {listing(whole)}. Choose with --namespace"
        )
    return whole[0] if whole else None
