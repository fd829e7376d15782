"""One patient's labelled recordings, and the channels that they have in common."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ictus_models.recipe import Recipe
from ictus_signals.channels import find_channel, format_labels, looks_like_eeg, match_channels, renamed
from ictus_signals.errors import ChannelError, LabelError
from ictus_signals.grids import find_rows
from ictus_signals.labels import read_seizures
from ictus_signals.preparation import Derivation, derive, left_out
from ictus_signals.readers import ReadOptions
from ictus_signals.readers.bids import by_subject
from ictus_signals.recording import Recording
from ictus_signals.stream import Chunk, Seizure
from ictus_training.errors import TrainingError
from ictus_training.sources import Source, find_sources, opened, path_of

_TWIN_CHECK_S = 10.0


@dataclass(frozen=True)
class LabelledRecording:
    """A recording and its seizures."""

    recording: Recording
    seizures: Sequence[Seizure]

    @property
    def rate_hz(self) -> float:
        """The rate of its EEG channels."""
        return self.recording.channels[self.recording.eeg[0]].rate_hz


def read_patient(
    paths: Iterable[Path | str | Recording], options: ReadOptions, *, to_train: bool = True
) -> list[LabelledRecording]:
    """Open the recordings in files and folders. Every one must have labels, and `to_train` takes a seizure."""
    found = find_sources(paths, options)
    subjects = list(by_subject(map(path_of, found)))
    if len(subjects) > 1:
        raise TrainingError(
            f"a model is for one patient, but these are of {format_labels(subjects)}; give one's folder, "
            "or fit a model for any patient with --recipe adaptive"
        )
    recordings = read_labelled(found, options)
    if to_train and not any(each.seizures for each in recordings):
        raise TrainingError(
            f"the labels of these {len(found)} recording(s) mark no seizure, and training needs at least one; "
            "add a recording with a seizure, or use the model 'adaptive' until there is one"
        )
    return recordings


def read_labelled(paths: Sequence[Source], options: ReadOptions) -> list[LabelledRecording]:
    """Open recordings, every one of which must have labels."""
    recordings = [opened(path, options) for path in paths]
    labels = [read_seizures(recording, options) for recording in recordings]
    if unlabelled := [str(each.path) for each, seizures in zip(recordings, labels, strict=True) if seizures is None]:
        cure = (
            "put an events.tsv beside each, name a label file with --labels, or pass --assume-seizure-free"
            if all(each.on_disk for each, seizures in zip(recordings, labels, strict=True) if seizures is None)
            else "annotate a Raw, give from_array its `seizures`, or pass ReadOptions(assume_seizure_free=True)"
        )
        raise LabelError(
            f"no seizure labels were found for {format_labels(unlabelled, most=3)}; {cure} if they hold no seizure"
        )
    return [LabelledRecording(each, seizures or []) for each, seizures in zip(recordings, labels, strict=True)]


def warnings_of(recordings: Sequence[LabelledRecording]) -> list[str]:
    """Return the readers' warnings, each once, with the recordings that gave it."""
    names: dict[str, list[str]] = {}
    for each in recordings:
        for warning in each.recording.warnings:
            names.setdefault(warning, []).append(each.recording.path.name)
    return [f"{format_labels(files, most=1)}: {warning}" for warning, files in names.items()]


class Patient:
    """Recordings as a recipe sees them: renamed, without excluded channels, and at one rate."""

    def __init__(self, recordings: Sequence[LabelledRecording], recipe: Recipe) -> None:
        self.recordings = recordings
        self.rate_hz = min(recipe.epoch.max_rate_hz, *(each.rate_hz for each in recordings))
        self.notes: list[str] = []
        self.twins: set[str] = set()
        written = [[channel.label for channel in each.recording.channels] for each in recordings]
        labels = [renamed(found, recipe.preparation.rename) for found in written]
        for old in recipe.preparation.rename:
            if all(renamed(found, {old: "\0"}) == found for found in written):
                self._note(f"No recording has a channel {old} to rename.")
        for name in recipe.preparation.exclude:
            if not any(find_channel(name, found) for found in labels):
                raise ChannelError(f"cannot exclude {name}: the recordings have {format_labels(labels[0])}")
        self._columns = [
            self._usable_columns(each.recording, found, recipe) for each, found in zip(recordings, labels, strict=True)
        ]
        self.electrodes = self._common_electrodes()
        self.derivations: list[Derivation] = derive(self.electrodes, recipe.preparation.montage)
        every_pair = self.derivations
        if recipe.preparation.montage == "bipolar":
            self.derivations = self._within_rows(every_pair)
        if unpaired := left_out(self.electrodes, self.derivations):
            self._note(f"Left out {format_labels(unpaired, most=len(unpaired))}: no neighbour for a bipolar pair.")
        if names := list(dict.fromkeys(recipe.channels.names)):
            labels_of_pairs = [derivation.label for derivation in every_pair]
            self.derivations = [every_pair[i] for i in match_channels(names, labels_of_pairs, who="--channels")]

    def chunks(self, index: int, electrodes: Sequence[str], start_s: float, stop_s: float) -> Iterator[Chunk]:
        """Yield a stretch of some electrodes from the recording at `index`."""
        picks = [self._columns[index][label] for label in electrodes]
        return self.recordings[index].recording.chunks(picks, start_s=start_s, stop_s=stop_s)

    def _usable_columns(self, recording: Recording, labels: Sequence[str], recipe: Recipe) -> dict[str, int]:
        excluded = {index for name in recipe.preparation.exclude for index in find_channel(name, labels)}
        named = {index for name in recipe.channels.names for index in find_channel(name, labels)}
        vouched_for = [index for index in recording.doubtful if index in named or looks_like_eeg(labels[index])]
        positions: dict[str, list[int]] = {}
        for index in sorted(recording.eeg + vouched_for):
            if index not in excluded:
                positions.setdefault(labels[index], []).append(index)
        for label, indices in list(positions.items()):
            if len(indices) > 1 and _identical(recording, indices):
                self.twins.add(label)
            elif len(indices) > 1:
                del positions[label]
                self._note(
                    f"Left out {label}: it labels different signals. Tell them apart with --rename {label}#2=NAME."
                )
        return {label: indices[0] for label, indices in positions.items()}

    def _common_electrodes(self) -> list[str]:
        """Respell every recording's columns as the first spells them, and return the labels that all have."""
        for each, columns in zip(self.recordings, self._columns, strict=True):
            if not columns:
                raise ChannelError(
                    f"no EEG channel is left to train on in {each.recording.path}; check --exclude and repeated labels"
                )
        common = list(self._columns[0])
        everywhere = dict.fromkeys(common)
        for index, columns in enumerate(self._columns[1:], 1):
            found = list(columns)
            hits = {
                label: [label] if label in columns else [found[i] for i in find_channel(label, found)]
                for label in common
            }
            self._columns[index] = {label: columns[names[0]] for label, names in hits.items() if len(names) == 1}
            common = [label for label in common if label in self._columns[index]]
            if not common:
                raise ChannelError(
                    f"{self.recordings[index].recording.path} has {format_labels(found)}, none of which is in all the "
                    "recordings before it; map them with --rename FOUND=WANTED, or leave it out"
                )
        if dropped := [label for label in everywhere if label not in common]:
            self._note(f"Left out {format_labels(dropped)}: not usable in every recording.")
        return common

    def _within_rows(self, pairs: list[Derivation]) -> list[Derivation]:
        """Drop the pairs that run from the end of a grid's row to the start of the next, where a recording tells."""
        found = [
            find_rows({label: each.recording.channels[columns[label]] for label in self.electrodes})
            for each, columns in zip(self.recordings, self._columns, strict=True)
        ]
        ends = {label for rows in found for label in rows.ends}
        if across := [pair.label for pair in pairs if pair.plus in ends]:
            self._note(f"Left out {format_labels(across, most=len(across))}: from one row of a grid to the next.")
        if unknown := [name for name in found[0].unknown if all(name in rows.unknown for rows in found)]:
            self._note(
                f"{format_labels(unknown)}: this seems to be a grid, so some pairs may join the ends of its rows. Give "
                "the contacts' positions in electrodes.tsv, or name the pairs to use with --channels."
            )
        return [pair for pair in pairs if pair.plus not in ends]

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _identical(recording: Recording, indices: Sequence[int]) -> bool:
    chunks = recording.chunks(indices, stop_s=recording.segments_s[0][0] + _TWIN_CHECK_S)
    return all(np.array_equal(samples, np.roll(samples, 1, axis=1), equal_nan=True) for _, samples in chunks)
