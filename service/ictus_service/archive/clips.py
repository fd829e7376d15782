"""Clips: the spans of the recording around alerts and marks."""

import math

from ictus_service.archive.shelf import Hold
from ictus_service.errors import RefusalError
from ictus_service.schemas.alerts import Alert, Review
from ictus_service.schemas.stays import MarkFacts

BEFORE_S = 30.0
AFTER_S = 10.0
AROUND_MARK_S = 120.0
"""People mark a seizure well after it began, and often give no end."""
LONGEST_S = 1800.0
_MARGIN_S = 60.0


def clip_of(event: Alert | MarkFacts) -> tuple[float, float]:
    """Return where a clip starts and stops, before any limit on its size. That of an active alert has no end yet."""
    if isinstance(event, MarkFacts):
        return event.clip_start_s, event.clip_end_s
    return event.clip_start_s or 0.0, math.inf if event.end_s is None else event.end_s + AFTER_S


def longest_clip_s(values_per_s: float, max_bytes: float) -> float:
    """Return the length at which a clip is cut off."""
    return max(min(LONGEST_S, max_bytes / (4 * values_per_s)), BEFORE_S + AFTER_S)


def hold_for(event: Alert | MarkFacts) -> Hold:
    """Return what keeps a clip, and a little on either side. A review keeps it afresh."""
    start_s, stop_s = clip_of(event)
    made_at = event.marked_at if isinstance(event, MarkFacts) else event.raised_at
    return Hold(event.run_id or "", start_s - _MARGIN_S, stop_s + _MARGIN_S, (event.reviewed_at or made_at).timestamp())


def check_review(review: Review, clip: tuple[float, float], *, onset_s: float | None, end_s: float | None) -> None:
    """Refuse times that nobody can have read off the clip. `onset_s` and `end_s` stand for those that are not given."""
    for name, value in (("onset", review.onset_s), ("end", review.offset_s)):
        if value is not None and not clip[0] - 0.01 <= value <= clip[1] + 0.01:
            raise RefusalError(
                f"the {name} at {value:.2f} s is outside the clip, which runs from {clip[0]:.2f} s to {clip[1]:.2f} s; "
                "give seconds of stream time (26:41 is 1601), or mark a seizure that lies elsewhere"
            )
    onset_s = onset_s if review.onset_s is None else review.onset_s
    end_s = end_s if review.offset_s is None else review.offset_s
    corrected = review.onset_s is not None or review.offset_s is not None
    if corrected and onset_s is not None and end_s is not None and onset_s >= end_s:
        raise RefusalError(f"the onset at {onset_s:g} s must be before the end at {end_s:g} s; both are stream time")
