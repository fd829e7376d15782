"""SQLite on a thread of its own, so that the disk never holds up the event loop."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Concatenate, ParamSpec, TypeVar

from ictus_service.errors import SettingsError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
DISK_ERRORS = (sqlite3.Error, OSError)


class Database:
    """One connection. Jobs run in the order in which they were handed in, each in a transaction."""

    def __init__(self, path: Path, *, durable: bool) -> None:
        self.path = path
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=path.stem)
        try:
            self._connection = sqlite3.connect(path, timeout=0.5, check_same_thread=False)
        except sqlite3.Error as error:
            raise SettingsError(f"{path} cannot be opened ({error}); check the folder's permissions") from None
        try:
            self._connection.execute("PRAGMA journal_mode = WAL")
            self._connection.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        except sqlite3.Error as error:
            self._connection.close()
            raise SettingsError(f"{path} cannot be used ({error}); free some space, or restore a backup") from None

    def run(
        self,
        job: Callable[Concatenate[sqlite3.Connection, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> asyncio.Future[Result]:
        """Queue `job(connection, ...)` at once. The future may fail with one of `DISK_ERRORS`."""

        def transaction() -> Result:
            with self._connection:
                return job(self._connection, *args, **kwargs)

        return asyncio.get_running_loop().run_in_executor(self._thread, transaction)

    async def define(self, schema: str) -> None:
        """Create the tables that do not exist yet."""
        await self.run(sqlite3.Connection.executescript, f"BEGIN; {schema}; COMMIT")

    async def close(self) -> None:
        """Finish the queued jobs, and close."""
        await asyncio.get_running_loop().run_in_executor(self._thread, self._connection.close)
        self._thread.shutdown()
