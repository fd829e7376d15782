"""The `storage` alert of a node: raised by whatever the disk fails, and ended when it has behaved for a while."""

import asyncio
import shutil
import time
from pathlib import Path

from ictus_service.alerts.faults import Faults
from ictus_service.alerts.log import AlertLog
from ictus_service.settings import MEGABYTE

_FAULT_LASTS_S = 15.0
_LOW_SPACE_BYTES = 100 * MEGABYTE


class DiskWatch:
    """Watches the disk of the state folder."""

    def __init__(self, folder: Path, log: AlertLog, faults: Faults) -> None:
        self._folder = folder
        self._log = log
        self._faults = faults
        self._faulty_until = 0.0

    def report(self, reason: str) -> None:
        """Raise the alert, or keep it up."""
        self._faulty_until = time.monotonic() + (0.0 if self._log.failing else _FAULT_LASTS_S)
        self._faults.report("storage", f"Disk fault: {reason}. Alerts and clips may not be stored")

    def clear_if_over(self) -> None:
        """End the alert if its time is up."""
        if not self._log.failing and time.monotonic() > self._faulty_until:
            self._faults.clear("storage")

    async def check_space(self) -> None:
        """Report a disk that is nearly full."""
        try:
            if (free := (await asyncio.to_thread(shutil.disk_usage, self._folder)).free) < _LOW_SPACE_BYTES:
                self.report(f"only {free // MEGABYTE} MB are free")
        except OSError as error:
            self.report(error.strerror or str(error))
