"""All the streams of this node, and who may feed which."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Any

from ictus_service.alerts.store import AlertFilter
from ictus_service.errors import ConflictError, FullError, NotFoundError, TakenError
from ictus_service.ledger.documents import Document, Parting, StoredMark
from ictus_service.models.registry import Registry
from ictus_service.runtime.logs import fields
from ictus_service.runtime.tasks import Tasks
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.streams import Attachment, Hello, Signal
from ictus_service.storage.database import DISK_ERRORS
from ictus_service.streams import carrying, course
from ictus_service.streams.context import Context, Feed
from ictus_service.streams.detectors import fit
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.live import LiveStream
from ictus_service.streams.lsl_feed import LslFeed
from ictus_service.streams.peers import Peers
from ictus_service.streams.record import StreamRecord
from ictus_service.streams.stay import Stay, new_admission, parting_id
from ictus_signals.lsl import SourceNotFoundError

_VACATE_S = 3.0
_FIND_S = 5.0
_log = logging.getLogger(__name__)


class Ward:
    """Opens, resumes, attaches and forgets streams. Whatever concerns one id is done in turn."""

    def __init__(self, context: Context, registry: Registry, keeper: Keeper) -> None:
        self.streams: dict[str, LiveStream] = {}
        self.peers = Peers()
        self.ready = False
        """Whether the streams of the last process are back, and the node is not stopping."""
        self._context = context
        self._settings = context.settings
        self._registry = registry
        self._keeper = keeper
        self._turns: dict[str, asyncio.Event] = {}
        self._tasks = Tasks()

    def get(self, stream_id: str) -> LiveStream:
        """Return a stream of this node."""
        if stream_id not in self.streams:
            raise NotFoundError(f"there is no stream {stream_id!r}; /v1/streams lists them")
        return self.streams[stream_id]

    def was_deleted(self, record: StreamRecord) -> bool:
        """Tell whether the cluster's record is of a bed that has been deleted since."""
        return carrying.was_deleted(record, self._context.ledger)

    async def open(self, stream_id: str, hello: Hello, feed: Feed) -> LiveStream:
        """Give a websocket its stream: the run in progress if the hello fits that, or else a new one."""
        signal = Signal(**hello.model_dump(include=set(Signal.model_fields)))
        async with self.turn(stream_id):
            # First, so that a hello which is refused disturbs nobody.
            known = self.streams[stream_id].record if stream_id in self.streams else self.peers.peek(stream_id)
            expected = known.stay.model_for(hello.model) if known else hello.model
            fitted = await self._fit(expected, signal)
            self._check_room(stream_id)
            await self._take(stream_id, run=hello.run)
            stream = self.streams.get(stream_id)
            if stream is not None:
                await self._vacate(stream, run=hello.run)
            model = stream.record.stay.model_for(hello.model) if stream else hello.model
            fitted = fitted if model == expected else await self._fit(model, signal)
            if stream is None or not _continues(stream.record, hello):
                stream = self._install(self._new_run(stream_id, model, **({"run": hello.run} if hello.run else {})))
            if signal != stream.record.signal or stream.detector is None or stream.record.model != fitted.model:
                history = await asyncio.to_thread(History, signal)
                self._choose(stream, model, asked=hello.model, by=None)
                stream.describe(history, fitted)
            if self.streams.get(stream_id) is not stream:
                raise TakenError(f"stream {stream_id!r} was taken away while it was being opened; connect again")
            stream.record.bridged = hello.bridged
            stream.connect(feed, replay=hello.replay)
            self._keeper.save([stream])
            await self.peers.share_stream(stream_id)
            return stream

    async def attach(self, stream_id: str, attachment: Attachment, *, wait: bool, by: str | None) -> LiveStream:
        """Start a run that reads LSL. Without `wait` it is refused unless the source is there and fits.

        A person's choice of model stands. With `by` None it is the command line's, which counts as a sender's hello.
        """
        async with self.turn(stream_id):
            await self.peers.fetch_model(attachment.model)
            await self._registry.card(attachment.model)
            self._check_room(stream_id)
            await self._take(stream_id)
            old = self.streams.get(stream_id)
            if old is not None and old.feed is not None and not old.record.lsl:
                await self._vacate(old, run=None)
            model = old.record.stay.model_for(attachment.model) if old and by is None else attachment.model
            stream = self._new_run(stream_id, model, lsl=attachment)
            stream.record.stay.model, stream.record.stay.asked = model, attachment.model
            # The old attachment reads on until the new one has proved itself, so a typing error costs nothing.
            feed = self._read(stream, attachment, held=not wait)
            try:
                if not wait:
                    await _connection(feed)
            except BaseException:
                feed.stop("it could not be attached")
                if old is None:
                    await self.peers.release(stream_id)
                raise
            self._install(stream)
            self._choose(stream, model, asked=attachment.model, by=by)
            stream.use(stream.fitted)
            await self.peers.share_stream(stream_id)
            feed.release()
            return stream

    async def bed_for(self, stay: Stay) -> LiveStream:
        """Return a stay's bed, within its `turn`. One that does not exist yet is made with that stay."""
        stream_id = stay.admission.stream
        self._check_room(stream_id)
        await self._take(stream_id)
        if stream_id in self.streams:
            return self.streams[stream_id]
        return self._install(LiveStream(StreamRecord(id=stream_id, model=stay.model, stay=stay), self._context))

    async def detach(self, stream_id: str) -> LiveStream:
        """End a stream that reads LSL."""
        async with self.turn(stream_id):
            feed = self.get(stream_id).feed
            if not isinstance(feed, LslFeed):
                raise NotFoundError(f"stream {stream_id!r} is not attached to LSL")
            await feed.settle()
            self.end(feed.stream, "the stream was detached")
            return feed.stream

    def end(self, stream: LiveStream, reason: str) -> None:
        """Finish a run in good order."""
        course.end(stream, reason)
        self._keeper.save([stream])
        _log.info("stream ended", extra=fields(stream=stream.id, reason=reason))

    async def forget(self, stream_id: str, *, by: str | None) -> None:
        """End a stream and its stay, and take it off the ward."""
        async with self.turn(stream_id):
            self._retire(self.get(stream_id), "the stream was deleted", by=by)
            await self.peers.release(stream_id)

    def drop(self, stream_id: str, reason: str) -> None:
        """Take a stream off this node, and leave its alerts as they are."""
        if (stream := self.streams.pop(stream_id, None)) is not None:
            course.suspend(stream, reason)
            stream.release()
            self._keeper.forget(stream)

    async def bring_back(self, record: StreamRecord, *, alive_at: float) -> None:
        """Carry on a stream that this node had until a Unix time, unless another has it now."""
        if (spell := record.stay.spell) is not None:
            spell.end_at = max(spell.end_at, alive_at)
            self._context.ledger.put(spell)
        try:
            newer = await self.peers.claim(record.id, wait=False)
        except TakenError:
            self._keeper.forget(LiveStream(record, self._context))
        else:
            latest = newer if newer is not None and newer.saved_at > record.saved_at else record
            await self._restore(latest, why="the service was restarted")

    async def _restore(self, record: StreamRecord, *, why: str) -> None:
        """Carry on a run from an earlier process or another node."""
        record = record.model_copy(deep=True)
        carrying.enter(record, self._context.ledger)
        last = await self._last_seizure(record)
        await carrying.check_recording(record, self._context.recordings)
        stream = LiveStream(record, self._context, last_seizure=last)
        stream.next_sample = carrying.reached(record, last)
        stream.interrupt(why)
        stream.next_sample = carrying.resume_at(record, last)
        self.drop(record.id, why)
        self.streams[record.id] = stream
        stream.take_up()
        carrying.move_marks(stream, self._context.ledger)
        if record.lsl and not record.ended:
            self._read(stream, record.lsl, held=False)

    def follow(self, document: Document) -> None:
        """Hear of a change in the ledger."""
        if isinstance(document, StoredMark) and (stream := self.streams.get(document.stream)):
            stream.mark_changed(document)

    async def adopt(self, stream_id: str) -> None:
        """Take over a stream whose node has died."""
        with contextlib.suppress(TakenError):
            async with self.turn(stream_id):
                await self._take(stream_id, wait=False)
                if stream_id not in self.streams:
                    await self.peers.release(stream_id)  # it was claimed but never opened, or has been deleted

    async def stop(self) -> None:
        """Let go of every feed, and save where each stream stands."""
        for stream in self.streams.values():
            course.suspend(stream, "the service is stopping")
            stream.interrupt("the service was stopped")
        self._keeper.save(self.streams.values())
        self._keeper.save_trends(self.streams.values())
        await self._tasks.finish(timeout_s=4.0)

    async def _take(self, stream_id: str, *, run: str | None = None, wait: bool = True) -> None:
        record = await self.peers.claim(stream_id, run=run, wait=wait)
        if record is not None and not self.was_deleted(record):
            # A bed that stood idle was not written of, and has been no better watched since.
            if (spell := record.stay.spell) is not None and spell.reason is not None:
                spell.end_at = time.time()
            await self._restore(record, why="the stream is moving to another node")

    async def _fit(self, model: str, signal: Signal) -> Fitted:
        await self.peers.fetch_model(model)
        return await fit(self._registry, model, signal, self._settings, strict=model == signal.model)

    def _choose(self, stream: LiveStream, model: str, *, asked: str, by: str | None) -> None:
        stay = stream.record.stay
        changed, stay.asked = stay.choose(model, by_ward=by is not None), asked
        if stay.signal_at is None and not stay.chosen:
            self._recall(stay)
        if changed or not self._context.ledger.events(stay.admission.id):
            stream.note("model", by=by)

    def _recall(self, stay: Stay) -> None:
        """A sender may bring back the model that its bed had before it was forgotten, whoever lies in it now."""
        ledger = self._context.ledger
        for earlier in ledger.stays(stay.admission.stream):
            parting = ledger.find(earlier.id, parting_id(earlier.id))
            if isinstance(parting, Parting) and stay.model in parting.models:
                stay.follow(earlier, parting)
                return

    def _new_run(self, stream_id: str, model: str, **values: Any) -> LiveStream:
        """Return a run that is not the bed's yet, with a copy of its stay."""
        old = self.streams.get(stream_id)
        stay = old.record.stay.model_copy() if old else Stay(admission=new_admission(stream_id), model=model)
        return LiveStream(StreamRecord(id=stream_id, model=model, stay=stay, **values), self._context)

    def _install(self, stream: LiveStream) -> LiveStream:
        if (old := self.streams.get(stream.id)) is not None:
            # Its technical alerts end with it, and are not the new run's to carry on.
            old.account.close()
            course.end(old, "a new run has begun")
            old.release()
            stream.faults.active.clear()
            stream.record.stay = old.record.stay
            self._keeper.save_trends([old])
        else:
            if len(self.streams) >= self._settings.max_streams:
                self._evict()
            stay = stream.record.stay
            stay.admission = stay.admission.model_copy(update={"admitted_at": datetime.now(UTC)})
            carrying.enter(stream.record, self._context.ledger)
        self.streams[stream.id] = stream
        stream.take_up()
        self._keeper.save([stream])
        _log.info("stream opened", extra=fields(stream=stream.id, run=stream.record.run, model=stream.record.model))
        return stream

    def _retire(self, stream: LiveStream, reason: str, *, by: str | None) -> None:
        course.end(stream, reason)
        stream.note("discharged", by=by)
        course.close_stay(stream)
        ledger, stay = self._context.ledger, stream.record.stay
        ledger.put(stay.parting(event.model for event in ledger.events(stay.admission.id)))
        self.drop(stream.id, reason)

    def _read(self, stream: LiveStream, attachment: Attachment, *, held: bool) -> LslFeed:
        feed = LslFeed(
            stream,
            attachment,
            registry=self._registry,
            settings=self._settings,
            renew=self._renew,
            keeper=self._keeper,
            ledger=self._context.ledger,
        )
        stream.feed = feed
        if not held:
            feed.release()
        self._tasks.start(feed.run())
        return feed

    def _renew(self, old: LiveStream) -> LiveStream:
        feed, old.feed = old.feed, None
        kept = {name: getattr(old.record, name) for name in ("lsl", "given", "origin", "outlet_uid", "markers_host")}
        stream = self._install(self._new_run(old.id, old.record.model, **kept))
        stream.feed = feed
        return stream

    async def _vacate(self, stream: LiveStream, *, run: str | None) -> None:
        """Wait for a stream's sender to go. A broken connection can look open for a long time, so silence will do."""
        if stream.feed is not None and stream.record.lsl:
            raise ConflictError(f"stream {stream.id!r} is attached to LSL; detach it, or use another id")
        deadline = time.monotonic() + _VACATE_S
        while stream.feed is not None and run != stream.record.run:
            if stream.arrival.is_overdue(stream.feed):
                break
            if time.monotonic() > deadline:
                raise TakenError(f"another client is sending stream {stream.id!r}; stop it, or use another id")
            await asyncio.sleep(0.02)
        feed, stream.feed = stream.feed, None
        if feed is not None:
            feed.stop("another connection has taken the stream over")

    def _check_room(self, stream_id: str) -> None:
        limit = self._settings.max_streams
        opening = sum(other not in self.streams for other in self._turns)
        if stream_id not in self.streams and len(self.streams) + opening > limit:  # noqa: SIM102
            if sum(map(_is_occupied, self.streams.values())) + opening > limit:
                raise FullError(f"the service has its limit of {limit} streams; end one, or raise max_streams")

    def _evict(self) -> None:
        if idle := [stream for stream in self.streams.values() if not _is_occupied(stream)]:
            oldest = min(idle, key=lambda stream: (not stream.record.ended, stream.arrival.heard_at))
            self._retire(oldest, "the stream made room for another", by=None)
            self._tasks.start(self.peers.release(oldest.id))

    async def _last_seizure(self, record: StreamRecord) -> Alert | None:
        log = self._context.log
        wanted = AlertFilter(stream=record.id, run=record.run, admission=record.stay.admission.id, kind="seizure")
        alerts = [alert for alert in log.open.values() if wanted.accepts(alert)]
        with contextlib.suppress(*DISK_ERRORS):
            alerts += [log.latest(alert.id) or alert for _, alert in await log.find(wanted, limit=1)]
        own = (alert for alert in alerts if alert.run_id == record.run_id)
        return max(own, key=lambda alert: alert.alarm_s or 0.0, default=None)

    @contextlib.asynccontextmanager
    async def turn(self, stream_id: str) -> AsyncIterator[None]:
        """Have a bed to oneself."""
        while (busy := self._turns.get(stream_id)) is not None:
            await busy.wait()
        self._turns[stream_id] = asyncio.Event()
        try:
            yield
        finally:
            self._turns.pop(stream_id).set()


def _is_occupied(stream: LiveStream) -> bool:
    return stream.feed is not None or stream.record.stay.admission.patient is not None


def _continues(record: StreamRecord, hello: Hello) -> bool:
    signal = record.signal
    if record.lsl or signal is None or (signal.rate_hz, signal.channels) != (hello.rate_hz, hello.channels):
        return False
    return not record.ended if hello.run is None else hello.run == record.run


async def _connection(feed: LslFeed) -> None:
    deadline = time.monotonic() + _FIND_S
    while (error := await feed.outcomes.get()) is not None:
        if not isinstance(error, SourceNotFoundError):
            raise error
        if time.monotonic() > deadline - 1:
            raise NotFoundError(str(error))
