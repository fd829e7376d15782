"""A bed's results as LSL outlets. Anybody on the network can read them, so they carry nothing that a person typed."""

import json
import math
import threading
from collections import deque
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from ictus_signals.lsl.library import LslError, local_clock, pylsl
from ictus_signals.lsl.ports import CURE, sparing

CHANNELS = {
    "p_ictal": "The probability of a seizure",
    "p_early": "The probability of a seizure's first 15 s",
    "score": "What the alarm compares with the threshold",
    "alarm": "1 while the alarm is on, and otherwise 0",
}
OFF_RANGE = f"only multicast finds them, since the last of LSL's ports are left to amplifiers; {CURE}"
_ALERT_FIELDS = ("kind", "state", "cause", "active", "id", "seq", "stream", "model", "alarm_s", "end_s", "stored")
_NOT_JUDGED = (math.nan,) * len(CHANNELS)
_BUFFER = 100
"""In hundreds of samples, since the outlets have no regular rate."""
_REMEMBERED_EPOCHS = 256


class ResultOutlets:
    """`ictus-ID` and `ictus-ID-alerts`. Making and closing them blocks; pushing does not.

    `publisher` goes into the source ids, so that an inlet which recovers cannot pass to another ward's bed of that id.
    """

    def __init__(self, stream_id: str, *, publisher: str) -> None:
        library, name = pylsl(), f"ictus-{stream_id}"
        epochs = library.StreamInfo(name, "SeizureDetection", len(CHANNELS), 0.0, "float32", f"{name}/{publisher}")
        alerts = library.StreamInfo(f"{name}-alerts", "Markers", 1, 0.0, "string", f"{name}/{publisher}/alerts")
        _describe(epochs, stream_id, CHANNELS, "normalized", "An epoch's last sample; all is NaN if it was not judged")
        _describe(
            alerts, stream_id, {"alert": "A change of an alert, as JSON"}, "none", "Its epoch, or else the change"
        )
        with sparing() as is_short:
            try:
                self._epochs, self._alerts = (library.StreamOutlet(info, 0, _BUFFER) for info in (epochs, alerts))
            except RuntimeError:
                cause = f"LSL's ports are short; {CURE}" if is_short else "raise the limit of open files"
                raise LslError(f"no LSL outlet could be opened: {cause}") from None
        self.is_off_range = is_short
        """Whether they lie outside LSL's ports, where only multicast finds them."""
        self._dates: deque[tuple[float, float]] = deque(maxlen=_REMEMBERED_EPOCHS)
        self._lock = threading.Lock()
        self._is_judging = False

    def push_epoch(
        self, end_s: float, p_ictal: float | None, p_early: float | None, score: float | None, alarm: bool, stamp: float
    ) -> None:
        """Publish an epoch, with the LSL time of its last sample."""
        if p_ictal is None:
            self._epochs.push_sample(_NOT_JUDGED, stamp)
        else:
            early, scored = (math.nan if value is None else value for value in (p_early, score))
            self._epochs.push_sample((p_ictal, early, scored, float(alarm)), stamp)
        self._is_judging = p_ictal is not None
        with self._lock:
            self._dates.append((end_s, stamp))

    def withdraw(self) -> None:
        """Say once that the last verdict no longer holds, though no epoch has come to say so."""
        if self._is_judging:
            self._is_judging = False
            self._epochs.push_sample(_NOT_JUDGED, local_clock())

    def push_alert(self, alert: Mapping[str, Any]) -> None:
        """Publish a change of an alert. A seizure's rise and fall bear the stamps of their epochs."""
        at_s = {"raised": alert["alarm_s"], "ended": alert["end_s"]}.get(alert["state"])
        with self._lock:
            dates = dict(self._dates) if alert["kind"] == "seizure" else {}
        text = json.dumps({name: alert[name] for name in _ALERT_FIELDS})
        self._alerts.push_sample([text], dates.get(math.nan if at_s is None else at_s) or local_clock())
        if alert["cause"] == "signal_lost" and alert["state"] == "raised":
            self.withdraw()

    def close(self) -> None:
        """Take both off the network."""
        self._epochs = self._alerts = None  # pylsl destroys an outlet with its last reference


def _describe(info: Any, stream_id: str, channels: Mapping[str, str], unit: str, stamps: str) -> None:
    listed = info.desc().append_child("channels")
    for label, meaning in channels.items():
        fields = {"label": label, "type": "misc", "unit": unit, "description": meaning}
        _append(listed.append_child("channel"), fields)
    _append(info.desc().append_child("acquisition"), {"manufacturer": "Ictus", "version": version("ictus")})
    notice = "Research software, not a medical device. Not fit to drive a stimulator."
    _append(info.desc(), {"stream": stream_id, "stamps": stamps, "notice": notice})


def _append(element: Any, fields: Mapping[str, str]) -> None:
    for name, text in fields.items():
        element.append_child_value(name, text)
