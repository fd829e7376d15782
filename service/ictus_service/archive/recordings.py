"""The recording as the event loop sees it. One thread compresses and writes, and another syncs."""

import asyncio
import contextlib
import errno
import io
import logging
import math
import os
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ictus_service.archive import codec, spectra
from ictus_service.archive.blocks import FILE_S, Block, Layout, Source, file_name
from ictus_service.archive.display import Inputs
from ictus_service.archive.reading import microvolt_scales
from ictus_service.archive.shelf import Filed, Hold, Shelf
from ictus_service.archive.spectra import Minutes, Spectrograph
from ictus_service.errors import UnavailableError
from ictus_service.runtime.memory import give_back
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.storage.state import sync_file
from ictus_signals.stream import Samples

_MOST_WAITING_BYTES = 256 * MEGABYTE
_ENTRY_BYTES = 2048
_BATCH_S, _BATCH_BYTES = 0.2, MEGABYTE // 4
"""Small blocks wait for each other. One at a time, each would wake the thread and find its code out of the cache."""
_BACKLOG_S = 30.0
"""Of one track. Only a replay or a stalled disk leaves this much waiting, and the heap would keep its size."""
_SYNCS_AT_ONCE = 32
"""Each second. On a larger ward a power cut costs more, rather than every alert waiting behind the syncs."""
_SLOW_S = 10.0
_PATIENCE_S = 20.0
_SHORT_FOR_S = 600.0
_log = logging.getLogger(__name__)

Result = TypeVar("Result")


@dataclass(eq=False)
class Track:
    """One run in one layout, on its way to the disk."""

    admission: str
    run_id: str
    layout: Layout
    queued: int = 0
    """The index after the last sample that was handed in."""
    done: int = 0
    """The same, of those that were written or given up. The rest is the writing thread's too."""
    filed: Filed | None = None
    file: io.FileIO | None = None
    spectrograph: Spectrograph | None = None


class Recordings:
    """Writing never blocks. What the disk cannot take is given up, counted, and told to `on_disk_fault`."""

    def __init__(self, folder: Path, settings: Settings, on_disk_fault: Callable[[str], None]) -> None:
        folder.mkdir(exist_ok=True)
        codec.warm_up()
        spectra.warm_up()
        self.on_spectra: Callable[[str, Minutes], None] = lambda run_id, minutes: None
        """Is told of a run's spectra, about once a minute."""
        self._analysed: set[Track] = set()
        self._shelf = Shelf(folder, settings)
        self._on_disk_fault = on_disk_fault
        self._loop = asyncio.get_running_loop()
        self._writer = ThreadPoolExecutor(1, thread_name_prefix="recording")
        self._syncer = ThreadPoolExecutor(1, thread_name_prefix="syncing")
        self._syncing: Future[None] | None = None
        self._unsynced: dict[Filed, None] = {}
        """The longest unsynced first."""
        self._batch: list[tuple[Track, int, Samples, int]] = []
        self._batch_from_bytes = 0
        self._waiting: deque[float] = deque()
        """When each block in the queue was handed in."""
        # Each counter has one thread that adds to it.
        self._queued_bytes = self._done_bytes = 0
        self._refused_s = self._failed_s = 0.0
        self._short_until = 0.0
        self._full = self._had_backlog = False

    @property
    def size(self) -> int:
        """The bytes on the disk."""
        return self._shelf.size

    @property
    def lost_s(self) -> float:
        """The seconds of signal that were given up."""
        return self._refused_s + self._failed_s

    def problems(self) -> list[str]:
        """Say so while the disk allows less than the settings do."""
        short = "The disk is nearly full, so the oldest recorded signal is deleted early; free some space"
        return [short] if time.monotonic() < self._short_until else []

    def start(self) -> None:
        """Find what earlier processes left."""
        self._queue(self._shelf.scan)

    def accepts(self, *, urgent: bool) -> bool:
        """Tell whether a block may be handed in. An `urgent` one, which is a clip's, is the last to be refused."""
        if self._queued_bytes - self._done_bytes > _MOST_WAITING_BYTES * (1 + urgent) or (self._full and not urgent):
            self._on_disk_fault(f"the disk is too {'full' if self._full else 'slow'} for the recording")
            return False
        return True

    def give_up(self, duration_s: float) -> None:
        """Count signal that was never accepted."""
        self._refused_s += duration_s

    def write(self, track: Track, first: int, samples: Samples) -> None:
        """Hand in a block."""
        size = samples.nbytes + _ENTRY_BYTES
        if track.done == track.queued:
            track.done = first
        track.queued = first + len(samples)
        if not self._batch:
            self._batch_from_bytes = self._queued_bytes
            self._loop.call_later(_BATCH_S, self._send_batch)
        self._queued_bytes += size
        self._waiting.append(time.monotonic())
        self._batch.append((track, first, samples, size))
        if self._queued_bytes - self._batch_from_bytes > _BATCH_BYTES:
            self._send_batch()

    def finish(self, track: Track) -> None:
        """Close a track's file. A later block opens another."""
        self._queue(lambda: _close(track))
        self._queue(lambda: self._hand_over([track]))

    def hold(self, key: str, hold: Hold | None) -> None:
        """See `Shelf.hold`."""
        self._queue(lambda: self._shelf.hold(key, hold))

    def expire(self) -> None:
        """Delete what is too old. The first call also says that every hold has been set."""
        self._queue(lambda: setattr(self._shelf, "holds_are_known", True))
        self._queue(self._shelf.expire)

    def check(self) -> None:
        """Sync what was written, and watch the disk's speed and space. Call it every second."""
        if self._syncing is None or self._syncing.done():
            self._syncing = self._syncer.submit(self._sync, most=_SYNCS_AT_ONCE)
        with contextlib.suppress(IndexError):
            if time.monotonic() - self._waiting[0] > _SLOW_S:
                self._on_disk_fault("the disk is too slow for the recording")
                return
        self._queue(self._check_space)

    async def caught_up(self) -> None:
        """Wait a little until all that was handed in is written. Only a replay may be held up like this."""
        if self._waiting:
            self._send_batch()
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._loop.run_in_executor(self._writer, int), 2.0)

    async def locate(self, run_id: str, start_s: float, stop_s: float) -> list[Path]:
        """Return the files of a span, once all that was handed in has been written."""
        return await self._ask(lambda: self._shelf.locate(run_id, start_s, stop_s))

    async def written_until_s(self, run_id: str, from_s: float) -> float:
        """Return how far a run's files reach, if that is beyond a stream time."""

        def look() -> float:
            last = Source(self._shelf.locate(run_id, from_s, math.inf)[-1:], [])
            return max([from_s, *(block.stop_s for block in last.blocks(data=False))])

        return await self._ask(look)

    async def flush_spectra(self, admission: str) -> None:
        """Have `on_spectra` told of all that was handed in of a stay."""
        await self._ask(lambda: self._hand_over([each for each in self._analysed if each.admission == admission]))

    async def erase(self, admission: str) -> None:
        """Delete all of a stay."""
        await self.flush_spectra(admission)
        await self._ask(lambda: self._shelf.erase(admission))

    async def close(self) -> None:
        """Finish the queued work."""
        self._send_batch()
        await asyncio.to_thread(self._writer.shutdown)
        self._syncer.submit(self._sync, most=None)
        await asyncio.to_thread(self._syncer.shutdown)

    async def _ask(self, job: Callable[[], Result]) -> Result:
        self._send_batch()
        try:
            return await asyncio.wait_for(self._loop.run_in_executor(self._writer, job), _PATIENCE_S)
        except TimeoutError:
            raise UnavailableError("the disk of the recording does not answer; try again") from None

    def _queue(self, job: Callable[[], object]) -> None:
        def guarded() -> None:
            try:
                job()
            except Exception as error:
                self._failed(error)

        self._send_batch()
        self._writer.submit(guarded)

    def _send_batch(self) -> None:
        if batch := self._batch:
            self._batch = []
            self._writer.submit(self._write_all, batch)

    def _failed(self, error: Exception) -> None:
        if not isinstance(error, OSError):
            _log.error("recording failed", exc_info=error)
        reason = error.strerror if isinstance(error, OSError) else "see the service's log"
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._on_disk_fault, f"the recording cannot be written ({reason})")

    def _check_space(self) -> None:
        was_short, self._full = self._shelf.free_the_disk()
        if was_short:
            self._short_until = time.monotonic() + _SHORT_FOR_S

    def _write_all(self, batch: list[tuple[Track, int, Samples, int]]) -> None:
        for entry in batch:
            self._write(*entry)

    def _write(self, track: Track, first: int, samples: Samples, size: int) -> None:
        try:
            self._append(track, Block.of(track.layout, first, samples))
            self._analyse(track, first, samples)
        except Exception as error:
            self._failed_s += len(samples) / track.layout.rate_hz
            self._failed(error)
        finally:
            track.done = first + len(samples)
            self._done_bytes += size
            self._waiting.popleft()
        self._had_backlog |= track.queued - track.done > _BACKLOG_S * track.layout.rate_hz
        if self._had_backlog and not self._waiting:
            self._had_backlog = False
            give_back()

    def _analyse(self, track: Track, first: int, samples: Samples) -> None:
        if track.spectrograph is None:
            layout = track.layout
            columns = Inputs.of(layout.rate_hz, layout.channels, layout.units).eeg
            track.spectrograph = Spectrograph(layout.rate_hz, columns, microvolt_scales(layout.units)[list(columns)])
        track.spectrograph.push(first, samples)
        self._analysed.add(track)
        if len(track.spectrograph.minutes) > 1:
            self._hand_over([track])

    def _hand_over(self, tracks: list[Track]) -> None:
        for track in tracks:
            self._analysed.discard(track)
            if track.spectrograph and (minutes := track.spectrograph.take()):
                with contextlib.suppress(RuntimeError):  # the loop has closed
                    self._loop.call_soon_threadsafe(self.on_spectra, track.run_id, minutes)

    def _append(self, track: Track, block: Block) -> None:
        shelf, data, filed, now = self._shelf, block.stored(), track.filed, time.time()
        shelf.make_room(len(data))
        if filed is None or not _fits(filed, block, now):
            _close(track)
            data = track.layout.line() + data
            shelf.make_room(len(data))
            shelf.add(filed := Filed(track.admission, track.run_id, file_name(block.start_s, now), block.start_s, now))
        written = 0
        try:
            if track.file is None:
                (path := shelf.path(filed)).parent.mkdir(parents=True, exist_ok=True)
                track.filed, track.file = filed, io.FileIO(path, "a")
            if (written := track.file.write(data)) < len(data):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            self._unsynced[filed] = None
        except OSError:
            _close(track)  # nothing after a torn block could be read
            raise
        finally:
            shelf.grew(filed, written)
            if filed.size == written < len(data):
                shelf.delete(filed)

    def _sync(self, *, most: int | None) -> None:
        for filed in list(self._unsynced)[:most]:
            del self._unsynced[filed]
            try:
                with self._shelf.path(filed).open("r+b", buffering=0) as file:
                    sync_file(file.fileno())
            except FileNotFoundError:
                pass
            except OSError as error:
                self._failed(error)


def _fits(filed: Filed, block: Block, now: float) -> bool:
    same_minute = filed.start_s <= block.start_s and block.start_s // FILE_S == filed.start_s // FILE_S
    return same_minute and not filed.gone and now - filed.written_at < 2 * FILE_S


def _close(track: Track) -> None:
    file, track.file, track.filed = track.file, None, None
    if file is not None:
        file.close()
