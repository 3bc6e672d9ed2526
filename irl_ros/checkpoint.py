"""Keep what an observer has learned in a file, and resume from it.

The file is a NumPy ``.npz`` archive of plain arrays, read with pickle turned off. Beside the
observer's snapshot it holds its format, the model's fingerprint and the method.
"""

import contextlib
import glob
import hashlib
import io
import os
import zipfile
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from irl_ros.arrays import Array
from irl_ros.errors import IrlError
from irl_ros.files import replace_file
from irl_ros.learning.run.migrations import FORMAT, migrate
from irl_ros.learning.run.observer import Observer
from irl_ros.learning.stored import prefixed, section

LARGEST = 2**29  # bytes, packed or unpacked
_STATE = "state"


class Checkpoint:
    """One observer's file. It replaces only a file that it has itself read or written."""

    def __init__(self, path: str | Path, observer: Observer) -> None:
        self.path = Path(os.path.realpath(os.path.expanduser(path)))
        self._observer = observer
        self._own_digest: bytes | None = None
        self._writer = ThreadPoolExecutor(1, "checkpoint")
        self._job: Future[None] | None = None

    def resume(self) -> bool:
        """Restore the observer and return True, or return False if there is no file yet.

        Raises:
            IrlError: The file is damaged or is not this model's. The observer is unchanged.
        """
        try:
            content = self._content()
            if content is not None:
                self._observer.restore(self._snapshot_in(_unpack(content)))
        except (IrlError, OSError) as error:
            raise IrlError(
                f"checkpoint {self.path}: {_cause(error)}. The file is left as it is: "
                "move it away, or name another, to start afresh"
            ) from error
        self._own_digest = None if content is None else _digest(content)
        for leftover in self.path.parent.glob(f".{glob.escape(self.path.name)}.*.partial"):
            with contextlib.suppress(OSError):
                leftover.unlink()
        return content is not None

    def save(self) -> None:
        """Replace the file in one step, so that a crash leaves the old one or the new one.

        Raises:
            IrlError: It could not be written. The old one is intact.
        """
        content = self._pack()
        try:
            present = self._content()
            if present is not None and _digest(present) != self._own_digest:
                raise IrlError("something else has written to it, so it is left as it is")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            replace_file(self.path, content)
        except (IrlError, OSError) as error:
            raise IrlError(f"checkpoint {self.path} was not saved: {_cause(error)}") from error
        self._own_digest = _digest(content)

    def save_in_background(self) -> "Future[None]":
        """Start `save` on another thread. Calls share a save that has not begun yet."""
        if self._job is None or self._job.running() or self._job.done():
            self._job = self._writer.submit(self.save)
        return self._job

    def close(self) -> None:
        """Wait for the saves that were started."""
        self._writer.shutdown()

    def _labels(self) -> dict[str, str]:
        return {"model": self._observer.model.fingerprint, "method": self._observer.settings.method}

    def _pack(self) -> bytes:
        arrays = prefixed(_STATE, self._observer.snapshot())
        arrays |= {name: np.array(label) for name, label in self._labels().items()}
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, array in {"format": np.array(FORMAT), **arrays}.items():
                with archive.open(f"{name}.npy", "w") as member:
                    np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)
        return buffer.getvalue()

    def _snapshot_in(self, arrays: dict[str, Array]) -> dict[str, Array]:
        if not {"format", "model", "method"} <= arrays.keys():
            raise IrlError("it is not a checkpoint of irl_ros")
        found = {name: str(arrays[name])[:100] for name in ("format", "model", "method")}
        if found["format"] not in map(str, range(1, FORMAT + 1)):
            raise IrlError(f"it has format {found['format']}; this version reads 1 to {FORMAT}")
        wanted = self._labels()
        if found["model"] != wanted["model"]:
            raise IrlError(f"it was learned with another model than {self._observer.model.name}")
        if found["method"] != wanted["method"]:
            raise IrlError(f"it is of method '{found['method']}', not '{wanted['method']}'")
        return migrate(section(_STATE, arrays), int(found["format"]))

    def _content(self) -> bytes | None:
        if not self.path.exists():
            return None
        if not self.path.is_file():
            raise IrlError("it is not a regular file")
        if self.path.stat().st_size > LARGEST:
            raise IrlError(f"it is over {LARGEST >> 20} MiB, which no checkpoint is")
        return self.path.read_bytes()


def _unpack(content: bytes) -> dict[str, Array]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > LARGEST:
                raise ValueError(f"it unpacks to over {LARGEST >> 20} MiB")
            # Reading a member whole checks its CRC.
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except Exception as error:  # damage surfaces as a dozen types, from zipfile, zlib and NumPy
        raise IrlError(f"it is damaged, or is not a checkpoint ({str(error)[:200]})") from error


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _cause(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error).rstrip(".")
