"""Finding a run's signal and trends, on this node and on the others that received some of it."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from urllib.parse import urlencode

import orjson

from ictus_service.archive import spectra, trends
from ictus_service.archive.blocks import FILE_S, PACK_SUFFIX, Source
from ictus_service.archive.overview import Stored
from ictus_service.archive.reading import Window
from ictus_service.archive.recordings import Recordings
from ictus_service.cluster import Cluster
from ictus_service.errors import RefusalError, TooLargeError, UnavailableError
from ictus_service.jobs import signal
from ictus_service.jobs.pool import Pool
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Run
from ictus_service.node.following import Followers
from ictus_service.schemas.streams import Trend
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.storage.database import Database
from ictus_service.streams.keeper import Keeper
from ictus_service.streams.ward import Ward
from ictus_signals.intervals import united

PEERS = "/v1/peers"
"""Of the routes by which nodes ask each other for what each holds."""
END_OF_TIME_S = 1e15
_MOST_RUNS = 200
_MOST_OVERVIEW_RUNS = 1000


class Library:
    """The `own_…` methods answer for this node alone."""

    def __init__(
        self,
        settings: Settings,
        *,
        ward: Ward,
        keeper: Keeper,
        ledger: Ledger,
        recordings: Recordings,
        trend_database: Database,
        pool: Pool,
        cluster: Cluster,
    ) -> None:
        self._max_bytes = settings.max_download_mb * MEGABYTE
        self._ward = ward
        self._keeper = keeper
        self._ledger = ledger
        self._recordings = recordings
        self._trends = trend_database
        self._pool = pool
        self._cluster = cluster
        self.followers = Followers()
        recordings.on_spectra = self._store_spectra

    def flush(self, stream_id: str) -> None:
        """Bring a bed's recording and clock up to its latest sample, if it is here."""
        if stream := self._ward.streams.get(stream_id):
            stream.flush()

    async def window(
        self, run: Run, start_s: float, stop_s: float, *, lead_in: bool = False, partial: bool = False
    ) -> Window:
        """Gather a span. It is refused if a node that has some of it is out of reach, unless `partial` will do."""
        start_s = max(start_s, run.start_s)
        stop_s = max(start_s, min(stop_s, END_OF_TIME_S))
        self.flush(run.stream)
        paths = await self._recordings.locate(run.id, start_s, stop_s)
        query = {"stream": run.stream, "run_id": run.id, "start_s": start_s, "stop_s": stop_s}
        packs, silent = await self._ask([run], "signal", query)
        for node, from_s, until_s in run.received_by(math.inf):
            needed = node in silent and max(from_s, start_s) < min(until_s, stop_s)
            if needed and not (partial and (paths or any(packs))):
                raise UnavailableError(
                    f"{node} holds signal of this span, and is out of reach; try again later, "
                    "or add partial=true for what the other nodes have"
                )
        inner = [anchor for anchor in run.clock if start_s < anchor[0] < stop_s]
        clock = [(start_s, run.time_of(start_s)), *inner, (stop_s, run.time_of(stop_s))]
        return Window(run.id, Source(paths, packs), start_s, stop_s, lead_in, clock)

    async def windows_between(self, admission: str, since: float, until: float, *, partial: bool) -> list[Window]:
        """Gather a stay's signal from one Unix time to another."""
        spans = [(run, run.position_at(since), run.position_at(until)) for run in self._ledger.runs(admission)]
        spans = [
            (run, a, b) for run, a, b in spans if run.nodes and b > run.clock[0][0] and a < (run.end_s or math.inf)
        ]
        if len(spans) > _MOST_RUNS:
            raise TooLargeError(f"that time holds {len(spans)} runs, and the limit is {_MOST_RUNS}; ask for less")
        return [await self.window(*span, partial=partial) for span in spans]

    async def coverage(self, stream_id: str, admission: str) -> tuple[list[bytes], list[str]]:
        """Return each node's `signal.coverage` of a stay, and the nodes that gave none."""
        query = {"stream": stream_id, "admission": admission}
        answers, silent = await self._ask(self._ledger.runs(admission), "coverage", query)
        return [await self.own_coverage(stream_id, admission), *answers], silent

    async def files(self, stream_id: str, admission: str, spool: Path) -> tuple[dict[str, list[Path]], list[str]]:
        """Return a stay's files by the run, other nodes' signal copied to `spool`; and the nodes that gave none."""
        self.flush(stream_id)
        runs = self._ledger.runs(admission)
        files = {run.id: await self._recordings.locate(run.id, 0.0, END_OF_TIME_S) for run in runs}
        answers, silent = await self._ask(runs, "coverage", {"stream": stream_id, "admission": admission})
        coverages = [orjson.loads(answer) for answer in answers]
        for run in runs:
            for start_s, stop_s in united(
                (span for each in coverages for span in each.get(run.id, [])), bridged_s=FILE_S
            ):
                for at_s in range(math.floor(start_s), math.ceil(stop_s), FILE_S):
                    query = {"stream": stream_id, "run_id": run.id, "start_s": at_s, "stop_s": at_s + FILE_S}
                    packs, lost = await self._ask([run], "signal", query)
                    silent += lost
                    for pack in filter(None, packs):
                        files[run.id].append(path := spool / f"{run.id}-{len(files[run.id])}{PACK_SUFFIX}")
                        await asyncio.to_thread(spool.mkdir, exist_ok=True)
                        await asyncio.to_thread(path.write_bytes, pack)
        return files, sorted(set(silent))

    async def trend(self, runs: Sequence[Run], *, end_s: float | None, duration_s: float, points: int) -> Trend:
        """Return the last run's trend, with the others before its start as they lay on the clock."""
        runs = runs[-_MOST_RUNS:]
        shifts_s = _shifts_s(runs)
        earliest_s = runs[0].start_s + shifts_s[0]
        if end_s is None:
            end_s = 60.0 * math.ceil(_end_s(runs[-1]) / 60)
        grid = trends.steps_for(end_s, earliest_s=earliest_s, duration_s=duration_s, points=points)
        parts = []
        for run, shift_s in zip(runs, shifts_s, strict=True):
            if run is runs[-1] or _end_s(run) + shift_s > grid.start:
                span = {"start_s": max(grid.start - shift_s, 0), "stop_s": max(grid.stop - shift_s, 0)}
                answers, _ = await self._ask([run], "trend", {"stream": run.stream, "run_id": run.id, **span})
                parts += [(shift_s, data) for data in [await self.own_trend(run.stream, run.id, **span), *answers]]
        return await asyncio.to_thread(trends.compose, parts, grid, run=runs[-1].name)

    async def overview(self, runs: Sequence[Run], spans_s: Mapping[str, tuple[float, float]]) -> list[Stored]:
        """Gather the trends and spectra of a span of each of some runs, from the nodes that are in reach."""
        parts = []
        for run in [run for run in runs if run.id in spans_s][-_MOST_OVERVIEW_RUNS:]:
            span = dict(zip(("start_s", "stop_s"), spans_s[run.id], strict=True))
            own = await self.own_trend(run.stream, run.id, **span), await self.own_spectra(run.stream, run.id, **span)
            query = {"stream": run.stream, "run_id": run.id, **span}
            parts.append(Stored(run.id, *own))
            parts += [Stored(run.id, data, b"") for data in (await self._ask([run], "trend", query))[0]]
            parts += [Stored(run.id, b"", data) for data in (await self._ask([run], "spectra", query))[0]]
        return parts

    async def own_signal(self, stream_id: str, run_id: str, start_s: float, stop_s: float) -> bytes:
        """Return a span's blocks in one piece."""
        self.flush(stream_id)
        if not (paths := await self._recordings.locate(run_id, start_s, stop_s)):
            return b""
        return await self._pool.run(signal.pack, Source(paths, []), start_s, stop_s, max_bytes=self._max_bytes)

    async def own_coverage(self, stream_id: str, admission: str) -> bytes:
        """See `signal.coverage`."""
        self.flush(stream_id)
        runs = self._ledger.runs(admission)
        sources = {run.id: Source(await self._recordings.locate(run.id, 0.0, END_OF_TIME_S), []) for run in runs}
        return await self._pool.run(signal.coverage, sources)

    async def own_trend(self, stream_id: str, run_id: str, start_s: float, stop_s: float) -> bytes:
        """See `trends.read`."""
        if stream := self._ward.streams.get(stream_id):
            self._keeper.save_trends([stream])
        return await self._trends.run(trends.read, stream_id, run_id, start_s, stop_s)

    async def own_spectra(self, stream_id: str, run_id: str, start_s: float, stop_s: float) -> bytes:
        """See `spectra.read`."""
        if (stream := self._ward.streams.get(stream_id)) and stream.record.run_id == run_id:
            await self._recordings.flush_spectra(stream.record.stay.admission.id)
        return await self._trends.run(spectra.read, run_id, start_s, stop_s)

    def _store_spectra(self, run_id: str, minutes: spectra.Minutes) -> None:
        # The trends go to the same database, and report its faults.
        self._trends.run(spectra.write, run_id, minutes).add_done_callback(lambda job: job.exception())

    async def _ask(self, runs: Sequence[Run], what: str, query: Mapping[str, object]) -> tuple[list[bytes], list[str]]:
        """Return the answers of the other nodes that received some runs, and the names of those that gave none."""
        answers, silent = [], []
        for node in sorted({node for run in runs for node, _ in run.nodes} - {self._cluster.node}):
            try:
                reply = await self._cluster.forward(node, "GET", f"{PEERS}/{what}?{urlencode(query)}", b"")
            except UnavailableError:
                silent.append(node)
                continue
            if reply is not None and reply.status == 200:
                answers.append(await asyncio.to_thread(bytes, reply.body))
            elif reply is not None and reply.status < UnavailableError.status and reply.body.startswith(b"{"):
                kind = TooLargeError if reply.status == TooLargeError.status else RefusalError
                raise kind(f"{node}: {orjson.loads(reply.body)['detail']}")
            elif reply is not None:
                silent.append(node)
        return answers, silent


def _end_s(run: Run) -> float:
    return run.clock[-1][0] if run.end_s is None else run.end_s


def _shifts_s(runs: Sequence[Run]) -> list[int]:
    """Return what to add to each run's stream time to get that of the last."""
    shifts_s = [0] * len(runs)
    for at in reversed(range(len(runs) - 1)):
        run, later = runs[at], runs[at + 1]
        break_s = max(0.0, later.started_at - run.time_of(_end_s(run)))
        shifts_s[at] = math.floor(later.clock[0][0] + shifts_s[at + 1] - break_s) - math.ceil(_end_s(run))
    return shifts_s
