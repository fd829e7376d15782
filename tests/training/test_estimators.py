"""Every kind of step, alone and combined, from a recipe to an ONNX graph."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis, QuadraticDiscriminantAnalysis
from sklearn.svm import SVC

from ictus_models.errors import RecipeError
from ictus_models.inference import OnnxClassifier
from ictus_models.recipe import Recipe
from ictus_training import export
from ictus_training.errors import TrainingError
from ictus_training.estimators import check_steps, class_probabilities, fit_estimator
from ictus_training.export import export_graph
from ictus_training.steps.kinds import BALANCERS, CLASSIFIERS, TRANSFORMS

SMALL = {
    "forest": {"n_estimators": 8},
    "extra_trees": {"n_estimators": 8},
    "mlp": {"hidden_layer_sizes": [8, 4], "max_iter": 60, "learning_rate_init": 0.03},
}


def recipe_of(kind, *transforms, parameters=None, **rest):
    steps = [{"kind": each} if isinstance(each, str) else each for each in transforms]
    classifier = {"kind": kind, **SMALL.get(kind, {}), **(parameters or {})}
    return Recipe.model_validate({"features": {"raw": {}}, "transforms": steps, "classifier": classifier, **rest})


def rows(counts=(40, 30, 80), *, seed=0, apart=2.5):
    classes = np.repeat([0, 1, 2], counts)
    features = np.random.default_rng(seed).normal(size=(len(classes), 6))
    features[:, :3] += apart * (classes[:, None] == 2)
    features[:, 3] += apart * (classes == 1)
    return features.astype(np.float32), classes


def served(estimator, features, unseen):
    graph = export_graph(estimator, features)
    return OnnxClassifier(graph, n_features=features.shape[1], n_classes=len(estimator.classes_)).predict(unseen)


@pytest.mark.parametrize("kind", CLASSIFIERS)
@pytest.mark.parametrize("counts", [(40, 30, 80), (50, 0, 80)], ids=["three classes", "two classes"])
def test_every_classifier_learns_and_its_graph_agrees_on_unseen_rows(kind, counts):
    (features, classes), (unseen, truth) = rows(counts), rows(counts, seed=1)
    estimator = fit_estimator(recipe_of(kind), features, classes)
    assert served(estimator, features, unseen) == pytest.approx(estimator.predict_proba(unseen), abs=1e-5)
    assert np.mean((class_probabilities(estimator, unseen).argmax(axis=1) == 2) == (truth == 2)) > 0.88


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("kind", ["tree", "qda"])
def test_every_transform_is_exported_with_its_classifier_on_features_of_wild_scales(transform, kind):
    scales = np.array([1e9, 1, 1e-4, 300, 1, 0], np.float32)
    (features, classes), unseen = rows(), rows(seed=1)[0] * scales
    estimator = fit_estimator(recipe_of(kind, transform), features * scales, classes)
    assert served(estimator, features * scales, unseen) == pytest.approx(estimator.predict_proba(unseen), abs=1e-5)
    assert clone(estimator[0]).get_params() == estimator[0].get_params()


@given(
    kind=st.sampled_from(list(CLASSIFIERS)),
    transforms=st.lists(st.sampled_from(list(TRANSFORMS)), max_size=3),
    balancer=st.none() | st.sampled_from(list(BALANCERS)),
    counts=st.tuples(st.integers(1, 4), st.integers(0, 3), st.integers(1, 25)),
    spoil=st.sampled_from([np.positive, np.rint, np.zeros_like]),
)
def test_any_combination_copes_with_few_tied_or_constant_rows(kind, transforms, balancer, counts, spoil):
    features, classes = rows(counts)
    recipe = recipe_of(kind, *transforms, balancing=balancer and {"kind": balancer})
    estimator = fit_estimator(recipe, spoil(features), classes)
    assert served(estimator, spoil(features), rows(seed=1)[0]).sum(axis=1) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_class_weights_shift_the_probabilities_or_are_refused(kind):
    limits = {"max_depth": 2} if kind in ("forest", "extra_trees", "tree") else {}
    recipes = [recipe_of(kind, parameters=limits, training={"class_weights": w}) for w in ([9, 9, 1], [1, 1, 18])]
    if kind in ("knn", "mahalanobis"):
        with pytest.raises(RecipeError, match=r"cannot weigh classes; remove training\.class_weights"):
            check_steps(recipes[0])
        return
    features, classes = rows(apart=0.3)
    light, heavy = (class_probabilities(fit_estimator(each, features, classes), features)[:, 2] for each in recipes)
    assert light.mean() + 0.3 < heavy.mean()


@pytest.mark.parametrize(
    ("kind", "theirs"), [("lda", LinearDiscriminantAnalysis(solver="lsqr")), ("qda", QuadraticDiscriminantAnalysis())]
)
def test_discriminants_agree_with_scikit_learns(kind, theirs):
    (features, classes), unseen = rows((400, 300, 800), apart=1), rows(seed=1, apart=1)[0]
    found = fit_estimator(recipe_of(kind), features, classes).predict_proba(unseen)
    assert found == pytest.approx(theirs.fit(features, classes).predict_proba(unseen), abs=5e-3)


def test_mahalanobis_picks_the_nearest_mean_under_the_total_covariance():
    (features, classes), unseen = rows(apart=1), rows(seed=1, apart=1)[0]
    means = [features[classes == label].mean(axis=0) for label in range(3)]
    distances = cdist(unseen, means, "mahalanobis", VI=np.linalg.inv(np.cov(features.T)))
    found = fit_estimator(recipe_of("mahalanobis"), features, classes).predict(unseen)
    assert found.tolist() == distances.argmin(axis=1).tolist()


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
@pytest.mark.parametrize("counts", [(40, 30, 80), (50, 0, 80)])
def test_machines_have_the_margins_of_scikit_learns(kernel, counts):
    (features, classes), unseen = rows(counts), rows(seed=1)[0].astype(float)
    theirs = SVC(kernel=kernel, decision_function_shape="ovo").fit(features, classes).decision_function(unseen)
    found = fit_estimator(recipe_of(f"{kernel}_svm"), features, classes)[-1].margins(unseen)
    assert found.squeeze() == pytest.approx(theirs, abs=1e-6)


def test_the_seed_alone_decides_the_graph():
    features, classes = rows()
    recipes = [recipe_of("forest", "icfs", balancing={"kind": "smote"}, training={"seed": seed}) for seed in (1, 1, 2)]
    first, again, other = (export_graph(fit_estimator(each, features, classes), features) for each in recipes)
    assert first == again != other


def test_quick_fits_cap_the_trees():
    recipe = recipe_of("extra_trees", parameters={"n_estimators": 3000})
    assert len(fit_estimator(recipe, *rows((3, 3, 3)), quick=True)[-1].estimators_) == 100


def test_a_graph_that_disagrees_is_not_returned(monkeypatch):
    features, classes = rows()
    estimator = fit_estimator(recipe_of("lda"), features, classes)
    monkeypatch.setattr(estimator[-1], "predict_proba", lambda unseen: np.full((len(unseen), 3), 1 / 3))
    with pytest.raises(TrainingError, match="differs from scikit-learn"):
        export_graph(estimator, features)


def test_a_graph_too_large_to_load_is_not_returned(monkeypatch):
    features, classes = rows()
    monkeypatch.setattr(export, "MAX_UNPACKED_BYTES", 2000)
    with pytest.raises(TrainingError, match="could not be loaded"):
        export_graph(fit_estimator(recipe_of("knn"), features, classes), features)


def test_a_fit_that_fails_names_the_step():
    features, classes = rows()
    features[0, 0] = np.inf
    with pytest.raises(TrainingError, match="logistic could not be fitted to 150 epochs of 6 features"):
        fit_estimator(recipe_of("logistic"), features, classes)


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (recipe_of("forrest"), r"classifier: there is no kind 'forrest'; did you mean forest\?"),
        (recipe_of("forest", parameters={"trees": 5}), "forest has no key 'trees'; choose from .*n_estimators"),
        (recipe_of("forest", parameters={"n_estimators": 0}), "n_estimators cannot be 0; it should be greater than"),
        (recipe_of("forest", parameters={"max_features": 1.5}), "max_features cannot be 1.5; it should be 'sqrt'"),
        (recipe_of("rbf_svm", parameters={"C": float("nan")}), "C cannot be nan"),
        (recipe_of("mlp", parameters={"hidden_layer_sizes": "wide"}), "hidden_layer_sizes cannot be 'wide'"),
        (recipe_of("lda", "cfs", {"kind": "pca", "high": -1}), "transform 2: high cannot be -1"),
        (recipe_of("lda", {"kind": "icfs", "thresholds": [9, 1]}), "the lower threshold must come first"),
        (recipe_of("lda", {"kind": "standardize", "mean": 0}), "standardize has no key 'mean'; it takes none"),
        (recipe_of("lda", balancing={"kind": "smote", "ratio": 2}), "balancing: ratio cannot be 2"),
    ],
)
def test_bad_steps_are_refused_before_any_work(recipe, message):
    with pytest.raises(RecipeError, match=message):
        check_steps(recipe)
