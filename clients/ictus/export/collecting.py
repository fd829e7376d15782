"""Fetching stays from the service, into a folder that appears whole or not at all."""

import tempfile
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from ictus.export import bids
from ictus.export.channels import Electrodes
from ictus.export.subjects import Exported, Subject
from ictus.sdk import Client
from ictus.sdk.uplink import Document
from ictus_signals.errors import IctusError


class ExportError(IctusError):
    """There is nothing to export, or nowhere to put it."""


def export_reviewed(
    client: Client,
    out: Path,
    *,
    streams: Sequence[str] = (),
    since: datetime | None = None,
    patient: str | None = None,
    admission: str | None = None,
    background_s: float = 0.0,
    electrodes: Electrodes | None = None,
) -> list[Exported]:
    """Write a subject for each stay, with a session for each seizure, false alarm and stretch of background."""
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise ExportError(f"{out} is not an empty folder, and old labels must not mix with new; name a new folder")
    stays = _stays(client, streams, patient, admission)
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".unfinished-") as draft:
        results: list[Exported] = []
        for stay in stays:
            label = bids.subject_label(stay["stream"], taken=[each.folder.removeprefix("sub-") for each in results])
            result = Exported(stay["stream"], f"sub-{label}", stay["id"])
            Subject(client, Path(draft), result, since=since, electrodes=electrodes).write(background_s=background_s)
            if result.has_sessions() or result.left_out:
                results.append(result)
        if not any(each.has_sessions() for each in results):
            reasons = sum((each.left_out for each in results), Counter[str]())
            found = ", ".join(f"{count} {reason}" for reason, count in reasons.items()) or "no seizure alert matches"
            raise ExportError(
                f"there is nothing to export ({found}); review alerts and marks in the dashboard first, "
                "or ask for --background"
            )
        bids.write_description(Path(draft), [each.folder for each in results if each.has_sessions()])
        for path in list(Path(draft).iterdir()):
            path.rename(out / path.name)
    return results


def _stays(client: Client, streams: Sequence[str], patient: str | None, admission: str | None) -> list[Document]:
    """Return them bed by bed, each bed's latest first."""
    found = [stay for name in streams or [""] for stay in client.admissions(name or None, patient=patient)]
    found = [stay for stay in found if admission in (None, stay["id"])]
    if not found and (patient or admission):
        raise ExportError("no stay matches; the dashboard's Patients page lists them, as /v1/admissions does")
    return sorted(found, key=lambda stay: stay["stream"])
