"""Replaying through a real LSL outlet, which the service is asked to attach."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable
from typing import Any, Self

from ictus.replay.playback import Playback
from ictus.sdk import Client, ServiceError, Subscription
from ictus.sdk.address import segment
from ictus_signals.lsl import LslError, Outlet, local_clock
from ictus_signals.stream import Samples

_AHEAD_S = 20.0
"""The most signal under way, well inside the buffers from which liblsl drops samples without a word."""
_LONGEST_GAP_S = 3600.0
"""The service takes a longer leap in the stamps for a jump of the clock."""
_STALLED_S = 15.0
_POLL_S = 0.02


class LslWriter:
    """Does for a replay over LSL what `StreamWriter` does over a websocket."""

    def __init__(self, client: Client, playback: Playback, on_epoch: Callable[[dict[str, Any]], None]) -> None:
        self._client, self._on_epoch = client, on_epoch
        self._rate_hz = playback.info.rate_hz
        self._route = f"/v1/streams/{segment(playback.stream_id)}"
        self._sent = self._taken = self._last_length = 0
        self._heard_s = 0.0
        self._progress = threading.Condition()
        source_id = f"ictus-replay-{uuid.uuid4().hex}"
        attachment = {"source": source_id, "model": playback.model, "rename": dict(playback.rename), "replay": True}
        with contextlib.ExitStack() as exits:
            events = exits.enter_context(client.subscribe(playback.stream_id, epochs=True))
            outlet = Outlet(playback.stream_id, playback.info, source_id=source_id, types=playback.types)
            self._outlet = exits.enter_context(outlet)
            self._run = client.request("PUT", f"{self._route}/lsl", json=attachment)["run"]
            self._attached = True
            listener = threading.Thread(target=self._listen, args=(events,), daemon=True)
            listener.start()
            exits.callback(listener.join)
            exits.callback(events.close)
            self._exits = exits.pop_all()
        self._origin = local_clock()

    def send(self, samples: Samples, *, first_sample: int) -> None:
        """Push samples with stamps that follow their indexes exactly, so that the service finds the same gaps."""
        if first_sample - self._sent > _LONGEST_GAP_S * self._rate_hz:
            raise LslError("the recording has a gap of over an hour, which LSL cannot carry; replay it with --via ws")
        self._await_position(self._sent - round(_AHEAD_S * self._rate_hz))
        self._sent, self._last_length = first_sample + len(samples), len(samples)
        self._outlet.push(samples, last_stamp=self._origin + (self._sent - 1) / self._rate_hz)

    def mark(self, onset_s: float, duration_s: float | None) -> None:
        """Mark a seizure's onset."""
        self._client.request("POST", f"{self._route}/marks", json={"onset_s": onset_s, "duration_s": duration_s})

    def flush(self) -> None:
        """Block until the service has reached the latest frame."""
        self._await_position(self._sent - self._last_length)

    def end(self) -> dict[str, Any]:
        """Wait for the last samples and their results, detach, and return the stream's `delays`."""
        self._await_position(self._sent)
        stream = self._detach()
        with self._progress:
            self._progress.wait_for(lambda: self._heard_s >= (stream["end_s"] or 0), timeout=2)
        delays: dict[str, Any] = stream["delays"]
        return delays

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # An attachment is durable: left behind, it would have the service look for this outlet for ever.
        with self._exits, contextlib.suppress(ServiceError):
            if self._attached:
                self._detach()

    def _detach(self) -> dict[str, Any]:
        self._attached = False
        stream: dict[str, Any] = self._client.request("DELETE", f"{self._route}/lsl")
        return stream

    def _listen(self, events: Subscription) -> None:
        with contextlib.suppress(ServiceError):  # the sender meets the same fault, and reports it
            for event in events:
                # Epochs of an earlier run under this id may still have been on their way.
                if event["type"] == "epoch" and event["end_sample"] <= self._sent:
                    self._on_epoch(event)
                    with self._progress:
                        self._taken, self._heard_s = max(self._taken, event["end_sample"]), event["end_s"]
                        self._progress.notify_all()

    def _await_position(self, sample: int) -> None:
        """Follow the epochs, and ask where they do not tell: after the last one, or with a long hop."""
        deadline_s = time.monotonic() + _STALLED_S
        while True:
            with self._progress:
                if self._progress.wait_for(lambda: self._taken >= sample, timeout=_POLL_S):
                    return
            stream = self._client.request("GET", self._route)
            if stream["run"] != self._run or stream["lsl"] is None:
                self._attached = False
                raise LslError("somebody else has taken the stream over; choose another id with --stream")
            if stream["next_sample"] > self._taken:
                self._taken, deadline_s = stream["next_sample"], time.monotonic() + _STALLED_S
            elif time.monotonic() > deadline_s:
                raise LslError(f"the service has taken no sample over LSL for {_STALLED_S:g} s; try --via ws")
