"""What must be kept and what must go, on every node: holds for alerts and marks, and the erasing of stays."""

import asyncio
import logging
import sqlite3
import time
import uuid
from collections.abc import Callable
from datetime import UTC, datetime

from ictus_service.alerts import changes, store
from ictus_service.alerts.log import AlertLog
from ictus_service.alerts.store import MAX_SEQ, AlertFilter
from ictus_service.archive import trends
from ictus_service.archive.clips import hold_for
from ictus_service.archive.recordings import Recordings
from ictus_service.archive.shelf import Hold
from ictus_service.errors import ConflictError, NotFoundError, UnavailableError
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Document, Erasure, StoredMark
from ictus_service.node.added import AddedFiles
from ictus_service.runtime.logs import fields
from ictus_service.schemas.alerts import Alert
from ictus_service.storage.database import DISK_ERRORS, Database

_log = logging.getLogger(__name__)


class Custody:
    """An erasure is in the ledger before anything is deleted, so one that is interrupted is taken up again."""

    def __init__(
        self,
        *,
        log: AlertLog,
        ledger: Ledger,
        recordings: Recordings,
        added: AddedFiles,
        alert_database: Database,
        trend_database: Database,
        ledger_database: Database,
        clip_days: float,
        on_disk_fault: Callable[[str], None],
    ) -> None:
        self._alert_log = log
        self._ledger = ledger
        self._recordings = recordings
        self._added = added
        self._trends = trend_database
        self._alerts = alert_database
        self._databases = (alert_database, trend_database, ledger_database)
        self._clip_days = clip_days
        self._on_disk_fault = on_disk_fault
        self._unerased: dict[str, Erasure] = {}
        self._erasing = asyncio.Lock()

    async def start(self) -> None:
        """Set the holds of all that is stored, and follow the log and the ledger."""
        log, ledger = self._alert_log, self._ledger
        log.erased, log.on_alert = ledger.erasures, self._hold_alert
        ledger.listeners.append(self._follow)
        self._unerased = dict(ledger.erasures)
        for alert_id, hold in await self._alerts.run(_stored_holds, since=time.time() - self._clip_days * 86_400):
            self._recordings.hold(alert_id, hold)
        for admission in ledger.admissions:
            for mark in ledger.marks(admission):
                self._follow(mark)

    async def erase(self, admission: str, *, by: str) -> None:
        """Delete all of a stay that has ended: here before it returns, and elsewhere as each node hears of it."""
        ledger, log = self._ledger, self._alert_log
        if admission not in ledger.erasures:
            if (stay := ledger.admissions.get(admission)) is None:
                raise NotFoundError(f"there is no admission {admission!r}; /v1/admissions lists them")
            if stay.discharged_at is None:
                raise ConflictError(f"this stay is going on in {stay.stream!r}; discharge the patient first")
            # So that they leave every screen.
            for alert in [alert for alert in log.open.values() if alert.admission == admission]:
                log.submit(changes.acknowledged(alert, by))
            await log.settle()
            times = {"admitted_at": stay.admitted_at, "erased_at": datetime.now(UTC)}
            run_ids = [run.id for run in ledger.runs(admission)]
            ledger.put(Erasure(id=uuid.uuid4().hex, admission=admission, stream=stay.stream, run_ids=run_ids, **times))
            _log.warning("stay erased", extra=fields(stream=stay.stream, admission=admission))
        await self._erase_all()

    async def keep_up(self) -> None:
        """Carry out the erasures that are outstanding. Call it every second or so."""
        try:
            await self._erase_all()
        except (*DISK_ERRORS, UnavailableError):
            self._on_disk_fault("an erased stay cannot be deleted")

    async def _erase_all(self) -> None:
        async with self._erasing:
            if not (erasures := list(self._unerased.values())):
                return
            await self._ledger.store()
            for erasure in erasures:
                await self._alert_log.erase(erasure.stream, erasure.admission)
                await self._recordings.erase(erasure.admission)  # first, since it may still be taking spectra
                await self._trends.run(trends.erase, erasure.stream, erasure.run_ids)
                await self._added.erase(erasure.admission)
            for database in self._databases:
                await database.scrub()
            for erasure in erasures:
                del self._unerased[erasure.admission]

    def _hold_alert(self, alert: Alert) -> None:
        if alert.may_be_seizure:
            self._recordings.hold(alert.id, hold_for(alert))

    def _follow(self, document: Document) -> None:
        if isinstance(document, StoredMark):
            self._recordings.hold(document.id, None if document.withdrawn else hold_for(document))
        elif isinstance(document, Erasure):
            self._unerased[document.admission] = document


def _stored_holds(connection: sqlite3.Connection, *, since: float) -> list[tuple[str, Hold]]:
    alerts = (alert for _, alert in store.each(connection, AlertFilter(reviewable=True), before=MAX_SEQ, limit=-1))
    return [(alert.id, hold) for alert in alerts if (hold := hold_for(alert)).since >= since]
