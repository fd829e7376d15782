import itertools
import json
import math
import struct
import time

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed
from websockets.frames import Frame, Opcode

from ictus_signals.frames import encode_frame
from ictus_signals.stream import StreamInfo
from tests.support.server import assert_same_epochs, until


def test_client_of_the_bare_contract_gets_one_alert_and_nothing_else_on_its_socket(
    server, bed, patient, minute, expected
):
    with server.events(stream=bed, epochs="true") as events, server.ingest(bed, patient.info) as sender:
        assert (sender.ready["type"], sender.ready["next_sample"]) == ("ready", 0)
        sender.send(minute, size=37, sent_at=math.nan)
        events.next(end_s=80.0)
        assert len(sender.drain().seen) == 1
        events.drain()
    assert {message["type"] for message in events.seen} == {"epoch", "alert"}
    assert_same_epochs(events.having(type="epoch"), expected)
    raised, ended = events.having(kind="seizure")
    assert (raised["state"], ended["state"], ended["id"]) == ("raised", "ended", raised["id"])
    assert raised["alarm_s"] == next(result.end_s for result in expected if result.alarm)
    assert raised["seq"] < ended["seq"]


@pytest.mark.parametrize("size", [7, 32_000])
def test_frame_length_makes_no_difference(server, bed, patient, minute, expected, size):
    with server.ingest(bed, patient.info, results=True) as sender:
        sender.send(minute, size=size).end()
    assert_same_epochs(sender.having(type="epoch"), expected)


def test_json_frames_give_the_same_results(server, bed, patient, minute, expected):
    with server.ingest(bed, patient.info, results=True) as sender:
        sender.say(samples=minute[:500].tolist())
        sender.say(samples=minute[300:1200].tolist(), first_sample=300, sent_at=None)
        sender.end()
    assert_same_epochs(sender.having(type="epoch"), [result for result in expected if result.end_s <= 3])


def test_reordered_respelled_channels_in_mixed_units_give_the_same_results(server, bed, patient, minute, expected):
    labels = [f"EEG {label.lower()}-Ref" for label in patient.info.channels[::-1]]
    units, scales = ["V", "mV", "microvolts", "-6"] * 2, [1e-6, 1e-3, 1, 1] * 2
    samples = np.column_stack([np.arange(4000), minute[:4000, ::-1] * scales])
    with server.ingest(bed, StreamInfo(400, ("Counter", *labels)), unit=["", *units], results=True) as sender:
        sender.send(samples).end()
    assert_same_epochs(sender.having(type="epoch"), [r for r in expected if r.end_s <= 10], tolerance=0.02)


def test_rate_that_is_not_whole_is_accepted(server, bed, patient, minute):
    with server.ingest(bed, StreamInfo(399.61, patient.info.channels)) as sender:
        sender.send(minute).end()
    assert len(server.alerts(stream=bed, kind="seizure")) == 1


def test_true_rate_is_measured_and_a_mismatch_is_warned_of(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        for second in range(20):
            sender.send(minute, 400 * second, 400 * (second + 1), sent_at=1e9 + second * 400 / 390)
        sender.end()
    stream = server.stream(bed)
    assert stream["measured_rate_hz"] == pytest.approx(390, abs=0.01)
    assert "390.00 Hz" in stream["warnings"][0]


def test_lost_and_repeated_samples_are_counted_and_no_epoch_spans_a_gap(server, bed, patient, minute):
    with server.ingest(bed, patient.info, results=True) as sender:
        sender.send(minute, 0, 2000).send(minute, 1900, 2400).send(minute, 2440, 4000).end()
    counts = server.stream(bed)["counts"]
    assert (counts["received"], counts["repeated"], counts["lost"], counts["gaps"]) == (3960, 100, 40, 1)
    spanning = [epoch for epoch in sender.having(type="epoch") if 6.0 < epoch["end_s"] < 7.1]
    assert {(epoch["p_ictal"], epoch["reason"]) for epoch in spanning} == {(None, "gap")}
    assert sender.having(end_s=10.0)[0]["p_ictal"] is not None


def test_reconnecting_resumes_as_if_nothing_had_happened(server, bed, patient, minute, expected):
    with server.events(stream=bed, epochs="true") as events:
        with server.ingest(bed, patient.info) as sender:
            sender.send(minute, 0, 13_001)
        with server.ingest(bed, patient.info) as sender:
            assert sender.ready["next_sample"] == 13_001
            sender.send(minute, 12_000).end()
        events.next(end_s=80.0)
    assert_same_epochs(events.having(type="epoch"), expected)
    assert len(server.alerts(stream=bed, kind="seizure")) == 1


@pytest.mark.parametrize("orderly", [True, False])
def test_second_replay_under_the_same_id_starts_afresh(server, bed, patient, minute, orderly):
    for run in ("first", "second"):
        with server.ingest(bed, patient.info, **({} if orderly else {"run": run})) as sender:
            assert sender.ready["next_sample"] == 0
            sender.send(minute).end() if orderly else sender.send(minute).sync()
    first, second = until(lambda: len(alerts := server.alerts(stream=bed, kind="seizure")) == 2 and alerts)
    assert first["alarm_s"] == second["alarm_s"]
    assert first["run"] != second["run"]


def test_same_run_replaces_a_connection_that_still_looks_open(server, bed, patient, minute):
    with server.ingest(bed, patient.info, run="a") as old:
        old.send(minute, 0, 800).sync()
        with server.ingest(bed, patient.info, run="a") as new:
            assert new.ready["next_sample"] == 800
            assert "taken the stream over" in old.next(type="error", fatal=True)["detail"]
            assert new.send(minute, 800, 1200).end()["next_sample"] == 1200


@pytest.mark.parametrize("when", ["before", "after"])
@pytest.mark.parametrize("way", ["socket", "rest"])
def test_delay_is_tracked_whenever_and_however_the_mark_comes(server, bed, patient, minute, expected, when, way):
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 400 if when == "before" else None).sync()
        for _ in range(2):
            if way == "socket":
                sender.say(type="mark", onset_s=25.0, duration_s=20.0)
            else:
                server.http.post(f"/v1/streams/{bed}/marks", json={"onset_s": 25.0}).raise_for_status()
        delays = sender.send(minute).end()["delays"]
    alarm_s = next(result.end_s for result in expected if result.alarm)
    assert (delays["seizures"], delays["delays_s"], delays["false_alarms"]) == (1, [alarm_s - 25], 0)
    assert server.stream(bed)["delays"] == delays


def test_mark_defaults_to_now_and_can_be_taken_back(server, bed, patient, minute):
    with server.ingest(bed, patient.info) as sender:
        sender.send(minute, 0, 1000).sync()
        assert server.http.post(f"/v1/streams/{bed}/marks").json()["marks"][0]["onset_s"] == 2.5
        assert server.http.delete(f"/v1/streams/{bed}/marks?onset_s=2.5").json()["seizures"] == 0
        assert server.http.delete(f"/v1/streams/{bed}/marks?onset_s=2.5").status_code == 404
        sender.end()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"model": "nobody"}, "no model 'nobody'; choose from adaptive"),
        ({"channels": ["X1", "X2"]}, "needs"),
        ({"channels": []}, "channels"),
        ({"channels": [f"C{n}" for n in range(1025)]}, "max_channels"),
        ({"rate_hz": 20}, "20 Hz"),
        ({"rate_hz": 1e9}, "max_rate_hz"),
        ({"rate_hz": 40_000, "channels": [f"C{n}" for n in range(200)]}, "max_values_per_s"),
        ({"rate_hz": "fast"}, "rate_hz"),
        ({"unit": "furlongs"}, "'furlongs' is not a unit of voltage"),
        ({"unit": ["uV"]}, "1 units for 8 channels"),
    ],
)
def test_bad_hello_is_refused_with_its_cause(server, patient, change, cause):
    with server.ingest("refused", patient.info, **change) as sender:
        assert (sender.ready["type"], sender.ready["fatal"]) == ("error", True)
        assert cause in sender.ready["detail"]
        with pytest.raises(ConnectionClosed) as closed:
            sender.next()
    assert closed.value.rcvd.code == 1008
    assert server.http.get("/v1/streams/refused").status_code == 404


@pytest.mark.parametrize("first", ["hello?", "[]", b"\x00" * 48])
def test_first_message_that_is_no_hello_gets_an_example(server, first):
    with server.socket("/v1/streams/refused/ingest") as socket:
        socket.send(first)
        assert '"rate_hz": 256' in json.loads(socket.recv(30))["detail"]


def test_bad_frames_get_errors_and_the_stream_carries_on(server, bed, patient, minute):
    header = struct.pack("<Qd", 0, math.nan)
    bad = {
        b"short": "does not fit 8 channels",
        header + bytes(36): "does not fit 8 channels",
        struct.pack("<Qd", 2**63, 0) + bytes(32): "beyond 2^48",
        header + bytes(2**20): "max_frame_mb",
        "not json": "JSON object",
        "[" * 100_000: "JSON object",
        '{"samples": [[1, 2]]}': "8 numbers",
        '{"samples": [[1], "x"]}': "8 numbers",
        '{"samples": [], "first_sample": -1}': "first_sample",
        '{"samples": [], "sent_at": "now"}': "sent_at",
        '{"type": "mark", "onset_s": "soon"}': "onset_s",
        '{"type": "dance"}': "mark, blank, sync or end",
    }
    with server.ingest(bed, patient.info) as sender:
        for message, cause in bad.items():
            sender.socket.send(message)
            assert cause in sender.next(type="error", fatal=False)["detail"]
        assert sender.send(minute, 0, 800).end()["received"] == 800


def test_frame_far_over_the_limit_closes_the_socket(server, bed, patient):
    with server.ingest(bed, patient.info) as sender, pytest.raises(ConnectionClosed):  # noqa: PT012
        sender.socket.send(bytes(5 * 2**20))
        sender.next()
    assert server.stream(bed)["next_sample"] == 0


def test_model_is_changed_without_a_gap_and_stays_changed(server, bed, patient, minute, model_path, expected):
    with server.ingest(bed, patient.info, model="adaptive", results=True) as sender:
        sender.send(minute, 0, 9000).sync()
        assert server.http.put(f"/v1/streams/{bed}/model", json={"model": "nobody"}).status_code == 404
        assert server.http.put(f"/v1/streams/{bed}/model", json={"model": "patient"}).json()["model"] == "patient"
        before = len(sender.having(type="epoch"))
        sender.send(minute, 9000, 20_000).sync()
    assert_same_epochs(sender.having(type="epoch")[before:], [r for r in expected if 22.5 < r.end_s <= 50])
    with server.ingest(bed, patient.info, model="adaptive") as sender:
        assert server.stream(bed)["model"] == "patient"
        sender.end()


def test_predict_scores_samples_once_and_raises_no_alert(server, patient, minute, expected):
    before = server.get("/v1/alerts", kind="seizure", limit=1)["items"]
    body = {"model": "patient", "rate_hz": 400, "channels": patient.info.channels, "samples": minute[:12_000].tolist()}
    epochs = server.http.post("/v1/predict", json=body).json()["items"]
    assert_same_epochs(epochs, [result for result in expected if result.end_s <= 30])
    assert epochs[-1]["alarm"]
    assert server.get("/v1/alerts", kind="seizure", limit=1)["items"] == before


@settings(max_examples=12)
@given(st.integers(0, 2**32))
def test_bytes_may_be_cut_anywhere_and_mixed_with_pings_and_fragments(server, patient, minute, expected, seed):
    random = np.random.default_rng(seed)
    edges = np.unique([0, 4000, *np.cumsum(random.choice([1, 3, 40, 100, 2100], 40, p=[0.2, 0.2, 0.3, 0.25, 0.05]))])
    wire = b""
    for start, stop in itertools.pairwise(edges[edges <= 4000]):
        data, way = encode_frame(int(start), minute[start:stop]), random.integers(8)
        frames = {
            0: [Frame(Opcode.BINARY, data[:20], fin=False), Frame(Opcode.PING, b""), Frame(Opcode.CONT, data[20:])],
            1: [Frame(Opcode.TEXT, json.dumps({"samples": minute[start:stop].tolist()}).encode())],
        }.get(way, [Frame(Opcode.BINARY, data)])
        wire += b"".join(frame.serialize(mask=True) for frame in frames)
    with server.ingest("cut-anywhere", patient.info, results=True) as sender:
        cuts = np.unique([0, 1, 3, len(wire), *random.integers(len(wire), size=30)])
        with sender.socket.protocol_mutex:  # keeps the client's own pongs and pings out of the middle of a frame
            for start, stop in itertools.pairwise(cuts):
                sender.socket.socket.sendall(wire[start:stop])
                time.sleep(0.001)
        sender.end()
    assert_same_epochs(sender.having(type="epoch"), [result for result in expected if result.end_s <= 10])
