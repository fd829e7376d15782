"""Outlets made with pylsl alone, as an amplifier's own software would make them."""

import contextlib
import uuid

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
def amplifier(name, channels, *, rate_hz=400.0, unit="microvolts", source_id=None, dtype="float32"):
    """`channels` is the labels, or their number for an outlet without a description."""
    count = channels if isinstance(channels, int) else len(channels)
    info = pylsl().StreamInfo(name, "EEG", count, rate_hz, dtype, source_id or name)
    if not isinstance(channels, int):
        described = info.desc().append_child("channels")
        for label in channels:
            described.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
    made = Amplifier(pylsl().StreamOutlet(info))
    try:
        yield made
    finally:
        made.outlet = None
