import os
import subprocess
import sys

import numpy as np
import pytest

from ictus_signals.lanes import kernel, lane_array


@pytest.mark.parametrize(("n_channels", "columns"), [(1, 16), (16, 16), (17, 32)])
def test_a_lane_array_is_padded_and_aligned(n_channels, columns):
    array = lane_array(3, n_channels)
    np.testing.assert_array_equal(array, np.zeros((3, columns)))
    assert array.ctypes.data % 64 == 0


def test_a_cached_kernel_is_compiled_again_when_one_that_it_calls_changes(tmp_path):
    head = "from ictus_signals.lanes import kernel\n"
    (tmp_path / "outer.py").write_text(f"{head}from inner import inner\n@kernel\ndef outer(): return inner()\n")

    def run(value):
        (tmp_path / "inner.py").write_text(f"{head}@kernel\ndef inner(): return {value}\n")
        script = "from outer import outer; print(outer(), len(outer.stats.cache_hits))"
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-Bc", script], cwd=tmp_path, env=env, text=True).split()

    assert [run(1), run(1), run(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]


def test_a_kernel_runs_where_no_cache_can_be_written(monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert kernel(lambda x: x + 1)(1) == 2
