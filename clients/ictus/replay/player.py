"""Replaying one stream."""

import threading
import time
from collections.abc import Callable
from typing import Any, Literal

from ictus.replay.lsl import LslWriter
from ictus.replay.measures import Stopwatch, summarise
from ictus.replay.playback import Playback
from ictus.sdk import Client, StreamWriter
from ictus_models.delay import DelayTracker

_RETRY_S = 30.0


def play(
    client: Client,
    playback: Playback,
    *,
    via: Literal["ws", "lsl"] = "ws",
    on_epoch: Callable[[dict[str, Any]], None] = lambda _: None,
    stop: threading.Event | None = None,
) -> dict[str, Any]:
    """Play to the end, or until `stop` is set, and return the report. `on_epoch` is called from another thread."""
    stopwatch, stop = Stopwatch(), stop or threading.Event()

    def receive(epoch: dict[str, Any]) -> None:
        stopwatch.received(epoch)
        on_epoch(epoch)

    with _open(client, playback, via, receive) as writer:
        marks = playback.marks[::-1]
        start_s = None
        for due_s, chunk in playback.cues():
            start_s = start_s or time.perf_counter()  # not before the first read, which would have to be caught up
            # A mark goes out just before its onset: in time for the alarm, yet never for signal that was not played.
            while marks and marks[-1][0] * playback.info.rate_hz < chunk.stop_sample:
                writer.mark(*marks.pop())
            if stop.wait(start_s + due_s - time.perf_counter()):
                break
            stopwatch.sending(chunk.stop_sample)
            writer.send(chunk.samples, first_sample=chunk.first_sample)
            if not playback.speed:
                writer.flush()
        return summarise([writer.end()], stopwatch.latencies_s)


class Commentary:
    """Says a line when a replayed stream's alarm rises, with the delay from the labelled onset, and when it falls."""

    def __init__(self, playback: Playback, say: Callable[[str], None]) -> None:
        self._name, self._say = playback.stream_id, say
        self._labelled = bool(playback.seizures)
        self._tracker = DelayTracker()
        for mark in playback.marks:
            self._tracker.mark(*mark)

    def __call__(self, epoch: dict[str, Any]) -> None:
        at_s = epoch["end_s"]
        if not self._tracker.follow(at_s, epoch["alarm"]):
            return
        if epoch["alarm"]:
            self._say(f"{self._name}: SEIZURE ALERT at {at_s:.2f} s{self._timing(at_s)}")
        else:
            ending = "was lost from sight" if epoch["reason"] else "ended"
            self._say(f"{self._name}: the seizure {ending} at {at_s:.2f} s")

    def _timing(self, at_s: float) -> str:
        for mark in self._tracker.score().marks:
            if mark.alarm_s == at_s:
                return f", a detection delay of {mark.delay_s:.2f} s"
        return ", with no labelled onset of its own" if self._labelled else ""


def _open(
    client: Client, playback: Playback, via: str, on_epoch: Callable[[dict[str, Any]], None]
) -> StreamWriter | LslWriter:
    if via == "lsl":
        return LslWriter(client, playback, on_epoch)
    return client.stream(
        playback.stream_id,
        model=playback.model,
        rate_hz=playback.info.rate_hz,
        channels=playback.info.channels,
        rename=playback.rename,
        types=playback.types,
        on_epoch=on_epoch,
        retry_s=_RETRY_S,
        replay=True,
    )
