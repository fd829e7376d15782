"""A recipe's transforms, balancing and classifier, as one scikit-learn pipeline."""

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.pipeline import Pipeline

from ictus_models.errors import RecipeError
from ictus_models.recipe import Recipe
from ictus_training.examples import Classes

_CLASSIFIERS = {"forest": RandomForestClassifier, "extra_trees": ExtraTreesClassifier}
_QUICK_TREES = 100


def check_steps(recipe: Recipe) -> None:
    """Raise a `RecipeError` now, before any long work, if the recipe names a step that does not exist."""
    if recipe.classifier.kind not in _CLASSIFIERS or recipe.transforms or recipe.balancing:
        raise RecipeError(f"recipe {recipe.name}: the classifier must be one of {', '.join(_CLASSIFIERS)}")


def fit_estimator(recipe: Recipe, features: NDArray[np.float32], classes: Classes, *, quick: bool = False) -> Pipeline:
    """Fit a pipeline. `quick` caps the number of trees, for fits that only estimate a threshold."""
    classifier = _CLASSIFIERS[recipe.classifier.kind](random_state=recipe.training.seed, n_jobs=-1)
    classifier.set_params(**recipe.classifier.parameters)
    if quick:
        classifier.set_params(n_estimators=min(classifier.n_estimators, _QUICK_TREES))
    weights = None
    if totals := recipe.training.class_weights:
        weights = (np.array(totals) / np.bincount(classes, minlength=3).clip(1))[classes]
    pipeline = Pipeline([("classifier", classifier)]).fit(features, classes, classifier__sample_weight=weights)
    classifier.set_params(n_jobs=1)  # threads would add up the votes in any order, and so round differently
    return pipeline


def class_probabilities(estimator: Pipeline, features: NDArray[np.float32]) -> NDArray[np.float64]:
    """Return rows × (early, late, interictal), with zeros for a class that was not in training."""
    probabilities = np.zeros((len(features), 3))
    probabilities[:, estimator.classes_] = estimator.predict_proba(features)
    return probabilities
