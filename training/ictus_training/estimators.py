"""A recipe's transforms, balancing and classifier, as one scikit-learn pipeline."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from ictus_models.errors import RecipeError
from ictus_models.manifest import INTERICTAL
from ictus_models.recipe import Recipe
from ictus_training.errors import TrainingError
from ictus_training.examples import Classes, Copies, Examples, Mask
from ictus_training.steps.balancing import Balancer, require_library
from ictus_training.steps.base import Features
from ictus_training.steps.classifiers import Forest, Settings, Tree
from ictus_training.steps.kinds import BALANCERS, CLASSIFIERS, TRANSFORMS, make_step
from ictus_training.steps.muscle import ForestThroughMuscle

_QUICK_TREES = 100
_QUICK_TREES_WITH_COPIES = 40
_WORTH_THREADS = 50_000
"""With fewer values than this, a tree takes less time to grow than to hand to a thread."""
_UNWEIGHTED = ("knn", "mahalanobis")


def check_steps(recipe: Recipe) -> None:
    """Raise now, before any long work, if a step does not exist, has a bad parameter, or lacks its library."""
    _transforms(recipe)
    _classifier(recipe)
    _balancer(recipe)


def fit_estimator(recipe: Recipe, features: Features, classes: Classes, *, quick: bool = False) -> Pipeline:
    """Fit a pipeline. `quick` caps the number of trees, for fits that only estimate a threshold."""
    transforms, features, classes = prepare(recipe, features, classes)
    classifier = fit_classifier(recipe, features, classes, quick=quick)
    return Pipeline([*((f"transform {number}", each) for number, each in enumerate(transforms, 1)), *classifier.steps])


def fit_examples(recipe: Recipe, examples: Examples, rows: Mask, *, quick: bool = False) -> Pipeline:
    """Fit a pipeline to some of the examples, and to their disturbed copies: if `quick`, to every other."""
    own = np.flatnonzero(rows & examples.clear)
    if (copies := examples.copies) is None:
        return fit_estimator(recipe, examples.features[own], examples.classes[own], quick=quick)
    stride = 2 if quick else 1
    taken = np.flatnonzero(rows[copies.origin])[::stride]
    together = Copies(
        np.vstack([examples.features[own], copies.features[taken]]),
        np.concatenate([own, copies.origin[taken]]),
        np.concatenate([np.ones(len(own)), stride * copies.weight[taken]]),
        np.concatenate([np.zeros(len(own), bool), copies.masked[taken]]),
        copies.slow,
    )
    classes = examples.classes[together.origin]
    if recipe.transforms or recipe.balancing:  # they change the columns or the rows, so copies count as any row
        return fit_estimator(recipe, together.features, classes, quick=quick)
    return fit_classifier(recipe, together.features, classes, quick=quick, copies=together)


def class_probabilities(estimator: Pipeline, features: Features) -> NDArray[np.float64]:
    """Return rows × (early, late, interictal), with zeros for a class that was not in training."""
    probabilities = np.zeros((len(features), 3))
    probabilities[:, estimator.classes_] = estimator.predict_proba(features)
    return probabilities


def prepare(recipe: Recipe, features: Features, classes: Classes) -> tuple[list[Any], Features, Classes]:
    """Fit the transforms, then balance. Returns the transforms, and the rows from which the classifier learns."""
    transforms = _transforms(recipe)
    for step, transform in zip(recipe.transforms, transforms, strict=True):
        with _fitting(step.kind, features):
            # What is selected has to tell seizure from none, not early seizure from late.
            features = transform.fit_transform(features, classes != INTERICTAL)
    if balancer := _balancer(recipe):
        with _fitting("the balancing", features):
            features, classes = balancer.resample(features, classes, recipe.training.seed)
    return transforms, features, classes


def apply_transforms(transforms: Sequence[Any], features: Features) -> Features:
    """Pass rows through the transforms that `prepare` fitted."""
    for transform in transforms:
        features = transform.transform(features)
    return features


def fit_classifier(
    recipe: Recipe, features: Features, classes: Classes, *, quick: bool = False, copies: Copies | None = None
) -> Pipeline:
    """Fit the classifier alone, to rows that are already prepared. `copies`, if given, describes all of them."""
    settings = _classifier(recipe)
    if quick and isinstance(settings, Forest):
        settings.n_estimators = min(settings.n_estimators, _QUICK_TREES_WITH_COPIES if copies else _QUICK_TREES)
    classifier = settings.build(classes, recipe.training.seed) if isinstance(settings, Settings) else settings
    if isinstance(settings, Forest) and features.size >= _WORTH_THREADS:
        classifier.set_params(n_jobs=-1)
    weights, extras = None if copies is None else copies.weight, {}
    if totals := recipe.training.class_weights:
        weights = np.ones(len(classes)) if weights is None else weights
        weights = weights * (np.array(totals) / np.bincount(classes, weights, minlength=3).clip(1e-9))[classes]
    if weights is not None and recipe.classifier.kind not in _UNWEIGHTED:
        # Trees heed only ratios; for the others, the weights' sum would act as a penalty's inverse.
        extras["classifier__sample_weight"] = weights if isinstance(settings, Tree) else weights / weights.mean()
    if isinstance(settings, Forest) and copies and copies.slow and copies.masked.any():
        classifier, extras["classifier__masked"] = ForestThroughMuscle(classifier, copies.slow), copies.masked
    # Trees compare float32 values. The others compute, and must not round differently from the ONNX graph.
    widening = [] if isinstance(settings, Tree) else [("double", FunctionTransformer(_double))]
    pipeline = Pipeline([*widening, ("classifier", classifier)])
    with _fitting(recipe.classifier.kind, features):
        pipeline.fit(features, classes, **extras)
    if hasattr(classifier, "estimators_"):
        classifier.set_params(n_jobs=1)  # threads would add up the votes in any order, and so round differently
    return pipeline


def _transforms(recipe: Recipe) -> list[Any]:
    return [
        make_step(step, TRANSFORMS, f"recipe {recipe.name}, transform {number}")
        for number, step in enumerate(recipe.transforms, 1)
    ]


def _balancer(recipe: Recipe) -> Balancer | None:
    if recipe.balancing is None:
        return None
    balancer: Balancer = make_step(recipe.balancing, BALANCERS, f"recipe {recipe.name}, balancing")
    require_library()
    return balancer


def _classifier(recipe: Recipe) -> Any:
    if recipe.training.class_weights and recipe.classifier.kind in _UNWEIGHTED:
        raise RecipeError(
            f"recipe {recipe.name}: {recipe.classifier.kind} cannot weigh classes; "
            "remove training.class_weights, and use [balancing] if need be"
        )
    return make_step(recipe.classifier, CLASSIFIERS, f"recipe {recipe.name}, classifier")


def _double(features: Features) -> NDArray[np.float64]:
    return np.asarray(features, np.float64)


@contextmanager
def _fitting(what: str, features: Features) -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(over="ignore", invalid="ignore"):
        # A forest's threads each swap the process's filters, and scikit-learn can take the gap for a misuse.
        warnings.filterwarnings("ignore", r"`sklearn\.utils\.parallel\.delayed` should be used")
        warnings.simplefilter("ignore", ConvergenceWarning)  # the limits are deliberate; validation shows the result
        warnings.filterwarnings("ignore", "The number of unique classes is greater than 50%")
        try:
            yield
        except (ValueError, MemoryError) as error:
            raise TrainingError(
                f"{what} could not be fitted to {len(features)} epochs of {features.shape[1]} features "
                f'({error!s:.200}); put a transform of kind "standardize" before it, use fewer features, or add data'
            ) from error
