"""Real recordings as arrays, and the ways in which the accuracy benchmarks put them together."""

from typing import NamedTuple

import numpy as np

import ictus
from ictus_training.patient import read_labelled


class Run(NamedTuple):
    """Samples × channels in microvolts, with at most one seizure."""

    samples: np.ndarray
    rate_hz: float
    labels: list[str]
    seizure: ictus.Seizure | None = None

    @property
    def duration_s(self):
        return len(self.samples) / self.rate_hz

    @property
    def onset(self):
        """The seizure's first sample."""
        return round(self.seizure.onset_s * self.rate_hz)

    def judged_by(self, model):
        return model.detector(rate_hz=self.rate_hz, channels=self.labels).push(self.samples)


def read_runs(folder):
    """Return the EDF recordings of a session or a person, in order."""
    runs = []
    for labelled in read_labelled(sorted(folder.rglob("*.edf")), ictus.ReadOptions()):
        recording = labelled.recording
        samples = np.concatenate([chunk.samples for chunk in recording.chunks(recording.eeg)])
        labels = [recording.channels[index].label for index in recording.eeg]
        runs.append(Run(samples, labelled.rate_hz, labels, *labelled.seizures))
    return runs


def joins(session):
    """Put each seizure of a session, which is cut at its onset, behind one of the session's seizure-free runs."""
    runs = read_runs(session)
    for calm, ictal in zip([run for run in runs if not run.seizure], [run for run in runs if run.seizure], strict=True):
        seizure = ictus.Seizure(calm.duration_s, ictal.duration_s)
        yield ictal._replace(samples=np.vstack([calm.samples, ictal.samples]), seizure=seizure)


def rises_s(results):
    """Return the times at which the alarm rose."""
    on = np.array([each.alarm for each in results], int)
    return np.array([each.end_s for each in results])[np.diff(on, prepend=0) == 1]


def table(*columns):
    """Print the head of a Markdown table."""
    print(f"\n| {' | '.join(columns)} |\n{'| --- ' * len(columns)}|")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
