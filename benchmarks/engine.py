"""The cost of one epoch on one thread: the feature engine and a whole decision, each beside its baseline.

The signal is simulated. Each figure is the median of several timed batches, and rivals take turns, so that a change
in the machine's speed falls on all alike.
"""

import argparse
import itertools
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import signal
from sklearn.ensemble import RandomForestClassifier

import ictus
from ictus_models.alarm import Evidence
from ictus_models.features.base import EpochShape
from ictus_models.features.engine import FeatureEngine
from ictus_models.frontend import Frontend, Source
from ictus_signals.lanes import as_lanes
from ictus_signals.resampling import Resampler
from ictus_signals.simulated_files import write_patient
from ictus_training.examples import make_examples
from ictus_training.patient import Patient, read_patient
from ictus_training.spans import split_by_seizure
from tests.support import reference

RATE_HZ = 400
THREE_FAMILIES = {
    "spectrum": {},
    "correlation": {"pairs": True},
    "wavelets": {"statistics": ["deviation", "mean", "minimum", "maximum"]},
}
_BATCH_S = 0.03
_ROUNDS = 15


def race(*jobs):
    """Return each job's microseconds for one call."""
    sizes, times = [], [[] for _ in jobs]
    for job in jobs:
        job()
        sizes.append(max(int(_BATCH_S / _batch(job, 2)), 1))
    for _ in range(_ROUNDS):
        for job, size, series in zip(jobs, sizes, times, strict=True):
            series.append(_batch(job, size))
    return [1e6 * statistics.median(series) for series in times]


def _batch(job, size):
    start = time.perf_counter()
    for _ in range(size):
        job()
    return (time.perf_counter() - start) / size


def _row(case, ours_us, theirs_us):
    print(f"| {case} | {ours_us:,.0f} | {theirs_us:,.0f} | {theirs_us / ours_us:.1f} |")


def _epoch(n_channels, rate_hz):
    patient = ictus.SimulatedPatient(0, n_channels, rate_hz)
    return patient.record(1), EpochShape(RATE_HZ, RATE_HZ, patient.info.channels)


def _baselines(samples, sets):
    """The baseline in both precisions, of which the faster counts. Above 400 Hz it resamples by FFT."""

    def job(epoch):
        return reference.features(signal.resample(epoch, RATE_HZ, axis=1) if len(samples) > RATE_HZ else epoch, sets)

    layouts = [np.ascontiguousarray(samples.T, dtype) for dtype in (np.float32, np.float64)]
    return [lambda epoch=epoch: job(epoch) for epoch in layouts]


def race_features(sets, n_channels, rate_hz):
    """Return the microseconds of the engine and of its baseline, having seen that they agree."""
    samples, shape = _epoch(n_channels, rate_hz)
    engine, epoch = FeatureEngine(sets, shape), as_lanes(samples)
    prepare = Resampler(rate_hz, RATE_HZ, n_channels=n_channels).push if rate_hz > RATE_HZ else lambda lanes: lanes
    slow = prepare(epoch).copy()
    expected = reference.features(slow[:, :n_channels].T.astype(np.float64), sets)
    np.testing.assert_allclose(engine.compute(slow), expected, rtol=1e-3, atol=1e-3)
    ours_us, *theirs_us = race(lambda: engine.compute(prepare(epoch)), *_baselines(samples, sets))
    return ours_us, min(theirs_us)


def _features(title, sets, n_channels, rate_hz):
    _row(f"{title}, {n_channels} channels at {rate_hz:,} Hz", *race_features(sets, n_channels, rate_hz))


def _mne_features():
    from mne_features import bivariate, univariate

    samples, shape = _epoch(16, RATE_HZ)
    sets = {"bands": {}, "correlation": {"pairs": True}, "wavelets": {}}
    engine, epoch, rows = FeatureEngine(sets, shape), as_lanes(samples), np.ascontiguousarray(samples.T, np.float64)

    def theirs():
        univariate.compute_pow_freq_bands(RATE_HZ, rows, reference.EDGES_HZ, normalize=False, psd_method="fft")
        univariate.compute_line_length(rows)
        univariate.compute_wavelet_coef_energy(rows, "db4")
        bivariate.compute_time_corr(rows, with_eigenvalues=True)

    _row(
        "Band power, line length, time correlation and db4 energy, against mne-features",
        *race(lambda: engine.compute(epoch), theirs),
    )


def _stream(consume, patient, hop_s):
    """A job that hands over the next hop of a looped minute, so that every call completes one epoch."""
    hops = itertools.cycle(np.split(patient.record(60), round(60 / hop_s)))
    for _ in range(8):
        consume(next(hops))
    return lambda: consume(next(hops))


def _pusher(model, patient):
    detector = model.detector(rate_hz=RATE_HZ, channels=patient.info.channels)
    job = _stream(detector.push, patient, model.card().hop_s)
    (result,) = job()
    assert result.p_ictal is not None, "the benchmark must time a judged epoch"
    return job


def _default_decision(model, patient):
    samples = patient.record(1)
    ours_us, *theirs_us = race(_pusher(model, patient), *_baselines(samples, THREE_FAMILIES))
    _row("One `default` decision on 16 channels, against the three families alone", ours_us, min(theirs_us))


def _paper_pipeline(folder, patient):
    recipe = ictus.load_recipe("truong").changed(channels={"most": 10, "least": 10})
    model = ictus.train(folder, recipe=recipe)
    recordings = read_patient([folder], ictus.ReadOptions())
    examples = make_examples(Patient(recordings, recipe), split_by_seizure(recordings), model.manifest.wiring, recipe)
    forest = RandomForestClassifier(random_state=0, **recipe.classifier.parameters)
    forest.fit(examples.features, examples.classes)
    picks = [patient.info.channels.index(label) for label in model.card().channels]
    sets = {"spectrum": {}, "correlation": {"pairs": True}}
    theirs = _stream(lambda hop: forest.predict_proba([reference.features(hop.T[picks], sets)]), patient, 1)
    _row("One `truong` decision on 10 channels, against NumPy and scikit-learn", *race(_pusher(model, patient), theirs))


def _breakdown(model, patient):
    recipe, wiring = model.manifest.recipe, model.manifest.wiring
    frontend = Frontend(Source(patient.info), wiring, recipe.epoch, recipe.preparation)
    samples, shape = _epoch(16, RATE_HZ)
    epoch = as_lanes(samples)
    forests, evidence = model.classifier.for_one_stream(), Evidence(recipe.alarm, hop_s=0.25)
    forests.features[:], rule = model.engine.compute(epoch), model.alarm_rule(0.7)
    parts = {"Buffering, quality and mains": _stream(lambda hop: list(frontend.push(hop)), patient, 0.25)}
    for name, options in recipe.features.items():
        engine = FeatureEngine({name: options}, shape)
        parts[f"Features: `{name}`"] = lambda engine=engine: engine.compute(epoch)
    parts["The forests"] = forests.predict
    parts["Smoothing and alarm rule"] = lambda: rule.push(0, evidence.push(0.1, 0.1))
    *times_us, whole_us = race(*parts.values(), _pusher(model, patient))
    print("\n| Part of one `default` decision | µs |\n| --- | --- |")
    for name, time_us in [
        *zip(parts, times_us, strict=True),
        ("The rest", whole_us - sum(times_us)),
        ("All", whole_us),
    ]:
        print(f"| {name} | {time_us:.1f} |")


def main(argv: list[str] | None = None) -> None:
    argparse.ArgumentParser(description=__doc__).parse_args(argv)
    print("| Case | Ictus (µs) | Baseline (µs) | Times as fast |\n| --- | --- | --- | --- |")
    for n_channels, rate_hz in ((16, 400), (16, 5000), (64, 5000)):
        _features("Three feature families", THREE_FAMILIES, n_channels, rate_hz)
    _features("The features of `default`", ictus.load_recipe("default").features, 16, 400)
    _mne_features()
    patient = ictus.SimulatedPatient(0, 16, RATE_HZ)
    with tempfile.TemporaryDirectory() as folder:
        write_patient(Path(folder), patient, sessions=3)
        model = ictus.train(folder, channels=patient.info.channels)
        _default_decision(model, patient)
        _paper_pipeline(Path(folder), patient)
    _breakdown(model, patient)


if __name__ == "__main__":
    main()
