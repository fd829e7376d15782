"""Making, reviewing and taking back marks. They go into the ledger, and no subscriber hears of them."""

import itertools
import math
from datetime import UTC, datetime

from ictus_service.archive.clips import AROUND_MARK_S, check_review, clip_of
from ictus_service.errors import ConflictError, NotFoundError, RefusalError
from ictus_service.ledger.book import Ledger
from ictus_service.ledger.choosing import choose_run
from ictus_service.ledger.documents import Run, StoredMark
from ictus_service.schemas.alerts import Review
from ictus_service.schemas.common import derived_id, unix_time
from ictus_service.schemas.streams import Mark
from ictus_service.schemas.trainings import Detection
from ictus_service.streams.live import LiveStream

_MOST_MARKS = 1000
_CLOCK_SLACK_S = 2.0
_SAME_TIME_S = 1e-3
_FULL = f"This run has its limit of {_MOST_MARKS} marks, and takes no more"


def add_mark(ledger: Ledger, stream: LiveStream, mark: Mark, *, by: str | None, repeats: bool = False) -> StoredMark:
    """Note the onset of a seizure, or amend the mark that is at that time now.

    Whoever `repeats` their marks means the one that they made at that time, wherever a review has moved it.
    """
    run, onset_s = _place(ledger, stream, mark)
    if onset_s < run.start_s:
        raise RefusalError(f"{onset_s:g} s is before this stay, which began at {run.start_s:g} s of the run")
    standing = {each.id: each for each in ledger.marks(run.admission, run.id)}
    first_id = derived_id(run.id, float(onset_s))
    earlier = standing.get(first_id) if repeats else None
    earlier = earlier or next((m for m in standing.values() if abs(m.onset_s - onset_s) <= _SAME_TIME_S), None)
    end_s = onset_s + (mark.duration_s or 0.0) + AROUND_MARK_S
    if earlier is not None:
        duration_s = earlier.duration_s if earlier.verdict or mark.duration_s is None else mark.duration_s
        signed = {"note": mark.note, "by": by} if mark.note else {}
        made = earlier.model_copy(
            update={"duration_s": duration_s, "clip_end_s": max(end_s, earlier.clip_end_s), **signed}
        )
    elif len(standing) >= _MOST_MARKS:
        raise ConflictError(f"this run has its limit of {_MOST_MARKS} marks; take one back, or begin a new run")
    else:
        ids = itertools.chain([first_id], (derived_id(first_id, number) for number in itertools.count()))
        made = StoredMark(
            id=next(each for each in ids if each not in standing),
            stream=stream.id,
            admission=run.admission,
            run=run.name,
            run_id=run.id,
            onset_s=onset_s,
            duration_s=mark.duration_s,
            note=mark.note,
            by=by,
            marked_at=datetime.now(UTC),
            clip_start_s=max(run.start_s, onset_s - AROUND_MARK_S),
            clip_end_s=end_s,
        )
    if made != earlier:
        ledger.put(made)
    return made


def add_senders_mark(ledger: Ledger, stream: LiveStream, mark: Mark) -> None:
    """Senders repeat their marks when they reconnect. That must revive none, nor bring one into the next stay."""
    record = stream.record
    if mark.onset_s is not None and mark.run is None:
        earlier = ledger.find(record.stay.admission.id, derived_id(record.run_id, float(mark.onset_s)))
        if (isinstance(earlier, StoredMark) and earlier.withdrawn) or mark.onset_s < record.seconds(
            record.first_sample
        ):
            return
    try:
        add_mark(ledger, stream, mark, by=mark.by, repeats=True)
    except ConflictError:  # the SDK would stop sending at an error
        stream.notes = list(dict.fromkeys([*stream.notes, _FULL]))


def mark_at(ledger: Ledger, stream: LiveStream, onset_s: float) -> StoredMark:
    """Return the present run's mark at a time."""
    for mark in ledger.marks(stream.record.stay.admission.id, stream.record.run_id):
        if abs(mark.onset_s - onset_s) <= _SAME_TIME_S:
            return mark
    raise NotFoundError(f"stream {stream.id!r} has no mark at {onset_s:g} s; its 'delays' list them")


def withdraw_mark(ledger: Ledger, mark: StoredMark) -> None:
    """Take a mark back, with all that people wrote in it."""
    words = {"note": "", "by": None, "review_note": "", "reviewed_by": None}
    ledger.put(mark.model_copy(update={"withdrawn": True, **words}))


def runs_so_far(ledger: Ledger, admission: str, stream: LiveStream | None) -> list[Run]:
    """Return a stay's runs, with the one in progress ending at its latest sample."""
    return [
        run.model_copy(update={"end_s": stream.reached_s}) if stream and stream.record.run_id == run.id else run
        for run in ledger.runs(admission)
    ]


def review_mark(ledger: Ledger, stream: LiveStream | None, mark: StoredMark, review: Review, *, by: str) -> StoredMark:
    """Record a verdict, and move the mark to the times that it gives."""
    end_s = None if mark.duration_s is None else mark.onset_s + mark.duration_s
    ends_s = (run.end_s for run in runs_so_far(ledger, mark.admission, stream) if run.id == mark.run_id)
    reached_s = next((each for each in ends_s if each is not None), math.inf)
    start_s, stop_s = clip_of(mark)
    # The mark's own times may be given back, also those of a seizure that outlasted the signal.
    stop_s = min(stop_s, max(reached_s, end_s or mark.onset_s))
    check_review(review, (start_s, stop_s), onset_s=mark.onset_s, end_s=end_s)
    onset_s = mark.onset_s if review.onset_s is None else review.onset_s
    if review.verdict == "confirmed" and onset_s > reached_s + _SAME_TIME_S:
        raise RefusalError(
            f"the onset at {onset_s:g} s is beyond the signal, which reaches {reached_s:g} s; "
            "correct it, or confirm the mark when its signal has come"
        )
    end_s = end_s if review.offset_s is None else review.offset_s
    times = {"onset_s": onset_s, "duration_s": None if end_s is None else round(end_s - onset_s, 6)}
    verdict = {"verdict": review.verdict, "review_note": review.note, "reviewed_by": by}
    ledger.put(mark := mark.model_copy(update={**times, **verdict, "reviewed_at": datetime.now(UTC)}))
    return mark


def review_detection(ledger: Ledger, stream: LiveStream, found: Detection, review: Review, *, by: str) -> Detection:
    """Record a verdict as a mark of the detection's own, so that it never overrules what somebody else has marked."""
    mark = ledger.find(found.admission, found.reviewed_as or "")
    if not isinstance(mark, StoredMark) or mark.withdrawn:
        onset_s, end_s = found.seizure_s
        while any(abs(m.onset_s - onset_s) <= _SAME_TIME_S for m in ledger.marks(found.admission, found.run_id)):
            onset_s += 2 * _SAME_TIME_S
        duration_s = None if end_s is None else round(max(end_s - onset_s, 1.0), 3)
        made = Mark(onset_s=onset_s, duration_s=duration_s, run=found.run_id, note=f"Detected by {found.model}")
        mark = add_mark(ledger, stream, made, by=by)
    try:
        review_mark(ledger, stream, mark, review, by=by)
    except RefusalError:
        if mark.id != found.reviewed_as:  # or it would stand, unreviewed, as a seizure
            withdraw_mark(ledger, mark)
        raise
    ledger.put(found := found.model_copy(update={"reviewed_as": mark.id}))
    return found


def _place(ledger: Ledger, stream: LiveStream, mark: Mark) -> tuple[Run, float]:
    record = stream.record
    if mark.onset_at is not None:
        if mark.onset_s is not None or mark.run is not None:
            raise RefusalError("give the onset either as 'onset_at', or as 'onset_s' with its 'run'")
        return _place_by_clock(ledger, stream, unix_time(mark.onset_at, 0.0))
    if mark.run in (None, record.run, record.run_id):
        return stream.timeline.run(), stream.reached_s if mark.onset_s is None else mark.onset_s
    run = choose_run(ledger, stream.id, mark.run)
    if mark.onset_s is None or mark.onset_s > (run.end_s or math.inf):
        raise RefusalError(f"that run is over; give an 'onset_s' from {run.start_s:g} s to {run.end_s or 0:g} s")
    return run, mark.onset_s


def _place_by_clock(ledger: Ledger, stream: LiveStream, moment: float) -> tuple[Run, float]:
    stream.timeline.settle()
    for run in reversed(ledger.runs(stream.record.stay.admission.id)):
        end_s = stream.reached_s if run.id == stream.record.run_id else run.end_s or run.clock[-1][0]
        if run.nodes and run.started_at <= moment <= run.time_of(end_s) + _CLOCK_SLACK_S:
            return run, max(run.start_s, round(min(run.position_at(moment), end_s), 3))
    raise RefusalError(
        "this stay had no signal at that time; check the date, and its zone (UTC unless one is given), "
        "or mark the nearest signal and say so in the note"
    )
