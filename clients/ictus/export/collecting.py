"""Fetching reviewed clips from the service, into a folder that appears whole or not at all."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from http import HTTPStatus
from pathlib import Path

import edfio

from ictus.export import bids
from ictus.export.labelling import Alert, Span, choose_excerpt, possible_seizures
from ictus.sdk import Client, RefusedError
from ictus.sdk.address import segment
from ictus_signals.errors import IctusError


class ExportError(IctusError):
    """There is nothing to export, or nowhere to put it."""


@dataclass
class Exported:
    """What one stream gave."""

    stream: str
    folder: str
    seizures: int = 0
    hard_negatives: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    """Alerts, by the reason."""


def export_reviewed(
    client: Client, out: Path, *, streams: Sequence[str] = (), since: datetime | None = None
) -> list[Exported]:
    """Write a subject for each stream that has reviewed alerts, and a session for each of those."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ExportError(f"{out} is not an empty folder, and old labels must not mix with new; name a new folder")
    by_stream = defaultdict(list)
    for name in streams or [""]:
        for alert in client.alerts(kind="seizure", stream=name or None):
            by_stream[alert["stream"]].append(alert)
    marks = {(stream["id"], stream["run"]): stream["delays"]["marks"] for stream in client.streams()}
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".unfinished-") as draft:
        results: list[Exported] = []
        for name, alerts in sorted(by_stream.items()):
            label = bids.subject_label(name, taken=[each.folder.removeprefix("sub-") for each in results])
            subject = _Subject(client, Path(draft), Exported(name, f"sub-{label}"), alerts)
            # Seizures first: where clips overlap, each sample goes to the first that claims it.
            for alert in sorted(alerts, key=lambda alert: (alert["verdict"] != "confirmed", _raised(alert))):
                if since is None or _raised(alert) >= since:
                    subject.add(alert, marks.get((name, alert["run"]), []))
            results.append(subject.result)
        if not any(each.seizures or each.hard_negatives for each in results):
            reasons = sum((each.left_out for each in results), Counter[str]())
            found = ", ".join(f"{count} {reason}" for reason, count in reasons.items()) or "no seizure alert matches"
            raise ExportError(f"there is no reviewed clip to export ({found}); review alerts in the dashboard first")
        bids.write_description(Path(draft))
        for path in list(Path(draft).iterdir()):
            path.rename(out / path.name)
    return results


def _raised(alert: Alert) -> datetime:
    return datetime.fromisoformat(alert["raised_at"])


class _Subject:
    def __init__(self, client: Client, folder: Path, result: Exported, alerts: Sequence[Alert]) -> None:
        self.result = result
        self._client, self._folder, self._alerts = client, folder, alerts
        self._written: dict[str, list[Span]] = defaultdict(list)

    def add(self, alert: Alert, marks: Sequence[Alert]) -> None:
        if reason := self._write(alert, marks):
            self.result.left_out[reason] += 1
        elif alert["verdict"] == "confirmed":
            self.result.seizures += 1
        else:
            self.result.hard_negatives += 1

    def _write(self, alert: Alert, marks: Sequence[Alert]) -> str | None:
        """Write an alert's session, or return why there is none."""
        if alert["verdict"] is None:
            return "not reviewed"
        try:
            clip = edfio.read_edf(self._client.request("GET", f"/v1/alerts/{segment(alert['id'])}/clip.edf"))
        except RefusedError as error:
            if error.status != HTTPStatus.NOT_FOUND:
                raise
            return "without a clip any more"
        start_s, written = alert["clip_start_s"], self._written[alert["run"]]
        others = [other for other in self._alerts if other["run"] == alert["run"] and other is not alert]
        avoid = [*possible_seizures(others, marks), *written]
        excerpt = choose_excerpt(alert, Span(start_s, start_s + clip.duration), avoid=avoid)
        subject, number = self.result.folder.removeprefix("sub-"), self.result.seizures + self.result.hard_negatives + 1
        if not excerpt or not bids.write_session(
            self._folder, clip, excerpt, clip_start_s=start_s, subject=subject, number=number, alert_id=alert["id"]
        ):
            return "too short, or too close to another alert or mark"
        written.append(excerpt.span)
        return None
