"""From a fitted pipeline to an ONNX graph that is known to agree with it."""

import numpy as np
from onnx import ModelProto, TensorProto, helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier

from ictus_models.inference import INPUT, OUTPUT, OnnxClassifier
from ictus_models.modelfile import MAX_UNPACKED_BYTES
from ictus_training.errors import TrainingError
from ictus_training.graph_parts import GraphBuilder, add_step
from ictus_training.steps.base import Features

_TOLERANCE = 1e-4
_CHECKED_ROWS = 500
_OPSETS = {"": 18, "ai.onnx.ml": 3}
_IR_VERSION = 8
_TREES = (RandomForestClassifier, ExtraTreesClassifier, DecisionTreeClassifier)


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
    builder, rows, classifier = GraphBuilder(), INPUT, estimator[-1]
    for _, step in estimator.steps[:-1]:
        rows = add_step(step, builder, rows)
    if isinstance(classifier, _TREES):
        model: ModelProto = convert_sklearn(
            classifier,
            "ictus",
            [(rows, FloatTensorType([None, classifier.n_features_in_]))],
            options={"zipmap": False},
            target_opset=_OPSETS,
        )
    else:
        builder.single(add_step(classifier, builder, rows))
        builder.nodes[-1].output[0] = OUTPUT
        output = helper.make_tensor_value_info(OUTPUT, TensorProto.FLOAT, [None, len(estimator.classes_)])
        model = helper.make_model(helper.make_graph([], "ictus", [], [output]))
    for place, node in enumerate(builder.nodes):
        model.graph.node.insert(place, node)
    model.graph.initializer.extend(builder.constants)
    del model.graph.input[:], model.opset_import[:]
    model.graph.input.append(helper.make_tensor_value_info(INPUT, TensorProto.FLOAT, [None, n_features]))
    model.opset_import.extend(helper.make_opsetid(*each) for each in _OPSETS.items())
    model.ir_version = _IR_VERSION
    return model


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
