"""The order in which channels joined a seizure, by when their power rose and stayed up. For a worker process."""

import warnings

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ictus_service.archive.display import Display, Inputs
from ictus_service.archive.pages import Reader
from ictus_service.errors import NotFoundError, RefusalError
from ictus_service.schemas.viewer import InvolvementQuery

BEFORE_S, AFTER_S = 40.0, 30.0
_SHOWN_BEFORE_S = 10.0
_STEP_S, _WINDOW_STEPS = 0.25, 4
_BANDS_HZ = ((2, 8), (8, 14), (14, 30), (30, 48), (63, 98))
"""The fast ones show an onset of low voltage. They leave out the mains."""
_LEAST_BACKGROUND_S = 5.0
_LEAST_RISE_DB, _LEAST_DEVIATIONS = 6.0, 2.5
_LASTING_S, _LASTING_SHARE = 5.0, 0.8
_LEAST_RATE_HZ = 20.0

Table = NDArray[np.float64]


def involvement(read: Reader, inputs: Inputs, query: InvolvementQuery) -> bytes:
    """Return the JSON of an `Involvement`, for the EEG rows of a montage."""
    if inputs.rate_hz < _LEAST_RATE_HZ or not inputs.eeg:
        raise RefusalError(f"the order of involvement needs EEG at {_LEAST_RATE_HZ:g} Hz or more")
    display, step = Display(inputs, query), round(_STEP_S * inputs.rate_hz)
    step_s, rows = step / inputs.rate_hz, [row for row in display.rows if row.eeg]
    start = max(0, round((query.onset_s - BEFORE_S) * inputs.rate_hz))
    samples = display.push(read(start, round((query.onset_s + AFTER_S) * inputs.rate_hz)))
    levels = np.array([_levels_db(samples[:, row], step, inputs.rate_hz) for row in range(len(rows))])
    # A window shows a rise as soon as that reaches its middle.
    times_s = start / inputs.rate_hz + (np.arange(levels.shape[1]) + _WINDOW_STEPS / 2) * step_s
    if not (present := np.isfinite(levels).any(axis=(0, 2))).any():
        raise NotFoundError("no signal is recorded around that onset, or it is flat")
    calm = _background(times_s, present, query.onset_s)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a channel may have no sound sample
        rise_db, needed_db = _rises(levels, calm)
    shown = (times_s >= query.onset_s - _SHOWN_BEFORE_S) & (times_s <= times_s[present][-1])
    shown &= times_s >= times_s[present][0]
    if not shown.any():
        raise NotFoundError("the recording ends before that onset")
    firsts = _first_lasting((rise_db >= needed_db)[:, shown])
    document = {
        "start_s": float(times_s[shown][0]),
        "step_s": step_s,
        "channels": [row.label for row in rows],
        "rise_db": np.ascontiguousarray(np.fmax.reduce(rise_db[:, shown], axis=2).round(1)),
        "involved_s": [None if first is None else float(times_s[shown][first]) for first in firsts],
        "background_s": times_s[calm][[0, -1]] if calm.any() else None,
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def _levels_db(samples: NDArray[np.float32], step: int, rate_hz: float) -> Table:
    """Return one channel's power as windows × bands, with NaN where it is missing or flat."""
    length = _WINDOW_STEPS * step
    frames = sliding_window_view(np.ascontiguousarray(samples), length)[::step]
    frequencies_hz = np.fft.rfftfreq(length, 1 / rate_hz)
    bands = [(frequencies_hz >= low) & (frequencies_hz < high) for low, high in _BANDS_HZ if low < 0.4 * rate_hz]
    with np.errstate(all="ignore"):
        power = np.abs(np.fft.rfft((frames - frames.mean(axis=1, keepdims=True)) * np.hanning(length))) ** 2
        levels = 10 * np.log10(power @ np.transpose(bands))
    return np.where(np.isfinite(levels), levels, np.nan)


def _background(times_s: Table, present: NDArray[np.bool_], onset_s: float) -> NDArray[np.bool_]:
    """Choose the windows to compare with: well before the onset if there are enough, or else just before, or none."""
    for margin_s in (_SHOWN_BEFORE_S, 1.0):
        if (calm := present & (times_s < onset_s - margin_s)).sum() * _STEP_S >= _LEAST_BACKGROUND_S:
            return calm
    return np.zeros_like(present)


def _rises(levels: Table, calm: NDArray[np.bool_]) -> tuple[Table, Table]:
    """Return each level over its background, and the rise that counts for its channel and band."""
    if not calm.any():
        return levels - np.nanpercentile(levels, 10, axis=1, keepdims=True), np.array(_LEAST_RISE_DB)
    rise_db = levels - np.nanmedian(levels[:, calm], axis=1, keepdims=True)
    deviation_db = 1.4826 * np.nanmedian(np.abs(rise_db[:, calm]), axis=1, keepdims=True)
    return rise_db, np.maximum(_LEAST_RISE_DB, _LEAST_DEVIATIONS * deviation_db)


def _first_lasting(risen: NDArray[np.bool_]) -> list[int | None]:
    """Return each channel's first step from which a band is up for longer than one spike keeps it, and mostly stays."""
    length = round(_LASTING_S / _STEP_S)
    ahead = sliding_window_view(np.pad(risen, ((0, 0), (0, length - 1), (0, 0))), length, axis=1)
    lasting = ahead[..., : _WINDOW_STEPS + 2].all(axis=3) & (ahead.mean(axis=3) >= _LASTING_SHARE)
    return [int(row.argmax()) if row.any() else None for row in lasting.any(axis=2)]
