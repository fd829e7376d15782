"""Which marks are of one seizure. Several people may mark it, each at a slightly different time."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ictus_models.delay import ASSUMED_DURATION_S, LEAD_S
from ictus_service.ledger.documents import StoredMark
from ictus_service.schemas.alerts import Alert

_ONE_SEIZURE_S = 30.0
"""After a mark that gives no end, another one this soon is of the same seizure."""


@dataclass
class MarkedSeizure:
    """Its marks in the order of their onsets, and the latest end that any of them gives."""

    marks: list[StoredMark]
    end_s: float | None = None

    @property
    def onset_s(self) -> float:
        """The earliest onset."""
        return self.marks[0].onset_s

    @property
    def duration_s(self) -> float:
        """As marked, or else as assumed."""
        return (self.marks[-1].onset_s + ASSUMED_DURATION_S if self.end_s is None else self.end_s) - self.onset_s


def marked_seizures(marks: Iterable[StoredMark], alerts: Sequence[Alert]) -> list[MarkedSeizure]:
    """Group one run's marks. A seizure with no marked end lasts at least as long as its alert."""
    alarms = [
        (alert.alarm_s - LEAD_S, alert.offset_s or alert.end_s or math.inf)
        for alert in alerts
        if alert.alarm_s is not None
    ]
    found: list[MarkedSeizure] = []
    until_s = -math.inf
    for mark in sorted(marks, key=lambda mark: mark.onset_s):
        if mark.onset_s >= until_s:
            found.append(MarkedSeizure([]))
        seizure = found[-1]
        seizure.marks.append(mark)
        if mark.duration_s:
            seizure.end_s = max(seizure.end_s or 0.0, mark.onset_s + mark.duration_s)
        fell_s = min((stop_s for start_s, stop_s in alarms if start_s <= mark.onset_s < stop_s), default=0.0)
        until_s = max(mark.onset_s + _ONE_SEIZURE_S, fell_s) if seizure.end_s is None else seizure.end_s
    return found
