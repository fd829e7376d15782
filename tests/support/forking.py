"""`ictus` in a process of its own that starts quickly: a fork of one that has loaded the libraries."""

import multiprocessing
import os
import subprocess
import sys


class Forked:
    """As much of `subprocess.Popen` as a `Server` needs. `env` comes too late for what is read on import."""

    def __init__(self, arguments, env):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.support.preloaded"])
        near, far = context.Pipe(duplex=False)
        self._process = context.Process(target=_run, args=(arguments, env, far), daemon=True)
        with near, far:
            self._process.start()
            self.stderr = os.fdopen(os.dup(near.fileno()))
        self.pid = self._process.pid

    def send_signal(self, number):
        if self._process.is_alive():
            os.kill(self.pid, number)

    def kill(self):
        self._process.kill()

    def wait(self, timeout_s=None):
        self._process.join(timeout_s)
        if self._process.exitcode is None:
            raise subprocess.TimeoutExpired("ictus", timeout_s)
        return self._process.exitcode


def _run(arguments, env, stderr):
    with stderr:
        os.dup2(stderr.fileno(), 2)
    sys.stderr = os.fdopen(2, "w", buffering=1, errors="backslashreplace", closefd=False)
    os.environ.clear()
    os.environ.update(env)
    sys.argv = ["ictus", *arguments]
    from ictus.cli import main

    main()
