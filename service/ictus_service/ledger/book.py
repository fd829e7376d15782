"""The ledger of one node. It answers from memory, and is stored and shared behind the ward's back."""

import asyncio
import contextlib
import functools
import time
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TypeVar

from ictus_service.ledger import table
from ictus_service.ledger.documents import Document, Entry, Erasure, Run, Spell, StoredMark
from ictus_service.runtime.tasks import Tasks
from ictus_service.schemas.stays import Admission, StayEvent
from ictus_service.storage.damage import describe
from ictus_service.storage.database import DISK_ERRORS, Database, Job

_RETRY_S = 1.0
_PATIENCE_S = 2.0
_MOST_UNSTORED = 100_000
_Kind = TypeVar("_Kind", bound=Document)


class Ledger:
    """Spells are many, so they alone are read from the disk."""

    def __init__(self, database: Database, on_disk_fault: Callable[[str], None]) -> None:
        self.admissions: dict[str, Admission] = {}
        self.erasures: dict[str, Erasure] = {}
        """By the admission."""
        self.listeners: list[Callable[[Document], None]] = []
        """Told of every new document but a spell, whichever node wrote it."""
        self.share: Callable[[Entry], None] = lambda entry: None
        """Takes what is written here to the other nodes."""
        self._database = database
        self._on_disk_fault = on_disk_fault
        self._documents: dict[str, dict[str, Document]] = {}
        """By the admission, and then by the id."""
        self._beds: dict[str, set[str]] = {}
        self._versions: dict[str, int] = {}
        self._unstored: dict[str, table.Row] = {}
        self._wake = asyncio.Event()
        self._tasks = Tasks()

    async def start(self) -> None:
        """Read what the last process left."""
        await self._database.define(table.SCHEMA, refill=self._refill)
        for document, version in await self._database.run(table.load):
            self._hold(document, version)
        self._tasks.start(self._write_for_ever())

    async def stop(self) -> None:
        """Store what is left, as far as the disk allows."""
        await self._tasks.stop()
        with contextlib.suppress(*DISK_ERRORS):
            await self.store()

    def put(self, document: Document, *, version: int | None = None) -> None:
        """Add or replace a document, without waiting."""
        if isinstance(document, Spell):
            version = _microseconds(document.end_at)  # two nodes may both close it, and the one that had it knows best
        elif version is None:
            version = max(_microseconds(time.time()), self._versions.get(document.id, 0) + 1)
        entry = Entry.of(document, version)
        if self._accept(entry, document, shared_at=None):
            self.share(entry)

    def receive(self, entry: Entry, *, shared_at: float) -> None:
        """Take an entry from the cluster, which may be one of this node's own."""
        self._accept(entry, entry.document(), shared_at=shared_at)
        # The broker keeps whichever came last, and a node that joins later must not get an outdated one.
        if (held := self.find(entry.admission, entry.id)) is not None and entry.version < self._versions[entry.id]:
            self.share(Entry.of(held, self._versions[entry.id]))

    def find(self, admission: str, document_id: str) -> Document | None:
        """Return one document of a stay."""
        return self._documents.get(admission, {}).get(document_id)

    def stays(self, stream: str) -> list[Admission]:
        """Return a bed's stays, the present or latest one first."""
        found = (self.admissions[each] for each in self._beds.get(stream, ()))
        return sorted(found, key=lambda stay: (stay.discharged_at is None, stay.admitted_at), reverse=True)

    def of_kind(self, kind: type[_Kind], admission: str) -> list[_Kind]:
        """Return a stay's documents of one kind."""
        return [each for each in self._documents.get(admission, {}).values() if type(each) is kind]

    def runs(self, admission: str) -> list[Run]:
        """Return a stay's runs, oldest first."""
        return sorted(self.of_kind(Run, admission), key=lambda run: run.started_at)

    def marks(self, admission: str, run_id: str | None = None) -> list[StoredMark]:
        """Return the marks of a stay, or of one of its runs, but for those that were taken back."""
        found = self.of_kind(StoredMark, admission)
        return [mark for mark in found if not mark.withdrawn and run_id in (None, mark.run_id)]

    def events(self, admission: str) -> list[StayEvent]:
        """Return a stay's decisions, oldest first."""
        return sorted(self.of_kind(StayEvent, admission), key=lambda event: event.at)

    async def spells(self, admission: str, *, since: float = 0.0) -> list[str]:
        """Return the JSON of the spells that ended after a Unix time. One may come twice."""
        waiting = [entry for entry, _ in self._unstored.values() if entry.admission == admission]
        stored = await self._database.run(table.spells, admission, least_version=_microseconds(since))
        return [*stored, *(entry.body for entry in waiting if entry.kind == "spell")]

    async def store(self) -> None:
        """Write all that is waiting. It may fail with one of `DISK_ERRORS`, and loses nothing if it does."""
        if batch := dict(self._unstored):
            await self._database.run(table.write, list(batch.values()))
            for key, row in batch.items():
                if self._unstored.get(key) is row:
                    del self._unstored[key]

    async def settle(self) -> None:
        """Wait a little for `store`. If the disk fails, the changes hold all the same, and an alert says so."""
        with contextlib.suppress(*DISK_ERRORS):
            await asyncio.wait_for(self.store(), _PATIENCE_S)

    async def prune(self, *, before: float) -> None:
        """Delete the stays that ended before a Unix time."""
        limit = datetime.fromtimestamp(max(before, 0.0), UTC)
        old = [stay.id for stay in self.admissions.values() if stay.discharged_at and stay.discharged_at < limit]
        old += [erasure.admission for erasure in self.erasures.values() if erasure.erased_at < limit]
        for admission in old:
            self._forget(admission)
            self.erasures.pop(admission, None)
        if old:
            await self._database.run(table.delete, old)

    def _accept(self, entry: Entry, document: Document, *, shared_at: float | None) -> bool:
        known = self._versions.get(entry.id, -1)
        if entry.version < known or (entry.admission in self.erasures and not isinstance(document, Erasure)):
            return False
        is_spell = isinstance(document, Spell)
        waiting = self._unstored.get(entry.id)
        if not is_spell or (len(self._unstored) < _MOST_UNSTORED and not (waiting and waiting[0] > entry)):
            self._unstored[entry.id] = (entry, shared_at)
            self._wake.set()
        if not is_spell and entry.version > known:
            self._hold(document, entry.version)
            for listener in self.listeners:
                listener(document)
        return True

    def _hold(self, document: Document, version: int) -> None:
        if isinstance(document, Erasure):
            self._forget(document.admission)
            self.erasures[document.admission] = document
        if isinstance(document, Admission):
            self.admissions[document.id] = document
            self._beds.setdefault(document.stream, set()).add(document.id)
        admission = document.id if isinstance(document, Admission) else document.admission
        self._documents.setdefault(admission, {})[document.id] = document
        self._versions[document.id] = version

    def _forget(self, admission: str) -> None:
        for document_id in self._documents.pop(admission, {}):
            del self._versions[document_id]
        if stay := self.admissions.pop(admission, None):
            self._beds[stay.stream].discard(admission)
            if not self._beds[stay.stream]:
                del self._beds[stay.stream]

    def _refill(self) -> Job:
        held = [(each, self._versions[each.id]) for stay in self._documents.values() for each in stay.values()]
        return functools.partial(table.write, rows=[(Entry.of(*pair), None) for pair in held])

    async def _write_for_ever(self) -> None:
        while await self._wake.wait():
            self._wake.clear()
            try:
                await self.store()
            except DISK_ERRORS as error:
                self._on_disk_fault(describe(error))
                self._wake.set()
                await asyncio.sleep(_RETRY_S)
            await asyncio.sleep(0.05)  # what comes in a burst shares one transaction


def _microseconds(unix_time: float) -> int:
    return round(unix_time * 1e6)
