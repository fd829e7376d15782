"""From a fitted pipeline to an ONNX graph that is known to agree with it."""

import numpy as np
from numpy.typing import NDArray
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.pipeline import Pipeline

from ictus_models.inference import INPUT, OnnxClassifier
from ictus_training.errors import TrainingError

_TOLERANCE = 1e-4
_CHECKED_ROWS = 500


def export_graph(estimator: Pipeline, features: NDArray[np.float32]) -> bytes:
    """Convert the pipeline, and run both on some of the rows. Raises if ONNX Runtime and scikit-learn differ."""
    graph: bytes = convert_sklearn(
        estimator,
        "ictus",
        [(INPUT, FloatTensorType([None, features.shape[1]]))],
        options={id(estimator[-1]): {"zipmap": False}},
        target_opset={"": 18, "ai.onnx.ml": 3},
    ).SerializeToString()
    rows = features[:: -(-len(features) // _CHECKED_ROWS)]
    exported = OnnxClassifier(graph, n_features=rows.shape[1], n_classes=len(estimator.classes_))
    difference = float(np.abs(exported.predict(rows) - estimator.predict_proba(rows)).max())
    if not difference <= _TOLERANCE:
        raise TrainingError(
            f"the ONNX graph differs from scikit-learn by {difference:.2g}, over the limit of {_TOLERANCE:g}, "
            "so no model was written; try another classifier"
        )
    return graph
