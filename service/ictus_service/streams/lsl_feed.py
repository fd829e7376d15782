"""An LSL attachment as the event loop sees it: what its reading threads find is applied here, in order."""

import asyncio
import contextlib
import dataclasses
import functools
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator

from ictus_service.ledger.book import Ledger
from ictus_service.models.registry import Registry
from ictus_service.runtime.logs import fields
from ictus_service.schemas.streams import Attachment, LslOrigin, Mark, Signal
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.streams.detectors import fit
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.live import LiveStream
from ictus_service.streams.marks import add_senders_mark
from ictus_service.streams.watching import give_up_detector
from ictus_signals import lsl
from ictus_signals.errors import ChannelError, IctusError
from ictus_signals.lsl import Delivery

_MOST_WAITING_BYTES = 64 * MEGABYTE
_ENTRY_BYTES = 1024
_LATEST_S = 1e12
_log = logging.getLogger(__name__)

Job = Callable[[], None]


class LslFeed:
    """Feeds a stream from LSL. `renew` starts a new run of it, which a change of rate calls for.

    The inlet is drained into a queue of this feed's own, because liblsl discards what it holds when an outlet closes.
    """

    def __init__(
        self,
        stream: LiveStream,
        attachment: Attachment,
        *,
        registry: Registry,
        settings: Settings,
        keeper: Keeper,
        ledger: Ledger,
        renew: Callable[[LiveStream], LiveStream],
    ) -> None:
        self.stream = stream
        self.connected = False
        self.outcomes: asyncio.Queue[IctusError | None] = asyncio.Queue(1)
        """How the latest attempt to connect went."""
        record = stream.record
        origin = lsl.Origin(**record.origin.model_dump()) if record.origin else None
        self.reader = lsl.Reader(
            lsl.Options(**attachment.model_dump(exclude={"model", "rename"})),
            self,
            memory=lsl.Memory(origin, record.outlet_uid, record.stay.signal_at) if origin else None,
            markers_host=record.markers_host,
        )
        self._attachment = attachment
        self._registry = registry
        self._settings = settings
        self._keeper = keeper
        self._ledger = ledger
        self._renew = renew
        self._loop = asyncio.get_running_loop()
        self._queue: asyncio.Queue[Job | Delivery | None] = asyncio.Queue()
        self._n_queued = 0
        """Those in the queue, and the one that is being worked on."""
        self._waiting_bytes = 0
        self._room = threading.Condition()
        self._released = asyncio.Event()
        self._last_failure: type[IctusError] | None = None
        self._offset = 0
        self._rate_hz = 1.0
        self._dates: list[lsl.Dates] = []
        self._counted = (0, 0, 0)
        self._signal_notes: list[str] = []

    async def run(self) -> None:
        """Read until stopped."""
        self.reader.start()
        try:
            while (item := await self._queue.get()) is not None and not self.reader.stopping.is_set():
                try:
                    if isinstance(item, Delivery):
                        await self._released.wait()
                        for _ in self._push(item):
                            await asyncio.sleep(0)
                    else:
                        item()
                except Exception:
                    self._fail()
                self._n_queued -= 1
                if self._n_queued:
                    await asyncio.sleep(0)
        finally:
            self.reader.stopping.set()
            await asyncio.to_thread(self.reader.join)

    def release(self) -> None:
        """Let samples through. Until then they wait, and only the connection is made."""
        self._released.set()

    async def settle(self) -> None:
        """Wait a little for samples that are on their way, and until those that have arrived are judged."""
        deadline = time.monotonic() + 2.0
        while self.connected and time.monotonic() < deadline:
            position = self.stream.next_sample
            await asyncio.sleep(0.02)
            if position == self.stream.next_sample and not self._waiting_bytes:
                return

    def stop(self, reason: str) -> None:
        """Give up the stream."""
        self.connected = False
        self.reader.stopping.set()
        self._released.set()
        self._queue.put_nowait(None)

    def date_of(self, sample: int) -> float:
        """See `Feed`."""
        return lsl.date_of(sample - self._offset, self._dates, rate_hz=self._rate_hz)

    def check(self, description: lsl.Description) -> Job:
        """See `Receiver`."""
        signal = Signal(
            model=self.stream.record.stay.model,
            rate_hz=description.info.rate_hz,
            channels=list(description.info.channels),
            unit=self._attachment.unit or list(description.units),
            rename=self._attachment.rename,
            types=list(description.types),
            exclude=list(description.exclude),
        )
        try:
            strict = signal.model == self.stream.record.stay.asked
            fitting = fit(self._registry, signal.model, signal, self._settings, strict=strict)
            fitted = asyncio.run_coroutine_threadsafe(fitting, self._loop).result()
        except ChannelError:
            if description.is_labelled or signal.exclude:
                raise
            raise ChannelError(
                f"the outlet has no channel labels, and the model {signal.model!r} cannot find its own among "
                f"ch1 to ch{len(signal.channels)}; label them, or give 'channels' in PUT /v1/streams/ID/lsl"
            ) from None
        return functools.partial(self._post, functools.partial(self._open, History(signal), fitted, description))

    def deliver(self, delivery: Delivery) -> None:
        """See `Receiver`. While the queue is full, samples wait in liblsl, which drops the oldest."""
        with self._room:
            while self._waiting_bytes > _MOST_WAITING_BYTES and not self.reader.stopping.is_set():
                self._room.wait(0.2)
            self._waiting_bytes += _size(delivery)
        self._post(delivery)

    def report(self, error: IctusError) -> None:
        """See `Receiver`."""
        self._post(functools.partial(self._conclude, error))

    def act(self, event: lsl.Event) -> None:
        """See `Receiver`."""
        self._post(functools.partial(self._act, event))

    def follow_markers(self, source: lsl.Source, *, for_good: bool) -> None:
        """See `Receiver`."""
        self._post(functools.partial(self._follow_markers, source.hostname if for_good else None))

    def report_markers(self, trouble: str) -> None:
        """See `Receiver`."""
        self._post(functools.partial(self._note, trouble))

    def _post(self, item: Job | Delivery) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._arrive, item)

    def _arrive(self, item: Job | Delivery) -> None:
        """Judge an ordinary chunk on the spot, if nothing waits before it."""
        is_short = isinstance(item, Delivery) and sum(len(chunk.samples) for chunk in item.chunks) <= self._rate_hz
        if isinstance(item, Delivery) and is_short and not self._n_queued and self._released.is_set():
            try:
                for _ in self._push(item):
                    pass
            except Exception:
                self._fail()
        else:
            self._n_queued += 1
            self._queue.put_nowait(item)

    def _fail(self) -> None:
        _log.exception("LSL samples could not be judged", extra=fields(stream=self.stream.id))
        give_up_detector(self.stream)
        self.reader.reconnecting.set()

    def _open(self, history: History, fitted: Fitted, description: lsl.Description) -> None:
        before, signal = self.stream.record.signal, history.signal
        if before is not None and before.rate_hz != signal.rate_hz:
            self.stream = self._renew(self.stream)
        stream = self.stream
        stream.record.origin = LslOrigin(**dataclasses.asdict(description.source.origin))
        stream.record.outlet_uid, stream.changed = description.source.uid, True
        # The time without signal stays in the count of samples, so stream time keeps step with the wall.
        away = max(1, round(stream.arrival.silent_s * signal.rate_hz))
        self._offset, self._rate_hz = stream.next_sample + (away if stream.next_sample else 0), signal.rate_hz
        self._counted = (0, 0, 0)
        same = before is not None and before.model_copy(update={"model": signal.model}) == signal
        if signal.model != stream.record.stay.model:  # the ward has decided otherwise since `check`
            stream.fitted = None
            self.reader.reconnecting.set()
        elif not same or stream.detector is None:
            stream.describe(history, fitted)
            self._keeper.save([stream])
        stream.notes = [*description.notes, *(note for note in stream.notes if note not in self._signal_notes)]
        self._signal_notes = list(description.notes)
        self._conclude(None)

    def _conclude(self, error: IctusError | None) -> None:
        if not error or type(error) is not self._last_failure:
            level, event = (logging.WARNING, "LSL not read") if error else (logging.INFO, "LSL connected")
            _log.log(level, event, extra=fields(stream=self.stream.id, reason=error and str(error)))
        self._last_failure = type(error) if error else None
        self.connected = error is None
        # This goes into the ward's alert, which is no place for advice on networks.
        fact = error.fact if isinstance(error, lsl.SourceNotFoundError) else str(error)
        self.stream.trouble = fact if error else None
        if self.outcomes.full():
            self.outcomes.get_nowait()
        self.outcomes.put_nowait(error)

    def _follow_markers(self, host: str | None) -> None:
        self.stream.record.markers_host, self.stream.changed = host, True
        self._note(None)

    def _note(self, text: str | None) -> None:
        self.stream.notes = [*self._signal_notes, *filter(None, [text])]

    def _act(self, event: lsl.Event) -> None:
        at_s = event.at_s + self._offset / self._rate_hz
        if event.action != "seizure":
            self.stream.blank(at_s, event.blank_s(self._attachment.blank_s))
        elif 0 <= at_s < _LATEST_S:
            duration_s = event.duration_s and min(event.duration_s, _LATEST_S)
            add_senders_mark(self._ledger, self.stream, Mark(onset_s=round(at_s, 4), duration_s=duration_s))
        else:
            self._note(f"A marker was not used: it lies {-at_s:.1f} s before the first sample")

    def _push(self, delivery: Delivery) -> Iterator[None]:
        """Judge samples, and yield between their seconds so that the other beds can have a turn."""
        stream, second, is_first = self.stream, int(self._rate_hz), True
        self._dates = delivery.dates
        try:
            for first, samples in delivery.chunks:
                for start in range(0, len(samples), second):
                    if not is_first:
                        yield
                    if self.reader.stopping.is_set() or stream.detector is None:
                        return
                    stream.push(self._offset + first + start, samples[start : start + second], sent_at=delivery.sent_at)
                    is_first = False
        finally:
            with self._room:
                self._waiting_bytes -= _size(delivery)
                self._room.notify()
        if not math.isnan(delivery.stamp):
            stream.arrival.rate.push(stream.next_sample, delivery.stamp, nominal_hz=self._rate_hz)
        stream.arrival.lag_s = delivery.backlog_s + max(0.0, time.time() - delivery.sent_at)
        counts = (delivery.repeated, delivery.reordered, delivery.clock_jumps)
        if counts != self._counted:
            repeated, reordered, jumps = (now - before for now, before in zip(counts, self._counted, strict=True))
            stream.tally.repeated += repeated
            stream.tally.reordered += reordered
            stream.tally.clock_jumps += jumps
            stream.tally.lost -= jumps  # a jump skips one index, which was no sample
            self._counted = counts


def _size(delivery: Delivery) -> int:
    return _ENTRY_BYTES + sum(chunk.samples.nbytes for chunk in delivery.chunks)
