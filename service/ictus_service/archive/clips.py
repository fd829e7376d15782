"""The folder of clips. One thread does its work, in order."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from ictus_service.archive.clip_files import NO_CLIP, SpoolHeader, read_spool, write_edf
from ictus_service.errors import NotFoundError
from ictus_service.runtime.logs import fields
from ictus_service.settings import MEGABYTE
from ictus_service.storage.state import replacing
from ictus_signals.stream import Samples

_MOST_WAITING_BYTES = 256 * MEGABYTE
_log = logging.getLogger(__name__)


class ClipStore:
    """Clips by the id of their alert. Writing never blocks; a failure is told to `on_disk_fault`."""

    def __init__(self, folder: Path, on_disk_fault: Callable[[str], None]) -> None:
        folder.mkdir(exist_ok=True)
        self._folder = folder
        self._on_disk_fault = on_disk_fault
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="clips")
        self._waiting_bytes = 0
        self._cut_short: set[str] = set()
        for spool in folder.glob("*.spool"):
            self.finish(spool.stem)

    def begin(self, alert_id: str, header: SpoolHeader) -> None:
        """Start a clip."""
        self._write(alert_id, header.model_dump_json().encode() + b"\n")

    def append(self, alert_id: str, samples: Samples) -> bool:
        """Add microvolts, and tell whether the clip can go on. It cannot once the disk is too far behind."""
        if self._waiting_bytes > _MOST_WAITING_BYTES:
            self._on_disk_fault("the disk is too slow for clips")
            return False
        self._write(alert_id, samples.astype("<f4", copy=False).reshape(-1).view(np.uint8).data)
        return True

    def finish(self, alert_id: str) -> None:
        """Turn a clip into EDF+."""
        self._queue(lambda: self._convert(alert_id))

    def prune(self, *, days: float, megabytes: float) -> None:
        """Delete the clips that are too old, and then the oldest while they take too much room."""
        self._queue(lambda: self._prune(time.time() - days * 86_400, megabytes * MEGABYTE))

    async def locate(self, alert_id: str) -> Path:
        """Return a clip's EDF+ file or, while it grows, its spool, once all that was handed in has been written."""
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._locate, alert_id)

    async def close(self) -> None:
        """Finish the queued work."""
        await asyncio.to_thread(self._thread.shutdown)

    def _write(self, alert_id: str, data: bytes | memoryview) -> None:
        self._queue(lambda: self._extend(alert_id, data), size=len(data))

    def _queue(self, job: Callable[[], None], *, size: int = 0) -> None:
        def done(future: asyncio.Future[None]) -> None:
            self._waiting_bytes -= size
            error = future.exception()
            if isinstance(error, OSError):
                self._on_disk_fault(error.strerror or str(error))
            elif error:
                _log.error("clip failed", exc_info=error)

        self._waiting_bytes += size
        asyncio.get_running_loop().run_in_executor(self._thread, job).add_done_callback(done)

    def _extend(self, alert_id: str, data: bytes | memoryview) -> None:
        if alert_id in self._cut_short:
            return
        try:
            with (self._folder / f"{alert_id}.spool").open("ab") as file:
                file.write(data)
        except OSError:
            # Whatever came after a failed write would be in the wrong place.
            self._cut_short.add(alert_id)
            raise

    def _convert(self, alert_id: str) -> None:
        self._cut_short.discard(alert_id)
        spool = self._folder / f"{alert_id}.spool"
        try:
            found = read_spool(spool)
        except (FileNotFoundError, ValueError):
            _log.warning("clip is lost: its start was never written", extra=fields(id=alert_id))
        else:
            with replacing(spool.with_suffix(".edf")) as file:
                write_edf(file, *found)
        spool.unlink(missing_ok=True)

    def _locate(self, alert_id: str) -> Path:
        for suffix in ("edf", "spool"):
            if (path := self._folder / f"{alert_id}.{suffix}").exists():
                return path
        raise NotFoundError(NO_CLIP)

    def _prune(self, oldest: float, room: float) -> None:
        files = [(path.stat(), path) for path in self._folder.iterdir() if path.suffix in (".edf", ".draft")]
        for status, path in sorted(files, key=lambda file: -file[0].st_mtime):
            room -= status.st_size
            if room < 0 or status.st_mtime < oldest or path.suffix == ".draft":
                path.unlink()
