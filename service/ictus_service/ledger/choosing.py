"""Which stay, run or mark a request means. No answer ever mixes two stays."""

import math

from ictus_service.errors import NotFoundError
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.documents import Run, StoredMark
from ictus_service.schemas.stays import Admission


def choose_stay(
    ledger: Ledger, stream: str, admission: str | None = None, *, since: float = -math.inf, until: float = math.inf
) -> Admission:
    """Return the stay that is named, or else the bed's latest in a period of Unix time."""
    if not (stays := ledger.stays(stream)):
        raise NotFoundError(f"there is no stream {stream!r}, and no record of one; /v1/admissions lists them")
    if admission is not None:
        if named := [stay for stay in stays if stay.id == admission]:
            return named[0]
        raise NotFoundError(f"stream {stream!r} has no admission {admission!r}; /v1/admissions lists them")
    during = [stay for stay in stays if stay.admitted_at.timestamp() < until and ended_at(stay) > since]
    if not during:
        raise NotFoundError(f"stream {stream!r} had no stay at that time; times are UTC unless they have a zone")
    # A bed that has stood empty since a discharge must not hide the patient who left.
    used = (stay for stay in during if stay.patient or ledger.runs(stay.id))
    return during[0] if math.isinf(since) and math.isinf(until) else next(used, during[0])


def choose_run(ledger: Ledger, stream: str, run: str | None = None, admission: str | None = None) -> Run:
    """Return the latest run of that name or id, in any stay unless one is named; or else the present stay's latest."""
    stay = choose_stay(ledger, stream, admission)
    for each in [stay] if admission or run is None else ledger.stays(stream):
        for found in reversed(ledger.runs(each.id)):
            if run in (found.name, found.id) or (run is None and found.nodes):
                return found
    if run is None:
        raise NotFoundError(f"this stay on stream {stream!r} has had no signal; give an earlier one as 'admission'")
    raise NotFoundError(f"stream {stream!r} has no run {run!r}; /v1/streams/ID/recording lists them")


def choose_mark(ledger: Ledger, stream: str, mark_id: str) -> StoredMark:
    """Return a mark of any stay on a bed."""
    for stay in ledger.stays(stream):
        if isinstance(mark := ledger.find(stay.id, mark_id), StoredMark) and not mark.withdrawn:
            return mark
    raise NotFoundError(f"stream {stream!r} has no mark {mark_id!r}; /v1/streams/ID/marks lists them")


def ended_at(stay: Admission) -> float:
    """Return the Unix time of a stay's end, which is infinite while it lasts."""
    return stay.discharged_at.timestamp() if stay.discharged_at else math.inf
