"""What a node does by the clock: watch its streams, escalate alerts, and delete what has expired."""

import contextlib
import time
from datetime import UTC, datetime, timedelta

from ictus_service.alerts import changes, store
from ictus_service.alerts.log import AlertLog
from ictus_service.archive import trends
from ictus_service.archive.clips import ClipStore
from ictus_service.settings import Settings
from ictus_service.storage.database import DISK_ERRORS, Database
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.ward import Ward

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
                stream.watch(now)
        self._keeper.keep_up(self._ward.streams.values())


def escalate_unanswered(log: AlertLog, *, after_s: float) -> None:
    """Call for more attention to the alerts that nobody has acknowledged."""
    due = datetime.now(UTC) - timedelta(seconds=after_s)
    for alert in list(log.open.values()):
        if alert.acknowledged_at is None and alert.raised_at < due and "unanswered" not in alert.escalations:
            log.submit(changes.escalated(alert, "unanswered"))


async def prune(settings: Settings, ward: Ward, clips: ClipStore, alerts: Database, trend_database: Database) -> None:
    """Delete the clips, ended streams, alerts and trends that are older than the settings allow."""
    now = time.time()
    clips.prune(days=settings.clip_days, megabytes=settings.clips_mb)
    for stream in list(ward.streams.values()):
        if stream.record.ended and stream.record.saved_at.timestamp() < now - _DAY_S:
            await ward.forget(stream.id)
    with contextlib.suppress(*DISK_ERRORS):
        await alerts.run(store.prune, before=now - settings.alert_days * _DAY_S)
        await trend_database.run(trends.prune, before=now - settings.trend_days * _DAY_S)
