"""What the clock does to a run between its frames, and above all when they stop coming."""

import time

from ictus_service.alerts.seizures import REJOIN_S
from ictus_service.streams.course import end_pause
from ictus_service.streams.live import LiveStream

_FIRST_SAMPLE_S = 15.0
"""How long a stream that has never had a sample may take to start."""


def watch(stream: LiveStream, now: float) -> None:
    """Check the signal against a monotonic clock. Call it several times a second."""
    record, wall = stream.record, time.time()
    stream.changed |= stream.account.tick(wall)
    stream.timeline.keep_up(wall)
    if stream.recorder is not None:
        stream.recorder.watch(now)
    silent_s = now - stream.arrival.heard_at
    if (pause := record.stay.pause) is not None:
        if wall >= pause.ends_at.timestamp():
            end_pause(stream, by=None)
    elif record.ended:
        if silent_s > REJOIN_S:
            stream.release()
    elif silent_s < stream.arrival.patience_s(stream.feed):
        stream.arrival.watch_lag(stream.faults, now, at_s=stream.now_s)
    elif record.stay.trailing:
        _stand_empty(stream)
    elif "signal_lost" not in stream.faults.active and not record.stay.vacant and (record.signal or record.lsl):  # noqa: SIM102
        if stream.has_had_samples or silent_s > _FIRST_SAMPLE_S:
            _lose(stream)


def give_up_detector(stream: LiveStream, why: str = "the service could not judge it; see its log") -> None:
    """Count the signal as lost, until the next connection brings a new detector."""
    stream.fitted, stream.trouble = None, why
    if stream.record.stay.pause is None:
        _lose(stream)


def _lose(stream: LiveStream) -> None:
    stream.arrival.lose()
    connected = stream.feed is not None and stream.feed.connected
    why = stream.trouble or ("the sender has no new samples" if connected else "the sender has gone")
    stream.faults.report("signal_lost", f"Signal lost: {why}", at_s=stream.now_s)
    stream.faults.clear("falling_behind", at_s=stream.now_s)
    stream.interrupt("the signal was lost")
    stream.changed |= stream.account.switch("no_signal", ago_s=stream.arrival.silent_s)


def _stand_empty(stream: LiveStream) -> None:
    """The discharged patient has been unplugged. That is no fault, unless it hides a seizure."""
    stream.record.stay.trailing, stream.changed = False, True
    if stream.seizures.active or "suspect" in stream.faults.active:
        _lose(stream)
    else:
        stream.latest = None
        stream.faults.clear_all(at_s=stream.now_s)
        stream.account.switch("waiting", ago_s=stream.arrival.silent_s)
