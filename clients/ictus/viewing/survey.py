"""One pass over a file, in the background: its spectrogram, and what a model makes of it."""

import bisect
import sqlite3
import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ictus_models.results import EpochResult
from ictus_service.archive import spectra, trends
from ictus_service.archive.overview import Stored
from ictus_signals.errors import IctusError
from ictus_signals.recording import Recording

RUN = "file"


class Alarm(NamedTuple):
    """From the epoch that raised it to the one at which it fell, or the last. A `suspect` one could not be judged."""

    start_s: float
    end_s: float
    channels: tuple[str, ...]
    suspect: bool


class Spell(NamedTuple):
    """A span that was judged, or for one `reason` was not."""

    start_s: float
    end_s: float
    reason: str | None


class Survey:
    """What is known so far can be asked for from any thread."""

    def __init__(self, recording: Recording, results: Iterator[EpochResult] | None) -> None:
        self.reached_s = 0.0
        self.done = False
        self.failure: str | None = None
        self.alarms: list[Alarm] = []
        self.spells: list[Spell] = []
        self._recording, self._results = recording, results
        self._latest: EpochResult | None = None
        self._lock = threading.Lock()
        self._store = sqlite3.connect(":memory:", check_same_thread=False)
        self._store.executescript(trends.SCHEMA)

    def run(self, stop: threading.Event) -> None:
        """Read to the end, or until told to stop. A file that breaks off keeps what came before."""
        try:
            self._read(stop)
        except (IctusError, OSError) as error:
            self.failure = str(error)
        except Exception:
            self.failure = "an error in Ictus; the terminal has its details"
            raise
        finally:
            self.done = True

    def stored(self, start_s: float, stop_s: float) -> Stored:
        """Return the trends and spectra of a span."""
        with self._lock:
            found = trends.read(self._store, RUN, RUN, start_s, stop_s)
            return Stored(RUN, found, spectra.read(self._store, RUN, start_s, stop_s))

    def close(self) -> None:
        """Free the store, once `run` has ended."""
        self._store.close()

    def _read(self, stop: threading.Event) -> None:
        picks = self._recording.eeg
        rate_hz = self._recording.channels[picks[0]].rate_hz
        spectrograph = spectra.Spectrograph(rate_hz, range(len(picks)), np.ones(len(picks), np.float32))
        for chunk in self._recording.chunks(picks):
            if stop.is_set():
                return
            spectrograph.push(*chunk)
            with self._lock:
                spectra.write(self._store, RUN, spectrograph.take())
            self._judge(until_s=chunk.stop_sample / rate_hz)
            self.reached_s = chunk.stop_sample / rate_hz
        self._judge(until_s=np.inf)

    def _judge(self, *, until_s: float) -> None:
        recorder = trends.TrendRecorder()
        for result in self._results or ():
            recorder.push(result)
            self._note(result)
            if result.end_s >= until_s:
                break
        if recorder:
            with self._lock:
                trends.write(self._store, [(RUN, RUN, recorder.take())])

    def _note(self, result: EpochResult) -> None:
        before, self._latest = self._latest, result
        was, now = _alarm_of(before) if before else None, _alarm_of(result)
        if was is not None:
            self.alarms[-1] = self.alarms[-1]._replace(end_s=result.end_s)
        if now not in (None, was):
            self.alarms.append(Alarm(result.end_s, result.end_s, result.changed or result.suspect, now == "suspect"))
        reason = result.reason or ("drift" if result.drift else None)
        start_s = before.end_s if before else 0.0
        # No epoch ends in a gap between the file's segments.
        segments_s = self._recording.segments_s
        began_s = segments_s[max(0, bisect.bisect_left(segments_s, result.end_s, key=lambda span: span[0]) - 1)][0]
        if began_s > start_s:
            self.spells.append(Spell(start_s, start_s := began_s, "gap"))
        if self.spells and self.spells[-1].reason == reason:
            start_s = self.spells.pop().start_s
        self.spells.append(Spell(start_s, result.end_s, reason))


def _alarm_of(result: EpochResult) -> str | None:
    return "seizure" if result.alarm else "suspect" if result.suspect else None
