"""Benchmarks. Run all with `python -m benchmarks`, or one with `python -m benchmarks.NAME`."""

import os

from tests.support.offline import confine

confine()
for _library in ("OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"
