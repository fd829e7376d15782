"""A patient's stay, from admission to erasure."""

import signal
import time
from datetime import UTC, datetime

import edfio
import numpy as np
import pytest

from ictus.sdk import Client, RefusedError
from ictus_service.archive.blocks import Layout
from ictus_service.archive.downloads import as_edf
from ictus_service.archive.reading import Stretch
from ictus_service.streams.stay import Stay, new_admission
from ictus_signals.stream import Seizure, StreamInfo
from tests.support.lsl import amplifier, unique
from tests.support.server import Server, assert_same_epochs, until
from tests.support.stays import assert_adds_up, exact, unix


@pytest.fixture
def client(server):
    with Client(server.url) as opened:
        yield opened


def test_a_whole_stay_loses_nothing_and_leaves_nothing_to_the_next(tmp_path, model_path, patient, minute):
    calm = patient.record(120, [], take=3)
    hello = {"model": "adaptive", "rate_hz": 400, "channels": patient.info.channels, "replay": True}
    with Server(tmp_path, "--model", model_path) as server, Client(server.url) as client, server.events() as events:
        first = client.admit("bed", "Pseudonym-7", by="Admitter")["id"]
        assert (server.stream("bed")["state"], server.stream("bed")["patient"]) == ("waiting", "Pseudonym-7")

        # A seizure while `adaptive` is still learning, marked afterwards.
        with client.stream("bed", **hello) as sender:
            sender.send(minute[9_000:12_000])
            sender.send(calm[:20_000])
            sender.flush()
            mark = client.mark("bed", 3, note="Seen on video", by="Marker")
            client.review_mark("bed", mark, "confirmed", onset_s=2.5, offset_s=7.5, by="Reader")
            client.set_model("bed", "patient")
            client.set_threshold("bed", 0.6, by="Tuner")
        assert not events.drain(0.1).seen
        judged_s = server.get("/v1/streams/bed/trend")["judged_s"]

        with client.stream("bed", **hello) as sender:
            assert [server.stream("bed")[name] for name in ("model", "threshold")] == ["patient", 0.6]
            assert server.get("/v1/streams/bed/trend")["judged_s"] == judged_s > 30
            sender.send(calm[:4_000])
            sender.flush()
            assert client.pause("bed", 600, "Stimulation")["state"] == "paused"
            sender.send(minute[8_000:16_000])
            sender.flush()
            until(lambda: client.runs("bed")[-1]["recorded_s"] == [[0, 30]])
            server.kill()
            killed_at = time.time()
            server.start()
            back_at = time.time()
            sender.flush()
            assert [server.stream("bed")[name] for name in ("state", "model", "threshold")] == [
                "paused",
                "patient",
                0.6,
            ]
            client.resume("bed")
            sender.send(minute)
            sender.flush()
            (alert,) = client.alerts(kind="seizure")
            assert (alert["admission"], alert["model"]) == (first, "patient")
            assert 55 < alert["alarm_s"] < 60, "the paused seizure was sent again, and raised nothing"

            client.discharge("bed")
            second = client.admit("bed", "Pseudonym-8")["id"]
            sender.send(calm[:4_000])
            sender.flush()
            now = server.stream("bed")
            assert (now["model"], now["custom_threshold"], now["state"]) == ("adaptive", False, "learning")
            assert now["delays"]["marks"] == client.marks("bed") == list(client.alerts(admission=second)) == []
            assert server.get("/v1/streams/bed/trend")["judged_s"] == 0
            assert server.get("/v1/streams/bed/traces", duration_s=30)["start_s"] >= 110
            np.testing.assert_array_equal(exact(client, "bed", 0)["samples"], calm[:4_000])
        assert [client.report("bed")[name] for name in ("seizures", "judged_s")] == [0, 0]
        assert_adds_up(client.report("bed"))

        sent = [[minute[9_000:12_000], calm[:20_000]], [calm[:4_000], minute[8_000:16_000], minute]]
        for run, pieces in zip(client.runs("bed", admission=first), sent, strict=True):
            np.testing.assert_array_equal(exact(client, "bed", run=run["run_id"])["samples"], np.concatenate(pieces))
        (kept,) = client.marks("bed", admission=first)
        facts = ("onset_s", "duration_s", "note", "by", "reviewed_by", "alarm_s")
        assert [kept[name] for name in facts] == [2.5, 5, "Seen on video", "Marker", "Reader", None]
        history = client.history("bed", admission=first)
        kinds = ["admitted", "model", "threshold", "paused", "resumed", "discharged"]
        assert ([event["kind"] for event in history], history[2]["by"]) == (kinds, "Tuner")

        report = client.report("bed", admission=first)
        assert_adds_up(report)
        assert [report[name] for name in ("seizures", "missed", "unreviewed", "false_alarms")] == [2, 1, 1, 0]
        (down,) = [
            span for span in report["unmonitored"] if unix(span["start_at"]) < killed_at + 0.3 < unix(span["end_at"])
        ]
        assert down["reason"] == "service_down"
        assert unix(down["end_at"]) <= back_at
        assert {"learning", "paused"} <= report["reasons"].keys()
        assert report["judged_s"] > 100

        seen = server.log + server.http.get("/metrics").text + server.http.get("/v1/alerts").text
        assert not [word for word in ("Pseudonym", "Stimulation", "video", "Tuner", "Traceback") if word in seen]

        with pytest.raises(RefusedError, match="discharge the patient first"):
            client.erase(second)
        client.erase(first)
        assert [stay["id"] for stay in client.admissions()] == [second]
        assert not list(client.alerts(kind="seizure"))
        files = [path for path in tmp_path.rglob("*") if path.is_file()]
        for word in (b"Pseudonym-7", b"Seen on video", b"Stimulation", alert["id"].encode()):
            assert not [path for path in files if word in path.read_bytes()], word
        assert {path.parts[-3] for path in files if path.suffix == ".blocks"} == {second}


def test_frozen_service_is_unmonitored_and_a_long_break_asks_who_it_is(tmp_path, model_path, patient):
    calm = patient.record(60, [], take=3)
    with (
        Server(tmp_path, "--model", model_path, long_break_s=2, signal_lost_s=60) as server,
        Client(server.url) as client,
        server.ingest("own", patient.info) as own,
        server.ingest("any", patient.info, model="adaptive") as other,
    ):
        for sender in (own, other):
            sender.send(calm, 0, 2_000).sync()
        server.process.send_signal(signal.SIGSTOP)
        frozen_at = time.time()
        time.sleep(2.5)
        server.process.send_signal(signal.SIGCONT)
        for sender in (own, other):
            sender.send(calm, 2_000, 4_000).sync()
        report = client.report("own")
        assert_adds_up(report)
        assert report["unmonitored"][-1]["reason"] == "service_down"
        assert unix(report["unmonitored"][-1]["start_at"]) <= frozen_at + 0.1
        assert report["unmonitored"][-1]["duration_s"] >= 2.4

        (question,) = client.alerts(open=True)
        assert (question["stream"], question["cause"]) == ("own", "identity")
        client.acknowledge(question["id"])
        own.end()
        with server.ingest("own", patient.info) as again:
            again.send(calm, 0, 2_000).sync()
            state = server.stream("own")
            assert (state["state"], state["reason"], state["p_ictal"] < 0.5) == ("unjudged", "identity", True)
            assert client.confirm_patient("own")["state"] == "quiet"


def test_next_patient_on_an_lsl_bed_is_not_judged_by_the_last_ones_model(server, client, bed, patient, minute):
    with amplifier(name := unique("amp"), patient.info.channels) as amp:
        server.http.put(f"/v1/streams/{bed}/lsl", json={"source": name, "model": "patient"}).raise_for_status()
        amp.push(minute, 0, 4_000)
        until(lambda: server.stream(bed)["end_s"] == 10)
        client.admit(bed, "next")
        amp.push(minute, 4_000, 6_000)
        until(lambda: server.stream(bed)["end_s"] == 15)
        now = server.stream(bed)
        assert (now["state"], now["model"], now["lsl"]["model"]) == ("learning", "adaptive", "adaptive")
        np.testing.assert_array_equal(exact(client, bed)["samples"], minute[4_000:6_000])
        with pytest.raises(RefusedError, match="in this bed already"):
            client.admit(bed, "next")
        client.request("DELETE", f"/v1/streams/{bed}")
    assert [stay["discharged_at"] is None for stay in client.admissions(bed)] == [False, False]


def test_deleting_a_bed_does_not_let_its_sender_pass_a_model_on_in_silence(server, client, bed, patient, minute):
    for name, state in (("first", "quiet"), ("first", "quiet"), ("second", "unjudged")):
        client.admit(bed, name)
        with server.ingest(bed, patient.info) as sender:
            sender.send(minute, 0, 2_000).sync()
            assert server.stream(bed)["state"] == state
            sender.end()
        client.request("DELETE", f"/v1/streams/{bed}")
    assert [alert["cause"] for alert in server.alerts(stream=bed)] == ["identity"]


def test_only_a_changed_hello_overrules_the_ward_and_a_misfit_is_told(server, client, bed, patient, minute):
    client.admit(bed, "p", model="patient")
    with server.ingest(bed, patient.info, model="adaptive") as sender:
        assert sender.ready["model"] == "patient"
        sender.end()
    with server.ingest(bed, StreamInfo(400, tuple(f"X{n}" for n in range(8))), model="adaptive") as sender:
        sender.send(minute, 0, 9_000).sync()
        assert [server.stream(bed)[name] for name in ("state", "model", "problems")] == [
            "unjudged",
            "adaptive",
            ["model"],
        ]
        client.set_model(bed, "adaptive")
        assert server.stream(bed)["problems"] == []
        sender.end()
    with server.ingest(bed, patient.info, model="patient") as sender:
        assert sender.ready["model"] == "patient"
        sender.end()
    assert [event["by"] for event in client.history(bed)] == ["anonymous", "anonymous", None]


def test_pause_is_a_gap_to_the_detector_raises_nothing_and_ends_by_itself(server, client, bed, patient):
    import ictus

    samples = patient.record(110, [Seizure(90.0, 20.0)], take=4)
    samples[12_000:28_000] *= 30
    offline = ictus.load_model("adaptive").detector(rate_hz=400, channels=patient.info.channels)
    offline.push(samples[:12_000])
    expected = [r for r in offline.push(samples[28_000:], first_sample=28_000) if r.end_s > 70]
    with server.ingest(bed, patient.info, model="adaptive", results=True) as sender:
        sender.send(samples, 0, 12_000).sync()
        with pytest.raises(RefusedError, match="max_pause_s"):
            client.pause(bed, 1e6, "Shower")
        client.pause(bed, 60, "Shower")
        sender.send(samples, 12_000, 28_000).sync()
        assert [epoch["end_s"] for epoch in sender.having(reason="paused")] == list(range(31, 71))
        client.pause(bed, 0.1, "Shower")
        until(lambda: server.stream(bed)["pause"] is None)
        sender.send(samples, 28_000).end()
    assert_same_epochs([epoch for epoch in sender.having(type="epoch") if epoch["end_s"] > 70], expected)
    assert [alert["kind"] for alert in server.alerts(stream=bed)] == ["seizure"]
    assert [event["by"] for event in client.history(bed) if event["kind"] == "resumed"] == [None]
    np.testing.assert_array_equal(exact(client, bed)["samples"], samples)


def test_threshold_moves_the_alarm_within_bounds(server, client, bed, patient, minute, expected):
    with server.ingest(bed, patient.info) as sender:
        own = server.stream(bed)["threshold"]
        for wild in (0, 0.99, -1):
            with pytest.raises(RefusedError, match=r"outside the bounds of 0\.05 to 0\.95"):
                client.set_threshold(bed, wild)
        assert client.set_threshold(bed, 0.9)["threshold"] == 0.9
        sender.send(minute).sync()
        assert client.set_threshold(bed, None)["threshold"] == own
        sender.end()
    (alert,) = server.alerts(stream=bed)
    assert alert["alarm_s"] > next(result.end_s for result in expected if result.alarm)
    assert alert["alarm_s"] >= next(result.end_s for result in expected if result.score >= 0.9)


def test_marks_lie_in_the_past_too_and_a_sender_that_repeats_them_undoes_nothing(server, client, bed, patient, minute):
    with server.ingest(bed, patient.info, run="one") as sender:
        sender.send(minute, 0, 8_000).end()
    with server.ingest(bed, patient.info, run="two") as sender:
        for onset_s in (5, 25):
            sender.say(type="mark", onset_s=onset_s, duration_s=20)
        sender.send(minute).sync()
        wrong, right = client.marks(bed)
        client.delete_mark(bed, wrong["id"])
        client.review_mark(bed, right["id"], "confirmed", onset_s=24.5, note="Earlier")
        for onset_s in (5, 25):
            sender.say(type="mark", onset_s=onset_s, duration_s=20)
        sender.sync()
        client.mark(bed, 10, run="one", duration_s=3)
        by_clock = client.mark(bed, datetime.fromisoformat(client.marks(bed)[0]["onset_at"]), note="By the clock")
        with pytest.raises(RefusedError, match="no signal at that time"):
            client.mark(bed, datetime(2020, 1, 1, tzinfo=UTC))
        sender.end()
    *early, late = client.marks(bed)
    assert [(mark["run"], mark["onset_s"]) for mark in early] == [("one", pytest.approx(10, abs=0.1))] * len(early)
    assert (late["onset_s"], late["duration_s"], late["review_note"]) == (24.5, 20.5, "Earlier")
    assert 0 < late["delay_s"] < 5
    assert edfio.read_edf(client.request("GET", f"/v1/streams/{bed}/marks/{by_clock}/clip.edf")).duration == 20


def test_review_outside_the_clip_is_refused(server, client, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, offset=400 * 1576).end()
    (alert,), mark = server.alerts(stream=bed), client.mark(bed, 1601)
    for times in ({"onset_s": 26.41}, {"offset_s": 16010}):
        with pytest.raises(RefusedError, match="outside the clip"):
            client.review(alert["id"], "confirmed", **times)
        with pytest.raises(RefusedError, match="outside the clip"):
            client.review_mark(bed, mark, "confirmed", **times)
    assert client.review(alert["id"], "confirmed", onset_s=1601)["onset_s"] == 1601


@pytest.mark.parametrize("admits", [True, False])
def test_discharge_before_deleting_a_bed_does_not_pass_its_model_on_unasked(
    server, client, bed, patient, minute, admits
):
    client.admit(bed, "first", model="patient")
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 1_200).end()
    client.discharge(bed)
    client.request("DELETE", f"/v1/streams/{bed}")
    if admits:
        client.admit(bed, "second")
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 1_200).sync()
        assert [server.stream(bed)[name] for name in ("state", "problems")] == ["unjudged", ["identity"]]
        assert client.confirm_patient(bed)["state"] == "quiet"
        sender.end()


def test_unnamed_bed_that_is_forgotten_keeps_the_time_of_its_last_signal():
    last = Stay(admission=new_admission("bed"), model="patient", asked="patient", signal_at=1000.0)
    stay = Stay(admission=new_admission("bed"), model="patient")
    stay.follow(last.admission, last.parting([]))
    assert stay.signal_at == 1000.0


def test_slips_in_a_request_are_refused_and_change_nothing(server, client, bed, seizure_alert):
    client.set_threshold(bed, 0.6)
    path = f"/v1/streams/{bed}"
    assert "body is missing" in server.http.put(f"{path}/threshold").json()["detail"]
    assert "duration_s" in server.http.put(f"{path}/pause", json={"duration_s": True, "reason": "x"}).json()["detail"]
    assert "no query 'end'" in server.http.get(f"{path}/recording.edf?start=10&end=20").json()["detail"]
    assert [server.stream(bed)[name] for name in ("threshold", "pause")] == [0.6, None]


@pytest.mark.parametrize("rate_hz", [256.3, 511.8, 399.61, 400])
def test_download_keeps_a_rate_that_is_no_whole_number(rate_hz):
    layout = Layout(rate_hz=rate_hz, channels=("A",), units=("uV",))
    stretch = Stretch(layout, 0.0, 0.0, np.ones((9_000, 1), np.float32), np.ones(9_000, bool))
    edf = edfio.read_edf(as_edf(stretch, bdf=False, dated=False, padded=True, notes={}))
    assert edf.signals[0].sampling_frequency == pytest.approx(rate_hz, rel=1e-4)
