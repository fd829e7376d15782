"""The feature sets that a recipe can name."""

import importlib
from typing import cast

from ictus_models.features.base import FeatureSet

FEATURE_SETS = {
    "bands": "bands.Bands",
    "correlation": "correlation.TimeCorrelation",
    "entropy": "entropy.Entropy",
    "fractal": "fractal.Fractal",
    "hilbert_huang": "hilbert_huang.HilbertHuang",
    "hjorth": "time_statistics.Hjorth",
    "mechmeche": "mechmeche.Mechmeche",
    "raw": "raw.Raw",
    "slow_bands": "slow_bands.SlowBands",
    "spectrum": "spectrum.Spectrum",
    "statistics": "time_statistics.Statistics",
    "wavelet_medians": "subbands.WaveletMedians",
    "wavelets": "wavelets.Wavelets",
    "windows": "windows.Windows",
}
"""Each is imported only once a recipe asks for it."""


def feature_set(name: str) -> type[FeatureSet]:
    """Return the class behind a name. Raises ValueError for an unknown one."""
    if name not in FEATURE_SETS:
        raise ValueError(f"there is no feature set {name!r}; choose from {', '.join(sorted(FEATURE_SETS))}")
    module, attribute = FEATURE_SETS[name].split(".")
    return cast("type[FeatureSet]", getattr(importlib.import_module(f"ictus_models.features.{module}"), attribute))
