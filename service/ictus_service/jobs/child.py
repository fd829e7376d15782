"""The inside of a worker process: read a job from standard input, run it, and write the outcome to standard output.

Both ends are this program on one machine, so the messages are pickles. Pickle moves large `bytes` and arrays to and
from a pipe without a copy and without holding the interpreter.
"""

import contextlib
import functools
import os
import pickle
import queue
import sqlite3
import sys
import threading
import traceback
from pathlib import Path
from typing import IO, Any

from ictus_service.jobs import telling
from ictus_signals.errors import IctusError

_EXPECTED = (IctusError, OSError, sqlite3.Error, MemoryError)
"""Errors that the service answers by their kind. Any other is a bug, of which it needs the traceback."""


def send(pipe: IO[bytes], message: object) -> None:
    """Write one message. It blocks until the other end has read most of it."""
    pickle.dump(message, pipe, protocol=5)
    pipe.flush()


def main() -> None:
    """Serve jobs until the service closes the pipe, or dies."""
    _give_way(int(sys.argv[1]))
    outcomes = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not pass for an outcome
    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=[jobs], daemon=True).start()
    telling.listeners.append(functools.partial(send, outcomes))
    send(outcomes, os.getpid())
    while True:
        send(outcomes, _outcome(jobs.get()))


def _give_way(nice: int) -> None:
    """Yield the processor to the service, and be the first to go when memory runs out. Windows is told at the start."""
    if sys.platform != "win32":
        os.nice(nice)
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # waking, it takes no turn from the service
        with contextlib.suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")


def _listen(jobs: queue.SimpleQueue[Any]) -> None:
    """Keep reading during a job too, so that a worker does not outlive a service that was killed."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(1)


def _outcome(job: Any) -> tuple[object, BaseException | None]:
    try:
        return job(), None
    except _EXPECTED as error:
        return None, error.with_traceback(None)
    except Exception:
        return None, RuntimeError(f"a job failed in its worker process:\n{traceback.format_exc()}")


if __name__ == "__main__":
    main()
