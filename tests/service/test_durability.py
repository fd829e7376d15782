import contextlib
import json
import resource
import sqlite3
import subprocess
import sys
import time

import edfio
import psutil
import pytest
from websockets.exceptions import ConnectionClosed

from tests.support.lsl import amplifier, unique
from tests.support.server import Server, until


def test_kill_in_mid_seizure_loses_nothing_and_doubles_nothing(tmp_path, model_path, patient, minute):
    with Server(tmp_path) as server:
        server.http.put("/v1/models/patient", content=model_path.read_bytes()).raise_for_status()
        with server.events() as events, server.ingest("bed", patient.info) as sender:
            sender.send(minute).send(minute, 0, 13_000, offset=len(minute))
            events.next(state="ended")
            second = events.next(state="raised")
            server.kill()
        server.start()
        with server.events(after=0, heartbeat=True) as again:
            again.next(type="heartbeat")
        assert again.seen[: len(events.seen)] == events.seen
        with server.events(after=second["seq"]) as later, server.ingest("bed", patient.info) as sender:
            start = sender.ready["next_sample"]
            assert start <= 400 * (second["alarm_s"] - 30), "and earlier still if the recording was behind"
            sender.send(minute, start).send(minute, offset=len(minute)).end()
            later.next(id=second["id"], state="ended")
        assert [event["state"] for event in later.having(kind="seizure")] == ["interrupted", "resumed", "ended"]
        assert len(server.alerts(kind="seizure")) == 2
        clip = edfio.read_edf(server.http.get(f"/v1/alerts/{second['id']}/clip.edf").content)
        assert clip.duration == int(later.seen[-1]["end_s"] + 10 - second["clip_start_s"])
        assert [note.text for note in clip.annotations] == ["alarm"], "what was sent again fills the hole"


def test_lsl_attachments_marks_and_changed_models_are_back_after_a_kill(tmp_path, model_path, patient, minute):
    given, attached, labels = unique("given"), unique("attached"), patient.info.channels
    with (
        amplifier(given, labels) as first,
        amplifier(attached, labels) as second,
        Server(tmp_path, "--lsl", f"{given}=adaptive", "--lsl", f"{unique('absent')}={model_path}") as server,
    ):
        server.http.put("/v1/streams/bed/lsl", json={"source": attached, "model": "patient"}).raise_for_status()
        until(lambda: server.stream(given)["connected"])
        server.http.put(f"/v1/streams/{given}/model", json={"model": "patient"}).raise_for_status()
        server.http.post("/v1/streams/bed/marks", json={"onset_s": 25}).raise_for_status()
        server.kill()
        server.start()
        until(lambda: [stream["connected"] for stream in server.get("/v1/streams")["items"]] == [False, True, True])
        first.push(minute)
        second.push(minute)
        alerts = until(lambda: len(found := server.alerts(kind="seizure")) == 2 and found)
        assert {(alert["stream"], alert["model"]) for alert in alerts} == {(given, "patient"), ("bed", "patient")}
        assert server.stream("bed")["delays"]["detected"] == 1
        assert server.stop() == 0


def test_graceful_shutdown_saves_the_clip_and_a_sender_that_stays_away_is_missed(tmp_path, model_path, patient, minute):
    with Server(tmp_path, "--model", model_path, signal_lost_s=1.5) as server:
        with server.ingest("bed", patient.info) as sender:
            sender.send(minute, 0, 14_000).sync()
            assert server.stop() == 0
            with pytest.raises(ConnectionClosed) as closed:
                sender.next()
        assert closed.value.rcvd.code == 1012
        server.start()
        (alert,) = server.alerts(kind="seizure")
        assert edfio.read_edf(server.http.get(f"/v1/alerts/{alert['id']}/clip.edf").content).duration == 35
        until(lambda: server.stream("bed")["state"] == "no_signal")
        assert [(alert["outcome"], alert["end_s"]) for alert in server.alerts(kind="seizure")] == [("interrupted", 35)]
        assert server.get("/v1/streams/bed/trend")["judged_s"] == 35


@contextlib.contextmanager
def full_disk(server):
    """Let the process write nothing beyond the first bytes of any file."""
    process = psutil.Process(server.process.pid)
    limits = process.rlimit(resource.RLIMIT_FSIZE)
    process.rlimit(resource.RLIMIT_FSIZE, (64, limits[1]))
    yield
    with contextlib.suppress(psutil.NoSuchProcess):
        process.rlimit(resource.RLIMIT_FSIZE, limits)


def test_full_disk_is_loud_and_alerts_still_go_out(tmp_path, model_path, patient, minute):
    with Server(tmp_path, "--model", model_path) as server:
        with server.events() as events, full_disk(server), server.ingest("bed", patient.info) as sender:
            sender.send(minute).end()
            seizure = events.next(kind="seizure", state="ended")
            assert [event["stored"] for event in events.having(kind="seizure")] == [False, False]
            assert until(lambda: server.alerts(kind="technical"))[0]["cause"] == "storage"
            assert "Disk fault" in server.get("/healthz")["problems"][0]
            assert server.http.get("/readyz").status_code == 503
            assert server.http.post(f"/v1/alerts/{seizure['id']}/ack").json()["stored"] is False
            assert server.http.put("/v1/models/other", content=model_path.read_bytes()).status_code == 503
            with server.events(after=0) as late:
                late.next(id=seizure["id"], state="acknowledged")
        until(lambda: server.http.get("/readyz").status_code == 200)
        with server.events() as events, full_disk(server):
            unstored = server.http.post(f"/v1/alerts/{seizure['id']}/review", json={"verdict": "confirmed"}).json()
            server.kill()
        server.start()
        (kept,) = server.alerts(kind="seizure")
        assert (kept["state"], kept["stored"]) == ("acknowledged", True)
        reviewed = server.http.post(f"/v1/alerts/{seizure['id']}/review", json={"verdict": "confirmed"}).json()
        assert reviewed["seq"] > unstored["seq"]
        until(lambda: server.get("/healthz")["status"] == "ok")


def test_alert_is_on_disk_before_it_is_heard_and_a_busy_disk_holds_no_epoch_up(server, bed, patient, minute):
    with (
        contextlib.closing(sqlite3.connect(server.state / "alerts.sqlite", isolation_level=None)) as disk,
        server.events(stream=bed, epochs=True) as events,
        server.ingest(bed, patient.info) as sender,
    ):
        sender.send(minute, 0, 10_000).sync()
        server.alerts(stream=bed)  # the stream's own record is on disk now
        disk.execute("BEGIN IMMEDIATE")
        sender.send(minute, 10_000, 12_000)
        events.next(end_s=30.0)
        assert not events.having(type="alert")
        disk.execute("ROLLBACK")
        alert = events.next(type="alert")
        assert not alert["stored"] or disk.execute("SELECT 1 FROM alerts WHERE id = ?", [alert["id"]]).fetchone()
        sender.end()


def test_what_is_too_old_is_deleted_but_an_open_alert_stays(tmp_path, model_path, patient, minute):
    with Server(tmp_path, "--model", model_path) as server:
        with server.ingest("bed", patient.info) as sender:
            sender.send(minute).send(minute, offset=len(minute)).end()
        first, second = server.alerts()
        last_seq = server.http.post(f"/v1/alerts/{first['id']}/ack").json()["seq"]
        server.http.put("/v1/models/fragile", content=model_path.read_bytes()).raise_for_status()
        server.stop()
        (tmp_path / "models" / "fragile.ictus").write_bytes(b"rot")
        server.env |= {f"ICTUS_{name}_DAYS": "1e-9" for name in ("ALERT", "CLIP", "TREND")}
        server.env["ICTUS_RECORDING_HOURS"] = "1e-9"
        server.start()
        until(lambda: server.alerts() == [second] and not server.get("/v1/streams/bed/trend")["judged_s"])
        assert "expired" in server.http.get(f"/v1/alerts/{second['id']}/clip.edf").json()["detail"]
        assert server.http.post(f"/v1/alerts/{second['id']}/ack").json()["seq"] > last_seq
        assert "'fragile' cannot be loaded" in server.get("/healthz")["problems"][0]
        idle = psutil.Process(server.process.pid)
        before_s = sum(idle.cpu_times()[:2])
        time.sleep(1)
        assert sum(idle.cpu_times()[:2]) - before_s < 0.1


def serve(*flags):
    command = [sys.executable, "-m", "ictus", "serve", *map(str, flags)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert result.returncode == 1
    assert "Traceback" not in result.stderr
    return result.stderr


def test_second_server_on_a_state_folder_is_refused(server):
    assert "another service is using" in serve("--state", server.state, "--port", 0)


def test_state_folder_of_a_newer_release_is_refused_untouched(tmp_path):
    (tmp_path / "ictus.json").write_text(json.dumps({"format": 99}))
    assert "upgrade Ictus" in serve("--state", tmp_path, "--port", 0)
    assert [path.name for path in tmp_path.iterdir()] == ["ictus.json"]
