from itertools import pairwise
from unittest import mock

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.readers import timing


@given(
    jumps=st.dictionaries(
        st.integers(1, 19).map(lambda n: n * 500), st.sampled_from([0.3, 2.0, 1e5, -0.5, -1e5]), max_size=4
    ),
    burst=st.integers(1, 20),
    block=st.sampled_from([499, 500, 1000, 1 << 18]),
)
def test_every_jump_of_the_clock_and_no_burst_starts_a_run(jumps, burst, block):
    stamps_s = 1.7e9 + np.arange(10_000) // burst * burst / 1000
    for index, jump_s in jumps.items():
        stamps_s[index:] += jump_s
    with mock.patch.object(timing, "_BLOCK", block):
        assert timing.find_runs(stamps_s) == list(pairwise([0, *sorted(jumps), 10_000]))
