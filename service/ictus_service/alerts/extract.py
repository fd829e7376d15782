"""Any number of alerts, for another process to read."""

import contextlib
import heapq
import sqlite3
from collections.abc import Generator, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ictus_service.alerts import store
from ictus_service.alerts.store import AlertFilter
from ictus_service.schemas.alerts import Alert

Placed = tuple[int, Alert]
"""An alert, with the `seq` of its first event."""


class Extract(NamedTuple):
    """Where to look, for what, and the texts of the events that the disk has yet to take."""

    database: Path
    wanted: AlertFilter
    unstored: list[str]

    def alerts(self) -> Generator[Alert]:
        """Yield the alerts, newest first. It blocks."""
        with contextlib.closing(sqlite3.connect(f"{self.database.resolve().as_uri()}?mode=ro", uri=True)) as connection:
            stored = store.each(connection, self.wanted, before=store.MAX_SEQ, limit=-1)
            for _, alert in overlaid(stored, map(Alert.model_validate_json, self.unstored), self.wanted):
                yield alert


def overlaid(stored: Iterable[Placed], unstored: Iterable[Alert], wanted: AlertFilter) -> Iterator[Placed]:
    """Yield the wanted alerts, newest first, with the changes that are not stored yet; those come oldest first."""
    changed: dict[str, Alert] = {}
    raised: dict[str, int] = {}
    for alert in unstored:
        changed[alert.id] = alert.model_copy(update={"stored": False})
        if alert.state == "raised":
            raised.setdefault(alert.id, alert.seq)
    older = ((place, changed.get(alert.id, alert)) for place, alert in stored if alert.id not in raised)
    newer = [(place, changed[alert_id]) for alert_id, place in reversed(raised.items())]
    return (pair for pair in heapq.merge(newer, older, key=lambda pair: -pair[0]) if wanted.accepts(pair[1]))
