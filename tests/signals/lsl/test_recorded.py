"""Real outlets, as LabRecorder keeps them in XDF."""

import numpy as np
import pytest

from ictus_signals.readers import ReadOptions, open_recording
from tests.support.formats import SAMPLES, write_xdf, xdf_stream
from tests.support.stamps import JITTERS, kept_of, stamps_of


def breaks_of(tmp_path, indexes, rate_hz, jitter, chunk):
    """Return the rows before which the file has a gap."""
    stamps_s = stamps_of(indexes, rate_hz, JITTERS[jitter], chunk=chunk, drift=2e-4)
    offsets = [(stamps_s[0], -700), (stamps_s[-1], -700.0003)]
    values, channels = np.zeros((len(indexes), 1), np.float32), [{"label": "A1", "unit": "uV"}]
    stream = xdf_stream(1, "amp", values, stamps_s, rate_hz=rate_hz, offsets=offsets, channels=channels)
    segments_s = open_recording(write_xdf(tmp_path / "night.xdf", stream)).segments_s
    return np.cumsum([round((end_s - start_s) * rate_hz) for start_s, end_s in segments_s])[:-1].tolist()


def true_breaks(indexes):
    return (np.flatnonzero(np.diff(indexes) > 1) + 1).tolist()


@pytest.mark.parametrize("lost", [0, 4])
@pytest.mark.parametrize(
    ("rate_hz", "jitter", "chunk"),
    [(256, "arrival", 1), (1000, "0.1 ms", 1), (1000, "rounded", 1), (1000, "rounded", 50), (2048, "arrival", 200)],
)
def test_small_losses_are_gaps_and_jitter_is_none(tmp_path, rate_hz, jitter, chunk, lost):
    kept = kept_of(rate_hz, 6, lost=lost)
    assert breaks_of(tmp_path, kept, rate_hz, jitter, chunk) == true_breaks(kept)


@pytest.mark.parametrize("share", [0.3, 0.75])
@pytest.mark.parametrize("jitter", ["0.1 ms", "arrival"])
def test_no_lost_packet_is_spliced_over(tmp_path, share, jitter):
    kept = np.flatnonzero((np.random.default_rng(0).random(400) > share).repeat(8))
    assert set(breaks_of(tmp_path, kept, 400, jitter, 8)) >= set(true_breaks(kept))


@pytest.mark.parametrize("wanted", [None, "Muse"])
def test_of_one_devices_streams_the_eeg_is_read(tmp_path, wanted):
    rates_hz = {"PPG": 64, "EEG": 256, "ACC": 52}
    streams = [
        xdf_stream(rate_hz, "Muse", SAMPLES, 900 + np.arange(len(SAMPLES)) / rate_hz, kind=kind, rate_hz=rate_hz)
        for kind, rate_hz in rates_hz.items()
    ]
    recording = open_recording(write_xdf(tmp_path / "night.xdf", *streams), ReadOptions(stream=wanted))
    assert recording.channels[0].rate_hz == 256
