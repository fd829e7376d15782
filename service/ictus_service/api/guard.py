"""What every request passes first: its host, its origin, its token and its size."""

import re
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ictus_service.errors import ForbiddenError, RefusalError, TooLargeError, UnauthorizedError, UnavailableError
from ictus_service.settings import MEGABYTE, Settings, is_loopback
from ictus_service.tokens import Keyring

_SMALL_BODY_BYTES = MEGABYTE
_ADDED_FILE = re.compile(r"/v1/streams/[^/]+/files/[^/]+")
_REFUSAL_HEADERS = {
    UnauthorizedError.status: {"www-authenticate": "Bearer"},
    UnavailableError.status: {"retry-after": "2"},
}
_SAFETY_HEADERS = {
    "content-security-policy": (
        "default-src 'self'; img-src 'self' data: blob:; media-src 'self' data: blob:; "
        "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
}


def cookie_name(connection: HTTPConnection) -> str:
    """Name the cookie after the port, because browsers send one host's cookies to all its ports."""
    port = connection.headers.get("host", "").rpartition(":")[2]
    return f"ictus_{port}" if port.isascii() and port.isdigit() else "ictus"


def token_of(connection: HTTPConnection) -> str | None:
    """Find the token in the Authorization header, a websocket subprotocol or the cookie; never in the URL."""
    scheme, _, token = connection.headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return token.strip()
    for offer in connection.scope.get("subprotocols", ()):
        if offer.startswith("bearer."):
            return str(offer.removeprefix("bearer."))
    return connection.cookies.get(cookie_name(connection))


def refusal(status: int, detail: str) -> JSONResponse:
    """Return the response that refuses a request."""
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status, _REFUSAL_HEADERS.get(status))


class Guard:
    """ASGI middleware. It leaves the caller's `Identity`, or None, in the scope as `user`."""

    def __init__(self, app: ASGIApp, *, settings: Settings, keyring: Keyring) -> None:
        self._app = app
        self._settings = settings
        self._keyring = keyring
        self._hosts = {host.lower() for host in settings.allowed_hosts}
        self._origins = {origin.lower().rstrip("/") for origin in settings.allowed_origins}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        connection = HTTPConnection(scope)
        try:
            self._check_host(connection)
            self._check_origin(connection)
            self._check_token(connection)
            if scope["type"] == "http":
                receive = await self._read_body(connection, receive)
        except RefusalError as error:
            await refusal(error.status, str(error))(scope, receive, send)
            return

        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_SAFETY_HEADERS)
                headers.setdefault("cache-control", "no-store" if scope["path"].startswith("/v1/") else "no-cache")
            await send(message)

        await self._app(scope, receive, send_safely if scope["type"] == "http" else send)

    def _check_host(self, connection: HTTPConnection) -> None:
        """Stop DNS rebinding: a foreign page that has pointed its own name at this machine."""
        if self._keyring.required and not self._hosts:
            return
        header = connection.headers.get("host", "").lower()
        name = header.partition("]")[0].lstrip("[") if header.startswith("[") else header.partition(":")[0]
        if not is_loopback(name) and name not in self._hosts:
            raise ForbiddenError(f"the host name {name[:100]!r} is not this service's; add it to allowed_hosts")

    def _check_origin(self, connection: HTTPConnection) -> None:
        origin = connection.headers.get("origin")
        if origin is None or origin.lower() in self._origins:
            return
        try:
            own = urlsplit(origin.lower()).netloc == connection.headers.get("host", "").lower()
        except ValueError:
            own = False
        if not own:
            raise ForbiddenError(f"pages from {origin[:100]!r} may not use this service; add it to allowed_origins")

    def _check_token(self, connection: HTTPConnection) -> None:
        scope = connection.scope
        scope["user"] = self._keyring.identify(token_of(connection))
        signing = scope["path"] == "/v1/session" and scope.get("method") in ("POST", "DELETE")
        if scope["user"] is None and scope["path"].startswith(("/v1/", "/metrics")) and not signing:
            raise UnauthorizedError("this needs a valid token; send it as 'Authorization: Bearer TOKEN'")

    async def _read_body(self, connection: HTTPConnection, receive: Receive) -> Receive:
        """Read the body up to its limit, and return a way to receive it again."""
        limit, name = self._limit(connection.scope)
        declared = connection.headers.get("content-length", "")
        size = int(declared) if declared.isascii() and declared.isdigit() and len(declared) < 20 else 0
        messages: list[Message] = []
        received = 0
        while max(size, received) <= limit:
            messages.append(await receive())
            received += len(messages[-1].get("body", b""))
            if received <= limit and not messages[-1].get("more_body"):
                messages.reverse()

                async def replay() -> Message:
                    return messages.pop() if messages else await receive()

                return replay
        raise TooLargeError(f"the body is over the limit of {limit / MEGABYTE:g} MB{name}")

    def _limit(self, scope: Scope) -> tuple[float, str]:
        if scope["path"].startswith("/v1/models") and scope["method"] in ("PUT", "POST"):
            return self._settings.max_model_mb * MEGABYTE, " (max_model_mb)"
        if scope["path"] == "/v1/predict" or _ADDED_FILE.fullmatch(scope["path"]):
            return self._settings.max_request_mb * MEGABYTE, " (max_request_mb)"
        return _SMALL_BODY_BYTES, ""
