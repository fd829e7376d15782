"""Results must not use up the ports that amplifiers need. Each test has a range of its own."""

import contextlib
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import ictus
from ictus_signals import lsl
from ictus_signals.lsl import discovery, ports
from tests.support.clients import Command
from tests.support.server import Server, until

AMPLIFIERS = """
import sys, pylsl
outlets = [pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 8, 400, "float32", name)) for name in sys.argv[1:]]
print("open", flush=True)
sys.stdin.read()
"""


def test_beds_beyond_the_range_leave_its_last_ports_to_amplifiers_and_say_so(tmp_path):
    confined = (Path(__file__).parents[1] / "support" / "loopback.cfg").read_text()
    own_range = "MulticastPort = 17571\nBasePort = 17572\nPortRange = 16"
    (config := tmp_path / "lsl.cfg").write_text(confined.replace("PortRange = 128", own_range))
    env, names = {"LSLAPICFG": str(config)}, [f"amp-{number}" for number in range(4)]
    with Server(tmp_path / "state", "--lsl-out", env=env) as server, ictus.Client(server.url) as client:
        for number in range(10):
            client.admit(f"bed-{number}", f"P-{number}")
        until(lambda: server.log.count("PortRange") == 7)
        (problem,) = server.get("/healthz")["problems"]
        assert ("bed-3, bed-4" in problem, "raise PortRange" in problem) == (True, True)
        with Command("-c", AMPLIFIERS, *names, program=[sys.executable], env=env, stdin=-1) as amps, amps.process.stdin:
            amps.wait_for("open")
            until(lambda: {source["name"] for source in client.lsl_sources(wait_s=0.6)} >= {*names, "ictus-bed-2"})


def test_outlet_that_is_not_found_while_the_ports_are_used_up_is_told_why(monkeypatch):
    monkeypatch.setattr(ports, "port_range", lambda: range(17600, 17608))
    with contextlib.ExitStack() as taken:
        for port in ports.port_range():
            taken.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
        with pytest.raises(lsl.SourceNotFoundError) as raised:
            discovery.choose([], "amp")
    assert "ports 17600 to 17607 are used up" in raised.value.fact
    assert ports.shortage() is None


def test_beds_that_look_at_one_time_share_their_searches(monkeypatch):
    searches, together = [], threading.Barrier(32)
    monkeypatch.setattr(discovery, "discover", lambda wait_s: searches.append(wait_s) or ["amp"])
    with ThreadPoolExecutor(32) as beds:
        found = list(beds.map(lambda _: (together.wait(), discovery.look())[1], range(32)))
    assert (found, len(searches) < 8) == ([["amp"]] * 32, True)
