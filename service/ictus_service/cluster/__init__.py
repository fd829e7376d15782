"""The other nodes. A single process has none, and uses `Cluster` as it is; `jetstream` fills it in."""

from typing import NamedTuple

from ictus_service.schemas.streams import Stream
from ictus_service.streams.record import StreamRecord


class Reply(NamedTuple):
    """Another node's answer to a request."""

    status: int
    headers: dict[str, str]
    body: bytes


class Cluster:
    """All that the rest of the service knows of a cluster."""

    async def start(self) -> None:
        """Join. From here on alerts, stream states and epochs are shared without further calls."""

    async def stop(self) -> None:
        """Leave, and let others take over at once."""

    async def claim(self, stream_id: str, *, run: str | None = None, wait: bool = True) -> StreamRecord | None:
        """Become a stream's owner, and return its record if another node had it last.

        Raises `TakenError` if a living node is receiving it, unless that is the same `run`.
        """
        return None

    async def share_stream(self, stream_id: str) -> None:
        """Tell the other nodes of a run that has just begun here, before it can raise an alert."""

    async def release(self, stream_id: str) -> None:
        """Forget a stream everywhere."""

    def streams(self) -> list[Stream]:
        """Return the streams of the other nodes."""
        return []

    async def share_model(self, name: str) -> None:
        """Tell the other nodes that a model was uploaded or deleted here."""

    async def fetch_model(self, name: str) -> None:
        """Get a model that another node was given a moment ago, if there is one."""

    def webhook_cursors(self) -> dict[str, int]:
        """Return how far other nodes have sent this node's webhooks while it was down."""
        return {}

    def owner(self, stream_id: str) -> str | None:
        """Return the other node that has a stream, if there is one."""
        return None

    async def forward(self, node: str, method: str, target: str, body: bytes) -> Reply | None:
        """Have another node answer a request that has passed the access checks here; None if it is no member."""
        return None
