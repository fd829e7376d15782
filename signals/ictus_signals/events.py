"""Events that come as numbers: codes in a marker stream or a trigger channel, and mne-lsl's annotations."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus_signals.channels import is_eeg_type

_MARKER_TYPES = ("marker", "markers", "annotations", "events", "trigger", "triggers", "stim")


def carries_events(kind: str, rate_hz: float) -> bool:
    """Tell whether a stream of numbers of this type and rate holds events, rather than a signal."""
    return kind.lower() in _MARKER_TYPES or not (rate_hz or is_eeg_type(kind))


class Decoder:
    """Reads one stream of the type `kind`. If it `is_sampled`, a code is held, and only its changes are events."""

    def __init__(self, kind: str, labels: Sequence[str], *, is_sampled: bool) -> None:
        self.has_words = kind.lower() == "annotations" and all(labels)
        """mne-lsl gives each text a channel, whose value is the duration, or -1 for none."""
        self._labels = labels
        self._is_sampled = is_sampled
        self._last: NDArray[Any] | None = None

    def push(self, values: NDArray[Any]) -> list[tuple[int, str, float | None]]:
        """Return the row, the text and the duration of each event in samples × channels."""
        if not len(values):
            return []
        happens = np.isfinite(values)
        if self.has_words:
            happens &= values != 0
        elif self._is_sampled:
            happens &= values != np.vstack([values[0] if self._last is None else self._last, values[:-1]])
            self._last = values[-1].copy()
        events: list[tuple[int, str, float | None]] = []
        for row, column in np.argwhere(happens).tolist():
            value = float(values[row, column])
            if self.has_words:
                events.append((row, self._labels[column], value if value > 0 else None))
            else:
                events.append((row, code_of(str(value)), None))
        return events


def code_of(text: str) -> str:
    """Return a marker in one spelling: `S  17` is `s 17`, and `017.0` is `17`."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    return f"{value:.15g}" if math.isfinite(value) else " ".join(text.casefold().split())
