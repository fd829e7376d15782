"""Copying the samples around a seizure from a stream's history into its clip."""

import math

from ictus_service.archive.clip_files import SpoolHeader
from ictus_service.archive.clips import ClipStore
from ictus_service.streams.history import BEFORE_S, History, units_of
from ictus_signals.units import is_voltage

AFTER_S = 10.0
_LONGEST_S = 1800.0
_WRITE_EVERY_S = 2.0
_VALUES_AT_ONCE = 256_000
"""The 30 s before an alarm can be 100 MB. Copying that in one go would hold up the alarm itself."""


def clip_start(history: History, alarm_s: float) -> int:
    """Return the index at which the clip of an alarm begins."""
    return max(history.start, math.floor((alarm_s - BEFORE_S) * history.signal.rate_hz))


class ClipRecorder:
    """One clip in the making. It ends `AFTER_S` after the alarm falls, at its size limit, or at a very long gap."""

    def __init__(self, store: ClipStore, history: History, *, alert_id: str, alarm_s: float, max_bytes: float) -> None:
        signal = history.signal
        self.alert_id = alert_id
        self.finished = False
        self._store = store
        self._history = history
        self._written = start = clip_start(history, alarm_s)
        longest = min(_LONGEST_S * signal.rate_hz, max_bytes / (4 * len(signal.channels)))
        self._stop = self._limit = start + int(max(longest, (BEFORE_S + AFTER_S) * signal.rate_hz))
        units = ["uV" if is_voltage(unit) else unit for unit in units_of(signal)]
        offset_s = alarm_s - start / signal.rate_hz
        store.begin(
            alert_id, SpoolHeader(rate_hz=signal.rate_hz, channels=signal.channels, units=units, alarm_s=offset_s)
        )
        self._seen = history.stop
        self._behind = True
        self._piece = max(1, _VALUES_AT_ONCE // len(signal.channels))
        self._batch = min(self._piece, _WRITE_EVERY_S * signal.rate_hz)

    def alarm_fell(self, at_s: float | None) -> None:
        """Say when the alarm fell, or with None that it is on again."""
        stop = self._limit if at_s is None else math.ceil((at_s + AFTER_S) * self._history.signal.rate_hz)
        self._stop = min(stop, self._limit)

    def push(self) -> None:
        """Follow the history. Call it at least once for every second written to that."""
        arrived, self._seen = self._history.stop - self._seen, self._history.stop
        if self._behind or self._seen >= min(self._stop, self._written + self._batch):
            # Taking more than has arrived keeps the copying ahead of the ring's overwriting.
            self._copy(until=self._written + self._piece + arrived)
            self._behind = self._written < self._seen

    def flush(self) -> None:
        """Write all that has arrived."""
        self._copy(until=self._history.stop)

    def finish(self) -> None:
        """End the clip with what has arrived."""
        self._stop = min(self._stop, self._history.stop)
        self.flush()

    def _copy(self, *, until: int) -> None:
        if self.finished:
            return
        stop = min(until, self._history.stop, self._stop)
        can_go_on = self._written >= self._history.start
        if can_go_on and stop > self._written:
            can_go_on = self._store.append(self.alert_id, self._history.microvolts(self._written, stop))
            self._written = stop
        if not can_go_on or self._written >= self._stop:
            self.finished = True
            self._store.finish(self.alert_id)
