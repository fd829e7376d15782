"""Writing excerpts of a recording as BIDS. No pseudonym, name, note or date goes into the folder."""

import json
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

import edfio

from ictus.export.channels import Electrodes, channel_type, guess_electrodes
from ictus.export.labelling import Excerpt
from ictus_signals.edf_labels import whole_label
from ictus_signals.spreadsheets import inert
from ictus_signals.stream import Seizure
from ictus_signals.szcore import format_events

_TASK = "szMonitoring"
_README = """Excerpts of long-term EEG monitoring, written by `ictus export`.

Each subject is one patient's stay in a bed. Each session is one excerpt: a seizure with the signal around it, a false
alarm, or background. Seizures are the rows `sz` of the events tables. Background was judged calm by a detector and
was not necessarily read by anybody. Missing samples lie under the EDF+ annotation `gap`.
"""
_EVENT_COLUMNS = {
    "eventType": {"Description": "As in SzCORE", "Levels": {"sz": "Seizure", "bckg": "No seizure"}},
    "confidence": {"Description": "Not used"},
    "channels": {"Description": "Not used"},
    "dateTime": {"Description": "Withheld"},
    "recordingDuration": {"Description": "Length of the excerpt", "Units": "s"},
    "trial_type": {"Description": "The same as eventType", "Levels": {"sz": "Seizure", "bckg": "No seizure"}},
}


def subject_label(stream_id: str, *, taken: Collection[str]) -> str:
    """Return a label of letters and digits, as BIDS demands, that no other stay has."""
    label = base = re.sub(r"[^A-Za-z0-9]", "", stream_id)[:40] or "stream"
    number = 1
    while label.lower() in map(str.lower, taken):
        number += 1
        label = f"{base}x{number}"
    return label


def write_description(folder: Path, subjects: Iterable[str]) -> None:
    """Write what makes a folder a data set. `subjects` are the names of its folders."""
    description = {"Name": "Monitored seizures", "BIDSVersion": "1.9.0", "GeneratedBy": [{"Name": "ictus export"}]}
    _write_json(folder / "dataset_description.json", {**description, "DatasetType": "raw"})
    _write_json(folder / f"task-{_TASK}_events.json", _EVENT_COLUMNS)
    _write_table(folder / "participants.tsv", ["participant_id"], ([subject] for subject in subjects))
    (folder / "README").write_text(_README, encoding="utf-8")


def write_session(
    folder: Path, edf: edfio.Edf, excerpt: Excerpt, *, electrodes: Electrodes | None, facts: Mapping[str, str]
) -> float:
    """Write a file that begins with an excerpt into a folder `sub-…/ses-…`, cut to the whole data records inside it.

    Return its seconds, or 0 if that leaves too little and nothing was written. `facts` go into its sidecar.
    """
    record_s, origin_s = edf.data_record_duration, excerpt.span.start_s
    length_s = min(math.floor(round((excerpt.span.stop_s - origin_s) / record_s, 6)) * record_s, edf.duration)
    seizures = []
    if excerpt.seizure:
        onset_s, end_s = max(excerpt.seizure.onset_s - origin_s, 0), min(excerpt.seizure.end_s - origin_s, length_s)
        seizures.append(Seizure(onset_s, end_s - onset_s))
    if length_s <= 0 or any(seizure.duration_s <= 0 for seizure in seizures):
        return 0.0
    edf.slice_between_seconds(0, length_s)
    labels = [whole_label(signal.label, signal.transducer_type) for signal in edf.signals]
    electrodes = electrodes or guess_electrodes(labels)
    kind = "eeg" if electrodes is Electrodes.EEG else "ieeg"
    session = folder / kind / f"{folder.parent.name}_{folder.name}"
    session.parent.mkdir(parents=True)
    stem = f"{session}_task-{_TASK}"
    edf.write(Path(f"{stem}_{kind}.edf"))
    rows = [line.split("\t") for line in format_events(seizures, recording_s=length_s).splitlines()]
    _write_table(Path(f"{stem}_events.tsv"), [*rows[0], "trial_type"], ([*row, row[2]] for row in rows[1:]))
    channels = [
        [signal.label, channel_type(label, signal.physical_dimension, electrodes), signal.physical_dimension or "n/a"]
        for signal, label in zip(edf.signals, labels, strict=True)
    ]
    columns = ["name", "type", "units", "low_cutoff", "high_cutoff"]
    _write_table(Path(f"{stem}_channels.tsv"), columns, ([*row, "n/a", "n/a"] for row in channels))
    if kind == "ieeg":
        _write_electrodes(session, [name for name, each, _ in channels if each == electrodes.upper()])
    sidecar = {
        "TaskName": _TASK,
        "SamplingFrequency": edf.signals[0].sampling_frequency,
        "RecordingDuration": length_s,
        "RecordingType": "continuous",
        **dict.fromkeys(("EEGReference" if kind == "eeg" else "iEEGReference", "PowerLineFrequency"), "n/a"),
        "SoftwareFilters": "n/a",
        **facts,
        "IctusStreamTime": origin_s,
    }
    _write_json(Path(f"{stem}_{kind}.json"), sidecar)
    return length_s


def _write_electrodes(session: Path, names: Sequence[str]) -> None:
    """BIDS demands both files for intracranial signal, even though the service knows no positions."""
    rows = ([name, "n/a", "n/a", "n/a", "n/a"] for name in names)
    _write_table(Path(f"{session}_electrodes.tsv"), ["name", "x", "y", "z", "size"], rows)
    system = {
        "iEEGCoordinateSystem": "Other",
        "iEEGCoordinateUnits": "mm",
        "iEEGCoordinateSystemDescription": "The positions of the electrodes are not known",
    }
    _write_json(Path(f"{session}_coordsystem.json"), system)


def _write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    path.write_text("".join("\t".join(map(inert, row)) + "\n" for row in [columns, *rows]), encoding="utf-8")


def _write_json(path: Path, document: object) -> None:
    path.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")
