"""Times decisions for `benchmarks.ratios`. It uses only the public API, so that a release's code can run it too.

    python deciding.py MODEL SIGNAL.npz

For each line that it reads, it pushes the signal once more, a hop at a time, and prints one decision's microseconds.
"""

import sys
import time

import numpy as np

import ictus

model, stored = ictus.load_model(sys.argv[1]), np.load(sys.argv[2])
rate_hz, samples = float(stored["rate_hz"]), stored["samples"]
detector, hop = model.detector(rate_hz, stored["labels"].tolist()), round(model.card().hop_s * rate_hz)
hops = np.split(samples[: len(samples) // hop * hop], len(samples) // hop)
for _ in sys.stdin:
    began = time.process_time()
    results = [result for each in hops for result in detector.push(each)]
    spent_s = time.process_time() - began
    print(1e6 * spent_s / len(results), np.mean([each.p_ictal is not None for each in results]), flush=True)
