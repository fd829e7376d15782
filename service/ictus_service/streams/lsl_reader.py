"""The threads that read an LSL signal and its markers, and look for them again when they are lost."""

import logging
import threading
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ictus_service.schemas.streams import Attachment
from ictus_signals import lsl
from ictus_signals.errors import IctusError
from ictus_signals.stream import Chunk

_POLL_S = 0.2
_RETRY_S = 0.4
_LONGEST_RETRY_S = 5.0
_DEAD_AFTER_S = 5.0
"""An outlet on a machine that has lost power never says goodbye."""
_log = logging.getLogger(__name__)


class Delivery(NamedTuple):
    """Samples, numbered from the start of their connection, and the state of that connection."""

    chunks: list[Chunk]
    stamp: float
    """Of the last sample, on the outlet's clock."""
    sent_at: float
    """The same as Unix time, or the time of arrival where that cannot be told."""
    backlog_s: float
    repeated: int
    reordered: int
    clock_jumps: int


class Receiver(Protocol):
    """Where the threads' findings go. Each method is called on a reading thread, and may block it."""

    def check(self, inlet: lsl.Inlet) -> Callable[[], None]:
        """Raise if a signal cannot be judged; otherwise return what to call once it is open."""

    def deliver(self, delivery: Delivery) -> None:
        """Take samples."""

    def report(self, error: IctusError) -> None:
        """Hear why there is no signal."""

    def mark(self, onset_s: float) -> None:
        """Take an onset, in seconds from the start of the connection."""

    def report_markers(self, error: IctusError | None) -> None:
        """Hear why there are no markers, or that they are being read."""


class LslReader:
    """Reads one attachment until `stopping` is set."""

    def __init__(self, attachment: Attachment, receiver: Receiver) -> None:
        self.stopping = threading.Event()
        self.reconnecting = threading.Event()
        """Set it to have the signal opened afresh."""
        self._attachment = attachment
        self._receiver = receiver
        self._reading: tuple[lsl.Inlet, lsl.Timeline] | None = None
        self._markers_tried = threading.Event()
        jobs = [(self._read_signal, receiver.report)]
        if attachment.markers:
            jobs.append((self._read_markers, self._markers_failed))
        else:
            self._markers_tried.set()
        self._threads = [threading.Thread(target=self._persist, args=job, name="lsl", daemon=True) for job in jobs]

    def start(self) -> None:
        """Start the threads."""
        for thread in self._threads:
            thread.start()

    def join(self) -> None:
        """Block until the threads have left liblsl, or for a few seconds."""
        for thread in self._threads:
            thread.join(timeout=3.0)

    def _persist(self, read: Callable[[], None], report: Callable[[IctusError], None]) -> None:
        while not self.stopping.is_set():
            pause_s = _RETRY_S
            try:
                read()
            except IctusError as error:
                report(error)
                if not isinstance(error, lsl.SourceNotFoundError | lsl.SourceLostError):
                    pause_s = 4 * _RETRY_S
            except Exception:
                if not self.stopping.is_set():
                    _log.exception("LSL reader failed")
                    report(lsl.LslError("reading it failed; see the service's log"))
                pause_s = _LONGEST_RETRY_S
            self.stopping.wait(pause_s)

    def _read_signal(self) -> None:
        self.reconnecting.clear()
        inlet = lsl.Inlet(lsl.find_source(self._attachment.source, timeout_s=0))
        opened = self._receiver.check(inlet)
        # A sender may start as soon as it has a consumer, and its first marker must not be missed.
        self._markers_tried.wait(3.0)
        if self.stopping.is_set():
            return
        timeline = lsl.Timeline(inlet.info.rate_hz)
        with inlet:
            opened()
            del opened  # it holds a history, which may not have been needed
            self._reading = (inlet, timeline)
            try:
                self._drain(inlet, timeline)
            finally:
                self._reading = None
                self._hand_over(timeline.flush(), timeline, backlog_s=0.0)

    def _drain(self, inlet: lsl.Inlet, timeline: lsl.Timeline) -> None:
        heard_at = time.monotonic()
        while not (self.stopping.is_set() or self.reconnecting.is_set()):
            samples, stamps = inlet.pull(timeout_s=_POLL_S)
            now, backlog_s = time.monotonic(), inlet.backlog_s
            chunks = timeline.push(samples, stamps, now_s=now, drained=not backlog_s)
            self._hand_over(chunks, timeline, backlog_s=backlog_s)
            if len(stamps):
                heard_at = now
            elif now - heard_at > _DEAD_AFTER_S:
                # An outlet that still answers is only idle, and leaving it could lose its next samples.
                if inlet.source not in lsl.discover():
                    raise lsl.SourceLostError(f"the LSL stream {inlet.source.name!r} no longer answers")
                heard_at = time.monotonic()

    def _hand_over(self, chunks: list[Chunk], timeline: lsl.Timeline, *, backlog_s: float) -> None:
        if chunks:
            age_s = lsl.local_clock() - timeline.last_stamp
            sent_at = time.time() - (age_s if 0 < age_s < 1 else 0.0)
            counts = (timeline.repeated, timeline.reordered, timeline.clock_jumps)
            self._receiver.deliver(Delivery(chunks, timeline.last_stamp, sent_at, backlog_s, *counts))

    def _read_markers(self) -> None:
        with lsl.MarkerInlet(lsl.find_source(self._attachment.markers or "", timeout_s=0, markers=True)) as markers:
            self._receiver.report_markers(None)
            self._markers_tried.set()
            stamps: list[float] = []
            while not self.stopping.is_set():
                if (marker := markers.pull(timeout_s=_POLL_S)) and lsl.is_onset_marker(marker[0]):
                    stamps = [*stamps[-99:], marker[1]]
                stamps = [stamp for stamp in stamps if not self._place(stamp, markers)]

    def _place(self, stamp: float, markers: lsl.MarkerInlet) -> bool:
        """Pass a marker on, and tell whether that could be done: it needs a sample to be placed against."""
        if (reading := self._reading) is None:
            return False
        inlet, timeline = reading
        if markers.source.hostname != inlet.source.hostname:
            stamp += markers.clock_offset_s() - inlet.clock_offset_s()
        if (onset_s := timeline.time_of(stamp)) is not None:
            self._receiver.mark(onset_s)
        return onset_s is not None

    def _markers_failed(self, error: IctusError) -> None:
        self._receiver.report_markers(error)
        self._markers_tried.set()
