"""A bounded number of workers, and a bounded queue for them."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator, Callable

from ictus_service.errors import BusyError
from ictus_service.jobs.worker import Arguments, Result, Worker
from ictus_service.settings import Settings

_IDLE_S = 300.0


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
            self.running -= 1
            self._turns.release()

    def end_idle(self) -> None:
        """Give back the memory of workers that have had nothing to do for a while."""
        for worker in self._free:
            if time.monotonic() - worker.used_at > _IDLE_S:
                worker.end()

    async def stop(self) -> None:
        """End every worker."""
        await asyncio.gather(*(worker.close() for worker in self._all))
