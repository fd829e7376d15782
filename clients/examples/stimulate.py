"""Trigger a SIMULATED stimulator from a bed's LSL outlet. Ictus is not fit to drive a real one.

Run `ictus serve --lsl-out`, and then: python stimulate.py BED [BURSTS]
"""

import sys

import pylsl

import ictus

BURST_S, REFRACTORY_S, STALE_S = 0.5, 5.0, 1.0
bed, bursts = sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 5

inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"ictus-{bed}")[0], processing_flags=pylsl.proc_clocksync)
inlet.open_stream()
inlet.time_correction()
print("Armed", flush=True)
ready_at = 0.0
with ictus.Client() as client:
    while bursts:
        (p_ictal, _, _, alarm), stamp = inlet.pull_sample()
        now = pylsl.local_clock()
        # An epoch that was not judged has NaN, which `if alarm:` would take for true.
        if alarm == 1 and now >= ready_at and now - stamp < STALE_S:
            client.blank(bed, BURST_S)
            print(f"Simulated burst of {BURST_S} s, at p_ictal {p_ictal:.2f}", flush=True)
            ready_at, bursts = now + REFRACTORY_S, bursts - 1
