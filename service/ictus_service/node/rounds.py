"""What a node does by the clock: watch its streams, escalate alerts, and delete what has expired."""

import asyncio
import contextlib
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from ictus_service.alerts import changes, store
from ictus_service.alerts.log import AlertLog
from ictus_service.archive import trends
from ictus_service.archive.recordings import Recordings
from ictus_service.ledger.book import Ledger
from ictus_service.node.disk import DiskWatch
from ictus_service.settings import Settings
from ictus_service.storage import counter
from ictus_service.storage.database import DISK_ERRORS, Database
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.ward import Ward
from ictus_service.streams.watching import watch

_DAY_S = 86_400


class Watchdog:
    """Lets each stream check its signal, and has those saved that are due."""

    def __init__(self, ward: Ward, keeper: Keeper) -> None:
        self._ward = ward
        self._keeper = keeper
        self._watched_at = time.monotonic()
        self._skipped = False

    def watch(self) -> None:
        """Call it several times a second."""
        now = time.monotonic()
        late, self._watched_at = now - self._watched_at > 1.0, now
        # After a stall of this process, samples wait unread in their sockets: that is not a lost signal.
        self._skipped = late and not self._skipped
        if not self._skipped:
            for stream in self._ward.streams.values():
                watch(stream, now)
        self._keeper.keep_up(self._ward.streams.values())


def escalate_unanswered(log: AlertLog, *, after_s: float) -> None:
    """Call for more attention to the alerts that nobody has acknowledged."""
    due = datetime.now(UTC) - timedelta(seconds=after_s)
    for alert in list(log.open.values()):
        if alert.acknowledged_at is None and alert.raised_at < due and "unanswered" not in alert.escalations:
            log.submit(changes.escalated(alert, "unanswered"))


async def note_alive(path: Path, disk: DiskWatch) -> None:
    """Note the time, so that the next process knows until when this one watched. Not while beds may go unsaved."""
    if not disk.faulty:
        await asyncio.to_thread(counter.write, path, round(time.time() * 1000))


async def prune(
    settings: Settings, ward: Ward, ledger: Ledger, recordings: Recordings, alerts: Database, trend_database: Database
) -> None:
    """Delete the signal, ended streams, alerts, stays and trends that are older than the settings allow."""
    now = time.time()
    recordings.expire()
    for stream in list(ward.streams.values()):
        record, stay = stream.record, stream.record.stay
        # Forgetting a bed would let its sender's hello undo what the ward has decided.
        decided = stay.admission.patient is not None or stay.model != stay.asked or stay.threshold is not None
        decided = decided or stay.release_s is not None
        if record.ended and not decided and record.saved_at.timestamp() < now - _DAY_S:
            await ward.forget(stream.id, by=None)
    with contextlib.suppress(*DISK_ERRORS):
        await alerts.run(store.prune, before=now - settings.alert_days * _DAY_S)
        await trend_database.run(trends.prune, before=now - settings.trend_days * _DAY_S)
        await ledger.prune(before=now - settings.alert_days * _DAY_S)
