"""Publishing a signal or markers."""

from collections.abc import Sequence
from typing import Any, Self

from ictus_signals.lsl.library import pylsl
from ictus_signals.stream import Samples, StreamInfo


class _Publication:
    def __init__(self, description: Any, *, buffer_s: int) -> None:
        self._outlet = pylsl().StreamOutlet(description, max_buffered=buffer_s)

    def wait_for_consumer(self, *, timeout_s: float) -> bool:
        """Block until an inlet has subscribed. What is pushed before that reaches nobody."""
        return bool(self._outlet.wait_for_consumers(timeout_s))

    def close(self) -> None:
        """Withdraw the stream. What is still on its way is lost."""
        self._outlet = None  # pylsl destroys an outlet with its last reference

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Outlet(_Publication):
    """A float32 EEG stream. liblsl drops the oldest samples when a consumer is more than `buffer_s` behind."""

    def __init__(
        self,
        name: str,
        info: StreamInfo,
        *,
        source_id: str = "",
        unit: str | Sequence[str] = "uV",
        buffer_s: int = 60,
        types: Sequence[str] = (),
    ) -> None:
        description = pylsl().StreamInfo(name, "EEG", len(info.channels), info.rate_hz, "float32", source_id or name)
        units = [unit] * len(info.channels) if isinstance(unit, str) else unit
        channels = description.desc().append_child("channels")
        for label, channel_unit, kind in zip(info.channels, units, types or [""] * len(units), strict=True):
            channel = channels.append_child("channel")
            channel.append_child_value("label", label).append_child_value("unit", channel_unit)
            if kind:
                channel.append_child_value("type", kind)
        super().__init__(description, buffer_s=buffer_s)

    def push(self, samples: Samples, *, last_stamp: float = 0.0) -> None:
        """Send samples × channels without blocking. The last gets `last_stamp`, by default the present LSL time."""
        self._outlet.push_chunk(samples, last_stamp)


class MarkerOutlet(_Publication):
    """A stream of text markers."""

    def __init__(self, name: str, *, source_id: str = "") -> None:
        super().__init__(pylsl().StreamInfo(name, "Markers", 1, 0.0, "string", source_id or name), buffer_s=60)

    def push(self, text: str, *, stamp: float = 0.0) -> None:
        """Send a marker, stamped by default with the present LSL time."""
        self._outlet.push_sample([text], stamp)
