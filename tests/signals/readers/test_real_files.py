"""Public sample files, against values that other parsers gave."""

import json

import numpy as np
import pytest
import pyxdf

from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, find_recordings, open_recording
from ictus_signals.units import microvolts_per
from tests.support.formats import everything, write_blank_edf


@pytest.fixture(scope="module")
def formats(shared_data):
    return shared_data / "formats"


@pytest.fixture(scope="module")
def expected(formats):
    return json.loads((formats / "expected.json").read_text("utf-8"))


def files_of(expected, *kinds):
    return {name: facts for name, facts in expected["files"].items() if facts["kind"] in kinds}


def assert_annotations(found, wanted):
    found, wanted = (sorted(notes, key=lambda note: (round(note[0], 5), note[2])) for notes in (found, wanted))
    assert [note[2] for note in found] == [note[2] for note in wanted]
    for index in (0, 1):
        assert [note[index] for note in found] == pytest.approx([note[index] for note in wanted], abs=1e-6)


def test_every_sample_file_is_of_a_kind_checked_here(expected):
    assert len(files_of(expected, "EDF", "BDF", "BrainVision", "XDF")) == len(expected["files"]) == 40


def test_edf_and_bdf_files_give_their_channels_segments_values_and_annotations(formats, expected):
    for name, facts in files_of(expected, "EDF", "BDF").items():
        recording = open_recording(formats / name)
        assert [(c.label, c.rate_hz, c.unit) for c in recording.channels] == [
            (c["label"], c["rate_hz"], c["unit"]) for c in facts["channels"]
        ], name
        np.testing.assert_allclose(recording.segments_s, facts["segments_s"], atol=1e-6, err_msg=name)
        assert_annotations(recording.annotations, facts.get("annotations_intended", facts["annotations"]))
        for index, channel in enumerate(facts["channels"]):
            if channel["label"] == "-":
                assert recording.channels[index].unused == "dummy channel"
                continue
            physical = recording.read_physical([index], 0, channel["n_samples"])[:, 0]
            wanted = [*channel["first_physical"], channel["last_physical"], channel["mean_physical"]]
            np.testing.assert_allclose([*physical[:5], physical[-1], physical.mean()], wanted, 1e-7, 1e-7, err_msg=name)
            if channel["first_uV"] is not None:
                microvolts = everything(recording, [index])[1][:, 0]
                assert len(microvolts) == channel["n_samples"], name
                np.testing.assert_allclose(microvolts[:5], channel["first_uV"], 1e-6, 1e-6, err_msg=name)


def test_brainvision_files_give_their_channels_values_and_markers(formats, expected):
    for name, facts in files_of(expected, "BrainVision").items():
        recording = open_recording(formats / name)
        first = facts["channels"][0]
        assert [(c.label, c.rate_hz) for c in recording.channels] == [
            (c["label"], c["rate_hz"]) for c in facts["channels"]
        ]
        assert recording.segments_s == [(0, pytest.approx(first["n_samples"] / first["rate_hz"]))]
        assert_annotations([n for n in recording.annotations if n.onset_s < recording.end_s], facts["annotations"])
        for index, channel in enumerate(facts["channels"]):
            if channel["first_uV"] is None:
                assert recording.channels[index].unused
            else:
                assert microvolts_per(recording.channels[index].unit) == microvolts_per(channel["unit"])
                np.testing.assert_allclose(everything(recording, [index])[1][:5, 0], channel["first_uV"], 1e-6)


def test_xdf_files_give_what_pyxdf_gives(formats, expected):
    for name, facts in files_of(expected, "XDF").items():
        (wanted,) = [stream for stream in facts["streams"] if stream["format"] != "string" and stream["n_samples"]]
        recording = open_recording(formats / name, ReadOptions(unit="uV"))
        streams = {stream["info"]["stream_id"]: stream for stream in pyxdf.load_xdf(formats / name)[0]}
        stamps_s, runs = streams[wanted["id"]]["time_stamps"], wanted["pyxdf_segments"]
        assert [channel.rate_hz for channel in recording.channels] == [wanted["nominal_hz"]] * wanted["n_channels"]
        assert [channel.label for channel in recording.channels][: len(wanted["labels"])] == wanted["labels"]
        samples = everything(recording, range(wanted["n_channels"]))[1]
        np.testing.assert_array_equal(samples, streams[wanted["id"]]["time_series"])
        np.testing.assert_array_equal(samples[:3], wanted["first_samples_as_stored"])
        for (start_s, end_s), (first, last) in zip(recording.segments_s, runs, strict=True):
            assert start_s == pytest.approx(stamps_s[first] - stamps_s[0], abs=0.5)  # pyxdf straightens the stamps
            assert (end_s - start_s) * wanted["nominal_hz"] == pytest.approx(last + 1 - first)
        texts = [row[0] for s in facts["streams"] if s["format"] == "string" for row in streams[s["id"]]["time_series"]]
        assert [note.text for note in recording.annotations] == texts


def test_chbmit_summaries_give_their_198_seizures(formats, expected, tmp_path):
    recording, total = open_recording(write_blank_edf(tmp_path / "any.edf", 15_000)), 0
    for name, facts in expected["chbmit_summaries"].items():
        for file, spans in facts["seizures_s"].items():
            recording.path = tmp_path / file
            seizures = read_seizures(recording, ReadOptions(labels=formats / name))
            assert [[seizure.onset_s, seizure.end_s] for seizure in seizures] == spans
            total += len(seizures)
    assert (len(expected["chbmit_summaries"]), total) == (24, 198)


@pytest.mark.parametrize(
    ("name", "start", "duration_s", "seizures"),
    [
        ("PN00-1", (19, 39, 33), 2605, [(1143, 70)]),
        ("PN00-3", (18, 15, 44), 2489, [(765, 2489 - 765)]),  # listed as ending half an hour after the recording
        ("PN16-2", (0, 53, 55), 9297, [(8574, 107)]),
    ],
)
def test_siena_lists_give_seconds_from_the_start(formats, tmp_path, name, start, duration_s, seizures):
    recording = open_recording(write_blank_edf(tmp_path / f"{name}.edf", duration_s, start=start))
    assert read_seizures(recording, ReadOptions(labels=formats / "siena")) == seizures
    assert bool(recording.warnings) == (name == "PN00-3")


def test_bids_samples_give_their_seizures(formats, tmp_path):
    recording = open_recording(write_blank_edf(tmp_path / "night.edf", 3600))
    szcore = ReadOptions(labels=formats / "szcore" / "sample_events.tsv")
    assert read_seizures(recording, szcore) == [(36.89, 200.32), (304.56, 121.14), (1023.45, 24.14)]
    onsets = ReadOptions(labels=min(formats.glob("bids/ieeg_epilepsy/**/*_events.tsv")))
    assert read_seizures(recording, onsets, as_written=True) == [(120.369, 0)]


def test_search_finds_the_sample_recordings_and_none_of_their_notes(formats, expected):
    found = {path.relative_to(formats).as_posix() for path in find_recordings([formats])}
    assert found == {name for name, facts in expected["files"].items() if facts.get("n_channels") != 0}


def test_bonn_set_is_one_recording_of_a_hundred_segments(shared_data):
    assert [path.name for path in find_recordings([shared_data / "bonn"])] == list("FNOSZ")
    recording = open_recording(shared_data / "bonn" / "S")
    assert len(recording.segments_s) == len(read_seizures(recording)) == 100
    start_s, end_s = recording.segments_s[41]
    samples = everything(recording, start_s=start_s - 1, stop_s=end_s + 1)[1]
    np.testing.assert_array_equal(samples[:, 0], np.loadtxt(shared_data / "bonn" / "S" / "S042.txt"))
