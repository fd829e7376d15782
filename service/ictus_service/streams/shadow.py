"""A second model that judges a bed's signal and pages nobody. Whatever goes wrong with it costs only the shadow."""

import asyncio
import logging

from ictus_models.detector import Detector
from ictus_models.results import EpochResult
from ictus_service.ledger.documents import moment_of
from ictus_service.runtime.logs import fields
from ictus_service.schemas.common import derived_id
from ictus_service.schemas.trainings import Detection, Shadow
from ictus_service.streams.context import Context
from ictus_service.streams.history import History
from ictus_service.streams.record import StreamRecord
from ictus_service.streams.timeline import Timeline
from ictus_signals.errors import IctusError

MOST_ALARMS = 1000
_CATCH_UP_S = 3.0
"""The most signal that one frame's turn may judge, while a new detector works through the bed's history."""
_SETTLING_S = 5.0
"""A new detector may rise this much later than the one whose alarm it carries on."""
_log = logging.getLogger(__name__)


class ShadowRun:
    """Follows the stay's `shadow` through one run. It reads the bed's history, so it needs no frames of its own."""

    def __init__(self, record: StreamRecord, context: Context) -> None:
        self._record = record
        self._context = context
        self._made_for: tuple[Shadow, History] | None = None
        self._making: asyncio.Future[Detector] | None = None
        self._detector: Detector | None = None
        self._alarm: Detection | None = None
        self._latest_s = 0.0

    def push(self, history: History, timeline: Timeline) -> None:
        """Judge what the history has gained."""
        if (shadow := self._record.stay.shadow) is None:
            return
        try:
            if detector := self._detector_for(shadow, history):
                start = max(detector.next_sample, history.start, history.unbroken_from, self._record.blind_until)
                stop = min(history.stop, start + round(_CATCH_UP_S * history.signal.rate_hz))
                for result in detector.push(history.read(start, stop), first_sample=start) if stop > start else ():
                    self._follow(result, shadow, timeline)
        except Exception as error:
            self._making = self._detector = None
            shadow.trouble = str(error) if isinstance(error, IctusError) else "it has failed; see the service's log"
            _log.warning("shadow stopped", extra=fields(stream=self._record.id), exc_info=error)

    def interrupt(self) -> None:
        """Close an alarm that is on."""
        if (alarm := self._alarm) is not None:
            alarm.end_s, self._alarm = self._latest_s, None
            self._list(alarm)

    def stop(self) -> None:
        """Let go of the detector."""
        self.interrupt()
        if self._making is not None:
            self._making.cancel()
        self._made_for = self._making = self._detector = None

    def _detector_for(self, shadow: Shadow, history: History) -> Detector | None:
        if self._made_for is None or self._made_for[0] is not shadow or self._made_for[1] is not history:
            self.stop()
            self._made_for = (shadow, history)
            self._making = asyncio.ensure_future(self._context.detector_for(shadow.model, history.signal))
        elif self._making is not None and self._making.done():
            self._detector, self._making, shadow.trouble = self._making.result(), None, None
            self._detector.threshold = shadow.threshold or self._detector.threshold
            self._detector.blanks = self._record.blanks
            # After a restart the signal is sent again, and what it shows has been listed already.
            listed = self._context.ledger.of_kind(Detection, self._record.stay.admission.id)
            own = [each for each in listed if (each.origin, each.run_id) == (shadow.id, self._record.run_id)]
            self._latest_s = max((each.end_s or each.start_s + _SETTLING_S for each in own), default=-1.0)
            self._alarm = next((each.model_copy() for each in own if each.end_s is None), None)
        return self._detector

    def _follow(self, result: EpochResult, shadow: Shadow, timeline: Timeline) -> None:
        if result.end_s <= self._latest_s:
            return
        if result.score is not None:
            shadow.judged_s += min(result.end_s - self._latest_s, 1.0)
        self._latest_s = result.end_s
        if not result.alarm:
            self.interrupt()
        elif self._alarm is not None:
            self._alarm.score = max(self._alarm.score, result.score or 0.0)
        elif self._detector and (result.score or 0.0) >= self._detector.threshold:
            shadow.alarms += 1
            self._alarm = Detection(
                id=derived_id(shadow.id, self._record.run_id, result.end_s),
                admission=self._record.stay.admission.id,
                source="shadow",
                origin=shadow.id,
                model=shadow.model,
                run_id=self._record.run_id,
                start_s=result.end_s,
                end_s=None,
                at=moment_of(timeline.time_of(result.end_s)),
                score=result.score or 0.0,
            )
            self._list(self._alarm)

    def _list(self, alarm: Detection) -> None:
        if self._made_for is not None and self._made_for[0].alarms <= MOST_ALARMS:
            listed = self._context.ledger.find(alarm.admission, alarm.id)
            reviewed_as = listed.reviewed_as if isinstance(listed, Detection) else None
            self._context.ledger.put(alarm.model_copy(update={"reviewed_as": reviewed_as}))
