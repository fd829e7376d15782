"""Scoring alarms against marked onsets, whichever of the two is known first."""

import math
from bisect import insort
from typing import NamedTuple

LEAD_S = 30.0
"""An alarm this long before an onset, and still on at it, found that seizure early. The figure is SzCORE's."""
LAG_S = 60.0
"""An alarm up to this long after a seizure's marked end is not counted false. The figure is SzCORE's."""
RELEASE_S = 12.0
"""An alarm falls 10 s after the signal calms, and smoothing adds a little. Nobody has said what that time holds."""
ASSUMED_DURATION_S = 60.0
"""How long a seizure with no marked end is taken to last."""


class MarkScore(NamedTuple):
    """A marked onset, and the alarm that found it. A negative delay means that the alarm came first."""

    onset_s: float
    duration_s: float | None
    alarm_s: float | None
    delay_s: float | None


class DelayScore(NamedTuple):
    """Counts over all the monitored time."""

    seizures: int
    detected: int
    delays_s: list[float]
    false_alarms: int
    marks: list[MarkScore]
    false_alarms_s: list[float]
    """When each false alarm rose."""


class DelayTracker:
    """Collects one stream's marks and alarms, in stream time."""

    def __init__(self) -> None:
        self._marks: dict[float, float | None] = {}
        self._raised_s: list[float] = []
        self._fell_s: list[float] = []

    def mark(self, onset_s: float, duration_s: float | None = None) -> None:
        """Note an onset. Marking the same one again changes only its duration."""
        self._marks[onset_s] = duration_s or self._marks.get(onset_s)

    def alarm_raised(self, at_s: float) -> None:
        """Note the start of an alarm."""
        if at_s not in self._raised_s:
            insort(self._raised_s, at_s)

    def alarm_fell(self, at_s: float) -> None:
        """Note the end of an alarm."""
        insort(self._fell_s, at_s)

    def follow(self, end_s: float, alarm: bool) -> bool:
        """Note the alarm's state at each epoch in turn, in place of calling the two above. Tell whether it changed."""
        changed = alarm != (len(self._raised_s) > len(self._fell_s))
        if changed:
            (self.alarm_raised if alarm else self.alarm_fell)(end_s)
        return changed

    def score(self) -> DelayScore:
        """Give each mark the first alarm that is on during its seizure. No alarm serves two."""
        unclaimed = {start: next((end for end in self._fell_s if end > start), math.inf) for start in self._raised_s}
        onsets = sorted(self._marks)
        marks, excused = [], set()
        for onset_s, next_onset_s in zip(onsets, [*onsets[1:], math.inf], strict=False):
            end_s = min(onset_s + (self._marks[onset_s] or ASSUMED_DURATION_S), next_onset_s)
            found = (start for start, end in unclaimed.items() if onset_s - LEAD_S <= start <= end_s and end > onset_s)
            alarm_s = next(found, None)
            if alarm_s is not None:
                del unclaimed[alarm_s]
            excused |= {start for start in unclaimed if onset_s < start <= end_s + LAG_S}
            delay_s = None if alarm_s is None else round(alarm_s - onset_s, 6)
            marks.append(MarkScore(onset_s, self._marks[onset_s], alarm_s, delay_s))
        delays_s = [mark.delay_s for mark in marks if mark.delay_s is not None]
        false_s = sorted(unclaimed.keys() - excused)
        return DelayScore(len(marks), len(delays_s), delays_s, len(false_s), marks, false_s)
