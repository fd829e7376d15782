"""Alerts through a JetStream stream, which gives their changes one order for all nodes.

An event's `seq` is the broker's timestamp in microseconds. So it means the same on every node, it keeps rising even if
the broker loses its data, and it leaves room for the numbers that a node gives out while it is cut off.
"""

import asyncio
from datetime import UTC, datetime

from nats.aio.msg import Msg
from nats.js.errors import NotFoundError

from ictus_service.alerts import store
from ictus_service.alerts.changes import Change
from ictus_service.alerts.log import AlertLog
from ictus_service.cluster.broker import PREFIX, Session
from ictus_service.storage.database import Database

STREAM = f"{PREFIX}-alerts"
SUBJECT = f"{PREFIX}.alerts"
_PATIENCE_S = 0.5
"""How long a change waits for its place in the common order before this node announces it by itself."""
_OVERLAP_S = 60.0


class AlertRelay:
    """Keeps each change until it has come back from the broker."""

    def __init__(self, log: AlertLog, database: Database, *, keep_days: float) -> None:
        self._log = log
        self._database = database
        self._keep_days = keep_days
        self._unshared: dict[str, Change] = {}
        self._unannounced: dict[str, Change] = {}
        self._outgoing: asyncio.Queue[Change] | None = None
        self._last_shared = 0

    async def start(self) -> None:
        """Take over the log's route, with what an earlier process could not share."""
        self._unshared = {change.id: change for change in await self._database.run(store.unshared)}
        self._last_shared = await self._database.run(store.last_shared_seq)
        self._log.route = self._route

    async def join(self, session: Session) -> None:
        """Hear what was missed, and then tell what the others have missed."""
        try:
            await session.jetstream.stream_info(STREAM)
        except NotFoundError:
            keep_s = self._keep_days * 86_400
            await session.jetstream.add_stream(
                name=STREAM, subjects=[f"{SUBJECT}.*"], max_age=max(keep_s, 3600.0), num_replicas=session.replicas
            )
        since = datetime.fromtimestamp(self._last_shared / 1e6 - _OVERLAP_S, UTC) if self._last_shared else None
        await session.follow(STREAM, f"{SUBJECT}.*", self._receive, since=since)
        self._outgoing = asyncio.Queue()
        for change in self._unshared.values():
            self._outgoing.put_nowait(change)
        session.spawn(self._publish(session, self._outgoing))

    def leave(self) -> None:
        """Carry on alone."""
        self._outgoing = None
        self._announce_alone()

    def _route(self, change: Change) -> None:
        self._unshared[change.id] = self._unannounced[change.id] = change
        if self._outgoing is None:
            self._announce_alone()
        else:
            self._outgoing.put_nowait(change)
            asyncio.get_running_loop().call_later(_PATIENCE_S, self._lose_patience, change.id)

    def _lose_patience(self, change_id: str) -> None:
        if change_id in self._unannounced:
            self._announce_alone()

    def _announce_alone(self) -> None:
        waiting, self._unannounced = self._unannounced, {}
        for change in waiting.values():
            self._log.apply(change, unshared=True)

    async def _publish(self, session: Session, outgoing: asyncio.Queue[Change]) -> None:
        while change := await outgoing.get():
            if change.alert.admission in self._log.erased:
                self._unshared.pop(change.id, None)
            elif change.id in self._unshared:
                data, headers = change.model_dump_json().encode(), {"Nats-Msg-Id": change.id}
                await session.jetstream.publish(f"{SUBJECT}.{session.node}", data, headers=headers)

    def _receive(self, message: Msg) -> None:
        change = Change.model_validate_json(message.data)
        seq = round(message.metadata.timestamp.timestamp() * 1e6)
        self._unshared.pop(change.id, None)
        self._unannounced.pop(change.id, None)
        self._last_shared = max(self._last_shared, seq)
        self._log.apply(change, seq=seq, author=message.subject.rpartition(".")[2])


def admission_of(data: bytes) -> str | None:
    """Return the stay that a message of the stream belongs to."""
    try:
        return Change.model_validate_json(data).alert.admission
    except ValueError:
        return None
