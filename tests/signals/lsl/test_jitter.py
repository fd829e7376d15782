"""Small losses among stamps that are not exact: those that stand clear of the jitter are found, and no others."""

import itertools

import numpy as np
import pytest

from ictus_signals.lsl import Timeline
from tests.support.stamps import JITTERS, kept_of, stamps_of

RATES_HZ = [250, 256, 400, 500, 1000, 2048, 5000]


def outlets(jitters):
    """Each rate with each jitter, stamped by the sample and by the chunk. The rest is drawn from the seed."""
    for seed, (rate_hz, jitter, is_chunked) in enumerate(itertools.product(RATES_HZ, jitters, [False, True])):
        random = np.random.default_rng(seed)
        chunk_s, drift = random.choice([0.02, 0.05, 0.1, 0.125]), random.choice([0, 2e-5, -1e-4, 2e-4])
        yield seed, rate_hz, jitter, float(chunk_s * is_chunked), float(drift)


def play(indexes, stamps, rate_hz, *, pull):
    """Pull in real time. Return the timeline, each sample's index, and for how long each was held."""
    timeline, places, held_s = Timeline(rate_hz), [], []
    for rows in np.split(np.arange(len(indexes)), np.flatnonzero(np.diff(indexes // pull)) + 1):
        values, now_s = (indexes[rows] // pull)[:, None].astype(np.float32), indexes[rows[-1]] / rate_hz
        for first, samples in timeline.push(values, stamps[rows], now_s=now_s):
            places.append(first + np.arange(len(samples)))
            held_s.append((values[0, 0] - samples[:, 0]) * pull / rate_hz)
    places += [first + np.arange(len(samples)) for first, samples in timeline.flush()]
    return timeline, np.concatenate(places), np.concatenate(held_s)


def play_outlet(indexes, rate_hz, jitter, chunk_s, **how):
    chunk = max(round(chunk_s * rate_hz), 1)
    stamps = stamps_of(indexes, rate_hz, JITTERS.get(jitter, jitter), chunk=chunk, **how)
    return play(indexes, stamps, rate_hz, pull=chunk if chunk_s else rate_hz // 10)


def gaps_of(indexes):
    return np.flatnonzero(np.diff(indexes) > 1)


@pytest.mark.parametrize(("seed", "rate_hz", "jitter", "chunk_s", "drift"), [*outlets(["0.1 ms", "rounded"])])
def test_losses_are_counted_where_they_happen_from_the_first_second_on(seed, rate_hz, jitter, chunk_s, drift):
    lost = max(4, round(0.004 * rate_hz))
    kept = kept_of(rate_hz, 6, lost=lost, first_s=np.random.default_rng(seed).uniform(0.15, 0.95))
    timeline, places, _ = play_outlet(kept, rate_hz, jitter, chunk_s, drift=drift, seed=seed)
    np.testing.assert_allclose(gaps_of(places), gaps_of(kept), atol=0.001 * rate_hz)
    assert timeline.lost == pytest.approx(3 * lost, abs=0.003 * rate_hz if rate_hz > 500 else 0)


@pytest.mark.parametrize(
    ("rate_hz", "lost", "jitter", "chunk_s"),
    [
        (250, 1, "0.1 ms", 0),
        (2048, 4, "0.1 ms", 0.02),
        (5000, 4, "0.1 ms", 0),
        (5000, 4, "rounded", 0),
        (400, 4, "arrival", 0.025),
        (2048, 4, "arrival", 0),
    ],
)
def test_step_of_a_few_times_the_jitter_is_enough(rate_hz, lost, jitter, chunk_s):
    kept = kept_of(rate_hz, 8, lost=lost)
    timeline, places, _ = play_outlet(kept, rate_hz, jitter, chunk_s, drift=-1e-4)
    np.testing.assert_allclose(gaps_of(places), gaps_of(kept), atol=0.01 * rate_hz)
    assert timeline.lost == pytest.approx(4 * lost, rel=0.15)


@pytest.mark.parametrize(
    ("seed", "rate_hz", "jitter", "chunk_s", "drift"),
    [*outlets(JITTERS), (0, 1000, "rounded", 0, 2e-4), (0, 5000, "rounded", 0.1, -2e-4), (0, 2048, "rounded", 0.02, 0)],
)
def test_intact_signal_loses_nothing_and_is_seldom_held(seed, rate_hz, jitter, chunk_s, drift):
    whole = np.arange(7 * rate_hz)
    _, places, held_s = play_outlet(whole, rate_hz, jitter, chunk_s, drift=drift, seed=seed)
    np.testing.assert_array_equal(places, whole)
    assert np.mean(held_s > 0) < 0.15


def sleeping(times_s, random):
    """A sender that sleeps for a chunk's length between chunks, and is sometimes woken late."""
    count = len(times_s)
    return times_s + np.cumsum(
        random.exponential(1e-4, count) + random.uniform(0, 0.02, count) * (random.random(count) < 0.03)
    )


SENDERS = {
    "long delays": lambda times_s, random: times_s + random.lognormal(-7, 1.3, len(times_s)),
    "a clock of 64 ticks a second": lambda times_s, _: np.floor(times_s * 1.0001 * 64) / 64,
    "a clock that wanders": lambda times_s, random: times_s + 0.01 * np.sin(times_s + random.uniform(0, 6)),
    "a rate 1% off": lambda times_s, random: times_s * 1.01 + random.normal(0, 1e-3, len(times_s)),
    "half the rate": lambda times_s, random: 2 * times_s + random.normal(0, 1e-4, len(times_s)),
    "a stall that is slowly made up": lambda times_s, _: times_s + np.maximum(0.2 - (times_s - 1250) % 99 / 10, 0),
    "sleeps": sleeping,
}


@pytest.mark.parametrize("sender", SENDERS)
@pytest.mark.parametrize("rate_hz", [250, 5000])
def test_no_habit_of_a_sender_passes_for_a_loss(sender, rate_hz):
    timeline, _, _ = play_outlet(np.arange(15 * rate_hz), rate_hz, SENDERS[sender], 0.1, seed=rate_hz)
    assert timeline.lost == 0


def test_loss_that_recurs_is_counted_even_for_a_sender_that_sleeps():
    def overslept(times_s, random):
        return times_s + np.cumsum(random.exponential(1e-4, len(times_s)))

    assert play_outlet(kept_of(400, 12, first_s=1.5), 400, overslept, 0.1)[0].lost == 4 * (6 - 3)


def test_long_chunks_are_not_held_and_their_losses_are_counted_late():
    timeline, _, held_s = play_outlet(kept_of(400, 40, first_s=10, every_s=10), 400, "0.1 ms", 1)
    assert (timeline.lost, held_s[4000:].max()) == (12, 0)


@pytest.mark.parametrize("jitter", ["0.1 ms", "arrival"])
def test_many_lost_packets_are_not_spliced_over(jitter):
    kept = np.flatnonzero((np.random.default_rng(0).random(300) > 0.3).repeat(12))
    kept = np.concatenate([np.arange(1200), 1200 + kept, 4800 + np.arange(400)])
    np.testing.assert_array_equal(play_outlet(kept, 400, jitter, 0.03)[1], kept)
