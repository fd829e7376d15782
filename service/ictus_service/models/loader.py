"""Holding a model in memory for as long as a bed uses it, and no longer."""

import asyncio
import contextlib
import weakref
from collections.abc import Callable
from typing import Protocol

from ictus_models.model import Model
from ictus_service.errors import TooLargeError, UnavailableError
from ictus_service.models.opening import Offer
from ictus_service.runtime.memory import give_back
from ictus_service.settings import MEGABYTE

LARGE_BYTES = 8 * MEGABYTE
"""A smaller graph is prepared in steps that hold the interpreter for a few milliseconds each."""


class Runner(Protocol):
    """A worker process."""

    async def run(self, job: Callable[[Offer, bytes | None], None], offer: Offer, data: bytes | None, /) -> None:
        """Do the job there."""

    def end(self) -> None:
        """End the process. The next job starts another."""

    async def close(self) -> None:
        """End it for good."""


class Loader:
    """A model lives as long as its detectors. Large ones have their own `worker` and their own queue."""

    def __init__(self, worker: Runner) -> None:
        self._worker = worker
        self._models: weakref.WeakValueDictionary[Offer, Model] = weakref.WeakValueDictionary()
        self._turns = {False: asyncio.Lock(), True: asyncio.Lock()}
        self._tidy_at: int | None = 0
        """How many were loaded when the heap was last tidied; None if one has been opened since."""

    def __len__(self) -> int:
        return len(self._models)

    async def open(self, offer: Offer, *, graph_bytes: int) -> Model:
        """Return the model that beds share already, or else open it."""
        if (model := self._models.get(offer)) is not None:
            return model
        async with self._turns[is_large := graph_bytes > LARGE_BYTES]:
            if (model := self._models.get(offer)) is None:
                if not offer.prepared.exists():
                    # With a full disk, or no worker, the bed gets its model all the same.
                    with contextlib.suppress(OSError, UnavailableError, TooLargeError):
                        await (self._prepare_apart(offer) if is_large else asyncio.to_thread(offer.prepare))
                self._models[offer] = model = await asyncio.to_thread(offer.open)
                self._tidy_at = None
            return model

    async def tidy(self) -> None:
        """Give the system what opening and releasing models have left free. Call it now and then."""
        if self._tidy_at != len(self):
            self._tidy_at = len(self)
            await asyncio.to_thread(give_back)

    async def close(self) -> None:
        """End the worker."""
        await self._worker.close()

    async def _prepare_apart(self, offer: Offer) -> None:
        try:
            await self._worker.run(Offer.prepare, offer, None)
        finally:
            self._worker.end()
