"""From a run's epochs to its alerts, within one stay."""

from collections.abc import Callable

from ictus_models.results import EpochResult
from ictus_service.alerts.doubts import DriftRule, SuspectRule
from ictus_service.alerts.faults import Faults, QualityRule
from ictus_service.alerts.log import AlertLog
from ictus_service.alerts.seizures import SeizureRule
from ictus_service.archive.clips import AFTER_S, clip_of
from ictus_service.schemas.alerts import Alert
from ictus_service.streams.history import History
from ictus_service.streams.record import StreamRecord

_MOST_ALARMS = 1000
_LSL_ADVICE = {
    "gaps": ". If the amplifier loses nothing, its LSL stamps or rate are wrong: attach it with 'ignore_stamps' or "
    "'rate_hz' (bridge: --ignore-stamps, --rate)",
    "rate": ". If the LSL outlet declares a wrong rate, attach it with 'rate_hz' (bridge: --rate)",
}


class Judge:
    """The rules together. `on_clip` hears the id and the span of a clip that has begun, ended or resumed."""

    def __init__(
        self,
        record: StreamRecord,
        log: AlertLog,
        *,
        prolonged_s: float,
        last_seizure: Alert | None,
        on_clip: Callable[[str, float, float], None],
    ) -> None:
        place = {"run": record.run, "run_id": record.run_id, "admission": record.stay.admission.id}
        self.faults = Faults(log, stream=record.id, **place)
        self.faults.advise = lambda cause: _LSL_ADVICE.get(cause, "") if record.is_from_lsl else ""
        self.seizures = SeizureRule(log, prolonged_s=prolonged_s, last=last_seizure, stream=record.id, **place)
        self.quality = QualityRule(self.faults)
        self.drift = DriftRule(self.faults)
        self._suspect = SuspectRule(self.faults, prolonged_s=prolonged_s, told_until_s=record.suspect_until_s)
        self._record = record
        self._on_clip = on_clip

    def push(self, result: EpochResult, history: History, *, threshold: float) -> None:
        """Act on an epoch."""
        self.quality.push(result)
        self.drift.push(result)
        model = self._record.model
        if result.alarm or self.seizures.active:
            start_s = history.clip_start_s(result.end_s)
            if self.seizures.push(result, threshold=threshold, model=model, clip_start_s=start_s):
                self._seizure_changed()
        before = self.faults.active.get("suspect")
        if before or (result.suspect and not self.seizures.active):  # noqa: SIM102
            if self._suspect.push(result, model=model, clip_start_s=history.clip_start_s(result.end_s)):
                self._suspect_changed(before)

    def interrupt(self, why: str, *, at_s: float) -> None:
        """Stop following a seizure in progress, without calling it over."""
        if self.seizures.interrupt(why, at_s=at_s):
            self._seizure_changed()
        if (alert := self.faults.active.get("suspect")) and self._suspect.interrupt(at_s=at_s):
            self._suspect_changed(alert)

    def _suspect_changed(self, ended: Alert | None) -> None:
        if ended is None:
            self._on_clip(self.faults.active["suspect"].id, *clip_of(self.faults.active["suspect"]))
        else:
            self._record.suspect_until_s = self._suspect.told_until_s
            self._on_clip(ended.id, clip_of(ended)[0], self._suspect.told_until_s + AFTER_S)

    def _seizure_changed(self) -> None:
        if (alert := self.seizures.alert) is not None and alert.alarm_s is not None:
            others = [pair for pair in self._record.alarms if pair[0] != alert.alarm_s]
            self._record.alarms = [*others, (alert.alarm_s, alert.end_s)][-_MOST_ALARMS:]
            self._on_clip(alert.id, *clip_of(alert))
