import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictus_models.features import bands, correlation, spectrum, wavelets
from ictus_models.features.base import EpochShape
from ictus_models.features.eigenvalues import descending_eigenvalues
from ictus_models.features.engine import FeatureEngine
from ictus_signals.errors import RateError
from ictus_signals.lanes import as_lanes
from tests.support import reference

SETS = [
    {"spectrum": {"pairs": True}},
    {"spectrum": {"bins": False, "across_channels": True}},
    {"correlation": {"pairs": True}},
    {"correlation": {"pairs": True, "across_channels": True}},
    {"bands": {"relative": True, "means": True}, "wavelets": {"means": True}},
    {"slow_bands": {}},
    {"wavelets": {"statistics": ["deviation", "mean", "minimum", "maximum"]}},
]


def compute(sets, samples, rate_hz):
    shape = EpochShape(rate_hz, len(samples), [f"E{n}" for n in range(samples.shape[1])])
    return FeatureEngine(sets, shape).compute(as_lanes(samples))


def eeg(seed, n_samples, n_channels):
    random = np.random.default_rng(seed)
    walks = random.normal(0, 5, (n_samples, n_channels)).cumsum(axis=0) + random.normal(0, 10, (n_samples, 1))
    return (walks + random.normal(0, 300, n_channels)).astype(np.float32)


@pytest.mark.parametrize("sets", SETS)
@given(st.integers(0, 1000), st.sampled_from([128, 173, 256, 400, 500]), st.sampled_from([1, 3, 12, 16, 17, 40]))
def test_features_agree_with_numpy_scipy_and_pywavelets(sets, seed, rate_hz, n_channels):
    samples = eeg(seed, rate_hz, n_channels)
    expected = reference.features(samples.T.astype(np.float64), sets)
    np.testing.assert_allclose(compute(sets, samples, rate_hz), expected, rtol=1e-4, atol=5e-4)


def test_a_long_epoch_averages_the_power_of_its_seconds():
    samples, sets = eeg(0, 3 * 256, 2), {"spectrum": {"eigenvalues": False}}
    power = np.mean([100 ** compute(sets, second, 256) for second in np.split(samples, 3)], axis=0)
    np.testing.assert_allclose(compute(sets, samples, 256), np.log10(power) / 2, atol=1e-5)


@pytest.mark.parametrize(
    "matrix",
    [
        np.eye(5),
        np.ones((20, 20)),
        np.zeros((4, 4)),
        np.kron(np.eye(9), [[1, -1], [-1, 1]]),
        np.corrcoef(np.random.default_rng(0).normal(size=(128, 47))),
        np.corrcoef(np.random.default_rng(0).normal(size=(33, 400)) * 1e-3 + np.arange(400)),
    ],
    ids=["identity", "one signal", "all flat", "repeated", "rank deficient", "nearly one signal"],
)
def test_eigenvalues_of_degenerate_matrices_agree_with_lapack(matrix):
    out = np.empty(len(matrix), np.float32)
    descending_eigenvalues(as_lanes(matrix.astype(np.float32)), len(matrix), out)
    np.testing.assert_allclose(out, np.linalg.eigvalsh(matrix)[::-1], atol=2e-6 * len(matrix))


@pytest.mark.parametrize("kernel", [bands._bands, correlation.correlate, spectrum._spectrum, wavelets._wavelets])
def test_kernels_are_cached_and_release_the_gil(kernel):
    assert kernel.targetoptions["nogil"]
    assert kernel.stats.cache_path


def test_a_rate_too_low_for_the_spectrum_is_refused():
    with pytest.raises(RateError, match="above 94 Hz, not 80"):
        compute({"spectrum": {}}, eeg(0, 80, 2), 80)


def test_an_epoch_of_the_wrong_shape_never_reaches_a_kernel():
    with pytest.raises(ValueError, match=r"\(400, 16\), not \(400, 2\)"):
        FeatureEngine({"bands": {}}, EpochShape(400, 400, "AB")).compute(eeg(0, 400, 2))


def test_too_little_room_for_the_features_never_reaches_a_kernel():
    with pytest.raises(ValueError, match="22 features, but room for 3"):
        FeatureEngine({"bands": {}}, EpochShape(400, 400, "AB")).compute(as_lanes(eeg(0, 400, 2)), np.empty(3, "f4"))


def test_wavelets_refuse_an_epoch_shorter_than_their_filter():
    with pytest.raises(RateError, match="8 samples or more"):
        FeatureEngine({"wavelets": {}}, EpochShape(4, 4, ["A1"]))
