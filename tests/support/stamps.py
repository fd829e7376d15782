"""The stamps that outlets give, without the outlets."""

import numpy as np

JITTERS = {
    "0.1 ms": lambda times_s, random: times_s + random.normal(0, 1e-4, len(times_s)),
    "rounded": lambda times_s, _: np.round(times_s, 3),
    "arrival": lambda times_s, random: (
        times_s + random.exponential(5e-5, len(times_s)) + 0.004 * (random.random(len(times_s)) < 0.01)
    ),
}


def kept_of(rate_hz, duration_s, *, lost=4, first_s=0.5, every_s=2.0):
    """Return the true indexes of the samples that are not lost."""
    indexes = np.arange(round(duration_s * rate_hz))
    since = indexes - round(first_s * rate_hz)
    return indexes[(since < 0) | (since % round(every_s * rate_hz) >= lost)]


def stamps_of(indexes, rate_hz, jitter, *, chunk=1, drift=0.0, seed=0, origin=1241.2031):
    """Stamp the last of every `chunk` samples, and count back from it at the nominal rate, as liblsl does.

    `jitter` is a function as in `JITTERS`. A loss ends a chunk.
    """
    ends = np.flatnonzero((np.diff(indexes, append=-1) != 1) | (indexes % chunk == chunk - 1))
    given_s = jitter(origin + indexes[ends] * (1 + drift) / rate_hz, np.random.default_rng(seed))
    sizes = np.diff(ends, prepend=-1)
    return given_s.repeat(sizes) - (ends.repeat(sizes) - np.arange(len(indexes))) / rate_hz
