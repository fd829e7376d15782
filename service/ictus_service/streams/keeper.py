"""Saving streams' records and trends in the background."""

import asyncio
import functools
import heapq
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime

from ictus_service.archive import trends
from ictus_service.storage.database import DISK_ERRORS, Database, Job
from ictus_service.streams import record
from ictus_service.streams.live import LiveStream

_SAVE_EVERY_S = 10.0
_MOST_EPOCHS = 2400
_AT_ONCE = 8
"""Routine saves in one call. It spreads them out, and on a very large ward makes them rarer instead of costlier."""
_MOST_JOBS = 5000


class Keeper:
    """Nothing here waits for the disk. Records share the alerts' database, so a run is stored before its alerts."""

    def __init__(self, records: Database, trend_database: Database, on_disk_fault: Callable[[str], None]) -> None:
        self._records = records
        self._trends = trend_database
        self._on_disk_fault = on_disk_fault
        self._saved: dict[str, tuple[float, int]] = {}
        self._jobs = 0

    def keep_up(self, streams: Iterable[LiveStream]) -> None:
        """Save the streams that have changed, and those that have moved on and have not been saved for a while."""
        if self._jobs > _MOST_JOBS:
            return
        overdue = time.monotonic() - _SAVE_EVERY_S
        changed, due = [], []
        for stream in streams:
            saved_at, position = self._saved.get(stream.id, (0.0, 0))
            if stream.changed:
                changed.append(stream)
            elif position != stream.next_sample and (saved_at < overdue or len(stream.trend) > _MOST_EPOCHS):
                due.append(stream)
        if due := changed + heapq.nsmallest(_AT_ONCE, due, key=lambda stream: self._saved.get(stream.id, (0.0, 0))):
            self.save(due)
            self.save_trends(due)

    def save(self, streams: Iterable[LiveStream]) -> asyncio.Future[None]:
        """Store where streams stand."""
        streams = list(streams)
        rows = []
        for stream in streams:
            stream.changed = False
            self._saved[stream.id] = (time.monotonic(), stream.next_sample)
            rows.append((stream.id, snapshot(stream).model_dump_json()))

        def try_again() -> None:
            for stream in streams:
                if stream.id in self._saved:
                    self._saved[stream.id] = (time.monotonic(), -1)

        return self._watch(self._records.run(record.save, rows), try_again)

    def save_trends(self, streams: Iterable[LiveStream]) -> None:
        """Store the probabilities that streams have collected."""
        if batches := [(stream.id, stream.record.run_id, stream.trend.take()) for stream in streams if stream.trend]:
            self._watch(self._trends.run(trends.write, batches))

    def forget(self, stream: LiveStream) -> None:
        """Delete a stream's record. Its trend stays until it expires."""
        self._saved.pop(stream.id, None)
        self.save_trends([stream])
        self._watch(self._records.run(record.delete, stream.id))

    def _watch(self, job: asyncio.Future[None], on_failure: Callable[[], None] | None = None) -> asyncio.Future[None]:
        def done(_: object) -> None:
            self._jobs -= 1
            try:
                job.result()
            except DISK_ERRORS as error:
                self._on_disk_fault(str(error))
                if on_failure:
                    on_failure()

        self._jobs += 1
        job.add_done_callback(done)
        return job


def refill(streams: Iterable[LiveStream]) -> Job:
    """Return the job that stores every stream in a new database."""
    return functools.partial(record.save, rows=[(stream.id, snapshot(stream).model_dump_json()) for stream in streams])


def snapshot(stream: LiveStream) -> record.StreamRecord:
    """Bring a stream's record up to date, and return it."""
    # After a restart the position goes back for history, which must not add up over several restarts.
    stream.record.next_sample = max(stream.record.next_sample, stream.next_sample)
    if stream.recorder is not None and (safe_until := stream.recorder.safe_until) is not None:
        stream.record.recorded_until = safe_until
    stream.record.stay.spell = stream.account.spell()
    stream.record.saved_at = datetime.now(UTC)
    return stream.record
