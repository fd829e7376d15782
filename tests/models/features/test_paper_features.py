"""The papers' feature sets, against independent libraries and known signals."""

import emd
import numpy as np
import pytest
import pywt
import tsfel
from scipy import linalg, signal, stats
from sklearn.impute import KNNImputer
from tsfel.feature_extraction.features_utils import compute_rs

from ictus_models.errors import RecipeError
from ictus_models.features.fractal import box_sizes
from ictus_models.features.hilbert_huang import sift
from ictus_models.features.wavelets import BANDS
from ictus_models.features.window_descriptors import WindowDescriptors
from ictus_models.features.windows import denoise, impute
from tests.support.features import coloured_noise, describe, engine_for

X = coloured_noise(1001)
SECONDS = np.arange(800) / 200
SLOW, FAST = 60 * np.sin(2 * np.pi * 3 * SECONDS), 20 * np.sin(2 * np.pi * 24 * SECONDS)


def db4(x):
    return dict(zip(BANDS, pywt.wavedec(x - x.mean(), "db4", level=4)[::-1], strict=True))


def test_statistics_agree_with_scipy():
    assert describe("statistics", X) == pytest.approx(
        {
            "mean": X.mean(),
            "deviation": X.std(),
            "skewness": stats.skew(X),
            "kurtosis": stats.kurtosis(X),
            "minimum": X.min(),
            "first quartile": np.quantile(X, 0.25),
            "median": np.median(X),
            "third quartile": np.quantile(X, 0.75),
            "maximum": X.max(),
            "interquartile range": stats.iqr(X),
            "mode": stats.mode(np.rint(X)).mode,
        }
    )
    assert describe("statistics", [0, 1, 2, 10])["third quartile"] == 4


@pytest.fixture(scope="module")
def antropy():
    """It compiles its kernels as it is imported, which every worker would wait for while collecting."""
    import antropy

    return antropy


def test_hjorth_parameters_agree_with_antropy(antropy):
    assert list(describe("hjorth", X, activity=True).values()) == pytest.approx([X.var(), *antropy.hjorth_params(X)])


@pytest.mark.parametrize("n", [200, 1001])
def test_fractal_exponents_agree_with_antropy_and_tsfel(antropy, n):
    found, sizes = describe("fractal", X[:n]), box_sizes(n)
    assert found["DFA exponent"] == pytest.approx(antropy.detrended_fluctuation(X[:n]), rel=1e-5)
    ranges = [compute_rs(X[:n], size) for size in sizes]
    assert found["Hurst exponent"] == pytest.approx(np.polyfit(np.log(sizes), np.log(ranges), 1)[0])


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("x", [X, np.rint(X / 4)], ids=["continuous", "with ties"])
def test_sample_and_permutation_entropy_agree_with_antropy(antropy, x, order):
    found = describe("entropy", x, order=order, permutation=True)
    assert found["sample entropy"] == pytest.approx(antropy.sample_entropy(x, order=order))
    assert found["permutation entropy"] == pytest.approx(antropy.perm_entropy(x, normalize=True))


@pytest.mark.parametrize("n", [174, 1001])
def test_wavelet_entropies_and_medians_agree_with_pywavelets(n):
    found = describe("entropy", X[:n]) | describe("wavelet_medians", X[:n])
    for band, c in db4(X[:n]).items():
        assert found[f"{band} entropy"] == pytest.approx(-np.sum(c**2 * np.log2(c**2)))
        assert found[f"{band} median"] == pytest.approx(np.median(c))


def test_hilbert_huang_parts_two_tones():
    found = describe("hilbert_huang", SLOW + FAST, tolerance=0.01)
    assert [found[f"mode {k} mean frequency"] for k in (1, 2)] == pytest.approx([24, 3], rel=0.03)
    assert [found[f"mode {k} deviation"] for k in (1, 2)] == pytest.approx([FAST.std(), SLOW.std()], rel=0.05)
    assert found["mode 1 variance"] == pytest.approx(found["mode 1 deviation"] ** 2, rel=1e-5)
    assert (found["mode 1 kurtosis"], found["mode 1 skewness"]) == pytest.approx((-1.5, 0), abs=0.15)


@pytest.mark.filterwarnings("ignore:'where' used without 'out'")
def test_modes_agree_with_the_emd_package_away_from_the_ends():
    options = {"imf_opts": {"sd_thresh": 0.2}, "extrema_opts": {"method": "numpypad"}}
    theirs = emd.sift.sift(X - X.mean(), max_imfs=3, **options).T[:2]
    assert sift(X, 2, 0.2)[:, 200:-200] == pytest.approx(theirs[:, 200:-200], abs=0.01)


def test_the_48_features_agree_with_scipy_and_pywavelets():
    x = X[:200] - X[:200].mean()
    found = describe("mechmeche", X[:200])
    assert len(found) == 48
    assert list(found).index("envelope maximum") == 16
    products = np.correlate(x, x, "full")[199:]
    frames = signal.spectrogram(
        x, 200, np.hanning(50), noverlap=25, detrend=False, scaling="spectrum", mode="magnitude"
    )
    expected = {
        "maximum": x.max(),
        "envelope maximum": abs(signal.hilbert(x)).max(),
        "instantaneous frequency mean": np.diff(np.unwrap(np.angle(signal.hilbert(x)))).mean() * 200 / (2 * np.pi),
        "LPC 2": -linalg.solve_toeplitz(products[:4], products[1:5])[1],
        "DFT maximum": abs(np.fft.fft(x)).max(),
        "D3 deviation": db4(x)["D3"].std(),
        "A4 minimum": db4(x)["A4"].min(),
        "STFT 6-14 Hz maximum": frames[2][2:4].sum(axis=0).max() * np.hanning(50).sum(),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-5)
    louder = describe("mechmeche", 2 * X[:200])
    assert [louder[f"cepstrum {k}"] - found[f"cepstrum {k}"] for k in (0, 1)] == pytest.approx([np.log(2), 0], abs=1e-5)


def test_raw_features_are_the_samples():
    assert list(describe("raw", [1, 2, 6]).values()) == [1, 2, 6]
    assert list(describe("raw", [1, 2, 6], centred=True).values()) == [-2, -1, 3]


TSFEL_WITHOUT_RATE = {
    "mean": "calc_mean",
    "deviation": "calc_std",
    "variance": "calc_var",
    "median": "calc_median",
    "skewness": "skewness",
    "kurtosis": "kurtosis",
    "minimum": "calc_min",
    "maximum": "calc_max",
    "peak to peak": "pk_pk_distance",
    "interquartile range": "interq_range",
    "mean absolute deviation": "mean_abs_deviation",
    "median absolute deviation": "median_abs_deviation",
    "root mean square": "rms",
    "energy": "abs_energy",
    "ECDF percentile": "ecdf_percentile",
    "histogram mode": "hist_mode",
    "mean difference": "mean_diff",
    "mean absolute difference": "mean_abs_diff",
    "median difference": "median_diff",
    "median absolute difference": "median_abs_diff",
    "sum of absolute differences": "sum_abs_diff",
    "distance": "distance",
    "slope": "slope",
    "zero crossings": "zero_cross",
    "peaks": "positive_turning",
    "troughs": "negative_turning",
    "neighbourhood peaks": "neighbourhood_peaks",
    "autocorrelation time": "autocorr",
    "LPCC": "lpcc",
}
TSFEL_WITH_RATE = {
    "area": "auc",
    "centroid": "calc_centroid",
    "spectral peaks": "spectral_positive_turning",
    "maximum power density": "max_power_spectrum",
    "spectrogram mean": "spectrogram_mean_coeff",
    "wavelet absolute mean": "wavelet_abs_mean",
    "wavelet deviation": "wavelet_std",
    "wavelet variance": "wavelet_var",
}


@pytest.mark.parametrize(("n", "rate_hz"), [(174, 173.61), (401, 400.0)])
def test_every_window_descriptor_agrees_with_tsfel(n, rate_hz):
    descriptors = WindowDescriptors(n, rate_hz)
    windows = X[: 2 * n].reshape(2, n)
    for window, values in zip(windows, descriptors(windows), strict=True):
        families = {}
        for name, value in zip(descriptors.names, values, strict=True):
            families.setdefault(name.rstrip(" 0123456789"), []).append(value)
        for name, found in families.items():
            if name in TSFEL_WITHOUT_RATE:
                expected = getattr(tsfel, TSFEL_WITHOUT_RATE[name])(window)
            else:
                function = TSFEL_WITH_RATE.get(name, name.lower().replace(" ", "_").replace("-", "_"))
                expected = getattr(tsfel, function)(window, rate_hz)
            expected = np.atleast_1d(expected["values"] if isinstance(expected, dict) else expected)[: len(found)]
            # PyWavelets reads its wavelet from a coarse table, and TSFEL rounds to float32 before it predicts.
            error = 0.02 if name.startswith("wavelet") else 1e-3 if name in ("LPCC", "spectral entropy") else 1e-7
            assert found == pytest.approx(expected, abs=error * abs(expected).max()), name


def test_denoising_removes_only_weak_components():
    assert denoise((SLOW + FAST / 100)[None], 10.0)[0] == pytest.approx(SLOW, abs=1e-9)
    assert denoise((SLOW + FAST / 50)[None], 10.0)[0] == pytest.approx(SLOW + FAST / 50, abs=1e-9)


def test_imputation_agrees_with_scikit_learn():
    outliers = np.isin(np.arange(60), [0, 1, 20, 21, 22, 23, 40, 59])
    times = np.arange(60) + 1e-4 * np.arange(60) ** 2  # so that the earlier of two neighbours is the nearer
    expected = KNNImputer(n_neighbors=3).fit_transform(np.column_stack([times, np.where(outliers, np.nan, X[:60])]))
    assert impute(X[:60], outliers, 3) == pytest.approx(expected[:, 1])


def test_windows_are_summarised_after_a_spike_is_imputed():
    growing = SLOW * np.repeat([0.7, 0.8, 0.9, 1.0], 200)
    spiked = growing + 400 * (np.arange(800) == 100)
    found = describe("windows", spiked, noise_power=0, standardize=False)
    summaries = [found[f"{summary} of maximum"] for summary in ("minimum", "median", "mean", "maximum", "deviation")]
    assert summaries == pytest.approx([42, 51, 51, 60, np.std([42, 48, 54, 60])])
    assert describe("windows", spiked, noise_power=0, standardize=False, neighbours=0)["maximum of maximum"] > 399
    assert describe("windows", growing, standardize=True)["mean of variance"] == pytest.approx(1)


def test_a_window_longer_than_the_epoch_is_refused():
    with pytest.raises(RecipeError, match="window_s gives 400 samples"):
        describe("windows", X[:200], window_s=2)


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("entropy", (24_001, 1), "too slow on epochs of 24,001 samples"),
        ("raw", (4000, 128), "would number 512,000"),
        ("fractal", (40, 1), "need epochs of 64 samples"),
    ],
)
def test_epochs_that_a_set_cannot_serve_are_refused(name, shape, message):
    with pytest.raises(RecipeError, match=message):
        engine_for(name, np.empty(shape), 400.0)
