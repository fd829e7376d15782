"""A bounded number of workers, and a bounded queue for them."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable

from ictus_service.errors import BusyError
from ictus_service.jobs.worker import Arguments, Result, Worker
from ictus_service.runtime.logs import fields
from ictus_service.settings import Settings

_IDLE_S = 300.0
_WARM_EVERY_S = 30.0
_log = logging.getLogger(__name__)


class Pool:
    """Requests are served in their order of arrival, each by the free worker that was used last, and so is warm."""

    def __init__(self, settings: Settings) -> None:
        self.running = self.waiting = self.refused = 0
        self._most_waiting = settings.max_waiting_jobs
        self._all = [
            Worker(max_mb=settings.max_worker_mb, max_s=settings.max_job_s, nice=settings.worker_nice)
            for _ in range(settings.workers)
        ]
        self._free = list(self._all)
        self._turns = asyncio.Semaphore(len(self._all))
        self._served_at: dict[Worker, float] = {}
        self._warming: asyncio.Task[None] | None = None
        self._warm_due_at = -float("inf")

    async def run(self, job: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        """Wait for a worker, and return `job(...)`. Raises `BusyError` at once if too many are waiting."""
        async with self.worker() as worker:
            return await worker.run(job, *args, **kwargs)

    @contextlib.asynccontextmanager
    async def worker(self, *, patient: bool = False) -> AsyncIterator[Worker]:
        """Hold one worker for several jobs. A `patient` caller is never refused, and has to bound its own number."""
        if not patient and self.running + self.waiting >= len(self._all) + self._most_waiting:
            self.refused += 1
            raise BusyError(
                f"the service is busy: {self.running} large requests are running and {self.waiting} are waiting; "
                "try again shortly, or raise workers or max_waiting_jobs"
            )
        self.waiting += 1
        try:
            await self._turns.acquire()
        finally:
            self.waiting -= 1
        self.running += 1
        worker = self._free.pop()
        try:
            yield worker
        finally:
            self._free.append(worker)
            self._served_at[worker] = time.monotonic()
            self.running -= 1
            self._turns.release()

    def keep_warm(self, job: Callable[[], None]) -> None:
        """Have the free workers run `job` now and then, so that none ends while these calls go on. It never blocks."""
        if time.monotonic() >= self._warm_due_at:
            self._warm_due_at = float("inf")
            self._warming = asyncio.create_task(self._warm(job))

    def end_idle(self) -> None:
        """Give back the memory of workers that have had nothing to do for a while."""
        for worker in self._free:
            if time.monotonic() - worker.used_at > _IDLE_S:
                worker.end()

    async def stop(self) -> None:
        """End every worker."""
        if self._warming:
            self._warming.cancel()
            await asyncio.wait([self._warming])
        self._warm_due_at = float("inf")
        await asyncio.gather(*(worker.close() for worker in self._all))

    async def _warm(self, job: Callable[[], None]) -> None:
        """Take one worker at a time, so that the others stay free, and none that a request is waiting for."""
        pause_s = _WARM_EVERY_S
        try:
            for worker in self._free[::-1]:
                if worker in self._free and not self._turns.locked():
                    async with self._turns:
                        await self._warm_one(worker, job)
        except Exception as error:
            _log.warning("worker not started ahead", extra=fields(reason=str(error)))
            pause_s = _IDLE_S
        self._warm_due_at = time.monotonic() + pause_s

    async def _warm_one(self, worker: Worker, job: Callable[[], None]) -> None:
        if time.monotonic() - self._served_at.get(worker, float("inf")) > _IDLE_S:
            del self._served_at[worker]
            worker.end()  # what requests have left in its memory is given back all the same
        self._free.remove(worker)
        try:
            await worker.run(job)
        finally:
            self._free.append(worker)
