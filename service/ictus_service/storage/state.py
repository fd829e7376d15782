"""The state folder: everything that outlives the process."""

import contextlib
import errno
import io
import json
import os
import secrets
import sqlite3
import sys
from collections.abc import Iterator
from pathlib import Path

from ictus_service.errors import SettingsError
from ictus_service.storage.damage import is_damage

FORMAT = 2
"""Rises with any change to the folder or its databases that an older release would misread."""


class StateFolder:
    """A folder of a format that this release knows. It is made if it does not exist, for its owner's eyes only."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise SettingsError(f"{path} is a file; give --state a folder")
        self.path = path
        self.tokens = path / "tokens.json"
        self.alerts = path / "alerts.sqlite"
        self.trends = path / "trends.sqlite"
        self.record = path / "record.sqlite"
        self.recording = path / "recording"
        self.alive = path / "alive"
        self.last_seq = path / "last-seq"
        self.models = path / "models"
        self.model_copies = path / "model-copies"
        """Of the models given at the start, and of graphs as they are run. Each process makes its own."""
        self.added = path / "added"
        self.spool = path / "spool"
        """Other nodes' signal, while a training runs."""
        self.clips = path / "clips"
        """Of format 1."""
        self.outdated = False
        """Whether it is of format 1, or its upgrade from that was interrupted."""
        self._marker = path / "ictus.json"
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.node = self._identify(self._marker)
        except OSError as error:
            raise self._unusable(error.strerror) from None

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other servers out. SQLite's file lock works on every platform, and goes with the process."""
        self._check_writable()
        try:
            lock = _lock(self.path / "lock")
        except sqlite3.Error as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise self._unusable(f"lock: {error}") from None
            raise SettingsError(
                f"another service is using the state folder {self.path}; stop it, or give this one its own --state"
            ) from None
        with contextlib.closing(lock):
            yield

    def note_format(self, *, upgrading: bool) -> None:
        """Mark the folder as this release's, which keeps an older one out from the first step of an upgrade on."""
        write_whole(self._marker, json.dumps({"format": FORMAT, "node": self.node, "upgrading": upgrading}).encode())
        self.outdated = upgrading

    def _check_writable(self) -> None:
        databases = (self.alerts, self.trends, self.record)
        journals = [Path(f"{file}{ending}") for file in databases for ending in ("", "-wal", "-shm")]
        for path in (self.path, self.path / "lock", self.models, self.clips, self.recording, *journals):
            if path.exists() and not os.access(path, os.R_OK | os.W_OK):
                raise self._unusable("it is read-only" if path == self.path else f"{path.name} is read-only")

    def _unusable(self, reason: str | None) -> SettingsError:
        return SettingsError(
            f"the state folder {self.path} cannot be written ({reason}); "
            "let this user write to it and to all that is in it, or choose another --state"
        )

    def _identify(self, marker: Path) -> str:
        if not marker.exists():
            write_whole(marker, json.dumps({"format": FORMAT, "node": f"node-{secrets.token_hex(4)}"}).encode())
        try:
            document = json.loads(marker.read_bytes())
            if document["format"] <= FORMAT:
                self.outdated = document["format"] < FORMAT or bool(document.get("upgrading"))
                return str(document["node"])
        except (ValueError, KeyError, TypeError):
            raise SettingsError(f"{marker} is damaged; restore it from a backup, or choose another --state") from None
        raise SettingsError(
            f"the state folder {self.path} has format {document['format']}, and this release knows up to {FORMAT}; "
            "upgrade Ictus, or choose another --state"
        )


def _lock(path: Path, *, mend: bool = True) -> sqlite3.Connection:
    lock = sqlite3.connect(path, timeout=0.5, isolation_level=None)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error as error:
        lock.close()
        if not (mend and is_damage(error)):
            raise
        path.write_bytes(b"")  # it holds nothing, and had it been in use, that would have been the error
        return _lock(path, mend=False)
    return lock


def sync_file(descriptor: int) -> None:
    """Block until an open file would outlast a power cut."""
    if sys.platform == "darwin":  # where a plain fsync leaves the data in the drive's cache
        import fcntl

        with contextlib.suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def write_whole(path: Path, data: bytes) -> None:
    """See `replacing`."""
    with replacing(path) as file:
        file.write(data)


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[io.BufferedWriter]:
    """Replace a file so that a crash or a full disk leaves either the old content or the new."""
    draft = path.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            if os.fstat(file.fileno()).st_size < file.tell():  # NumPy's `tofile` hides a failure of its last write
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            sync_file(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            sync_file(folder)
        finally:
            os.close(folder)
