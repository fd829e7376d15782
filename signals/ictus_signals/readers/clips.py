"""Folders of short clips that stand for one recording: the Kaggle seizure detection sets and the Bonn sets.

Clips carry no times, so they are laid out on whole seconds with gaps between those that are not contiguous.
"""

import re
from abc import abstractmethod
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RecordingError
from ictus_signals.readers.base import Span, StoredRecording, numbered_labels, reading
from ictus_signals.readers.matlab import read_matlab
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import overlaps
from ictus_signals.readers.text_samples import TextTable
from ictus_signals.readers.variables import find_labels, find_number, find_rate, find_signal
from ictus_signals.recording import Channel
from ictus_signals.stream import Seizure

KAGGLE_CLIP = re.compile(r"(?P<subject>[^.].*?)_(?P<kind>interictal|ictal|test)_segment_(?P<number>\d+)\.mat", re.I)
BONN_CLIP = re.compile(r"(?P<set>[ZONFSA-E])\d{3}\.txt", re.I)
BONN_RATE_HZ = 173.61
_LATENCY = re.compile("latency")
_SEIZURE_GAP_S = 120  # wider than the 90 s within which SzCORE's scoring joins events


class _Clip(NamedTuple):
    path: Path
    n_samples: int
    latency_s: float | None
    """Seconds from the seizure's onset to the clip's start; None for a clip without a seizure."""


class _ClipRecording(StoredRecording):
    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        parts = overlaps(self._firsts, start, stop)
        return np.concatenate([self._load(self._clips[n].path)[low:high, list(picks)] for n, low, high in parts])

    @abstractmethod
    def _load(self, path: Path) -> NDArray[Any]:
        """Return one clip's samples × channels."""

    def _lay_out(self, clips: list[_Clip], labels: list[str], rate_hz: float) -> list[Seizure]:
        self._clips = clips
        self._firsts = [0, *accumulate(clip.n_samples for clip in clips)]
        spans: list[Span] = []
        seizures: list[Seizure] = []
        for before, clip in zip([None, *clips], clips, strict=False):
            duration_s, end_s = clip.n_samples / rate_hz, sum(spans[-1]) if spans else 0.0
            rise_s = None if before is None or None in (before.latency_s, clip.latency_s) else _rise_s(before, clip)
            if before and rise_s and (lost_s := rise_s - before.n_samples / rate_hz) < 0.5:
                spans[-1] = Span(spans[-1].start_s, spans[-1].duration_s + duration_s)
            elif rise_s:
                spans.append(_span_from(round(end_s + lost_s), clip, rate_hz))
            else:
                near_seizure = clip.latency_s is not None or (before and before.latency_s is not None)
                gap_s = _SEIZURE_GAP_S + (clip.latency_s or 0) if near_seizure else 1
                spans.append(_span_from(round(end_s + gap_s), clip, rate_hz) if spans else Span(0.0, duration_s))
            if clip.latency_s is not None:
                onset_s = seizures.pop().onset_s if rise_s else max(spans[-1].start_s - clip.latency_s, 0.0)
                seizures.append(Seizure(onset_s, round(sum(spans[-1]) - onset_s, 9)))
        self.describe([Channel(label, rate_hz, "uV") for label in labels], spans)
        return seizures


def _span_from(second: int, clip: _Clip, rate_hz: float) -> Span:
    """Start a clip at a whole second; at 399.61 Hz, shift it by a sample if it must to end where an epoch does."""
    duration_s = clip.n_samples / rate_hz
    if abs(duration_s - round(duration_s)) > 0.01:
        return Span(float(second), duration_s)
    return Span((round((second + round(duration_s)) * rate_hz) - clip.n_samples) / rate_hz, duration_s)


def _rise_s(before: _Clip, clip: _Clip) -> float:
    """Return how much later in the same seizure a clip is, or 0 if it begins another."""
    return max((clip.latency_s or 0.0) - (before.latency_s or 0.0), 0.0)


class KaggleRecording(_ClipRecording):
    """One subject's interictal clips, then its seizures; or, where there are no others, its unlabelled test clips."""

    format = "Kaggle clips"
    from_rows = True

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        names = {
            file: match
            for file in (path.iterdir() if path.is_dir() else [path])
            if (match := KAGGLE_CLIP.fullmatch(file.name))
        }
        if len(subjects := sorted({match["subject"] for match in names.values()})) > 1:
            raise RecordingError(f"{path} mixes clips of {format_labels(subjects)}; give each subject its own folder")
        kinds = {file: match["kind"].lower() for file, match in names.items()}
        labelled = [file for file in names if kinds[file] != "test"]
        if labelled and len(labelled) < len(names):
            self.warnings.append(f"{len(names) - len(labelled)} unlabelled test clips are left out")
        files = sorted(labelled or names, key=lambda file: (kinds[file] == "ictal", int(names[file]["number"])))
        clips, shapes = zip(*(self._survey(file, ictal=kinds[file] == "ictal") for file in files), strict=True)
        for file, shape in zip(files, shapes, strict=True):
            if shape != shapes[0]:
                raise RecordingError(f"{file} differs from {files[0].name} in channels or rate; move it elsewhere")
        seizures = self._lay_out(list(clips), *shapes[0])
        self.own_seizures = seizures if labelled else None
        self.labels_withheld = not labelled

    def _survey(self, file: Path, *, ictal: bool) -> tuple[_Clip, tuple[list[str], float]]:
        with reading(file, "MATLAB"):
            variables = read_matlab(file)
            n_channels, n_samples = find_signal(file, variables, self.options).shape
            labels, latency_s = find_labels(variables), find_number(variables, _LATENCY) if ictal else None
            rate_hz = find_rate(file, variables, self.options)
        if ictal and (latency_s is None or not 0 <= latency_s < 1e6):
            raise RecordingError(f"{file} is an ictal clip without a latency in seconds; copy it again")
        if n_channels > n_samples != n_channels != len(labels):
            raise RecordingError(
                f"{file} has {n_channels} channels of {n_samples} samples; save it as channels × samples"
            )
        labels = labels if len(labels) == n_channels else numbered_labels(n_channels)
        return _Clip(file, n_samples, latency_s), (labels, rate_hz)

    def _load(self, path: Path) -> NDArray[Any]:
        signal = find_signal(path, read_matlab(path), self.options).transposed()
        return signal.rows(0, signal.shape[0])


class BonnRecording(_ClipRecording):
    """Single-channel segments in text files. Every file of set S, also called E, is a seizure from end to end."""

    format = "Bonn set"

    def __init__(self, path: Path, options: ReadOptions) -> None:
        super().__init__(path, options)
        files = bonn_clips(path) if path.is_dir() else [path]
        clips = [_Clip(file, len(self._load(file)), 0.0 if file.name[0] in "SEse" else None) for file in files]
        self.own_seizures = self._lay_out(clips, numbered_labels(1), options.rate_hz or BONN_RATE_HZ)

    def _load(self, path: Path) -> NDArray[Any]:
        with reading(path, "text"):
            values = np.concatenate([values for _, values in TextTable(path, self.options, []).blocks()])
        if values.shape[1] != 1:
            raise RecordingError(f"{path} has {values.shape[1]} columns, but Bonn files have one; move it elsewhere")
        return values


def is_bonn_clip(path: Path) -> bool:
    """Tell whether a file has a Bonn segment's name and one column, unlike a subject's `S001.txt`."""
    if not BONN_CLIP.fullmatch(path.name):
        return False
    with reading(path, "text"):
        return TextTable(path, ReadOptions(), []).layout.width == 1


def bonn_clips(folder: Path) -> list[Path]:
    """Return the Bonn segments in a folder, in order."""
    files = sorted((file for file in folder.iterdir() if BONN_CLIP.fullmatch(file.name)), key=lambda f: f.name.upper())
    return files if files and is_bonn_clip(files[0]) else []
