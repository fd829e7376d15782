"""Fitted steps as ONNX nodes.

Everything but the trees computes in double precision, as scikit-learn does here: ONNX's ready-made classifiers
are float32, which is too coarse for distances and for components of low variance.
"""

from functools import singledispatch
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import AttributeProto, NodeProto, TensorProto, helper, numpy_helper
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeClassifier

from ictus_training.steps.base import Floats, Selector
from ictus_training.steps.gaussian import GaussianClassifier
from ictus_training.steps.muscle import ForestThroughMuscle
from ictus_training.steps.projections import Compress, HighLowPCA, Standardize
from ictus_training.steps.svm import LinearSVM

OPSETS = {"": 18, "ai.onnx.ml": 3}


class GraphBuilder:
    """Collects nodes and constants. Values are known by name."""

    def __init__(self) -> None:
        self.nodes: list[NodeProto] = []
        self.constants: list[TensorProto] = []

    def __call__(self, operator: str, *inputs: str | ArrayLike, n_outputs: int = 1, **attributes: Any) -> str:
        """Add a node, with a constant for each input that is not a name, and return the name of its last output."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        outputs = [f"step_{len(self.nodes)}_{number}" for number in range(n_outputs)]
        self.nodes.append(helper.make_node(operator, names, outputs, **attributes))
        return outputs[-1]

    def double(self, value: str | ArrayLike) -> str:
        """Widen to float64."""
        return self("Cast", value, to=TensorProto.DOUBLE)

    def single(self, value: str) -> str:
        """Round to float32."""
        return self("Cast", value, to=TensorProto.FLOAT)

    def affine(self, rows: str, matrix: str | ArrayLike, offsets: ArrayLike) -> str:
        """Return `rows @ matrix + offsets`."""
        return self("Add", self("MatMul", rows, matrix), offsets)

    def _constant(self, value: ArrayLike) -> str:
        self.constants.append(numpy_helper.from_array(np.asarray(value), f"constant_{len(self.constants)}"))
        return self.constants[-1].name


@singledispatch
def add_step(step: object, graph: GraphBuilder, rows: str) -> str:
    """Add a fitted step's nodes, and return the name of its output: rows again or, from a classifier, probabilities."""
    raise TypeError(f"{type(step).__name__} has no ONNX form")


@add_step.register(Selector)
def _select(step: Selector, graph: GraphBuilder, rows: str) -> str:
    return graph("Gather", rows, step.kept_.astype(np.int64), axis=1)


@add_step.register(Standardize)
def _standardize(step: Standardize, graph: GraphBuilder, rows: str) -> str:
    return graph.single(graph("Div", graph("Sub", graph.double(rows), step.mean_), step.scale_))


@add_step.register(Compress)
def _compress(step: Compress, graph: GraphBuilder, rows: str) -> str:
    rows = graph.double(rows)
    size = graph("Log", graph("Add", graph("Div", graph("Abs", rows), step.scale_), 1.0))
    return graph.single(graph("Mul", graph("Sign", rows), size))


@add_step.register(HighLowPCA)
def _project(step: HighLowPCA, graph: GraphBuilder, rows: str) -> str:
    return graph.single(graph("MatMul", graph("Sub", graph.double(rows), step.mean_), step.components_.T))


@add_step.register(FunctionTransformer)
def _widen(step: FunctionTransformer, graph: GraphBuilder, rows: str) -> str:
    return graph.double(rows)


@add_step.register(DecisionTreeClassifier)
@add_step.register(ExtraTreesClassifier)
@add_step.register(RandomForestClassifier)
def _forest(step: Any, graph: GraphBuilder, rows: str) -> str:
    """skl2onnx goes through a forest node by node, which takes as long as growing it."""
    trees = [each.tree_ for each in getattr(step, "estimators_", [step])]
    left, right, feature, split, shares = (
        np.concatenate([getattr(tree, name) for tree in trees])
        for name in ("children_left", "children_right", "feature", "threshold", "value")
    )
    tree_ids = np.repeat(np.arange(len(trees)), [tree.node_count for tree in trees])
    node_ids = np.concatenate([np.arange(tree.node_count) for tree in trees])
    # scikit-learn compares a float32 feature with a float64 threshold, so that must be rounded down.
    rounded = split.astype(np.float32)
    rounded = np.where(rounded > split, np.nextafter(rounded, np.float32(-np.inf)), rounded)
    shares = shares[:, 0] / shares[:, 0].sum(axis=1, keepdims=True)
    leaves, classes = np.nonzero((left < 0)[:, None] & (shares > 0))
    votes = graph("TreeEnsembleClassifier", rows, n_outputs=2, domain="ai.onnx.ml", post_transform="NONE")
    if shares.shape[1] == 2:  # of two classes, the operator takes the second's share, under the first's number
        leaves = np.flatnonzero(left < 0)
        classes, shares = np.zeros_like(leaves), shares[:, ::-1]
    numbers = {
        "classlabels_int64s": np.arange(shares.shape[1]),
        "nodes_treeids": tree_ids,
        "nodes_nodeids": node_ids,
        "nodes_featureids": feature.clip(0),
        "nodes_truenodeids": left.clip(0),
        "nodes_falsenodeids": right.clip(0),
        "class_treeids": tree_ids[leaves],
        "class_nodeids": node_ids[leaves],
        "class_ids": classes,
    }
    add = graph.nodes[-1].attribute.add
    for name, values in numbers.items():
        add(name=name, type=AttributeProto.INTS, ints=values.tolist())
    add(name="nodes_values", type=AttributeProto.FLOATS, floats=np.where(left < 0, 0, rounded).tolist())
    add(name="class_weights", type=AttributeProto.FLOATS, floats=(shares[leaves, classes] / len(trees)).tolist())
    add(name="nodes_modes", type=AttributeProto.STRINGS, strings=np.where(left < 0, b"LEAF", b"BRANCH_LEQ").tolist())
    return votes


@add_step.register(HistGradientBoostingClassifier)
def _boosted(step: Any, graph: GraphBuilder, rows: str) -> str:
    from skl2onnx import convert_sklearn  # it takes a second to import
    from skl2onnx.common.data_types import FloatTensorType

    inputs = [(rows, FloatTensorType([None, step.n_features_in_]))]
    converted = convert_sklearn(step, "ictus", inputs, options={"zipmap": False}, target_opset=OPSETS)
    (trees,) = (node for node in converted.graph.node if node.op_type == "TreeEnsembleClassifier")
    votes = graph(trees.op_type, rows, n_outputs=2, domain=trees.domain)
    graph.nodes[-1].attribute.extend(trees.attribute)
    return votes


@add_step.register(ForestThroughMuscle)
def _through_muscle(step: ForestThroughMuscle, graph: GraphBuilder, rows: str) -> str:
    n_classes, columns = len(step.classes_), np.arange(step.n_features_in_, dtype=np.int64)
    votes = add_step(step.full_, graph, rows)
    seen, masked = (graph("Gather", votes, part, axis=1) for part in np.split(columns[: n_classes + 1], [n_classes]))
    slow = add_step(step.slow_, graph, graph("Gather", rows, columns[step.slow], axis=1))
    return graph("Add", seen, graph("Mul", masked, slow))


@add_step.register(LogisticRegression)
def _logistic(step: LogisticRegression, graph: GraphBuilder, rows: str) -> str:
    return _softmax_layer(graph, rows, step.coef_.T, step.intercept_)


@add_step.register(MLPClassifier)
def _network(step: MLPClassifier, graph: GraphBuilder, rows: str) -> str:
    for matrix, offsets in zip(step.coefs_[:-1], step.intercepts_[:-1], strict=True):
        rows = graph("Max", graph.affine(rows, matrix, offsets), 0.0)
    return _softmax_layer(graph, rows, step.coefs_[-1], step.intercepts_[-1])


@add_step.register(GaussianClassifier)
def _gaussian(step: GaussianClassifier, graph: GraphBuilder, rows: str) -> str:
    whitened = graph("MatMul", graph("Sub", rows, step.means_[:, None]), step.whiteners_)
    distances = graph("Transpose", graph("ReduceSumSquare", whitened, np.array([2], np.int64), keepdims=0))
    return graph("Softmax", graph("Sub", step.offsets_, graph("Div", distances, 2.0)))


@add_step.register(LinearSVM)
def _machine(step: LinearSVM, graph: GraphBuilder, rows: str) -> str:
    if step.kernel == "rbf":
        rows = graph("Exp", graph("Mul", _squared_distances(graph, rows, step.machine_.support_vectors_), -step.gamma_))
    return add_step(step.calibration_, graph, graph.affine(rows, step.weights_, step.machine_.intercept_))


@add_step.register(KNeighborsClassifier)
def _neighbours(step: KNeighborsClassifier, graph: GraphBuilder, rows: str) -> str:
    distances = _squared_distances(graph, rows, step._fit_X)  # scikit-learn has no public name for the stored rows
    nearest = graph("TopK", distances, np.array([step.n_neighbors], np.int64), n_outputs=2, largest=0)
    votes = graph("Gather", np.eye(len(step.classes_))[step._y], nearest)
    return graph("ReduceMean", votes, np.array([1], np.int64), keepdims=0)


def _softmax_layer(graph: GraphBuilder, rows: str, matrix: Floats, offsets: Floats) -> str:
    if len(offsets) == 1:  # for two classes, scikit-learn keeps only the second one's log odds
        matrix, offsets = np.hstack([0 * matrix, matrix]), np.hstack([0, offsets])
    return graph("Softmax", graph.affine(rows, matrix, offsets))


def _squared_distances(graph: GraphBuilder, rows: str, points: Floats) -> str:
    """The points were float32 features, so they are stored as such. Centring them keeps the sum from cancelling."""
    centre = points.mean(axis=0)
    rows = graph("Sub", rows, centre)
    columns = graph("Sub", graph.double(points.T.astype(np.float32)), centre[:, None])
    crossed = graph.affine(graph("Mul", rows, -2.0), columns, ((points - centre) ** 2).sum(axis=1))
    return graph("Max", graph("Add", crossed, graph("ReduceSumSquare", rows, np.array([1], np.int64))), 0.0)
