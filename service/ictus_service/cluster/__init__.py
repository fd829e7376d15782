"""The other nodes. A single process has none, and uses `Cluster` as it is; `jetstream` fills it in."""

from typing import NamedTuple

from starlette.types import ASGIApp

from ictus_service.errors import ConflictError, NotFoundError
from ictus_service.schemas.common import Node
from ictus_service.schemas.streams import Stream
from ictus_service.streams.peers import Peers

FORWARDED = "ictus.forwarded"
"""In the scope of a request that came from another node."""


class Reply(NamedTuple):
    """Another node's answer to a request."""

    status: int
    headers: dict[str, str]
    body: bytearray


class Cluster(Peers):
    """All that the rest of the service knows of a cluster."""

    def __init__(self, node: str) -> None:
        self.node = node
        self.routes: ASGIApp | None = None
        """The API behind its guard, for requests that another node has let in. Set it before `start`."""

    async def start(self) -> None:
        """Join. From here on alerts, stream states and epochs are shared without further calls."""

    async def stop(self) -> None:
        """Leave, and let others take over at once."""

    def streams(self) -> list[Stream]:
        """Return the streams of the other nodes, and those that are arriving here."""
        return []

    def last_heard(self, stream_id: str) -> Stream | None:
        """Return one of `streams`."""
        return None

    async def share_model(self, name: str) -> None:
        """Tell the other nodes that a model was uploaded or deleted here."""

    def nodes(self) -> list[Node]:
        """Return every node that has been a member, this one among them."""
        return [Node(name=self.node, state="alive")]

    async def dismiss(self, node: str) -> None:
        """Count a dead node as having left in good order, on every node."""
        if any(each.name == node for each in self.nodes()):
            raise ConflictError(f"{node} is running; stop it in good order, and it needs no dismissing")
        raise NotFoundError(f"there is no node {node!r}; /v1/nodes lists them")

    def webhook_cursors(self) -> dict[str, int]:
        """Return how far other nodes have sent this node's webhooks while it was down."""
        return {}

    def owner(self, stream_id: str) -> str | None:
        """Return the other node that has a stream, if there is one."""
        return None

    async def forward(
        self, node: str, method: str, target: str, body: bytes, *, caller: str | None = None
    ) -> Reply | None:
        """Have another node answer a request that has passed the access checks here; None if it is no member.

        `caller` is the name of the request's token.
        """
        return None
