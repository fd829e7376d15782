import csv
import io
import json
import socket
import time
from datetime import datetime

import edfio
import numpy as np
import pytest

from ictus_service.streams.epochs import BACKLOG
from ictus_signals.stream import Seizure, StreamInfo
from tests.support.server import Listener, Server, until


def test_alert_stays_in_view_until_acknowledged_and_every_change_is_an_event(server, bed, seizure_alert):
    path = f"/v1/alerts/{seizure_alert['id']}"
    assert server.alerts(stream=bed, open=True) == [seizure_alert]
    with server.events(stream=bed) as events:
        first = server.http.post(f"{path}/ack", json={"by": "night shift"}).json()
        assert server.http.post(f"{path}/ack").json() == first
        review = {"verdict": "confirmed", "onset_s": 24.5, "note": "<b>focal</b>"}
        reviewed = server.http.post(f"{path}/review", json=review).json()
        assert [events.next(), events.next()] == [{"type": "alert", **first}, {"type": "alert", **reviewed}]
    assert (first["state"], first["acknowledged_by"]) == ("acknowledged", "night shift")
    assert review.items() <= reviewed.items()
    assert (reviewed["acknowledged_at"], reviewed["outcome"]) == (first["acknowledged_at"], "ended")
    assert server.alerts(stream=bed, open=True) == []
    history = server.get(f"{path}/events")["items"]
    assert [event["state"] for event in history] == ["raised", "ended", "acknowledged", "reviewed"]
    assert (np.diff([event["seq"] for event in history]) > 0).all()
    assert server.http.post(f"{path}/review", json={**review, "onset_s": 500}).status_code == 422
    assert server.http.post("/v1/alerts/nothing/ack").status_code == 404


def test_acknowledging_in_mid_seizure_survives_its_end(server, bed, patient, minute):
    with server.events(stream=bed) as events, server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 12_000)
        server.http.post(f"/v1/alerts/{events.next()['id']}/ack").raise_for_status()
        sender.send(minute, 12_000).end()
        assert events.next(kind="seizure", state="ended")["acknowledged_by"] == "anonymous"


def test_alerts_escalate_when_nobody_responds_and_when_a_seizure_goes_on(tmp_path, model_path, patient, minute):
    settings = {"unanswered_s": 0.5, "prolonged_s": 10, "signal_lost_s": 60}
    with (
        Server(tmp_path, "--model", model_path, **settings) as server,
        server.events() as events,
        server.ingest("bed", patient.info) as sender,
    ):
        sender.send(minute, 0, 12_000)
        alert = events.next(state="escalated")
        assert alert["escalations"] == ["unanswered"]
        server.http.post(f"/v1/alerts/{alert['id']}/ack").raise_for_status()
        sender.send(minute, 12_000, 16_000)
        alert = events.next(state="escalated")
        assert (alert["escalations"], alert["acknowledged_at"]) == (["unanswered", "prolonged"], None)
        assert server.http.post(f"/v1/alerts/{alert['id']}/ack").json()["acknowledged_at"]
        sender.send(minute, 16_000).end()
        events.next(state="ended")
    assert len(events.having(state="escalated")) == 2


def test_filters_paging_and_resuming(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        for lap in range(5):
            sender.send(minute, offset=lap * len(minute), size=8000)
        sender.end()
    alerts = server.alerts(stream=bed)
    assert len(alerts) == 5
    pages = [server.get("/v1/alerts", stream=bed, limit=2)]
    while pages[-1]["next"]:
        pages.append(server.get("/v1/alerts", stream=bed, limit=2, cursor=pages[-1]["next"]))
    assert [page["items"] for page in pages] == [alerts[:2:-1], alerts[2:0:-1], alerts[:1]]
    assert server.alerts(stream=bed, since=alerts[1]["raised_at"], until=alerts[3]["raised_at"]) == alerts[1:3]
    server.http.post(f"/v1/alerts/{alerts[2]['id']}/review", json={"verdict": "rejected"}).raise_for_status()
    assert [alert["id"] for alert in server.alerts(stream=bed, verdict="rejected")] == [alerts[2]["id"]]
    assert len(server.alerts(stream=bed, verdict="none", acknowledged=False)) == 4
    assert server.alerts(stream=bed, kind="technical") == server.alerts(stream="' OR 1=1 --") == []
    with server.events(stream=bed, after=alerts[3]["seq"], heartbeat=True) as events:
        assert events.next(type="heartbeat")["seq"] >= events.seen[-2]["seq"]
    assert [event["state"] for event in events.seen[:-1]] == ["raised", "ended", "reviewed"]


def test_bad_query_of_the_event_socket_is_explained(server):
    with server.events(after="yesterday") as events:
        assert "after" in events.next(type="error")["detail"]


def test_stalled_subscriber_loses_epochs_but_no_alert_and_holds_nobody_up(server, bed, patient, minute):
    def dropped():
        return float(server.http.get("/metrics").text.split("\nictus_dropped_epochs_total ")[1].split()[0])

    narrow = socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", server.port))
    name, before, laps = bed.ljust(128, "_"), dropped(), 0
    with server.socket(f"/v1/events?epochs=true&stream={name}", sock=narrow, max_queue=1) as stalled:
        with server.ingest(name, patient.info) as sender:
            while dropped() == before:
                # NaN is quick to judge, and still makes epochs.
                samples = np.concatenate([minute, np.full((400_000, 8), np.nan, np.float32)])
                sender.send(samples, offset=laps * len(samples), size=30_000).sync()
                laps += 1
            sender.end()
        alerts = server.alerts(stream=name)
        listener = Listener(stalled)
        listener.next(end_s=laps * 1080.0)
        listener.drain()
    assert len(server.alerts(stream=name, kind="seizure")) == laps
    assert [event["id"] for event in listener.having(state="raised")] == [alert["id"] for alert in alerts]
    assert len(listener.having(state="ended")) == len(alerts)
    assert BACKLOG <= len(listener.having(type="epoch")) < laps * 1080 * 4 - 3


def test_csv_keeps_text_as_text_and_tsv_is_szcore(server, bed, seizure_alert):
    note = '=HYPERLINK("x"),\n"é"'
    review = {"verdict": "confirmed", "onset_s": 24.0, "note": note, "by": " @boss"}
    server.http.post(f"/v1/alerts/{seizure_alert['id']}/review", json=review).raise_for_status()
    table = server.http.get("/v1/alerts.csv", params={"stream": bed}).content.decode("utf-8-sig")
    (row,) = csv.DictReader(io.StringIO(table, newline=""))
    assert (row["note"], row["reviewed_by"], row["onset_s"]) == (f"'{note}", "'@boss", "24.0")

    def events():
        text = server.http.get("/v1/alerts.tsv", params={"stream": bed}).text
        rows = csv.DictReader(io.StringIO(text), delimiter="\t")
        return [(float(r["onset"]), float(r["duration"]), r["eventType"], float(r["recordingDuration"])) for r in rows]

    assert events() == [(24.0, seizure_alert["end_s"] - 24, "sz", 80.0)]
    server.http.post(f"/v1/alerts/{seizure_alert['id']}/review", json={**review, "offset_s": 45}).raise_for_status()
    assert events() == [(24.0, 21.0, "sz", 80.0)]
    server.http.post(f"/v1/alerts/{seizure_alert['id']}/review", json={"verdict": "rejected"}).raise_for_status()
    assert events() == [(0.0, 80.0, "bckg", 80.0)]


@pytest.mark.parametrize("rate_hz", [400.0, 399.61])
def test_clip_has_all_channels_in_microvolts_from_30_s_before(server, bed, patient, rate_hz):
    signal = patient.record(110, [Seizure(50.0, 20.0)], take=2)
    samples = np.column_stack([signal, np.linspace(-50, 50, len(signal))])
    info = StreamInfo(rate_hz, (*patient.info.channels, "Très long nom de canal"))
    with server.events(stream=bed) as events, server.ingest(bed, info, unit="mV") as sender:
        sender.send(samples / 1000, 0, 12_000).send(samples / 1000, 12_100, 24_000, size=5000)
        path = f"/v1/alerts/{events.next(kind='seizure')['id']}"
        assert edfio.read_edf(server.http.get(f"{path}/clip.edf").content).duration >= 29
        sender.send(samples / 1000, 24_000).end()
    alert, edf = server.get(path), edfio.read_edf(server.http.get(f"{path}/clip.edf").content)
    assert alert["clip_start_s"] == pytest.approx(alert["alarm_s"] - 30, abs=0.01)
    assert edf.duration == pytest.approx(alert["end_s"] + 10 - alert["clip_start_s"], abs=2)
    assert (edf.reserved, edf.labels[-1], edf.patient.name) == ("EDF+C", "Tres long nom de", "X")
    assert edf.signals[0].sampling_frequency == pytest.approx(rate_hz, rel=1e-4)
    start = round(alert["clip_start_s"] * rate_hz)
    samples[12_000:12_100] = 0
    stored = np.column_stack([channel.data for channel in edf.signals])
    np.testing.assert_allclose(stored, samples[start : start + len(stored)], atol=0.05)
    assert [(note.text, round(note.onset)) for note in edf.annotations] == [
        ("gap", round(12_000 / rate_hz - alert["clip_start_s"])),
        ("alarm", 30),
    ]
    traces = server.get(f"{path}/traces", start_s=29, duration_s=2, points=200)
    assert traces["start_s"] == pytest.approx(29, abs=0.02)
    assert 23 <= traces["max"][0].count(None) <= 25


def test_traces_of_a_fast_replay_are_dated_when_they_were_sent(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        sending_at = time.time()
        sender.send(minute[: 20 * 400]).sync()
        start_at = datetime.fromisoformat(server.get(f"/v1/streams/{bed}/traces", duration_s=1)["start_at"])
        assert sending_at - 1 < start_at.timestamp() < time.time()
        sender.end()


def test_live_traces_keep_a_spike_show_a_gap_and_join_up(server, bed, patient, minute):
    samples = minute.copy()
    samples[19_001, 3] = 4321
    path = f"/v1/streams/{bed}/traces"
    with server.ingest(bed, patient.info) as sender:
        assert server.get(path)["min"] == [[]] * 8
        sender.send(samples, 0, 18_000).send(samples, 18_400, 20_010).sync()
        first = server.get(path, points=100)
        sender.send(samples, 20_010, 20_400).sync()
        second = server.get(path, points=100, start_s=first["end_s"])
        assert server.get(path, points=100, start_s=second["end_s"])["max"] == [[]] * 8
        sender.end()
    assert (first["start_s"], first["end_s"], first["step_s"], second["start_s"]) == (40, 50, 0.1, 50)
    assert (first["max"][3][75], first["min"][0][50:60]) == (4321, [None] * 10)
    np.testing.assert_allclose(second["min"], samples[20_000:20_400].reshape(10, 40, 8).min(axis=1).T, atol=0.006)


def test_trend_keeps_the_greatest_probability_and_the_burden(server, bed, seizure_alert, expected):
    trend = server.get(f"/v1/streams/{bed}/trend", duration_s=80, points=8)
    greatest = [max(r.p_ictal for r in expected if start < r.end_s <= start + 10) for start in range(0, 80, 10)]
    assert (trend["start_s"], trend["step_s"], trend["judged_s"]) == (0, 10, 80)
    assert trend["p_ictal"] == pytest.approx(greatest, abs=2e-3)
    assert (trend["burden"][1], trend["burden"][3]) == (0, 1)
    assert trend["seizure_s"] == pytest.approx(seizure_alert["end_s"] - seizure_alert["alarm_s"], abs=1.5)
    assert server.http.delete(f"/v1/streams/{bed}").status_code == 204
    earlier = server.get(f"/v1/streams/{bed}/trend", run=trend["run"], duration_s=120, points=12)
    assert earlier["p_ictal"] == [*trend["p_ictal"], None, None, None, None]


def test_markup_and_terminal_codes_in_a_name_stay_text(server, patient, minute):
    name = '<img src=x> "é" \u202e?#%'
    with server.ingest(name, patient.info) as sender:
        sender.send(minute, 0, 12_000).end()
    assert server.stream(name)["id"] == server.alerts(stream=name)[0]["stream"] == name
    assert until(lambda: json.dumps(name) in server.log)
    assert server.log.isascii()
    with server.ingest("a\x1b[2J", patient.info) as sender:
        assert "control character" in sender.ready["detail"]


def test_clip_of_a_dense_stream_is_whole_though_it_is_copied_in_pieces(server, bed, patient):
    signal = patient.record(60, [Seizure(40.0, 20.0)], take=2)
    samples = np.column_stack([signal, np.tile(signal, 15)])
    info = StreamInfo(400, (*patient.info.channels, *(f"X{n}" for n in range(120))))
    with server.ingest(bed, info) as sender:
        sender.send(samples).end()
    (alert,) = server.alerts(stream=bed)
    edf = edfio.read_edf(server.http.get(f"/v1/alerts/{alert['id']}/clip.edf").content)
    start = round(alert["clip_start_s"] * 400)
    assert edf.duration == int(60 - alert["clip_start_s"])
    np.testing.assert_allclose(edf.signals[-1].data, samples[start : start + int(edf.duration) * 400, -1], atol=0.05)
