"""Running a classifier in ONNX Runtime. No other module imports it."""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # its Linux wheels upload usage data unless this is set before the import

from pathlib import Path

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from ictus_models.errors import ModelError
from ictus_models.forests import lean
from ictus_models.graph_check import check_graph

INPUT, OUTPUT = "features", "probabilities"


def runnable(graph: bytes) -> bytes:
    """Check a stored graph, and return the form in which it is run."""
    check_graph(graph)
    return lean(graph)


class OnnxClassifier:
    """A checked graph from float32 `features` (epochs × features) to `probabilities` (epochs × classes)."""

    def __init__(self, graph: bytes | Path, *, n_features: int, n_classes: int) -> None:
        """A path is of a file that holds what `runnable` returned. Opening that holds up no other thread."""
        source = graph if isinstance(graph, Path) else runnable(graph)
        options = onnxruntime.SessionOptions()
        # One epoch is too little work to share, and idle worker threads would spin.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 4
        options.enable_cpu_mem_arena = False  # it would keep the largest batch's memory, in every bed's session
        try:
            self._session = onnxruntime.InferenceSession(
                source, options, providers=["CPUExecutionProvider"], enable_fallback=False
            )
            self._session._model_bytes = None  # kept only for falling back to another provider
            trial = self.predict(np.zeros((1, n_features), np.float32))
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise ModelError(
                f"has a graph that does not run on its features ({error!s:.300}); train it again"
            ) from None
        if not (isinstance(trial, np.ndarray) and trial.shape == (1, n_classes) and abs(trial.sum() - 1) < 1e-2):
            raise ModelError(f"has a graph that does not give {n_classes} probabilities; train it again")

    def predict(self, features: NDArray[np.float32]) -> NDArray[np.float32]:
        """Return the class probabilities of each row. Threads may call this at once."""
        probabilities: NDArray[np.float32] = self._session.run([OUTPUT], {INPUT: features})[0]
        return probabilities
