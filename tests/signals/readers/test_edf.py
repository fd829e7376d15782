import tracemalloc

import edfio
import numpy as np
import pytest

from ictus_signals.errors import RateError, RecordingError, UnitError
from ictus_signals.readers import ReadOptions, edf, open_recording
from tests.support.formats import SAMPLES, everything, write_edf


def patched(path, *replacements):
    data = path.read_bytes()
    for old, new in replacements:
        assert old in data
        data = data.replace(old, new, 1)
    path.write_bytes(data)
    return path


def with_stamps(path, stamps, variant=b"+D"):
    """Write five records that start at the given one-digit times."""
    write_edf(path, notes=[(0.5, None, "note")])
    changes = [(b"+%d\x14\x14" % old, b"+%s\x14\x14" % new.encode()) for old, new in enumerate(stamps)]
    return patched(path, (b"DF+C", b"DF" + variant), *reversed(changes))


@pytest.mark.parametrize("name", ["night.edf", "night.bdf"])
def test_gaps_keep_their_true_times(tmp_path, name):
    recording = open_recording(with_stamps(tmp_path / name, "01569"))
    assert recording.segments_s == [(0, 2), (5, 7), (9, 10)]
    indices, samples = everything(recording)
    assert indices.tolist() == [*range(400), *range(1000, 1400), *range(1800, 2000)]
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-3)
    np.testing.assert_allclose(everything(recording, start_s=3, stop_s=6)[1], SAMPLES[400:600], atol=1e-3)


def test_discontinuous_file_without_a_gap_is_one_segment(tmp_path):
    assert open_recording(with_stamps(tmp_path / "night.edf", "01234")).segments_s == [(0, 5)]


def test_gap_in_a_file_that_calls_itself_continuous_is_kept_with_a_warning(tmp_path):
    recording = open_recording(with_stamps(tmp_path / "night.edf", "01278", b"+C"))
    assert recording.segments_s == [(0, 3), (7, 9)]
    assert "calls itself continuous" in recording.warnings[0]


def test_record_with_a_malformed_stamp_follows_the_one_before(tmp_path):
    recording = open_recording(with_stamps(tmp_path / "night.edf", "0x278"))
    assert recording.segments_s == [(0, 3), (7, 9)]
    assert "malformed" in recording.warnings[0]


def test_records_that_go_back_in_time_are_refused(tmp_path):
    with pytest.raises(RecordingError, match="record 4 goes back in time"):
        open_recording(with_stamps(tmp_path / "night.edf", "07834"))


@pytest.mark.parametrize("count", [b"-1", b"3 ", b"99", b"??"])
def test_wrong_record_count_gives_what_is_whole_and_a_warning(tmp_path, count):
    path = patched(write_edf(tmp_path / "night.edf"), (b"5       1       3   ", count + b"      1       3   "))
    path.write_bytes(path.read_bytes()[:-7])
    recording = open_recording(path)
    np.testing.assert_allclose(everything(recording)[1], SAMPLES[:800], atol=1e-3)
    assert ["4 whole" in recording.warnings[0], "cut short" in recording.warnings[1]] == [True, True]


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
@pytest.mark.parametrize("block_bytes", [100, 5000])
def test_mixed_rates_over_the_full_range_equal_edfio(tmp_path, monkeypatch, kind, block_bytes):
    monkeypatch.setattr(edf, "_BLOCK_BYTES", block_bytes)
    noise = np.random.default_rng(1)
    signals = [
        getattr(edfio, f"{kind}Signal")(noise.normal(9, 80, rate * 8), rate, label=f"C{rate}", physical_dimension="mV")
        for rate in (256, 100, 256, 7)
    ]
    getattr(edfio, kind)(signals).write(path := tmp_path / f"night.{kind}")
    recording = open_recording(path)
    assert recording.eeg == [0, 2]
    for index, signal in enumerate(getattr(edfio, f"read_{kind.lower()}")(path.read_bytes()).signals):
        np.testing.assert_allclose(
            everything(recording, [index], start_s=1)[1][:, 0],
            signal.data[int(signal.sampling_frequency) :] * 1e3,
            1e-6,
        )
    with pytest.raises(RateError, match="C256 at 256 Hz and C100 at 100 Hz"):
        everything(recording, [0, 1])


def test_long_bdf_is_read_in_little_memory(tmp_path):
    path = write_edf(tmp_path / "night.bdf")
    with path.open("r+b") as file:
        file.truncate(1024 + 1800 * 40_000)
    tracemalloc.start()
    count = sum(len(chunk.samples) for chunk in open_recording(path).chunks([1]))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 200 * 40_000
    assert peak < 10e6


def test_latin1_annotation_and_a_bad_date_do_not_stop_the_reading(tmp_path):
    path = write_edf(tmp_path / "night.edf", notes=[(1, None, "Anf?lle")])
    recording = open_recording(patched(path, (b"Anf?", b"Anf\xe4"), (b"01.01.8500.00.00", b"99.99.yy77:88:99")))
    assert (recording.annotations, recording.start_clock_s) == ([(1, None, "Anfälle")], None)


def test_channels_that_are_not_eeg_are_marked_with_a_reason(tmp_path):
    labels = ["C3", "ECG", "-", "C3", "Temp", "ACC1", "ACC2", "ACC3", "ACC4"]
    recording = open_recording(write_edf(tmp_path / "night.edf", np.tile(SAMPLES, 3), labels=labels))
    by_name = "not EEG, by its name"
    assert [channel.unused for channel in recording.channels] == [
        None,
        by_name,
        "dummy channel",
        None,
        by_name,
        *[None] * 4,
    ]


def test_blank_units_are_asked_for(tmp_path):
    path = write_edf(tmp_path / "night.edf", unit="")
    with pytest.raises(UnitError, match="--unit"):
        _ = open_recording(path).eeg
    with pytest.raises(UnitError, match="--unit"):
        everything(open_recording(path), [0])
    np.testing.assert_allclose(everything(open_recording(path, ReadOptions(unit="mV")))[1], SAMPLES * 1e3)


def test_unit_flag_corrects_voltages_but_not_other_measures(tmp_path):
    path = patched(write_edf(tmp_path / "night.edf", unit="mV"), (b"mV      ", b"bpm     "))
    assert [channel.unit for channel in open_recording(path, ReadOptions(unit="uV")).channels] == ["bpm", "uV", "uV"]


@pytest.mark.parametrize("table", ["sub-1/eeg/sub-1_task-a_run-1_channels.tsv", "sub-1/sub-1_channels.tsv"])
def test_channel_table_marks_bad_and_other_channels_and_fills_blank_units(tmp_path, table):
    path = write_edf(tmp_path / "sub-1/eeg/sub-1_task-a_run-1_eeg.edf", unit="")
    (tmp_path / "sub-1/eeg/sub-1_task-a_run-2_channels.tsv").write_text("name\tstatus\nC3\tbad\n")
    rows = "Name\tType\tUnits\tStatus\nO2\tECG\tuV\tgood\nFP1\tSEEG\tuV\tBad\nC3\tn/a\tmV\tn/a\n"
    (tmp_path / table).write_text(rows, "utf-16")
    assert [(channel.unit, channel.unused) for channel in open_recording(path).channels] == [
        ("uV", "bad in channels.tsv"),
        ("mV", None),
        ("uV", "type ECG in channels.tsv"),
    ]
