"""Whose signal it is: which outlet a bed takes, and which may follow it."""

import time
from types import SimpleNamespace

import pytest

import ictus
from ictus_service.server import running
from ictus_service.settings import settings_from
from ictus_signals import lsl
from ictus_signals.lsl.discovery import choose, look
from ictus_signals.lsl.identity import Identity, Memory
from tests.support.lsl import amplifier, markers, unique
from tests.support.server import until


def in_sight(name, count):
    return until(lambda: (found := [source for source in look() if name in source.name])[count - 1 :] and found)


def test_another_patients_outlet_never_takes_the_place_of_one_that_stops(read, patient, minute):
    name, labels = unique("BioSemi"), patient.info.channels
    with amplifier(name, labels, host="room-1", source_id=f"{name}-id") as own:
        reading = read(name).subscribed()
        own.push(minute, 0, 800)
        reading.reach(800)
    with amplifier(name, labels, host="room-2", source_id=f"{name}-id") as rival:
        reading.complain_of("not taken in its place")
        until(lambda: {stream["state"] for stream in reading.streams()} == {"no_signal"})
        with amplifier(name, labels, host="room-1", source_id=f"{name}-id") as own:
            reading.subscribed(times=2)
            own.push(minute, 0, 800)
            assert "no_signal" not in [stream["state"] for stream in reading.reach(1600)]
        assert not rival.outlet.have_consumers()


def test_outlet_that_ran_beside_the_one_that_stops_is_not_taken_even_under_its_host_name():
    identity, name = Identity(None), unique("BrainAmp")
    with amplifier(name, 1), amplifier(name, 1):
        own, rival = in_sight(name, 2)
        until(lambda: lsl.local_clock() > rival.handle.created_at() + 1.1)
        identity.note_alive(own)
        assert (identity.is_same(own), identity.is_same(rival)) == (True, False)


def made_up_id():
    """What pylsl gives an outlet that states none."""
    return str(-(10**18) - abs(hash(unique("process"))) % 10**18)


def test_outlet_that_returns_with_another_source_id_that_names_no_device_carries_the_run_on(read, patient, minute):
    script, app, labels, runs = unique("script"), unique("app"), patient.info.channels, []
    readings = [read(script), read(app, any_source_id=True)]
    for times in (1, 2):
        with (
            amplifier(script, labels, source_id=made_up_id()) as one,
            amplifier(app, labels, source_id=unique("start")) as other,
        ):
            for reading, amp in zip(readings, (one, other), strict=True):
                reading.subscribed(times)
                amp.push(minute, 0, 800)
            runs.append([stream["run"] for reading in readings for stream in reading.reach(800 * times)])
        until(lambda: not any(reading.streams()[0]["connected"] for reading in readings))
        time.sleep(0.3)
    assert runs[0] == runs[1]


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
            sources = in_sight(name, 4)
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


def test_of_one_devices_outlets_the_eeg_is_taken(read, patient):
    name = unique("Muse")
    with amplifier(name, 3, kind="PPG", rate_hz=64), amplifier(name, 3, kind="ACC", rate_hz=52):
        with amplifier(name, patient.info.channels):
            reading = read(name).subscribed()
            assert [stream["rate_hz"] for stream in reading.streams()] == [400, 400]
        reading.complain_of("has no EEG")


def test_amplifier_that_returns_with_fewer_channels_is_waited_out(read, patient, minute):
    name, labels = unique("amp"), patient.info.channels
    with amplifier(name, labels) as amp:
        reading = read(name).subscribed()
        amp.push(minute, 0, 800)
        runs = [stream["run"] for stream in reading.reach(800)]
    with amplifier(name, labels[-1:]):
        reading.complain_of("needs")
    with amplifier(name, labels) as amp:
        reading.subscribed(times=2)
        amp.push(minute, 0, 800)
        assert [stream["run"] for stream in reading.reach(1600)] == runs
