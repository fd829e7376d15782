"""SQLite on a thread of its own, so that the disk never holds up the event loop."""

import asyncio
import contextlib
import logging
import math
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from ictus_service.runtime.logs import fields
from ictus_service.storage import damage

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
DISK_ERRORS = (sqlite3.Error, OSError)
Job = Callable[[sqlite3.Connection], object]
_REPLACED_EVERY_S = 2.0
"""At most. A disk that damages every new file is a disk fault, and must not be filled with them."""
_log = logging.getLogger(__name__)


class Database:
    """One connection. Jobs run in the order in which they were handed in, each in a transaction.

    A job that meets damage has the file set aside, and runs again on a new one.
    """

    def __init__(self, path: Path, *, durable: bool) -> None:
        self.path = path
        self.generation = 0
        """Rises whenever the file is set aside."""
        self.on_damage: Callable[[Path, Path | None], None] = lambda path, aside: None
        self._durable = durable
        self._loop = asyncio.get_running_loop()
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=path.stem)
        self._connection: sqlite3.Connection | None = None
        self._schemas: list[str] = []
        self._refills: list[Callable[[], Job]] = []
        self._replaced_at = -math.inf

    def run(
        self,
        job: Callable[Concatenate[sqlite3.Connection, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> asyncio.Future[Result]:
        """Queue `job(connection, ...)` at once. The future may fail with one of `DISK_ERRORS`."""

        def transaction() -> Result:
            with self._connected() as connection:
                return job(connection, *args, **kwargs)

        def surviving_damage() -> Result:
            try:
                return transaction()
            except sqlite3.Error as error:
                if not self._set_aside(error):
                    raise
            return transaction()

        return self._loop.run_in_executor(self._thread, surviving_damage)

    async def define(self, schema: str, *, refill: Callable[[], Job] | None = None) -> None:
        """Create the tables that do not exist yet, now and in any new file.

        `refill` is called on the event loop, and returns the job that gives a new file what is still in memory.
        """
        await self.run(_create, schema)
        self._schemas.append(schema)
        if refill:
            self._refills.append(refill)

    async def check(self) -> None:
        """Look for damage that no job has met yet. It takes the same short time for a file of any size."""
        with contextlib.suppress(*DISK_ERRORS):
            await self.run(damage.check_tables, self.path)

    async def scrub(self) -> None:
        """Empty the journal, which still holds what was deleted."""
        await self.run(lambda connection: connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall())

    async def recover(self, error: sqlite3.Error, *, generation: int) -> bool:
        """Act on an error that another process met in the file, and tell whether to read it again."""
        return await self._loop.run_in_executor(
            self._thread, lambda: generation != self.generation or self._set_aside(error)
        )

    async def close(self) -> None:
        """Finish the queued jobs, and close."""
        await self._loop.run_in_executor(self._thread, self._disconnect)
        self._thread.shutdown()

    def _connected(self) -> sqlite3.Connection:
        if self._connection is None:
            damage.check_header(self.path)
            self._connection = connection = sqlite3.connect(self.path, timeout=0.5)
            try:
                # On macOS a plain fsync leaves the data in the drive's cache.
                connection.execute("PRAGMA fullfsync = ON")
                connection.execute("PRAGMA secure_delete = ON")
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute(f"PRAGMA synchronous = {'FULL' if self._durable else 'NORMAL'}")
                for schema in self._schemas:
                    _create(connection, schema)
                with connection:
                    for refill in asyncio.run_coroutine_threadsafe(self._refill_jobs(), self._loop).result():
                        refill(connection)
            except BaseException:
                self._disconnect()
                raise
        return self._connection

    async def _refill_jobs(self) -> list[Job]:
        return [refill() for refill in self._refills]

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            connection.close()

    def _set_aside(self, error: sqlite3.Error) -> bool:
        if not damage.is_damage(error) or time.monotonic() < self._replaced_at + _REPLACED_EVERY_S:
            return False
        self._disconnect()
        aside = damage.set_aside(self.path)
        self.generation += 1
        self._replaced_at = time.monotonic()
        values = fields(file=self.path.name, kept_as=aside and aside.name, reason=damage.describe(error))
        _log.error("database is damaged", extra=values)
        self._loop.call_soon_threadsafe(self.on_damage, self.path, aside)
        return True


def _create(connection: sqlite3.Connection, schema: str) -> None:
    connection.executescript(f"BEGIN; {schema}; COMMIT")
