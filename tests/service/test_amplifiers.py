"""Outlets as the vendors' programs make them, read by the service itself and through the bridge.

Finding an outlet takes most of a test's time, so the cases of one test run side by side.
"""

import contextlib
import time
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import ictus
from ictus_service.errors import SettingsError
from ictus_service.node.attachments import given_attachments
from ictus_service.settings import settings_from
from ictus_service.streams.meters import ChunkMeter, PaceMeter
from ictus_signals import lsl
from tests.support.lsl import amplifier, markers, unique
from tests.support.reading import reader_of
from tests.support.server import assert_same_epochs, until
from tests.support.stamps import JITTERS, kept_of, stamps_of


@pytest.fixture
def outlets():
    """Keeps outlets open until the test is over."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def play(outlets, read, patient):
    """Open an outlet, and start to read it. Return both."""

    def start(channels=patient.info.channels, *, declared=None, **options):
        amp = outlets(amplifier(name := unique("amp"), channels, **declared or {}))
        return amp, read(name, **options)

    return start


@pytest.fixture(scope="module", autouse=True)
def long_chunk(server, patient, minute):
    """A chunk of 4 s, and when it was pushed. The silence after it passes while the other tests run."""
    with amplifier(name := unique("amp"), patient.info.channels) as amp, reader_of(server) as start:
        reading = start(name).subscribed()
        pushed_at = datetime.now(UTC)
        amp.push(minute, 0, 1600, size=1600)
        yield reading, pushed_at


def test_counts_give_the_results_of_floats(server, play, model_path, patient, minute):
    cases = {
        0.1: {"dtype": "int16", "scaling_factor": "0.100000"},
        10: {"dtype": "int16", "scaling_factor": "10.000000"},
        0.000155: {"dtype": "int32", "unit": "counts", "conversion": "0.000155"},
    }
    played = {count_uv: play(declared=declared) for count_uv, declared in cases.items()}
    played[0.5] = play(declared={"dtype": "int16", "unit": "counts"}, unit="0.5 uV")
    with server.events(epochs=True) as events:
        for count_uv, (amp, reading) in played.items():
            counts = np.round(minute[8000:14_000] / count_uv)
            reading.subscribed()
            amp.push(counts, origin=900, size=400)
            as_floats = ictus.load_model(model_path).detector(400, patient.info.channels).push(counts * count_uv)
            for epochs in reading.epochs(events, 15.0):
                assert_same_epochs(epochs, as_floats, tolerance=0.02)
            assert as_floats[-1].alarm


def test_only_live_eeg_is_judged_and_unused_inputs_are_named(server, play, patient, minute):
    labels = [*patient.info.channels, *(f"B{n}" for n in range(1, 17)), *(f"M{n}" for n in range(1, 9)), "Code"]
    types = ["EEG"] * 24 + ["EXG"] * 3 + ["EMG"] * 3 + ["EEG"] * 2 + ["HardwareMarker"]
    calm, seizure = patient.record(40, [], take=2), minute[:16_000]
    samples = np.hstack([calm, np.zeros((16_000, 16)), seizure, seizure[:, :1]])
    amp, reading = play(labels, declared={"type": types}, model="adaptive", exclude=["M7", "M8"])
    reading.subscribed()
    amp.push(samples, origin=900, size=400)
    for stream in reading.reach(16_000):
        assert (stream["state"], stream["used_channels"]) == ("quiet", list(patient.info.channels))
        assert "B1, B2" in stream["warnings"][0]
        assert server.alerts(stream=stream["id"], kind="seizure") == []
    samples[:, :4] = 0
    amp.push(samples, 0, 2400, origin=940)
    assert ["LA1 flat" in alert["message"] for alert in reading.alerts(cause="bad_channels")] == [True, True]


def test_channels_that_died_are_no_unused_inputs_to_the_next_run(server, bed, patient, minute):
    samples = minute[:2400].copy()
    for _ in range(2):
        with server.ingest(bed, patient.info, model="adaptive", exclude=[patient.info.channels[-1]]) as sender:
            sender.send(samples).sync()
            stream = server.stream(bed)
            sender.end()
        samples[:, :3] = 0
    assert (stream["reason"], stream["used_channels"]) == ("bad_channels", list(patient.info.channels[:-1]))


def test_losses_are_counted_and_raise_an_alert_if_they_last(server, play, minute):
    few, most = kept_of(400, 15), kept_of(400, 15, lost=30, first_s=0.025, every_s=0.1)
    cases = [
        (few, 900 + few / 400),
        (most, 900 + most / 400),
        (few, stamps_of(few, 400, JITTERS["0.1 ms"], chunk=20, drift=1e-4)),
        (few, stamps_of(few, 400, JITTERS["rounded"], drift=-1e-4)),
    ]
    with server.events(epochs=True) as events:
        for (amp, reading), (kept, stamps) in zip([play() for _ in cases], cases, strict=True):
            reading.subscribed()
            amp.outlet.push_chunk(minute[kept], stamps.tolist())
            for stream in reading.reach(len(kept)):
                assert stream["counts"]["lost"] == kept[-1] + 1 - len(kept)
                assert "gaps" in stream["problems"]
            for epochs in reading.epochs(events, 14.0):
                judged = [round(400 * epoch["end_s"]) for epoch in epochs if epoch["p_ictal"] is not None]
                assert all(np.isin(range(end - 400, end), kept).all() for end in judged)
                assert bool(judged) == (kept is few)


def test_shortfall_that_no_stamp_shows_is_told_even_if_it_is_unsteady():
    meter, arrivals = PaceMeter(resuming=False), np.flatnonzero(np.random.default_rng(0).random(300) > 0.75) / 10
    paces = [pace for count, now in enumerate(arrivals) if (pace := meter.push(count / 10, now, busy_s=0))]
    assert (paces[0].steady, paces[0].ratio < 0.5) == (True, True)


def test_attaching_in_mid_chunk_is_a_clean_start(server, play, minute, expected):
    amp, reading = play()
    with server.events(epochs=True) as events:
        reading.subscribed()
        amp.outlet.push_chunk(minute[:7], [-1.0] * 7)  # liblsl's word for "one period after the last"
        amp.push(minute, 7, 4000, origin=1241.2031)
        for epochs in reading.epochs(events, 10.0):
            assert_same_epochs(epochs, [result for result in expected if result.end_s <= 10])
    assert [stream["counts"]["lost"] for stream in reading.streams()] == [0, 0]


def push_badly(amp, samples, fault):
    for first, wrong_s in zip(range(0, len(samples), 40), np.random.default_rng(0).uniform(-2, 2, 999), strict=False):
        stamp_s = 900 + first / 400
        amp.outlet.push_chunk(
            samples[first : first + 40], 1000 * stamp_s if fault == "milliseconds" else stamp_s + wrong_s
        )


def test_wrong_stamps_raise_an_alert_that_names_the_option(server, play, minute):
    def is_told():
        push_badly(amp, minute[:4000], fault)
        time.sleep(0.3)
        return all(server.alerts(stream=bed, cause="gaps") for bed in reading.beds)

    for fault, (amp, reading) in {fault: play() for fault in ("jumbled", "milliseconds")}.items():  # noqa: B007
        reading.subscribed()
        until(is_told)
        assert ["'ignore_stamps'" in alert["message"] for alert in reading.alerts(cause="gaps")] == [True, True]


def test_stamps_can_be_ignored_and_the_rate_given(server, play, minute, expected):
    played = {fault: play(ignore_stamps=True) for fault in ("jumbled", "milliseconds")}
    played[None] = play(declared={"rate_hz": 0}, rate_hz=400.0)
    with server.events(epochs=True) as events:
        for fault, (amp, reading) in played.items():
            reading.subscribed()
            push_badly(amp, minute[:4000], fault) if fault else amp.push(minute, 0, 4000, origin=900)
            for epochs in reading.epochs(events, 10.0):
                assert_same_epochs(epochs, [result for result in expected if result.end_s <= 10])
    with pytest.raises(lsl.LslError, match=r"'rate_hz' \(bridge: --rate\)"):
        lsl.Inlet(lsl.Source("amp", "", "EEG", "room-1", 0.0, 8, False, "uid", None))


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


def test_markers_on_another_clock_are_placed_or_refused(outlets, play, minute):
    origins = [time.time() - 20, lsl.local_clock() - 20]
    names = [unique("markers") for _ in origins]
    played = [(outlets(markers(name)), *play(markers=name)) for name in names]
    for (marks, amp, reading), signal_origin, marker_origin in zip(played, origins, origins[::-1], strict=True):
        reading.subscribed()
        amp.push(minute, 0, 8000, origin=signal_origin)
        for at_s, text in enumerate(["fixation_onset", "cue onset", "not a seizure", "ictal start"], start=12):
            marks.outlet.push_sample([text], marker_origin + at_s)
        marks.outlet.push_sample(["seizure"], marker_origin + 86_400)
    for _, _, reading in played:
        reading.complain_of("was refused")
        assert reading.marks() == [[(pytest.approx(15, abs=0.05), None)]] * 2


def test_numbers_become_marks_by_the_codes_that_the_user_names(outlets, play, patient, minute):
    samples, labels, codes = (
        np.pad(minute[:4000], ((0, 0), (0, 1))),
        [*patient.info.channels, "Trig1"],
        {"17": "seizure"},
    )
    samples[800:820, -1], samples[2000:2900, -1] = 3, 17
    numbers = outlets(markers(coded := unique("codes"), dtype="int32"))
    one_hot = outlets(markers(worded := unique("notes"), ["blink", "seizure"], dtype="double64", kind="annotations"))
    played = [play(labels, codes=codes, markers=name) for name in (None, coded, worded)]
    for amp, reading in played:
        reading.subscribed()
        amp.push(samples, origin=900, size=400)
    for code, row, stamp in [(3, [-1, 0], 902), (17, [0, 2.5], 905)]:
        numbers.outlet.push_sample([code], stamp)
        one_hot.outlet.push_sample(row, stamp)
    assert [reading.marks() for _, reading in played] == [[[(5, duration_s)]] * 2 for duration_s in (None, None, 2.5)]


def test_doubled_label_is_matched_as_mne_numbers_it(server, play, model_path, patient, tmp_path):
    model = ictus.load_model(model_path)
    doubled = model.card().channels[0]
    wiring = model.manifest.wiring.model_copy(update={"twins": (doubled,)})  # as training notes a repeated label
    model.manifest = model.manifest.model_copy(update={"wiring": wiring})
    model.save(tmp_path / "doubled.ictus")
    with ictus.Client(server.url) as client:
        client.upload_model(tmp_path / "doubled.ictus")
    labels = [f"{label}-0" if label == doubled else label for label in patient.info.channels]
    _, reading = play([*labels, f"{doubled}-1"], model="doubled")
    assert [f"{doubled}-0" in stream["used_channels"] for stream in reading.subscribed().streams()] == [True, True]


def test_chunk_of_four_seconds_is_waited_for(long_chunk):
    reading, pushed_at = long_chunk
    for alert in reading.alerts(cause="signal_lost"):
        assert datetime.fromisoformat(alert["raised_at"]) - pushed_at > timedelta(seconds=5)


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
