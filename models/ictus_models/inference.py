"""Running a classifier in ONNX Runtime. No other module imports it."""

import os

os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # its Linux wheels upload usage data unless this is set before the import

import contextlib
import tempfile
from pathlib import Path
from typing import Final

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from ictus_models.errors import ModelError
from ictus_models.forests import lean
from ictus_models.graph_check import check_graph

INPUT, OUTPUT = "features", "probabilities"

_WORTH_REPACKING_BYTES = 2**20
_OWN_FORMAT = b"ORTM"


def runnable(graph: bytes) -> bytes:
    """Check a stored graph, and return the form in which it is run.

    That is ONNX Runtime's own format, if the graph is large: a session keeps all of an ONNX file, and none of that.
    """
    check_graph(graph)
    plain = lean(graph)
    if len(graph) >= _WORTH_REPACKING_BYTES:
        # The disk may be full. If the graph is at fault instead, opening it will say so.
        with contextlib.suppress(Exception), tempfile.TemporaryDirectory(prefix="ictus-") as folder:
            source, target, options = Path(folder, "graph.onnx"), Path(folder, "graph.ort"), _options()
            source.write_bytes(plain)
            options.optimized_model_filepath = str(target)
            _session(source, options)
            return target.read_bytes()
    return plain


def _options() -> onnxruntime.SessionOptions:
    options = onnxruntime.SessionOptions()
    # One epoch is too little work to share, and idle worker threads would spin.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.enable_cpu_mem_arena = False  # it would keep the largest batch's memory, in every bed's session
    return options


def _session(source: bytes | Path, options: onnxruntime.SessionOptions) -> onnxruntime.InferenceSession:
    if isinstance(source, Path):
        with source.open("rb") as file:
            is_own = file.read(8).endswith(_OWN_FORMAT)
        options.add_session_config_entry("session.load_model_format", "ORT" if is_own else "ONNX")
    session = onnxruntime.InferenceSession(source, options, providers=["CPUExecutionProvider"], enable_fallback=False)
    session._model_bytes = None  # kept only for falling back to another provider
    return session


class OnnxClassifier:
    """A checked graph from float32 `features` (epochs × features) to `probabilities` (epochs × classes)."""

    def __init__(self, graph: bytes | Path, *, n_features: int, n_classes: int) -> None:
        """A path is of a file that holds what `runnable` returned. Opening that holds up no other thread."""
        source = graph if isinstance(graph, Path) else runnable(graph)
        try:
            self._session = _session(source, _options())
            trial = self.predict(np.zeros((1, n_features), np.float32))
        except (OSError, MemoryError):
            raise
        except Exception as error:  # ONNX Runtime's errors share no base class
            raise ModelError(
                f"has a graph that does not run on its features ({error!s:.300}); train it again"
            ) from None
        if not (isinstance(trial, np.ndarray) and trial.shape == (1, n_classes) and abs(trial.sum() - 1) < 1e-2):
            raise ModelError(f"has a graph that does not give {n_classes} probabilities; train it again")
        self._n_features, self._trial = n_features, trial

    def for_one_stream(self) -> "RowClassifier":
        """Return a quicker way to classify one epoch after another."""
        return RowClassifier(self._session, np.zeros((1, self._n_features), np.float32), self._trial.copy())

    def predict(self, features: NDArray[np.float32]) -> NDArray[np.float32]:
        """Return the class probabilities of each row. Threads may call this at once."""
        probabilities: NDArray[np.float32] = self._session.run([OUTPUT], {INPUT: features})[0]
        return probabilities


class RowClassifier:
    """Write into `features`, then call `predict`. ONNX Runtime reads and writes the same two arrays every time."""

    def __init__(
        self, session: onnxruntime.InferenceSession, features: NDArray[np.float32], probabilities: NDArray[np.float32]
    ) -> None:
        self.features: Final = features[0]
        self._probabilities: Final = probabilities[0]
        self._session, self._binding = session, session.io_binding()
        for bind, name, array in (
            (self._binding.bind_input, INPUT, features),
            (self._binding.bind_output, OUTPUT, probabilities),
        ):
            bind(name, "cpu", 0, array.dtype.type, array.shape, array.ctypes.data)

    def predict(self) -> list[float]:
        """Return each class's probability."""
        self._session.run_with_iobinding(self._binding)
        probabilities: list[float] = self._probabilities.tolist()
        return probabilities
