"""Adding a stay up. The work grows with the stay, so it is for a worker process."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from ictus_models.delay import DelayTracker
from ictus_service.ledger.documents import Run, Spell, StoredMark, moment_of
from ictus_service.ledger.seizures import marked_seizures
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.common import released_id
from ictus_service.schemas.stays import Admission, ListedMark, Report, Unmonitored, UnmonitoredSpan

_SLIVER_S = 0.1
"""Between one spell's end and the next one's start. No outage is this short."""
_MOST_SPANS = 10_000


class _Stretch(NamedTuple):
    reason: Unmonitored | None
    start_at: float
    end_at: float
    ahead_s: float = 0.0

    @property
    def duration_s(self) -> float:
        return self.end_at - self.start_at + self.ahead_s


def list_marks(marks: Sequence[StoredMark], runs: Sequence[Run], alerts: Sequence[Alert]) -> list[ListedMark]:
    """Return marks in the order of their onsets, each with the alarm that found it. A rejected alarm found nothing."""
    found: dict[str, dict[str, object]] = defaultdict(lambda: {"alarm_s": None, "delay_s": None})
    for run_id in {mark.run_id for mark in marks}:
        standing = [mark for mark in marks if mark.run_id == run_id and mark.verdict != "rejected"]
        found.update(
            _match(standing, [alert for alert in alerts if alert.run_id == run_id and counts_as_seizure(alert)])
        )
    by_id = {run.id: (place, run) for place, run in enumerate(runs)}
    listed = []
    for mark in sorted(marks, key=lambda mark: (by_id[mark.run_id][0] if mark.run_id in by_id else -1, mark.onset_s)):
        onset_at = moment_of(by_id[mark.run_id][1].time_of(mark.onset_s)) if mark.run_id in by_id else None
        listed.append(ListedMark.model_validate({**mark.model_dump(), **found[mark.id], "onset_at": onset_at}))
    return listed


def report(
    stay: Admission,
    spells: Iterable[Spell],
    marks: Sequence[ListedMark],
    alerts: Sequence[Alert],
    *,
    period: tuple[float, float],
    asked: tuple[float, float],
) -> Report:
    """Account for a `period` of Unix time. Events count if they lie in what was `asked` for, which may be wider."""
    stretches = list(_merged(_stretches(stay, spells, *period)))
    unmonitored = [
        UnmonitoredSpan(start_at=_at(each.start_at), end_at=_at(each.end_at), reason=reason, duration_s=each.duration_s)
        for each in stretches
        if (reason := each.reason)
    ]
    reasons: dict[Unmonitored, float] = defaultdict(float)
    for span in unmonitored:
        reasons[span.reason] += span.duration_s

    def within(moment: datetime) -> bool:
        return asked[0] <= moment.timestamp() < asked[1]

    raised = [alert for alert in alerts if within(alert.raised_at)]
    seizures = [alert for alert in raised if counts_as_seizure(alert)]
    firsts = [mark for mark in marks if mark.verdict != "rejected" and mark.same_as is None]
    alone = [mark for mark in firsts if mark.alarm_s is None and within(mark.onset_at or mark.marked_at)]
    confirmed = {mark.same_as or mark.id for mark in marks if mark.verdict == "confirmed"}
    vouched = {(mark.run_id, mark.alarm_s) for mark in marks if mark.verdict == "confirmed"}
    unvouched = [alert for alert in seizures if (alert.run_id, alert.alarm_s) not in vouched]
    return Report(
        admission=stay,
        since=_at(period[0]),
        until=_at(period[1]),
        seizures=len(seizures) + len(alone),
        missed=len(alone) + sum(alert.kind != "seizure" for alert in seizures),
        unreviewed=sum(alert.verdict is None for alert in unvouched) + sum(m.id not in confirmed for m in alone),
        false_alarms=sum(alert.kind == "seizure" and alert.verdict == "rejected" for alert in raised),
        judged_s=sum(each.duration_s for each in stretches if each.reason is None),
        unmonitored_s=sum(reasons.values()),
        ahead_s=sum(each.ahead_s for each in stretches),
        reasons=reasons,
        unmonitored=unmonitored[-_MOST_SPANS:],
    )


def _match(marks: Sequence[StoredMark], alerts: Sequence[Alert]) -> Iterator[tuple[str, dict[str, object]]]:
    """Yield the id of each of one run's marks, with its seizure's alarm and first mark."""
    seizures, tracker = marked_seizures(marks, alerts), DelayTracker()
    for seizure in seizures:
        tracker.mark(seizure.onset_s, seizure.duration_s)
    for alert in alerts:
        if alert.alarm_s is not None:
            tracker.alarm_raised(alert.alarm_s)
            if alert.end_s is not None:
                tracker.alarm_fell(alert.end_s)
    alarms_s = {score.onset_s: score.alarm_s for score in tracker.score().marks}
    for seizure in seizures:
        first, alarm_s = seizure.marks[0], alarms_s[seizure.onset_s]
        for mark in seizure.marks:
            delay_s = None if alarm_s is None else round(alarm_s - mark.onset_s, 6)
            yield mark.id, {"alarm_s": alarm_s, "delay_s": delay_s, "same_as": None if mark is first else first.id}


def counts_as_seizure(alert: Alert) -> bool:
    """Tell whether an alert is confirmed, or is a seizure alert that nobody has rejected."""
    return alert.verdict == "confirmed" or (alert.kind == "seizure" and alert.verdict is None)


def _stretches(stay: Admission, spells: Iterable[Spell], since: float, until: float) -> Iterator[_Stretch]:
    """Cover a period exactly once. Nothing counts as judged unless a spell says so: what none covers was downtime."""
    cursor = since
    unknown: Unmonitored = "before_upgrade" if stay.id == released_id(stay.stream) else "service_down"
    last: Unmonitored | None = "waiting"
    for spell in sorted(spells, key=lambda spell: (spell.start_at, -spell.end_at)):
        start, end = max(spell.start_at, cursor), min(spell.end_at, until)
        if end > start:
            share = (end - start) / (spell.end_at - spell.start_at)
            if start - cursor > _SLIVER_S:
                yield _Stretch(unknown, cursor, start)
                cursor = start
            yield _Stretch(spell.reason, cursor, end, spell.ahead_s * share)
            cursor, last = end, spell.reason
        if spell.start_at < until:
            unknown = "service_down"
    if until > cursor:
        yield _Stretch(last if until - cursor <= _SLIVER_S else unknown, cursor, until)


def _merged(stretches: Iterable[_Stretch]) -> Iterator[_Stretch]:
    last = None
    for stretch in stretches:
        if last is not None and last.reason == stretch.reason:
            last = last._replace(end_at=stretch.end_at, ahead_s=last.ahead_s + stretch.ahead_s)
            continue
        if last is not None:
            yield last
        last = stretch
    if last is not None:
        yield last


def _at(unix_time: float) -> datetime:
    return datetime.fromtimestamp(unix_time, UTC)
