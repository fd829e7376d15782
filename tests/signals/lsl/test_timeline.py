import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus_signals.lsl import Timeline

RATE_HZ = 400.0


def play(pulls):
    """Run (values, stamps, wall time) through a timeline. Return it, and each value's index."""
    timeline = Timeline(RATE_HZ)
    chunks, last_s = [], 0.0
    for values, stamps, now_s in pulls:
        for idle_s in np.arange(last_s + 0.2, now_s, 0.2):
            chunks += timeline.push(np.empty((0, 1), np.float32), np.empty(0), now_s=idle_s)
        chunks += timeline.push(np.asarray(values, np.float32)[:, None], np.asarray(stamps, float), now_s=now_s)
        last_s = now_s
    chunks += timeline.flush()
    places = {}
    for first, samples in chunks:
        places.update(zip(samples[:, 0].astype(int).tolist(), range(first, first + len(samples)), strict=True))
    assert len(places) == sum(len(chunk.samples) for chunk in chunks)
    return timeline, places


def exact(values, *, origin=1000.0, rate_hz=RATE_HZ, size=40, shift=lambda value: 0.0):
    values = np.asarray(values)
    stamps = origin + values / rate_hz + np.array([shift(value) for value in values])
    return [(values[n : n + size], stamps[n : n + size], n / RATE_HZ) for n in range(0, len(values), size)]


def on_arrival(sizes_and_times):
    """Stamp as liblsl does by default: a chunk's last sample gets the time of the push."""
    pulls, first = [], 0
    for size, now_s in sizes_and_times:
        pulls.append((np.arange(first, first + size), 500 + now_s - np.arange(size)[::-1] / RATE_HZ, now_s))
        first += size
    return pulls


def assert_unbroken(pulls):
    timeline, places = play(pulls)
    count = sum(len(values) for values, _, _ in pulls)
    assert places == {n: n for n in range(count)}
    assert (timeline.lost, timeline.repeated, timeline.clock_jumps) == (0, 0, 0)


@pytest.mark.parametrize("origin", [0.0, 1000.0, 1.8e9, -50.0])
@pytest.mark.parametrize("rate_hz", [400.0, 399.61, 410.0])
@pytest.mark.parametrize("size", [1, 40, 3000])
def test_exact_stamps_of_any_epoch_and_true_rate_show_no_gap(origin, rate_hz, size):
    assert_unbroken(exact(range(3000), origin=origin, rate_hz=rate_hz, size=size))


@given(st.lists(st.floats(0, 0.09), min_size=60, max_size=60))
def test_stamps_that_come_in_bursts_show_no_gap(delays_s):
    times_s = np.maximum.accumulate(0.05 * np.arange(60) + delays_s)
    assert_unbroken(on_arrival((20, time_s) for time_s in times_s))


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([1, 7, 40, 400, 4000]), st.sampled_from([2, 10, 1000]))
def test_sender_that_is_faster_than_real_time_shows_no_gap(seed, size, speed):
    pauses_s = np.random.default_rng(seed).uniform(0.5, 1.5, 40) * size / RATE_HZ / speed
    assert_unbroken(on_arrival((size, time_s) for time_s in np.cumsum(pauses_s)))


def test_long_chunk_that_arrives_in_pieces_shows_no_gap():
    first, (values, stamps, _) = on_arrival([(8000, 0.0), (8000, 0.001)])
    assert_unbroken([first, *((values[n : n + 1000], stamps[n : n + 1000], n * 1e-5) for n in range(0, 8000, 1000))])


def test_sender_that_stalls_and_catches_up_shows_no_gap():
    times_s = [time_s if not 3 < time_s < 5 else 5 + time_s * 1e-4 for time_s in 0.1 * np.arange(80)]
    assert_unbroken(on_arrival((40, time_s) for time_s in np.maximum.accumulate(times_s)))


@pytest.mark.parametrize("rate_hz", [400.0, 399.61])
@pytest.mark.parametrize("lost", [1, 13, 40, 4000])
@pytest.mark.parametrize("size", [1, 40, 10_000])
def test_loss_of_any_size_is_found_in_exact_stamps(rate_hz, lost, size):
    values = [*range(1000), *range(1000 + lost, 1500 + lost), *range(1500 + 2 * lost, 2000 + 2 * lost)]
    timeline, places = play(exact(values, rate_hz=rate_hz, size=size))
    assert places == {value: value for value in values}
    assert timeline.lost == 2 * lost


def test_loss_is_found_in_arrival_stamps():
    jitter_s = np.random.default_rng(0).uniform(0, 0.01, 60)
    timeline, places = play(on_arrival((40, 0.1 * n + (n >= 30) + jitter_s[n]) for n in range(60)))
    assert timeline.lost == pytest.approx(400, abs=5)
    assert (places[1199], places[1200]) == (1199, 1200 + timeline.lost)


def test_fast_sample_clock_builds_no_credit_that_hides_a_loss():
    jitter_s = np.random.default_rng(0).uniform(0, 0.01, 300)
    timeline, _ = play(on_arrival((400, 0.995 * n + (n >= 290) + jitter_s[n]) for n in range(300)))
    assert timeline.lost == pytest.approx(400, abs=5)


def test_repeated_samples_are_dropped_and_counted():
    timeline, places = play(exact([*range(1000), *range(930, 2000)]))
    assert places == {n: n for n in range(2000)}
    assert (timeline.repeated, timeline.lost) == (70, 0)


def test_reordered_samples_are_counted_and_leave_a_gap():
    timeline, places = play(exact([*range(1000), *range(1040, 1080), *range(1000, 1040), *range(1080, 2000)]))
    assert places == {n: n for n in range(2000) if not 1000 <= n < 1040}
    assert (timeline.reordered, timeline.lost, timeline.repeated) == (40, 40, 0)


@pytest.mark.parametrize("jump_s", [-1.0, -100.0, -1234.5678, 1.8e9, -1e9])
def test_clock_jump_starts_a_new_segment_and_loses_nothing(jump_s):
    timeline, places = play(exact(range(4000), shift=lambda value: jump_s * (value >= 2000)))
    assert places == {n: n + (n >= 2000) for n in range(4000)}
    assert timeline.clock_jumps == 1


@given(st.lists(st.lists(st.floats(), min_size=1, max_size=6), max_size=12))
def test_no_stamps_make_it_fail_or_run_backwards(stamp_lists):
    firsts = np.cumsum([0, *map(len, stamp_lists)])
    pulls = [
        (first + np.arange(len(s)), s, 0.1 * n) for n, (first, s) in enumerate(zip(firsts, stamp_lists, strict=False))
    ]
    _, places = play(pulls)
    assert list(places) == list(range(firsts[-1]))
    assert (np.diff(list(places.values())) > 0).all()


def test_stamp_is_placed_in_stream_time_across_a_gap():
    timeline, _ = play(exact([*range(1000), *range(2000, 3000)]))
    assert [timeline.time_of(1000 + at_s) for at_s in (1.0, 6.0, 9.0)] == pytest.approx([1.0, 6.0, 9.0])
    assert Timeline(RATE_HZ).time_of(5.0) is None


@pytest.mark.parametrize("near_miss_s", [1e-7, 1e-6, 1.5e-5])
def test_long_chunks_that_overlap_by_nearly_whole_periods_are_no_clock_jump(near_miss_s):
    assert_unbroken(on_arrival([(4000, 0.0), (4000, 0.01 + near_miss_s), (4000, 0.0213)]))


@pytest.mark.parametrize("origin", [0.0, 1241.2031, 1.8e9])
@pytest.mark.parametrize("size", [1, 7, 40, 4000])
@pytest.mark.parametrize("first", [2, 100, 396])
def test_small_losses_are_counted_from_the_first_second_on(origin, size, first):
    values = [value for value in range(8000) if value < first or (value - first) % 800 >= 4]
    timeline, places = play(exact(values, origin=origin, size=size))
    assert places == {value: value for value in values}
    assert timeline.lost == 40


@given(st.integers(0, 2**32), st.sampled_from([0.3, 0.75]), st.sampled_from([2, 12, 40]))
def test_any_share_of_lost_packets_is_counted_in_exact_stamps(seed, share, size):
    kept = np.random.default_rng(seed).random(100) >= share
    kept[0] = True
    values = np.flatnonzero(kept.repeat(size))
    assert play(exact(values, size=size))[1] == {value: value for value in values}


@pytest.mark.parametrize("share", [0.3, 0.75])
@pytest.mark.parametrize("size", [4, 12, 40])
def test_lost_packets_are_counted_in_arrival_stamps(share, size):
    random, count = np.random.default_rng(size), 60 * 400 // size
    times_s = (np.arange(count) * size / RATE_HZ + random.uniform(0, 0.002, count))[random.random(count) >= share]
    timeline, _ = play(on_arrival((size, time_s) for time_s in times_s))
    assert timeline.lost == pytest.approx((count - len(times_s)) * size, rel=0.08)


@pytest.mark.parametrize("pace", [0.25, 0.5, 0.97])
def test_rate_below_the_declared_one_is_no_loss(pace):
    jitter_s = np.random.default_rng(0).uniform(0, 0.005, 600)
    assert_unbroken(on_arrival((20, 0.05 * n / pace + jitter_s[n]) for n in range(600)))
    assert_unbroken(exact(range(4000), rate_hz=pace * RATE_HZ))


def test_arrival_stamps_of_a_clock_that_ticks_in_whole_periods_show_no_gap():
    ticks = np.random.default_rng(0).integers(0, 6, 600)
    assert_unbroken(on_arrival((20, 0.05 * n + ticks[n] / RATE_HZ) for n in range(600)))


def test_losses_are_still_found_after_one_uneven_stamp():
    values = [value for value in range(8000) if value % 800 < 796]
    timeline, _ = play(exact(values, shift=lambda value: 0.001 * (value >= 100)))
    assert timeline.lost == 4 * 9


@pytest.mark.parametrize("missed", [1, 9, 1599])
@pytest.mark.parametrize("uptime_s", [30.0, 1241.2031, 1e6])
def test_joining_in_mid_chunk_is_a_clean_start(missed, uptime_s):
    pulls = exact(range(4000), origin=1 / RATE_HZ, shift=lambda value: uptime_s * (value >= missed))
    assert_unbroken(pulls)
    assert play(pulls)[0].time_of(uptime_s + 5 + 1 / RATE_HZ) == pytest.approx(5)
