"""The recording's codec gives back every bit, and finds the grid of any amplifier."""

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ictus_service.archive import codec
from ictus_signals.simulator import SimulatedPatient

SHAPES = array_shapes(min_dims=2, max_dims=2, max_side=40)
COUNTS = np.round(SimulatedPatient(0, 8, 256.0).record(4) / 0.3)


def size_against_edf(samples):
    blocks = [np.asarray(second, np.float32) for second in np.array_split(samples, -(-len(samples) // 256))]
    stored = [codec.compress(block) for block in blocks]
    for block, data in zip(blocks, stored, strict=True):
        assert codec.decompress(data, length=len(block), n_channels=block.shape[1]).tobytes() == block.tobytes()
    return sum(map(len, stored)) / (2 * samples.size)


@given(arrays(np.uint32, SHAPES).map(lambda bits: bits.view(np.float32)) | arrays(np.float32, SHAPES))
def test_any_bits_come_back_and_never_take_more_room(samples):
    assert size_against_edf(samples) <= 2
    assert size_against_edf(np.hstack([samples, np.zeros((len(samples), 200), np.float32)]).repeat(8, axis=0)) < 2


@given(st.floats(1e-8, 1e3), st.floats(-3000, 3000), st.sampled_from([np.float32, np.float64]))
def test_whole_numbers_at_any_gain_and_offset_take_less_than_edf(gain, offset, precision):
    gains = (gain * np.linspace(1, 2, 8)).astype(precision)
    assert size_against_edf(COUNTS.astype(precision) * gains + precision(offset) * gains) < 0.9


@pytest.mark.parametrize("offset", [0, 0.5])
def test_floats_on_the_usual_grids_cost_no_more_than_their_whole_numbers(offset):
    assert size_against_edf((COUNTS + offset) * 0.0976592) < 1.01 * size_against_edf(COUNTS) < 0.6


def test_missing_samples_and_a_flat_channel_cost_little():
    samples = COUNTS * 0.3
    samples[100:180], samples[:, 2] = np.nan, 7.1
    assert size_against_edf(samples) < size_against_edf(COUNTS * 0.3)


def test_channels_on_one_grid_pay_for_it_once():
    assert size_against_edf(COUNTS * 0.25) < size_against_edf(COUNTS * 0.5 ** np.arange(8)) - 0.005


def test_coarse_channel_does_not_take_its_neighbours_fine_grid():
    assert size_against_edf(COUNTS * np.tile([0.25, 16], 4)) < 1.02 * size_against_edf(COUNTS)


@pytest.mark.parametrize("gains", [0.1, np.linspace(0.1, 0.2, 8)], ids=["one gain", "a gain each"])
def test_grid_is_found_in_signal_that_fills_its_16_bits(gains):
    counts = np.round(33 * COUNTS + np.random.default_rng(0).normal(0, 10, COUNTS.shape))
    assert size_against_edf(counts * gains) < 0.9


def test_offsets_of_a_dc_amplifier_cost_little():
    assert size_against_edf(COUNTS / 32 + 5000 * np.arange(8)) < 1.05 * size_against_edf(COUNTS)


@given(st.lists(st.tuples(st.integers(0, 255), st.integers(0, 7), st.floats(width=32)), max_size=30))
def test_stray_values_on_a_shared_grid_come_back(strays):
    samples = np.float32(COUNTS[:256] * 0.1)
    for row, channel, value in strays:
        samples[row, channel] = value
    assert size_against_edf(samples) <= 2


def test_every_real_patient_takes_less_than_four_fifths_of_edf(shared_data):
    patients = [path for name in ("chbmit", "siena", "kramer-ecog") for path in (shared_data / name).glob("sub-*")]
    assert patients
    for patient in patients:
        files = [edfio.read_edf(path) for path in sorted(patient.rglob("*.edf"))[:4]]
        sizes = [size_against_edf(np.transpose([each.data[:2560] for each in file.signals])) for file in files]
        assert np.mean(sizes) < 0.8, patient.name
