import mne
import numpy as np
import pytest

from ictus_signals.errors import RecordingError
from ictus_signals.labels import read_seizures
from ictus_signals.readers import open_recording
from tests.support.formats import SAMPLES, WRITERS, everything


@pytest.fixture
def layout(tmp_path):
    return WRITERS["persyst.lay"][0](tmp_path / "night.lay")


def test_it_agrees_with_mne(layout):
    recording, raw = open_recording(layout), mne.io.read_raw_persyst(layout, verbose="error")
    assert ([each.label for each in recording.channels], recording.start_clock_s) == (raw.ch_names, 36_000)
    np.testing.assert_allclose(everything(recording)[1], raw.get_data().T * 1e6, atol=1e-3)


def test_a_pause_past_midnight_keeps_its_time_and_a_tick_of_the_clock_is_none(layout):
    times = "[SampleTimes]\n0=86390.000\n200=86391.001\n600=50.000\n"
    layout.write_text(f"{layout.read_text()}{times}[Comments]\n60.5,1.0,0,65543,seizure, left\n", "utf-16")
    recording = open_recording(layout)
    assert (recording.segments_s, read_seizures(recording)) == ([(0, 3), (60, 62)], [(60.5, 1)])


def test_samples_are_found_beside_a_windows_path_in_any_case_and_missed_by_name(layout):
    layout.write_text(layout.read_text().replace("night.dat", r"D:\Archive\Bed4.dat"))
    data = layout.with_suffix(".dat").rename(layout.with_name("BED4.DAT"))
    np.testing.assert_allclose(everything(open_recording(layout))[1], SAMPLES, atol=1e-3)
    data.unlink()
    with pytest.raises(RecordingError, match=r"are in Bed4\.dat, which is missing"):
        open_recording(layout)


def test_a_layout_needs_no_patient_and_no_order_and_may_pass_over_a_header(layout):
    text = layout.read_text().partition("[ChannelMap]")[0].replace("HeaderLength=0", "HeaderLength=12")
    layout.write_text(f"{text}[ChannelMap]\nLA3-Ref=3\nLA1-Ref=1\nLA2-Ref=2\n")
    recording = open_recording(layout)
    assert ([each.label for each in recording.channels], recording.start_clock_s) == (["LA1", "LA2", "LA3"], None)
    np.testing.assert_allclose(everything(recording)[1], SAMPLES[2:], atol=1e-3)


@pytest.mark.parametrize(("sound", "odd"), [("DataType=0", "DataType=4"), ("HeaderLength=0", "HeaderLength=5")])
def test_a_variant_that_mne_would_misread_is_named(layout, sound, odd):
    layout.write_text(layout.read_text().replace(sound, odd))
    with pytest.raises(RecordingError, match=f"variant of Persyst that is not supported.*{odd[:-2]}"):
        open_recording(layout)
