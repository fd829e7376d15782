"""The recording's files, and which of them go when. Everything here blocks, and one thread at a time may use it."""

import contextlib
import math
import os
import shutil
import time
from collections import defaultdict, deque
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ictus_service.archive.blocks import FILE_S, OVERHANG_S, parse_name
from ictus_service.settings import MEGABYTE, Settings

RESERVE_BYTES = 256 * MEGABYTE
"""Of the disk, which the recording leaves to the alerts."""


class Hold(NamedTuple):
    """A span of a run that is kept for `clip_days` from the Unix time `since`."""

    run_id: str
    start_s: float
    stop_s: float
    since: float


@dataclass(eq=False, slots=True)
class Filed:
    """One file."""

    admission: str
    run_id: str
    name: str
    start_s: float
    written_at: float
    size: int = 0
    held: bool = False
    gone: bool = False


class Shelf:
    """Signal under a hold has `clips_mb` and `clip_days`. All other has `recording_mb` and `recording_hours`.

    Nothing is deleted until `holds_are_known`, since any file might be an alert's.
    """

    def __init__(self, folder: Path, settings: Settings) -> None:
        self.holds_are_known = False
        self.size = 0
        self._folder = folder
        self._settings = settings
        self._runs: dict[str, dict[int, list[Filed]]] = {}
        """By the run, and then by the minute."""
        self._holds: dict[str, Hold] = {}
        self._held_until_s: dict[str, float] = {}
        """By the run, as of the last sorting."""
        self._sorted = False
        self._loose: deque[Filed] = deque()
        """Those under no hold, oldest first."""
        self._loose_size = 0

    def scan(self) -> None:
        """Find the files of earlier processes."""
        for folder in self._folder.glob("*/*/"):
            with contextlib.suppress(OSError), os.scandir(folder) as entries:
                for entry in entries:
                    if times := parse_name(entry.name):
                        filed = Filed(folder.parent.name, folder.name, entry.name, *times)
                        self.add(filed)
                        self.grew(filed, entry.stat().st_size)

    def path(self, filed: Filed) -> Path:
        """Return where a file is."""
        return self._folder / filed.admission / filed.run_id / filed.name

    def add(self, filed: Filed) -> None:
        """Note a new file."""
        self._runs.setdefault(filed.run_id, {}).setdefault(int(filed.start_s // FILE_S), []).append(filed)
        self._loose.append(filed)
        if filed.start_s - FILE_S < self._held_until_s.get(filed.run_id, -math.inf):
            self._sorted = False

    def grew(self, filed: Filed, by: int) -> None:
        """Note bytes that were appended."""
        filed.size += by
        self.size += by
        self._loose_size += 0 if filed.held else by

    def hold(self, key: str, hold: Hold | None) -> None:
        """Set or lift the hold of an alert or a mark."""
        if hold is None:
            self._holds.pop(key, None)
        else:
            self._holds[key] = hold
        self._sorted = False

    def locate(self, run_id: str, start_s: float, stop_s: float) -> list[Path]:
        """Return the files that may touch a span, in the order in which they were written."""
        found = sorted(self._within(run_id, start_s, stop_s), key=lambda filed: (filed.written_at, filed.start_s))
        return [self.path(filed) for filed in found]

    def make_room(self, needed: int) -> None:
        """Delete the oldest signal until some more bytes fit within the limits."""
        room = self._settings.recording_mb * MEGABYTE - needed
        # A held file that grows may have outgrown the room for those.
        overgrown = self.size > room + self._held_room()
        if self.holds_are_known and (self._loose_size > room or overgrown):
            if not self._sorted or self.size - self._loose_size > self._held_room():
                self._sort()
            while self._loose and self._loose_size > room:
                self.delete(self._loose.popleft())

    def expire(self) -> None:
        """Delete what is too old."""
        if self.holds_are_known:
            self._sort()
            oldest = time.time() - self._settings.recording_hours * 3600
            while self._loose and self._loose[0].written_at < oldest:
                self.delete(self._loose.popleft())
            self.make_room(0)

    def free_the_disk(self) -> tuple[bool, bool]:
        """Delete signal under no hold while the disk is short. Tell whether it was short, and whether it still is."""
        lacking = RESERVE_BYTES - shutil.disk_usage(self._folder).free
        if lacking <= 0 or not self.holds_are_known:
            return False, False
        if not self._sorted:
            self._sort()
        # Not the last minutes: an alarm may be about to need them.
        while lacking > 0 and self._loose and self._loose[0].written_at < time.time() - 3 * FILE_S:
            lacking -= 0 if self._loose[0].gone else self._loose[0].size
            self.delete(self._loose.popleft())
        return True, lacking > 0

    def delete(self, filed: Filed) -> None:
        """Delete a file. One that cannot go now, as on Windows while it is read, is tried again later."""
        if filed.gone:
            return
        path = self.path(filed)
        with contextlib.suppress(OSError):
            path.unlink(missing_ok=True)
            self._strike(filed)
            if filed.run_id not in self._runs:
                path.parent.rmdir()
                path.parent.parent.rmdir()

    def erase(self, admission: str) -> None:
        """Delete all of a stay."""
        with contextlib.suppress(FileNotFoundError):
            for folder in (self._folder / admission).iterdir():
                for filed in self._within(folder.name, 0.0, math.inf):
                    self._strike(filed)
            shutil.rmtree(self._folder / admission)

    def _held_room(self) -> float:
        return self._settings.clips_mb * MEGABYTE

    def _strike(self, filed: Filed) -> None:
        self.grew(filed, -filed.size)
        filed.gone = True
        minutes, minute = self._runs[filed.run_id], int(filed.start_s // FILE_S)
        minutes[minute].remove(filed)
        if not minutes[minute]:
            del minutes[minute]
        if not minutes:
            del self._runs[filed.run_id]

    def _within(self, run_id: str, start_s: float, stop_s: float) -> list[Filed]:
        minutes = self._runs.get(run_id, {})
        first, last = int(max(start_s - OVERHANG_S, 0) // FILE_S), int(min(stop_s, 1e15) // FILE_S)
        wanted = range(first, last + 1) if last - first < len(minutes) else [m for m in minutes if first <= m <= last]
        return [filed for minute in wanted for filed in minutes.get(minute, ()) if filed.start_s < stop_s]

    def _sort(self) -> None:
        """Give the held files their room, those of the latest holds first, and queue all others by age."""
        oldest = time.time() - self._settings.clip_days * 86_400
        self._holds = {key: hold for key, hold in self._holds.items() if hold.since >= oldest}
        since: dict[Filed, float] = defaultdict(float)
        self._held_until_s = {}
        for hold in self._holds.values():
            self._held_until_s[hold.run_id] = max(hold.stop_s, self._held_until_s.get(hold.run_id, 0.0))
            for filed in self._within(hold.run_id, hold.start_s, hold.stop_s):
                since[filed] = max(since[filed], hold.since)
        everything = [filed for minutes in self._runs.values() for files in minutes.values() for filed in files]
        for filed in everything:
            filed.held = False
        room = self._held_room()
        for filed in sorted(since, key=lambda filed: (-since[filed], filed.start_s)):
            room -= filed.size
            filed.held = room >= 0
        loose = (filed for filed in everything if not filed.held)
        self._loose = deque(sorted(loose, key=lambda filed: filed.written_at))
        self._loose_size = sum(filed.size for filed in self._loose)
        self._sorted = True
