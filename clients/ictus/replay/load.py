"""The load test: many copies of one recording, on a schedule that waits for nobody.

Latency counts from the time at which a frame was due, not from when it went out. So neither a stalled service nor a
sender that it has starved of processor time can make the figures look better.
"""

import asyncio
import bisect
import contextlib
import gc
import heapq
import itertools
import sys
import time
from array import array
from collections.abc import Callable, Sequence
from typing import Any

from ictus.replay.measures import percentiles_ms, summarise
from ictus.replay.playback import Playback
from ictus.replay.wire import Wire
from ictus.sdk import Client, RefusedError, UnreachableError
from ictus.sdk.address import segment
from ictus.sdk.client import hello_for
from ictus.sdk.errors import from_failure
from ictus.sdk.loops import new_loop
from ictus_signals.frames import encode_frame

_SPREAD_S = 1.0
"""The copies start evenly over this time, as independent beds would, so their epochs do not all fall due at once."""
_OPENING_AT_ONCE = 32
_PATIENCE_S = 30.0


def run_load(
    client: Client,
    playback: Playback,
    *,
    copies: int,
    say: Callable[[str], None] = lambda _: None,
    models: Sequence[str] = (),
) -> dict[str, Any]:
    """Play `copies` streams at once, spread over the client's nodes, and return the report. All is held in memory.

    The streams take `models` in turn, if there are any, in place of the playback's.
    """
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError):  # beyond the hard limit, opening the sockets says so
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, copies + 256), hard))
    with asyncio.Runner(loop_factory=new_loop) as runner:
        return runner.run(_Load(client, playback).run(copies, models or [playback.model], say))


class _Copy:
    """One stream of the load."""

    def __init__(self, load: "_Load", stream_id: str, model: str) -> None:
        self.stream_id, self.model = stream_id, model
        self.start_s = 0.0
        self.wire: Wire | None = None
        self.ready: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self.ended: dict[str, Any] | None = None
        self._load = load

    async def open(self, url: str) -> None:
        playback, path = self._load.playback, f"/v1/streams/{segment(self.stream_id)}/ingest"
        try:
            async with asyncio.timeout(_PATIENCE_S):
                self.wire = await Wire.connect(self._load.client.address, url, path, self._receive)
                await self._unless_closed(self.wire.opened)
                self.wire.send(
                    hello_for(playback.info, model=self.model, rename=playback.rename, results=True, replay=True)
                    | {"types": list(playback.types)}
                )
                await self._unless_closed(self.ready)
        except OSError as error:
            raise from_failure(url, error) from None
        for onset_s, duration_s in playback.marks:
            self.send({"type": "mark", "onset_s": float(onset_s), "duration_s": duration_s and float(duration_s)})

    def send(self, message: bytes | dict[str, Any]) -> None:
        if self.wire:
            self.wire.send(message)

    async def _unless_closed(self, step: asyncio.Future[None]) -> None:
        assert self.wire is not None
        either: list[asyncio.Future[Any]] = [step, self.wire.closed]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not step.done():
            raise self.wire.closed.result()

    def _receive(self, message: dict[str, Any]) -> None:
        if message["type"] == "epoch":
            if message["reason"] != "gap":
                self._load.time_result(message["end_sample"], self.start_s)
        elif message["type"] == "ready":
            self.ready.set_result(None)
        elif message["type"] == "ended":
            self.ended = message
        elif message["type"] == "error" and not message["fatal"] and self.wire:
            self.wire.abort(RefusedError(message["detail"]))


class _Load:
    def __init__(self, client: Client, playback: Playback) -> None:
        self.client, self.playback = client, playback
        self._cues = list(playback.cues())
        self._stops = [cue.chunk.stop_sample for cue in self._cues]
        self._latencies_s, self._lags_s = array("d"), array("d")

    def time_result(self, end_sample: int, start_s: float) -> None:
        due_s = start_s + self._cues[bisect.bisect_left(self._stops, end_sample)].due_s
        self._latencies_s.append(time.perf_counter() - due_s)

    async def run(self, count: int, models: Sequence[str], say: Callable[[str], None]) -> dict[str, Any]:
        ids = [f"{self.playback.stream_id}-{n:0{len(str(count))}}" for n in range(1, count + 1)]
        copies = [_Copy(self, stream_id, model) for stream_id, model in zip(ids, itertools.cycle(models))]
        try:
            await self._open(copies)
            say(f"{count} streams are open; playing for {self._cues[-1].due_s + _SPREAD_S:.0f} s")
            gc.freeze()  # a full collection over a thousand connections would pass for the service's latency
            await self._play(copies)
        finally:
            gc.unfreeze()
            await self._end(copies)
        reasons = [str(copy.wire.closed.result()) for copy in copies if copy.wire and not copy.ended]
        if reasons:
            say(f"warning: {len(reasons)} streams failed: {reasons[0]}")
        return self._report(copies)

    async def _open(self, copies: list[_Copy]) -> None:
        urls = self.client.address.urls
        for first in range(0, len(copies), _OPENING_AT_ONCE):
            batch = enumerate(copies[first : first + _OPENING_AT_ONCE], start=first)
            faults = await asyncio.gather(
                *(copy.open(urls[n % len(urls)]) for n, copy in batch), return_exceptions=True
            )
            if fault := next(filter(None, faults), None):
                raise fault

    async def _play(self, copies: list[_Copy]) -> None:
        now_s = time.perf_counter()
        unix_offset_s = time.time() - now_s
        for number, copy in enumerate(copies):
            copy.start_s = now_s + _SPREAD_S * number / len(copies)
        agenda = [(copy.start_s + self._cues[0].due_s, number, 0) for number, copy in enumerate(copies)]
        turn_s = now_s
        while agenda:
            due_s, number, index = agenda[0]
            now_s = time.perf_counter()
            if due_s > now_s or now_s > turn_s + 0.001:
                # The loop's timers count whole milliseconds, and a shorter sleep would spin.
                await asyncio.sleep(max(due_s - now_s, 0.001) if due_s > now_s else 0)
                turn_s = time.perf_counter()
                continue
            copy = copies[number]
            copy.send(encode_frame(*self._cues[index].chunk, sent_at=due_s + unix_offset_s))
            self._lags_s.append(now_s - due_s)
            if index + 1 < len(self._cues):
                heapq.heapreplace(agenda, (copy.start_s + self._cues[index + 1].due_s, number, index + 1))
            else:
                heapq.heappop(agenda)

    async def _end(self, copies: list[_Copy]) -> None:
        streaming = [copy.wire for copy in copies if copy.wire and copy.ready.done()]
        for wire in streaming:
            wire.send({"type": "end"})
        if streaming:
            await asyncio.wait([wire.closed for wire in streaming], timeout=_PATIENCE_S)
        for wire in filter(None, (copy.wire for copy in copies)):
            wire.abort(UnreachableError(f"the service did not finish within {_PATIENCE_S:g} s of the last frame"))
        await asyncio.sleep(0)

    def _report(self, copies: list[_Copy]) -> dict[str, Any]:
        ended = [copy.ended for copy in copies if copy.ended]
        samples = len(copies) * sum(len(cue.chunk.samples) for cue in self._cues)
        return summarise([message["delays"] for message in ended], self._latencies_s) | {
            "seizures": len(copies) * len(self.playback.marks),
            "copies": len(copies),
            "failed_streams": len(copies) - len(ended),
            "samples": samples,
            "lost_samples": samples - sum(message["received"] for message in ended),
            "results": len(self._latencies_s),
            "sender_lag_ms": percentiles_ms(self._lags_s),
        }
