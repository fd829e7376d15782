"""Publishing a bridged bed's results over LSL, beside its amplifier."""

import socket
import threading
from collections import deque
from collections.abc import Callable, Iterable
from typing import Self

from ictus.sdk import Client, ServiceError, Subscription
from ictus.sdk.uplink import Document
from ictus_signals import lsl

_KEPT_S = 130.0
"""A little more than a writer keeps for sending again."""


class Publisher:
    """A `with` block opens the outlets, and follows the bed's alerts."""

    def __init__(self, client: Client, stream_id: str, *, say: Callable[[str], None]) -> None:
        self._client, self._stream_id, self._say = client, stream_id, say
        self._dates: deque[lsl.Dates] = deque()
        self._lock = threading.Lock()
        self._rate_hz = 1.0

    def __enter__(self) -> Self:
        self._outlets = lsl.ResultOutlets(self._stream_id, publisher=socket.gethostname())
        if self._outlets.is_off_range:
            self._say(f"warning: results are published, but {lsl.OFF_RANGE}")
        self._alerts: Subscription | None = None
        self._thread = threading.Thread(target=self._follow_alerts, daemon=True)
        try:
            self._alerts = self._client.subscribe(self._stream_id, status=True)
        except ServiceError as error:
            self._say(f"warning: results are published, but no alerts, which need the role view: {error}")
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._alerts is not None:
            self._alerts.close()
        self._thread.join()
        self._outlets.close()

    def begin_run(self, rate_hz: float) -> None:
        """Forget the samples of the last run."""
        with self._lock:
            self._dates.clear()
            self._rate_hz = rate_hz

    def note(self, dates: Iterable[lsl.Dates]) -> None:
        """Learn the times of samples that are about to be sent."""
        with self._lock:
            self._dates.extend(dates)
            while self._dates[0].first_sample < self._dates[-1].first_sample - _KEPT_S * self._rate_hz:
                self._dates.popleft()

    def push_epoch(self, epoch: Document) -> None:
        """Publish a result."""
        with self._lock:
            if not self._dates:
                return
            stamp = lsl.date_of(epoch["end_sample"] - 1, self._dates, rate_hz=self._rate_hz)
        self._outlets.push_epoch(
            epoch["end_s"], epoch["p_ictal"], epoch["p_early"], epoch["score"], epoch["alarm"], stamp
        )

    def _follow_alerts(self) -> None:
        try:
            for event in self._alerts or ():
                if event["type"] == "alert" and event["stream"] == self._stream_id:
                    self._outlets.push_alert(event)
                elif event["type"] == "connection" and not event["connected"]:
                    self._outlets.withdraw()
        except ServiceError as error:
            self._say(f"warning: alerts are no longer published: {error}")
