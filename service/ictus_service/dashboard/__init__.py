"""The ward dashboard: static files that use only the public API."""

import mimetypes
from pathlib import Path

from fastapi import FastAPI
from starlette.responses import FileResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

_FILES = Path(__file__).with_name("static")
# Browsers ask again each time, so that after an upgrade no page mixes old modules with new.
_ALWAYS_CHECK = {"Cache-Control": "no-cache"}


class _Assets(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_ALWAYS_CHECK)
        return response


def mount(app: FastAPI, *, first_page: str = "index.html") -> None:
    """Serve a page at `/` and its files under `/dashboard`. They hold no data, and need no token."""
    mimetypes.add_type("text/javascript", ".js")  # some Windows registries say text/plain, which modules may not be

    @app.api_route("/", methods=["GET", "HEAD"], include_in_schema=False)
    async def page() -> FileResponse:
        return FileResponse(_FILES / first_page, headers=_ALWAYS_CHECK)

    app.mount("/dashboard", _Assets(directory=_FILES))
