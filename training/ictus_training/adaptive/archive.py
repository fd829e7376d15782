"""Taking from each person of an archive the seizures, and as much background as can be used."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.signal import resample_poly

from ictus_models.adaptive.sensing import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from ictus_signals.errors import RateError
from ictus_signals.readers import ReadOptions, find_recordings
from ictus_signals.readers.bids import by_subject
from ictus_signals.stream import Samples
from ictus_training.patient import LabelledRecording, read_labelled

_LEAD_IN_S = 120.0
_LONGEST_SEIZURE_S = 90.0
_POST_ICTAL_S = 60.0
_BLOCK_S = 300.0
_SHORTEST_S = 10.0
_MOST_BLOCKS = 12
_MOST_SEIZURES = 12

_Item = TypeVar("_Item")


class Piece(NamedTuple):
    """Contiguous signal. If it has an `onset_s`, a seizure runs from there to its end."""

    samples: Samples
    rate_hz: float
    labels: tuple[str, ...]
    folder: Path
    onset_s: float | None = None


@dataclass
class Person:
    """What is used of one person's recordings."""

    calm: list[Piece] = field(default_factory=list)
    seizures: list[Piece] = field(default_factory=list)


def read_people(paths: Iterable[Path], options: ReadOptions) -> dict[str, list[LabelledRecording]]:
    """Open each person's recordings. A person is a BIDS subject, or else a folder just inside one of the paths."""
    people: dict[str, dict[Path, Path]] = {}
    for path in paths:
        for recording in find_recordings([path], options):
            inside = recording.relative_to(path).parts if recording.is_relative_to(path) else ()
            folder = path / inside[0] if len(inside) > 1 else recording.parent
            name = next(iter(by_subject([recording])), str(folder))
            people.setdefault(name, {})[recording.resolve()] = recording
    opened = {name: read_labelled(list(found.values()), options) for name, found in sorted(people.items())}
    for each in (each for recordings in opened.values() for each in recordings):
        if each.rate_hz < LOWEST_RATE_HZ:
            raise RateError(
                f"{each.recording.path} has {each.rate_hz:g} Hz, and a model for any patient needs "
                f"{LOWEST_RATE_HZ:g} Hz or more; leave it out"
            )
    return opened


def take_pieces(recordings: Sequence[LabelledRecording]) -> Person:
    """Read up to twelve seizures, each with what led into it, and an hour of background, evenly spread."""
    blocks = [(each, *block) for each in recordings for block in _calm_blocks(each)]
    onsets = [(each, *span) for each in recordings for span in _seizure_spans(each)]
    return Person(
        calm=[_read(*block) for block in _spread(blocks, _MOST_BLOCKS)],
        seizures=[_read(*span) for span in _spread(onsets, _MOST_SEIZURES)],
    )


def _spread(items: list[_Item], most: int) -> list[_Item]:
    return items if len(items) <= most else [items[i * len(items) // most] for i in range(most)]


def _calm_blocks(labelled: LabelledRecording) -> Iterator[tuple[float, float]]:
    for start_s, end_s in labelled.recording.segments_s:
        inside = [each for each in labelled.seizures if each.onset_s < end_s and start_s < each.end_s]
        starts_s = [start_s, *(each.end_s + _POST_ICTAL_S for each in inside)]
        for first_s, last_s in zip(starts_s, [*(each.onset_s - _SHORTEST_S for each in inside), end_s], strict=True):
            if last_s - first_s >= _SHORTEST_S:
                edges_s = np.linspace(first_s, last_s, max(round((last_s - first_s) / _BLOCK_S), 1) + 1)
                yield from pairwise(edges_s.tolist())


def _seizure_spans(labelled: LabelledRecording) -> Iterator[tuple[float, float, float]]:
    free_s = -math.inf
    for seizure in labelled.seizures:
        for start_s, end_s in labelled.recording.segments_s:
            if start_s <= seizure.onset_s < end_s - _SHORTEST_S / 2:
                first_s = min(max(start_s, free_s, seizure.onset_s - _LEAD_IN_S), seizure.onset_s)
                yield first_s, min(end_s, seizure.end_s, seizure.onset_s + _LONGEST_SEIZURE_S), seizure.onset_s
        free_s = seizure.end_s


def _read(labelled: LabelledRecording, start_s: float, stop_s: float, onset_s: float | None = None) -> Piece:
    recording = labelled.recording
    samples = np.concatenate([each.samples for each in recording.chunks(recording.eeg, start_s=start_s, stop_s=stop_s)])
    samples = np.nan_to_num(samples, posinf=0, neginf=0)
    rate_hz = min(labelled.rate_hz, HIGHEST_RATE_HZ)
    return Piece(
        resampled(samples, rate_hz / labelled.rate_hz),
        rate_hz,
        tuple(recording.channels[index].label for index in recording.eeg),
        recording.path.parent,
        None if onset_s is None else onset_s - start_s,
    )


def resampled(samples: Samples, ratio: float) -> Samples:
    """Return about `ratio` times as many samples, with no offset."""
    up, down = Fraction(ratio).limit_denominator(200).as_integer_ratio()
    centred = samples - samples.mean(axis=0)
    return np.ascontiguousarray(centred if up == down else resample_poly(centred, up, down, padtype="line"), np.float32)
