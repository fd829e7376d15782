"""Writing excerpts of clips as BIDS. No name, note or date goes into the folder."""

import json
import math
import re
from collections.abc import Collection
from pathlib import Path

import edfio

from ictus.export.labelling import Excerpt
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events

_TASK = "szMonitoring"


def subject_label(stream_id: str, *, taken: Collection[str]) -> str:
    """Return a label of letters and digits, as BIDS demands, that no other stream has."""
    label = base = re.sub(r"[^A-Za-z0-9]", "", stream_id)[:40] or "stream"
    number = 1
    while label.lower() in map(str.lower, taken):
        number += 1
        label = f"{base}x{number}"
    return label


def write_description(folder: Path) -> None:
    """Write what makes a folder a data set."""
    description = {"Name": "Reviewed alerts", "BIDSVersion": "1.9.0", "GeneratedBy": [{"Name": "ictus export"}]}
    _write_json(folder / "dataset_description.json", description)


def write_session(
    folder: Path, clip: edfio.Edf, excerpt: Excerpt, *, clip_start_s: float, subject: str, number: int, alert_id: str
) -> bool:
    """Cut a clip to the whole data records inside the excerpt, and write it. Return False if that leaves too little."""
    record_s = clip.data_record_duration
    first = math.ceil(round((excerpt.span.start_s - clip_start_s) / record_s, 6))
    last = math.floor(round((excerpt.span.stop_s - clip_start_s) / record_s, 6))
    length_s, origin_s = (last - first) * record_s, clip_start_s + first * record_s
    seizures = []
    if excerpt.seizure:
        onset_s, end_s = max(excerpt.seizure.onset_s - origin_s, 0), min(excerpt.seizure.end_s - origin_s, length_s)
        seizures.append(Seizure(onset_s, end_s - onset_s))
    if last <= first or any(seizure.duration_s <= 0 for seizure in seizures):
        return False
    clip.slice_between_seconds(first * record_s, last * record_s)
    session = f"ses-{number:03d}"
    stem = folder / f"sub-{subject}" / session / "ieeg" / f"sub-{subject}_{session}_task-{_TASK}"
    stem.parent.mkdir(parents=True)
    clip.write(Path(f"{stem}_ieeg.edf"))
    Path(f"{stem}_events.tsv").write_text(format_events(seizures, recording_s=length_s), encoding="utf-8")
    sidecar = {
        "TaskName": _TASK,
        "SamplingFrequency": clip.signals[0].sampling_frequency,
        "RecordingDuration": length_s,
        **dict.fromkeys(("iEEGReference", "PowerLineFrequency", "SoftwareFilters"), "n/a"),
        "IctusAlert": alert_id,
        "IctusStreamTime": origin_s,
    }
    _write_json(Path(f"{stem}_ieeg.json"), sidecar)
    return True


def _write_json(path: Path, document: object) -> None:
    path.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
