"""What streams share, and what feeds them."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Protocol

from ictus_models.detector import Detector
from ictus_service.alerts.log import AlertLog
from ictus_service.archive.recordings import Recordings
from ictus_service.ledger.book import Ledger
from ictus_service.schemas.streams import Signal
from ictus_service.settings import Settings
from ictus_service.streams.epochs import EpochHub


@dataclass(frozen=True)
class Context:
    """Where a stream's results go."""

    settings: Settings
    log: AlertLog
    hub: EpochHub
    ledger: Ledger
    recordings: Recordings
    observe_latency: Callable[[float], None]
    detector_for: Callable[[str, Signal], Awaitable[Detector]]
    """Of a model, by its name."""


class Feed(Protocol):
    """The source of a stream's samples: a websocket or an LSL attachment."""

    @property
    def connected(self) -> bool:
        """Whether there is a sender at the other end."""

    def date_of(self, sample: int) -> float:
        """Return this machine's LSL time of a sample, while the frame that it is in, or before, is being pushed."""

    def stop(self, reason: str) -> None:
        """Give up the stream, without blocking. No sample may be pushed after this."""
