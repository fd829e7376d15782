"""Forwarding a local LSL stream to a service over a websocket."""

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from queue import Empty, SimpleQueue

from ictus.amplifiers.publishing import Publisher
from ictus.sdk import Client, ServiceError, StreamWriter, UnreachableError
from ictus_signals import lsl
from ictus_signals.errors import IctusError

_FIND_S = 5.0
_GATHER_S = 0.01
"""Outlets may push sample by sample, and a frame for each would swamp the service."""


@dataclass(frozen=True)
class Route:
    """Which outlet goes to which stream."""

    outlet: lsl.Options
    stream_id: str
    model: str
    rename: Mapping[str, str] = field(default_factory=dict)


class Bridge:
    """Carries on through the loss of either side: the outlet is looked for again, and the writer resends.

    It is the `Receiver` of an LSL reader, whose threads do the work.
    """

    def __init__(self, client: Client, route: Route, *, say: Callable[[str], None], lsl_out: bool = False) -> None:
        self._client, self._route, self._say = client, route, say
        self._publisher = Publisher(client, route.stream_id, say=say) if lsl_out else None
        self._fatal: SimpleQueue[IctusError] = SimpleQueue()
        self._writer: StreamWriter | None = None
        self._signal: lsl.Description | None = None
        """That of the latest run."""
        self._offset: int | None = None
        """From a connection's count of samples to the run's, once it has had one."""
        self._heard_s = 0.0
        self._give_up_s = 0.0
        self._complaints: dict[str, str] = {}

    def run(self, *, wait: bool = False) -> None:
        """Forward until interrupted. Without `wait`, an outlet that is missing at the start is an error."""
        outlet = self._route.outlet
        if outlet.markers and not wait:
            try:
                lsl.find_source(outlet.markers, markers=True)
            except lsl.LslError as error:
                if isinstance(error, lsl.SourceNotFoundError):  # of several, the signal's host will choose
                    raise
        self._give_up_s = float("inf") if wait else time.monotonic() + _FIND_S
        reader = lsl.Reader(outlet, self)
        with self._publisher or contextlib.nullcontext():
            try:
                reader.start()
                while True:
                    with contextlib.suppress(Empty):
                        raise self._fatal.get(timeout=0.2)  # Windows cannot interrupt an endless wait
            except BaseException as cause:
                reader.stopping.set()
                reader.join()
                if self._writer is not None:
                    self._writer.__exit__(type(cause), cause, None)
                raise

    def stop(self, error: IctusError) -> None:
        """Have `run` raise an error, from any thread. The stream is dropped, so the ward hears that it is lost."""
        self._fatal.put(error)

    def check(self, description: lsl.Description) -> Callable[[], None]:
        """Go on with the run if the signal is the same, or else begin another."""
        before = self._signal and self._signal._replace(source=description.source)
        if self._writer is None or description != before:
            for text in description.notes:
                self._say(f"warning: {text}")
            self._begin_run(description)
        return self._opened

    def deliver(self, delivery: lsl.Delivery) -> None:
        """Send samples on."""
        offset, chunks = self._place(), delivery.chunks
        assert self._writer is not None
        assert self._signal is not None
        if self._publisher:
            dates = [each._replace(first_sample=each.first_sample + offset) for each in delivery.dates]
            self._publisher.note(dates)
        try:
            for chunk in chunks:
                self._writer.send(chunk.samples, first_sample=offset + chunk.first_sample)
        except ServiceError as error:  # the token is revoked, or somebody has taken the stream over
            self.stop(error)
        self._heard_s = time.monotonic()
        if not delivery.backlog_s and len(chunks[-1].samples) < _GATHER_S * self._signal.info.rate_hz:
            time.sleep(_GATHER_S)

    def report(self, error: IctusError) -> None:
        """What is wrong at the start is most likely a typing error. Later on, the amplifier may yet be put right."""
        is_absent = isinstance(error, lsl.SourceNotFoundError | lsl.SourceLostError)
        if self._signal is None and (not is_absent or time.monotonic() > self._give_up_s):
            self.stop(error)
        elif self._signal is not None or self._give_up_s == float("inf"):
            self._complain("signal", f"still looking, since {error}")

    def act(self, event: lsl.Event) -> None:
        """Send a mark or a blanking on."""
        if self._writer is None or self._signal is None:
            return
        at_s = event.at_s + self._place() / self._signal.info.rate_hz
        if event.action != "seizure":
            self._writer.blank(event.blank_s(self._route.outlet.blank_s), start_s=max(at_s, 0.0))
        elif at_s >= 0:
            self._writer.mark(round(at_s, 4), event.duration_s)
        else:
            self.report_markers(f"A marker was not used: it lies {-at_s:.1f} s before the first sample")

    def follow_markers(self, source: lsl.Source, *, for_good: bool) -> None:
        """Say that markers are being read."""
        self._complaints.pop("markers", None)
        self._say(f"Following the markers of {source.name!r} on {source.hostname}")

    def report_markers(self, trouble: str) -> None:
        """Markers must never stop the signal."""
        self._complain("markers", trouble)

    def _begin_run(self, signal: lsl.Description) -> None:
        """The old run is kept until the service has taken the new one, for a signal that returns as it was."""
        old = self._writer
        try:
            writer = self._open(signal)
        except UnreachableError:
            if old is None or not old.connected:
                raise
            old.abort()  # the service may be keeping the bed for it
            self._writer = None
            writer = self._open(signal)
        if old is not None:
            old.abort()
            self._say(f"{self._route.outlet.source!r} is back with other channels or another rate; this is a new run")
        self._writer, self._signal = writer, signal
        if self._publisher:
            self._publisher.begin_run(signal.info.rate_hz)

    def _open(self, signal: lsl.Description) -> StreamWriter:
        return self._client.stream(
            self._route.stream_id,
            model=self._route.model,
            rate_hz=signal.info.rate_hz,
            channels=signal.info.channels,
            unit=signal.units,
            rename=self._route.rename,
            types=signal.types,
            exclude=signal.exclude,
            replay=self._route.outlet.replay,
            bridged=True,
            on_epoch=self._publisher.push_epoch if self._publisher else None,
        )

    def _opened(self) -> None:
        assert self._signal is not None
        self._offset, host = None, self._signal.source.hostname
        self._complaints.pop("signal", None)
        self._say(
            f"Forwarding {self._route.outlet.source!r} on {host} to stream {self._route.stream_id!r}; Ctrl-C ends it"
        )

    def _place(self) -> int:
        """The time for which the outlet was away becomes a gap."""
        if self._offset is None and self._writer is not None and self._signal is not None:
            away = max(1, round((time.monotonic() - self._heard_s) * self._signal.info.rate_hz))
            self._offset = self._writer.next_sample and self._writer.next_sample + away
        return self._offset or 0

    def _complain(self, topic: str, text: str) -> None:
        if self._complaints.get(topic) != (fact := text.partition(" (found: ")[0]):
            self._complaints[topic] = fact
            self._say(f"warning: {text}")
