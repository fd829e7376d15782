"""Carrying a bed on from the record that an earlier process or another node left."""

import asyncio
import contextlib
from datetime import UTC, datetime

from ictus_service.archive.clips import BEFORE_S
from ictus_service.archive.recordings import Recordings
from ictus_service.ledger.book import Ledger
from ictus_service.models.registry import BUILT_IN
from ictus_service.schemas.alerts import Alert
from ictus_service.schemas.streams import Mark
from ictus_service.streams.live import LiveStream
from ictus_service.streams.marks import add_senders_mark
from ictus_service.streams.record import StreamRecord
from ictus_service.streams.stay import Stay, new_admission, parting_id

_LONGEST_RESEND_S = 300.0
_PATIENCE_S = 0.5


def was_deleted(record: StreamRecord, ledger: Ledger) -> bool:
    """Tell whether a bed was deleted after this record of it was saved, as while the broker was away."""
    stay = ledger.admissions.get(record.stay.admission.id)
    if stay is None or stay.discharged_at is None or stay.discharged_at < record.saved_at:
        return False
    return ledger.find(stay.id, parting_id(stay.id)) is not None


def enter(record: StreamRecord, ledger: Ledger) -> None:
    """Make the ledger agree with a bed's record, from which a crash or a split cluster may have parted it."""
    if record.stay.admission.id in ledger.erasures:
        record.begin_stay(Stay(admission=new_admission(record.id), model=BUILT_IN), first_sample=record.next_sample)
    stay = record.stay
    if (known := ledger.admissions.get(stay.admission.id)) is not None:
        stay.admission = known.model_copy(update={"discharged_at": None})
    if known != stay.admission:
        ledger.put(stay.admission)
    for other in ledger.stays(record.id):
        if other.discharged_at is None and other.id != stay.admission.id:
            ledger.put(other.model_copy(update={"discharged_at": max(other.admitted_at, stay.admission.admitted_at)}))
    if stay.spell is not None:
        ledger.put(stay.spell)


async def check_recording(record: StreamRecord, recordings: Recordings) -> None:
    """Spare the sender what has reached this node's disk since the record was saved."""
    if record.signal is not None and record.recorded_until is not None and not (record.lsl or record.ended):
        with contextlib.suppress(OSError, TimeoutError):
            looking = recordings.written_until_s(record.run_id, record.seconds(record.recorded_until))
            record.recorded_until = round(await asyncio.wait_for(looking, _PATIENCE_S) * record.signal.rate_hz)


def reached(record: StreamRecord, last: Alert | None) -> int:
    """Return the sample that the run is known to have got to. `last` is its latest seizure alert."""
    rate_hz = record.signal.rate_hz if record.signal else 0.0
    return max(record.next_sample, int(max(last.alarm_s or 0, last.end_s or 0) * rate_hz) if last else 0)


def resume_at(record: StreamRecord, last: Alert | None) -> int:
    """Return the sample to go on from: for LSL the present one, and for a websocket one to be sent again."""
    position, rate_hz = reached(record, last), record.signal.rate_hz if record.signal else 0.0
    if record.lsl and position:
        return position + int(max(0.0, (datetime.now(UTC) - record.saved_at).total_seconds()) * rate_hz)
    if record.ended or not rate_hz:
        return position
    # Enough to bring a new detector to where the old one was, and to fill what the recording may lack.
    from_s = position / rate_hz
    if last is not None and last.alarm_s and last.outcome != "ended" and from_s - last.alarm_s < _LONGEST_RESEND_S:
        from_s = last.alarm_s
    wanted = int((from_s - BEFORE_S) * rate_hz)
    return max(record.first_sample, wanted if record.recorded_until is None else min(wanted, record.recorded_until))


def move_marks(stream: LiveStream, ledger: Ledger) -> None:
    """Enter the marks that the first release kept with a stream."""
    for onset_s, duration_s in stream.record.marks:
        add_senders_mark(ledger, stream, Mark(onset_s=onset_s, duration_s=duration_s))
    stream.record.marks = []
