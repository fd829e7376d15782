"""Technical alerts for signal that is judged, and whose calm is still no promise."""

from ictus_models.results import EpochResult
from ictus_service.alerts.faults import Faults
from ictus_service.schemas.alerts import Cause
from ictus_signals.channels import format_labels

DOUBTS: tuple[Cause, ...] = ("suspect", "identity", "model", "rate", "drift")
"""The most pressing first."""
_SLOW_TO_SHOW: tuple[Cause, ...] = ("rate", "drift")
_CARRIED_OVER = "Not yet seen to have gone. "
_DRIFT_SHOWS_AFTER_S = 90.0
"""A new detector takes a minute and more to notice a drift, so until then it cannot say that one has gone."""
_SUSPECT_LINGERS_S = 10.0
_RATE_OFF, _RATE_RIGHT = 0.05, 0.04


class DriftRule:
    """Follows the `drift` of one run's results."""

    def __init__(self, faults: Faults) -> None:
        self._faults = faults
        self._judging_since_s: float | None = None

    def start_afresh(self) -> None:
        """Note that the detector is new, and has seen nothing."""
        self._judging_since_s = None

    def push(self, result: EpochResult) -> None:
        """Act on an epoch."""
        if result.drift is not None:
            self._judging_since_s = -_DRIFT_SHOWS_AFTER_S
            self._faults.report("drift", result.drift.detail, at_s=result.end_s)
        elif result.p_ictal is not None:
            if self._judging_since_s is None:
                self._judging_since_s = result.end_s
            if result.end_s - self._judging_since_s >= _DRIFT_SHOWS_AFTER_S:
                self._faults.clear("drift", at_s=result.end_s)


class SuspectRule:
    """One alert for one spell of `suspect` results. What is sent again up to `told_until_s` has been told already."""

    def __init__(self, faults: Faults, *, prolonged_s: float, told_until_s: float) -> None:
        self.told_until_s = told_until_s
        self._faults = faults
        self._prolonged_s = prolonged_s
        self._seen_s: float | None = None

    def push(self, result: EpochResult, *, model: str, clip_start_s: float) -> bool:
        """Act on an epoch, and tell whether a spell began or ended with it."""
        alert, now_s = self._faults.active.get("suspect"), result.end_s
        if now_s <= (self.told_until_s if alert is None else alert.alarm_s or 0.0):
            return False
        if result.suspect or self._seen_s is None:
            self._seen_s = now_s
        if alert is None:
            if result.suspect:
                where = format_labels(result.suspect, most=4)
                message = f"This may be a seizure: large rhythmic signal on {where} cannot be judged. Check the patient"
                self._faults.report(
                    "suspect", message, at_s=now_s, channels=result.suspect, model=model, clip_start_s=clip_start_s
                )
            return bool(result.suspect)
        if now_s - self._seen_s >= _SUSPECT_LINGERS_S:
            self.told_until_s = now_s
            self._faults.clear("suspect", at_s=now_s)
            return True
        if now_s - (alert.alarm_s or 0.0) >= self._prolonged_s:
            self._faults.prolong("suspect")
        return False

    def interrupt(self, *, at_s: float) -> bool:
        """Stop following a spell without calling it over, and tell whether there was one."""
        if (alert := self._faults.active.get("suspect")) is None:
            return False
        self.told_until_s = max(at_s, alert.alarm_s or 0.0)
        self._faults.clear("suspect", at_s=self.told_until_s, lost_from_sight=True)
        return True


def judge_pace(faults: Faults, pace: float, *, steady: bool, nominal_hz: float, at_s: float) -> None:
    """Act on a stream's true rate, given as a multiple of the one that it declares."""
    if abs(pace - 1) < _RATE_RIGHT:
        faults.clear("rate", at_s=at_s)
    elif steady and abs(pace - 1) > _RATE_OFF:
        cause = "the amplifier is set to another rate than the sender declares"
        cause += ", or this is a replay that does not say so" if pace > 1 else ", or samples are lost on the way"
        message = f"Wrong rate: samples arrive at {pace * nominal_hz:.0f} Hz, not the declared {nominal_hz:g} Hz"
        faults.report("rate", f"{message}, so a seizure can be missed. Most likely {cause}", at_s=at_s)


def lasting_doubts(faults: Faults) -> dict[Cause, str]:
    """Return the messages of the doubts that would take a while to show again."""
    return {cause: faults.active[cause].message for cause in _SLOW_TO_SHOW if cause in faults.active}


def renew_doubts(faults: Faults, doubts: dict[Cause, str], *, is_replay: bool, at_s: float) -> None:
    """Raise them again, for their own rules to clear."""
    for cause, message in doubts.items():
        if cause != "rate" or not is_replay:
            faults.report(cause, _CARRIED_OVER + message.removeprefix(_CARRIED_OVER), at_s=at_s)


def ask_who_it_is(faults: Faults, *, model: str, at_s: float) -> None:
    """Ask whether signal that is back after a break is that of the patient whose model judges it."""
    question = f"Is this the same patient? The signal has been away, and {model!r} was one patient's own model"
    faults.report("identity", f"{question}. Confirm on the bed's page, or admit the new patient", at_s=at_s)


def tell_of_misfit(faults: Faults, why: str, *, stand_in: str, at_s: float) -> None:
    """Say that a bed is not judged by the model that the ward chose."""
    faults.report("model", f"The chosen model cannot be used, so {stand_in!r} stands in: {why}", at_s=at_s)
