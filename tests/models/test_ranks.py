import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ictus_models.ranks import median, ranked


@given(st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0]), min_size=1, max_size=60), st.data())
def test_they_agree_with_sorting(values, data):
    rank = data.draw(st.integers(0, len(values) - 1))
    assert (ranked(np.array(values), rank), median(np.array(values))) == (sorted(values)[rank], np.median(values))


@given(st.lists(st.floats(), min_size=1, max_size=60))
def test_any_floats_are_only_reordered(values):
    median(reordered := np.array(values))
    np.testing.assert_array_equal(np.sort(reordered), np.sort(values))
