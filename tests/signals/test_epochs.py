import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.epochs import Epocher
from ictus_signals.preparation import Preparer, filter_sections


def epocher(rate_hz=100.0, target_hz=100.0, hop_s=0.5):
    return Epocher(rate_hz=rate_hz, target_hz=target_hz, length_s=1, hop_s=hop_s, picks=[1], scales=[2])


def push(cutter, start, stop):
    """Send a ramp whose values are the samples' indices; return each epoch's end and what it held."""
    ramp = np.column_stack([np.zeros(stop - start), np.arange(start, stop)]).astype(np.float32)
    return [(end, None if raw is None else (raw[:, 0] / 2).tolist()) for end, raw, _ in cutter.push(ramp, start)]


def test_epochs_end_at_every_hop_and_hold_the_picked_channel_scaled():
    assert push(epocher(), 0, 230) == [(end, list(range(end - 100, end))) for end in (100, 150, 200)]


def test_a_hop_longer_than_the_epoch_skips_samples():
    assert push(epocher(hop_s=3.5), 0, 700) == [(end, list(range(end - 100, end))) for end in (350, 700)]


def test_a_rate_that_is_not_whole_keeps_the_grid_on_true_time():
    ends = [end for end, _ in push(epocher(399.61, 400, hop_s=0.25), 0, 400_000)]
    assert ends[-1] / 399.61 == pytest.approx(1000.75, abs=1 / 400)


def test_a_stream_may_start_anywhere_with_no_gap_reported():
    assert [(end, held is None) for end, held in push(epocher(), 1020, 1200)] == [(1150, False), (1200, False)]


def test_a_gap_of_any_length_yields_a_few_empty_epochs():
    cutter = epocher()
    push(cutter, 0, 120)
    found = [(end, held is None) for end, held in push(cutter, 10_000_010, 10_000_150)]
    assert found == [(150, True), (10_000_050, True), (10_000_100, True), (10_000_150, False)]


def test_repeated_samples_are_dropped():
    cutter = epocher()
    assert push(cutter, 0, 90) + push(cutter, 10, 50) + push(cutter, 60, 160) == push(epocher(), 0, 160)


@given(st.lists(st.tuples(st.integers(-60, 60), st.integers(0, 250)), min_size=1, max_size=10))
def test_no_epoch_spans_a_gap_and_none_comes_twice(moves):
    cutter, ends = epocher(), []
    for jump, length in moves:
        start = max(cutter.next_sample + jump, 0)
        for end, held in push(cutter, start, start + length):
            assert held in (None, list(range(end - 100, end)))
            ends.append(end)
    assert ends == sorted(set(ends))


@given(st.sampled_from([250.0, 1024.0, 5000.0]), st.integers(7, 400), st.integers(0, 3000), st.integers(0, 500))
def test_length_of_frames_changes_no_bit_of_resampled_and_filtered_epochs(rate_hz, length, gap_at, gap):
    samples = np.random.default_rng(0).normal(500, 50, (int(3 * rate_hz) + 3500, 2)).astype(np.float32)
    sections = filter_sections(200, highpass_hz=1, notch_hz=50)

    def epochs(length):
        preparer = Preparer(np.array([[0, 1]]), n_averaged=0, sections=sections)
        rates = {"rate_hz": rate_hz, "target_hz": 200, "length_s": 1, "hop_s": 0.25}
        cutter = Epocher(**rates, picks=[0, 1], scales=[1, 1], preparer=preparer, n_prepared=1)
        return [
            (end, None if prepared is None else prepared.tobytes())
            for start, stop in ((0, gap_at), (gap_at + gap, len(samples)))
            for first in range(start, stop, length)
            for end, _, prepared in cutter.push(samples[first : min(first + length, stop)], first)
        ]

    assert epochs(length) == epochs(len(samples))
