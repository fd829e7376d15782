"""Rules of time and failure that a running server reaches only slowly, or never."""

import asyncio
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_models.detector import Detector
from ictus_models.results import EpochResult
from ictus_service.alerts.log import PAGE, AlertLog
from ictus_service.alerts.seizures import SeizureRule
from ictus_service.schemas.streams import Signal
from ictus_service.server import running
from ictus_service.settings import settings_from
from ictus_service.streams.history import History
from ictus_service.streams.meters import LagMeter, RateMeter
from tests.support.alert_log import opened_log
from tests.support.lsl import amplifier, unique
from tests.support.server import Server, until


@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 3, 50, 400]), st.integers(1, 10)), min_size=1, max_size=80))
def test_history_holds_the_latest_samples_in_their_places(gaps_and_lengths):
    history, written, position = History(Signal(model="m", rate_hz=10, channels=["A"], unit="mV")), set(), 7
    for gap, length in gaps_and_lengths:
        indexes = range(position + gap, position := position + gap + length)
        history.write(indexes[0], np.array(indexes, np.float32)[:, None])
        written.update(indexes)
    wanted = [1000 * index if index in written else np.nan for index in range(history.start, position)]
    np.testing.assert_array_equal((history.read(history.start, history.stop) * history.scales)[:, 0], wanted)
    assert not any(position - 300 <= index < history.start for index in written)


@pytest.mark.parametrize("skew_s", [-7200, -5, 0, 5, 7200])
def test_another_machines_clock_is_no_lag_but_a_growing_delay_is(skew_s):
    meter, start = LagMeter(same_clock=False), 1.8e9
    assert max(meter.push(start + n * 0.9999 - skew_s, start + n) for n in range(0, 86_400, 10)) == 0
    assert meter.push(start + 86_390 * 0.9999 - skew_s, start + 86_394) == pytest.approx(4, abs=0.01)
    assert meter.push(math.nan, start) == 0


@pytest.mark.parametrize("true_hz", [400.0, 399.61])
def test_slow_start_and_stalls_do_not_pass_for_another_rate(true_hz):
    meter, delays_s = RateMeter(), np.random.default_rng(0).exponential(0.01, 1800)
    delays_s[:5] = delays_s[-5:] = [0.5, 0.4, 0.3, 0.2, 0.1]
    for frame, delay_s in enumerate(delays_s, start=1):
        meter.push(40 * frame, 40 * frame / true_hz + delay_s, nominal_hz=400)
    assert meter.rate_hz == pytest.approx(true_hz, abs=0.02)
    assert (meter.warning(400) is None) == (true_hz == 400)


@pytest.mark.parametrize("chunk_s", [2, 4, 10])
def test_long_chunks_that_come_as_several_frames_do_not_pass_for_another_rate(chunk_s):
    meter, rates_hz = RateMeter(), []
    for second in range(60):
        meter.push(400 * (second + 1), (second // chunk_s + 1) * chunk_s + second % chunk_s / 1000, nominal_hz=400)
        rates_hz.append(meter.rate_hz)
    assert rates_hz[-1] is not None
    assert all(rate_hz == pytest.approx(400, abs=0.1) for rate_hz in filter(None, rates_hz))


def with_log(folder, scenario):
    """Run `scenario(log)`, and return every event's state."""

    async def run():
        async with opened_log(folder) as (log, _):
            scenario(log)
            await log.settle()
            events, cursor = [], 0
            while cursor < log.seq:
                page, cursor = await log.events_after(cursor)
                events += page
        assert [event.seq for event in events] == list(range(1, log.seq + 1))
        return [event.change_id.split("-")[1] for event in events]

    return asyncio.run(run())


def push(rule, end_s, p_ictal, alarm):
    rule.push(EpochResult(end_s, p_ictal, None, alarm, score=p_ictal), threshold=0.5, model="m", clip_start_s=0)


@pytest.mark.parametrize(("back_at_s", "then"), [(70, "resumed"), (90, "raised")])
def test_alarm_soon_after_an_interruption_is_the_same_seizure(tmp_path, back_at_s, then):
    def scenario(log):
        rule = SeizureRule(log, stream="s", run="r", prolonged_s=300)
        push(rule, 10, 0.9, True)
        rule.interrupt("the signal was lost", at_s=20)
        push(rule, 21, 0.1, True)
        push(rule, back_at_s, 0.9, True)

    assert with_log(tmp_path, scenario) == ["raised", "interrupted", then]


def test_samples_that_are_sent_again_raise_no_second_alert(tmp_path):
    def scenario(log):
        rule = SeizureRule(log, stream="s", run="r", prolonged_s=300)
        push(rule, 10, 0.9, True)
        push(rule, 40, 0.1, False)
        rule = SeizureRule(log, stream="s", run="r", prolonged_s=300, last=rule.alert)
        for end_s, p_ictal, alarm in [(25, 0.9, True), (40.25, 0.1, True), (40.5, 0.1, False), (50, 0.9, True)]:
            push(rule, end_s, p_ictal, alarm)
        assert rule.alert.alarm_s == 50

    assert with_log(tmp_path, scenario) == ["raised", "ended", "raised"]


def test_reader_far_behind_gets_every_event_from_the_disk(tmp_path):
    def scenario(log):
        rule = SeizureRule(log, stream="s", run="r", prolonged_s=300)
        for second in range(3 * PAGE):
            push(rule, second, 0.9, second % 2 == 0)

    assert with_log(tmp_path, scenario) == ["raised", "ended"] * (3 * PAGE // 2)


def test_detector_that_fails_is_reported_and_replaced(tmp_path, monkeypatch, patient, minute):
    works = Detector.push

    def push_or_fail(self, samples, **options):
        if np.any(samples == 12345):
            raise ZeroDivisionError
        return works(self, samples, **options)

    monkeypatch.setattr(Detector, "push", push_or_fail)
    poison = np.full((40, 8), 12345, np.float32)
    with (
        amplifier(name := unique("amp"), patient.info.channels) as amp,
        running(settings_from(state=tmp_path, port=0, lsl=[f"{name}=adaptive"], signal_lost_s=60)) as url,
    ):
        server = Server(tmp_path)
        server.url = url
        with server.events() as events:
            with server.ingest("bed", patient.info, model="adaptive") as sender:
                assert sender.send(poison).next()["fatal"]
            assert "could not judge" in events.next(stream="bed", cause="signal_lost")["message"]
            with server.ingest("bed", patient.info, model="adaptive") as sender:
                sender.send(minute, 0, 400)
                events.next(stream="bed", state="ended")
            amp.wait().push(poison)
            events.next(stream=name, cause="signal_lost")
            until(lambda: amp.push(minute, 0, 40) and events.drain(0.1).having(stream=name, state="ended"))


def test_subscriber_that_cannot_be_served_is_closed_rather_than_left_silent(tmp_path, monkeypatch):
    monkeypatch.setattr(AlertLog, "events_after", lambda *_: 1 / 0)
    with running(settings_from(state=tmp_path, port=0)) as url:
        server = Server(tmp_path)
        server.url = url
        with server.events(after=5) as events:
            assert events.next(type="error")["fatal"]
