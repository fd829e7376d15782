"""MATLAB files as the field's toolboxes and corpora save them: FieldTrip, Brainstorm and SWEC-ETHZ."""

import bisect
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import format_labels, is_eeg_type
from ictus_signals.errors import RateError, RecordingError
from ictus_signals.readers import swec
from ictus_signals.readers.base import MAX_CHANNELS, StoredRecording, check_rate, numbered_labels
from ictus_signals.readers.channel_types import with_types
from ictus_signals.readers.matlab import read_matlab
from ictus_signals.readers.matrix import Matrix, in_memory
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.pieces import Piece, join_pieces
from ictus_signals.readers.variables import ArrayRecording, Variables, items_of
from ictus_signals.recording import Annotation, Channel, Recording

_BRAINSTORM_CHANNELS = re.compile(r"channel(?:_.*)?\.mat")


def open_matlab(path: Path, options: ReadOptions) -> Recording:
    """Open a MATLAB file as the toolbox that saved it means it, or else as a plain array."""
    variables = read_matlab(path)
    samples = variables.get("Samples")
    if isinstance(samples, Matrix) and samples.shape[0] == 512 and {"Timestamps", "Header"} & set(variables):
        raise RecordingError(
            f"{path} is one Neuralynx channel in {samples.shape[1]} records, as Nlx2MatCSC exports it; "
            "open the .ncs file that it was made from"
        )
    structs = [name.removesuffix("label") for name in variables if name.rpartition(".")[2] == "label"]
    structs = [each for each in structs if items_of(variables, f"{each}trial") and items_of(variables, f"{each}time")]
    if options.variable is not None:
        structs = [each for each in structs if options.variable in (each[:-1], f"{each}trial", "trial")]
    if len(structs) > 1:
        listed = format_labels([repr(each[:-1]) for each in structs])
        raise RecordingError(f"{path} holds the FieldTrip structs {listed}; name the EEG with --variable")
    if structs:
        fields = {name.removeprefix(structs[0]): v for name, v in variables.items() if name.startswith(structs[0])}
        return FieldTripRecording(path, options, fields)
    if "F.filename" in variables:
        raise RecordingError(f"{path} is Brainstorm's link to a raw file, and holds no samples; open that file")
    if options.variable in (None, "F") and all(isinstance(variables.get(name), Matrix) for name in ("F", "Time")):
        return BrainstormRecording(path, options, variables)
    if (file := swec.info_beside(path)) and (info := swec.read_info(file)) and info.rate_hz:
        described: Variables = {"fs": in_memory(np.array([[info.rate_hz]])), "unit": ["uV"]}
        return ArrayRecording(path, options, described | variables, format="SWEC-ETHZ")
    return ArrayRecording(path, options, variables, format="MATLAB")


def is_toolbox_companion(path: Path) -> bool:
    """Tell whether a `.mat` file is about the recordings beside it."""
    if info := swec.INFO_FILE.fullmatch(path.name):
        hours = (swec.HOUR_FILE.fullmatch(file.name) for file in path.parent.iterdir())
        return any(hour and hour["patient"].lower() == info["patient"].lower() for hour in hours)
    if path.name.startswith("data_") or path.suffix != ".mat":
        return path.name.startswith("data_0raw_")
    if _BRAINSTORM_CHANNELS.fullmatch(path.name) and any(path.parent.glob("data_*.mat")):
        return True
    return any(path.with_name(f"brainstorm{part}.mat").exists() for part in ("study", "subject"))


class _TrialRecording(StoredRecording):
    """Arrays of channels × samples, one after another."""

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        parts = []
        for index in range(bisect.bisect_right(self._firsts, start) - 1, bisect.bisect_left(self._firsts, stop)):
            first, trial = self._firsts[index], self._trials[index]
            parts.append(trial.rows(max(start - first, 0), min(stop - first, trial.shape[0]))[:, list(picks)])
        return np.concatenate(parts)

    def _lay_out(self, trials: list[Matrix], starts_s: Sequence[float], channels: list[Channel]) -> None:
        self._trials = [trial.transposed() for trial in trials]
        self._firsts = [0, *accumulate(trial.shape[1] for trial in trials)]
        pieces = [Piece(start_s, trial.shape[1]) for start_s, trial in zip(starts_s, trials, strict=True)]
        self.describe(channels, join_pieces(pieces, channels[0].rate_hz, self.warnings))

    def _rate_of(self, times: Matrix, n_samples: int, stated_hz: float | None = None) -> float:
        first_s, last_s = _ends(times)
        if times.size != n_samples or not last_s > first_s:
            if rate_hz := stated_hz or self.options.rate_hz:
                return check_rate(self.path, rate_hz)
            raise RateError(f"the times in {self.path} do not fit its samples; give its rate in hertz with --rate")
        rate_hz = (n_samples - 1) / (last_s - first_s)
        if stated_hz and abs(stated_hz / rate_hz - 1) < 0.01:
            return check_rate(self.path, stated_hz)
        if stated_hz:
            self.warnings.append(f"fsample is {stated_hz:g} Hz, but the times give {rate_hz:g} Hz, which is used")
        # Brainstorm has rounded its times to the microsecond.
        whole = abs(rate_hz - round(rate_hz)) <= rate_hz * 2e-6 / (last_s - first_s)
        return check_rate(self.path, float(round(rate_hz)) if whole else float(f"{rate_hz:.9g}"))


class FieldTripRecording(_TrialRecording):
    """A raw data struct. Its `hdr` describes the file that it came from, so only units and types are taken there."""

    format = "FieldTrip"

    def __init__(self, path: Path, options: ReadOptions, fields: Variables) -> None:
        super().__init__(path, options)
        labels, trials, times = _texts(fields, "label"), items_of(fields, "trial"), items_of(fields, "time")
        if len(times) != len(trials) or any(trial.shape[0] != len(labels) for trial in trials):
            raise RecordingError(f"{path}: each trial must have a row for each of its {len(labels)} labels, and times")
        stated = items_of(fields, "fsample")
        rate_hz = self._rate_of(times[0], trials[0].shape[1], _ends(stated[0])[0] if stated else None)
        units, kinds = (_by_label(fields, name) for name in ("hdr.chanunit", "hdr.chantype"))
        bad = {
            label for name in ("badchannel", "badchannels", "bad", "cfg.badchannel") for label in _texts(fields, name)
        }
        channels = [
            Channel(label, rate_hz, units.get(label, ""), "marked bad" if label in bad else None) for label in labels
        ]
        # FieldTrip guesses its types from the names, so only what it takes for something else counts.
        others = [kind if is_eeg_type(kind := kinds.get(label, "")) is False else "" for label in labels]
        self._lay_out(trials, self._starts_s(fields, trials, times, rate_hz), with_types(channels, others))

    def _starts_s(self, fields: Variables, trials: list[Matrix], times: list[Matrix], rate_hz: float) -> list[float]:
        lengths = [trial.shape[1] for trial in trials]
        candidates = [[_ends(each)[0] for each in times]]
        for table in items_of(fields, "sampleinfo"):
            rows = table.rows(0, table.shape[0]).astype(float)
            if table.shape[1] == 2 and (rows[:, 1] - rows[:, 0] + 1).tolist() == lengths:  # or it is stale
                candidates.insert(0, (rows[:, 0] / rate_hz).tolist())
        for starts_s in candidates:
            if all((b - a) * rate_hz > n - 0.5 for (a, b), n in zip(pairwise(starts_s), lengths, strict=False)):
                return starts_s
        self.warnings.append(f"the file has {len(trials)} trials; the time between them is unknown")
        return [first / rate_hz for first in accumulate([0, *(length + 1 for length in lengths[:-1])])]


class BrainstormRecording(_TrialRecording):
    """An imported block, `data_*.mat`, in volts. Its names and types are in the study's `channel.mat`."""

    format = "Brainstorm"

    def __init__(self, path: Path, options: ReadOptions, variables: Variables) -> None:
        super().__init__(path, options)
        (signal,), (times,) = items_of(variables, "F"), items_of(variables, "Time")
        if signal.shape[0] > MAX_CHANNELS or signal.shape[1] != times.size == signal.shape[0]:
            signal = signal.transposed()
        channels = self._channels(signal.shape[0], self._rate_of(times, signal.shape[1]))
        for flags in items_of(variables, "ChannelFlag"):
            if flags.size == len(channels):
                for index in np.flatnonzero(flags.rows(0, flags.shape[0]).ravel() < 0).tolist():
                    channels[index] = replace(channels[index], unused=channels[index].unused or "marked bad")
        origin_s, names, notes = _ends(times)[0], _texts(variables, "Events.label"), []
        for index, name in enumerate(names):
            found = variables.get("Events.times" if len(names) == 1 else f"Events.times{{{index}}}")
            for column in found.rows(0, found.shape[0]).T.tolist() if isinstance(found, Matrix) else ():
                notes.append(Annotation(round(column[0] - origin_s, 9), round(column[-1] - column[0], 9) or None, name))
        self.annotations = sorted(notes, key=lambda note: note.onset_s)
        self._lay_out([signal], [0.0], channels)

    def _channels(self, count: int, rate_hz: float) -> list[Channel]:
        folder = self.path.absolute().parent
        for place in (folder, folder.parent / "@default_study"):
            for file in sorted(place.glob("channel*.mat")):
                described = read_matlab(file) if _BRAINSTORM_CHANNELS.fullmatch(file.name) else {}
                labels, kinds = _texts(described, "Channel.Name"), _texts(described, "Channel.Type")
                if len(labels) == count:
                    channels = [Channel(label, rate_hz, "V") for label in labels]
                    return with_types(channels, kinds if len(kinds) == count else [""] * count)
        self.warnings.append(f"no channel.mat with {count} channels is beside it, so their names and types are unknown")
        return [Channel(label, rate_hz, "V") for label in numbered_labels(count)]


def _texts(variables: Variables, name: str) -> list[str]:
    return value if isinstance(value := variables.get(name), list) else []


def _by_label(fields: Variables, name: str) -> dict[str, str]:
    labels, values = _texts(fields, "hdr.label"), _texts(fields, name)
    pairs = zip(labels, values, strict=True) if len(labels) == len(values) else ()
    return {label: value for label, value in pairs if value != "unknown"}


def _ends(vector: Matrix) -> tuple[float, float]:
    column = vector if vector.shape[0] > 1 else vector.transposed()
    return float(column.rows(0, 1)[0, 0]), float(column.rows(column.shape[0] - 1, column.shape[0])[0, 0])
