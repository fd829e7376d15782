"""The entry point of the SDK."""

import functools
import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import httpx

from ictus.sdk.address import CONNECT_TIMEOUT_S, Address, segment
from ictus.sdk.amplifiers import AmplifierCalls
from ictus.sdk.backlog import Backlog
from ictus.sdk.errors import RefusedError, from_failure, from_status
from ictus.sdk.stays import query_of, verdict_of
from ictus.sdk.subscription import Subscription
from ictus.sdk.teaching import TeachingCalls
from ictus.sdk.uplink import Document, Uplink
from ictus.sdk.writer import StreamWriter
from ictus_signals.stream import StreamInfo


class Client(TeachingCalls, AmplifierCalls):
    """A service, or several nodes of one. Nothing connects until it is used, and threads may share it.

    `url`, `token` and `ca_file` default to ICTUS_URL, ICTUS_TOKEN and ICTUS_CA_FILE. Every call blocks, and raises
    `UnreachableError` if no node answers, or `RefusedError` with the service's reason.
    """

    def __init__(
        self, url: str | Sequence[str] | None = None, *, token: str | None = None, ca_file: Path | str | None = None
    ) -> None:
        self.address = Address(url, token=token, ca_file=ca_file)

    def stream(
        self,
        stream_id: str,
        *,
        model: str,
        rate_hz: float,
        channels: Sequence[str],
        unit: str | Sequence[str] = "uV",
        rename: Mapping[str, str] | None = None,
        on_epoch: Callable[[Document], None] | None = None,
        keep_s: float = 120.0,
        retry_s: float = math.inf,
        replay: bool = False,
        types: Sequence[str] = (),
        exclude: Sequence[str] = (),
        bridged: bool = False,
    ) -> StreamWriter:
        """Open a new run of a stream. This first connection is tried once; a later one for `retry_s`.

        `on_epoch` is called with each result, never twice, from a background thread, and must return quickly.
        `keep_s` of signal is kept for resending. A `replay` may be sent at any speed, and raises no `rate` alert.
        Channels in `exclude` are recorded but not judged, and `adaptive` leaves out those whose `types` are no EEG.
        """
        info = StreamInfo(float(rate_hz), tuple(channels))
        hello = hello_for(info, model=model, unit=unit, rename=rename, results=on_epoch is not None, replay=replay)
        excluded = [exclude] if isinstance(exclude, str) else list(exclude)
        hello |= {"types": list(types), "exclude": excluded, "bridged": bridged}
        backlog = Backlog(rate_hz=info.rate_hz, keep_s=keep_s)
        path = f"/v1/streams/{segment(stream_id)}/ingest"
        uplink = Uplink(self.address, path, hello, backlog, retry_s=retry_s, on_epoch=on_epoch)
        return StreamWriter(uplink, n_channels=len(info.channels))

    def subscribe(
        self, streams: str | Sequence[str] = (), *, after: int | None = None, epochs: bool = False, status: bool = False
    ) -> Subscription:
        """Follow the alerts of some streams or of all: from now on, or from the change after `seq` number `after`.

        `status` adds heartbeats, and `{"type": "connection", "connected", "detail"}` when the service goes or returns.
        """
        streams = [streams] if isinstance(streams, str) else streams
        return Subscription(self.address, streams=streams, after=after, epochs=epochs, status=status)

    def alerts(self, **filters: str | bool | None) -> Iterator[Document]:
        """Yield the alerts that match the API's filters, such as `kind="seizure", open=True`, newest first."""
        query = {name: value for name, value in filters.items() if value is not None} | {"limit": "1000"}
        while True:
            page = self.request("GET", "/v1/alerts", params=query)
            yield from page["items"]
            if page["next"] is None:
                return
            query["cursor"] = page["next"]

    def acknowledge(self, alert_id: str, *, by: str | None = None) -> Document:
        """Say that somebody has seen an alert, and return it."""
        alert: Document = self.request("POST", f"/v1/alerts/{segment(alert_id)}/ack", json={"by": by})
        return alert

    def review(
        self,
        alert_id: str,
        verdict: Literal["confirmed", "rejected"],
        *,
        onset_s: float | None = None,
        offset_s: float | None = None,
        note: str = "",
        by: str | None = None,
    ) -> Document:
        """Confirm or reject a seizure alert, and return it. `onset_s` and `offset_s` say when it began and ended."""
        body = verdict_of(verdict, onset_s, offset_s, note, by)
        alert: Document = self.request("POST", f"/v1/alerts/{segment(alert_id)}/review", json=body)
        return alert

    def streams(self) -> list[Document]:
        """Return every stream, with its state, health and delays."""
        return list(self.request("GET", "/v1/streams")["items"])

    def upload_model(self, path: Path | str, *, name: str | None = None) -> Document:
        """Upload a model file, by default under its stem, and return its card."""
        route = f"/v1/models/{segment(name or Path(path).stem)}"
        card: Document = self.request("PUT", route, content=Path(path).read_bytes())
        return card

    def set_model(self, stream_id: str, model: str, *, threshold: float | None = None, by: str | None = None) -> None:
        """Change the model of a bed's stay, with no gap. Another model starts at its own threshold, or the given."""
        self._call("PUT", stream_id, "model", json=query_of(model=model, threshold=threshold, by=by))

    def request(self, method: str, path: str, **options: Any) -> Any:
        """Call an API route, with the options of `httpx.request`. Return its JSON, or its bytes if it is not JSON."""
        for url in self.address.in_turn():
            try:
                response = self._http.request(method, url + path, **options)
            except (httpx.HTTPError, httpx.InvalidURL) as cause:
                error = from_failure(url, cause)
                continue
            if response.is_success:
                self.address.preferred = url
                return _content(url, response)
            error = from_status(url, response.status_code, response.content)
            if isinstance(error, RefusedError):
                break
        raise error

    def close(self) -> None:
        """Release what the client holds. Streams and subscriptions are closed on their own."""
        if http := self.__dict__.pop("_http", None):
            http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @functools.cached_property
    def _http(self) -> httpx.Client:
        return httpx.Client(
            headers=self.address.headers,
            verify=self.address.tls,
            timeout=httpx.Timeout(30, connect=CONNECT_TIMEOUT_S),
            limits=httpx.Limits(max_keepalive_connections=0),  # so a client that is never closed leaks no socket
            trust_env=False,
        )


def _content(url: str, response: httpx.Response) -> Any:
    kind = response.headers.get("content-type", "")
    if "html" in kind:
        raise RefusedError(f"{url} answered with a web page; give the address of an Ictus service")
    return response.json() if "json" in kind and response.content else response.content


def hello_for(
    info: StreamInfo,
    *,
    model: str,
    unit: str | Sequence[str] = "uV",
    rename: Mapping[str, str] | None,
    results: bool,
    replay: bool,
) -> Document:
    """Return the first message of a new run."""
    return {
        "model": model,
        "rate_hz": info.rate_hz,
        "channels": list(info.channels),
        "unit": unit if isinstance(unit, str) else list(unit),
        "rename": dict(rename or {}),
        "run": uuid.uuid4().hex,
        "results": results,
        "replay": replay,
    }
