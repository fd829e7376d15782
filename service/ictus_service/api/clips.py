"""The two ways to get a clip, with their queries. Alerts and marks share them."""

from collections.abc import Awaitable, Callable
from typing import Annotated

from fastapi import Depends, Query, Response

from ictus_service.api.bodies import as_file, respond
from ictus_service.api.parts import Ledger, Library, Pool, Settings
from ictus_service.archive.clips import LONGEST_S, clip_of
from ictus_service.archive.reading import NOTHING, Window
from ictus_service.errors import NotFoundError
from ictus_service.jobs import signal
from ictus_service.ledger.documents import Run
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.common import Seconds
from ictus_service.schemas.stays import MarkFacts
from ictus_service.settings import MEGABYTE

Dated = Annotated[bool, Query(description="Give the file its true start, in UTC; otherwise it has no date")]
Partial = Annotated[bool, Query(description="In a cluster, do without nodes that are out of reach")]
Points = Annotated[int, Query(ge=1, le=20_000)]
Answer = Callable[[Alert | MarkFacts], Awaitable[Response]]


async def _downloader(
    ledger: Ledger, library: Library, pool: Pool, settings: Settings, dated: Dated = False, partial: Partial = False
) -> Answer:
    async def download(event: Alert | MarkFacts) -> Response:
        window, note = await _window(ledger, library, event, partial=partial), _note(event)
        edf = await pool.run(signal.clip, window, note, dated=dated, max_bytes=settings.max_clip_mb * MEGABYTE)
        return as_file(edf, "application/octet-stream", f"{event.id}.edf")

    return download


async def _plotter(
    ledger: Ledger,
    library: Library,
    pool: Pool,
    settings: Settings,
    start_s: Seconds | None = None,
    duration_s: Annotated[float | None, Query(gt=0, le=1e6, allow_inf_nan=False)] = None,
    points: Points = 1000,
) -> Answer:
    async def plot(event: Alert | MarkFacts) -> Response:
        body = await pool.run(
            signal.clip_traces,
            await _window(ledger, library, event, partial=True),
            _note(event)[1],
            start_s=start_s,
            duration_s=duration_s,
            points=points,
            max_bytes=settings.max_clip_mb * MEGABYTE,
        )
        return respond(body, "application/json")

    return plot


async def _window(ledger: Ledger, library: Library, event: Alert | MarkFacts, *, partial: bool) -> Window:
    if event.clip_start_s is None:
        raise NotFoundError("only seizure alerts, and those of suspect signal, have clips")
    if not isinstance(run := ledger.find(event.admission or "", event.run_id or ""), Run):
        raise NotFoundError(NOTHING)
    start_s, stop_s = clip_of(event)
    # An alert's file begins exactly at its `clip_start_s`, which programs rely on.
    lead_in = isinstance(event, Alert)
    return await library.window(run, start_s, min(stop_s, start_s + LONGEST_S), lead_in=lead_in, partial=partial)


def _note(event: Alert | MarkFacts) -> tuple[str, float]:
    return ("alarm", event.alarm_s or 0.0) if isinstance(event, Alert) else ("mark", event.onset_s)


Download = Annotated[Answer, Depends(_downloader)]
Plot = Annotated[Answer, Depends(_plotter)]
