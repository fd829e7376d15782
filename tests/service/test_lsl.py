import numpy as np
import pytest

from ictus_signals import lsl
from tests.support.lsl import amplifier, unique
from tests.support.server import Server, assert_same_epochs, until


@pytest.fixture
def attach(server, bed):
    def put(source, *, wait=False, **options):
        body = {"source": source, "model": "patient", **options}
        return server.http.put(f"/v1/streams/{bed}/lsl", json=body, params={"wait": wait})

    yield put
    server.http.delete(f"/v1/streams/{bed}")


@pytest.mark.parametrize(("size", "origin"), [(1, None), (37, None), (8000, None), (40, 1.8e9)])
def test_lsl_gives_the_offline_results_from_the_first_sample(
    server, bed, attach, patient, minute, expected, size, origin
):
    with (
        amplifier(name := unique("amp"), patient.info.channels) as amp,
        server.events(stream=bed, epochs=True) as events,
    ):
        assert attach(name).json()["connected"]
        amp.push(minute, size=size, origin=origin)
        events.next(end_s=80.0)
        stream = server.http.delete(f"/v1/streams/{bed}/lsl").json()
    assert_same_epochs(events.having(type="epoch"), expected)
    assert (stream["state"], stream["counts"]["received"], stream["counts"]["gaps"]) == ("ended", len(minute), 0)
    assert [alert["outcome"] for alert in server.alerts(stream=bed)] == ["ended"]


def test_pulled_samples_are_trimmed_copies_and_the_inlet_is_drained():
    samples = np.arange(3 * 5000, dtype=np.int16).reshape(-1, 3)
    with amplifier(name := unique("amp"), 3, dtype="int16") as amp, lsl.Inlet(lsl.find_source(name)) as inlet:
        amp.push(samples, 0, 10)
        until(lambda: inlet.backlog_s == 10 / 400)
        first, _ = inlet.pull(timeout_s=5)
        amp.push(samples, 10)
        until(lambda: inlet.backlog_s == 4990 / 400)
        second, stamps = inlet.pull(timeout_s=5)
    np.testing.assert_array_equal(np.concatenate([first, second]), samples)
    assert (second.dtype, len(stamps), inlet.info.channels) == (np.float32, 4990, ("ch1", "ch2", "ch3"))


def test_samples_that_liblsl_drops_from_a_full_buffer_show_as_a_gap():
    samples = np.arange(400 * 10, dtype=np.float32)[:, None]  # 400 s at 10 Hz, for a buffer of 360 s
    timeline, chunks = lsl.Timeline(10), []
    with amplifier(name := unique("amp"), 1, rate_hz=10) as amp, lsl.Inlet(lsl.find_source(name)) as inlet:
        for start, stop, backlog_s in ((0, 20, 2), (20, 4000, 360)):
            amp.push(samples, start, stop, size=1, origin=900, rate_hz=10)
            until(lambda backlog_s=backlog_s: inlet.backlog_s >= backlog_s)
            while timeline.next_sample < stop:
                chunks += timeline.push(*inlet.pull(timeout_s=5), now_s=0)
    assert all(samples[0, 0] == first for first, samples in chunks)
    assert timeline.lost == 4000 - sum(len(chunk.samples) for chunk in chunks) > 0


def test_losses_repeats_and_clock_jumps_are_counted_and_never_scored_across(server, bed, attach, patient, minute):
    with (
        amplifier(name := unique("amp"), patient.info.channels) as amp,
        server.events(stream=bed, epochs=True) as events,
    ):
        attach(name).raise_for_status()
        amp.push(minute, 0, 2000, origin=900).push(minute, 2010, 4000, origin=900).push(minute, 3960, 6000, origin=900)
        amp.push(minute, 6000, 8000, origin=100)
        events.next(end_s=20.0)
    counts = server.stream(bed)["counts"]
    assert counts == {"received": 7990, "lost": 10, "repeated": 40, "reordered": 0, "gaps": 2, "clock_jumps": 1}
    unjudged = {epoch["end_s"] for epoch in events.having(reason="gap")}
    assert {5.25, 6.0, 15.25, 16.0} <= unjudged
    assert not any(6.25 < end_s <= 15 for end_s in unjudged)


def test_integers_without_labels_or_units_are_read_with_overrides(server, bed, attach, patient, minute):
    with amplifier(name := unique("amp"), 8, dtype="int32") as amp:
        refused = attach(name)
        assert (refused.status_code, "no channel labels" in refused.json()["detail"]) == (422, True)
        attach(name, channels=patient.info.channels, unit="nV").raise_for_status()
        amp.push(np.round(minute * 1000))
        until(lambda: server.alerts(stream=bed, kind="seizure", state="ended"))


def test_onsets_come_from_a_marker_stream_before_or_after_the_alarm(server, bed, attach, patient, minute, expected):
    name = unique("amp")
    with amplifier(name, patient.info.channels) as amp, lsl.MarkerOutlet(name, source_id=f"{name}-marks") as markers:
        attach(name, markers=f"{name}-marks").raise_for_status()
        markers.push("Seizure onset", stamp=725.0)
        markers.push("seizure end", stamp=745.0)
        amp.push(minute, origin=700).push(minute, origin=780)
        until(lambda: len(server.alerts(stream=bed, state="ended")) == 2)
        markers.push("sz", stamp=805.0)
        delays = until(lambda: (found := server.stream(bed)["delays"])["detected"] == 2 and found)
    assert [mark["onset_s"] for mark in delays["marks"]] == [25, 105]
    assert delays["delays_s"][0] == next(result.end_s for result in expected if result.alarm) - 25


def test_two_outlets_of_one_name_are_refused_until_a_source_id_chooses(server, attach, patient):
    name, labels = unique("twin"), patient.info.channels
    with amplifier(name, labels, source_id=f"{name}-a"), amplifier(name, labels, source_id=f"{name}-b"):
        found = [item["source_id"] for item in server.get("/v1/lsl", wait_s=0.7)["items"] if item["name"] == name]
        assert found == [f"{name}-a", f"{name}-b"]
        assert "2 LSL streams answer" in attach(name).json()["detail"]
        assert attach(f"{name}-b").json()["connected"]


def test_missing_source_points_to_known_peers_and_the_bridge():
    with pytest.raises(lsl.SourceNotFoundError, match=r"--lsl-peer.*ictus bridge"):
        lsl.find_source(unique("nobody"), timeout_s=0)


def test_failed_attachment_leaves_the_old_one_running(server, bed, attach, patient, minute):
    with amplifier(name := unique("amp"), patient.info.channels) as amp, amplifier(other := unique("other"), ["X"]):
        run = attach(name).json()["run"]
        assert attach(other).status_code == 422
        with server.ingest(bed, patient.info) as sender:
            assert "attached to LSL" in sender.ready["detail"]
        amp.push(minute, 0, 800)
        assert until(lambda: (stream := server.stream(bed))["next_sample"] == 800 and stream)["run"] == run


def test_outlet_that_dies_and_returns_is_checked_afresh(server, bed, attach, patient, minute):
    name, labels = unique("amp"), patient.info.channels
    with server.events(stream=bed) as events:
        attach(name, wait=True).raise_for_status()
        with amplifier(name, labels) as amp:
            amp.wait().push(minute, 0, 12_000)
            seizure = events.next(kind="seizure", state="raised")
            until(lambda: server.stream(bed)["next_sample"] == 12_000)
        lost = events.next(cause="signal_lost", state="raised")
        events.next(id=seizure["id"], state="interrupted")
        with amplifier(name, [f"X{n}" for n in range(8)]):
            assert until(lambda: [text for text in server.stream(bed)["warnings"] if "X1" in text])
            assert server.stream(bed)["state"] == "no_signal"
        with amplifier(name, labels[::-1]) as amp:
            amp.wait().push(minute[:, ::-1], 12_000)
            events.next(id=lost["id"], state="ended")
            events.next(id=seizure["id"], state="resumed")
            events.next(id=seizure["id"], state="ended")
        with amplifier(name, labels, rate_hz=800) as amp:
            amp.wait().push(np.repeat(minute[:2000], 2, axis=0))
            stream = until(lambda: (found := server.stream(bed))["end_s"] and found["rate_hz"] == 800 and found)
    assert stream["run"] != seizure["run"]
    assert len(server.alerts(stream=bed, kind="seizure")) == 1


def test_everything_else_works_without_liblsl(tmp_path, patient, minute):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('liblsl could not be loaded')")
    with Server(tmp_path / "state", env={"PYTHONPATH": str(tmp_path)}) as server:
        assert "LSL is not available" in server.http.get("/v1/lsl").json()["detail"]
        with server.ingest("bed", patient.info, model="adaptive") as sender:
            assert sender.send(minute, 0, 800).end()["received"] == 800
