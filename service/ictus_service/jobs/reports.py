"""Jobs that add a stay up. Spells come as JSON, so that the service need not decode them."""

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime

import orjson

from ictus_service.alerts.extract import Extract
from ictus_service.archive.clips import AFTER_S
from ictus_service.ledger import report, timeline
from ictus_service.ledger.axis import stretches_of
from ictus_service.ledger.documents import Run, Spell, StoredMark, moment_of
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.common import Items, released_id
from ictus_service.schemas.stays import Admission, RecordedRun
from ictus_service.schemas.viewer import Timeline
from ictus_signals.intervals import united

_ROUNDING_S = 1e-3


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
    listed = report.list_marks(_reached(marks, runs), runs, alerts)
    return (
        report.report(stay, decoded_spells(spells), listed, alerts, period=period, asked=asked)
        .model_dump_json()
        .encode()
    )


def stay_timeline(
    extract: Extract,
    stay: Admission,
    runs: Sequence[Run],
    marks: Sequence[StoredMark],
    spells: Sequence[str],
    *,
    until: float,
    channels: list[str],
    live: str | None,
) -> bytes:
    """Return the JSON of a `Timeline`."""
    alerts, decoded = list(extract.alerts()), decoded_spells(spells)
    stretches = stretches_of([_with_its_clips(run, alerts) for run in runs])
    period = (min(stay.admitted_at.timestamp(), until), until)
    spans = report.report(stay, decoded, [], [], period=period, asked=period).unmonitored
    document = Timeline(
        stretches=stretches,
        events=timeline.events_of(alerts, report.list_marks(_reached(marks, runs), runs, alerts)),
        unmonitored=timeline.unjudged(spans, decoded, stretches),
        model_channels=channels,
        live_run_id=live,
    )
    return document.model_dump_json().encode()


def recorded_runs(
    runs: Sequence[Run], spells: Sequence[str], coverages: Sequence[bytes], unreachable: Sequence[str]
) -> bytes:
    """Return the JSON of a list of `RecordedRun`. `coverages` are each node's answer from `signal.coverage`."""
    recorded: dict[str, list[tuple[float, float]]] = defaultdict(list)
    judged: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for coverage in coverages:
        for run_id, spans in orjson.loads(coverage).items():
            recorded[run_id] += [(start_s, stop_s) for start_s, stop_s in spans]
    for spell in decoded_spells(spells):
        if spell.reason is None:
            judged[spell.run_id].append((spell.start_s, spell.end_s))
    ends_s = {
        run.id: max(run.end_s or run.clock[-1][0], *(stop_s for _, stop_s in recorded[run.id] + judged[run.id]), 0.0)
        for run in runs
    }
    items = [
        RecordedRun(
            run=run.name,
            run_id=run.id,
            start_s=run.clock[0][0],
            started_at=datetime.fromtimestamp(run.started_at, UTC),
            end_s=ends_s[run.id],
            ended_at=moment_of(run.time_of(ends_s[run.id])),
            recorded_s=[*united(recorded[run.id])],
            judged_s=[*united(judged[run.id])],
            unreachable=sorted({node for node, _ in run.nodes if node in unreachable}),
        )
        for run in runs
    ]
    return Items(items=items).model_dump_json().encode()


def _with_its_clips(run: Run, alerts: Sequence[Alert]) -> Run:
    """The first release did not note where a run ended, so its last clip may reach beyond what is known of it."""
    if run.id != released_id(run.stream, run.name) or run.end_s is None:
        return run
    ends_s = [(alert.end_s or 0.0) + AFTER_S for alert in alerts if alert.run_id == run.id]
    return run.model_copy(update={"end_s": max([run.end_s, *ends_s])})


def _reached(marks: Sequence[StoredMark], runs: Sequence[Run]) -> list[StoredMark]:
    """A replay marks ahead of its signal, and what has not been sent cannot have been missed."""
    ends_s = {run.id: run.end_s + _ROUNDING_S for run in runs if run.end_s is not None}
    return [mark for mark in marks if mark.onset_s <= ends_s.get(mark.run_id, mark.onset_s)]


def decoded_spells(spells: Sequence[str]) -> list[Spell]:
    """Leave out a garbled one: its time then counts as downtime."""
    found = []
    for text in spells:
        with contextlib.suppress(ValueError):
            found.append(Spell.model_validate_json(text))
    return found
