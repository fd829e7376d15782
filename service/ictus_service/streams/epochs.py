"""Handing epochs to subscribers without ever waiting for one."""

import asyncio
from collections import deque
from collections.abc import Callable, Collection

import orjson

from ictus_models.results import EpochResult

BACKLOG = 16_384
"""Epochs that may wait for one subscriber. The texts are shared, so a further subscriber costs only pointers."""


def epoch_text(stream: str, result: EpochResult) -> str:
    """Return the JSON of an epoch event."""
    return orjson.dumps(
        {
            "type": "epoch",
            "stream": stream,
            "end_s": result.end_s,
            "p_ictal": result.p_ictal,
            "p_early": result.p_early,
            "score": result.score,
            "alarm": result.alarm,
            "reason": result.reason,
            "end_sample": result.end_sample,
        },
        option=orjson.OPT_SERIALIZE_NUMPY,
    ).decode()


class Mailbox:
    """The epochs that wait for one subscriber. When it is full, the oldest go."""

    def __init__(self) -> None:
        self.texts: deque[str] = deque(maxlen=BACKLOG)
        self.wake = asyncio.Event()


class EpochHub:
    """Encodes each epoch once, and only if somebody wants it."""

    def __init__(self) -> None:
        self.dropped = 0
        self.sockets = 0
        """Open event sockets, whether or not they want epochs."""
        self.relay: Callable[[str, str], None] | None = None
        """Takes the stream and the text of every epoch judged here, for the other nodes of a cluster."""
        self.tap: Callable[[str, EpochResult], None] | None = None
        """Is the first to hear of each epoch that is judged here."""
        self._mailboxes: dict[str | None, list[Mailbox]] = {}

    @property
    def has_subscribers(self) -> bool:
        """Tell whether anybody here wants epochs."""
        return bool(self._mailboxes)

    def subscribe(self, mailbox: Mailbox, streams: Collection[str]) -> None:
        """Fill a mailbox with the epochs of some streams, or of all if none is named."""
        for key in list[str | None](streams) or [None]:
            self._mailboxes.setdefault(key, []).append(mailbox)

    def unsubscribe(self, mailbox: Mailbox, streams: Collection[str]) -> None:
        """Undo `subscribe`."""
        for key in list[str | None](streams) or [None]:
            self._mailboxes[key].remove(mailbox)
            if not self._mailboxes[key]:
                del self._mailboxes[key]

    def publish(self, stream: str, result: EpochResult) -> None:
        """Give out an epoch that was judged on this node."""
        if self.tap:
            self.tap(stream, result)
        if self.relay or stream in self._mailboxes or None in self._mailboxes:
            text = epoch_text(stream, result)
            self.deliver(stream, text)
            if self.relay:
                self.relay(stream, text)

    def deliver(self, stream: str, text: str) -> None:
        """Put an encoded epoch into the mailboxes that want it."""
        for key in (stream, None):
            for mailbox in self._mailboxes.get(key, ()):
                self.dropped += len(mailbox.texts) == BACKLOG
                mailbox.texts.append(text)
                mailbox.wake.set()
