"""Brainstorm's imported blocks, and the other files of its studies."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ictus_signals.readers.base import MAX_CHANNELS, numbered_labels
from ictus_signals.readers.channel_types import with_types
from ictus_signals.readers.matlab import read_matlab
from ictus_signals.readers.matrix import Matrix
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.trials import TrialRecording, ends_of, pieces_within
from ictus_signals.readers.variables import Variables, items_of, texts_of
from ictus_signals.recording import Annotation, Channel

_CHANNEL_FILE = re.compile(r"channel(?:_.*)?\.mat")


class BrainstormRecording(TrialRecording):
    """An imported block, `data_*.mat`, in volts. Its names and types are in the study's `channel.mat`."""

    format = "Brainstorm"

    def __init__(self, path: Path, options: ReadOptions, variables: Variables) -> None:
        super().__init__(path, options)
        (signal,), (times,) = items_of(variables, "F"), items_of(variables, "Time")
        if signal.shape[0] > MAX_CHANNELS or signal.shape[1] != times.size == signal.shape[0]:
            signal = signal.transposed()
        rate_hz = self._rate_of(times, signal.shape[1])
        channels = self._channels(signal.shape[0], rate_hz)
        for flags in items_of(variables, "ChannelFlag"):
            if flags.size == len(channels):
                for index in np.flatnonzero(flags.rows(0, flags.shape[0]).ravel() < 0).tolist():
                    channels[index] = replace(channels[index], unused=channels[index].unused or "marked bad")
        origin_s, names, notes = ends_of(times)[0], texts_of(variables, "Events.label"), []
        for index, name in enumerate(names):
            found = variables.get("Events.times" if len(names) == 1 else f"Events.times{{{index}}}")
            for column in found.rows(0, found.shape[0]).T.tolist() if isinstance(found, Matrix) else ():
                notes.append(Annotation(round(column[0] - origin_s, 9), round(column[-1] - column[0], 9) or None, name))
        self.annotations = sorted(notes, key=lambda note: note.onset_s)
        self._lay_out([signal], pieces_within(times, signal.shape[1], rate_hz), channels)

    def _channels(self, count: int, rate_hz: float) -> list[Channel]:
        folder = self.path.absolute().parent
        for place in (folder, folder.parent / "@default_study"):
            for file in sorted(place.glob("channel*.mat")):
                described = read_matlab(file) if _CHANNEL_FILE.fullmatch(file.name) else {}
                labels, kinds = texts_of(described, "Channel.Name"), texts_of(described, "Channel.Type")
                if len(labels) == count:
                    channels = [Channel(label, rate_hz, "V") for label in labels]
                    return with_types(channels, kinds if len(kinds) == count else [""] * count)
        self.warnings.append(f"no channel.mat with {count} channels is beside it, so their names and types are unknown")
        return [Channel(label, rate_hz, "V") for label in numbered_labels(count)]


def is_companion(path: Path) -> bool:
    """Tell whether a file is part of a study's folder, other than a block of samples."""
    if path.name.startswith("data_") or path.suffix != ".mat":
        return path.name.startswith("data_0raw_")
    if _CHANNEL_FILE.fullmatch(path.name) and any(path.parent.glob("data_*.mat")):
        return True
    return any(path.with_name(f"brainstorm{part}.mat").exists() for part in ("study", "subject"))
