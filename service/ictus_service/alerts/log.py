"""The alert log: numbers every change, stores it, and only then announces it."""

import asyncio
import contextlib
import functools
import itertools
import logging
import sqlite3
from collections import Counter, OrderedDict, deque
from collections.abc import Awaitable, Callable, Container
from pathlib import Path
from typing import TypeVar

from ictus_service.alerts import store
from ictus_service.alerts.changes import Change, Event, event_text
from ictus_service.alerts.extract import Extract, Placed, overlaid
from ictus_service.alerts.store import MAX_SEQ, AlertFilter, Entry
from ictus_service.errors import NotFoundError
from ictus_service.runtime.logs import fields
from ictus_service.runtime.tasks import Tasks
from ictus_service.schemas.alerts import Alert
from ictus_service.storage import counter
from ictus_service.storage.damage import describe
from ictus_service.storage.database import DISK_ERRORS, Database, Job

PAGE = 500
_PATIENCE_S = 1.5
"""A disk that takes longer than this counts as failed, and the alert goes out without it."""
_RETRY_S = 1.0
_TAIL = 512
_REMEMBERED_ALERTS = 1024
_REMEMBERED_CHANGES = 20_000
_MOST_UNSTORED = 100_000
_log = logging.getLogger(__name__)

Value = TypeVar("Value")


class AlertLog:
    """Readers follow `seq` with a cursor of their own, so a slow one costs nothing and misses nothing.

    When the disk fails, events go out marked as not stored, and wait in memory until it takes them.
    The open alerts are answered from memory, so that the live ward needs no readable history.
    """

    def __init__(self, database: Database, last_seq_file: Path, *, node: str) -> None:
        self.node = node
        self.seq = 0
        """The last event that has been announced."""
        self.open: dict[str, Alert] = {}
        self.suspects: dict[str, Alert] = {}
        """Those of `open` whose cause is `suspect`."""
        self.counts: Counter[tuple[str, str]] = Counter()
        self.listeners: set[asyncio.Event] = set()
        """Set at every announcement."""
        self.on_disk_fault: Callable[[str], None] = lambda reason: None
        self.on_alert: Callable[[Alert], None] = lambda alert: None
        """Hears of each change as it is announced."""
        self.tap: Callable[[Alert], None] = lambda alert: None
        """The same, for an output that follows no cursor."""
        self.erased: Container[str | None] = ()
        """The stays of which nothing may come back, as it could from a cluster."""
        self.route: Callable[[Change], None] = self.apply
        """The way from `submit` to `apply`. In a cluster it leads through the broker."""
        self._database = database
        self._last_seq_file = last_seq_file
        self._numbered = 0
        self._in_view: dict[str, Placed] = {}
        """`open` as it has been announced."""
        self._closed: OrderedDict[str, Alert] = OrderedDict()
        self._applied: OrderedDict[str, tuple[int, bool]] = OrderedDict()
        self._on_the_way: set[str] = set()
        self._queue: list[Entry] = []
        self._unstored: deque[Entry] = deque(maxlen=_MOST_UNSTORED)
        self._tail: deque[Entry] = deque(maxlen=_TAIL)
        self._before_tail = 0
        self._wake = asyncio.Event()
        self._tasks = Tasks()

    @property
    def failing(self) -> bool:
        """Tell whether events are waiting for a disk that has refused them."""
        return bool(self._unstored)

    async def start(self) -> None:
        """Pick up where the last process stopped."""
        await self._database.define(store.SCHEMA, refill=self._refill)
        self.seq = self._numbered = max(await self._database.run(store.last_seq), counter.read(self._last_seq_file))
        self._before_tail = self.seq
        await self._note_seq(self.seq)
        for change_id, seq, shared in await self._database.run(store.latest_changes, limit=_REMEMBERED_CHANGES):
            self._applied[change_id] = (seq, shared)
        found = await self._database.run(store.find, AlertFilter(open=True), before=MAX_SEQ, limit=-1)
        for _, alert in found:
            self._cache(alert)
        self._in_view = {alert.id: (place, alert) for place, alert in found}
        self._tasks.start(self._write_for_ever())

    async def stop(self) -> None:
        """Store what is left, as far as the disk allows."""
        await self._tasks.stop()
        with contextlib.suppress(*DISK_ERRORS):
            await self._database.run(self._append, [*self._unstored, *self._queue])

    def submit(self, change: Change) -> Alert:
        """Hand in a change without waiting, and return the alert as its author now sees it."""
        if change.id not in self._applied and change.id not in self._on_the_way:
            self._on_the_way.add(change.id)
            self.route(change)
        return change.alert

    async def commit(self, change: Change) -> Alert:
        """Hand in a change, and return the alert once the change has been announced."""
        self.submit(change)
        await self.settle()
        return await self.get(change.alert.id)

    async def settle(self) -> None:
        """Wait until every change that has been handed in so far is announced."""
        self.listeners.add(announced := asyncio.Event())
        awaited = set(self._on_the_way)
        try:
            while awaited & self._on_the_way:
                await announced.wait()
                announced.clear()
            last = self._numbered
            while self.seq < last:
                await announced.wait()
                announced.clear()
        finally:
            self.listeners.discard(announced)

    def apply(self, change: Change, *, seq: int | None = None, author: str = "", unshared: bool = False) -> None:
        """Give a change its place in the log. A cluster proposes the `seq`, or says that it has yet to hear of it."""
        self._on_the_way.discard(change.id)
        if change.alert.admission in self.erased:
            for listener in self.listeners:
                listener.set()
            return
        shared = seq is not None
        earlier, was_shared = self._applied.get(change.id, (None, False))
        if earlier is not None and (was_shared or not shared):
            return
        self._numbered = max(self._numbered + 1, seq or 0)
        _remember(self._applied, change.id, (self._numbered, shared), _REMEMBERED_CHANGES)
        current = self.latest(change.alert.id)
        if earlier is None and current is not None and change.is_overtaken_by(current):
            alert, earlier = current, current.seq  # stored as a repeat, so that it is not news after a restart either
        else:
            # A repeat changes nothing; it is for subscribers who come from a node that did not announce the first.
            alert = change.applied_to(current, again=earlier is not None)
        alert = alert.model_copy(update={"seq": self._numbered, "stored": True})
        if earlier is None:
            self._cache(alert)
        event = Event(alert.seq, change.id, alert.stream, author or self.node, event_text(alert), earlier)
        self._queue.append(Entry(event, alert, shared, change if unshared else None))
        self._wake.set()

    def latest(self, alert_id: str) -> Alert | None:
        """Return an open or recent alert with every change that has been applied, announced or not."""
        return self.open.get(alert_id) or self._closed.get(alert_id)

    async def get(self, alert_id: str) -> Alert:
        """Return one alert."""
        if alert_id in self._in_view:
            return self._as_stored(self._in_view[alert_id][1])
        unstored = [entry for entry in self._announced_unstored() if entry.alert.id == alert_id]
        alert = _marked(unstored[-1]).alert if unstored else await self._database.run(store.get, alert_id)
        if alert is None:
            raise NotFoundError(f"there is no alert {alert_id!r}; /v1/alerts lists them")
        return alert

    async def find(self, wanted: AlertFilter, *, before: int = MAX_SEQ, limit: int) -> list[tuple[int, Alert]]:
        """Return alerts, newest first, each with the `seq` of its first event, which is its place for paging."""
        if wanted.open or wanted.active:
            in_view = sorted(self._in_view.values(), key=lambda pair: -pair[0])
            passing = (pair for pair in in_view if pair[0] < before and wanted.accepts(pair[1]))
            return [(place, self._as_stored(alert)) for place, alert in itertools.islice(passing, limit)]
        unstored = self._announced_unstored()
        found = await self._database.run(store.find, wanted, before=before, limit=limit + len(unstored))
        merged = overlaid(found, (entry.alert for entry in unstored), wanted)
        return [pair for pair in merged if pair[0] < before][:limit]

    async def export(self, wanted: AlertFilter, read: Callable[[Extract], Awaitable[Value]]) -> Value:
        """Return what `read` makes of all the wanted alerts, which it is to do in another process."""
        generation = self._database.generation
        extract = Extract(self._database.path, wanted, [entry.event.text for entry in self._announced_unstored()])
        try:
            return await read(extract)
        except sqlite3.Error as error:
            # A file that has been deleted or emptied is a different error there, so look here too.
            await self._database.check()
            if not await self._database.recover(error, generation=generation):
                raise
        await self._database.check()  # makes the new file
        return await read(extract)

    async def erase(self, stream: str, admission: str) -> None:
        """Delete a stay's alerts and all their events."""
        await self.settle()
        for table in (self.open, self.suspects, self._closed):
            for alert_id in [key for key, alert in table.items() if alert.admission == admission]:
                del table[alert_id]
        self._in_view = {key: pair for key, pair in self._in_view.items() if pair[1].admission != admission}
        for entries in (self._tail, self._unstored):
            kept = [entry for entry in entries if entry.alert.admission != admission]
            entries.clear()
            entries.extend(kept)
        await self._database.run(store.erase, stream, admission)

    async def history(self, alert_id: str) -> list[Alert]:
        """Return an alert as it stood after each of its changes."""
        await self.get(alert_id)
        events = {e.event.seq: _marked(e).event for e in self._announced_unstored() if e.alert.id == alert_id}
        events |= {event.seq: event for event in await self._database.run(store.events_of, alert_id)}
        return [Alert.model_validate_json(events[seq].text) for seq in sorted(events)]

    async def events_after(self, cursor: int) -> tuple[list[Event], int]:
        """Return the next page of announced events, and the cursor for the page after it."""
        last = self.seq
        if cursor >= self._before_tail:
            recent = itertools.takewhile(lambda entry: entry.event.seq > cursor, reversed(self._tail))
            return [entry.event for entry in recent][::-1], last
        waiting = itertools.islice((entry for entry in self._unstored if cursor < entry.event.seq <= last), PAGE)
        events = {entry.event.seq: _marked(entry).event for entry in waiting}
        stored = await self._database.run(store.events_between, cursor, last, limit=PAGE)
        events |= {event.seq: event for event in stored}
        page = [events[seq] for seq in sorted(events)[:PAGE]]
        return page, page[-1].seq if len(page) == PAGE else last

    async def _write_for_ever(self) -> None:
        while True:
            await self._wake.wait()
            self._wake.clear()
            batch = list(self._queue)
            if not batch:
                continue
            failed_before = self.failing
            reason = None if failed_before else await self._store(batch)
            if failed_before or reason:
                await self._note_seq(batch[-1].event.seq)
            del self._queue[: len(batch)]
            if failed_before or reason:
                if not self.failing:
                    self._tasks.start(self._retry())
                self._unstored.extend(batch)
                batch = [_marked(entry) for entry in batch]
            self._announce(batch)
            if reason:
                self.on_disk_fault(reason)

    async def _store(self, batch: list[Entry]) -> str | None:
        """Return why the disk did not take the batch, or None if it did."""
        try:
            await asyncio.wait_for(self._database.run(self._append, batch), _PATIENCE_S)
        except TimeoutError:
            return "the disk does not answer"
        except DISK_ERRORS as error:
            return describe(error)
        return None

    def _append(self, connection: sqlite3.Connection, entries: list[Entry]) -> None:
        counter.write(self._last_seq_file, self._numbered)
        store.append(connection, entries)

    def _refill(self) -> Job:
        # What is being stored just now is in the queue, and may have gone into the damaged file.
        entries = [*(_marked(entry, stored=True) for entry in self._tail), *self._queue]
        in_view = [(place, alert.model_copy(update={"stored": True})) for place, alert in self._in_view.values()]
        return functools.partial(store.refill, entries=entries, in_view=in_view)

    def _as_stored(self, alert: Alert) -> Alert:
        stored = not self._unstored or alert.seq < self._unstored[0].event.seq
        return alert if alert.stored == stored else alert.model_copy(update={"stored": stored})

    async def _retry(self) -> None:
        while self._unstored:
            await asyncio.sleep(_RETRY_S)
            while (batch := list(itertools.islice(self._unstored, PAGE))) and await self._store(batch) is None:
                while self._unstored and self._unstored[0].event.seq <= batch[-1].event.seq:
                    self._unstored.popleft()

    async def _note_seq(self, seq: int) -> None:
        """Keep an announced number from being used again after a crash."""
        with contextlib.suppress(OSError):
            await asyncio.wait_for(asyncio.to_thread(counter.write, self._last_seq_file, seq), 0.2)

    def _announce(self, batch: list[Entry]) -> None:
        for entry in batch:
            event, alert = entry.event, entry.alert
            if len(self._tail) == _TAIL:
                self._before_tail = self._tail[0].event.seq
            self._tail.append(entry)
            if event.repeats is None:
                place, _ = self._in_view.pop(alert.id, (event.seq, None))
                if alert.is_open:
                    self._in_view[alert.id] = (place, alert)
                self.on_alert(alert)
                self.tap(alert)
                self.counts[alert.kind, alert.state] += 1
                values = alert.model_dump(include={"seq", "id", "stream", "kind", "state", "cause", "stored"})
                _log.log(logging.WARNING if alert.active else logging.INFO, "alert", extra=fields(**values))
        self.seq = batch[-1].event.seq
        for listener in self.listeners:
            listener.set()

    def _announced_unstored(self) -> list[Entry]:
        return [entry for entry in self._unstored if entry.event.repeats is None]

    def _cache(self, alert: Alert) -> None:
        if alert.is_open:
            self.open[alert.id] = alert
            if alert.cause == "suspect":
                self.suspects[alert.id] = alert
        else:
            self.suspects.pop(alert.id, None)
            self.open.pop(alert.id, None)
            _remember(self._closed, alert.id, alert, _REMEMBERED_ALERTS)


def _marked(entry: Entry, *, stored: bool = False) -> Entry:
    alert = entry.alert.model_copy(update={"stored": stored})
    return entry._replace(event=entry.event._replace(text=event_text(alert)), alert=alert)


def _remember(table: OrderedDict[str, Value], key: str, value: Value, most: int) -> None:
    table[key] = value
    table.move_to_end(key)
    if len(table) > most:
        table.popitem(last=False)
