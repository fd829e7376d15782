"""Results over LSL, blanking, and how long an alarm takes to fall."""

import contextlib
import io
import json
import signal
import struct
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from websockets.sync.client import connect

import ictus
from ictus_service.alerts.log import AlertLog
from ictus_service.server import running
from ictus_service.settings import settings_from
from ictus_signals import lsl
from ictus_signals.labels import read_seizures
from ictus_signals.readers import find_recordings, open_recording
from tests.support.clients import Command
from tests.support.lsl import amplifier, inlet_of, markers, pull_until, unique
from tests.support.server import Server, until

PLAYER = """
import sys, mne
from mne_lsl.player import PlayerLSL
name, path, start_s = sys.argv[1:]
raw = mne.io.read_raw(path, preload=True, verbose="error").crop(float(start_s))
player = PlayerLSL(raw, chunk_size=10, n_repeat=1, name=name, annotations=False).start()
print("playing", flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def publisher(model_path, tmp_path_factory):
    settings = {"signal_lost_s": 30, "max_blank_s": 100}
    with Server(tmp_path_factory.mktemp("state"), "--model", model_path, "--lsl-out", **settings) as service:
        yield service
        assert "Traceback" not in service.log, service.log


@pytest.fixture
def bed(publisher):
    yield (name := unique("bed"))
    publisher.http.delete(f"/v1/streams/{name}")


@pytest.fixture
def client(publisher):
    with ictus.Client(publisher.url) as opened:
        yield opened


def rows_of(results):
    unjudged = [np.nan] * 4
    return [unjudged if each.reason else [each.p_ictal, each.p_early, each.score, each.alarm] for each in results]


@pytest.mark.parametrize("via", ["attachment", "bridge"])
def test_outlets_give_each_epoch_and_alert_at_the_time_of_its_last_sample(
    publisher, server, client, bed, model_path, patient, minute, via
):
    name, origin, labels = unique("amp"), lsl.local_clock() - 500, patient.info.channels
    detector = ictus.load_model(model_path).detector(400, labels)
    results = detector.push(minute[:4000]) + detector.push(minute[4020:14_000], first_sample=4020)
    flags = ["--url", server.url, "--stream", bed, "--model=patient", "--lsl-out"] if via == "bridge" else []
    with (
        amplifier(name, labels) as amp,
        Command("bridge", name, *flags) if flags else contextlib.nullcontext() as bridge,
    ):
        if not flags:
            client.admit(bed, "P-0412")
            client.attach_lsl(bed, name, model="patient")
        epochs, alerts = inlet_of(f"ictus-{bed}"), inlet_of(f"ictus-{bed}-alerts")
        described = epochs.info(30).as_xml()
        amp.wait().push(minute, 0, 4000, origin=origin).push(minute, 4020, 14_000, origin=origin)
        rows, stamps = zip(*pull_until(epochs, lambda _, stamp: stamp > origin + 34.9), strict=True)
        (text,), stamp = pull_until(alerts, lambda texts, _: json.loads(texts[0])["kind"] == "seizure")[-1]
        if flags:
            bridge.process.send_signal(signal.SIGINT)
            assert bridge.finish() == 0, bridge.output
        else:
            client.detach_lsl(bed)
            assert np.isnan(epochs.pull_sample(30)[0]).all()  # the alarm must not seem to stay on
    np.testing.assert_allclose(rows, rows_of(results), atol=1e-5)
    np.testing.assert_allclose(stamps, [origin + (each.end_sample - 1) / 400 for each in results], atol=1e-4, rtol=0)
    alarm_s = next(result.end_s for result in results if result.alarm)
    assert (json.loads(text)["alarm_s"], stamp) == (alarm_s, pytest.approx(origin + alarm_s - 1 / 400, abs=1e-4))
    assert all(f"<label>{label}</label>" in described for label in ("p_ictal", "p_early", "score", "alarm"))
    assert "P-0412" not in described + text


def test_nothing_is_published_unasked_and_a_deleted_bed_leaves_the_network(server, client, publisher, bed, patient):
    def names():
        return {source.name for source in lsl.discover(wait_s=0.6)}

    with server.ingest(other := unique("bed"), patient.info) as sender:
        client.admit(bed, "P-1")
        until(lambda: f"ictus-{bed}" in names())
        publisher.http.delete(f"/v1/streams/{bed}")
        until(lambda: not names() & {f"ictus-{bed}", f"ictus-{bed}-alerts", f"ictus-{other}"})
        sender.end()


def test_history_that_is_sent_again_after_a_restart_is_not_published_again(tmp_path, model_path, patient, minute):
    settings, name = settings_from(state=tmp_path, port=0, models=[model_path], lsl_out=True), unique("bed")
    hello = {"model": "patient", "rate_hz": 400, "channels": patient.info.channels, "unit": "uV", "replay": True}
    origin, published = lsl.local_clock() - 100, []
    for stop_s, n_new in ((4, 13), (5, 4)):
        with running(settings) as url, connect(f"ws{url.removeprefix('http')}/v1/streams/{name}/ingest") as sender:
            sender.send(json.dumps(hello))
            assert json.loads(sender.recv(30))["next_sample"] == 0
            inlet, unix_origin = inlet_of(f"ictus-{name}"), origin + time.time() - lsl.local_clock()
            for second in range(stop_s):
                samples = minute[400 * second : 400 * (second + 1)].astype("<f4")
                sender.send(struct.pack("<Qd", 400 * second, unix_origin + second + 1) + samples.tobytes())
            published += [inlet.pull_sample(60)[1] - origin for _ in range(n_new)]
            inlet.close_stream()
    assert published == pytest.approx(np.arange(1, 5.1, 0.25), abs=1)


def test_alarm_does_not_wait_for_the_alert_to_be_stored(monkeypatch, tmp_path, model_path, patient, minute):
    monkeypatch.setattr(AlertLog, "apply", lambda *_, **__: None)  # a log that never gets to it
    settings, name = settings_from(state=tmp_path, port=0, models=[model_path], lsl_out=True), unique("bed")
    with running(settings) as url, ictus.Client(url) as client:
        writer = client.stream(name, model="patient", rate_hz=400, channels=patient.info.channels, replay=True)
        epochs, sent_at = inlet_of(f"ictus-{name}"), lsl.local_clock()
        writer.send(minute[:14_000])
        _, stamp = pull_until(epochs, lambda values, _: values[3] == 1)[-1]
        writer.abort()
        assert sent_at - 35 < stamp < lsl.local_clock()
        assert list(client.alerts()) == []


def test_ordinary_inlet_gets_the_alarm_of_a_real_seizure_from_mne_lsls_player(shared_data, client, bed, tmp_path):
    sessions = sorted((shared_data / "kramer-ecog/sub-01").glob("ses-*"))
    ictus.train(sessions[:2], out=tmp_path / f"{bed}.ictus")
    client.upload_model(tmp_path / f"{bed}.ictus")
    path = next(path for path in find_recordings(sessions[4:]) if read_seizures(open_recording(path)))
    name, start_s = unique("player"), max(read_seizures(open_recording(path))[0].onset_s - 4, 0)
    client.attach_lsl(bed, name, model=bed, wait=True)
    epochs = inlet_of(f"ictus-{bed}")
    with (
        client.subscribe(bed, epochs=True) as events,
        Command("-c", PLAYER, name, path, start_s, program=[sys.executable], stdin=-1) as player,
        player.process.stdin,
    ):
        player.wait_for("playing")
        eeg = inlet_of(name)
        _, stamp = pull_until(epochs, lambda values, _: values[3] == 1)[-1]
        alarm = next(event for event in events if event["type"] == "epoch" and event["alarm"])
        heard = pull_until(eeg, lambda _, at: at > stamp)
        stream = client.detach_lsl(bed)
    # The service's own record says which sample ended that epoch, and a second inlet when the player stamped it.
    recorded = np.load(io.BytesIO(client.recording(bed, alarm["end_s"] - 1, alarm["end_s"], format="npz")))
    last = recorded["samples"][-1]
    distances = [1e6 * np.abs(values - last).max() for values, _ in heard]
    assert min(distances) < 0.01
    assert abs(heard[int(np.argmin(distances))][1] - stamp) < 0.5 / stream["rate_hz"]
    assert (stream["counts"]["lost"], alarm["end_s"] < 20) == (0, True)


@pytest.mark.parametrize("how", ["socket", "marker", "trigger"])
def test_blanked_signal_is_recorded_but_neither_judged_nor_counted_as_judged(
    publisher, client, bed, patient, minute, how
):
    samples, name = np.pad(minute[:22_000], ((0, 0), (0, 1))), unique("amp")
    samples[9600, 8], samples[18_400, 8], labels = 8, 9, [*patient.info.channels, "Trigger"]
    codes = {"8": "stimulation_start", "9": "stimulation_end"}
    with (
        amplifier(name, labels) as amp,
        markers(f"{name}-m") as marks,
        publisher.events(stream=bed, epochs=True) as events,
    ):
        if how == "socket":
            with client.stream(bed, model="patient", rate_hz=400, channels=labels, replay=True) as writer:
                writer.send(samples[:9600])
                writer.blank(22)
                writer.send(samples[9600:])
        else:
            source = {"trigger": "Trigger"} if how == "trigger" else {"markers": f"{name}-m"}
            client.attach_lsl(bed, name, model="patient", replay=True, codes=codes, blank_s=10, **source)
            amp.push(samples, 0, 9600, origin=900)
            events.next(end_s=24.0)
            if how == "marker":
                for text, stamp in [("Stimulation", 924), ("8", 930), ("9", 946)]:
                    marks.outlet.push_sample([text], stamp)
                marks.outlet.push_sample(["seizure"], 910)  # markers are taken in order
                until(lambda: client.marks(bed))
            amp.push(samples, 9600, origin=900)
        events.next(end_s=55.0)
    blanked = [epoch["end_s"] for epoch in events.having(reason="blanked")]
    assert (blanked[0], blanked[-1], len(blanked)) == (24.25, 47, 92)
    assert publisher.alerts(stream=bed) == []
    (run,) = client.runs(bed)
    assert ([span for span in run["judged_s"] if span[0] < 46 and span[1] > 24], run["recorded_s"]) == ([], [[0, 55]])
    assert "blanked" in client.report(bed)["reasons"]


def test_late_blanking_is_taken_out_of_the_judged_time_and_a_new_model_keeps_to_it(
    publisher, client, bed, patient, minute
):
    with publisher.ingest(bed, patient.info, replay=True, results=True) as sender:
        sender.send(minute, 0, 4000).sync()
        client.blank(bed, start_s=8.5)
        client.set_model(bed, "adaptive")
        sender.send(minute, 4000, 6000).sync()
        assert (publisher.stream(bed)["state"], publisher.stream(bed)["reason"]) == ("unjudged", "blanked")
        client.end_blanking(bed)
        sender.send(minute, 6000, 8000).end()
    assert sender.having(type="epoch")[-1]["reason"] == "learning"
    assert client.runs(bed)[0]["judged_s"][0][1] == 8.5


def test_blanking_has_a_limit_and_raises_an_alert_if_it_lasts(publisher, client, bed, patient, minute):
    with publisher.ingest(bed, patient.info, replay=True) as sender:
        with pytest.raises(ictus.RefusedError, match="max_blank_s"):
            client.blank(bed, 101)
        sender.say(type="blank", duration_s=-1)
        assert "bad blank" in sender.next(type="error")["detail"]
        assert client.blank(bed, 70) == {"start_s": 0, "end_s": 70}
        sender.send(minute).end()
    assert [(alert["cause"], alert["outcome"]) for alert in publisher.alerts(stream=bed)] == [("blanked", "ended")]


def test_bed_is_not_quiet_between_blanks_that_leave_no_time_for_an_alarm(publisher, client, bed, patient, minute):
    with publisher.ingest(bed, patient.info, replay=True) as sender:
        for start_s in (2, 5, 8):
            client.blank(bed, 1, start_s=start_s)
        seen, sent = [], 0
        for stop_s in (5, 11, 14):
            sent = sender.send(minute, sent, 400 * stop_s).sync()
            seen.append((publisher.stream(bed)["state"], publisher.stream(bed)["reason"]))
        sender.end()
    assert seen == [("quiet", None), ("unjudged", "blanked"), ("quiet", None)]


def test_release_time_is_the_beds_own_until_its_discharge(publisher, client, bed, patient, minute, expected):
    client.admit(bed, "P-2", model="patient")
    assert client.set_release(bed, 2, by="lab")["custom_release"]
    with publisher.ingest(bed, patient.info, replay=True) as sender:
        sender.send(minute).sync()
        assert publisher.stream(bed)["release_s"] == 2
        assert [event["release_s"] for event in client.history(bed) if event["kind"] == "release"] == [2]
        client.discharge(bed)
        assert publisher.stream(bed)["release_s"] == 10
    own_end_s = max(result.end_s for result in expected if result.alarm) + 0.25
    assert publisher.alerts(stream=bed, kind="seizure")[0]["end_s"] == own_end_s - 8


def test_example_stimulates_on_the_alarm_and_blanks_its_burst(publisher, bed, patient, minute):
    example = Path(__file__).parents[2] / "clients" / "examples" / "stimulate.py"
    with (
        publisher.ingest(bed, patient.info, replay=True) as sender,
        Command(example, bed, 1, program=[sys.executable], env={"ICTUS_URL": publisher.url}) as stimulator,
    ):
        stimulator.wait_for("Armed")
        sent = sender.send(minute, 0, 10_000).sync()
        while stimulator.process.poll() is None and sent < 17_000:
            sent = sender.send(minute, sent, sent + 100).sync()
            time.sleep(0.05)
        assert stimulator.finish() == 0, stimulator.output
        sender.send(minute, sent, sent + 100).end()
    assert "Simulated burst" in stimulator.output
    assert "blanked" in publisher.get(f"/v1/streams/{bed}/report")["reasons"]
