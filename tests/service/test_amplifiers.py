"""Outlets as the vendors' programs make them, read by the service itself and through the bridge."""

import contextlib
import threading
import time
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

import ictus
from ictus.amplifiers.bridging import Bridge, Route
from ictus_service.errors import SettingsError
from ictus_service.node.attachments import given_attachments
from ictus_service.server import running
from ictus_service.settings import settings_from
from ictus_service.streams.meters import ChunkMeter, PaceMeter
from ictus_signals import lsl
from ictus_signals.errors import IctusError
from ictus_signals.lsl.discovery import choose
from ictus_signals.lsl.identity import Identity, Memory
from tests.support.lsl import amplifier, markers, unique
from tests.support.server import assert_same_epochs, until

both_ways = pytest.mark.parametrize("via", ["attachment", "bridge"])


@pytest.fixture
def via():
    return "attachment"


@pytest.fixture
def said():
    """What the bridge has printed."""
    return []


@pytest.fixture
def read(server, bed, via, said):
    """Have an outlet read, and return once it is subscribed to."""

    def run(bridge):
        with contextlib.suppress(IctusError):
            bridge.run(wait=True)

    def start(source, *, model="patient", **options):
        if via == "attachment":
            return client.attach_lsl(bed, source, model=model, **options)
        bridge = Bridge(client, Route(lsl.Options(source=source, **options), bed, model), say=said.append)
        (thread := threading.Thread(target=run, args=(bridge,), daemon=True)).start()
        exits.callback(thread.join)
        exits.callback(bridge.stop, IctusError("the test is over"))
        return until(lambda: any("Forwarding" in line for line in said))

    with ictus.Client(server.url) as client, contextlib.ExitStack() as exits:
        yield start
    server.http.delete(f"/v1/streams/{bed}")


def reach(server, bed, count):
    return until(lambda: (stream := server.stream(bed))["counts"]["received"] >= count and stream)


def complaints(server, bed, said):
    return " ".join([*server.stream(bed)["warnings"], *said])


def onsets_s(server, bed):
    return [(mark["onset_s"], mark["duration_s"]) for mark in server.get(f"/v1/streams/{bed}/marks")["items"]]


@both_ways
def test_another_patients_outlet_never_takes_the_place_of_one_that_stops(server, bed, read, said, patient, minute):
    name, labels = unique("BioSemi"), patient.info.channels
    with amplifier(name, labels, host="room-1", source_id=f"{name}-id") as own:
        read(name)
        own.push(minute, 0, 800)
        reach(server, bed, 800)
    with amplifier(name, labels, host="room-2", source_id=f"{name}-id") as rival:
        until(lambda: "not taken in its place" in complaints(server, bed, said))
        until(lambda: server.stream(bed)["state"] == "no_signal")
        with amplifier(name, labels, host="room-1", source_id=f"{name}-id") as own:
            own.wait().push(minute, 0, 800)
            assert reach(server, bed, 1600)["state"] != "no_signal"
        assert not rival.outlet.have_consumers()


def test_outlet_that_ran_beside_the_one_that_stops_is_not_taken_even_under_its_host_name():
    identity, name = Identity(None), unique("BrainAmp")
    with amplifier(name, 1), amplifier(name, 1):
        own, rival = until(lambda: (found := [s for s in lsl.discover(wait_s=1.1) if s.name == name])[1:] and found)
        identity.note_alive(own)
        assert (identity.is_same(own), identity.is_same(rival)) == (True, False)


def made_up_id():
    """What pylsl gives an outlet that states none."""
    return str(-(10**18) - abs(hash(unique("process"))) % 10**18)


@pytest.mark.parametrize("via", ["bridge"])
def test_outlet_that_returns_with_another_made_up_source_id_carries_the_run_on(server, bed, read, patient, minute):
    name, labels = unique("script"), patient.info.channels
    with amplifier(name, labels, source_id=made_up_id()) as amp:
        read(name)
        amp.push(minute, 0, 800)
        run = reach(server, bed, 800)["run"]
    time.sleep(0.3)
    with amplifier(name, labels, source_id=made_up_id()) as amp:
        amp.wait().push(minute, 0, 800)
        assert reach(server, bed, 1600)["run"] == run


def outlet_made_at(made_at, source_id, *, uid, host="room-1"):
    return lsl.Source("amp", source_id, "EEG", host, 400, 8, False, uid, SimpleNamespace(created_at=lambda: made_at))


@pytest.fixture
def one_clock(monkeypatch):
    clock = SimpleNamespace(clock_offset_s=lambda timeout_s: 0.0)
    monkeypatch.setattr("ictus_signals.lsl.identity.Subscription", lambda source: clock)


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize(
    ("old_id", "new_id", "any_id", "host", "beside", "taken"),
    [
        ("", "", False, "room-1", False, True),
        ("-4372819400172635412", "812736450918273645", False, "room-1", False, True),
        ("-4372819400172635412", "", False, "room-1", False, True),
        ("-4372819400172635412", "812736450918273645", False, "room-1", True, False),
        ("-4372819400172635412", "812736450918273645", False, "room-2", False, False),
        ("20110042", "20110043", False, "room-1", False, False),
        ("20110042", "", False, "room-1", False, False),
        ("20110042", "20110042", False, "room-1", True, False),
        ("start-1", "start-2", True, "room-1", False, True),
        ("start-1", "start-2", True, "room-1", True, False),
        ("start-1", "start-2", True, "room-2", False, False),
    ],
)
@pytest.mark.usefixtures("one_clock")
def test_which_outlet_may_follow_one_that_stops(restarted, old_id, new_id, any_id, host, beside, taken):
    own = outlet_made_at(lsl.local_clock() - 100, old_id, uid="own")
    identity = Identity(Memory(own.origin, own.uid, time.time() - 5) if restarted else None, any_source_id=any_id)
    if not restarted:
        identity.note_alive(own)
    other = outlet_made_at(lsl.local_clock() - 50 * beside, new_id, uid="other", host=host)
    assert (identity.is_same(own), identity.is_same(other)) == (True, taken)


@pytest.mark.usefixtures("one_clock")
def test_twin_that_started_while_ictus_was_down_does_not_keep_the_bed_from_its_outlet():
    own, twin = (outlet_made_at(lsl.local_clock() - age_s, "id", uid=str(age_s)) for age_s in (100, 10))
    identity = Identity(Memory(own.origin, own.uid, time.time() - 50))
    identity.note_in_sight([twin, own])
    assert choose([twin, own], "amp", is_same=identity.is_same) is own


def test_source_and_its_markers_are_chosen_by_host_and_remembered_through_a_restart(tmp_path, patient):
    name, labels = unique("BrainAmp"), patient.info.channels
    settings = settings_from(state=tmp_path, port=0)
    with amplifier(name, labels, host="room-1"), markers(f"{name}-Markers", host="room-1") as their_markers:
        with (
            amplifier(name, labels, host="ROOM-2") as own,
            markers(f"{name}-Markers", host="ROOM-2") as own_markers,
            running(settings) as url,
            ictus.Client(url) as client,
        ):
            sources = until(lambda: (found := [s for s in lsl.discover(wait_s=0.6) if name in s.name])[3:] and found)
            with pytest.raises(lsl.LslError, match=r"2 LSL streams .* on room-1.*NAME@HOST"):
                choose(sources, name)
            assert choose(sources, f"{name}@room-1").hostname == "room-1"
            stream = client.attach_lsl("bed", name, host="room-2", markers=f"{name}-Markers")
            assert stream["lsl_origin"]["hostname"] == "ROOM-2"
            own.wait()
            own_markers.wait()
            assert not their_markers.outlet.have_consumers()
        with (
            amplifier(name, labels, host="ROOM-2", source_id="another"),
            running(settings) as url,
            ictus.Client(url) as client,
        ):
            until(lambda: any("not taken in its place" in text for text in client.streams()[0]["warnings"]))


@pytest.mark.parametrize(
    ("via", "count_uv", "declared"),
    [
        ("attachment", 0.1, {"dtype": "int16", "scaling_factor": "0.100000"}),
        ("bridge", 10, {"dtype": "int16", "scaling_factor": "10.000000"}),
        ("attachment", 0.000155, {"dtype": "int32", "unit": "counts", "conversion": "0.000155"}),
    ],
)
def test_counts_give_the_results_of_floats(server, bed, read, model_path, patient, minute, count_uv, declared):
    counts, labels = np.round(minute[:14_000] / count_uv), patient.info.channels
    with amplifier(name := unique("amp"), labels, **declared) as amp, server.events(stream=bed, epochs=True) as events:
        read(name)
        amp.push(counts, origin=900)
        events.next(end_s=35.0)
    as_floats = ictus.load_model(model_path).detector(400, labels).push(counts * count_uv)
    assert_same_epochs(events.having(type="epoch"), as_floats, tolerance=0.02)
    assert as_floats[-1].alarm


@pytest.mark.parametrize("via", ["bridge"])
def test_only_live_eeg_is_judged_and_unused_inputs_are_named(server, bed, read, patient, minute):
    labels = [*patient.info.channels, *(f"B{n}" for n in range(1, 17)), *(f"M{n}" for n in range(1, 9)), "Code"]
    types = ["EEG"] * 24 + ["EXG"] * 3 + ["EMG"] * 3 + ["EEG"] * 2 + ["HardwareMarker"]
    calm, seizure = patient.record(40, [], take=2), minute[:16_000]
    samples = np.hstack([calm, np.zeros((16_000, 16)), seizure, seizure[:, :1]])
    with amplifier(name := unique("amp"), labels, type=types) as amp:
        read(name, model="adaptive", exclude=["M7", "M8"])
        amp.push(samples, origin=900, size=400)
        stream = reach(server, bed, 16_000)
        assert (stream["state"], stream["used_channels"]) == ("quiet", list(patient.info.channels))
        assert "B1, B2" in stream["warnings"][0]
        assert server.alerts(stream=bed, kind="seizure") == []
        samples[:, :4] = 0
        amp.push(samples, 0, 2400, origin=940)
        assert "LA1 flat" in until(lambda: server.alerts(stream=bed, cause="bad_channels"))[0]["message"]


def test_channels_that_died_are_no_unused_inputs_to_the_next_run(server, bed, patient, minute):
    samples = minute[:2400].copy()
    for _ in range(2):
        with server.ingest(bed, patient.info, model="adaptive", exclude=[patient.info.channels[-1]]) as sender:
            sender.send(samples).sync()
            stream = server.stream(bed)
            sender.end()
        samples[:, :3] = 0
    assert (stream["reason"], stream["used_channels"]) == ("bad_channels", list(patient.info.channels[:-1]))


@pytest.mark.parametrize(("via", "lost", "of"), [("attachment", 4, 800), ("bridge", 30, 40)])
def test_losses_are_counted_and_raise_an_alert_if_they_last(server, bed, read, patient, minute, lost, of):
    kept = np.flatnonzero((np.arange(6000) + of // 10 * 9) % of >= lost)
    with amplifier(name := unique("amp"), patient.info.channels) as amp:
        read(name)
        amp.outlet.push_chunk(minute[kept], (900 + kept / 400).tolist())
        stream = reach(server, bed, len(kept))
    assert stream["counts"]["lost"] == kept[-1] - kept[0] + 1 - len(kept)
    assert (stream["state"], "gaps" in stream["problems"]) == ("unjudged", True)


def test_shortfall_that_no_stamp_shows_is_told_even_if_it_is_unsteady():
    meter, arrivals = PaceMeter(resuming=False), np.flatnonzero(np.random.default_rng(0).random(300) > 0.75) / 10
    paces = [pace for count, now in enumerate(arrivals) if (pace := meter.push(count / 10, now, busy_s=0))]
    assert (paces[0].steady, paces[0].ratio < 0.5) == (True, True)


def test_attaching_in_mid_chunk_is_a_clean_start(server, bed, read, patient, minute, expected):
    deduced = -1.0  # liblsl's word for "one period after the last"
    with (
        amplifier(name := unique("amp"), patient.info.channels) as amp,
        server.events(stream=bed, epochs=True) as events,
    ):
        read(name)
        amp.outlet.push_chunk(minute[:7], [deduced] * 7)
        amp.push(minute, 7, 12_000, origin=1241.2031)
        events.next(end_s=30.0)
    assert_same_epochs(events.having(type="epoch"), [result for result in expected if result.end_s <= 30])
    assert server.stream(bed)["counts"]["lost"] == 0


@pytest.mark.parametrize(("via", "fault"), [("attachment", "jumbled"), ("bridge", "milliseconds")])
def test_wrong_stamps_raise_an_alert_that_names_the_option(server, bed, read, patient, minute, fault):
    with amplifier(name := unique("amp"), patient.info.channels) as amp:
        read(name)
        until(
            lambda: push_badly(amp, minute[:4000], fault) or time.sleep(0.3) or server.alerts(stream=bed, cause="gaps")
        )
    assert "'ignore_stamps'" in server.alerts(stream=bed, cause="gaps")[0]["message"]


def push_badly(amp, samples, fault):
    for first, wrong_s in zip(range(0, len(samples), 40), np.random.default_rng(0).uniform(-2, 2, 999), strict=False):
        stamp_s = 900 + first / 400
        amp.outlet.push_chunk(
            samples[first : first + 40], 1000 * stamp_s if fault == "milliseconds" else stamp_s + wrong_s
        )


@pytest.mark.parametrize(
    ("via", "fault", "rate_hz"), [("bridge", "jumbled", 400), ("attachment", "milliseconds", 400), ("bridge", "", 0)]
)
def test_stamps_can_be_ignored_and_the_rate_given(server, bed, read, patient, minute, expected, fault, rate_hz):
    with (
        amplifier(name := unique("amp"), patient.info.channels, rate_hz=rate_hz) as amp,
        server.events(stream=bed, epochs=True) as events,
    ):
        if not rate_hz:
            refusal = server.http.put(f"/v1/streams/{bed}/lsl", json={"source": name, "model": "patient"})
            assert "'rate_hz'" in refusal.json()["detail"]
        read(name, ignore_stamps=bool(fault), rate_hz=400.0)
        push_badly(amp, minute[:12_000], fault) if fault else amp.push(minute, 0, 12_000, origin=900)
        events.next(end_s=30.0)
    assert_same_epochs(events.having(type="epoch"), [result for result in expected if result.end_s <= 30])


@pytest.mark.parametrize("via", ["bridge"])
def test_chunk_of_four_seconds_is_waited_for(server, bed, read, patient, minute):
    with amplifier(name := unique("amp"), patient.info.channels) as amp:
        read(name)
        server.http.put(f"/v1/streams/{name}/lsl", json={"source": name, "model": "patient"}).raise_for_status()
        pushed_at = datetime.now(UTC)
        amp.push(minute, 0, 1600, size=1600)
        for stream in (bed, name):
            alerts = until(lambda stream=stream: server.alerts(stream=stream, cause="signal_lost"))
            assert datetime.fromisoformat(alerts[0]["raised_at"]) - pushed_at > timedelta(seconds=5)
    server.http.delete(f"/v1/streams/{name}")


@pytest.mark.parametrize(
    ("pushes", "chunk_s"),
    [
        pytest.param([(1, 4 * n + piece / 100) for n in range(9) for piece in range(4)], 4, id="chunks"),
        pytest.param([(0.1, n / 10) for n in range(50)], 0, id="a steady flow"),
        pytest.param([(1, n / 100) for n in range(60)], 0, id="a file"),
        pytest.param([(0.1, 0), (8, 1)], 0, id="more than the silence before it explains"),
    ],
)
def test_only_a_sender_of_long_chunks_is_given_more_time(pushes, chunk_s):
    meter = ChunkMeter()
    for push in pushes:
        meter.push(*push)
    assert meter.chunk_s == chunk_s


def test_markers_on_another_clock_are_placed_or_refused(server, bed, read, said, patient, minute):
    with amplifier(name := unique("amp"), patient.info.channels) as amp, markers(f"{name}-m") as marks:
        read(name, markers=f"{name}-m")
        signal_origin, marker_origin = time.time() - 20, lsl.local_clock() - 20
        amp.push(minute, 0, 8000, origin=signal_origin)
        texts = ["fixation_onset", "cue onset", "not a seizure", "ictal start"]
        for at_s, text in enumerate(texts, start=12):
            marks.wait().outlet.push_sample([text], marker_origin + at_s)
        marks.outlet.push_sample(["seizure"], marker_origin + 86_400)
        until(lambda: "was refused" in complaints(server, bed, said))
    assert onsets_s(server, bed) == [(pytest.approx(15, abs=0.05), None)]


@pytest.mark.parametrize(("via", "form"), [("attachment", "codes"), ("bridge", "trigger"), ("attachment", "one-hot")])
def test_numbers_become_marks_by_the_codes_that_the_user_names(server, bed, read, patient, minute, form):
    trigger = np.zeros((4000, 1))
    trigger[800:820], trigger[2000:2900] = 3, 17
    name, labels, hot = unique("amp"), [*patient.info.channels, "Trig1"], form == "one-hot"
    described = {"channels": ["blink", "seizure"], "kind": "annotations"} if hot else {}
    with (
        amplifier(name, labels) as amp,
        markers(f"{name}-m", dtype="double64" if hot else "int32", **described) as marks,
    ):
        read(name, codes={"17": "seizure"}, markers=None if form == "trigger" else f"{name}-m")
        amp.push(np.hstack([minute[:4000], trigger]), origin=900)
        for values, stamp in zip([[-1, 0], [0, 2.5]] if hot else [[3], [17]], (902, 905), strict=True):
            marks.outlet.push_sample(values, stamp)
        reach(server, bed, 4000)
        assert until(lambda: onsets_s(server, bed)) == [(5, 2.5 if hot else None)]


def test_of_one_devices_outlets_the_eeg_is_taken(server, bed, read, patient):
    name = unique("Muse")
    with amplifier(name, 3, kind="PPG", rate_hz=64), amplifier(name, 3, kind="ACC", rate_hz=52):
        with amplifier(name, patient.info.channels):
            read(name)
            assert server.stream(bed)["rate_hz"] == 400
        with pytest.raises(lsl.SourceNotFoundError, match=r"has no EEG.*PPG"):
            lsl.find_source(name, timeout_s=0)


@pytest.mark.parametrize("via", ["bridge"])
def test_bridge_waits_out_an_amplifier_that_returns_with_fewer_channels(server, bed, read, said, patient, minute):
    name, labels = unique("amp"), patient.info.channels
    with amplifier(name, labels) as amp:
        read(name)
        amp.push(minute, 0, 800)
        run = reach(server, bed, 800)["run"]
    with amplifier(name, labels[-1:]):
        until(lambda: any("still looking" in line and "needs" in line for line in said))
    with amplifier(name, labels) as amp:
        amp.wait().push(minute, 0, 800)
        assert reach(server, bed, 1600)["run"] == run


def test_doubled_label_is_matched_as_mne_numbers_it(model_path, patient):
    model = ictus.load_model(model_path)
    doubled = model.card().channels[0]
    wiring = model.manifest.wiring.model_copy(update={"twins": (doubled,)})  # as training notes a repeated label
    model.manifest = model.manifest.model_copy(update={"wiring": wiring})
    labels = [f"{label}-0" if label == doubled else label for label in patient.info.channels]
    with amplifier(name := unique("amp"), [*labels, f"{doubled}-1"]):
        signal = lsl.describe(lsl.Inlet(lsl.find_source(name)), lsl.Options(source=name))
    assert f"{doubled}-0" in model.detector(400, signal.info.channels, unit=signal.units).channels


def test_flags_set_every_field_of_an_attachment():
    options = ["exclude=A1,A2", "exclude=A3", "codes=17=seizure,S 3=stimulation", "ignore_stamps", "unit=0.5 uV"]
    settings = settings_from(lsl=["a:b@pc=p07"], lsl_options=[f"a:b@pc:{text}" for text in options])
    assert given_attachments(settings)[0].model_dump(exclude_defaults=True) == {
        "source": "a:b@pc",
        "model": "p07",
        "exclude": ["A1", "A2", "A3"],
        "codes": {"17": "seizure", "S 3": "stimulation"},
        "ignore_stamps": True,
        "unit": "0.5 uV",
    }
    for text, cause in {
        "a:rate=2": "FIELD",
        "b:host=pc": "no --lsl",
        "a:codes=1": "pairs",
        "a:rate_hz=x": "rate_hz",
    }.items():
        with pytest.raises(SettingsError, match=cause):
            given_attachments(settings_from(lsl=["a=p07"], lsl_options=[text]))
