"""A stay's events and unmonitored time on its axis. The work grows with the stay, so it is for a worker process."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ictus_service.ledger.axis import place
from ictus_service.ledger.documents import Spell
from ictus_service.ledger.report import counts_as_seizure
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.stays import ListedMark, UnmonitoredSpan
from ictus_service.schemas.viewer import Event, Stretch, Unjudged

_MOST_ALERTS, _MOST_MARKS, _MOST_SPANS = 5000, 1000, 10_000


def events_of(alerts: Sequence[Alert], marks: Sequence[ListedMark]) -> list[Event]:
    """Return the alerts that take a review, and the marks, each tied to the one that stands for its seizure."""
    alerts = sorted(alerts, key=lambda alert: alert.raised_at)[-_MOST_ALERTS:]
    answers = {(alert.run_id, alert.alarm_s): alert.id for alert in alerts if counts_as_seizure(alert)}
    events = [
        Event(
            id=alert.id,
            kind="seizure" if alert.kind == "seizure" else "suspect",
            run_id=alert.run_id,
            logged=alert.raised_at,
            onset_s=alert.onset_s,
            end_s=alert.offset_s,
            alarm_s=alert.alarm_s,
            alarm_end_s=alert.end_s,
            channels=alert.channels,
            model=alert.model,
            verdict=alert.verdict,
            note=alert.note,
            reviewed_by=alert.reviewed_by,
            reviewed=alert.reviewed_at,
        )
        for alert in alerts
        if alert.run_id is not None and alert.alarm_s is not None
    ]
    return events + [
        Event(
            id=mark.id,
            kind="mark",
            run_id=mark.run_id,
            logged=mark.onset_at or mark.marked_at,
            onset_s=mark.onset_s,
            end_s=None if mark.duration_s is None else round(mark.onset_s + mark.duration_s, 6),
            alarm_s=mark.alarm_s,
            same_as=answers.get((mark.run_id, mark.alarm_s), mark.same_as),
            remark=mark.note,
            verdict=mark.verdict,
            note=mark.review_note,
            reviewed_by=mark.reviewed_by,
            reviewed=mark.reviewed_at,
        )
        for mark in marks[-_MOST_MARKS:]
    ]


def unjudged(spans: Sequence[UnmonitoredSpan], spells: Sequence[Spell], stretches: Sequence[Stretch]) -> list[Unjudged]:
    """Place the report's spans. Where time is counted on, the clock says nothing of the signal, and the spells do."""
    counted = [each for each in stretches if each.counted]
    found = [
        Unjudged(start_at=start_at, end_at=end_at, reason=span.reason)
        for span in spans
        for start_at, end_at in _outside(span.start_at.timestamp(), span.end_at.timestamp(), counted)
    ]
    by_run: dict[str, list[Stretch]] = defaultdict(list)
    for each in stretches:
        by_run[each.run_id].append(each)
    for spell in {spell.id: spell for spell in spells}.values():
        if spell.reason and (own := by_run.get(spell.run_id)):
            start_at, end_at = place(own, spell.start_s), place(own, spell.end_s)
            found += [
                Unjudged(start_at=max(start_at, each.start_at), end_at=min(end_at, each.end_at), reason=spell.reason)
                for each in own
                if each.counted and max(start_at, each.start_at) < min(end_at, each.end_at)
            ]
    return sorted(found, key=lambda span: span.start_at)[-_MOST_SPANS:]


def _outside(start_at: float, end_at: float, stretches: Sequence[Stretch]) -> Iterator[tuple[float, float]]:
    for each in stretches:
        if each.start_at < end_at and each.end_at > start_at:
            if each.start_at > start_at:
                yield start_at, each.start_at
            start_at = each.end_at
    if end_at > start_at:
        yield start_at, end_at
