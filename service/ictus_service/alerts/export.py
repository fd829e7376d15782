"""Alerts as tables for other programs."""

import csv
import io
from collections.abc import Iterable, Sequence

from ictus_service.schemas.alerts import Alert
from ictus_signals.spreadsheets import inert
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events


def as_csv(alerts: Iterable[Alert]) -> bytes:
    """Return a row for each alert. The byte-order mark makes spreadsheets read it as UTF-8."""
    data = io.BytesIO()  # as text, a large table would take six times the memory
    table = io.TextIOWrapper(data, "utf-8-sig", newline="")
    writer = csv.writer(table, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(Alert.model_fields)
    writer.writerows(map(_cell, alert.model_dump(mode="json").values()) for alert in alerts)
    table.flush()
    return data.getvalue()


def as_szcore(alerts: Sequence[Alert], *, recording_s: float) -> str:
    """Return one run's seizure alerts as SzCORE events, with reviewed onsets and ends, and without rejected alarms."""
    recording_s = max([recording_s, *(alert.end_s or alert.alarm_s or 0.0 for alert in alerts)])
    seizures = []
    for alert in alerts:
        counts = alert.verdict == "confirmed" or (alert.kind == "seizure" and alert.verdict is None)
        if counts and alert.alarm_s is not None:
            onset_s = alert.alarm_s if alert.onset_s is None else alert.onset_s
            end_s = alert.offset_s or alert.end_s or recording_s
            seizures.append(Seizure(onset_s, max(0.0, end_s - onset_s)))
    return format_events(sorted(seizures), recording_s=recording_s)


def _cell(value: object) -> object:
    if isinstance(value, list):
        value = ", ".join(value)
    if isinstance(value, bool):
        return str(value).lower()
    return inert(value) if isinstance(value, str) else value
