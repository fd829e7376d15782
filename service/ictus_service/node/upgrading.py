"""From state folder format 1 to 2. Every step can be done again, so an interrupted upgrade is simply begun anew.

All that format 1 kept of a stream becomes one unnamed stay. Ids are derived, so the nodes of a cluster agree on them.
"""

import asyncio
import contextlib
import logging
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

from ictus_service.alerts import store
from ictus_service.alerts.store import MAX_SEQ, AlertFilter
from ictus_service.archive.released_clips import move_clip
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Anchor, Run
from ictus_service.runtime.logs import fields
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.common import released_id
from ictus_service.schemas.stays import Admission
from ictus_service.storage.database import Database
from ictus_service.storage.state import StateFolder
from ictus_service.streams.record import StreamRecord

_log = logging.getLogger(__name__)

Key = tuple[str, str]
"""A stream, and the name of a run."""


async def upgrade(
    state: StateFolder, records: Sequence[StreamRecord], *, ledger: Ledger, alerts: Database, trends: Database
) -> None:
    """Bring a folder up to date, before any stream is brought back."""
    _log.warning("upgrading the state folder")
    await asyncio.to_thread(state.note_format, upgrading=True)
    found = await alerts.run(_name_stays_in_alerts)
    trend_runs = await trends.run(_trend_runs)
    anchors: dict[Key, list[Anchor]] = defaultdict(list)
    nodes: dict[Key, set[str]] = defaultdict(set)
    for key, anchor, node in _sightings(found, records, trend_runs, node=state.node):
        anchors[key].append(anchor)
        nodes[key].add(node)
    times: dict[str, list[float]] = defaultdict(list)
    for (stream, name), points in anchors.items():
        run = _run(stream, name, points, nodes[stream, name])
        times[stream] += [at for _, at in [*points, *run.clock]]
        ledger.put(run, version=len(points))
    for stream, moments in times.items():
        first, last = (datetime.fromtimestamp(max(at, 0), UTC) for at in (min(moments), max(moments)))
        # A stream that is still on the ward has its stay opened again as it is brought back.
        ledger.put(Admission(id=released_id(stream), stream=stream, admitted_at=first, discharged_at=last), version=0)
    await ledger.store()
    await trends.run(_give_trends_run_ids)
    await asyncio.to_thread(_move_clips, state, {alert.id: alert for alert in found})
    await asyncio.to_thread(state.note_format, upgrading=False)


def _name_stays_in_alerts(connection: sqlite3.Connection) -> list[Alert]:
    """Reading an alert gives it its stay; writing it back lets filters find that."""
    alerts = [alert for _, alert in store.each(connection, AlertFilter(), before=MAX_SEQ, limit=-1)]
    connection.executemany("UPDATE alerts SET body = ? WHERE id = ?", [(a.model_dump_json(), a.id) for a in alerts])
    return alerts


def _is_renamed(connection: sqlite3.Connection) -> bool:
    return bool(connection.execute("PRAGMA user_version").fetchone()[0])


def _trend_runs(connection: sqlite3.Connection) -> list[tuple[str, str, int, float]]:
    query = "SELECT stream, run, max(minute), max(written_at) FROM trends GROUP BY stream, run"
    return [] if _is_renamed(connection) else connection.execute(query).fetchall()


def _give_trends_run_ids(connection: sqlite3.Connection) -> None:
    if not _is_renamed(connection):
        connection.create_function("released_id", 2, released_id)
        connection.execute("UPDATE trends SET run = released_id(stream, run)")
        connection.execute("PRAGMA user_version = 2")  # in the same transaction


def _sightings(
    alerts: Sequence[Alert],
    records: Sequence[StreamRecord],
    trends: Sequence[tuple[str, str, int, float]],
    *,
    node: str,
) -> Iterator[tuple[Key, Anchor, str]]:
    """Yield all that tells when a run had got how far, and on which node."""
    for alert in alerts:
        if alert.stream is not None and alert.run is not None:
            yield (alert.stream, alert.run), (alert.alarm_s or 0.0, alert.raised_at.timestamp()), alert.node
    for record in records:
        yield (record.id, record.run), (0.0, record.started_at.timestamp()), node
        yield (record.id, record.run), (record.seconds(record.next_sample), record.saved_at.timestamp()), node
    for stream, run, minute, written_at in trends:
        if not any((record.id, record.run) == (stream, run) for record in records):
            yield (stream, run), (60.0 * (minute + 1), written_at), node


def _run(stream: str, name: str, points: list[Anchor], nodes: set[str]) -> Run:
    first_s, first_at = min(points)
    clock = [(0.0, first_at - min(first_s, first_at))]
    for point in sorted(points)[:: len(points) // 100 + 1]:
        if point[0] > clock[-1][0] and point[1] >= clock[-1][1]:
            clock.append(point)
    place = {"id": released_id(stream, name), "admission": released_id(stream), "stream": stream, "name": name}
    holders = [(node, 0.0) for node in sorted(nodes)]
    return Run(**place, start_s=0.0, end_s=max(points)[0], clock=clock, nodes=holders)


def _move_clips(state: StateFolder, alerts: dict[str, Alert]) -> None:
    """A file that is damaged, or whose alert is gone, stays where it is."""
    for path in sorted(state.clips.glob("*")):
        alert = alerts.get(path.stem)
        if path.suffix == ".draft":
            path.unlink()
        elif not (
            alert is not None
            and alert.admission
            and alert.run_id
            and move_clip(
                path,
                state.recording / alert.admission / alert.run_id,
                start_s=alert.clip_start_s or 0.0,
                written_at=alert.raised_at.timestamp(),
            )
        ):
            _log.warning("clip was left in clips/", extra=fields(file=path.name))
    with contextlib.suppress(OSError):
        state.clips.rmdir()
