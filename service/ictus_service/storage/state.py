"""The state folder: everything that outlives the process."""

import contextlib
import json
import os
import secrets
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from ictus_service.errors import SettingsError

FORMAT = 1
"""Rises with any change to the folder or its databases that an older release would misread."""


class StateFolder:
    """A folder of a format that this release knows. It is made if it does not exist, for its owner's eyes only."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise SettingsError(f"{path} is a file; give --state a folder")
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.path = path
        self.tokens = path / "tokens.json"
        self.alerts = path / "alerts.sqlite"
        self.trends = path / "trends.sqlite"
        self.last_seq = path / "last-seq"
        self.models = path / "models"
        self.clips = path / "clips"
        self.node = self._identify(path / "ictus.json")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other servers out. SQLite's file lock works on every platform, and goes with the process."""
        with contextlib.closing(sqlite3.connect(self.path / "lock", timeout=0.5, isolation_level=None)) as lock:
            try:
                lock.execute("PRAGMA journal_mode = OFF")
                lock.execute("BEGIN EXCLUSIVE")
            except sqlite3.Error:
                raise SettingsError(
                    f"another service is using the state folder {self.path}; stop it, or give this one its own --state"
                ) from None
            yield

    def _identify(self, marker: Path) -> str:
        if not marker.exists():
            write_whole(marker, json.dumps({"format": FORMAT, "node": f"node-{secrets.token_hex(4)}"}).encode())
        try:
            document = json.loads(marker.read_bytes())
            if document["format"] <= FORMAT:
                return str(document["node"])
        except (ValueError, KeyError, TypeError):
            raise SettingsError(f"{marker} is damaged; restore it from a backup, or choose another --state") from None
        raise SettingsError(
            f"the state folder {self.path} has format {document['format']}, and this release knows up to {FORMAT}; "
            "upgrade Ictus, or choose another --state"
        )


def write_whole(path: Path, data: bytes) -> None:
    """Replace a file so that a crash or a full disk leaves either the old content or the new."""
    draft = path.with_name(f".{secrets.token_hex(8)}.draft")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
