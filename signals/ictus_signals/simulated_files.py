"""Saving simulated signal as EDF with SzCORE labels."""

import json
from collections.abc import Sequence
from pathlib import Path

import edfio
import numpy as np

from ictus_signals.simulator import SimulatedPatient
from ictus_signals.stream import Samples, Seizure, StreamInfo
from ictus_signals.szcore import format_events


def write_recording(path: Path, info: StreamInfo, samples: Samples, seizures: Sequence[Seizure]) -> Path:
    """Write whole seconds of microvolts to `path`, and the seizures to an events table beside it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    signals = [
        edfio.EdfSignal(column.astype(np.float64), info.rate_hz, label=label, physical_dimension="uV")
        for label, column in zip(info.channels, samples.T, strict=True)
    ]
    edfio.Edf(signals).write(path)
    stem = path.stem.removesuffix("_ieeg").removesuffix("_eeg")
    events = format_events(seizures, recording_s=len(samples) / info.rate_hz)
    path.with_name(f"{stem}_events.tsv").write_text(events, encoding="utf-8")
    return path


def write_patient(folder: Path, patient: SimulatedPatient, *, sessions: int = 4) -> list[Path]:
    """Write a BIDS folder of two-minute sessions, each with a 30 s seizure near its middle. They are takes 101 on."""
    paths = []
    for number in range(1, sessions + 1):
        seizures = [Seizure(55.0 + 3 * (number % 4), 30.0)]
        session = f"ses-{number:02d}"
        path = folder / "sub-sim" / session / "ieeg" / f"sub-sim_{session}_task-szMonitoring_ieeg.edf"
        paths.append(write_recording(path, patient.info, patient.record(120, seizures, take=100 + number), seizures))
    description = {"Name": "Simulated patient", "BIDSVersion": "1.9.0", "GeneratedBy": [{"Name": "ictus simulate"}]}
    (folder / "dataset_description.json").write_text(json.dumps(description, indent=2), encoding="utf-8")
    return paths
