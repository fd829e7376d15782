"""One run of one stream: samples in; epochs, alerts and the record out. Nothing here waits for anything."""

import math
import time

from ictus_models.detector import Detector
from ictus_models.results import EpochResult
from ictus_service.alerts.doubts import DOUBTS
from ictus_service.archive.clips import clip_of
from ictus_service.errors import ConflictError
from ictus_service.ledger.documents import StoredMark
from ictus_service.schemas.alerts import Alert, Cause
from ictus_service.schemas.stays import EventKind, Unmonitored
from ictus_service.schemas.streams import Delays
from ictus_service.streams import blanking
from ictus_service.streams.account import Account
from ictus_service.streams.arrival import Arrival
from ictus_service.streams.context import Context, Feed
from ictus_service.streams.decisions import enter_decision
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.judging import Judge
from ictus_service.streams.meters import Tally
from ictus_service.streams.overdue import Latecomers
from ictus_service.streams.record import Overdue, StreamRecord
from ictus_service.streams.recorder import Recorder
from ictus_service.streams.shadow import ShadowRun
from ictus_service.streams.stay import Stay
from ictus_service.streams.timeline import Timeline
from ictus_service.streams.verdicts import Tell, Verdicts
from ictus_signals.stream import Samples


class LiveStream:
    """A run. It has no detector until `describe` gives it one; `last_seizure` is from an earlier process.

    Making it changes nothing outside it. From `take_up` on, it accounts for the bed's time. `course` pauses and
    ends it, and `watching` notices its silence.
    """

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
        self.fitted: Fitted | None = None
        self.history: History | None = None
        self.recorder: Recorder | None = None
        self.latest: EpochResult | None = None
        self.arrival = Arrival(record, context)
        self.tally = Tally()
        self.account = Account(record, context.ledger)
        self.shadow = ShadowRun(record, context)
        self.context = context
        self._delays: Delays | None = None
        self.latecomers = Latecomers(record, context)
        self._verdicts = Verdicts(record, context, self.account, on_change=self._note_change)
        self.trend = self._verdicts.trend
        self.has_had_samples = record.next_sample > 0 or last_seizure is not None
        self._start_judging(last_seizure)

    @property
    def detector(self) -> Detector | None:
        """What judges it."""
        return self.fitted.detector if self.fitted else None

    @property
    def now_s(self) -> float:
        """The stream time of the latest sample."""
        return self.record.seconds(self.next_sample)

    @property
    def reached(self) -> int:
        """`next_sample`, but not going back while history is sent again after a restart."""
        return max(self.next_sample, self.record.next_sample)

    @property
    def reached_s(self) -> float:
        """The same as a stream time."""
        return self.record.seconds(self.reached)

    @property
    def delays(self) -> Delays:
        """The run's alarms against its marks."""
        if self._delays is None:
            self._delays = self.record.delays(self._marks())
        return self._delays

    @property
    def doubt(self) -> Cause | None:
        """Why a calm epoch is no promise. Suspect signal counts until somebody has seen its alert."""
        if any(alert.admission == self.record.stay.admission.id for alert in self.context.log.suspects.values()):
            return "suspect"
        return next((cause for cause in DOUBTS if cause in self.faults.active), self.judge.quality.doubt)

    @property
    def idle_reason(self) -> Unmonitored:
        """Why the bed's time is unmonitored until an epoch is judged."""
        if self.record.stay.pause is not None:
            return "paused"
        return "ended" if self.record.ended else "no_signal" if "signal_lost" in self.faults.active else "waiting"

    def begin_stay(self, stay: Stay) -> None:
        """Count on for another stay, with no detector and nothing of the last stay's alerts."""
        self.next_sample = self.reached
        self.record.begin_stay(stay, first_sample=self.next_sample)
        self.release()
        self.has_had_samples = False
        self._start_judging(None)
        self.faults.active.clear()  # in a cluster, the log may not have heard yet that they have ended
        self.take_up()

    def take_up(self) -> None:
        """Become the bed's stream."""
        self.arrival.hear()
        self.account.open(self.idle_reason, at_s=self.now_s)

    def connect(self, feed: Feed, *, replay: bool) -> None:
        """Take samples from a websocket, even if the run had ended."""
        if self.record.ended or not self.tally.received:
            self.arrival.hear()
        self.feed, self.trouble, self.record.ended, self.record.replay = feed, None, False, replay
        self.latecomers.close()
        if self.account.reason == "ended":
            self.account.switch("waiting")

    def describe(self, history: History, fitted: Fitted | None) -> None:
        """Start on a signal with a new detector and an empty history."""
        context, record = self.context, self.record
        if self.fitted is not None:
            self.interrupt("the detector was started afresh")
        if self.recorder is not None:
            self.recorder.finish()
        record.signal, self.history, self.latest = history.signal, history, None
        place = {"admission": record.stay.admission.id, "run_id": record.run_id}
        self.recorder = Recorder(context.recordings, history, context.settings, **place)
        events: list[Alert | StoredMark] = [*self._marks(), *filter(None, [self.seizures.alert])]
        for event in events:
            self.recorder.want(event.id, *clip_of(event))
        self.judge.drift.start_afresh()
        self.use(fitted)

    def use(self, fitted: Fitted | None) -> None:
        """Let another detector take over, or none."""
        self.fitted, self.changed = fitted, True
        self.record.name_model(fitted.model if fitted else self.record.stay.model)
        self.faults.clear("model", at_s=self.now_s)
        self.tune_detector()

    def tune_detector(self) -> None:
        """Give the detector what is set for the stay."""
        if self.fitted is not None:
            self.fitted.tune(self.record)

    def blank(self, start_s: float | None, duration_s: float | None) -> tuple[float, float]:
        """Judge and learn nothing from a stream time or from now, for `max_blank_s` at most. Return the span."""
        most_s = self.context.settings.max_blank_s
        duration_s = most_s if duration_s is None else min(duration_s, most_s)
        if start_s is None:
            # The samples of this moment are still with the sender.
            start_s, waiting_s = self.reached_s, 0.0 if self.record.is_replay else min(self.arrival.waiting_s, most_s)
            start_s, duration_s = (start_s, duration_s + waiting_s) if duration_s else (start_s + waiting_s, 0.0)
        blanking.blank(self.record, self.account, start_s, duration_s, reached=self.next_sample)
        self.changed = True
        return start_s, start_s + duration_s

    def push(self, first: int, samples: Samples, *, sent_at: float = math.nan, tell: Tell | None = None) -> None:
        """Take a second of samples at most. `sent_at` is a Unix time on this clock."""
        history, fitted, recorder = self.history, self.fitted, self.recorder
        if history is None or fitted is None or recorder is None:
            raise ConflictError(f"stream {self.id!r} has no detector; connect again")
        if first != self.next_sample:
            first, samples = self._realign(first, samples, recorder)
        if not len(samples):
            return
        self.arrival.hear()
        now, rate_hz = time.time(), history.signal.rate_hz
        if self.record.overdue is not None:
            first, samples = self._set_aside(first, samples, self.record.overdue)
            if not len(samples):
                return
        if "signal_lost" in self.faults.active or not self.has_had_samples or self._verdicts.presence.is_newcomer(now):
            self._regain(first / rate_hz, now)
        # A gap at the start of a run is only where its count begins, and one after a pause was expected.
        since = self.next_sample if self.next_sample > self.record.blind_until else max(first, self.record.blind_until)
        history.write(first, samples)
        self.next_sample = history.stop
        self.tally.received += len(samples)
        self.arrival.note_frame(len(samples) / rate_hz)
        self.account.ahead_s += self.timeline.push(first / rate_hz, history.stop / rate_hz, now)
        if self.record.stay.pause is None:
            self._verdicts.presence.blank_s += max(history.stop - since, 0) / rate_hz
            results = self._verdicts.detect(first, samples, fitted, history, self.judge, now=now, tell=tell)
            self.latest = results[-1] if results else self.latest
            self.arrival.keep_pace(self.faults, rate_hz, at_s=self.now_s)
            self.shadow.push(history, self.timeline)
        else:
            results = self._verdicts.pass_by(first, history.stop, rate_hz, tell=tell)
        # Copying a dense block takes a while, so a short frame with results leaves that to the next frame.
        recorder.push(busy=bool(results) and 4 * len(samples) <= rate_hz)
        if results:
            self.arrival.note_results(sent_at)

    def mark_changed(self, mark: StoredMark) -> None:
        """Hear of a mark on this bed."""
        if mark.run_id == self.record.run_id:
            self._delays = None
            if self.recorder is not None and not mark.withdrawn:
                self.recorder.want(mark.id, *clip_of(mark))

    def note(self, kind: EventKind, *, by: str | None) -> None:
        """Enter a decision in the stay's history."""
        self.changed = True
        enter_decision(self.context.ledger, self.record, kind, by=by, at_s=self.reached_s)

    def interrupt(self, why: str) -> None:
        """Stop following a seizure in progress, without calling it over."""
        self.judge.interrupt(why, at_s=self.now_s)
        self.shadow.interrupt()

    def release(self) -> None:
        """Give back the memory of the signal, which can be 100 MB, without waiting for the garbage collector."""
        self.history = self.fitted = self.recorder = None
        self.shadow.stop()

    def flush(self) -> None:
        """Bring the recording and the run's clock up to the latest sample."""
        self.timeline.settle()
        if self.recorder is not None:
            self.recorder.flush()

    def open_spell(self, now: float) -> list[str]:
        """Return the JSON of the spell that the ledger has yet to get, up to a Unix time."""
        self.changed |= self.account.tick(now)
        return [spell.model_dump_json()] if (spell := self.account.spell()) else []

    def _start_judging(self, last_seizure: Alert | None) -> None:
        context, prolonged_s = self.context, self.context.settings.prolonged_s
        self.judge = Judge(
            self.record, context.log, prolonged_s=prolonged_s, last_seizure=last_seizure, on_clip=self._clip_changed
        )
        self.faults, self.seizures = self.judge.faults, self.judge.seizures
        self.timeline = Timeline(self.record, context.ledger, node=context.log.node)
        self.latest = self._delays = None

    def _marks(self) -> list[StoredMark]:
        return self.context.ledger.marks(self.record.stay.admission.id, self.record.run_id)

    def _clip_changed(self, alert_id: str, start_s: float, stop_s: float) -> None:
        self._delays, self.changed = None, True
        if self.recorder is not None:
            self.recorder.want(alert_id, start_s, stop_s)

    def _set_aside(self, first: int, samples: Samples, overdue: Overdue) -> tuple[int, Samples]:
        """Keep overdue samples from the detector, and return those that are this stay's."""
        record, count = self.record, self.latecomers.count(first, len(samples), self.arrival.heard_at)
        if count:
            record.blind_until = max(first + count, record.blind_until)
        if not count or overdue.stay is None:
            return first, samples
        self.tally.received += count
        self.tally.lost += self.latecomers.file(first, samples[:count])
        self.next_sample = record.first_sample = first + count
        return first + count, samples[count:]

    def _realign(self, first: int, samples: Samples, recorder: Recorder) -> tuple[int, Samples]:
        if first < self.next_sample:
            repeated = min(self.next_sample - first, len(samples))
            self.tally.repeated += repeated
            return first + repeated, samples[repeated:]
        if self.tally.received and len(samples):
            self.tally.gaps += 1
            self.tally.lost += first - self.next_sample
            self.arrival.rate.reset()
            recorder.flush()
            if self.account.reason is None:
                self.changed |= self.account.switch("gap", ago_s=self.arrival.silent_s)
        return first, samples

    def _note_change(self) -> None:
        self.changed = True

    def _regain(self, at_s: float, now: float) -> None:
        if self._verdicts.presence.is_newcomer(now):
            self.record.stay.vacant = self.record.stay.trailing = False
        self.has_had_samples = self.changed = True
        self.faults.clear("signal_lost", at_s=at_s)
        self.judge.quality.excuse_gap(until_s=at_s)
