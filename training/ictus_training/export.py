"""From a fitted pipeline to an ONNX graph that is known to agree with it."""

import numpy as np
from onnx import ModelProto, TensorProto, helper
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline

from ictus_models.inference import INPUT, OUTPUT, OnnxClassifier
from ictus_models.modelfile import MAX_UNPACKED_BYTES
from ictus_training.errors import TrainingError
from ictus_training.graph_parts import OPSETS, GraphBuilder, add_step
from ictus_training.steps.base import Features

_TOLERANCE = 1e-4
_CHECKED_ROWS = 500
_IR_VERSION = 8


def export_graph(estimator: Pipeline, features: Features) -> bytes:
    """Convert the pipeline, and run both on some of the rows. Raises if ONNX Runtime and scikit-learn differ."""
    model = _convert(estimator, features.shape[1])
    if model.ByteSize() > 0.99 * MAX_UNPACKED_BYTES:
        raise TrainingError(
            f"the model would take over {MAX_UNPACKED_BYTES // 2**20} MiB, and could not be loaded; "
            "use fewer trees or features, or lower the recipe's [training] limits"
        )
    graph: bytes = model.SerializeToString()
    rows = _without_ties(estimator, features[:: -(-len(features) // _CHECKED_ROWS)])
    exported = OnnxClassifier(graph, n_features=features.shape[1], n_classes=len(estimator.classes_))
    difference = float(np.abs(exported.predict(rows) - estimator.predict_proba(rows)).max()) if len(rows) else 0.0
    if not difference <= _TOLERANCE:
        raise TrainingError(
            f"the ONNX graph differs from scikit-learn by {difference:.2g}, over the limit of {_TOLERANCE:g}, "
            'so no model was written; put a transform of kind "standardize" before the classifier, or try another'
        )
    return graph


def _convert(estimator: Pipeline, n_features: int) -> ModelProto:
    builder, rows = GraphBuilder(), INPUT
    for _, step in estimator.steps:
        rows = add_step(step, builder, rows)
    builder.single(rows)
    builder.nodes[-1].output[0] = OUTPUT
    features = helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, [None, n_features])
    output = helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, [None, len(estimator.classes_)])
    return helper.make_model(
        helper.make_graph(builder.nodes, "ictus", [features], [output], builder.constants),
        opset_imports=[helper.make_opsetid(*each) for each in OPSETS.items()],
        ir_version=_IR_VERSION,
    )


def _without_ties(estimator: Pipeline, rows: Features) -> Features:
    """Leave out the rows whose last neighbour is as far as the next, for which either vote is right."""
    classifier = estimator[-1]
    if not isinstance(classifier, KNeighborsClassifier) or classifier.n_neighbors == classifier.n_samples_fit_:
        return rows
    prepared = rows
    for _, step in estimator.steps[:-1]:
        prepared = step.transform(prepared)
    distances = classifier.kneighbors(prepared, classifier.n_neighbors + 1)[0]
    return np.asarray(rows[~np.isclose(distances[:, -2], distances[:, -1], rtol=1e-6, atol=1e-6)])
