from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from ictus_signals.intervals import Interval, common, total_s, united, without

intervals = st.lists(st.builds(Interval, st.integers(0, 40), st.integers(0, 40)), max_size=8)


def seconds(some):
    return {second for start_s, stop_s in some for second in range(start_s, stop_s)}


@given(intervals, intervals)
def test_sets_of_time_behave_as_sets_of_seconds(some, others):
    others = [each for each in others if each.stop_s > each.start_s]
    joined = united(some)
    assert (seconds(joined), total_s(joined)) == (seconds(some), len(seconds(some)))
    assert all(a.stop_s < b.start_s for a, b in pairwise(joined))
    assert seconds(without(joined, others)) == seconds(some) - seconds(others)
    assert seconds(common(joined, others)) == seconds(some) & seconds(others)
