"""Recordings kept as named arrays, as MATLAB and NumPy files are: which is the signal, its rate, labels and unit."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from ictus_signals.channels import format_labels
from ictus_signals.errors import RateError, RecordingError
from ictus_signals.readers.base import MAX_CHANNELS, Span, StoredRecording, check_rate, numbered_labels
from ictus_signals.readers.matrix import Matrix
from ictus_signals.readers.options import ReadOptions
from ictus_signals.recording import Channel

Variables = dict[str, Matrix | list[str]]
"""Numbers and texts by name. A struct's fields are named `struct.field`, and one of several trials `trial{0}`."""

_SIGNAL = re.compile(r"i?eeg|ecog|seeg|(?:i?eeg|raw)?(?:data|signals?)|samples|trial|x")
_RATE = re.compile(
    r"fs|sr|sf|hz|s?freq|frequency|s?rate(?:hz)?|fsample|(?:i?eeg)?sampl(?:e|ing)(?:rate|freq|frequency)(?:hz)?"
)
_LABELS = re.compile(r"(?:ch|chan|channel|electrode)?(?:labels?|names?)|channels?|chans|electrodes")
_UNIT = re.compile(r"units?")
_TIME = re.compile(r"t|times?|timestamps")


def merge_items(items: list[Variables]) -> Variables:
    """Join the items of a cell or struct array: their texts into lists, while of numbers only trials and times stay."""
    if len(items) == 1:
        return items[0]
    merged: dict[str, list[str]] = {}
    numbered: Variables = {}
    for index, item in enumerate(items):
        for name, value in item.items():
            if isinstance(value, list):
                merged.setdefault(name, []).extend(value)
            elif _key(name) in ("trial", "time", "times"):
                numbered[f"{name}{{{index}}}"] = value
    return {**merged, **numbered}


def items_of(variables: Variables, name: str) -> list[Matrix]:
    """Return the array of this name, or the arrays of the cell of this name."""
    return [value for key, value in variables.items() if key.partition("{")[0] == name and isinstance(value, Matrix)]


def texts_of(variables: Variables, name: str) -> list[str]:
    """Return the texts of this name."""
    return value if isinstance(value := variables.get(name), list) else []


class ArrayRecording(StoredRecording):
    """One array of samples, either way round, with whatever its neighbours say about it."""

    def __init__(self, path: Path, options: ReadOptions, variables: Variables, *, format: str) -> None:
        super().__init__(path, options)
        self.format = format
        signal, labels = find_signal(path, variables, options), find_labels(variables)
        self._matrix = self._oriented(signal, len(labels))
        n_samples, n_channels = self._matrix.shape
        if n_channels > MAX_CHANNELS:
            raise RecordingError(f"{path} would have {n_channels} channels; check --channels-first or --samples-first")
        if labels and len(labels) != n_channels:
            self.warnings.append(f"the file has {len(labels)} labels for {n_channels} channels; they are not used")
        labels = labels if len(labels) == n_channels else numbered_labels(n_channels)
        units = _texts(variables, _UNIT)
        units = units if len(units) == n_channels else [units[0] if len(units) == 1 else ""] * n_channels
        rate_hz = find_rate(path, variables, options)
        channels = [Channel(label, rate_hz, unit) for label, unit in zip(labels, units, strict=True)]
        self.describe(channels, [Span(0.0, n_samples / rate_hz)])

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        """Return samples × picks in each channel's own unit."""
        return self._matrix.rows(start, stop)[:, list(picks)]

    def _oriented(self, signal: Matrix, n_labels: int) -> Matrix:
        rows, columns = signal.shape
        channels_first = self.options.channels_first
        if channels_first is None:
            if rows == columns:
                raise RecordingError(
                    f"{self.path} has a square array, {rows} × {rows}; give --channels-first or --samples-first"
                )
            channels_first = rows == n_labels if n_labels in signal.shape else rows < columns
        return signal.transposed() if channels_first else signal


def find_signal(path: Path, variables: Variables, options: ReadOptions) -> Matrix:
    """Return the array that was asked for, or has a signal's name, or is by far the largest."""
    arrays = {name: v for name, v in variables.items() if isinstance(v, Matrix) and v.size > 1 and "{" not in name}
    if not arrays:
        raise RecordingError(f"{path} holds no one- or two-dimensional array of real numbers; save the EEG as one")
    if options.variable is not None and list(arrays) != [""]:
        fitting = [name for name in arrays if options.variable in (name, name.rpartition(".")[2])]
    else:
        sizes = {name: array.size for name, array in arrays.items() if not _TIME.fullmatch(_key(name))}
        large = [name for name, size in sizes.items() if size * 2 >= max(sizes.values())]
        fitting = [name for name in large if _SIGNAL.fullmatch(_key(name))] or large
    if len(fitting) != 1:
        listed = format_labels([f"{name!r} ({array.shape[0]} × {array.shape[1]})" for name, array in arrays.items()])
        raise RecordingError(f"{path} holds the arrays {listed}; name the EEG with --variable")
    return arrays[fitting[0]]


def find_number(variables: Variables, pattern: re.Pattern[str]) -> float | None:
    """Return the first single number whose name fits, looking into structs last: a nested header may be stale."""
    for name, value in sorted(variables.items(), key=lambda item: item[0].count(".")):
        if pattern.fullmatch(_key(name)) and isinstance(value, Matrix) and value.size == 1:
            return float(value.rows(0, 1)[0, 0])
    return None


def find_rate(path: Path, variables: Variables, options: ReadOptions) -> float:
    """Return the rate that the file states, or else the user's."""
    rate_hz = find_number(variables, _RATE) or options.rate_hz
    if rate_hz is None:
        raise RateError(f"{path} does not state its sampling rate; give it in hertz with --rate")
    return check_rate(path, rate_hz)


def find_labels(variables: Variables) -> list[str]:
    """Return the channel labels: a list of texts, or a struct with a text for each channel."""
    fields = [
        value[0]
        for name, value in variables.items()
        if isinstance(value, list) and len(value) == 1 and _LABELS.fullmatch(_key(name.rpartition(".")[0]))
    ]
    return _texts(variables, _LABELS) or fields


def _texts(variables: Variables, pattern: re.Pattern[str]) -> list[str]:
    fitting = [
        value
        for name, value in variables.items()
        # A bare "name", or one in a struct about something else, may be the patient's.
        if isinstance(value, list)
        and pattern.fullmatch(_key(name))
        and (_key(name) != "name" or "chan" in name.lower())
    ]
    return max(fitting, key=len, default=[])


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")
