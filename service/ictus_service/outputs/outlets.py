"""Each bed's results over LSL."""

import asyncio
import logging
from collections.abc import Mapping

from ictus_models.results import EpochResult
from ictus_service.runtime.logs import fields
from ictus_service.schemas.alerts import Alert
from ictus_service.streams.live import LiveStream
from ictus_signals import lsl
from ictus_signals.channels import format_labels

_log = logging.getLogger(__name__)


class Outlets:
    """Follows the beds of this node. A bed keeps its outlets from run to run, so that inlets stay connected."""

    def __init__(self, streams: Mapping[str, LiveStream], *, node: str, most: int) -> None:
        self._streams = streams
        self._node = node
        self._most = most
        self._beds: dict[str, lsl.ResultOutlets] = {}
        self._failure: str | None = None

    def push_epoch(self, stream_id: str, result: EpochResult) -> None:
        """Publish an epoch, before its alert is stored."""
        if (outlets := self._beds.get(stream_id)) and (stream := self._streams.get(stream_id)) and stream.feed:
            if stream.next_sample <= stream.record.next_sample:
                return  # history that is sent again after a restart, whose alarm would pass for a present one
            stamp = stream.feed.date_of(result.end_sample - 1)
            outlets.push_epoch(result.end_s, result.p_ictal, result.p_early, result.score, result.alarm, stamp)

    def push_alert(self, alert: Alert) -> None:
        """Publish a change that has been stored."""
        if outlets := self._beds.get(alert.stream or ""):
            outlets.push_alert(vars(alert))

    async def keep_up(self) -> None:
        """Open and close outlets as beds come and go. Call it several times a second."""
        is_full = bool(self._unserved()) and (
            len(self._beds) >= self._most or await asyncio.to_thread(lsl.ports_are_short)
        )
        for stream_id, outlets in list(self._beds.items()):
            stream = self._streams.get(stream_id)
            if stream is None or stream.latest is None or stream.record.ended:
                outlets.withdraw()
            if stream is None or (is_full and not _is_in_use(stream)):
                await asyncio.to_thread(self._beds.pop(stream_id).close)
        for stream_id in self._unserved()[: self._most - len(self._beds)]:
            try:
                self._beds[stream_id] = await asyncio.to_thread(lsl.ResultOutlets, stream_id, publisher=self._node)
            except (lsl.LslError, OSError) as error:
                if not self._failure:
                    _log.error("no LSL outlet could be opened", extra=fields(stream=stream_id, reason=str(error)))
                self._failure = str(error)
                return
            if self._beds[stream_id].is_off_range:
                _log.warning("LSL outlets are hard to find", extra=fields(stream=stream_id, reason=lsl.OFF_RANGE))
        self._failure = None

    async def close(self) -> None:
        """Withdraw every outlet."""
        while self._beds:
            await asyncio.to_thread(self._beds.popitem()[1].close)

    def problems(self) -> list[str]:
        """Say if beds go without, or have outlets that a network of known peers cannot find."""
        problems = []
        if (self._failure or len(self._beds) >= self._most) and (count := len(self._unserved())):
            why = self._failure or f"the limit is {self._most} (max_lsl_out_beds)"
            problems.append(f"{count} beds have no LSL outlets, since {why}")
        if (hidden := [name for name, each in self._beds.items() if each.is_off_range]) and lsl.asks_peers():
            problems.append(f"There are LSL outlets for {format_labels(hidden, most=4)}, but {lsl.OFF_RANGE}")
        return problems

    def _unserved(self) -> list[str]:
        return [name for name, stream in self._streams.items() if name not in self._beds and _is_in_use(stream)]


def _is_in_use(stream: LiveStream) -> bool:
    return not stream.record.ended or bool(stream.record.stay.admission.patient)
