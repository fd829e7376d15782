"""The `storage` alert of a node: raised by whatever the disk fails, and ended when it has behaved for a while."""

import asyncio
import shutil
import time
from pathlib import Path

from ictus_service.alerts.faults import Faults
from ictus_service.alerts.log import AlertLog
from ictus_service.schemas.alerts import Alert
from ictus_service.settings import MEGABYTE

_NEWS = "The file "
_FAULT_LASTS_S = 15.0
_LOW_SPACE_BYTES = 100 * MEGABYTE


class DiskWatch:
    """Watches the disk of the state folder. A fault goes before the news of a damaged file, which waits to be seen."""

    def __init__(self, folder: Path, log: AlertLog, faults: Faults) -> None:
        self._folder = folder
        self._log = log
        self._faults = faults
        self._faulty_until = 0.0
        self._news: dict[str, str] = {}
        """By the name of the damaged file, until somebody has acknowledged it."""

    @property
    def faulty(self) -> bool:
        """Tell whether the disk has failed lately."""
        return self._log.failing or time.monotonic() <= self._faulty_until

    def report(self, reason: str) -> None:
        """Raise the alert, or keep it up."""
        self._faulty_until = time.monotonic() + (0.0 if self._log.failing else _FAULT_LASTS_S)
        if self._shown_news():
            self._faults.clear("storage")
        self._faults.report("storage", f"Disk fault: {reason}. Alerts and signal may not be stored")

    def report_damage(self, path: Path, aside: Path | None, *, missing: str) -> None:
        """Tell of a database that has been begun afresh, and what is `missing` from it."""
        fate = f"was damaged, and is kept as {aside.name}" if aside else "has been deleted"
        self._news[path.name] = f"{_NEWS}{path.name} {fate}. Detection goes on, without {missing}."

    def update(self) -> None:
        """Bring the alert up to date. Call it every second or so, once the log has started."""
        if self.faulty:
            return
        news = " ".join(self._news.values())
        if (shown := self._shown_news()) and shown.message == (news or shown.message):
            if shown.acknowledged_at is None:
                return
            self._news, news = {}, ""
        self._faults.clear("storage")
        if news:
            self._faults.report("storage", news)

    def _shown_news(self) -> Alert | None:
        """Return the alert if it tells of damage, which it may have done since before a restart."""
        alert = self._faults.active.get("storage")
        return (self._log.latest(alert.id) or alert) if alert and alert.message.startswith(_NEWS) else None

    async def check_space(self) -> None:
        """Report a disk that is nearly full."""
        try:
            if (free := (await asyncio.to_thread(shutil.disk_usage, self._folder)).free) < _LOW_SPACE_BYTES:
                self.report(f"only {free // MEGABYTE} MB are free")
        except OSError as error:
            self.report(error.strerror or str(error))
