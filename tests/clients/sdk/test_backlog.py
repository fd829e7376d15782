import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ictus.sdk.backlog import Backlog, Kept
from ictus_signals.stream import Chunk


def second(number, *, at_s):
    return Kept(Chunk(10 * number, np.zeros((10, 1), np.float32)), at_s, at_s)


def drain(backlog):
    return [frame.chunk.first_sample // 10 for frame in iter(backlog.take, None)]


def test_live_source_is_never_held_up_and_keeps_its_latest_signal_while_the_service_is_away():
    backlog = Backlog(rate_hz=10, keep_s=120)
    for number in range(1000):
        backlog.trim(number)
        assert not backlog.full
        backlog.append(second(number, at_s=number))
    assert drain(backlog) == list(range(879, 1000))
    assert backlog.dropped == 8790


def test_file_is_held_up_rather_than_cut():
    backlog = Backlog(rate_hz=10, keep_s=120)
    for number in range(131):
        backlog.append(second(number, at_s=0))
    backlog.trim(1)
    assert backlog.full
    assert drain(backlog) == list(range(131))
    backlog.confirmed = 1300
    backlog.trim(1)
    assert (backlog.full, backlog.dropped) == (False, 0)


@given(st.integers(0, 3000), st.integers(0, 3000))
def test_rewinding_resends_from_the_sample_asked_for_or_from_the_oldest_kept(confirmed, asked):
    backlog = Backlog(rate_hz=10, keep_s=120)
    for number in range(300):
        backlog.append(second(number, at_s=0))
    drain(backlog)
    backlog.confirmed = confirmed
    backlog.trim(1)
    backlog.rewind(asked)
    assert drain(backlog) == list(range(max(asked, confirmed - 1200) // 10, 300))
    assert backlog.dropped == 0


@given(st.lists(st.integers(1, 80), max_size=20))
def test_frames_of_any_length_are_kept_whatever_becomes_of_the_callers_arrays(lengths):
    backlog, appended = Backlog(rate_hz=10, keep_s=120), []
    for length in lengths:
        samples = np.random.default_rng(backlog.stop_sample).random((3, length), np.float32).T
        appended.append((backlog.stop_sample, samples.tolist()))
        backlog.append(Kept(Chunk(backlog.stop_sample, samples), 0, 0))
        samples.fill(np.nan)
    assert [(frame.chunk.first_sample, frame.chunk.samples.tolist()) for frame in iter(backlog.take, None)] == appended
