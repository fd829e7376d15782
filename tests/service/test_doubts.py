"""A bed is never `quiet` in doubt."""

import contextlib
import time

import edfio
import numpy as np
import pytest

from ictus_service.streams.meters import PaceMeter
from tests.support.clients import invoke
from tests.support.doubts import DETAIL, doubting_service
from tests.support.lsl import amplifier, unique
from tests.support.server import Server, until


def send(client, patient, seconds, *, run="one"):
    """Send calm signal up to a time, from where the service stands, and return the stream."""
    server = Server(None)
    server.url = client.address.preferred
    with server.ingest("bed", patient.info, run=run) as sender:
        sender.send(patient.record(150, [], take=3), sender.ready["next_sample"], 400 * seconds).sync()
    return client.streams()[0]


def test_drift_is_told_in_the_detectors_words_and_outlasts_a_restart(monkeypatch, tmp_path, model_path, patient):
    with doubting_service(monkeypatch, tmp_path, model_path, drift_s=(10, 15)) as client:
        stream = send(client, patient, 12)
        assert (stream["state"], stream["reason"], stream["problems"]) == ("unjudged", "drift", ["drift"])
        assert [alert["message"] for alert in until(lambda: list(client.alerts()))] == [DETAIL]
        assert send(client, patient, 20)["state"] == "quiet"
    with doubting_service(monkeypatch, tmp_path, model_path, drift_s=(25, 45)) as client:
        send(client, patient, 40)
    with doubting_service(monkeypatch, tmp_path, model_path) as client:
        assert send(client, patient, 60)["state"] == "unjudged", "a new detector cannot know that it has gone"
        assert send(client, patient, 120)["state"] == "quiet"


def test_suspect_signal_waits_to_be_seen_and_is_reviewed_on_its_clip(monkeypatch, tmp_path, model_path, patient):
    options = {"suspect_s": (35, 40), "unanswered_s": 0.5}
    with doubting_service(monkeypatch, tmp_path, model_path, **options) as client:
        assert send(client, patient, 62)["reason"] == "suspect"
        until(lambda: list(client.alerts(state="escalated", active=False)))
    with doubting_service(monkeypatch, tmp_path, model_path, **options) as client:
        assert send(client, patient, 70)["state"] == "unjudged"
        (alert,) = client.alerts()
        assert (alert["kind"], alert["channels"], alert["escalations"]) == ("technical", ["LA1"], ["unanswered"])
        assert "may be a seizure" in alert["message"]
        assert list(client.alerts(open=True)) == list(client.alerts(reviewable=True)) == [alert]
        assert "POSSIBLE SEIZURE" in invoke("watch", "--url", client.address.preferred, "--duration=0")
        assert edfio.read_edf(client.request("GET", f"/v1/alerts/{alert['id']}/clip.edf")).duration >= 50
        assert b"\tsz\t" not in client.request("GET", "/v1/alerts.tsv?stream=bed")
        client.review(alert["id"], "confirmed", onset_s=31, offset_s=41)
        assert b"31.00\t10.00\tsz" in client.request("GET", "/v1/alerts.tsv?stream=bed")
        assert client.streams()[0]["state"] == "quiet"


def test_only_an_undeclared_wrong_rate_raises_an_alert(server, patient):
    paces = {"twice": 2, "half": 0.5, "a-little": 1.06, "nearly": 1.02, "replay": 2}
    samples, senders = patient.record(90, [], take=3), {}
    with contextlib.ExitStack() as stack:
        for name, pace in paces.items():
            sender = stack.enter_context(server.ingest(f"pace-ws-{name}", patient.info, replay=name == "replay"))
            outlet = stack.enter_context(amplifier(source := unique(name), patient.info.channels))
            body = {"source": source, "model": "patient", "replay": name == "replay"}
            server.http.put(f"/v1/streams/pace-lsl-{name}/lsl", json=body).raise_for_status()
            stack.callback(server.http.delete, f"/v1/streams/pace-lsl-{name}")
            senders[name] = [pace, 0, sender, outlet]

        def streams():
            return [each for each in server.get("/v1/streams")["items"] if each["id"].startswith("pace-")]

        started = time.monotonic()
        while (now_s := time.monotonic() - started) < 22 or sum("rate" in each["problems"] for each in streams()) < 6:
            assert now_s < 44
            for entry in senders.values():
                pace, sent, sender, outlet = entry
                entry[1] = due = int(400 * pace * now_s)
                sender.send(samples, sent, due)
                outlet.push(samples, sent, due, size=4000)
            time.sleep(0.05)
        doubted = {each["id"]: each["state"] for each in streams() if "rate" in each["problems"]}
    wrong = [f"pace-{via}-{name}" for via in ("ws", "lsl") for name in ("twice", "half", "a-little")]
    assert doubted == dict.fromkeys(wrong, "unjudged")
    assert "not the declared 400 Hz" in server.alerts(stream="pace-ws-half")[0]["message"]


@pytest.mark.parametrize(
    ("walls_s", "streams_s", "options", "told_by_s"),
    [
        pytest.param([0, 300], [0, 318], {}, 25, id="6% fast"),
        pytest.param([0, 100, 300], [0, 100, 500], {}, 130, id="turns twice as fast"),
        pytest.param([0, 300], [0, 600], {"resuming": True}, 150, id="twice as fast after a restart"),
        pytest.param([0, 300], [0, 306], {}, None, id="2% fast"),
        pytest.param([0, 50, 53, 300], [0, 50, 50, 297], {}, None, id="a stall"),
        pytest.param([0, 50, 110, 170, 300], [0, 50, 50, 170, 300], {}, None, id="a backlog at twice the speed"),
        pytest.param([0, 60, 300], [500, 620, 860], {"resuming": True}, None, id="a resend"),
        pytest.param([0, 300], [0, 9000], {}, None, id="a file"),
        pytest.param([0, 300], [0, 900], {"busy_s": 0.08}, None, id="a dense file"),
    ],
)
def test_only_a_sample_clock_makes_a_steady_wrong_pace(walls_s, streams_s, options, told_by_s):
    meter, sent_s = PaceMeter(resuming=options.get("resuming", False)), np.arange(0, 300, 0.1)
    arrivals = np.maximum.accumulate(sent_s + np.random.default_rng(0).exponential(0.02, len(sent_s)))
    positions, told = np.interp(sent_s, walls_s, streams_s), []
    for now, stream_s, moved in zip(arrivals, positions, np.diff(positions, prepend=-1) > 0, strict=True):
        pace = moved and meter.push(stream_s, now, busy_s=options.get("busy_s", 0.001))
        told += [now] * bool(pace and pace.steady and abs(pace.ratio - 1) > 0.05)
    assert told[0] < told_by_s if told_by_s else not told
