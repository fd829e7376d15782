"""The files that `ictus detect` writes for one recording."""

import csv
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import get_args

import numpy as np

from ictus_models.results import EpochResult, Reason
from ictus_signals.errors import IctusError
from ictus_signals.spreadsheets import inert
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events

_SUFFIXES = ("_epochs.csv", "_events.tsv", "_quality.tsv")
_ROUNDING_S = 0.01  # an events table has two decimals


@dataclass
class Alarm:
    """From the epoch that raised it to the one at which it fell."""

    start_s: float
    end_s: float
    channels: tuple[str, ...]
    peak: float = 0.0


@dataclass
class Fault:
    """A run of epochs that were not judged for one reason, or with one drift, or one fault of one channel."""

    start_s: float
    end_s: float
    problem: str
    channel: str | None


@dataclass
class Detections:
    """What a run of epochs comes to."""

    epochs: int = 0
    unjudged: int = 0
    alarms: list[Alarm] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)
    drifts: list[str] = field(default_factory=list)
    """What was said of each spell in which the background was far from the model's training."""

    @property
    def reasons(self) -> set[str]:
        """Why epochs were not judged."""
        return {fault.problem for fault in self.faults} & set(get_args(Reason))


def output_paths(recordings: Iterable[Path], folder: Path) -> list[list[Path]]:
    """Name each recording's files, refusing to let them replace one another or someone's labels."""
    owners: dict[str, Path] = {}
    outputs = []
    for path in recordings:
        stem = path.resolve().name if path.is_dir() else path.stem
        if other := owners.get(stem.casefold()):
            cure = "give each its own `name`" if other == path else "run them apart"  # only open ones can repeat
            raise IctusError(f"{other} and {path} would share their output files; {cure}")
        owners[stem.casefold()] = path
        outputs.append([folder / f"{stem}{suffix}" for suffix in _SUFFIXES])
        epochs, events, _ = outputs[-1]
        if events.exists() and not _follows_from(events, epochs):
            raise IctusError(f"{events} exists and may hold labels, which would be lost; choose another --out folder")
    return outputs


def _follows_from(events: Path, epochs: Path) -> bool:
    """Tell whether an events table is just the alarms in an epochs table: nobody has replaced or corrected it."""
    collector = _Collector()
    try:
        with epochs.open(encoding="utf-8", newline="") as table:
            for row in csv.DictReader(table):
                collector.push(EpochResult(float(row["end_s"]), None, None, row["alarm"] == "1"))
        with events.open(encoding="utf-8", newline="") as table:
            rows = list(csv.DictReader(table, delimiter="\t"))
        written = [(float(row["onset"]), float(row["duration"])) for row in rows if row["eventType"] != "bckg"]
        untouched = all(row["eventType"] in ("sz", "bckg") and row["recordingDuration"] for row in rows)
    except (OSError, ValueError, TypeError, KeyError, csv.Error):
        return False
    alarms = _as_seizures(collector.found.alarms)
    return untouched and len(written) == len(alarms) and np.allclose(written, alarms, rtol=0, atol=_ROUNDING_S)


def _as_seizures(alarms: list[Alarm]) -> list[Seizure]:
    return [Seizure(alarm.start_s, max(alarm.end_s - alarm.start_s, _ROUNDING_S)) for alarm in alarms]


def collect(results: Iterable[EpochResult]) -> Detections:
    """Return what the epochs come to, writing nothing."""
    collector = _Collector()
    for result in results:
        collector.push(result)
    return collector.found


def write_detections(results: Iterable[EpochResult], paths: list[Path], *, recording_s: float) -> Detections:
    """Write the epochs as they come, then the events and faults. A failure leaves no half-written table."""
    epochs_path, events_path, quality_path = paths
    epochs_path.parent.mkdir(parents=True, exist_ok=True)
    partial = epochs_path.with_name(f".{epochs_path.name}.partial")
    collector = _Collector()
    try:
        with partial.open("w", encoding="utf-8", newline="") as table:
            table.write("end_s,p_ictal,p_early,alarm\n")
            for result in results:
                collector.push(result)
                p_ictal, p_early = ("" if p is None else f"{p:.7f}" for p in (result.p_ictal, result.p_early))
                table.write(f"{round(result.end_s, 6)},{p_ictal},{p_early},{result.alarm:d}\n")
        partial.replace(epochs_path)
    finally:
        partial.unlink(missing_ok=True)
    found = collector.found
    peaks = [alarm.peak for alarm in found.alarms]
    events = format_events(_as_seizures(found.alarms), recording_s=recording_s, confidences=peaks)
    events_path.write_text(events, encoding="utf-8")
    with quality_path.open("w", encoding="utf-8", newline="") as table:
        writer = csv.writer(table, delimiter="\t", lineterminator="\n")
        writer.writerow(["first_end_s", "last_end_s", "problem", "channel"])
        writer.writerows(
            [f"{each.start_s:.2f}", f"{each.end_s:.2f}", each.problem, _cell(each.channel)] for each in found.faults
        )
    return found


def _cell(label: str | None) -> str:
    return "n/a" if label is None else inert(label)


class _Collector:
    def __init__(self) -> None:
        self.found = Detections()
        self._alarm: Alarm | None = None
        self._faults: dict[tuple[str | None, str], Fault] = {}

    def push(self, result: EpochResult) -> None:
        found, end_s = self.found, result.end_s
        found.epochs += 1
        found.unjudged += result.p_ictal is None
        if result.alarm and not self._alarm:
            self._alarm = Alarm(end_s, end_s, result.changed)
            found.alarms.append(self._alarm)
        if self._alarm:
            self._alarm.end_s = end_s
            self._alarm.peak = max(self._alarm.peak, result.p_ictal or 0.0)
            self._alarm = self._alarm if result.alarm else None
        problems = [*([(None, result.reason)] if result.reason else []), *result.faults]
        problems += [(label, "possible_seizure") for label in result.suspect]
        if result.drift:
            problems.append((None, f"drift_{result.drift.kind}"))
            if problems[-1] not in self._faults:
                found.drifts.append(f"from {end_s:g} s: {result.drift.detail}")
        self._faults = {key: self._faults.get(key) or self._new_fault(end_s, *key) for key in problems}
        for fault in self._faults.values():
            fault.end_s = end_s

    def _new_fault(self, end_s: float, channel: str | None, problem: str) -> Fault:
        self.found.faults.append(Fault(end_s, end_s, problem, channel))
        return self.found.faults[-1]
