"""FieldTrip, Brainstorm and SWEC-ETHZ."""

import numpy as np
import pytest

from ictus_signals.errors import RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import ReadOptions, find_recordings, open_recording
from tests.support.formats import SAMPLES, cells, everything, fieldtrip, write_brainstorm, write_edf, write_matlab

HALVES = [SAMPLES[:400], SAMPLES[400:]]


@pytest.mark.parametrize(
    ("more", "segments_s", "n_warnings"),
    [
        ({"sampleinfo": [[1, 400], [401, 1000]]}, [(0, 5)], 0),
        ({"sampleinfo": [[201, 600], [2201, 2800]]}, [(0, 2), (10, 13)], 0),
        ({"sampleinfo": [[1, 1600], [1601, 4000]]}, [(0, 2), (2.005, 5.005)], 1),
        ({"time": cells([np.arange(400) / 200, 7 + np.arange(600) / 200])}, [(0, 2), (7, 10)], 0),
    ],
)
def test_fieldtrip_trials_are_placed_by_what_is_not_stale(tmp_path, more, segments_s, n_warnings):
    path = write_matlab(tmp_path / "a.mat", {"clean": fieldtrip(HALVES, fsample=200, **more)})
    recording = open_recording(path, ReadOptions(unit="uV"))
    assert (recording.segments_s, len(recording.warnings)) == (segments_s, n_warnings)
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES)


def test_fieldtrip_takes_units_and_types_from_its_header_by_label(tmp_path):
    header = {"Fs": 2048, "label": cells(["O2", "X", "C3", "Fp1"]), "chanunit": cells(["mV", "V", "uV", "uV"])}
    header["chantype"] = cells(["eeg", "eeg", "unknown", "eog"])
    struct = fieldtrip([SAMPLES], hdr=header, cfg={"badchannel": cells(["C3"])})
    path = write_matlab(tmp_path / "a.mat", {"raw": struct, "other": fieldtrip(HALVES)})
    with pytest.raises(RecordingError, match="'raw' and 'other'; name the EEG with --variable"):
        open_recording(path)
    channels = open_recording(path, ReadOptions(variable="raw")).channels
    assert [(each.rate_hz, each.unit, each.unused) for each in channels] == [
        (200, "uV", "type EOG"),
        (200, "uV", "marked bad"),
        (200, "mV", None),
    ]


def test_brainstorm_keeps_its_types_flags_and_events(tmp_path):
    events = np.array([("spike", [[30.5]]), ("seizure", [[31, 33.5], [32, 34]])], [("label", "O"), ("times", "O")])
    path = write_brainstorm(
        tmp_path / "data_block001.mat", ("SEEG", "ECG", "SEEG"), ChannelFlag=[1, 1, -1], Events=events
    )
    write_matlab(tmp_path / "brainstormstudy.mat", {"Name": "night"})
    recording = open_recording(*find_recordings([tmp_path]))
    assert (recording.path, [each.unused for each in recording.channels]) == (path, [None, "type ECG", "marked bad"])
    assert read_seizures(recording) == [(1, 1), (3.5, 0.5)]


def test_swec_hours_share_an_info_file_and_a_seizure_may_span_two(tmp_path):
    info = {"fs": 1, "seizure_begin": [[10], [3590]], "seizure_end": [[20], [3630]]}
    write_matlab(tmp_path / "ID07_info.mat", info)
    hours = [write_matlab(tmp_path / f"ID07_{hour}h.mat", {"EEG": np.zeros((2, 3600))}) for hour in (1, 2, 10)]
    assert find_recordings([tmp_path]) == find_recordings(tmp_path.iterdir()) == hours
    assert [read_seizures(open_recording(path)) for path in hours] == [[(10, 10), (3590, 10)], [(0, 30)], []]


def test_only_a_bids_subjects_eeg_folders_hold_recordings(tmp_path):
    names = {
        "eeg": "sub-1_eeg.edf",
        "ieeg": "sub-1_ieeg.edf",
        "night2": "a.edf",
        "ecg": "a.edf",
        "resp": "sub-1_resp.edf",
    }
    paths = [write_edf(tmp_path / "sub-1" / folder / name) for folder, name in names.items()]
    assert find_recordings([tmp_path]) == paths[:3]
    assert find_recordings([paths[3].parent]) == [paths[3]]


@pytest.mark.parametrize("more", [{}, {"fsample": 200}])
@pytest.mark.parametrize("lost", [3, 4000])
def test_a_jump_in_fieldtrips_times_is_a_gap_and_not_another_rate(tmp_path, lost, more):
    times_s = np.r_[0:400, 400 + lost : 1000 + lost] / 200
    path = write_matlab(tmp_path / "a.mat", {"data": fieldtrip([SAMPLES], time=cells([times_s]), **more)})
    recording = open_recording(path, ReadOptions(unit="uV"))
    assert (recording.channels[0].rate_hz, recording.warnings) == (200, [])
    np.testing.assert_allclose(recording.segments_s, [(0, 2), (2 + lost / 200, 5 + lost / 200)])
    np.testing.assert_array_equal(everything(recording)[1], SAMPLES)


def test_fieldtrips_times_in_milliseconds_leave_its_rate_alone(tmp_path):
    struct = fieldtrip([SAMPLES], time=cells([np.arange(1000) * 5.0]), fsample=200)
    assert open_recording(write_matlab(tmp_path / "a.mat", {"data": struct})).segments_s == [(0, 5)]


def test_a_fieldtrip_average_takes_no_rate_from_its_stale_header(tmp_path):
    struct = fieldtrip([SAMPLES], avg=SAMPLES.T, hdr={"Fs": 2048})
    del struct["trial"]
    assert open_recording(write_matlab(tmp_path / "a.mat", {"data": struct})).segments_s == [(0, 5)]


def test_fieldtrips_intracranial_types_win_over_names_and_its_plain_eeg_does_not(tmp_path):
    struct = fieldtrip([SAMPLES], label=cells(["DC1", "ECG", "X"]), chantype=cells(["seeg", "eeg", "misc"]))
    recording = open_recording(write_matlab(tmp_path / "a.mat", {"data": struct}), ReadOptions(unit="uV"))
    assert [each.unused for each in recording.channels] == [None, "not EEG, by its name", "type MISC"]


def test_a_model_of_unnamed_channels_takes_a_toolboxs_by_position(tmp_path):
    struct = fieldtrip([SAMPLES], label=cells(["LA1", "LA2", "LA3"]))
    recording = open_recording(write_matlab(tmp_path / "a.mat", {"data": struct}), ReadOptions(unit="uV"))
    assert [recording.renaming_for(needed) for needed in ([], ["ch4"], ["ch1", "LA2"])] == [{}, {}, {}]
    assert recording.warnings == []
    assert (recording.renaming_for(["ch3", "ch1"]), len(recording.warnings)) == ({"LA3": "ch3", "LA1": "ch1"}, 1)
    assert open_recording(write_edf(tmp_path / "a.edf")).renaming_for(["ch1"]) == {}


def test_brainstorms_contacts_without_a_position_are_used(tmp_path):
    path = write_brainstorm(tmp_path / "data_block001.mat", ("SEEG_NO_LOC", "ECOG_NO_LOC", "MISC"))
    assert open_recording(path).eeg == [0, 1]


def test_swec_takes_its_rate_from_an_info_file_that_lies_with_the_labels_or_lists_no_seizure(tmp_path):
    (tmp_path / "labels").mkdir()
    write_matlab(tmp_path / "labels" / "ID07_info.mat", {"fs": 512, "seizure_begin": [], "seizure_end": []})
    path = write_matlab(tmp_path / "ID07_1h.mat", {"EEG": np.zeros((2, 1024))})
    assert open_recording(path, ReadOptions(labels=tmp_path / "labels")).segments_s == [(0, 2)]
