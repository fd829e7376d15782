"""Forests give scikit-learn's probabilities as they are stored, and as they are rewritten for the newer operator."""

import numpy as np
import onnx
import pytest
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.pipeline import Pipeline
from sklearn.tree import DecisionTreeClassifier

from ictus_models import forests
from ictus_models.inference import OnnxClassifier
from ictus_training.export import export_graph

KINDS = {
    "tree": DecisionTreeClassifier(),
    "forest": RandomForestClassifier(7),
    "extra_trees": ExtraTreesClassifier(7, min_samples_leaf=3),
    "lone_leaves": ExtraTreesClassifier(3, min_samples_split=1000),
    "boosted": HistGradientBoostingClassifier(max_iter=5),
}


def operators(graph):
    return {node.op_type for node in onnx.load_from_string(graph).graph.node}


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_both_operators_agree_with_scikit_learn(monkeypatch, kind, n_classes):
    random = np.random.default_rng(n_classes)
    rows, fresh = random.normal(size=(2, 300, 5)).astype(np.float32)
    classes = np.digitize(rows[:, 0] + random.normal(size=300), [-0.5, 0.5][: n_classes - 1])
    estimator = Pipeline([("classifier", KINDS[kind].set_params(random_state=0))]).fit(rows, classes)
    graph = export_graph(estimator, rows)
    in_parts = "TreeEnsemble" if kind == "tree" else "Concat"
    for least_nodes, at_once, operator in (
        (10**9, 99, "TreeEnsembleClassifier"),
        (0, 99, "TreeEnsemble"),
        (0, 2, in_parts),
    ):
        monkeypatch.setattr(forests, "_LEAST_NODES", least_nodes)
        monkeypatch.setattr(forests, "_TREES_AT_ONCE", at_once)
        assert operator in operators(forests.lean(graph))
        classifier = OnnxClassifier(graph, n_features=5, n_classes=n_classes)
        np.testing.assert_allclose(classifier.predict(fresh), estimator.predict_proba(fresh), atol=1e-5)
        one, other = classifier.for_one_stream(), classifier.for_one_stream()
        for pair in fresh[:20].reshape(-1, 2, 5):
            one.features[:], other.features[:] = pair
            np.testing.assert_allclose([one.predict(), other.predict()], estimator.predict_proba(pair), atol=1e-5)


def test_feature_next_to_a_threshold_goes_the_same_way():
    rows = np.float32([[100], [np.nextafter(np.float32(100), np.float32(200))]])
    rows = np.vstack([rows, np.nextafter(rows[1:], np.float32(200))])  # one of the two midpoints rounds up
    estimator = Pipeline([("classifier", DecisionTreeClassifier())]).fit(rows, [0, 1, 2])
    classifier = OnnxClassifier(export_graph(estimator, rows), n_features=1, n_classes=3)
    np.testing.assert_array_equal(classifier.predict(rows), np.eye(3))


def test_forest_of_another_maker_is_left_as_it_is(monkeypatch):
    monkeypatch.setattr(forests, "_LEAST_NODES", 0)
    rows = np.float32([[0], [1], [2]])
    estimator = Pipeline([("classifier", DecisionTreeClassifier())]).fit(rows, [0, 1, 2])
    model = onnx.load_from_string(export_graph(estimator, rows))
    next(each for each in model.graph.node[0].attribute if each.name == "nodes_modes").strings[0] = b"BRANCH_LT"
    assert forests.lean(graph := model.SerializeToString()) == graph
