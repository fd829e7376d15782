"""Cut and corrupted files are read in part or refused clearly, in bounded time and memory."""

import contextlib
import tracemalloc

import h5py
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus_signals.errors import IctusError, RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import matlab_hdf5, open_recording
from tests.support.formats import SAMPLES, WRITERS, write_blank_edf, write_edf, write_matlab_73

pytestmark = pytest.mark.timeout(60)

NASTY = [b"99999999", b"-1      ", b"0       ", b"1e308   ", b"1e-300  ", b"nan     ", b"\xff\xff\xff\x7f", b"\0" * 8]
DAMAGE = st.tuples(
    st.lists(st.tuples(st.integers(0, 1500), st.sampled_from(NASTY) | st.binary(min_size=1, max_size=4)), max_size=4),
    st.none() | st.integers(0, 1500) | st.integers(0, 30_000),
)
OWN_FORMATS = [name for name in WRITERS if not name.startswith(("mne", "native"))]
LABEL_FILES = {
    "night_events.tsv": "onset\tduration\teventType\n10.5\t20\tsz\n100\tn/a\tbckg\n",
    "night_channels.tsv": "name\ttype\tunits\tstatus\nC3\tEEG\tuV\tgood\n",
    "seizures.csv": 'File;Start;End;Notes\nnight.edf;10:01:00;10:01:30,5;"a;b"\n',
    "night-summary.txt": "File Name: night.edf\nNumber of Seizures in File: 1\nSeizure Start Time: 5 seconds\n"
    "Seizure End Time: 9 seconds\n",
    "Seizures-list.txt": "File name: night.edf\nRegistration start time: 10.00.00\nSeizure start time: 10.01.00\n"
    "Seizure end time: 10.02.00\n",
}


def damaged(sound, damage):
    edits, cut = damage
    data = bytearray(sound)
    for position, patch in edits:
        position %= len(data)
        data[position : position + len(patch)] = patch
    return data[:cut]


def read_all(path, options):
    recording = open_recording(path, options)
    assert all(0 <= start <= end < float("inf") for start, end in recording.segments_s)
    stop = 0
    for chunk in recording.chunks(recording.eeg):
        assert chunk.first_sample >= stop
        stop = chunk.stop_sample
    for seizure in read_seizures(recording, options) or []:
        assert 0 <= seizure.onset_s < seizure.end_s <= recording.end_s + 1e-6


def peak_bytes_of_reading(path, options):
    tracemalloc.start()
    try:
        read_all(path, options)
    except IctusError as error:
        # A failed allocation is not traced, and would be reported as damage.
        assert not isinstance(error.__cause__, MemoryError)  # noqa: PT017
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    return peak


@pytest.mark.parametrize("name", OWN_FORMATS)
def test_damaged_recording_gives_a_clear_error_or_a_sound_part(name, tmp_path):
    write, options = WRITERS[name]
    path = write(tmp_path / name)
    victim = min(path.iterdir()) if path.is_dir() else path
    sound = victim.read_bytes()
    read_all(path, options)

    @settings(max_examples=8 if name.endswith((".txt", ".csv", "bonn", "ascii.vhdr")) else 30)
    @given(DAMAGE)
    def check(damage):
        victim.write_bytes(damaged(sound, damage))
        assert peak_bytes_of_reading(path, options) < 2e6 + 50 * len(sound)

    check()


@pytest.mark.parametrize("name", ["plus.edf", "plus.bdf"])
def test_no_number_in_an_edf_header_causes_a_large_allocation(name, tmp_path):
    write, options = WRITERS[name]
    path = write(tmp_path / name)
    sound = path.read_bytes()
    limits = [256 + 4 * offset for offset in (104, 112, 120, 128, 216)]
    for position in (184, 236, 244, 248, *limits, limits[-1] + 24):
        for patch in NASTY:
            path.write_bytes(damaged(sound, ([(position, patch)], None)))
            assert peak_bytes_of_reading(path, options) < 2e6


@pytest.mark.parametrize("name", LABEL_FILES)
def test_damaged_labels_give_a_clear_error_or_sound_seizures(name, tmp_path):
    path = write_blank_edf(tmp_path / "night.edf")

    @given(DAMAGE)
    def check(damage):
        edits, cut = damage
        (tmp_path / name).write_bytes(damaged(LABEL_FILES[name].encode(), (edits, cut and cut % 120)))
        with contextlib.suppress(IctusError):
            read_all(path, WRITERS["plain.edf"][1])

    check()


@pytest.mark.parametrize("name", [name for name in WRITERS if "." in name])
def test_empty_file_is_refused_by_name(name, tmp_path):
    (tmp_path / name).touch()
    with pytest.raises(RecordingError, match=name):
        open_recording(tmp_path / name, WRITERS[name][1])


def test_text_that_would_hang_the_hdf5_library_is_a_clear_error(tmp_path, monkeypatch):
    path = write_matlab_73(tmp_path / "night.mat", SAMPLES)
    with h5py.File(path, "r+") as file:
        file["unit"].attrs["MATLAB_class"] = "char"
    assert open_recording(path).channels[0].unit == "uV"
    sound = path.read_bytes()
    path.write_bytes(damaged(sound, ([(sound.index(b"GCOL") + 24, b"\xff")], None)))
    monkeypatch.setattr(matlab_hdf5, "_TRIAL_S", 1.5)
    with pytest.raises(RecordingError, match="cannot be read as MATLAB"):
        open_recording(path)


def test_file_that_shrinks_after_opening_is_an_error_not_a_short_read(tmp_path):
    recording = open_recording(path := write_edf(tmp_path / "night.edf"))
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(RecordingError, match="became shorter"):
        list(recording.chunks([0]))
