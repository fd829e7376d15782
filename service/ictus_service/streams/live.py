"""One run of one stream: samples in, epochs and alerts out. Nothing here waits for anything."""

import math
import time
from collections import deque
from dataclasses import dataclass

from ictus_models.detector import Detector
from ictus_models.results import EpochResult
from ictus_service.alerts.doubts import DOUBTS, DriftRule, SuspectRule, judge_pace
from ictus_service.alerts.faults import Faults, QualityRule
from ictus_service.alerts.seizures import REJOIN_S, SeizureRule
from ictus_service.archive.trends import TrendRecorder
from ictus_service.errors import ConflictError, NotFoundError
from ictus_service.schemas.alerts import Alert, Cause
from ictus_service.schemas.streams import Delays, Mark
from ictus_service.settings import MEGABYTE
from ictus_service.streams.clipping import ClipRecorder, clip_start
from ictus_service.streams.context import Context, Feed
from ictus_service.streams.history import History
from ictus_service.streams.meters import PaceMeter, RateMeter
from ictus_service.streams.record import StreamRecord
from ictus_signals.stream import Samples

_FIRST_SAMPLE_S = 15.0
"""How long a stream that has never had a sample may take to start."""
_BEHIND_FOR_S = 2.0
_MOST_MARKS = 1000
_LATENCIES = 128


@dataclass
class Tally:
    """The counts of `schemas.streams.Counts`, in a form that is quick to add to."""

    received: int = 0
    lost: int = 0
    repeated: int = 0
    reordered: int = 0
    gaps: int = 0
    clock_jumps: int = 0


class LiveStream:
    """A run. It has no detector until `describe` gives it one; `last_seizure` is from an earlier process."""

    def __init__(self, record: StreamRecord, context: Context, *, last_seizure: Alert | None = None) -> None:
        self.record = record
        self.id = record.id
        self.next_sample = record.next_sample
        self.changed = True
        """Whether the record has changed in more than its position since it was saved."""
        self.feed: Feed | None = None
        self.trouble: str | None = None
        """Why the feed has no samples, if it knows."""
        self.notes: list[str] = []
        self.detector: Detector | None = None
        self.history: History | None = None
        self.latest: EpochResult | None = None
        self.heard_at = time.monotonic()
        self.lag_s = 0.0
        self.tally = Tally()
        self.rate = RateMeter()
        self.trend = TrendRecorder()
        self.latencies_s: deque[float] = deque(maxlen=_LATENCIES)
        self.faults = Faults(context.log, stream=record.id, run=record.run)
        self.seizures = SeizureRule(
            context.log, stream=record.id, run=record.run, prolonged_s=context.settings.prolonged_s, last=last_seizure
        )
        self._context = context
        self._quality = QualityRule(self.faults)
        self._drift = DriftRule(self.faults)
        self._suspect = SuspectRule(
            self.faults, prolonged_s=context.settings.prolonged_s, told_until_s=record.suspect_until_s
        )
        self._pace = PaceMeter(resuming=record.next_sample > 0 and not record.lsl)
        self._clips: list[ClipRecorder] = []
        self._clips_put_off = False
        self._delays: Delays | None = None
        self._behind_since: float | None = None
        self._has_had_samples = record.next_sample > 0 or last_seizure is not None

    @property
    def now_s(self) -> float:
        """The stream time of the latest sample."""
        return self.next_sample / self.record.signal.rate_hz if self.record.signal else 0.0

    @property
    def reached_s(self) -> float:
        """The same, but not going back while history is sent again after a restart."""
        signal = self.record.signal
        return max(self.next_sample, self.record.next_sample) / signal.rate_hz if signal else 0.0

    @property
    def delays(self) -> Delays:
        """The run's alarms against its marks."""
        if self._delays is None:
            self._delays = self.record.delays()
        return self._delays

    @property
    def doubt(self) -> Cause | None:
        """Why a calm epoch is no promise. Suspect signal counts until somebody has seen its alert."""
        if any(alert.stream == self.id for alert in self._context.log.suspects.values()):
            return "suspect"
        return next((cause for cause in DOUBTS if cause in self.faults.active), None)

    def describe(self, history: History, detector: Detector, *, model: str) -> None:
        """Start on a signal with a new detector and an empty history."""
        self._finish_clips()
        if self.detector is not None:
            self.interrupt("the detector was started afresh")
        self.record.signal, self.record.model = history.signal, model
        self.detector, self.history = detector, history
        self.latest = None
        self.changed = True
        self._drift.start_afresh()

    def push(self, first: int, samples: Samples, *, sent_at: float = math.nan) -> list[EpochResult]:
        """Take a second of samples at most, and return their epochs. `sent_at` is a Unix time on this clock."""
        history, detector = self.history, self.detector
        if history is None or detector is None:
            raise ConflictError(f"stream {self.id!r} has no detector; connect again")
        if first != self.next_sample:
            first, samples = self._realign(first, samples)
        if not len(samples):
            return []
        self.heard_at = time.monotonic()
        if "signal_lost" in self.faults.active or not self._has_had_samples:
            self._regain(first / history.signal.rate_hz)
        history.write(first, samples)
        self.next_sample = history.stop
        self.tally.received += len(samples)
        results = detector.push(samples, first_sample=first)
        for result in results:
            self._judge(result, detector, history)
        # Copying a dense clip takes milliseconds, so a short frame with results leaves that to the next frame.
        self._clips_put_off = bool(results) and not self._clips_put_off and 4 * len(samples) <= history.signal.rate_hz
        if self._clips and not self._clips_put_off:
            self._follow_clips()
        self._keep_pace(history.signal.rate_hz)
        if results and 0 <= (latency_s := time.time() - sent_at) < math.inf:
            self.latencies_s.append(latency_s)
            self._context.observe_latency(latency_s)
        return results

    def mark(self, mark: Mark) -> None:
        """Note the onset of a seizure. A second mark at the same time replaces the first."""
        onset_s = self.now_s if mark.onset_s is None else mark.onset_s
        others = [pair for pair in self.record.marks if pair[0] != onset_s]
        self.record.marks = [*others, (onset_s, mark.duration_s)][-_MOST_MARKS:]
        self._delays, self.changed = None, True

    def unmark(self, onset_s: float) -> None:
        """Take a mark back."""
        others = [pair for pair in self.record.marks if abs(pair[0] - onset_s) > 1e-3]
        if len(others) == len(self.record.marks):
            raise NotFoundError(f"stream {self.id!r} has no mark at {onset_s:g} s; its 'delays' list them")
        self.record.marks = others
        self._delays, self.changed = None, True

    def watch(self, now: float) -> None:
        """Check the signal against a monotonic clock. Call it several times a second."""
        settings = self._context.settings
        silent_s = now - self.heard_at
        if self.record.ended:
            if silent_s > REJOIN_S:
                self.history = self.detector = None
        elif silent_s < settings.signal_lost_s:
            if self._clips:
                self._follow_clips()
            if self.lag_s > settings.behind_s or self._behind_since is not None or self.faults.active:
                self._watch_lag(now)
        elif "signal_lost" not in self.faults.active:
            if self._has_had_samples or silent_s > max(_FIRST_SAMPLE_S, settings.signal_lost_s):
                self._lose()
        elif self._clips and silent_s > REJOIN_S:
            self._finish_clips()

    def interrupt(self, why: str) -> None:
        """Stop following a seizure in progress, without calling it over."""
        if self.seizures.interrupt(why, at_s=self.now_s):
            self._seizure_changed()
        if (alert := self.faults.active.get("suspect")) and self._suspect.interrupt(at_s=self.now_s):
            self._suspect_ended(alert)

    def fail(self) -> None:
        """Give up a detector that has raised an error. The next connection brings a new one."""
        self.detector = None
        self.trouble = "the service could not judge it; see its log"
        self._lose()

    def end(self, reason: str) -> None:
        """Finish the run in good order."""
        self.suspend(reason)
        self.interrupt(reason)
        self.faults.clear_all(at_s=self.now_s)
        self.record.ended = self.changed = True

    def suspend(self, reason: str) -> None:
        """Let go of the feed and finish the clips, leaving the alerts to whoever carries the run on."""
        feed, self.feed = self.feed, None
        if feed is not None:
            feed.stop(reason)
        self._finish_clips()

    def _realign(self, first: int, samples: Samples) -> tuple[int, Samples]:
        if first < self.next_sample:
            repeated = min(self.next_sample - first, len(samples))
            self.tally.repeated += repeated
            return first + repeated, samples[repeated:]
        if self.tally.received and len(samples):
            self.tally.gaps += 1
            self.tally.lost += first - self.next_sample
            self.rate.reset()
            for clip in self._clips:
                clip.flush()
        return first, samples

    def _judge(self, result: EpochResult, detector: Detector, history: History) -> None:
        self.latest = result
        self._context.hub.publish(self.id, result)
        self.trend.push(result)
        self._quality.push(result)
        self._drift.push(result)
        self._judge_seizure(result, detector, history)
        if (result.suspect and not self.seizures.active) or "suspect" in self.faults.active:
            self._judge_suspect(result, history)

    def _judge_suspect(self, result: EpochResult, history: History) -> None:
        before = self.faults.active.get("suspect")
        start_s = clip_start(history, result.end_s) / history.signal.rate_hz
        if self._suspect.push(result, model=self.record.model, clip_start_s=start_s):
            if before is None:
                self._begin_clip(self.faults.active["suspect"], history, result.end_s)
            else:
                self._suspect_ended(before)

    def _suspect_ended(self, alert: Alert) -> None:
        self.record.suspect_until_s, self.changed = self._suspect.told_until_s, True
        for clip in self._clips:
            if clip.alert_id == alert.id:
                clip.alarm_fell(self._suspect.told_until_s)

    def _begin_clip(self, alert: Alert, history: History, alarm_s: float) -> None:
        most = self._context.settings.max_clip_mb * MEGABYTE
        self._clips.append(
            ClipRecorder(self._context.clips, history, alert_id=alert.id, alarm_s=alarm_s, max_bytes=most)
        )

    def _keep_pace(self, rate_hz: float) -> None:
        record = self.record
        if record.replay or (record.lsl and record.lsl.replay):
            self.faults.clear("rate", at_s=self.now_s)
        elif pace := self._pace.push(self.now_s, self.heard_at, busy_s=time.monotonic() - self.heard_at):
            judge_pace(self.faults, pace.ratio, steady=pace.steady, nominal_hz=rate_hz, at_s=self.now_s)

    def _judge_seizure(self, result: EpochResult, detector: Detector, history: History) -> None:
        if not (result.alarm or self.seizures.active):
            return
        before = self.seizures.alert
        start_s = clip_start(history, result.end_s) / history.signal.rate_hz
        if self.seizures.push(result, threshold=detector.threshold, model=self.record.model, clip_start_s=start_s):
            alert = self.seizures.alert
            if alert is not None and (before is None or before.id != alert.id):
                self._begin_clip(alert, history, result.end_s)
            self._seizure_changed()

    def _seizure_changed(self) -> None:
        alert = self.seizures.alert
        if alert is None or alert.alarm_s is None:
            return
        others = [pair for pair in self.record.alarms if pair[0] != alert.alarm_s]
        self.record.alarms = [*others, (alert.alarm_s, alert.end_s)][-_MOST_MARKS:]
        self._delays, self.changed = None, True
        for clip in self._clips:
            if clip.alert_id == alert.id:
                clip.alarm_fell(alert.end_s)

    def _follow_clips(self) -> None:
        for clip in self._clips:
            clip.push()
        self._clips = [clip for clip in self._clips if not clip.finished]

    def _finish_clips(self) -> None:
        while self._clips:
            self._clips.pop().finish()

    def _lose(self) -> None:
        self.lag_s, self._behind_since = 0.0, None
        self.rate.reset()
        connected = self.feed is not None and self.feed.connected
        why = self.trouble or ("the sender has no new samples" if connected else "the sender has gone")
        self.faults.report("signal_lost", f"Signal lost: {why}", at_s=self.now_s)
        self.faults.clear("falling_behind", at_s=self.now_s)
        self.interrupt("the signal was lost")
        for clip in self._clips:
            clip.flush()

    def _regain(self, at_s: float) -> None:
        self._has_had_samples = True
        self.faults.clear("signal_lost", at_s=at_s)
        self._quality.excuse_gap(until_s=at_s)

    def _watch_lag(self, now: float) -> None:
        limit_s = self._context.settings.behind_s
        if self.lag_s <= limit_s:
            self._behind_since = None
            if self.lag_s < limit_s / 2:
                self.faults.clear("falling_behind", at_s=self.now_s)
        elif self._behind_since is None:
            self._behind_since = now
        # Against the latest sample, not the clock: the lag of a burst that has been worked off is stale.
        elif self.heard_at - self._behind_since >= _BEHIND_FOR_S:
            message = f"Falling behind: results are {self.lag_s:.0f} s late"
            self.faults.report("falling_behind", message, at_s=self.now_s)
