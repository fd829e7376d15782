"""Running the client commands, and a cable between them and the service that a test can pull."""

import contextlib
import os
import socket
import subprocess
import sys
import threading

from typer.testing import CliRunner

from tests.support.server import until


def invoke(*arguments):
    """Run a command in this process, which is quick, and return its standard output. Errors are raised."""
    from ictus.cli import app

    result = CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def run_in(code_page, *arguments):
    """Run a command whose output has a code page, as a redirected one has on Windows, and return that output."""
    command = [sys.executable, "-m", "ictus", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": code_page}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode(code_page)
    return done.stdout


class Command:
    """`with Command("watch") as watch:` runs `ictus watch` as a process. `output` grows with both of its streams."""

    def __init__(self, *arguments, program=(sys.executable, "-m", "ictus"), env=None, **options):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("ICTUS_")}
        options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **options}
        self.process = subprocess.Popen([*program, *map(str, arguments)], env={**inherited, **(env or {})}, **options)
        self.output = ""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.finish()

    def wait_for(self, text, *, times=1, timeout_s=60):
        until(lambda: self.output.count(text) >= times or not self._reader.is_alive(), timeout_s=timeout_s)
        assert self.output.count(text) >= times, self.output

    def finish(self, *, timeout_s=500):
        """Wait for the end, and return the exit status."""
        status = self.process.wait(timeout_s)
        self._reader.join()
        return status

    def _read(self):
        with self.process.stdout or contextlib.nullcontext(()) as lines:
            for line in lines:
                self.output += line.decode()


class Cable:
    """A relay on loopback to a server's port. While it is `frozen`, nothing passes and nothing is closed."""

    def __init__(self, port):
        self.frozen = False
        self.plugged = True
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self._ends, self._threads, self._done = [], [], threading.Event()
        self._start(self._accept)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._done.set()
        self._threads[0].join()
        self.unplug()
        for thread in self._threads:
            thread.join()
        for end in [self._listener, *self._ends]:
            end.close()

    def unplug(self):
        """Break every connection, and each new one until `plug`."""
        self.plugged = False
        self._break(*self._ends)

    def plug(self):
        self.plugged, self.frozen = True, False

    def _start(self, job, *arguments):
        self._threads.append(threading.Thread(target=job, args=arguments, daemon=True))
        self._threads[-1].start()

    def _accept(self):
        while not self._done.is_set():
            with contextlib.suppress(OSError):
                near = self._listener.accept()[0]
                self._ends.append(near)
                self._ends.append(far := socket.create_connection(("127.0.0.1", self._port)))
                self._start(self._relay, near, far)
                self._start(self._relay, far, near)

    def _relay(self, source, target):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and self.plugged:
                if self.frozen:
                    return  # the bytes are lost, and neither end is told
                target.sendall(data)
        self._break(source, target)

    @staticmethod
    def _break(*ends):
        for end in ends:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
