import shutil
import struct
import sys

import mne
import numpy as np
import pytest
import scipy.io

from ictus_signals.errors import MissingExtraError, RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import find_recordings, from_raw, open_recording
from tests.support.formats import LABELS, RATE_HZ, SAMPLES, everything


def raw_of(labels=LABELS, kinds="eeg", **how):
    return mne.io.RawArray(SAMPLES.T * 1e-6, mne.create_info(labels, RATE_HZ, kinds), verbose=False, **how)


def write_eeglab(path, data_name, events=()):
    fields = {"data": data_name, "srate": RATE_HZ, "nbchan": 3, "pnts": 1000, "trials": 1, "xmin": 0.0}
    fields["chanlocs"] = np.array([(label,) for label in LABELS], [("labels", "O")])
    fields["event"] = np.array(list(events), [("type", "O"), ("latency", "O"), ("duration", "O")])
    scipy.io.savemat(path, {"EEG": fields}, appendmat=False)
    return path


def neuroscan_bytes():
    counts = (SAMPLES * 4).astype("<i2").tobytes()
    header = bytearray(b"Version 3.0".ljust(900, b"\0"))
    header[225:243] = b"11/14/23\0\00022:13:20"
    for offset, code, value in ((370, "H", 3), (376, "H", 200), (864, "i", 1000), (886, "i", 1125 + len(counts))):
        struct.pack_into(f"<{code}", header, offset, value)
    channels = [
        struct.pack("<10s9x2f32xf8xf", label.encode(), number, number**2, 204.8, 0.25)
        for number, label in enumerate(LABELS)
    ]
    return header + b"".join(channels) + counts + struct.pack("<B2i", 2, 0, 0)


def gdf_bytes():
    header = struct.pack("<8s160x16sq44xq3I", b"GDF 1.25", b"2023111422132000", 1024, 1, 5, 1, 3)
    header += b"".join(label.encode().ljust(16) for label in LABELS) + b" " * 240 + b"uV      " * 3
    header += struct.pack("<6d6q", *[-1000] * 3, *[1000] * 3, *[-4000] * 3, *[4000] * 3) + b" " * 240
    return header + struct.pack("<6i96x", *[1000] * 3, *[3] * 3) + (SAMPLES.T * 4).astype("<i2").tobytes() + b"\0"


@pytest.fixture
def nihon(shared_data, tmp_path):
    for file in (shared_data.parent / "cases" / "nihon-names-dropped").iterdir():
        shutil.copyfile(file, tmp_path / file.name)
    return tmp_path / "MB0400FU.EEG"


def test_an_open_raw_keeps_its_bad_channels_marks_and_gaps_and_is_not_changed():
    raw = raw_of(first_samp=400)
    raw.info["bads"] = ["C3"]
    raw.set_annotations(mne.Annotations([1, 3], [1, 0.5], ["BAD_ACQ_SKIP", "seizure"]))
    recording = from_raw(raw, name="night")
    indices, samples = everything(recording)
    assert (recording.eeg, recording.segments_s, read_seizures(recording)) == ([0, 2], [(0, 1), (2, 5)], [(3, 0.5)])
    np.testing.assert_allclose(samples, SAMPLES[indices][:, [0, 2]], atol=1e-3)
    np.testing.assert_array_equal(raw.get_data(), SAMPLES.T * 1e-6)


def test_joined_raws_stay_apart():
    recording = from_raw(mne.concatenate_raws([raw_of(), raw_of()], verbose=False))
    assert (recording.segments_s, "unknown" in recording.warnings[0]) == ([(0, 5), (5.005, 10.005)], True)


@pytest.mark.parametrize(
    ("kinds", "used"),
    [("seeg", [0, 1, 2]), (["seeg", "seeg", "ecg"], [0, 1]), ("eeg", [2]), (["eeg", "eeg", "stim"], [])],
)
def test_a_stated_type_wins_over_the_name_but_a_converters_default_does_not(kinds, used):
    channels = from_raw(raw_of(["DC1", "PR", "LA1"], kinds)).channels
    assert [index for index, channel in enumerate(channels) if not channel.unused] == used


@pytest.mark.parametrize(
    ("name", "named", "kept"),
    [("a.set", "a.fdt", "a.fdt"), ("a.SET", "b.fdt", "B.FDT"), ("a.set", r"D:\eeg\b.fdt", "b.fdt")],
)
def test_eeglab_samples_are_found_in_any_case_and_beside_a_windows_path(tmp_path, name, named, kept):
    SAMPLES.astype("<f4").tofile(tmp_path / kept)
    path = write_eeglab(tmp_path / name, named)
    assert find_recordings([tmp_path]) == [path]
    np.testing.assert_allclose(everything(open_recording(path))[1], SAMPLES, atol=1e-3)


def test_eeglab_boundaries_keep_their_time_and_later_marks_move_with_the_signal(tmp_path):
    SAMPLES.astype("<f4").tofile(tmp_path / "a.fdt")
    path = write_eeglab(tmp_path / "a.set", "a.fdt", [("boundary", 400.5, 2000.0), ("seizure", 601.0, 200.0)])
    recording = open_recording(path)
    assert (recording.segments_s, read_seizures(recording)) == ([(0, 2), (12, 15)], [(13, 1)])
    np.testing.assert_allclose(everything(recording, start_s=12)[1], SAMPLES[400:], atol=1e-3)
    (tmp_path / "a_events.tsv").write_text("onset\tduration\tvalue\n1.9975\t10\tboundary\n3.5\t1\tseizure\n")
    assert read_seizures(recording) == [(13.5, 1)]


@pytest.mark.parametrize(("name", "content"), [("a.CNT", neuroscan_bytes), ("a.gdf", gdf_bytes)])
def test_neuroscan_and_gdf_give_what_was_written(tmp_path, name, content):
    (tmp_path / name).write_bytes(content())
    recording = open_recording(tmp_path / name)
    assert ([each.label for each in recording.channels], recording.segments_s) == (LABELS, [(0, 5)])
    np.testing.assert_allclose(everything(recording)[1], SAMPLES, atol=1e-3)


def test_eximia_is_opened_by_its_line_in_the_table(tmp_path):
    np.arange(64 * 145, dtype="<i2").tofile(path := tmp_path / "a.nxe")
    recording, raw = open_recording(path), mne.io.read_raw_eximia(path, verbose=False)
    np.testing.assert_allclose(everything(recording)[1], raw.get_data("eeg").T * 1e6, rtol=1e-6)


def test_a_missing_module_is_named_and_is_not_damage(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "curryreader", None)
    (tmp_path / "a.cdt").write_bytes(b"\0" * 99)
    with pytest.raises(MissingExtraError, match="as Curry, which takes the module curryreader, needs the 'mne' extra"):
        open_recording(tmp_path / "a.cdt")


def test_curry_parameters_are_found_in_any_case_and_missed_by_name(shared_data, tmp_path):
    (original,) = (shared_data.parent / "cases" / "curry-cdt").glob("*.cdt")
    path = shutil.copyfile(original, tmp_path / "a.CDT")
    with pytest.raises(RecordingError, match=r"needs a\.CDT\.dpa"):
        open_recording(path)
    shutil.copyfile(f"{original}.dpa", tmp_path / "A.CDT.DPA")
    np.testing.assert_array_equal(everything(open_recording(path))[1], everything(open_recording(original))[1])


def test_nihon_kohden_without_its_names_says_that_they_are_defaults_and_mne_is_heard(nihon):
    nihon.with_suffix(".21E").unlink()
    warnings = "\n".join(open_recording(nihon).warnings)
    assert "default names" in warnings
    assert "MNE warns: No LOG file" in warnings


def test_nihon_kohden_tells_a_spare_input_from_a_shaft_of_the_same_name(nihon):
    data, first = bytearray(nihon.read_bytes()), everything(open_recording(nihon), [0])[1]
    data[0x17FE + 0x27], data[0x17FE + 0x27 + 10] = 0, 27  # the inputs of the first two channels
    nihon.write_bytes(data)
    nihon.with_suffix(".21E").write_text("[ELECTRODE]\n0000=X1\n0027=X2\n")
    unused = {each.label: each.unused for each in open_recording(nihon).channels if each.label.startswith("X")}
    assert unused == {"X1": None, "X2": "a spare input", "X1-1": "a spare input"}
    np.testing.assert_array_equal(everything(open_recording(nihon), [0])[1], first)


def test_nihon_kohden_1200_is_refused_by_name(nihon):
    nihon.write_bytes(nihon.read_bytes().replace(b"EEG-1100C", b"EEG-1200A"))
    with pytest.raises(RecordingError, match=r"variant of Nihon Kohden that is not supported \(EEG-1200A\)"):
        open_recording(nihon)


def test_nihon_kohden_pauses_keep_their_time(nihon):
    data = bytearray(nihon.read_bytes())
    once, block = everything(open_recording(nihon))[1], data[0x17FE:]
    block[0x17:0x1A] = bytes.fromhex("161016")  # ten minutes after the first
    data[0x400 + 17], data[0x400 + 38 : 0x400 + 42] = 2, len(data).to_bytes(4, "little")
    nihon.write_bytes(data + block)
    recording = open_recording(nihon)
    assert (recording.segments_s, recording.start_clock_s) == ([(0, 29), (600, 629)], 16 * 3600 + 16)
    np.testing.assert_array_equal(everything(recording)[1], np.vstack([once, once]))


@pytest.mark.parametrize(("name", "cause"), [("a.eeg", r"no BrainVision header, a\.vhdr"), ("a.erd", "Natus XLTEK")])
def test_what_is_not_read_is_not_called_damaged(tmp_path, name, cause):
    (tmp_path / name).write_bytes(b"\1" * 9999)
    with pytest.raises(RecordingError, match=cause):
        open_recording(*find_recordings([tmp_path]))
