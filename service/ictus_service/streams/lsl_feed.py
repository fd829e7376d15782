"""An LSL attachment as the event loop sees it: what its reading threads find is applied here, in order."""

import asyncio
import contextlib
import functools
import logging
import threading
import time
from collections.abc import Callable

from ictus_service.ledger.book import Ledger
from ictus_service.models.registry import Registry
from ictus_service.runtime.logs import fields
from ictus_service.schemas.streams import Attachment, Mark, Signal
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.streams.detectors import fit
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.live import LiveStream
from ictus_service.streams.lsl_reader import Delivery, LslReader
from ictus_service.streams.marks import add_senders_mark
from ictus_signals import lsl
from ictus_signals.errors import ChannelError, IctusError
from ictus_signals.units import is_voltage

_MOST_WAITING_BYTES = 64 * MEGABYTE
_ENTRY_BYTES = 1024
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
        self.reader = LslReader(attachment, self)
        self._attachment = attachment
        self._registry = registry
        self._settings = settings
        self._keeper = keeper
        self._ledger = ledger
        self._renew = renew
        self._loop = asyncio.get_running_loop()
        self._queue: asyncio.Queue[Job | Delivery | None] = asyncio.Queue()
        self._waiting_bytes = 0
        self._room = threading.Condition()
        self._released = asyncio.Event()
        self._last_failure: type[IctusError] | None = None
        self._offset = 0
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
                        await self._push(item)
                    else:
                        item()
                except Exception:
                    _log.exception("LSL samples could not be judged", extra=fields(stream=self.stream.id))
                    self.stream.fail()
                    self.reader.reconnecting.set()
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

    def check(self, inlet: lsl.Inlet) -> Job:
        """See `Receiver`."""
        signal, notes = self._describe(inlet)
        try:
            strict = signal.model == self.stream.record.stay.asked
            fitted = fit(self._registry, signal.model, signal, self._settings, strict=strict)
        except ChannelError:
            if inlet.labelled or self._attachment.channels is not None:
                raise
            raise ChannelError(
                f"the outlet has no channel labels, and the model {signal.model!r} cannot find its own among "
                f"ch1 to ch{len(signal.channels)}; label them, or give 'channels' in PUT /v1/streams/ID/lsl"
            ) from None
        return functools.partial(self._post, functools.partial(self._open, History(signal), fitted, notes))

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

    def mark(self, onset_s: float) -> None:
        """See `Receiver`."""
        self._post(functools.partial(self._mark, onset_s))

    def report_markers(self, error: IctusError | None) -> None:
        """See `Receiver`."""
        self._post(functools.partial(self._note, f"No markers: {error}" if error else None))

    def _post(self, item: Job | Delivery) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self._queue.put_nowait, item)

    def _describe(self, inlet: lsl.Inlet) -> tuple[Signal, list[str]]:
        attachment, count = self._attachment, len(inlet.info.channels)
        if attachment.channels is not None and len(attachment.channels) != count:
            raise lsl.LslError(f"{len(attachment.channels)} labels were given, but the LSL stream has {count} channels")
        notes = []
        if not inlet.labelled and attachment.channels is None:
            notes.append(f"The outlet has no channel labels, so they are ch1 to ch{count}; give them as 'channels'")
        units = list(inlet.units)
        if attachment.unit is None and not any(map(is_voltage, units)) and not all(units):
            # Microvolts are LSL's convention for EEG, and the amplitude check catches a wrong guess.
            notes.append("The outlet declares no unit, so microvolts are assumed; give another as 'unit'")
            units = [unit or "uV" for unit in units]
        signal = Signal(
            model=self.stream.record.stay.model,
            rate_hz=inlet.info.rate_hz,
            channels=attachment.channels or [label[:256] for label in inlet.info.channels],
            unit=attachment.unit or [unit[:256] for unit in units],
            rename=attachment.rename,
        )
        return signal, notes

    def _open(self, history: History, fitted: Fitted, notes: list[str]) -> None:
        before, signal = self.stream.record.signal, history.signal
        if before is not None and before.rate_hz != signal.rate_hz:
            self.stream = self._renew(self.stream)
        stream = self.stream
        # The time without signal stays in the count of samples, so stream time keeps step with the wall.
        away = max(1, round((time.monotonic() - stream.heard_at) * signal.rate_hz))
        self._offset = stream.next_sample + (away if stream.next_sample else 0)
        self._counted = (0, 0, 0)
        same = before is not None and before.model_copy(update={"model": signal.model}) == signal
        if signal.model != stream.record.stay.model:  # the ward has decided otherwise since `check`
            stream.fitted = None
            self.reader.reconnecting.set()
        elif not same or stream.detector is None:
            stream.describe(history, fitted)
            self._keeper.save([stream])
        stream.notes = [*notes, *(note for note in stream.notes if note not in self._signal_notes)]
        self._signal_notes = notes
        self._conclude(None)

    def _conclude(self, error: IctusError | None) -> None:
        trouble = str(error) if error else None
        if not error or type(error) is not self._last_failure:
            level, event = (logging.WARNING, "LSL not read") if error else (logging.INFO, "LSL connected")
            _log.log(level, event, extra=fields(stream=self.stream.id, reason=trouble))
        self._last_failure = type(error) if error else None
        self.connected = error is None
        self.stream.trouble = trouble
        if self.outcomes.full():
            self.outcomes.get_nowait()
        self.outcomes.put_nowait(error)

    def _note(self, text: str | None) -> None:
        self.stream.notes = [*self._signal_notes, *filter(None, [text])]

    def _mark(self, onset_s: float) -> None:
        if (signal := self.stream.record.signal) and 0 <= (at_s := onset_s + self._offset / signal.rate_hz) < 1e12:
            add_senders_mark(self._ledger, self.stream, Mark(onset_s=round(at_s, 4)))

    async def _push(self, delivery: Delivery) -> None:
        stream = self.stream
        with self._room:
            self._waiting_bytes -= _size(delivery)
            self._room.notify()
        rate_hz = stream.record.signal.rate_hz if stream.record.signal else 1.0
        second = int(rate_hz)
        for first, samples in delivery.chunks:
            for start in range(0, len(samples), second):
                if start or not self._queue.empty():
                    await asyncio.sleep(0)
                if self.reader.stopping.is_set() or stream.detector is None:
                    return
                stream.push(self._offset + first + start, samples[start : start + second], sent_at=delivery.sent_at)
        stream.rate.push(stream.next_sample, delivery.stamp, nominal_hz=rate_hz)
        stream.lag_s = delivery.backlog_s + max(0.0, time.time() - delivery.sent_at)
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
