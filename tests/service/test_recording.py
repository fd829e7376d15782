"""The recording: exact, within its limits, and never in an alert's way."""

import asyncio
import io
import math
import shutil
import tempfile
import threading
import time
from datetime import UTC, datetime
from pathlib import Path

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ictus
from ictus.sdk import Client, RefusedError
from ictus_service.archive import reading, recordings
from ictus_service.archive.blocks import Layout, Source
from ictus_service.archive.recordings import Recordings, Track
from ictus_service.archive.shelf import Hold
from ictus_service.ledger.documents import Run
from ictus_service.schemas.streams import Signal
from ictus_service.server import running
from ictus_service.settings import MEGABYTE, settings_from
from ictus_service.streams.history import History
from ictus_service.streams.recorder import Recorder
from ictus_service.streams.timeline import RunClock
from ictus_signals.intervals import united
from ictus_signals.stream import Seizure, StreamInfo
from tests.support.server import Server
from tests.support.stays import exact

LAYOUT = Layout(rate_hz=100, channels=("A", "B"), units=("uV", "uV"))


def any_bits(seed, shape):
    """Every kind of float32: infinities, both zeros, and NaNs with all their payloads."""
    bits = np.random.default_rng(seed).integers(0, 2**32, shape, np.uint32)
    bits[::7] |= 0x7F800000
    return bits.view(np.float32)


def assert_same_bits(read, sent, was_sent):
    np.testing.assert_array_equal(read["present"], was_sent)
    np.testing.assert_array_equal(read["samples"].view(np.uint32)[was_sent], sent.view(np.uint32)[was_sent])


@given(
    st.lists(st.tuples(st.sampled_from([0] * 6 + [3, 500, -1]), st.integers(1, 90)), min_size=1, max_size=25),
    st.integers(0, 99),
)
def test_what_is_read_is_what_was_written_through_gaps_and_torn_files(steps, seed):
    """A gap of -1 is a crash, which cuts the last file anywhere in its last block. The sender then repeats 3 s."""
    sent, was_sent = any_bits(seed, (15_000, 2)), np.zeros(15_000, bool)

    async def scenario(folder):
        settings = settings_from()

        def start():
            store, history = (
                Recordings(folder, settings, pytest.fail),
                History(Signal(model="m", rate_hz=10, channels=["A", "B"])),
            )
            store.start()
            return store, history, Recorder(store, history, settings, admission="a", run_id="r")

        def send(indexes):
            for index in indexes:
                if index != history.stop:
                    recorder.flush()
                history.write(index, sent[index : index + 1])
                recorder.push(busy=False)

        (store, history, recorder), position = start(), 0
        for gap, length in steps:
            if gap < 0:
                store.finish(recorder._track)
                paths = await store.locate("r", 0, math.inf)
                await store.close()
                if paths and recorder._track.queued:
                    paths[-1].write_bytes(paths[-1].read_bytes()[: -1 - seed % 30])
                store, history, recorder = start()
                send(np.flatnonzero(was_sent)[-30:].tolist())
            position += max(gap, 0)
            send(range(position, position + length))
            was_sent[position : (position := position + length)] = True
        recorder.finish()
        paths = await store.locate("r", 0, math.inf)
        await store.close()
        return reading.read([reading.Window("r", Source(paths, []), 0, math.inf, True)], max_bytes=math.inf), position

    with tempfile.TemporaryDirectory() as folder:
        stretch, stop = asyncio.run(scenario(Path(folder)))
    assert_same_bits(stretch._asdict(), sent[:stop], was_sent[:stop])


def test_service_reads_back_what_was_sent_with_gaps_nans_repeats_and_kills(tmp_path, patient):
    random, sent = np.random.default_rng(14), patient.record(240, [], take=5)
    for start in random.integers(0, len(sent), 20):
        sent[start : start + random.integers(1, 900), random.integers(8) :] = np.nan
    was_sent = np.repeat(random.random(len(sent) // 160) > 0.05, 160)
    was_sent[[*range(160), *range(-160, 0)]] = True
    with Server(tmp_path) as server, Client(server.url) as client:
        for stop in (*sorted(160 * random.integers(100, 500, 2)), len(sent)):
            with server.ingest("bed", patient.info, model="adaptive", run="one") as sender:
                for first in range(sender.ready["next_sample"] // 160 * 160, stop, 160):
                    for start in [first, *[max(first - 160 * random.integers(3), 0)] * (random.random() < 0.1)]:
                        if was_sent[start]:
                            sender.send(sent, start, start + 160)
                if stop < len(sent):
                    sender.sync()
                    server.kill()
                    server.start()
                else:
                    sender.end()
        assert_same_bits(exact(client, "bed"), sent, was_sent)
        assert_same_bits(exact(client, "bed", 61.5, 190), sent[24_600:76_000], was_sent[24_600:76_000])


def with_store(folder, scenario, **settings):
    async def run():
        faults = []
        store = Recordings(folder, settings_from(**settings), faults.append)
        store.start()
        try:
            return await scenario(store, faults)
        finally:
            await store.close()

    return asyncio.run(run())


async def fill(store, minutes):
    """About 48 kB a minute."""
    track = Track("a", "r", LAYOUT)
    for second in range(60 * minutes):
        store.write(track, 100 * second, any_bits(second, (100, 2)))
    store.finish(track)


async def minutes_kept(store):
    return sorted({int(block.start_s // 60) for block in Source(await store.locate("r", 0, math.inf), []).blocks()})


def test_oldest_signal_goes_first_and_held_signal_last(tmp_path):
    async def scenario(store, faults):
        store.hold("alert", Hold("r", 70, 110, time.time()))
        store.hold("expired", Hold("r", 130, 170, time.time() - 31 * 86_400))
        store.expire()
        await fill(store, 10)
        return await minutes_kept(store), faults

    async def later(store, faults):
        store.hold("alert", Hold("r", 70, 110, time.time()))
        store.expire()
        return await minutes_kept(store)

    assert with_store(tmp_path, scenario, recording_mb=0.17, clips_mb=0.06) == ([1, 7, 8, 9], [])
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.blocks")) <= 0.23 * MEGABYTE
    assert with_store(tmp_path, later, recording_hours=1e-9) == [1]
    assert with_store(tmp_path, later, recording_hours=1e-9, clips_mb=0.01) == []
    assert not list(tmp_path.iterdir())


def test_damaged_block_costs_its_own_second(tmp_path):
    with_store(tmp_path, lambda store, _: fill(store, 1))
    (path,) = tmp_path.rglob("*.blocks")
    data = bytearray(path.read_bytes())
    data[400] ^= 1
    path.write_bytes(data)
    assert [block.first for block in Source([path], []).blocks()] == list(range(100, 6000, 100))


def test_nearly_full_disk_is_left_to_alerts_and_their_clips(tmp_path, monkeypatch):
    async def scenario(store, faults):
        store.expire()
        monkeypatch.setattr(shutil, "disk_usage", lambda _: type("Usage", (), {"free": MEGABYTE}))
        store.check()
        await store.locate("r", 0, 0)
        history = History(Signal(model="m", rate_hz=100, channels=["A", "B"]))
        recorder = Recorder(store, history, settings_from(), admission="a", run_id="r")
        for second in range(100):
            history.write(100 * second, any_bits(second, (100, 2)))
            recorder.push(busy=False)
            if second == 69:
                recorder.want("alert", 40, 80)
        recorder.finish()
        blocks = Source(await store.locate("r", 0, math.inf), []).blocks()
        return (
            united((each.start_s, each.stop_s) for each in blocks),
            set(faults),
            store.lost_s,
            store.problems(),
        )

    kept, faults, lost_s, problems = with_store(tmp_path, scenario)
    assert (kept, faults, lost_s) == ([(40, 80)], {"the disk is too full for the recording"}, pytest.approx(60))
    assert "nearly full" in problems[0]


def test_stuck_disk_costs_recording_and_says_so_but_holds_no_alert_up(
    tmp_path, monkeypatch, model_path, patient, minute
):
    unstuck, append = threading.Event(), Recordings._append
    monkeypatch.setattr(Recordings, "_append", lambda *arguments: unstuck.wait(60) and append(*arguments))
    monkeypatch.setattr(recordings, "_MOST_WAITING_BYTES", 200_000)
    with running(settings_from(state=tmp_path, port=0, models=[model_path])) as url, Client(url) as client:
        try:
            with client.stream("bed", model="patient", rate_hz=400, channels=patient.info.channels) as stream:
                stream.send(minute)
            assert [alert["outcome"] for alert in client.alerts(kind="seizure")] == ["ended"]
            assert "too slow for the recording" in next(client.alerts(kind="technical"))["message"]
        finally:
            unstuck.set()
        assert 0 < exact(client, "bed")["present"].sum() < len(minute)
        assert b"ictus_unrecorded_seconds_total 0.0" not in client.request("GET", "/metrics")


def test_with_recording_off_only_the_clips_are_kept(tmp_path, model_path, patient):
    samples = patient.record(400, [Seizure(60.0, 20.0)], take=2)
    settings = settings_from(state=tmp_path, port=0, models=[model_path], recording=False)
    with running(settings) as url, Client(url) as client:
        with client.stream("bed", model="patient", rate_hz=400, channels=patient.info.channels) as stream:
            stream.send(samples[:80_000])
            stream.flush()
            client.mark("bed", 190, duration_s=5)
            stream.send(samples[80_000:])
        (alert,) = client.alerts()
        wanted = [[alert["alarm_s"] - 30, alert["end_s"] + 10], [168, 315]]
        np.testing.assert_allclose(client.runs("bed")[0]["recorded_s"], wanted, atol=1.3)
        read = exact(client, "bed", 0)
        assert_same_bits(read, samples[: len(read["present"])], read["present"])


def test_downloads_keep_resolution_labels_and_on_request_the_time(server, bed, patient, tmp_path):
    labels = ["Left hippocampus contact 1", "Left hippocampus contact 2", "Łódź 100%", "-", "Very " * 20, "Drifting"]
    samples = (np.round(patient.record(70, [], take=3)[:, :6] * 10) / 10 + 50_000).astype(np.float32)
    samples[:, 5] += np.linspace(0, 1e5, len(samples))
    before = datetime.now(UTC)
    with server.ingest(bed, StreamInfo(400, tuple(labels)), model="adaptive") as sender, Client(server.url) as client:
        sender.send(samples, 0, 4_000).send(samples, 4_400).end()
        (path := tmp_path / "span.edf").write_bytes(client.recording(bed, 5, 15.5))
        edf, bdf = edfio.read_edf(path), edfio.read_bdf(io.BytesIO(client.recording(bed, 20, format="bdf")))
        dated = edfio.read_edf(client.recording(bed, before, datetime.now(UTC), dated=True))
        for span, words in {(80, 90): "no signal is recorded", (9, 8): "must be before", (before, 9): "either"}.items():
            with pytest.raises(RefusedError, match=words):
                client.recording(bed, *span)
        old = server.get(f"/v1/streams/{bed}/traces", start_s=2, duration_s=2, points=800)
    np.testing.assert_allclose(old["max"], samples[800:1600].T, atol=0.01)
    np.testing.assert_allclose([each.data[:2000] for each in edf.signals[:5]], samples[2000:4000, :5].T, atol=0.01)
    np.testing.assert_allclose([each.data for each in bdf.signals], samples[8000:].T, atol=0.01)
    assert [(note.onset, note.duration) for note in edf.annotations if note.text == "gap"] == [(5, 1), (10.5, 0.5)]
    assert len(set(edf.labels)) == 6
    assert labels[4] in edf.annotations[0].text
    assert [channel.label for channel in ictus.open_recording(path).channels][:4] == labels[:4]
    assert edf.local_recording_identification.startswith("Startdate X")
    assert before <= datetime.combine(dated.startdate, dated.starttime, UTC) <= datetime.now(UTC)
    assert dated.duration == 70


@pytest.mark.parametrize(
    ("arrivals", "positions", "clock", "ahead_s"),
    [
        pytest.param([0, 100], [0, 100], {50: 50}, 0, id="live"),
        pytest.param([0, 40, 70, 71, 100], [0, 40, 40, 71, 100], {55: 55, 90: 90}, 0, id="a backlog"),
        pytest.param([0, 40, 70, 100], [0, 40, 40, 70], {39: 39, 41: 71, 60: 90}, 0, id="a sender that stood still"),
        pytest.param([0, 50, 100], [0, 50, 1050], {25: 25, 550: 75}, 950, id="a replay"),
        pytest.param([0, 100], [0, 50], {25: 50, 45: 90}, 0, id="half the rate"),
    ],
)
def test_samples_are_placed_on_the_clock(arrivals, positions, clock, ahead_s):
    follower, gained_s = RunClock([(0.0, 0.0)], (0.0, 0.0)), 0.0
    for tick, now in enumerate(np.arange(0.1, 100, 0.1)):
        gained_s += follower.push(round(float(np.interp(now, arrivals, positions)), 6), float(now))
        if tick % 10 == 0:
            follower.settle()
    run = Run(id="r", admission="a", stream="s", name="n", start_s=0, clock=follower.settle())
    slack_s = 2 if positions[-1] == 50 else 0.3
    assert {at_s: run.time_of(at_s) for at_s in clock} == pytest.approx(clock, abs=slack_s)
    assert [run.position_at(run.time_of(at_s)) for at_s in clock] == pytest.approx(list(clock))
    assert gained_s == pytest.approx(ahead_s, abs=3)
