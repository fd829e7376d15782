"""An array in memory, as a recording."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ictus_signals.errors import ChannelError, LabelError, SampleError
from ictus_signals.readers import ReadOptions
from ictus_signals.readers.base import Span, StoredRecording
from ictus_signals.recording import Channel, Recording
from ictus_signals.stream import Seizure, StreamInfo
from ictus_signals.units import microvolts_per


def from_array(
    samples: ArrayLike,
    *,
    rate_hz: float,
    channels: Iterable[str],
    unit: str,
    seizures: ArrayLike | None = None,
    channels_first: bool | None = None,
    name: str = "array",
) -> Recording:
    """Return a recording that reads from `samples`, which are not copied and must not change while it is in use.

    Time runs along the side that does not match the number of `channels`; if both do, give `channels_first`.
    `seizures` is pairs of onset and duration in seconds, or a 0 or 1 for each sample. `[]` says that there is none,
    and None that nobody has looked. NaN and masked samples are missing.
    """
    if isinstance(channels, str):
        raise ChannelError(f"channels must be a list of labels, not the one string {channels!r}")
    info = StreamInfo(float(rate_hz), tuple(channels))
    microvolts_per(unit or "")
    values = _samples_first(_numbers(samples), len(info.channels), channels_first)
    recording = _ArrayRecording(Path(name), values, info, unit)
    if seizures is not None:
        recording.own_seizures = _seizures(seizures, len(values), info.rate_hz)
    return recording


class _ArrayRecording(StoredRecording):
    format = "array"
    on_disk = False

    def __init__(self, path: Path, values: NDArray[Any], info: StreamInfo, unit: str) -> None:
        super().__init__(path, ReadOptions())
        self._values = values
        channels = [Channel(str(label), info.rate_hz, unit) for label in info.channels]
        self.describe(channels, [Span(0.0, len(values) / info.rate_hz)])

    def read_physical(self, picks: Sequence[int], start: int, stop: int) -> NDArray[Any]:
        values = self._values[start:stop, list(picks)]
        return np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else values


def _numbers(samples: ArrayLike) -> NDArray[Any]:
    try:
        values = samples if isinstance(samples, np.ma.MaskedArray) else np.asarray(samples)
    except ValueError:
        raise SampleError("the rows of the samples differ in length; give a rectangular array") from None
    if values.dtype.kind not in "iuf":
        raise SampleError(f"samples must be real numbers, not {values.dtype}; leave out any column of text or time")
    if values.ndim not in (1, 2) or not values.size:
        raise SampleError(
            f"an array of shape {values.shape} is no stretch of signal; give samples × channels, "
            "and a list of such recordings for separate stretches"
        )
    return values


def _samples_first(values: NDArray[Any], n_channels: int, channels_first: bool | None) -> NDArray[Any]:
    if values.ndim == 1:
        values, channels_first = values[:, None], False
    fitting = [first for first in (True, False) if values.shape[not first] == n_channels]
    shape = " × ".join(map(str, values.shape))
    if not fitting:
        raise ChannelError(f"{n_channels} channel label(s) fit neither side of a {shape} array; give one for each")
    if channels_first is None and len(fitting) > 1:
        raise SampleError(f"either side of a {shape} array could be time; give channels_first=True or False")
    if channels_first is not None and channels_first not in fitting:
        raise ChannelError(
            f"with channels_first={channels_first}, a {shape} array has {values.shape[not channels_first]} channels, "
            f"but there are {n_channels} labels; leave channels_first out"
        )
    return values.T if (fitting[0] if channels_first is None else channels_first) else values


def _seizures(given: ArrayLike, n_samples: int, rate_hz: float) -> list[Seizure]:
    problem = LabelError(
        "seizures must be pairs of onset and duration in seconds, as in [(12.5, 40)], with durations above zero, "
        f"or a 0 or 1 for each of the {n_samples} samples"
    )
    try:
        table = np.asarray(given, float)
    except (TypeError, ValueError):
        raise problem from None
    if table.shape == (n_samples,) and np.isin(table, (0, 1)).all():
        edges = np.flatnonzero(np.diff(table, prepend=0, append=0)).reshape(-1, 2).tolist()
        return [Seizure(start / rate_hz, (stop - start) / rate_hz) for start, stop in edges]
    if table.size and not (table.shape[1:] == (2,) and np.isfinite(table).all() and (table[:, 1] > 0).all()):
        raise problem
    return [Seizure(*row) for row in table.tolist()]
