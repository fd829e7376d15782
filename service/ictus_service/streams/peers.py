"""What the ward asks of the other nodes."""

from ictus_service.streams.record import StreamRecord


class Peers:
    """A node that stands alone has none, and uses this class as it is. A cluster fills it in."""

    async def claim(self, stream_id: str, *, run: str | None = None, wait: bool = True) -> StreamRecord | None:
        """Become a stream's owner, and return its record if another node had it last.

        Raises `TakenError` if a living node is receiving it, unless that is the same `run`.
        """
        return None

    def peek(self, stream_id: str) -> StreamRecord | None:
        """Return the record of a stream that another node has, as last heard."""
        return None

    async def share_stream(self, stream_id: str) -> None:
        """Tell the other nodes at once of a run that has begun here, or of what the ward has decided."""

    async def release(self, stream_id: str) -> None:
        """Forget a stream everywhere."""

    async def fetch_model(self, name: str) -> None:
        """Get a model that another node was given a moment ago, if there is one."""
