"""Forwarding a local LSL stream to a service over a websocket."""

import contextlib
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from queue import SimpleQueue
from typing import NamedTuple

from ictus.sdk import Client, StreamWriter
from ictus_signals.errors import ChannelError, IctusError
from ictus_signals.lsl import (
    Inlet,
    LslError,
    MarkerInlet,
    SourceLostError,
    SourceNotFoundError,
    Timeline,
    find_source,
    is_onset_marker,
)
from ictus_signals.stream import StreamInfo
from ictus_signals.units import is_voltage

_PULL_S = 0.1
_SILENCE_S = 5.0
"""An outlet that is cut off raises nothing, so after this long without a sample it is looked for afresh."""
_GATHER_S = 0.01
"""Outlets may push sample by sample, and a frame for each would swamp the service."""


@dataclass(frozen=True)
class Route:
    """Which outlet goes to which stream. `unit` and `channels` replace what the outlet declares."""

    source: str
    stream_id: str
    model: str
    markers: str | None = None
    unit: str | None = None
    channels: Sequence[str] | None = None
    rename: Mapping[str, str] = field(default_factory=dict)


class _Signal(NamedTuple):
    info: StreamInfo
    units: tuple[str, ...]


class Bridge:
    """Carries on through the loss of either side: the outlet is looked for again, and the writer resends."""

    def __init__(self, client: Client, route: Route, *, say: Callable[[str], None]) -> None:
        self._client, self._route, self._say = client, route, say
        self._onsets: SimpleQueue[float] = SimpleQueue()
        """The stamps of onset markers, on this machine's LSL clock."""
        self._sample_s = 0.0
        """When the latest sample came."""

    def run(self, *, wait: bool = False) -> None:
        """Forward until interrupted. Without `wait`, an outlet that is missing at the start is an error."""
        inlet = self._find(patiently=wait)
        with self._following_markers(patiently=wait):
            while True:
                inlet = self._forward_run(inlet)
                self._say(f"{self._route.source!r} is back with other channels or another rate; starting a new run")

    def _forward_run(self, inlet: Inlet) -> Inlet:
        """Forward one run, and return the first inlet whose signal does not fit it."""
        route, signal = self._route, self._describe(inlet)
        info = signal.info
        if route.unit is None and signal.units != inlet.units:
            self._say("warning: the outlet declares no unit, so microvolts are assumed; give another with --unit")
        with self._client.stream(
            route.stream_id,
            model=route.model,
            rate_hz=info.rate_hz,
            channels=info.channels,
            unit=signal.units,
            rename=route.rename,
        ) as writer:
            while self._describe(inlet) == signal:
                try:
                    self._forward(inlet, writer)
                except SourceLostError as error:
                    self._say(f"warning: {error}")
                inlet = self._find(patiently=True)
            writer.abort()  # nobody ended this stream: the ward must hear of it if the new run is refused
        return inlet

    def _forward(self, inlet: Inlet, writer: StreamWriter) -> None:
        rate_hz = inlet.info.rate_hz
        with inlet:
            if self._route.markers:
                inlet.clock_offset_s()  # the first call is slow, and must not hold samples up just at an onset
            self._say(f"Forwarding {self._route.source!r} to stream {self._route.stream_id!r}; Ctrl-C ends it")
            heard_s, timeline = time.monotonic(), None
            try:
                while time.monotonic() - heard_s < _SILENCE_S:
                    samples, stamps = inlet.pull(timeout_s=_PULL_S)
                    now_s = time.monotonic()
                    if len(stamps):
                        # The time for which the outlet was away becomes a gap.
                        away = max(1, round((now_s - self._sample_s) * rate_hz)) if writer.next_sample else 0
                        timeline = timeline or Timeline(rate_hz, first_sample=writer.next_sample + away)
                        heard_s = self._sample_s = now_s
                    if timeline:
                        drained = not inlet.backlog_s
                        for chunk in timeline.push(samples, stamps, now_s=now_s, drained=drained):
                            writer.send(chunk.samples, first_sample=chunk.first_sample)
                        self._mark_onsets(inlet, timeline, writer)
                        if drained and len(stamps) < _GATHER_S * rate_hz:
                            time.sleep(_GATHER_S)
            finally:
                for chunk in timeline.flush() if timeline else ():
                    writer.send(chunk.samples, first_sample=chunk.first_sample)
        raise SourceLostError(f"the LSL stream {inlet.source.name!r} has sent nothing for {_SILENCE_S:g} s")

    def _mark_onsets(self, inlet: Inlet, timeline: Timeline, writer: StreamWriter) -> None:
        while not self._onsets.empty() and timeline.time_of(0.0) is not None:
            onset_s = timeline.time_of(self._onsets.get() - inlet.clock_offset_s())
            if onset_s is not None and onset_s >= 0:
                writer.mark(onset_s)

    def _find(self, *, patiently: bool) -> Inlet:
        complaint = ""
        while True:
            try:
                return Inlet(find_source(self._route.source, timeout_s=5))
            except LslError as error:
                if not patiently or not (self._sample_s or isinstance(error, SourceNotFoundError | SourceLostError)):
                    raise
                if str(error) != complaint:
                    self._say(f"warning: still looking, since {(complaint := str(error))}")

    def _describe(self, inlet: Inlet) -> _Signal:
        channels, count = self._route.channels or inlet.info.channels, len(inlet.info.channels)
        if len(channels) != count:
            raise ChannelError(
                f"--channels lists {len(channels)} labels, but the outlet has {count}; give one for each"
            )
        # Beside declared voltages, a blank unit marks a trigger or a counter.
        blank = "" if any(map(is_voltage, inlet.units)) else "uV"
        units = tuple(self._route.unit or unit or blank for unit in inlet.units)
        return _Signal(StreamInfo(inlet.info.rate_hz, tuple(channels)), units)

    @contextlib.contextmanager
    def _following_markers(self, *, patiently: bool) -> Iterator[None]:
        if (name := self._route.markers) is None:
            yield
            return
        if not patiently:
            MarkerInlet(find_source(name, markers=True)).close()
        stop = threading.Event()
        thread = threading.Thread(target=self._follow_markers, args=(name, stop), daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _follow_markers(self, name: str, stop: threading.Event) -> None:
        while not stop.is_set():
            # Markers serve the measuring of delay only, so their loss must not stop the signal.
            with contextlib.suppress(IctusError), MarkerInlet(find_source(name, timeout_s=0, markers=True)) as inlet:
                self._say(f"Following the markers of {name!r}")
                while not stop.is_set():
                    if (marker := inlet.pull(timeout_s=_PULL_S)) and is_onset_marker(marker[0]):
                        self._onsets.put(marker[1] + inlet.clock_offset_s())
