"""Ictus: real-time seizure detection. Research software, not a medical device.

    model = ictus.load_model("patient.ictus")
    detector = model.detector(rate_hz=400.0, channels=labels)
    for result in detector.push(samples):  # samples × channels, microvolts
        print(result.end_s, result.p_ictal, result.alarm)

Each name is imported when it is first used, so a client that only streams never loads numba or scikit-learn.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ictus.detected import Detected
    from ictus.detecting import detect
    from ictus.evaluated import Evaluation
    from ictus.evaluating import evaluate
    from ictus.sdk import Client, RefusedError, ServiceError, StreamWriter, Subscription, UnreachableError
    from ictus.training import train
    from ictus_models.detector import Detector
    from ictus_models.loading import load_model
    from ictus_models.model import Model
    from ictus_models.recipe import load_recipe
    from ictus_models.results import EpochResult
    from ictus_signals.arrays import from_array
    from ictus_signals.errors import IctusError
    from ictus_signals.readers import ReadOptions, from_raw, open_recording
    from ictus_signals.simulator import SimulatedPatient
    from ictus_signals.stream import Seizure

__all__ = [
    "Client",
    "Detected",
    "Detector",
    "EpochResult",
    "Evaluation",
    "IctusError",
    "Model",
    "ReadOptions",
    "RefusedError",
    "Seizure",
    "ServiceError",
    "SimulatedPatient",
    "StreamWriter",
    "Subscription",
    "UnreachableError",
    "detect",
    "evaluate",
    "from_array",
    "from_raw",
    "load_model",
    "load_recipe",
    "open_recording",
    "train",
]

_OUTSIDE_THE_SDK = {
    "Detected": "ictus.detected",
    "Detector": "ictus_models.detector",
    "EpochResult": "ictus_models.results",
    "Evaluation": "ictus.evaluated",
    "IctusError": "ictus_signals.errors",
    "Model": "ictus_models.model",
    "ReadOptions": "ictus_signals.readers",
    "Seizure": "ictus_signals.stream",
    "SimulatedPatient": "ictus_signals.simulator",
    "detect": "ictus.detecting",
    "evaluate": "ictus.evaluating",
    "from_array": "ictus_signals.arrays",
    "from_raw": "ictus_signals.readers",
    "load_model": "ictus_models.loading",
    "load_recipe": "ictus_models.recipe",
    "open_recording": "ictus_signals.readers",
    "train": "ictus.training",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("ictus")
    if name not in __all__:
        raise AttributeError(f"module 'ictus' has no attribute {name!r}")
    return getattr(importlib.import_module(_OUTSIDE_THE_SDK.get(name, "ictus.sdk")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
