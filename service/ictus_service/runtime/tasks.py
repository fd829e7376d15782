"""Background work that must neither vanish nor die unnoticed."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

_log = logging.getLogger(__name__)


class Tasks:
    """Owns tasks until they finish or are stopped, and logs their faults."""

    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def start(self, work: Coroutine[Any, Any, Any]) -> asyncio.Task[Any]:
        """Run a coroutine in the background."""
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._finished)
        return task

    def repeat(self, job: Callable[[], Awaitable[None] | None], *, every_s: float) -> None:
        """Run a job now and after every pause. A fault is logged, and does not end the repetition."""

        async def for_ever() -> None:
            while True:
                try:
                    if (pending := job()) is not None:
                        await pending
                except Exception:
                    _log.exception("periodic job failed")
                await asyncio.sleep(every_s)

        self.start(for_ever())

    async def finish(self, *, timeout_s: float) -> None:
        """Give all some time to end by themselves, and then stop them."""
        if self._running:
            await asyncio.wait(self._running, timeout=timeout_s)
        await self.stop()

    async def stop(self) -> None:
        """Cancel all, and wait for them."""
        while self._running:
            for task in self._running:
                task.cancel()
            # Cancelling is repeated, because a time-out that fires at the same moment can swallow it.
            await asyncio.wait(self._running, timeout=0.1)

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            _log.error("background task failed", exc_info=error)
