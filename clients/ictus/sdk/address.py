"""Where the service is, and how to get in."""

import os
import random
import re
import ssl
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

from ictus.sdk.errors import ServiceError

DEFAULT_URL = "http://127.0.0.1:8750"
CONNECT_TIMEOUT_S = 4.0
_SCHEMES = {"http": "http", "ws": "http", "https": "https", "wss": "https"}


class Address:
    """The nodes of one service, with the token and the trust that go with them."""

    def __init__(self, url: str | Sequence[str] | None, *, token: str | None, ca_file: Path | str | None) -> None:
        given = url or os.environ.get("ICTUS_URL") or DEFAULT_URL
        listed = given if isinstance(given, str) else ",".join(given)
        self.urls = [_base_url(part.strip()) for part in listed.strip(", ").split(",")]
        self.preferred = self.urls[0]
        """The node that answered last."""
        self.headers = _authorization(token or os.environ.get("ICTUS_TOKEN", ""))
        secure = any(url.startswith("https") for url in self.urls)
        # Loading certificates takes time, so without TLS the context trusts nobody.
        self.tls = (
            _trust(ca_file or os.environ.get("ICTUS_CA_FILE")) if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        )

    def in_turn(self, *, failed: str | None = None) -> list[str]:
        """Return every node, the likeliest to answer first."""
        return sorted(self.urls, key=lambda url: (url == failed, url != self.preferred))

    def socket_options(self, url: str) -> dict[str, Any]:
        """Return the arguments for `websockets`. Proxies are bypassed, so that EEG goes only where it was sent."""
        return {
            "additional_headers": self.headers,
            "ssl": self.tls if url.startswith("https") else None,
            "proxy": None,
            "compression": None,
            "ping_interval": None,  # a ping waits behind a full buffer, so the callers keep their own watch
            "open_timeout": CONNECT_TIMEOUT_S,
            "close_timeout": 1,
            "max_size": 2**24,
        }


def socket_url(url: str, path: str) -> str:
    """Return the websocket address of a route."""
    return "ws" + url.removeprefix("http") + path


def segment(name: str) -> str:
    """Return the id of a stream, or the name of a model, as one segment of a path."""
    if name in ("", ".", "..") or "/" in name or not name.isprintable():
        raise ServiceError(f"{name!r} cannot name a stream or a model; use printable text without a slash")
    return quote(name, safe="")


def pauses_s() -> Iterator[float]:
    """Yield the waits between rounds of reconnecting. They stay short, and differ so that a ward does not stampede."""
    pause_s = 0.1
    while True:
        yield pause_s * random.uniform(0.5, 1)
        pause_s = min(2 * pause_s, 1.0)


def _base_url(text: str) -> str:
    try:
        parts = urlsplit(text if "://" in text else f"http://{text}")
        if parts.username or parts.password:
            raise ServiceError("the service's address must not hold a user or a password; use --token or ICTUS_TOKEN")
        if parts.scheme in _SCHEMES and parts.hostname and parts.port != 0 and not re.search(r"\s", text):
            prefix = re.sub(r"/v1(/.*)?$", "", parts.path).rstrip("/")
            return f"{_SCHEMES[parts.scheme]}://{parts.netloc}{prefix}"
    except ValueError:
        pass
    raise ServiceError(f"{text!r} is not the address of a service; give one like {DEFAULT_URL}")


def _authorization(token: str) -> dict[str, str]:
    if not re.fullmatch(r"[!-~]*", token := token.strip()):
        raise ServiceError(
            "the token holds spaces or unusual characters; copy it again, or make one with 'ictus token'"
        )
    return {"Authorization": f"Bearer {token}"} if token else {}


def _trust(ca_file: Path | str | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file or None)
    except OSError as error:
        raise ServiceError(f"cannot read certificates from {ca_file} ({error.strerror}); give a PEM file") from None
