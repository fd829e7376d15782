"""The turning points of a run: a pause, another stay, and the end."""

import time

from ictus_service.alerts.doubts import lasting_doubts
from ictus_service.schemas.stays import Admission, Pause
from ictus_service.streams.decisions import enter_discharge
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.live import LiveStream
from ictus_service.streams.overdue import Reach
from ictus_service.streams.stay import Stay


def begin_pause(stream: LiveStream, pause: Pause) -> None:
    """Record, but judge and raise nothing. To the detector the pause is a gap, so it learns nothing from it."""
    record = stream.record
    record.stay.end_pause(time.time())
    record.stay.pause, stream.latest = pause, None
    record.blind_until = max(stream.next_sample, record.blind_until)
    stream.interrupt("the bed was paused")
    _close_faults(stream)
    stream.account.switch("paused")
    stream.note("paused", by=pause.by)


def end_pause(stream: LiveStream, *, by: str | None) -> None:
    """End a pause, if there is one."""
    stay = stream.record.stay
    if (pause := stay.pause) is not None:
        stream.latecomers.expect_after_pause(pause, _reach(stream), time.time())
        stay.end_pause(time.time())
        stream.latest = None
        stream.judge.drift.start_afresh()
        stream.arrival.resume()
        stream.judge.quality.excuse_gap(until_s=stream.now_s)
        stream.account.switch(stream.idle_reason)
        stream.note("resumed", by=by)


def change_stay(stream: LiveStream, stay: Stay, history: History | None, fitted: Fitted | None) -> Admission:
    """Begin another stay in the same count of samples, with nothing of the last. Return that one's admission."""
    stream.latecomers.expect_after_stay(_reach(stream), time.time())
    is_heard = not stream.arrival.is_overdue(stream.feed)
    stay.trailing = stay.vacant and is_heard and stream.feed is not None
    _wind_up(stream, "the stay has ended")
    ended = close_stay(stream)
    stay.admission = stay.admission.model_copy(update={"admitted_at": ended.discharged_at})
    stream.context.ledger.put(stay.admission)
    stream.begin_stay(stay)
    if history is not None:
        stream.describe(history, fitted)
    return ended


def close_stay(stream: LiveStream) -> Admission:
    """Enter the end of the stay in the ledger, and return its admission."""
    stream.account.close()
    return enter_discharge(stream.context.ledger, stream.record.stay.admission)


def end(stream: LiveStream, reason: str) -> None:
    """Finish the run in good order."""
    _let_go(stream, reason)
    _wind_up(stream, reason)
    stream.record.ended = stream.changed = True
    stream.account.switch(stream.idle_reason, ago_s=0.0 if stream.account.reason else stream.arrival.silent_s)


def suspend(stream: LiveStream, reason: str) -> None:
    """Let go of the bed, leaving the alerts to whoever carries the run on."""
    _let_go(stream, reason)
    stream.flush()
    stream.latecomers.close()
    if stream.recorder is not None:
        stream.recorder.finish()
    stream.account.close()


def _let_go(stream: LiveStream, reason: str) -> None:
    feed, stream.feed = stream.feed, None
    if feed is not None:
        feed.stop(reason)


def _wind_up(stream: LiveStream, reason: str) -> None:
    stream.interrupt(reason)
    _close_faults(stream)
    stream.latecomers.close()
    stream.record.stay.trailing = False
    if stream.recorder is not None:
        stream.recorder.finish()
    stream.timeline.end(stream.reached_s)


def _close_faults(stream: LiveStream) -> None:
    stay = stream.record.stay
    stay.doubts = stay.doubts | lasting_doubts(stream.faults)
    stream.faults.clear_all(at_s=stream.now_s)


def _reach(stream: LiveStream) -> Reach:
    stream.timeline.settle()
    return Reach(stream.timeline.known, stream.reached, stream.feed is not None)
