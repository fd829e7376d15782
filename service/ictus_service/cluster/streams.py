"""Who has which stream, and where it stands: one key for each, which changes hands by compare-and-set."""

import asyncio
import hashlib
import logging
import time

from nats.js.errors import KeyWrongLastSequenceError
from nats.js.kv import KeyValue
from pydantic import BaseModel

from ictus_service.cluster.broker import Session
from ictus_service.cluster.members import LEASE_S, Members
from ictus_service.runtime.logs import fields
from ictus_service.schemas.streams import Stream
from ictus_service.streams.keeper import snapshot
from ictus_service.streams.live import LiveStream
from ictus_service.streams.record import StreamRecord
from ictus_service.streams.status import state_of, status_of
from ictus_service.streams.ward import Ward

_TICK_S = 0.2
_HEAR_S = 0.05
"""The pause in which another node's write can be heard of."""
_ROUTINE_WRITES_PER_S = 100
_AT_ONCE = 32
_log = logging.getLogger(__name__)


class Entry(BaseModel):
    """A stream's owner. `record` and `status` are missing between the first claim and the first write."""

    id: str
    node: str
    record: StreamRecord | None = None
    status: Stream | None = None


class Directory:
    """Every stream of the cluster, as last heard."""

    def __init__(self, node: str, ward: Ward, members: Members) -> None:
        self.entries: dict[str, Entry] = {}
        """By `key_of` the stream's id."""
        self._ward = ward
        self._members = members
        self._node = node
        self._revisions: dict[str, int] = {}
        self._written: dict[str, tuple[object, int, float]] = {}
        self._before_break: dict[str, Entry] = {}
        """What stands in for `entries` until a join has read them all again."""
        self._taken_alone: dict[str, str] = {}
        """The streams that came here while the broker was away, each with the node that it came from."""
        self._bucket: KeyValue | None = None
        self._joined = False

    async def join(self, session: Session) -> None:
        """Read the directory, settle what was done on both sides of a break, and keep it up to date."""
        self._joined = False
        self._bucket = await session.bucket("streams")
        self._before_break |= self.entries
        self.entries, self._revisions, self._written = {}, {}, {}
        await session.follow_bucket("streams", self._receive)
        for stream in list(self._ward.streams.values()):
            await self._contest(stream)
        self._before_break = {}
        self._joined = True
        session.spawn(self._keep_up(session))

    def elsewhere(self, stream_id: str) -> Entry | None:
        """Return a stream's entry if another node has it."""
        entry = self.absent(stream_id)
        return entry if entry and entry.node != self._node else None

    def absent(self, stream_id: str) -> Entry | None:
        """Return the last that was heard of a bed that is not on this node's ward, or not yet."""
        entry = self.entries.get(key := key_of(stream_id)) or self._before_break.get(key)
        return entry if entry and self._is_absent(entry) else None

    def all_absent(self) -> list[Entry]:
        """Return every entry that `absent` would."""
        return list(filter(self._is_absent, (self._before_break | self.entries).values()))

    def _is_absent(self, entry: Entry) -> bool:
        return entry.id not in self._ward.streams and not (entry.record and self._ward.was_deleted(entry.record))

    async def claim(self, stream_id: str, *, run: str | None, wait: bool) -> Entry | bool:
        """Return the entry that was taken from another node, True if there was none, or False if it may not be."""
        deadline = time.monotonic() + (LEASE_S + 2.5 if wait else 0.0)
        while True:
            entry = self.entries.get(key_of(stream_id))
            if entry is not None and entry.node == self._node:
                return entry if stream_id not in self._ward.streams and entry.record else True
            if entry is None or not self._members.alive(entry.node) or (wait and _on_offer(entry, run)):
                record, status = (entry.record, entry.status) if entry else (None, None)
                if status is not None and not wait:  # no sender has come with it
                    status = status.model_copy(update={"connected": False})
                if await self._put(Entry(id=stream_id, node=self._node, record=record, status=status)):
                    return entry or True
            elif time.monotonic() >= deadline:
                return False
            await asyncio.sleep(_HEAR_S)

    def claim_alone(self, stream_id: str, run: str) -> Entry | None:
        """Without the broker, return the last that was heard of a run whose sender has come here.

        To begin it afresh would lose the ward's model, and raise a second alert for a seizure in progress.
        """
        entry = self.absent(stream_id)
        if entry is None or (record := entry.record) is None or record.run != run or record.lsl:
            return None
        self._taken_alone[stream_id] = entry.node
        return entry

    async def _contest(self, stream: LiveStream) -> None:
        """If the directory gives a stream of this node to another, take it or let go of it."""
        while self._ward.streams.get(stream.id) is stream:
            entry = self.entries.get(key_of(stream.id))
            if entry is None or entry.node == self._node:
                return
            if not self._has_better_claim(stream, entry):
                self._yield_to(entry)
            elif not await self.write(stream):
                await asyncio.sleep(_HEAR_S)

    def _has_better_claim(self, stream: LiveStream, entry: Entry) -> bool:
        """The node that has the samples keeps the stream. If both have them, the cluster's choice stands."""
        own, theirs = stream.record, entry.record
        if self._taken_alone.get(stream.id) == entry.node and (theirs is None or theirs.next_sample <= stream.reached):
            return True  # a dead node's entry says for ever that it has the samples
        if _receiving(entry.status):
            return False
        if _receiving(self._status(stream)):
            return True
        # Neither has them. The node that had them last knows how the run went, unless the ward has decided otherwise.
        if theirs is None or _decided(theirs) != _decided(own):
            return False
        return (theirs.next_sample, theirs.ended) < (stream.reached, own.ended)

    async def release(self, stream_id: str) -> None:
        """Delete a stream that is this node's."""
        key = key_of(stream_id)
        self._written.pop(stream_id, None)
        if self._bucket is not None and (entry := self.entries.get(key)) is not None and entry.node == self._node:
            await self._set(key, b"")

    async def write_all(self) -> None:
        """Write every stream that has changed, and those that have only moved on when their turn comes."""
        streams, now = list(self._ward.streams.values()), time.monotonic()
        routine_s = max(1.0, len(streams) / _ROUTINE_WRITES_PER_S)
        due = []
        for stream in streams:
            essence, position, written_at = self._written.get(stream.id, (None, 0, 0.0))
            if essence != _essence(stream) or (position != stream.next_sample and now - written_at > routine_s):
                due.append(stream)
        for first in range(0, len(due), _AT_ONCE):
            await asyncio.gather(*map(self._write_if_mine, due[first : first + _AT_ONCE]))

    async def _write_if_mine(self, stream: LiveStream) -> None:
        await self._contest(stream)  # it may have been taken while this node was still opening it
        if self._ward.streams.get(stream.id) is stream:
            await self.write(stream)

    async def _keep_up(self, session: Session) -> None:
        adopting: dict[str, asyncio.Task[None]] = {}
        while True:
            await self.write_all()
            adopting = {stream_id: task for stream_id, task in adopting.items() if not task.done()}
            living = self._members.living()
            for entry in self.entries.values():
                if entry.id not in adopting and self._is_mine_to_adopt(entry, living):
                    adopting[entry.id] = session.spawn(self._ward.adopt(entry.id))
            await asyncio.sleep(_TICK_S)

    def _is_mine_to_adopt(self, entry: Entry, living: list[str]) -> bool:
        """Spread a dead node's streams over the living. Its own that this node no longer has were cut short."""
        if entry.node == self._node:
            return self._ward.ready and entry.id not in self._ward.streams
        return (
            self._ward.ready
            and entry.node not in living
            and max(living, key=lambda node: key_of(f"{node} {entry.id}")) == self._node
        )

    def _status(self, stream: LiveStream) -> Stream:
        return status_of(stream, node=self._node)

    async def write(self, stream: LiveStream) -> bool:
        """Write one stream as this node's, and tell whether that was done."""
        self._written[stream.id] = (_essence(stream), stream.next_sample, time.monotonic())
        done = await self._put(
            Entry(id=stream.id, node=self._node, record=snapshot(stream), status=self._status(stream))
        )
        if done:
            self._taken_alone.pop(stream.id, None)
        else:
            self._written.pop(stream.id, None)
        return done

    async def _put(self, entry: Entry) -> bool:
        return await self._set(key_of(entry.id), entry.model_dump_json().encode())

    async def _set(self, key: str, value: bytes) -> bool:
        """Write a key, unless somebody has since it was last heard of. An empty value deletes it."""
        assert self._bucket is not None
        try:
            revision = await self._bucket.update(key, value, last=self._revisions.get(key))
        except KeyWrongLastSequenceError:
            return False
        self._receive(key, revision, value)
        return True

    def _receive(self, key: str, revision: int, value: bytes) -> None:
        if revision <= self._revisions.get(key, 0):
            return
        self._revisions[key] = revision
        self._before_break.pop(key, None)
        if not value:
            self.entries.pop(key, None)
            return
        self.entries[key] = entry = Entry.model_validate_json(value)
        if self._joined and entry.node != self._node and entry.id in self._ward.streams:
            self._yield_to(entry)

    def _yield_to(self, entry: Entry) -> None:
        _log.info("stream has moved", extra=fields(stream=entry.id, node=entry.node))
        self._written.pop(entry.id, None)
        self._taken_alone.pop(entry.id, None)
        self._ward.drop(entry.id, "another node has taken the stream over")


def key_of(stream_id: str) -> str:
    """Return a stream's key. Ids may hold characters that keys may not."""
    return hashlib.sha256(stream_id.encode()).hexdigest()[:32]


def _essence(stream: LiveStream) -> object:
    """What other nodes should hear of at once."""
    decided, connected = _decided(stream.record), stream.feed is not None and stream.feed.connected
    return decided, stream.delays, state_of(stream), stream.account.reason, connected, tuple(stream.faults.active)


def _decided(record: StreamRecord) -> object:
    stay = record.stay
    tuning = stay.model, stay.threshold, stay.release_s, stay.shadow and stay.shadow.id
    return record.run_id, record.model, tuning, stay.pause, stay.unconfirmed


def _receiving(status: Stream | None) -> bool:
    return status is not None and status.connected and status.state not in ("no_signal", "ended")


def _on_offer(entry: Entry, run: str | None) -> bool:
    """Tell whether a sender may take a stream from a living node."""
    record = entry.record
    if record is None or entry.status is None or (record.lsl and not record.ended):
        return False
    return record.run == run or not _receiving(entry.status)
