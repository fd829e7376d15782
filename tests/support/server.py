"""A real `ictus serve` process on a free loopback port, and plain clients of its contract."""

import collections
import contextlib
import json
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from typing import ClassVar
from urllib.parse import quote, urlencode

import httpx
import numpy as np
from websockets.sync.client import connect

from tests.support.forking import Forked

PATIENCE_S = 30


def until(condition, *, timeout_s=PATIENCE_S):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not true after {timeout_s} s"
        time.sleep(0.03)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def self_signed(folder):
    """Return the files of a certificate for 127.0.0.1, and of its key."""
    cert, key = folder / "cert.pem", folder / "key.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1 -subj /CN=ictus"
    extras = ["-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    subprocess.run([*command.split(), *extras], check=True, capture_output=True)
    return cert, key


class Server:
    """`with Server(state, "--model", path, unanswered_s=1) as server:`. Keywords are settings.

    It comes back on the same port after `kill` or `stop` and `start`. `http` is a client with `token`.
    """

    defaults: ClassVar = {}
    """Settings of every such service."""
    may_fork = False
    """Whether those with no `env` are `Forked`. Such a one's time to start and its memory are not a user's."""

    def __init__(self, state, *flags, token=None, verify=False, env=None, **settings):
        settings = self.defaults | settings
        self.state, self.flags, self.token = state, [str(flag) for flag in flags], token
        self.env = {**{f"ICTUS_{name.upper()}": str(value) for name, value in settings.items()}, **(env or {})}
        self._forks = self.may_fork and env is None
        self.port, self.url, self.process, self.http = 0, None, None, None
        self._verify = verify
        self._lines = collections.deque(maxlen=20_000)

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return "".join(list(self._lines))

    def launch(self):
        """Start the process without waiting for it."""
        arguments = ["serve", "--port", str(self.port), "--state", str(self.state), *self.flags]
        env = {name: value for name, value in os.environ.items() if not name.startswith("ICTUS_")} | self.env
        if self._forks:
            self.process = Forked(arguments, env)
        else:
            command = [sys.executable, "-m", "ictus", *arguments]
            self.process = subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=env)
        self.url = None
        self._answered = threading.Event()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        return self

    def start(self):
        if self.process is None:
            self.launch()
        self._answered.wait(150)  # a first start compiles the kernels
        if self.url is None:
            self.kill()
            raise AssertionError(f"the service did not start:\n{self.log}")
        self.port = int(self.url.rpartition(":")[2])
        self.http = httpx.Client(
            base_url=self.url, headers=bearer(self.token), timeout=PATIENCE_S, trust_env=False, verify=self._verify
        )
        return self

    def kill(self):
        """As `kill -9`."""
        return self._end(signal.SIGKILL)

    def stop(self):
        """Shut down in good order, and return the exit status."""
        return self._end(signal.SIGTERM)

    def get(self, path, **query):
        response = self.http.get(path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def alerts(self, **filters):
        """Return the matching alerts, oldest first."""
        return self.get("/v1/alerts", limit=1000, **filters)["items"][::-1]

    def stream(self, stream_id):
        return self.get(f"/v1/streams/{quote(stream_id, safe='')}")

    def socket(self, path, **options):
        options.setdefault("additional_headers", bearer(self.token))
        options.setdefault("max_queue", None)
        options.setdefault("close_timeout", 2)
        return connect(f"ws{self.url.removeprefix('http')}{path}", proxy=None, open_timeout=PATIENCE_S, **options)

    @contextlib.contextmanager
    def ingest(self, stream_id, info, *, model="patient", **extras):
        """Open an ingest socket and say hello. The answer is the sender's `ready`."""
        with self.socket(f"/v1/streams/{quote(stream_id, safe='')}/ingest") as opened:
            hello = {"model": model, "rate_hz": info.rate_hz, "channels": list(info.channels), "unit": "uV"}
            yield Sender(opened, {**hello, **extras})

    @contextlib.contextmanager
    def events(self, **query):
        with self.socket(f"/v1/events?{urlencode(query, doseq=True)}") as opened:
            yield Listener(opened)

    def _read(self):
        for line in self.process.stderr:
            self._lines.append(line)
            if match := re.fullmatch(r"Ictus is listening on (\S+)\n", line):
                self.url = match[1]
                self._answered.set()
        self._answered.set()

    def _end(self, number):
        if self.process is None:
            return None
        self.process.send_signal(number)
        try:
            return self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()
            self.process.wait()
            self._reader.join()
            self.process.stderr.close()
            self.process = None
            if self.http:
                self.http.close()


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


class Listener:
    """Reads JSON messages, and keeps them in `seen`."""

    def __init__(self, opened):
        self.socket = opened
        self.seen = []

    def next(self, *, timeout_s=PATIENCE_S, **wanted):
        """Return the next message that has these values."""
        deadline = time.monotonic() + timeout_s
        while True:
            self.seen.append(message := json.loads(self.socket.recv(max(0, deadline - time.monotonic()))))
            if wanted.items() <= message.items():
                return message

    def drain(self, quiet_s=0.3):
        """Read until nothing comes for a while."""
        with contextlib.suppress(TimeoutError):
            while True:
                self.next(timeout_s=quiet_s)
        return self

    def having(self, **wanted):
        return [message for message in self.seen if wanted.items() <= message.items()]


class Sender(Listener):
    """A client of the ingest socket, written from the protocol page alone."""

    def __init__(self, opened, hello):
        super().__init__(opened)
        self.say(**hello)
        self.ready = self.next()

    def say(self, **message):
        self.socket.send(json.dumps(message))

    def send(self, samples, start=0, stop=None, *, size=400, offset=0, sent_at=None):
        """Send `samples[start:stop]` in frames, under their own indexes plus `offset`."""
        stop = len(samples) if stop is None else stop
        for first in range(start, stop, size):
            header = struct.pack("<Qd", first + offset, time.time() if sent_at is None else sent_at)
            self.socket.send(header + np.asarray(samples[first : min(first + size, stop)], "<f4").tobytes())
        return self

    def sync(self):
        self.say(type="sync")
        return self.next(type="ack")["next_sample"]

    def end(self):
        self.say(type="end")
        return self.next(type="ended")


def assert_same_epochs(epochs, results, *, tolerance=1e-5):
    """Compare epoch events with a detector's own results."""
    names = ("end_s", "p_ictal", "p_early", "alarm")
    heard = np.array([[epoch[name] for name in names] for epoch in epochs], float)
    computed = np.array([[getattr(result, name) for name in names] for result in results], float)
    assert len(computed)
    np.testing.assert_allclose(heard, computed, atol=tolerance)
