"""Neuralynx, Blackrock, Micromed, NWB and MEF3, beyond the contract that all readers keep."""

import sys
import tracemalloc

import mne
import neo.rawio
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus_signals.errors import MissingExtraError, RateError, RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, base, find_recordings, open_recording
from ictus_signals.readers.pieces import Piece, join_pieces
from ictus_signals.readers.vendors import neuralynx_files, table
from ictus_signals.readers.vendors.adapter import VendorRecording
from tests.support import native_formats as native
from tests.support.formats import RATE_HZ, SAMPLES, everything

LABELS = ["LA1", "LA2", "LA10"]
WHOLE, PAUSED = [(0, SAMPLES)], [(0, SAMPLES[:600]), (60, SAMPLES[600:])]
PAIR = [(60.5, "sz onset"), (61.5, "sz end")]


def write_blackrock(path, *arguments):
    native.write_blackrock_comments(path.with_suffix(".nev"), arguments[-1])
    return native.write_blackrock(path, *arguments[:-1])


def write_micromed_excerpt(path, pieces, *arguments):
    return native.write_micromed(path, [(3600 + start_s, samples) for start_s, samples in pieces], *arguments)


@pytest.mark.parametrize(
    ("name", "write", "notes"),
    [
        ("session", native.write_neuralynx, PAIR),
        ("night.ns2", write_blackrock, PAIR),
        ("EEG_1.TRC", native.write_micromed, [(700, "sz onset"), (900, "sz end")]),
        ("EEG_2.trc", write_micromed_excerpt, [(700, "sz onset"), (900, "sz end")]),
        ("night.nwb", native.write_nwb, [(60.5, 61.5, "seizure")]),
        ("night.mefd", native.write_mef, PAIR),
    ],
)
def test_a_pause_keeps_its_time_and_the_marks_after_it_their_samples(tmp_path, name, write, notes):
    recording = open_recording(write(tmp_path / name, PAUSED, LABELS, RATE_HZ, notes))
    indices, samples = everything(recording)
    assert ([channel.label for channel in recording.channels], recording.segments_s) == (LABELS, [(0, 3), (60, 62)])
    assert (read_seizures(recording), recording.warnings) == ([(60.5, 1)], [])
    assert indices.tolist() == [*range(600), *range(12_000, 12_400)]
    np.testing.assert_allclose(samples, SAMPLES, atol=1e-3)
    assert find_recordings([tmp_path]) == [tmp_path / name]


def test_real_neuralynx_agrees_with_the_vendors_own_export_and_with_mne(shared_data):
    cases = shared_data.parent / "cases"
    ours = everything(open_recording(cases / "neuralynx-ncs"))[1][:, 0]
    export = scipy.io.loadmat(cases / "neuralynx-mat" / "LAHC1.mat")
    counts = export["Samples"].T.ravel()[: int(export["NumberOfValidSamples"].sum())]
    np.testing.assert_allclose(ours, counts * -0.30517578125, rtol=1e-6)
    raw = mne.io.read_raw_neuralynx(cases / "neuralynx-ncs", verbose="error")
    np.testing.assert_allclose(ours, raw.get_data()[0] * 1e6, rtol=1e-6)


def test_blackrock_agrees_with_mne(shared_data, tmp_path):
    real = shared_data.parent / "cases" / "blackrock-ns3" / "test_NEURALCD_raw.ns3"
    for path in (real, native.write_blackrock(tmp_path / "night.ns3", WHOLE, LABELS, RATE_HZ)):
        theirs = mne.io.read_raw_nsx(path, verbose="error").get_data().T * 1e6
        np.testing.assert_allclose(everything(open_recording(path))[1], theirs, rtol=1e-6, atol=1e-3)


@settings(derandomize=True, max_examples=12, deadline=None)
@given(st.lists(st.tuples(st.sampled_from([0, 0, 1, 50]), st.integers(1, 700)), min_size=1, max_size=4))
def test_neuralynx_records_may_be_short_anywhere(tmp_path_factory, stretches):
    pieces, expected, first = [], [], 0
    for lost, count in stretches:
        first += lost if pieces else 0
        pieces.append((first / 2000, SAMPLES[:count]))
        expected += range(first, first + count)
        first += count
    indices, samples = everything(
        open_recording(native.write_neuralynx(tmp_path_factory.mktemp("n"), pieces, LABELS, 2000))
    )
    assert indices.tolist() == expected
    np.testing.assert_array_equal(samples, np.vstack([each for _, each in pieces]))


def test_a_neuralynx_session_is_read_as_laboratories_have_it(tmp_path):
    folder = native.write_neuralynx(tmp_path / "night", [(0, SAMPLES[:512])], LABELS, RATE_HZ)
    for number, label in enumerate(LABELS[:2]):
        later = native.ncs_records(SAMPLES[512:, number] * -4, RATE_HZ, 2.56)
        native.write_ncs(folder / f"{label}_0001.ncs", label, RATE_HZ, later, later[:1].view("u1")[:99], number=number)
    native.write_ncs(folder / "late.ncs", "LB1", RATE_HZ, native.ncs_records(np.zeros(512), RATE_HZ, 1), number=3)
    native.write_ncs(folder / "micro.ncs", "mLA1", 4000, native.ncs_records(np.full(900, -4), 4000), number=4)
    native.write_ncs(folder / "unused.ncs", "CSC9", RATE_HZ)
    (folder / "seizures.csv").write_text("onset,duration\n1,2\n")
    recording = open_recording(folder)
    expected = SAMPLES.copy()
    expected[512:, 2] = np.nan
    np.testing.assert_array_equal(everything(recording)[1], expected)
    assert [warning.rpartition(": ")[2] for warning in recording.warnings] == [
        "unused.ncs",
        "LB1",
        "LA10",
        "LA1 and LA2",
    ]
    assert (read_seizures(recording), find_recordings(folder.iterdir())) == ([(1, 2)], [folder])
    with pytest.raises(RateError, match="--rate 4000"):
        everything(recording, [4])
    assert everything(open_recording(folder, ReadOptions(rate_hz=4000)))[1].tolist() == [[1]] * 900


def test_neuralynx_is_read_across_stretches_without_the_padding_that_neo_takes_for_samples(tmp_path, monkeypatch):
    monkeypatch.setattr(neuralynx_files, "STRETCH", 3)
    counts = np.arange(512 * 7)
    records = native.ncs_records(counts * -4, 2000)
    records["valid"][[1, 3]] = 500, 0
    indices, samples = everything(open_recording(native.write_ncs(tmp_path / "LA1.ncs", "LA1", 2000, records)))
    assert indices.tolist() == samples[:, 0].tolist() == [*counts[:1012], *counts[1024:1536], *counts[2048:]]


def test_neuralynx_needs_no_dates_and_takes_accents_and_a_copy_of_a_channel(tmp_path):
    folder = native.write_neuralynx(tmp_path, WHOLE, ["LA1"], RATE_HZ, [(1, "debut")])
    for file in list(folder.iterdir()):
        header, records = (data := file.read_bytes())[: 1 << 14], data[1 << 14 :]
        header = header.replace(b"-Time", b"-None").replace(b"ATLAS", b"OTHER")
        file.write_bytes(header + records.replace(b"debut", "début".encode("latin-1")))
    (folder / "LA1_copy.ncs").write_bytes((folder / "LA1.ncs").read_bytes())
    recording = open_recording(folder)
    assert [channel.label for channel in recording.channels] == ["LA1", "LA1_copy.ncs"]
    assert (recording.segments_s, recording.annotations) == ([(0, 5)], [(1, None, "début")])
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES[:, [0, 0]])


@pytest.mark.parametrize(("name", "write"), [("session", native.write_neuralynx), ("a.ns2", native.write_blackrock)])
def test_samples_stay_on_disk(tmp_path, monkeypatch, name, write):
    path = write(tmp_path / name, [(0, np.zeros((600_000, 3), np.int16))], LABELS, 1000)
    recording = open_recording(path)
    monkeypatch.setattr(base, "CHUNK_VALUES", 30_000)
    tracemalloc.start()
    count = sum(len(chunk.samples) for chunk in recording.chunks(recording.eeg))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (count, peak < 2e6) == (600_000, True)


def test_nwb_keeps_its_scale_bad_channels_and_local_time_and_asks_which_series(tmp_path):
    content, series = native.nwb_content({"bad": [False, True, False]})
    scale = {"conversion": 1e-6, "channel_conversion": [2.0, 0.5], "offset": 1e-5}
    content.add_acquisition(series("ecog", SAMPLES[:, :2], [2, 1], rate=RATE_HZ, starting_time=60.0, **scale))
    content.add_acquisition(series("spare", SAMPLES[:, 0], [0], rate=RATE_HZ))
    content.create_time_intervals("seizures", "by the laboratory").add_interval(61.0, 63.0)
    content.add_invalid_time_interval(60.0, 61.0)
    path = native.save_nwb(tmp_path / "night.nwb", content)
    with pytest.raises(RecordingError, match="'ecog' and 'spare'; name the EEG with --variable"):
        open_recording(path)
    recording = open_recording(path, ReadOptions(variable="ecog"))
    assert [(each.label, each.unused) for each in recording.channels] == [("LA3", None), ("LA2", "marked bad")]
    assert (read_seizures(recording), recording.start_clock_s) == ([(1, 2)], 22 * 3600 + 14 * 60 + 20)
    np.testing.assert_allclose(everything(recording, [0, 1])[1], SAMPLES[:, :2] * [2, 0.5] + 10, atol=1e-3)
    assert everything(open_recording(path, ReadOptions(variable="spare")))[1].shape == (1000, 1)


@pytest.mark.filterwarnings("ignore:AnnotationSeries is deprecated")
def test_nwb_marks_are_found_in_every_kind_of_table(tmp_path):
    from pynwb.misc import AnnotationSeries

    content, series = native.nwb_content({"label": LABELS})
    content.add_acquisition(signal := series("ieeg", SAMPLES, rate=RATE_HZ))
    content.add_epoch(0.5, 1.0, ["sz"], timeseries=[signal])
    for column in ("kind", "number", "source"):
        content.add_trial_column(column, column)
    for start_s, kind in ((1.5, "rest"), (2.5, "seizure")):
        content.add_trial(start_s, start_s + 0.5, kind=kind, number=1, source=signal)
    content.add_acquisition(AnnotationSeries(name="notes", data=["sz onset", "sz end"], timestamps=[4.0, 4.5]))
    recording = open_recording(native.save_nwb(tmp_path / "night.nwb", content))
    assert (read_seizures(recording), recording.warnings) == ([(0.5, 0.5), (2.5, 0.5), (4, 0.5)], [])


def test_blackrock_with_a_stamp_for_each_sample_keeps_its_gaps(tmp_path):
    path = native.write_blackrock(tmp_path / "night.ns2", [], LABELS, 1000)
    header = bytearray(path.read_bytes())
    header[:10], header[290:294] = b"BRSMPGRP\3\0", (10**9).to_bytes(4, "little")
    packets = np.ones(1000, [("flag", "u1"), ("stamp_ns", "<u8"), ("count", "<u4"), ("samples", "<i2", 3)])
    packets["stamp_ns"] = native.START_US * 1000 + np.r_[:600, 5600:6000] * 10**6
    packets["samples"] = SAMPLES * 4
    path.write_bytes(header + packets.tobytes())
    recording = open_recording(path)
    assert recording.segments_s == [(0, 0.6), (5.6, 6)]
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES)


def test_an_encrypted_mef_session_asks_for_its_password(tmp_path, monkeypatch):
    path = native.write_mef(tmp_path / "a.mefd", WHOLE, LABELS, RATE_HZ, password1="first", password2="second")
    monkeypatch.delenv("MEF_PASSWORD", raising=False)
    with pytest.raises(RecordingError, match=r"encrypted.*MEF_PASSWORD"):
        open_recording(path)
    monkeypatch.setenv("MEF_PASSWORD", "first")
    np.testing.assert_array_equal(everything(open_recording(path))[1], SAMPLES)


def test_bids_sidecars_serve_a_mef_session(tmp_path):
    folder = tmp_path / "sub-1" / "ieeg"
    folder.mkdir(parents=True)
    path = native.write_mef(folder / "sub-1_ieeg.mefd", WHOLE, LABELS, RATE_HZ)
    (folder / "sub-1_events.tsv").write_text("onset\tduration\ttrial_type\n1\t2\tseizure\n")
    (folder / "sub-1_channels.tsv").write_text("name\ttype\tstatus\nLA1\tSEEG\tbad\n")
    recording = open_recording(*find_recordings([tmp_path]))
    assert (recording.path, recording.eeg, read_seizures(recording)) == (path, [1, 2], [(1, 2)])


@pytest.mark.parametrize(("name", "module"), [("a.ncs", "neo"), ("a.TRC", "neo"), ("a.nwb", "pynwb")])
def test_a_missing_library_names_the_extra(tmp_path, monkeypatch, name, module):
    monkeypatch.setitem(sys.modules, module, None)
    (tmp_path / name).touch()
    with pytest.raises(MissingExtraError, match=rf"{module}, needs the 'ieeg' extra"):
        open_recording(tmp_path / name)


def test_another_of_neos_formats_takes_one_line(tmp_path):
    (path := tmp_path / "a.raw").write_bytes(np.arange(40, dtype="<i2").tobytes())
    recording = VendorRecording(path, ReadOptions(unit="uV"), table.by_neo("Raw", ".raw", "RawBinarySignalRawIO"))
    assert recording.channels[0].rate_hz == neo.rawio.RawBinarySignalRawIO().sampling_rate
    assert everything(recording)[1].ravel().tolist() == list(range(40))


def test_a_clock_that_begins_again_is_a_gap_with_a_warning():
    warnings = []
    spans = join_pieces([Piece(50, 100), Piece(51.001, 100), Piece(0, 100), Piece(5, 100)], 100, warnings)
    assert (spans, len(warnings)) == ([(0, 2), (2.01, 1), (7.01, 1)], 1)


def test_blackrock_is_read_with_its_comments_in_upper_case(tmp_path):
    path = native.write_blackrock(tmp_path / "night.ns3", WHOLE, LABELS, RATE_HZ)
    native.write_blackrock_comments(tmp_path / "night.NEV", [(0.5, "sz onset")])
    expected = everything(open_recording(path))[1]
    recording = open_recording(path.rename(tmp_path / "night.NS3"))
    assert [note.text for note in recording.annotations] == ["sz onset"]
    np.testing.assert_array_equal(everything(recording)[1], expected)
