"""Keeping stimulation from the detectors. The spans ride with the run's record, and its detectors share that list."""

from ictus_service.streams.account import Account
from ictus_service.streams.record import StreamRecord

_KEPT_S = 400.0
"""Longer than any signal that is sent again after a restart."""
_MOST_SPANS = 1000
_LATE_S = 5.0


def blank(record: StreamRecord, account: Account, start_s: float, duration_s: float, *, reached: int) -> None:
    """Add a span. One of no length ends the blanking that is under way at its start."""
    rate_hz = record.signal.rate_hz if record.signal else 0.0
    start = max(round(start_s * rate_hz), 0)
    stop = round((start_s + duration_s) * rate_hz) + 1
    spans = [span for span in record.blanks if span[1] > reached - _KEPT_S * rate_hz]
    touched = [span for span in spans if span[0] <= stop and start <= span[1]]
    spans = [span for span in spans if span not in touched]
    if not duration_s:
        spans += [(first, min(last, stop)) for first, last in touched]
    elif stop > start:
        spans.append((min([start, *(span[0] for span in touched)]), max([stop, *(span[1] for span in touched)])))
        if not touched and account.reason is None and 0 < account.position_s - start_s < _LATE_S:
            account.take_back("blanked", from_s=start_s)
    spans.sort(key=lambda span: abs(span[1] - reached))
    record.blanks[:] = sorted(spans[:_MOST_SPANS])
