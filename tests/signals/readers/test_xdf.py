import numpy as np
import pytest
import pyxdf

from ictus_signals.errors import RateError, RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, open_recording
from tests.support.formats import SAMPLES, everything, write_xdf, xdf_stream

STAMPS_S = 1000 + np.arange(1000) / 200


def opened(tmp_path, *streams, **options):
    return open_recording(write_xdf(tmp_path / "night.xdf", *streams), ReadOptions(**options))


def test_pyxdf_reads_the_test_file_alike(tmp_path):
    recording = opened(tmp_path)
    np.testing.assert_array_equal(everything(recording)[1], pyxdf.load_xdf(recording.path)[0][0]["time_series"])


def test_two_eeg_streams_need_a_choice(tmp_path):
    streams = xdf_stream(1, "bed-1", SAMPLES, STAMPS_S), xdf_stream(7, "bed-2", -SAMPLES, STAMPS_S)
    for choice in (None, "bed-3"):
        with pytest.raises(RecordingError, match=r"1 'bed-1' and 7 'bed-2'.*--xdf-stream"):
            opened(tmp_path, *streams, stream=choice)
    for choice in ("7", "Bed-2"):
        np.testing.assert_array_equal(everything(opened(tmp_path, *streams, stream=choice))[1], -SAMPLES)


def test_only_eeg_stream_is_chosen_among_others(tmp_path):
    streams = xdf_stream(1, "gaze", -SAMPLES, STAMPS_S, kind="Gaze"), xdf_stream(2, "bed", SAMPLES, STAMPS_S)
    np.testing.assert_array_equal(everything(opened(tmp_path, *streams))[1], SAMPLES)


def test_bursts_of_stamps_are_no_gap_but_a_loss_among_them_is(tmp_path):
    stamps_s = 1000 + np.arange(1000) // 10 * 0.05 + np.random.default_rng(0).uniform(0, 0.02, 100).repeat(10)
    assert opened(tmp_path, xdf_stream(1, "bed", SAMPLES, stamps_s)).segments_s == [(0, 5)]
    stamps_s[600:] += 0.5
    segments_s = opened(tmp_path, xdf_stream(1, "bed", SAMPLES, stamps_s)).segments_s
    np.testing.assert_allclose(segments_s, [(0, 3), (3.5, 5.5)], atol=0.025)


def test_one_lost_sample_is_a_gap_where_stamps_are_exact(tmp_path):
    stream = xdf_stream(1, "bed", np.delete(SAMPLES, 500, 0), np.delete(STAMPS_S, 500))
    assert opened(tmp_path, stream).segments_s == [(0, 2.5), (2.505, 5)]


@pytest.mark.parametrize("restart_s", [10, 1000.5, 5000])
def test_clock_reset_keeps_true_time_and_markers_follow(tmp_path, restart_s):
    stamps_s = np.concatenate([STAMPS_S[:400], restart_s + np.arange(600) / 200])
    offsets = [(1000.5, -900), (1001.5, -900), (restart_s + 0.5, 130 - restart_s), (restart_s + 2, 130 - restart_s)]
    markers = xdf_stream(2, "marks", ["seizure onset", "seizure end"], [81, 82.5], kind="Markers", offsets=[(80, 50)])
    recording = opened(tmp_path, xdf_stream(1, "bed", SAMPLES, stamps_s, offsets=offsets), markers)
    assert recording.segments_s == [(0, 2), (30, 33)]
    assert read_seizures(recording) == [(31, 1.5)]


def test_markers_stay_with_their_samples_when_the_rate_is_not_as_stated(tmp_path):
    markers = xdf_stream(2, "marks", ["sz start", "sz stop"], [1004, 1008], kind="Markers")
    recording = opened(tmp_path, xdf_stream(1, "bed", SAMPLES, 1000 + np.arange(1000) / 100), markers)
    assert read_seizures(recording) == [(2, 2)]
    assert "ran at 100.00 Hz" in recording.warnings[0]


def test_irregular_stream_needs_a_rate(tmp_path):
    stream = xdf_stream(1, "bed", SAMPLES, STAMPS_S, rate_hz=0)
    with pytest.raises(RateError, match=r"--rate \(its stamps suggest 200\)"):
        opened(tmp_path, stream)
    assert opened(tmp_path, stream, rate_hz=200).segments_s == [(0, 5)]


def test_damaged_chunk_becomes_a_gap_and_a_cut_end_is_dropped(tmp_path):
    stream = bytearray(xdf_stream(1, "bed", SAMPLES, STAMPS_S))
    stream[stream.index(STAMPS_S[300].tobytes()) - 14] = 99
    recording = opened(tmp_path, bytes(stream[:-100]))
    assert recording.segments_s == [(0, 1.5), (2, 4.5)]
    assert "damaged or cut short in 2 places" in recording.warnings[0]


@pytest.mark.parametrize(
    "fields", [{"unit": "microvolts", "scaling_factor": "0.100000"}, {"unit": "counts", "conversion": "0.1"}]
)
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_counts_are_scaled_and_types_honoured(tmp_path, fields, dtype):
    counts = np.round(SAMPLES).astype(dtype)
    channels = [{"label": f"A{n}", "type": kind, **fields} for n, kind in enumerate(["EEG", "EXG", "HardwareMarker"])]
    recording = opened(tmp_path, xdf_stream(1, "bed", counts, STAMPS_S, channels=channels))
    assert [channel.unused for channel in recording.channels] == [None, "type EXG", "type HARDWAREMARKER"]
    np.testing.assert_allclose(next(recording.chunks([0])).samples, 0.1 * counts[:, :1], rtol=1e-6)


@pytest.mark.parametrize("share", [0.3, 0.75])
def test_no_lost_packet_is_spliced_over(tmp_path, share):
    kept = (np.random.default_rng(1).random(100) >= share).repeat(10)
    recording = opened(tmp_path, xdf_stream(1, "bed", SAMPLES[kept], STAMPS_S[kept]))
    places = [first + row for first, samples in recording.chunks([0]) for row in range(len(samples))]
    assert places == (np.flatnonzero(kept) - kept.argmax()).tolist()


@pytest.mark.parametrize("leading_s", [np.full(7, np.nan), np.arange(1, 8) / 200])
def test_recorder_that_joined_in_mid_chunk_starts_clean(tmp_path, leading_s):
    assert opened(tmp_path, xdf_stream(1, "bed", SAMPLES, [*leading_s, *STAMPS_S[7:]])).segments_s == [(0, 5)]


@pytest.mark.parametrize(("jumble_s", "scale"), [(2, 1), (0, 1000)])
def test_wrong_stamps_can_be_ignored_and_a_warning_says_so(tmp_path, jumble_s, scale):
    stamps_s = scale * STAMPS_S + np.tile([jumble_s, -jumble_s], 50).repeat(10)
    markers = xdf_stream(2, "marks", ["sz start", "sz stop"], [scale * 1002, scale * 1003], kind="Markers")
    streams = xdf_stream(1, "bed", SAMPLES, stamps_s), markers
    assert "--ignore-stamps" in " ".join(opened(tmp_path, *streams).warnings)
    recording = opened(tmp_path, *streams, ignore_stamps=True)
    assert (recording.segments_s, read_seizures(recording)) == ([(0, 5)], [pytest.approx((2, 1))])


def test_wrong_stated_rate_gives_way_to_one_that_the_stamps_bear_out(tmp_path):
    stream = xdf_stream(1, "bed", SAMPLES, STAMPS_S, rate_hz=100)
    assert opened(tmp_path, stream, rate_hz=200).segments_s == [(0, 5)]


def test_markers_of_another_clock_or_another_amplifier_are_left_out_with_a_warning(tmp_path):
    recording = opened(
        tmp_path,
        *(xdf_stream(number, "BrainAmp", SAMPLES, STAMPS_S, host=f"room-{number}") for number in (1, 2)),
        xdf_stream(3, "theirs", ["seizure"], [1001], host="room-1"),
        xdf_stream(4, "unix", ["seizure"], [1.8e9], host="room-2"),
        xdf_stream(5, "task", ["cue onset", "ictal start", "ictal end"], [1001, 1002, 1003], host="desk"),
        stream="BrainAmp@room-2",
    )
    assert read_seizures(recording) == [(2, 1)]
    assert ["another amplifier" in recording.warnings[0], "another clock" in recording.warnings[1]] == [True, True]


@pytest.mark.parametrize("form", ["codes", "trigger", "one-hot"])
def test_numbers_are_labels_by_the_codes_that_the_user_names(tmp_path, form):
    samples, numbers = SAMPLES.copy(), {"kind": "Markers", "rate_hz": 0, "channels": []}
    samples[:, 2] = 0
    samples[400:410, 2], samples[600:610, 2] = (17, 18) if form == "trigger" else (1, 2)
    streams = [
        xdf_stream(1, "bed", samples, STAMPS_S, channels=[{"label": n, "unit": "uV"} for n in ("A1", "A2", "Trig1")])
    ]
    if form == "codes":
        streams.append(xdf_stream(2, "codes", np.array([[3], [17], [18]], np.int16), [1001, 1002, 1003], **numbers))
    elif form == "one-hot":
        numbers |= {"kind": "annotations", "channels": [{"label": "blink"}, {"label": "seizure"}]}
        streams.append(xdf_stream(2, "notes", np.array([[-1.0, 0], [0, 1]]), [1001, 1002], **numbers))
    options = {"seizure_words": ("17/18",)}
    assert read_seizures(opened(tmp_path, *streams, **options), ReadOptions(**options)) == [(2, 1)]
