"""One stay as one subject."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from http import HTTPStatus
from pathlib import Path

import edfio

from ictus.export import bids, labelling
from ictus.export.channels import Electrodes
from ictus.export.labelling import Alert, Excerpt
from ictus.sdk import Client, RefusedError
from ictus_signals.intervals import Interval, common, without

_GONE = "without a clip any more"
_CROWDED = "too short, or too close to another alert or mark"
_SHORTEST_PIECE_S = 20.0


@dataclass
class Exported:
    """What one stay gave. `missed` are those of its `seizures` that raised no alarm."""

    stream: str
    folder: str
    admission: str
    seizures: int = 0
    missed: int = 0
    hard_negatives: int = 0
    background_s: float = 0.0
    left_out: Counter[str] = field(default_factory=Counter)
    """Alerts and marks, by the reason."""
    unreachable: list[str] = field(default_factory=list)
    """Nodes whose signal is lacking."""

    def has_sessions(self) -> bool:
        """Tell whether anything was written."""
        return bool(self.seizures or self.hard_negatives or self.background_s)


class Subject:
    """Seizures go first, then false alarms, then background. Each sample goes to the first that claims it."""

    def __init__(
        self, client: Client, folder: Path, result: Exported, *, since: datetime | None, electrodes: Electrodes | None
    ) -> None:
        self._client, self._folder, self._result = client, folder / result.folder, result
        self._since, self._electrodes = since, electrodes
        stream, admission = result.stream, result.admission
        self._alerts = list(client.alerts(stream=stream, admission=admission, reviewable=True))[::-1]
        self._marks = [mark for mark in client.marks(stream, admission=admission) if mark["verdict"] != "rejected"]
        self._runs: dict[str, Alert] = {}
        self._elsewhere: dict[str, list[Interval]] = {}
        self._written: dict[str, list[Interval]] = defaultdict(list)

    def write(self, *, background_s: float) -> None:
        """Write the sessions, and count them in the result."""
        result = self._result
        if not (self._alerts or self._marks or background_s):
            return
        self._runs = {run["run_id"]: run for run in self._client.runs(result.stream, admission=result.admission)}
        result.unreachable = sorted({node for run in self._runs.values() for node in run["unreachable"]})
        events = labelling.events_of(self._alerts, self._marks)
        self._elsewhere = labelling.seizures_of_other_runs(events, list(self._runs.values()))
        for event in sorted(events, key=lambda event: event["verdict"] != "confirmed"):
            if self._since is not None and datetime.fromisoformat(event["raised_at"]) < self._since:
                continue
            if reason := event.get("unfit") or self._write_event(event, events):
                result.left_out[reason] += 1
            elif event["verdict"] == "confirmed":
                result.seizures += 1
                result.missed += event.get("kind") != "seizure"
            else:
                result.hard_negatives += 1
        for run_id, span in labelling.spread(list(self._calm(events)), background_s):
            result.background_s += self._write_background(run_id, span)

    def _write_event(self, event: Alert, events: list[Alert]) -> str | None:
        """Write a seizure's or a false alarm's session, or return why there is none."""
        run_id = event["run_id"]
        recorded = [Interval(*span) for span in self._runs.get(run_id, {}).get("recorded_s", [])]
        if (clip := labelling.recorded_clip(event, recorded)) is None:
            return _GONE
        others = [other for other in events if other["run_id"] == run_id and other is not event]
        # Where another run's seizure overlaps this one, it is this one.
        own = labelling.possible_seizures([event])
        carried = [part for span in self._elsewhere.get(run_id, []) for part in without([span], own)]
        excerpt = labelling.choose_excerpt(
            event, clip, avoid=[*labelling.possible_seizures(others), *carried, *self._written[run_id]]
        )
        try:
            return None if excerpt and self._write(run_id, excerpt, {event["source"]: event["id"]}) else _CROWDED
        except RefusedError as error:
            reasons = {HTTPStatus.NOT_FOUND: _GONE, HTTPStatus.CONFLICT: "across a change of channels"}
            reasons[HTTPStatus.REQUEST_ENTITY_TOO_LARGE] = "over the service's max_download_mb"
            if error.status not in reasons:
                raise
            return reasons[HTTPStatus(error.status)]

    def _calm(self, events: list[Alert]) -> Iterator[tuple[str, Interval]]:
        """Yield the spans that were recorded and judged, far from anything that may have been a seizure."""
        for run_id, run in self._runs.items():
            unsafe = labelling.possible_seizures([event for event in events if event["run_id"] == run_id])
            unsafe += self._elsewhere.get(run_id, [])
            early_s = (self._since - datetime.fromisoformat(run["started_at"])).total_seconds() if self._since else 0.0
            avoid = [*map(labelling.with_aftermath, unsafe), *self._written[run_id]]
            if run["recorded_s"] and early_s > 0:
                avoid.append(Interval(0.0, run["start_s"] + early_s))
            for span in without(common(run["recorded_s"], run["judged_s"]), avoid):
                yield run_id, span

    def _write_background(self, run_id: str, span: Interval) -> float:
        try:
            return self._write(run_id, Excerpt(span, None), {})
        except RefusedError as error:
            if error.status not in (HTTPStatus.NOT_FOUND, HTTPStatus.CONFLICT, HTTPStatus.REQUEST_ENTITY_TOO_LARGE):
                raise
            if error.status == HTTPStatus.NOT_FOUND or span.stop_s - span.start_s < _SHORTEST_PIECE_S:
                return 0.0
        middle_s = span.start_s + (span.stop_s - span.start_s) // 2
        halves = Interval(span.start_s, middle_s), Interval(middle_s, span.stop_s)
        return sum(self._write_background(run_id, half) for half in halves)

    def _write(self, run_id: str, excerpt: Excerpt, facts: dict[str, str]) -> float:
        stream, admission = self._result.stream, self._result.admission
        data = self._client.recording(stream, *excerpt.span, run=run_id, admission=admission, partial=True)
        folder = self._folder / f"ses-{sum(map(len, self._written.values())) + 1:03d}"
        if length_s := bids.write_session(
            folder, edfio.read_edf(data), excerpt, electrodes=self._electrodes, facts=facts
        ):
            self._written[run_id].append(excerpt.span)
        return length_s
