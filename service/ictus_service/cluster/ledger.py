"""The ledger through a JetStream stream, with a subject for each document, of which it keeps the latest."""

import asyncio
import contextlib
from datetime import UTC, datetime, timedelta

import orjson
from nats.aio.msg import Msg
from nats.js import api
from nats.js.errors import APIError, NotFoundError

from ictus_service.cluster import alerts
from ictus_service.cluster.broker import PREFIX, TIMEOUT_S, Session
from ictus_service.ledger import table
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Entry, Erasure
from ictus_service.storage.damage import DamageError
from ictus_service.storage.database import Database

_STREAM = f"{PREFIX}-record"
_SUBJECT = f"{PREFIX}.record"
_OVERLAP_S = 60.0
_AT_ONCE = 32


class LedgerRelay:
    """Keeps each entry until the broker has taken it."""

    def __init__(self, ledger: Ledger, database: Database, *, keep_days: float) -> None:
        self._ledger = ledger
        self._database = database
        self._keep_days = keep_days
        self._unshared: dict[str, Entry] = {}
        self._work = asyncio.Event()
        self._last_shared_at = 0.0

    async def start(self) -> None:
        """Follow the ledger, beginning with what an earlier process could not share."""
        self._ledger.share = self._share
        for entry in await self._database.run(table.unshared):
            self._unshared.setdefault(entry.id, entry)
        self._last_shared_at = await self._database.run(table.last_shared_at)

    async def join(self, session: Session) -> None:
        """Hear what was missed, and then tell what the others have missed."""
        try:
            await session.jetstream.stream_info(_STREAM)
        except NotFoundError:
            await session.jetstream.add_stream(
                name=_STREAM,
                subjects=[f"{_SUBJECT}.>"],
                max_msgs_per_subject=1,
                max_age=max(self._keep_days * 86_400, 3600.0),
                num_replicas=session.replicas,
            )
        since = datetime.fromtimestamp(self._last_shared_at - _OVERLAP_S, UTC) if self._last_shared_at else None
        await session.follow(_STREAM, f"{_SUBJECT}.>", self._receive, since=since)
        session.spawn(self._publish_for_ever(session))

    async def publish(self, session: Session) -> None:
        """Hand the broker all that is waiting."""
        waiting = list(self._unshared.values())
        for first in range(0, len(waiting), _AT_ONCE):
            await asyncio.gather(*(self._publish(session, entry) for entry in waiting[first : first + _AT_ONCE]))

    def _share(self, entry: Entry) -> None:
        self._unshared[entry.id] = entry
        self._work.set()

    async def _publish_for_ever(self, session: Session) -> None:
        while True:
            self._work.clear()
            await self.publish(session)
            await self._work.wait()

    async def _publish(self, session: Session, entry: Entry) -> None:
        erasure = self._ledger.erasures.get(entry.admission)
        if self._unshared.get(entry.id) is entry and (erasure is None or erasure.id == entry.id):
            if erasure is not None:
                await _purge(session, erasure)
            await session.jetstream.publish(f"{_SUBJECT}.{entry.admission}.{entry.id}", orjson.dumps(list(entry)))
        if self._unshared.get(entry.id) is entry:
            del self._unshared[entry.id]

    def _receive(self, message: Msg) -> None:
        shared_at = message.metadata.timestamp.timestamp()
        self._last_shared_at = max(self._last_shared_at, shared_at)
        try:
            self._ledger.receive(Entry(*orjson.loads(message.data)), shared_at=shared_at)
        except (DamageError, TypeError) as error:
            raise ValueError from error


async def _purge(session: Session, erasure: Erasure) -> None:
    """Delete a stay's documents and alerts from the broker."""
    jetstream = session.jetstream
    await jetstream.purge_stream(_STREAM, subject=f"{_SUBJECT}.{erasure.admission}.*")
    subscription = await jetstream.subscribe(
        f"{alerts.SUBJECT}.*",
        stream=alerts.STREAM,
        ordered_consumer=True,
        config=api.ConsumerConfig(opt_start_time=erasure.admitted_at - timedelta(days=1)),
        deliver_policy=api.DeliverPolicy.BY_START_TIME,
    )
    info, doomed = await subscription.consumer_info(), []
    more = bool(info.num_pending or (info.delivered and info.delivered.consumer_seq))
    while more:
        message = await subscription.next_msg(TIMEOUT_S)
        more = bool(message.metadata.num_pending)
        if alerts.admission_of(message.data) == erasure.admission:
            doomed.append(message.metadata.sequence.stream)
    await subscription.unsubscribe()
    for seq in doomed:
        with contextlib.suppress(APIError):  # it has gone already
            await jetstream.delete_msg(alerts.STREAM, seq)
