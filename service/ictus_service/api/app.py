"""The application: routes, the guard in front of them, and how faults become responses."""

import sqlite3
from typing import Any

import httpx
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

from ictus_service import dashboard
from ictus_service.api import (
    alerts,
    marks,
    models,
    operations,
    recordings,
    reference,
    shadows,
    stays,
    streams,
    trainings,
    viewer,
)
from ictus_service.api.events import events
from ictus_service.api.forwarding import AnsweredElsewhere
from ictus_service.api.guard import Guard, refusal
from ictus_service.api.ingest import ingest
from ictus_service.archive import display
from ictus_service.errors import RefusalError, UnavailableError, describe_invalid
from ictus_service.node.service import Service
from ictus_service.schemas.common import Problem
from ictus_service.schemas.streams import PredictRequest
from ictus_signals.errors import IctusError

NO_TELEMETRY: Any = {"tracing": False, "metrics": False, "logs": False, "auto_configure": False}
_DESCRIPTION = (
    "Real-time seizure detection. Research software, not a medical device. Samples go to the websocket "
    "`/v1/streams/{id}/ingest`, and alerts come from the websocket `/v1/events`; the manual's page on the protocol "
    "describes both."
)


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        document["components"]["schemas"].setdefault(PredictRequest.__name__, PredictRequest.model_json_schema())
        return document


def create_app(service: Service) -> ASGIApp:
    """Return the ASGI application of a service."""
    app = _App(
        title="Ictus",
        version=service.version,
        description=_DESCRIPTION,
        # FastAPI's own pages load their scripts from a CDN.
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        telemetry=NO_TELEMETRY,
        responses={"4XX": {"model": Problem, "description": "A refusal"}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    app.add_api_websocket_route("/v1/streams/{id}/ingest", ingest)
    app.add_api_websocket_route("/v1/events", events)
    for module in (alerts, streams, stays, marks, recordings, viewer, trainings, shadows, models, operations):
        app.include_router(module.router)
    app.include_router(recordings.peers)

    @app.get("/docs", include_in_schema=False)
    def documentation() -> HTMLResponse:
        return HTMLResponse(reference.render(app.openapi()))

    answer_faults(app)
    dashboard.mount(app)
    service.cluster.routes = app
    guarded = Guard(app, settings=service.settings, keyring=service.keyring)
    if origins := [origin.lower().rstrip("/") for origin in service.settings.allowed_origins]:
        return CORSMiddleware(guarded, allow_origins=origins, allow_methods=["*"], allow_headers=["*"])
    return guarded


def answer_faults(app: FastAPI) -> None:
    """Have refusals, bad requests and disk faults answered with their reason."""
    for kind in (IctusError, RequestValidationError, HTTPException, sqlite3.Error, OSError, AnsweredElsewhere):
        app.add_exception_handler(kind, _answer)


async def warm_up(app: ASGIApp) -> None:
    """Ask for a page that is not there. FastAPI builds its routes on first use, which would hold the beds up."""
    display.warm_up()
    await httpx.ASGITransport(app).handle_async_request(httpx.Request("GET", "http://localhost/warm-up"))


async def _answer(_: Request, error: Exception) -> Response:
    if isinstance(error, AnsweredElsewhere):
        return error.response
    if isinstance(error, RequestValidationError):
        return refusal(RefusalError.status, describe_invalid(error.errors()))
    if isinstance(error, HTTPException):
        response = refusal(error.status_code, f"{error.detail}; /docs lists the routes and the two websockets")
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, IctusError):
        return refusal(error.status if isinstance(error, RefusalError) else RefusalError.status, str(error))
    reason = getattr(error, "strerror", None) or error
    return refusal(UnavailableError.status, f"the disk has failed ({reason}); free some space, and try again")
