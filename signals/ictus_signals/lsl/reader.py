"""The threads that read an LSL signal and its markers, and look for them again when they are lost."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

from ictus_signals.errors import IctusError
from ictus_signals.lsl.clocks import SignalClock, settled
from ictus_signals.lsl.connection import POLL_S, Connection, Delivery
from ictus_signals.lsl.discovery import ROUND_S, Source, choose, look, same_host
from ictus_signals.lsl.identity import Identity, Memory
from ictus_signals.lsl.inlet import Inlet, Marker, MarkerInlet
from ictus_signals.lsl.library import LslError, SourceLostError, SourceNotFoundError, local_clock
from ictus_signals.lsl.meanings import Action, Event, Vocabulary
from ictus_signals.lsl.options import Description, Options, describe
from ictus_signals.lsl.timeline import Timeline

_RETRY_S = 0.4
_LONGEST_RETRY_S = 5.0
_DEAD_AFTER_S = 5.0
"""An outlet on a machine that has lost power never says goodbye."""
_PATIENCE_S, _LONGEST_PATIENCE_S = 3.0, 60.0
"""How long a marker waits for its clock to be measured, and for a signal that hurries to reach it."""
_MOST_WAITING = 100
_log = logging.getLogger(__name__)


class Receiver(Protocol):
    """Where the threads' findings go. Each method is called on a reading thread, and may block it."""

    def check(self, description: Description) -> Callable[[], None]:
        """Raise if a signal cannot be judged; otherwise return what to call once it is open."""

    def deliver(self, delivery: Delivery) -> None:
        """Take samples."""

    def report(self, error: IctusError) -> None:
        """Hear why there is no signal."""

    def act(self, event: Event) -> None:
        """Take a marker. That of a trigger channel comes before its samples."""

    def follow_markers(self, source: Source, *, for_good: bool) -> None:
        """Hear that markers are being read, and whether only that host's will be from now on."""

    def report_markers(self, trouble: str) -> None:
        """Hear why there are no markers, or why one was not used."""


class _Waiting(NamedTuple):
    action: Action
    marker: Marker
    arrived_at: float


class Reader:
    """Reads one outlet until `stopping` is set. `memory` and `markers_host` are from an earlier process."""

    def __init__(
        self, options: Options, receiver: Receiver, *, memory: Memory | None = None, markers_host: str | None = None
    ) -> None:
        self.stopping = threading.Event()
        self.reconnecting = threading.Event()
        """Set it to have the signal opened afresh."""
        self._options = options
        self._receiver = receiver
        self._identity = Identity(memory, any_source_id=options.any_source_id)
        self._vocabulary = Vocabulary(options.codes)
        self._markers_host = markers_host
        self._signal = memory.origin if memory else None
        self._signal_tried = threading.Event()
        self._reading: tuple[Timeline, SignalClock] | None = None
        self._waiting: deque[_Waiting] = deque(maxlen=_MOST_WAITING)
        self._markers_tried = threading.Event()
        jobs = [(self._read_signal, receiver.report)]
        if options.markers:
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
                if not isinstance(error, SourceNotFoundError | SourceLostError):
                    pause_s = 4 * _RETRY_S
            except Exception:
                if not self.stopping.is_set():
                    _log.exception("LSL reader failed")
                    report(LslError("reading it failed; see the log"))
                pause_s = _LONGEST_RETRY_S
            self.stopping.wait(pause_s)

    def _read_signal(self) -> None:
        options = self._options
        self.reconnecting.clear()
        try:
            self._identity.note_in_sight(sources := look())
            source = choose(sources, options.source, host=options.host, is_same=self._identity.is_same)
            self._signal = source.origin
        finally:
            self._signal_tried.set()
        inlet = Inlet(source, rate_hz=options.rate_hz)
        description = describe(inlet, options)
        opened = self._receiver.check(description)
        # A sender may start as soon as it has a consumer, and its first marker must not be missed.
        self._markers_tried.wait(3.0)
        if self.stopping.is_set():
            return
        connection = Connection(inlet, description, options, deliver=self._receiver.deliver, act=self._receiver.act)
        with inlet:
            self._identity.note_alive(source)
            opened()
            del opened  # it may hold much memory that was not needed
            self._reading = (connection.timeline, connection.clock)
            try:
                self._drain(connection, source)
            finally:
                self._reading = None
                connection.finish()

    def _drain(self, connection: Connection, source: Source) -> None:
        heard_at = time.monotonic()
        while not (self.stopping.is_set() or self.reconnecting.is_set()):
            has_samples = connection.pull()
            self._identity.note_alive(source)
            if has_samples:
                heard_at = time.monotonic()
            elif time.monotonic() - heard_at > _DEAD_AFTER_S:
                # An outlet that still answers is only idle, and leaving it could lose its next samples.
                if source not in look() and source not in look():
                    raise SourceLostError(f"the LSL stream {source.name!r} no longer answers")
                heard_at = time.monotonic()

    def _read_markers(self) -> None:
        sources = look()
        self._signal_tried.wait(ROUND_S)
        beside, host = self._signal, self._markers_host
        source = choose(
            sources,
            self._options.markers or "",
            markers=True,
            beside=beside,
            is_same=lambda source: same_host(source.hostname, host or source.hostname),
        )
        with MarkerInlet(source) as inlet:
            self._follow(source, for_good=beside is not None)
            if not (source.is_text or inlet.decoder.has_words or self._options.codes):
                self._receiver.report_markers(f"No markers: {source.name!r} has numbers; name them in 'codes'")
            self._markers_tried.set()
            offset_s = inlet.clock_offset_s()
            while not self.stopping.is_set():
                if beside is None and (beside := self._signal) is not None:
                    if not same_host(beside.hostname, source.hostname):
                        self._waiting.clear()
                        return  # now that the signal's computer is known, choose again
                    self._follow(source, for_good=True)
                for marker in inlet.pull(timeout_s=POLL_S / 10 if self._waiting else POLL_S):
                    if (action := self._vocabulary.action_of(marker.text)) != "ignore":
                        self._waiting.append(_Waiting(action, marker, local_clock()))
                offset_s = inlet.clock_offset_s() or offset_s
                # In order, or the end of a stimulation could overtake its start.
                while self._waiting and self._place(self._waiting[0], source, offset_s):
                    self._waiting.popleft()

    def _follow(self, source: Source, *, for_good: bool) -> None:
        self._markers_host = source.hostname if for_good else None
        self._receiver.follow_markers(source, for_good=for_good)

    def _place(self, waiting: _Waiting, source: Source, offset_s: float | None) -> bool:
        """Pass a marker on or refuse it, and tell whether that is done: it needs a sample to be placed against."""
        if (reading := self._reading) is None or reading[0].time_of(0.0) is None or math.isnan(reading[1].heard_at):
            return False
        (timeline, clock), (action, marker, arrived_at), now = reading, waiting, local_clock()
        waited_s, beside = now - arrived_at, self._signal is not None and source.hostname == self._signal.hostname
        if offset_s is None or clock.offset_s is None:
            if waited_s < _PATIENCE_S and not (beside and abs(marker.stamp - timeline.last_stamp) < 1):
                return False
            offset_s = clock.offset_s
        elif settled(offset_s - clock.offset_s, same_host=beside) == 0:
            offset_s = clock.offset_s
        unix_ahead_s = time.time() - now
        stamp = clock.translate(marker.stamp, offset_s=offset_s or 0, arrived_at=arrived_at, unix_ahead_s=unix_ahead_s)
        if stamp is None and self._options.ignore_stamps and waited_s < _LONGEST_PATIENCE_S:
            stamp = arrived_at
        if stamp is not None and (at_s := timeline.time_of(stamp)) is not None:
            self._receiver.act(Event(action, at_s, marker.duration_s))
        elif waited_s < (_LONGEST_PATIENCE_S if not clock.is_live and now - clock.heard_at < 1 else _PATIENCE_S):
            return False
        else:
            self._receiver.report_markers(
                f"A marker of {source.name!r} was refused: its stamp is {marker.stamp - timeline.last_stamp:+.0f} s "
                "from the signal's, and fits no clock. Have its program stamp by the LSL clock"
            )
        return True

    def _markers_failed(self, error: IctusError) -> None:
        self._receiver.report_markers(f"No markers: {error.fact if isinstance(error, SourceNotFoundError) else error}")
        self._markers_tried.set()
