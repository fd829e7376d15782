"""Breaks, pauses and backlogs on one bed, under a clock that the test moves."""

import time
from datetime import UTC, datetime
from unittest.mock import Mock

import numpy as np
import pytest

import ictus
from ictus_service.alerts.log import AlertLog
from ictus_service.ledger.book import Ledger
from ictus_service.schemas.stays import Pause
from ictus_service.schemas.streams import Signal
from ictus_service.settings import settings_from
from ictus_service.streams import account, arrival, course, live, timeline, watching
from ictus_service.streams.context import Context
from ictus_service.streams.epochs import EpochHub
from ictus_service.streams.fitted import Fitted
from ictus_service.streams.history import History
from ictus_service.streams.keeper import snapshot
from ictus_service.streams.record import StreamRecord
from ictus_service.streams.status import state_of
from ictus_service.streams.stay import Stay, new_admission

RATE = 400


class Bed:
    """A live stream without a disk. It is also that stream's clock."""

    def __init__(self, folder, model, channels):
        self.now, self.model, self.recorded = time.time(), model, {}
        self.signal = Signal(model="patient", rate_hz=RATE, channels=list(channels), unit="uV")
        log, ledger = AlertLog(Mock(), folder / "last-seq", node="n"), Ledger(Mock(), pytest.fail)
        settings = settings_from(state=folder, long_break_s=20)
        self.context = Context(settings, log, EpochHub(), ledger, Mock(write=self._write), Mock(), Mock())

    def time(self):
        return self.now

    monotonic = time

    def open(self, record):
        self.stream = live.LiveStream(record, self.context)
        self.stream.take_up()
        self.stream.describe(*self._fit())
        self.stream.connect(Mock(), replay=False)

    def send(self, samples, *, pace=1.0):
        for start in range(0, len(samples), RATE):
            self.now += 1 / pace
            self.stream.push(self.stream.next_sample, samples[start : start + RATE])
            watching.watch(self.stream, self.now)

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            watching.watch(self.stream, self.now)

    def pause(self, seconds):
        started_at, ends_at = (datetime.fromtimestamp(self.now + later, UTC) for later in (0, seconds))
        course.begin_pause(self.stream, Pause(started_at=started_at, ends_at=ends_at, reason="Shower", by="nurse"))

    def turn_over(self, patient):
        stay = Stay(admission=new_admission("bed", patient), model="patient", vacant=patient is None)
        course.change_stay(self.stream, stay, *self._fit())
        stay.admission.admitted_at = datetime.fromtimestamp(self.now, UTC)
        return stay.admission.id

    def shows(self):
        return state_of(self.stream), list(self.stream.faults.active)

    def seconds_of(self, admission):
        self.stream.flush()
        return sorted(self.recorded.get(admission, []))

    def _fit(self):
        detector = self.model.detector(rate_hz=RATE, channels=self.signal.channels)
        return History(self.signal), Fitted.of(self.model, detector)

    def _write(self, track, first, samples):
        self.recorded.setdefault(track.admission, []).extend(range(first // RATE, (first + len(samples)) // RATE))


@pytest.fixture(scope="module")
def calm(patient):
    return patient.record(100, [], take=3)


@pytest.fixture
def bed(tmp_path, monkeypatch, model_path, patient, calm):
    """One that has been quiet for 5 s."""
    made = Bed(tmp_path, ictus.load_model(model_path), patient.info.channels)
    for module in (live, course, watching, arrival, timeline, account):
        monkeypatch.setattr(module, "time", made)
    made.open(StreamRecord(id="bed", model="patient", stay=Stay(admission=new_admission("bed", "A"), model="patient")))
    made.send(calm[: 5 * RATE])
    assert made.shows() == ("quiet", [])
    return made


ASKS, QUIET = ("unjudged", ["identity"]), ("quiet", [])


@pytest.mark.parametrize(
    ("value", "seconds", "pace", "shown"),
    [(0, 25, 1, ASKS), (np.nan, 25, 1, ASKS), (0, 25, 100, ASKS), (0, 10, 1, QUIET)],
)
def test_samples_that_are_nobodys_do_not_hide_a_long_break(bed, calm, value, seconds, pace, shown):
    bed.send(np.full_like(calm[: seconds * RATE], value), pace=pace)
    bed.send(calm[: 10 * RATE], pace=pace)
    assert bed.shows() == shown


@pytest.mark.parametrize(
    ("before_s", "pauses_s", "after_s", "shown"),
    [(25, [1], 0, ASKS), (12, [60], 12, ASKS), (5, [60], 5, QUIET), (0, [60, 60], 0, QUIET)],
)
def test_pause_excuses_only_its_own_part_of_a_break(bed, calm, before_s, pauses_s, after_s, shown):
    bed.wait(before_s)
    for seconds in pauses_s:
        bed.pause(seconds)
        bed.wait(seconds - 1)
    bed.wait(2 + after_s)
    bed.send(calm[: 8 * RATE])
    assert bed.shows() == shown


@pytest.mark.parametrize("how", ["pause", "end"])
@pytest.mark.parametrize(("cause", "gone_after_s"), [("rate", 30), ("drift", 95)])
def test_doubt_lasts_until_it_is_measured_to_have_gone(bed, calm, how, cause, gone_after_s):
    bed.stream.faults.report(cause, "Measured")
    if how == "pause":
        bed.pause(1)
        assert bed.shows() == ("paused", [])
        bed.send(calm[: 2 * RATE])
    else:
        course.end(bed.stream, "a new run has begun")
        bed.open(StreamRecord(id="bed", model="patient", stay=bed.stream.record.stay))
    bed.send(calm[: 5 * RATE])
    assert bed.shows() == ("unjudged", [cause])
    bed.send(calm[5 * RATE : (5 + gone_after_s) * RATE])
    assert bed.shows() == QUIET


def test_backlog_goes_to_the_stay_that_it_was_taken_in(bed, minute, calm):
    first = bed.stream.record.stay.admission.id
    bed.wait(15)
    bed.turn_over(None)
    bed.wait(5)
    second = bed.turn_over("B")
    bed.wait(4)
    bed.send(np.concatenate([minute[25 * RATE : 45 * RATE], calm[: 4 * RATE]]), pace=100)
    assert (bed.seconds_of(first), bed.seconds_of(second)) == (list(range(20)), list(range(25, 29)))
    assert (bed.stream.tally.lost, bed.stream.seizures.alert, bed.shows()) == (5 * RATE, None, QUIET)
    assert [run.start_s for run in bed.context.ledger.runs(second)] == [25]


def test_sender_that_stood_still_over_an_admission_is_soon_judged(bed, calm):
    bed.wait(600)
    second = bed.turn_over("B")
    bed.send(calm[: 8 * RATE])
    assert (bed.seconds_of(second), bed.shows()) == (list(range(8, 13)), QUIET)


@pytest.mark.parametrize(("lost_before_s", "alerts"), [(0, False), (20, True)])
def test_paused_signal_that_is_sent_after_a_crash_raises_nothing(bed, minute, calm, lost_before_s, alerts):
    bed.wait(lost_before_s)
    bed.pause(21)
    saved = snapshot(bed.stream).model_copy(deep=True)
    bed.now += 30
    bed.open(saved)
    bed.wait(1)
    bed.send(np.concatenate([minute[25 * RATE : 45 * RATE], calm[: 10 * RATE]]), pace=100)
    assert (bed.stream.seizures.alert is not None, bed.stream.latest.end_s) == (alerts, 35)


def test_unplugging_a_discharged_patient_is_no_fault_but_losing_the_next_signal_is(bed, calm):
    bed.turn_over(None)
    bed.send(calm[: 5 * RATE])
    bed.wait(30)
    assert bed.shows() == ("waiting", [])
    bed.send(calm[: 2 * RATE])
    bed.wait(3)
    assert state_of(bed.stream) == "no_signal"


def test_signal_that_goes_on_long_after_a_discharge_is_missed(bed, calm):
    bed.turn_over(None)
    bed.send(calm[: 25 * RATE])
    bed.wait(3)
    assert bed.shows() == ("no_signal", ["signal_lost"])
