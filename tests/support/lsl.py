"""Outlets made with pylsl alone, as an amplifier's own software would make them."""

import contextlib
import ctypes
import socket
import uuid
from concurrent.futures import ThreadPoolExecutor

import pytest

from ictus_signals.lsl.library import pylsl


def unique(name):
    """Other tests are on the same loopback at the same time."""
    return f"{name}-{uuid.uuid4().hex[:8]}"


class Amplifier:
    def __init__(self, outlet):
        self.outlet = outlet

    def wait(self):
        assert self.outlet.wait_for_consumers(30)
        return self

    def push(self, samples, start=0, stop=None, *, size=40, origin=None, rate_hz=400.0):
        """Push at full speed: with liblsl's default stamps, or with exact ones that count from `origin`."""
        stop = len(samples) if stop is None else stop
        for first in range(start, stop, size):
            last = min(first + size, stop)
            self.outlet.push_chunk(samples[first:last], 0.0 if origin is None else origin + (last - 1) / rate_hz)
        return self


@contextlib.contextmanager
def amplifier(
    name,
    channels,
    *,
    rate_hz=400.0,
    unit="microvolts",
    source_id=None,
    dtype="float32",
    kind="EEG",
    host=None,
    **fields,
):
    """`channels` is the labels, or their number for an outlet without a description.

    `unit` and the further `fields` of a channel are one text for all, or a list.
    """
    count = channels if isinstance(channels, int) else len(channels)
    info = pylsl().StreamInfo(name, kind, count, rate_hz, dtype, name if source_id is None else source_id)
    if not isinstance(channels, int):
        described = info.desc().append_child("channels")
        for index in range(count):
            channel = described.append_child("channel")
            for field, texts in {"label": channels, "unit": unit, **fields}.items():
                channel.append_child_value(field, texts if isinstance(texts, str) else texts[index])
    made = Amplifier(_on_host(host, pylsl().StreamOutlet, info) if host else pylsl().StreamOutlet(info))
    try:
        yield made
    finally:
        made.outlet = None


def markers(name, channels=1, *, dtype="string", kind="Markers", **options):
    return amplifier(name, channels, rate_hz=0.0, dtype=dtype, kind=kind, **options)


def inlet_of(name):
    """An ordinary pylsl inlet, subscribed."""
    (found,) = pylsl().resolve_byprop("name", name, timeout=30)
    inlet = pylsl().StreamInlet(found)
    inlet.open_stream(30)
    return inlet


def pull_until(inlet, is_last):
    """Return (values, stamp) of each sample, up to one that meets a condition."""
    pulled = []
    while not pulled or not is_last(*pulled[-1]):
        pulled.append(inlet.pull_sample(60))
        assert pulled[-1][1] is not None, pulled[-5:]
    return pulled


def _on_host(host, make, *arguments):
    """Call `make` on a thread with a host name of its own, which is where liblsl gets an outlet's from."""

    def call():
        new_uts_namespace = 0x04000000
        if getattr(ctypes.CDLL(None), "unshare", lambda _: 1)(new_uts_namespace):
            pytest.skip("a second host name needs Linux and root")
        socket.sethostname(host)
        return make(*arguments)

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(call).result()
