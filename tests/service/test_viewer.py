import contextlib
import json
import sqlite3
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import signal

from ictus_service.archive import involvement, pages, spectra
from ictus_service.archive.display import Display, Inputs, gather
from ictus_service.ledger.axis import place, stretches_of
from ictus_service.ledger.documents import Run
from ictus_service.schemas.viewer import InvolvementQuery, PageQuery, View
from ictus_signals.stream import Chunk, StreamInfo
from tests.support.server import until
from tests.support.viewing import decode_page, filtered

LABELS = ("LA1", "ECG", "LA2", "LA3", "RH1", "RH2", "Fp1", "F7", "T3", "Fz", "Cz")
RATE_HZ = 256
FILTERS = {"highpass_hz": 1, "lowpass_hz": 35, "notch_hz": 50}
EEG = [label for label in LABELS if label != "ECG"]
MONTAGES = {
    "none": [*EEG, "ECG"],
    "average": [*EEG, "ECG"],
    "bipolar": ["LA1-LA2", "LA2-LA3", "RH1-RH2", "ECG"],
    "longitudinal": ["Fp1-F7", "F7-T3", "Fz-Cz", "ECG"],
}


@pytest.fixture(scope="module")
def noise():
    random = np.random.default_rng(0)
    return (random.normal(0, 40, (90 * RATE_HZ, len(LABELS))) + random.normal(0, 3000, len(LABELS))).astype(np.float32)


@pytest.fixture(scope="module")
def noisy_bed(server, noise):
    """Sent in millivolts. Its last half minute is in memory, and the rest on the disk."""
    with server.ingest("viewed", StreamInfo(RATE_HZ, LABELS), model="adaptive", unit="mV") as sender:
        sender.send(noise / 1000).sync()
        yield "/v1/streams/viewed"
        sender.end()


def page(server, bed, **query):
    response = server.http.get(f"{bed}/page", params=query)
    assert response.status_code == 200, response.text
    return decode_page(response.content)


def derived(noise, montage):
    column = dict(zip(LABELS, noise.astype(float).T, strict=True))
    average = np.mean([column[label] for label in EEG], axis=0) * (montage == "average")
    rows = [label.partition("-") for label in MONTAGES[montage]]
    return np.transpose([column[plus] - column.get(minus, average * (plus != "ECG")) for plus, _, minus in rows])


@pytest.mark.parametrize("montage", MONTAGES)
@pytest.mark.parametrize("start_s", [0, 20, 75], ids=["start", "disk", "memory"])
def test_montage_and_filters_agree_with_scipy_and_come_before_decimation(server, noisy_bed, noise, montage, start_s):
    head, lows, highs = page(server, noisy_bed, montage=montage, start_s=start_s, points=320, **FILTERS)
    assert [row["label"] for row in head["rows"]] == MONTAGES[montage]
    wanted = filtered(derived(noise, montage), RATE_HZ, **FILTERS)[start_s * RATE_HZ :][: 10 * RATE_HZ]
    np.testing.assert_allclose(lows, wanted.reshape(320, 8, -1).min(axis=1).T, atol=0.1)
    np.testing.assert_allclose(highs, wanted.reshape(320, 8, -1).max(axis=1).T, atol=0.1)


def test_live_pages_join_up_as_if_filtered_in_one_piece(server, noisy_bed, noise):
    query = {"duration_s": 1, "points": RATE_HZ, **FILTERS}
    lows = np.hstack([page(server, noisy_bed, start_s=start_s, **query)[1] for start_s in range(85, 91)])
    np.testing.assert_allclose(lows, filtered(derived(noise, "none"), RATE_HZ, **FILTERS)[85 * RATE_HZ :].T, atol=0.1)


@pytest.mark.parametrize(("at_once", "in_cache"), [(1, 1), (5000, 700), (40_000, 9000)])
@pytest.mark.parametrize("start_s", [0.0, 0.4, 9.3])
def test_page_is_the_same_in_pieces_of_any_size(monkeypatch, at_once, in_cache, start_s):
    samples = np.random.default_rng(0).normal(0, 50, (1500, 19)).astype(np.float32)
    inputs = Inputs.of(100, [f"LA{number}" for number in range(1, 20)], ["uV"] * 19)
    query = PageQuery(montage="bipolar", highpass_hz=0.5, duration_s=5, points=77)

    def page():
        def read(start, stop):
            return gather([Chunk(0, samples)], start, stop, n_channels=19)

        return pages.page(read, inputs, query, run_id="run", start_s=start_s, stop_s=start_s + 5)

    whole = page()
    monkeypatch.setattr(pages, "_VALUES_AT_ONCE", at_once)
    monkeypatch.setattr(pages, "_VALUES_IN_CACHE", in_cache)
    assert page() == whole


def test_viewing_changes_nothing_that_is_stored(server, noisy_bed, noise):
    page(server, noisy_bed, montage="average", **FILTERS)
    traces = server.get(f"{noisy_bed}/traces", start_s=85, duration_s=1, points=RATE_HZ)
    np.testing.assert_allclose(np.transpose(traces["min"]), noise[85 * RATE_HZ : 86 * RATE_HZ], atol=0.02)


def test_what_a_signal_does_not_allow_is_left_out_and_said():
    display = Display(Inputs.of(100, ["FP1-F7", "F7-T7"], ["uV"] * 2), View(montage="bipolar", notch_hz=50))
    assert (display.montage, display.montages) == ("none", ["none", "average"])
    assert ["neighbouring contacts" in display.notes[0], "notch at 50 Hz is off" in display.notes[1]] == [True, True]
    np.testing.assert_array_equal(display.push(np.eye(2, dtype=np.float32)), np.eye(2))


@pytest.mark.parametrize(
    ("query", "status", "reason"),
    [
        ({"duration_s": 61}, 422, "duration_s"),
        ({"highpass_hz": "nan"}, 422, "highpass_hz"),
        ({"row": 11}, 422, "this montage has 11"),
        ({"run": "other"}, 404, "no run"),
    ],
)
def test_bad_request_for_a_page_is_refused_with_its_cause(server, noisy_bed, query, status, reason):
    response = server.http.get(f"{noisy_bed}/page", params=query)
    assert (response.status_code, reason in response.json()["detail"]) == (status, True), response.text


def test_gap_is_blank_and_the_signal_after_it_does_not_ring(server, bed, noise):
    with server.ingest(bed, StreamInfo(RATE_HZ, LABELS), model="adaptive") as sender:
        sender.send(noise, 0, 2 * RATE_HZ).send(noise + 9000, 3 * RATE_HZ, 50 * RATE_HZ).end()
    _, lows, _ = page(server, f"/v1/streams/{bed}", start_s=0, duration_s=5, points=5, highpass_hz=0.5)
    assert np.isnan(lows).all(axis=0).tolist() == [False, False, True, False, False]
    assert np.nanmax(np.abs(lows)) < 400


def test_overview_and_timeline_put_a_seizure_and_its_mark_at_one_place(server, bed, seizure_alert):
    route = f"/v1/streams/{bed}"
    server.http.post(f"{route}/marks", json={"onset_s": 25, "duration_s": 20}).raise_for_status()
    timeline = server.get(f"{route}/timeline")
    alert, mark = timeline["events"]
    assert (alert["id"], mark["same_as"], mark["end_s"]) == (seizure_alert["id"], seizure_alert["id"], 45)
    assert timeline["stretches"][-1]["counted"]
    overview = server.get(f"{route}/overview", duration_s=80, points=80)
    ictal = np.array(overview["p_ictal"], float) > 0.5
    power = np.array(overview["power_db"], float)[:, 3:20].max(axis=1)
    start = round(timeline["stretches"][0]["start_at"] - overview["start_at"])
    assert np.flatnonzero(ictal)[0] - start == pytest.approx(27, abs=3)
    assert np.nanmedian(power[start + 32 : start + 43]) > np.nanmedian(power[start + 1 : start + 22]) + 6
    assert overview["seizure_s"] == pytest.approx(seizure_alert["end_s"] - seizure_alert["alarm_s"], abs=2)


def test_erasing_a_stay_takes_its_spectrogram(server, bed, seizure_alert):
    def stored():
        with contextlib.closing(sqlite3.connect(server.state / "trends.sqlite")) as connection:
            return spectra.read(connection, seizure_alert["run_id"], 0, 100)

    until(stored)
    server.http.delete(f"/v1/streams/{bed}/admission").raise_for_status()
    server.http.delete(f"/v1/admissions/{seizure_alert['admission']}").raise_for_status()
    assert not stored()


@given(st.lists(st.integers(1, 700), min_size=1, max_size=5))
def test_spectra_agree_with_scipy_however_the_signal_is_cut(noise, sizes):
    samples, first = noise[: 3 * RATE_HZ, :3], 0
    spectrograph = spectra.Spectrograph(RATE_HZ, [0, 2], np.array([1, 10], np.float32))
    for size in [*sizes, len(samples)]:
        spectrograph.push(first, samples[first : first + size])
        first = min(first + size, len(samples))
    frequencies_hz, _, power = signal.spectrogram(samples[:, [0, 2]].T * [[1], [10]], RATE_HZ, "hann", RATE_HZ, 0)
    bands = [
        power[:, (frequencies_hz >= a) & (frequencies_hz < b)].mean(axis=(0, 1)) for a, b in pairwise(spectra.EDGES_HZ)
    ]
    np.testing.assert_allclose(spectra.POWER[spectrograph.take()[0][:3]], np.transpose(bands), rtol=0.07)


@pytest.mark.parametrize("rate_hz", [3, 5, 50, 173.61, 250, 5000])
def test_spectra_of_many_channels_hold_at_any_rate_and_offset_and_leave_out_a_missing_channel(rate_hz):
    length = int(rate_hz)
    samples = np.random.default_rng(0).normal(4000, 30, (2 * length, 37)).astype(np.float32)
    samples[1, 20] = samples[length:] = np.nan
    spectrograph = spectra.Spectrograph(rate_hz, range(37), np.ones(37, np.float32))
    spectrograph.push(0, samples)
    frequencies_hz, power = signal.periodogram(np.delete(samples[:length], 20, axis=1).T.astype(float), rate_hz, "hann")
    frequencies_hz[length // 2 :] = 0
    inside = [power[:, (frequencies_hz >= a) & (frequencies_hz < b)] for a, b in pairwise(spectra.EDGES_HZ)]
    first, second = spectra.POWER[spectrograph.take().get(0, np.zeros((2, len(inside)), int))[:2]]
    np.testing.assert_allclose(first, [each.mean() if each.size else 0 for each in inside], rtol=0.07)
    assert not second.any()


@pytest.mark.parametrize("before_s", [40, 0], ids=["with a background", "from the first sample"])
def test_order_of_involvement_follows_the_spread_and_ignores_a_spike(noise, before_s):
    samples, time_s = noise[:, :5].copy(), np.arange(len(noise)) / RATE_HZ - before_s
    starts_s = {3: 4, 0: 7, 2: 12}
    for channel, start_s in starts_s.items():
        samples[:, channel] += 90 * np.sin(2 * np.pi * (70 if channel == 3 else 11) * time_s) * (time_s >= start_s)
    samples[(before_s + 2) * RATE_HZ, 4] += 5000
    found = json.loads(
        involvement.involvement(
            lambda start, stop: gather([Chunk(0, samples)], start, stop, n_channels=5),
            Inputs.of(RATE_HZ, ["A1", "A2", "A3", "A4", "A5"], ["uV"] * 5),
            InvolvementQuery(onset_s=before_s),
        )
    )
    assert (found["background_s"] is None) == (before_s == 0)
    wanted = [starts_s[channel] + before_s if channel in starts_s else None for channel in range(5)]
    assert found["involved_s"] == pytest.approx(wanted, abs=0.51)


def run_with(name, clock, end_s):
    return Run(id=name, admission="a", stream="s", name=name, start_s=0, end_s=end_s, clock=clock, nodes=[("n", 0)])


def test_axis_is_the_clock_through_a_slow_amplifier_and_a_sender_that_stood_still():
    slow = [(0, 1000), (5000, 6000), (5000, 6000.5), (10_000, 11_000.5), (10_000, 11_001)]
    before, after = stretches_of([run_with("r", [*slow, (12_000, 13_001), (12_000, 16_601)], 13_000)])
    assert (before.end_s, before.end_at, after.start_at, after.end_at) == (12_000, 13_001, 16_601, 17_601)
    assert not before.counted


@given(st.lists(st.lists(st.tuples(st.floats(0, 500), st.floats(0, 500)), min_size=1, max_size=6), max_size=4))
@example([[(108, 0), (1, 107)]])  # a backlog, and then a sender so slow that the clock catches up
def test_axis_holds_every_sample_once_and_in_order(steps_of_runs):
    runs, at = [], 1000.0
    for number, steps in enumerate(steps_of_runs):
        clock = [(float(s), float(t + at)) for s, t in np.cumsum([(0, 0), *np.round(steps, 2)], axis=0)]
        runs.append(run_with(str(number), clock, clock[-1][0] + 1))
        at = clock[-1][1] + 1
    stretches = stretches_of(runs)
    assert all(one.end_at <= other.start_at for one, other in pairwise(stretches))
    for run in runs:
        own = [each for each in stretches if each.run_id == run.id]
        assert sum(each.end_s - each.start_s for each in own) == pytest.approx(run.end_s)
        for each in own:
            middle_s = (each.start_s + each.end_s) / 2
            assert each.counted or place(own, middle_s) == pytest.approx(run.time_of(middle_s), abs=8)


def test_channels_that_are_bipolar_already_are_grouped_by_chain_or_shaft():
    labels = ["FP1-F7", "F7-T7", "T7-P7", "FZ-CZ", "CZ-PZ", "LA1-LA2", "LA2-LA3"]
    groups = [row.group for row in Display(Inputs.of(256, labels, ["uV"] * 7), View()).rows]
    assert groups == ["FP1-F7 chain"] * 3 + ["FZ-CZ chain"] * 2 + ["LA"] * 2
