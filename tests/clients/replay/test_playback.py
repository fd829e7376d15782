import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus.replay import measures
from ictus.replay.playback import Playback
from ictus_signals.stream import Chunk, StreamInfo


def playback(chunks, rate_hz=173.61, **options):
    return Playback(StreamInfo(rate_hz, ("C3",)), lambda: chunks, "bed", "adaptive", **options)


def counted(first, count):
    return Chunk(first, np.arange(first, first + count, dtype=np.float32)[:, None])


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(1, 500)), min_size=1), st.sampled_from([0, 0.5, 1, 300]))
def test_every_sample_is_played_once_under_its_own_index(pieces, speed):
    chunks = []
    for gap, count in pieces:
        chunks.append(counted((chunks[-1].stop_sample if chunks else 0) + gap, count))
    frames = [cue.chunk for cue in playback(chunks, speed=speed).cues()]
    indexes = np.concatenate([np.arange(frame.first_sample, frame.stop_sample) for frame in frames])
    assert np.array_equal(indexes, np.concatenate([frame.samples[:, 0] for frame in frames]))
    assert np.array_equal(indexes, np.concatenate([chunk.samples[:, 0] for chunk in chunks]))


def test_schedule_does_not_drift_at_a_rate_that_is_not_whole():
    *_, last = playback([counted(0, 624_996)], speed=2).cues()
    assert last.due_s == pytest.approx(1800, abs=1e-9)


def test_long_gap_keeps_its_stream_time_but_is_not_waited_out():
    *_, last = playback([counted(0, 100), counted(360_000, 100)], rate_hz=100).cues()
    assert (last.chunk.stop_sample, last.due_s) == (360_100, pytest.approx(3))


def test_latency_runs_from_the_frame_that_held_the_epochs_last_sample(monkeypatch):
    monkeypatch.setattr(measures.time, "perf_counter", iter([1.0, 2.0, 3.0, 3.25, 3.5, 4.0]).__next__)
    stopwatch = measures.Stopwatch()
    for stop_sample in (100, 200, 300):
        stopwatch.sending(stop_sample)
    for end_sample, reason in [(100, None), (101, "learning"), (250, "gap")]:
        stopwatch.received({"end_sample": end_sample, "reason": reason})
    monkeypatch.undo()
    assert list(stopwatch.latencies_s) == [2.25, 1.5]
