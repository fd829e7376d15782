"""Jobs that add a stay up. Spells come as JSON, so that the service need not decode them."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

import orjson

from ictus_service.alerts.extract import Extract
from ictus_service.archive.reading import united
from ictus_service.ledger import report
from ictus_service.ledger.documents import Run, Spell, StoredMark
from ictus_service.schemas.common import Items
from ictus_service.schemas.stays import Admission, RecordedRun


def stay_report(
    extract: Extract,
    stay: Admission,
    runs: Sequence[Run],
    marks: Sequence[StoredMark],
    spells: Sequence[str],
    *,
    period: tuple[float, float],
    asked: tuple[float, float],
) -> bytes:
    """Return the JSON of a `Report`."""
    alerts = list(extract.alerts())
    listed = report.list_marks(marks, runs, alerts)
    return report.report(stay, _decoded(spells), listed, alerts, period=period, asked=asked).model_dump_json().encode()


def recorded_runs(
    runs: Sequence[Run], spells: Sequence[str], coverages: Sequence[bytes], unreachable: Sequence[str]
) -> bytes:
    """Return the JSON of a list of `RecordedRun`. `coverages` are each node's answer from `signal.coverage`."""
    recorded: dict[str, list[tuple[float, float]]] = defaultdict(list)
    judged: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for coverage in coverages:
        for run_id, spans in orjson.loads(coverage).items():
            recorded[run_id] += [(start_s, stop_s) for start_s, stop_s in spans]
    for spell in _decoded(spells):
        if spell.reason is None:
            judged[spell.run_id].append((spell.start_s, spell.end_s))
    items = [
        RecordedRun(
            run=run.name,
            run_id=run.id,
            start_s=run.clock[0][0],
            started_at=datetime.fromtimestamp(run.started_at, UTC),
            recorded_s=united(recorded[run.id]),
            judged_s=united(judged[run.id]),
            unreachable=sorted({node for node, _ in run.nodes if node in unreachable}),
        )
        for run in runs
    ]
    return Items(items=items).model_dump_json().encode()


def _decoded(spells: Sequence[str]) -> list[Spell]:
    """Leave out a garbled one: its time then counts as downtime."""
    found = []
    for text in spells:
        with contextlib.suppress(ValueError):
            found.append(Spell.model_validate_json(text))
    return found
