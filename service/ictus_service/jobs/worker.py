"""One worker process, as the service sees it."""

import asyncio
import contextlib
import functools
import logging
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, ParamSpec, TypeVar

import psutil

from ictus_service.errors import TooLargeError, UnavailableError
from ictus_service.jobs import child
from ictus_service.jobs.telling import Told
from ictus_service.runtime.logs import fields
from ictus_service.settings import MEGABYTE

_CHECK_EVERY_S = 0.05
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1")
_log = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Worker:
    """Runs one job at a time. Its process starts with the first, and anew after it has died or been ended.

    A thread of its own does all that blocks: starting the process, its pipes, and waiting for its end.
    """

    def __init__(self, *, max_mb: float, max_s: float, nice: int = 0, limit: str = "max_job_s") -> None:
        """`limit` names the setting behind `max_s`."""
        self.news: object = None
        """The last that a job has told."""
        self._nice = nice
        self._limit = limit
        self.used_at = -float("inf")
        self._max_mb = max_mb
        self._max_s = max_s
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="worker")
        self._process: subprocess.Popen[bytes] | None = None
        self._interpreter: psutil.Process | None = None
        """On Windows, a virtual environment's `python` is only the parent of this."""

    async def run(self, job: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        """Return `job(...)`, a module's function, or raise its error. Cancelling ends the process."""
        loop, deadline = asyncio.get_running_loop(), time.monotonic() + self._max_s
        exchange: asyncio.Future[Any] = loop.run_in_executor(self._thread, self._launch)
        try:
            await asyncio.shield(exchange)
            exchange = loop.run_in_executor(self._thread, self._exchange, functools.partial(job, *args, **kwargs))
            while not (await asyncio.wait([exchange], timeout=_CHECK_EVERY_S))[0]:
                self._check_limits(deadline)
            result: Result
            result, error = exchange.result()
        except BaseException as failure:
            exchange.add_done_callback(lambda abandoned: abandoned.exception())
            self.end()
            if isinstance(failure, UnavailableError | TooLargeError):
                _log.warning("job lost", extra=fields(job=job.__name__, reason=str(failure)))
            raise
        finally:
            self.used_at = time.monotonic()
        # What one request has left behind must not count against the next.
        if isinstance(error, MemoryError) or self._memory_mb() > self._max_mb / 2:
            self.end()
        if isinstance(error, MemoryError):
            raise UnavailableError("the machine has too little free memory for this; send less at a time")
        if error is not None:
            raise error
        return result

    def end(self) -> None:
        """Kill the process, if there is one, without waiting."""
        if process := self._process:
            process.kill()
        with contextlib.suppress(RuntimeError):  # it has been closed
            self._thread.submit(self._reap)

    async def close(self) -> None:
        """End the process for good, and wait for that."""
        self.end()
        await asyncio.to_thread(self._thread.shutdown)

    def _check_limits(self, deadline: float) -> None:
        if self._memory_mb() > self._max_mb:
            raise TooLargeError(
                f"this needs over {self._max_mb:g} MB of memory; ask for less at a time, or raise max_worker_mb"
            )
        if time.monotonic() > deadline:
            raise UnavailableError(f"this took over {self._max_s:g} s; ask for less at a time, or raise {self._limit}")

    def _memory_mb(self) -> float:
        with contextlib.suppress(psutil.Error):
            if interpreter := self._interpreter:
                return float(interpreter.memory_info().rss / MEGABYTE)
        return 0.0

    def _launch(self) -> None:
        if self._process is not None and self._process.poll() is None:
            return
        self._reap()
        # In a group of its own, it is spared the Ctrl-C that is meant for the service.
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS}
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", child.__name__, str(self._nice)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                **apart,
            )
        except OSError as error:
            raise UnavailableError(f"no worker process can be started ({error.strerror}); try again later") from None

    def _exchange(self, job: Callable[[], object]) -> Any:
        process = self._process
        assert process is not None
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            self._interpreter = self._interpreter or psutil.Process(pickle.load(process.stdout))
            child.send(process.stdin, job)
            while isinstance(message := pickle.load(process.stdout), Told):
                self.news = message.news
            return message
        except (OSError, EOFError, pickle.UnpicklingError, psutil.Error):
            self._reap()
            raise UnavailableError(
                f"the worker process died (status {process.returncode}), which cost only this request; try again"
            ) from None

    def _reap(self) -> None:
        process, self._process, self._interpreter = self._process, None, None
        if process is not None:
            process.kill()
            with contextlib.suppress(OSError), process:  # leaving the block closes the pipes
                process.wait()
