"""From a run's samples to its epochs, and all that an epoch sets off: subscribers, trend, alerts and the account."""

import math
from collections.abc import Callable
from typing import cast

from ictus_models.results import EpochResult, Reason
from ictus_service.alerts.doubts import ask_who_it_is, renew_doubts, tell_of_misfit
from ictus_service.archive.trends import TrendRecorder
from ictus_service.schemas.stays import Unmonitored
from ictus_service.streams.account import Account
from ictus_service.streams.context import Context
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.judging import Judge
from ictus_service.streams.presence import Presence
from ictus_service.streams.record import StreamRecord
from ictus_signals.stream import Samples

_PAUSED = cast(Reason, "paused")
"""The one reason that is the ward's, and no detector's."""
Tell = Callable[[list[EpochResult]], None]
"""Gives the sender a frame's epochs, before all else that they set off."""


class Verdicts:
    """One run's. `on_change` hears that the record has changed in more than its position."""

    def __init__(
        self, record: StreamRecord, context: Context, account: Account, *, on_change: Callable[[], None]
    ) -> None:
        self.trend = TrendRecorder()
        self.presence = Presence(record, long_break_s=context.settings.long_break_s)
        self._record = record
        self._hub = context.hub
        self._account = account
        self._on_change = on_change

    def detect(
        self,
        first: int,
        samples: Samples,
        fitted: Fitted,
        history: History,
        judge: Judge,
        *,
        now: float,
        tell: Tell | None,
    ) -> list[EpochResult]:
        """Judge the latest samples of the history at a Unix time, and return their epochs."""
        record, stay, blind_until = self._record, self._record.stay, self._record.blind_until
        if first < blind_until:  # a pause, sent again after a restart
            first, samples = blind_until, samples[blind_until - first :]
        results = fitted.detector.push(samples, first_sample=first)
        if results and results[0].end_sample <= blind_until:  # the epoch that the pause broke off
            del results[0]
        if not results:
            return results
        self._give_out(results, tell)
        now_s = record.seconds(history.stop)
        if doubts := stay.doubts:
            stay.doubts = {}
            self._on_change()
            renew_doubts(judge.faults, doubts, is_replay=record.is_replay, at_s=now_s)
        for result in results:
            self._enter(result, fitted, history, judge, now)
        if (inputs := fitted.detector.inputs) and not inputs.lived <= stay.live_inputs:
            stay.live_inputs = stay.live_inputs | inputs.lived
            self._on_change()
        if stay.unconfirmed:
            ask_who_it_is(judge.faults, model=fitted.model, at_s=now_s)
        if fitted.misfit:
            tell_of_misfit(judge.faults, fitted.misfit, stand_in=fitted.model, at_s=now_s)
        return results

    def pass_by(self, first: int, stop: int, rate_hz: float, *, tell: Tell | None) -> list[EpochResult]:
        """Say once a second that the samples of a pause are not judged."""
        record, now_s = self._record, self._record.seconds(stop)
        record.blind_until, self._account.position_s = max(stop, record.blind_until), now_s
        if (end_s := math.floor(now_s)) <= first / rate_hz:
            return []
        self._on_change()  # after a crash, the saved `blind_until` keeps these samples from the detector
        result = EpochResult(float(end_s), None, None, False, _PAUSED, end_sample=min(stop, round(end_s * rate_hz)))
        self._give_out([result], tell)
        return [result]

    def _give_out(self, results: list[EpochResult], tell: Tell | None) -> None:
        for result in results:
            self._hub.publish(self._record.id, result)
        if tell:
            tell(results)

    def _enter(self, result: EpochResult, fitted: Fitted, history: History, judge: Judge, now: float) -> None:
        has_signal = result.reason in (None, "learning")
        if has_signal and self.presence.note_signal(now, is_one_patients=fitted.is_one_patients):
            self._on_change()
        self.trend.push(result)
        judge.push(result, history, threshold=fitted.detector.threshold)
        if self._account.switch(_why_unmonitored(result, judge)):
            self._on_change()
        self._account.position_s = result.end_s


def _why_unmonitored(result: EpochResult, judge: Judge) -> Unmonitored | None:
    """A calm epoch counts as monitored only if a seizure could have been found in it."""
    if result.reason is not None or result.alarm:
        return result.reason
    if "rate" in judge.faults.active:
        return "rate"
    if "drift" in judge.faults.active:
        return "drift"
    doubt = judge.quality.doubt
    return "gap" if doubt == "gaps" else doubt
