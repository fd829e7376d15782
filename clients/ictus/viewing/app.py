"""The routes of a file's page. They answer as a stay's do, to this machine only."""

import contextlib
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import uvicorn
from fastapi import FastAPI, Query, Response
from starlette.types import ASGIApp

from ictus.viewing.opened import OpenedFile
from ictus.viewing.survey import RUN
from ictus_service import dashboard
from ictus_service.api.app import NO_TELEMETRY, answer_faults
from ictus_service.api.guard import Guard
from ictus_service.archive import involvement, overview, pages
from ictus_service.errors import SettingsError
from ictus_service.schemas.alerts import Review
from ictus_service.schemas.streams import Mark
from ictus_service.schemas.viewer import InvolvementQuery, OverviewQuery, PageQuery, Timeline
from ictus_service.server import bind
from ictus_service.settings import Settings
from ictus_service.tokens import Keyring

_PORT = 8751


def create_app(file: OpenedFile) -> ASGIApp:
    """Return the application. Its routes block, so each runs on a thread."""
    app = FastAPI(openapi_url=None, redirect_slashes=False, telemetry=NO_TELEMETRY)

    @app.get("/v1/file")
    def describe() -> dict[str, Any]:
        return file.describe()

    @app.get("/v1/file/page")
    def page(query: Annotated[PageQuery, Query()]) -> Response:
        start_s = query.start_s or 0.0
        span = {"start_s": start_s, "stop_s": start_s + query.duration_s}
        return Response(pages.page(file.read, file.inputs, query, run_id=RUN, **span), media_type=pages.MEDIA_TYPE)

    @app.get("/v1/file/involvement")
    def involved(query: Annotated[InvolvementQuery, Query()]) -> Response:
        return Response(involvement.involvement(file.read, file.inputs, query), media_type="application/json")

    @app.get("/v1/file/overview")
    def trends(query: Annotated[OverviewQuery, Query()]) -> Response:
        grid = overview.grid_for(query, file.stretches)
        parts = [file.survey.stored(*span) for span in overview.spans_within(grid, file.stretches).values()]
        return Response(overview.compose(parts, file.stretches, grid), media_type="application/json")

    @app.get("/v1/file/timeline")
    def timeline() -> Timeline:
        return file.timeline()

    @app.get("/v1/file/report")
    def report() -> dict[str, Any]:
        return file.report()

    @app.post("/v1/file/marks")
    def mark(body: Mark) -> dict[str, str]:
        return {"id": file.reviews.mark(body)}

    @app.post("/v1/file/marks/{event}/review", status_code=204)
    @app.post("/v1/alerts/{event}/review", status_code=204)
    def review(event: str, body: Review) -> None:
        file.reviews.review(event, body, list(file.survey.alarms))

    @app.delete("/v1/file/marks/{event}", status_code=204)
    def withdraw(event: str) -> None:
        file.reviews.withdraw(event)

    answer_faults(app)
    dashboard.mount(app, first_page="view.html")
    # There are no tokens, and none of a service's settings apply. The guard keeps other sites' pages out.
    with tempfile.TemporaryDirectory() as empty:
        return Guard(app, settings=Settings.model_construct(), keyring=Keyring(Path(empty) / "tokens.json"))


def serve(file: OpenedFile, *, port: int | None, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. With no port given, any will do if the usual one is taken."""
    try:
        listener = bind(Settings.model_construct(port=_PORT if port is None else port))
    except SettingsError:
        if port is not None:
            raise SettingsError(f"cannot listen on port {port}; choose another --port") from None
        listener = bind(Settings.model_construct(port=0))
    config = uvicorn.Config(create_app(file), lifespan="off", log_level="warning", ws="none", server_header=False)
    stop = threading.Event()
    surveying = threading.Thread(target=file.survey.run, args=[stop], name="survey", daemon=True)
    with listener, contextlib.closing(file.survey), contextlib.suppress(KeyboardInterrupt):
        listener.listen()
        surveying.start()
        try:
            on_ready(f"http://127.0.0.1:{listener.getsockname()[1]}")
            uvicorn.Server(config).run([listener])
        finally:
            stop.set()
            surveying.join()
