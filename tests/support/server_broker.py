"""A real nats-server with JetStream on loopback, and a link to it that can be cut."""

import contextlib
import os
import shutil
import socket
import subprocess
import threading

import pytest

from tests.support.server import free_port, until


class Broker:
    """It keeps its port and its data through `stop` and `start`."""

    def __init__(self, folder, *flags):
        self._flags = flags
        self.folder, self.port, self.process = folder, free_port(), None
        self.url = f"nats://127.0.0.1:{self.port}"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()

    def start(self):
        # Debian keeps it in a folder that only root has on the path.
        program = shutil.which("nats-server", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
        if program is None:
            pytest.skip("nats-server is not installed")
        command = [program, "-js", "-a", "127.0.0.1", "-p", str(self.port)]
        self.process = subprocess.Popen([*command, "-sd", self.folder, *self._flags], stderr=subprocess.DEVNULL)
        until(self._listens)
        return self

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Link:
    """Passes connections on to a broker. While `cut`, bytes vanish, as when a cable is pulled.

    `cut_at` pulls it when those bytes pass.
    """

    def __init__(self, broker):
        self.cut, self.cut_at = False, None
        self._port = broker.port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = [self._listener]
        self.url = f"nats://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for end in self._sockets:
            with contextlib.suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                self._sockets.append(near := self._listener.accept()[0])
                self._sockets.append(far := socket.create_connection(("127.0.0.1", self._port)))
                for pair in ((near, far), (far, near)):
                    threading.Thread(target=self._pump, args=pair, daemon=True).start()

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(65_536):
                if (sign := self.cut_at) and sign in data:
                    self.cut, self.cut_at = True, None
                if not self.cut:
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)
