"""From a recipe's `kind` and keys to a step."""

import dataclasses
import difflib
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError, create_model

from ictus_models.errors import RecipeError
from ictus_models.recipe import Step
from ictus_training.steps import balancing, cfs, classifiers, filters, gaussian, projections, ranking, svm

TRANSFORMS: Mapping[str, type] = {
    "cfs": cfs.CFS,
    "icfs": cfs.ICFS,
    "relief": filters.Relief,
    "rank_and_eliminate": ranking.RankAndEliminate,
    "variance": filters.VarianceFilter,
    "correlation": filters.CorrelationFilter,
    "pca": projections.HighLowPCA,
    "standardize": projections.Standardize,
    "compress": projections.Compress,
}
BALANCERS: Mapping[str, type] = {
    "random_over": balancing.RandomOver,
    "smote": balancing.Smote,
    "adasyn": balancing.Adasyn,
    "random_under": balancing.RandomUnder,
    "cluster_centroids": balancing.ClusterCentroids,
    "near_miss": balancing.NearMiss,
    "smote_enn": balancing.SmoteEnn,
    "smote_tomek": balancing.SmoteTomek,
}
CLASSIFIERS: Mapping[str, type] = {
    "forest": classifiers.Forest,
    "extra_trees": classifiers.ExtraTrees,
    "tree": classifiers.Tree,
    "linear_svm": svm.LinearSVM,
    "rbf_svm": svm.RadialSVM,
    "logistic": classifiers.Logistic,
    "knn": classifiers.NearestNeighbours,
    "mlp": classifiers.Network,
    "lda": gaussian.LinearDiscriminant,
    "qda": gaussian.QuadraticDiscriminant,
    "mahalanobis": gaussian.Mahalanobis,
}


def make_step(step: Step, kinds: Mapping[str, type], where: str) -> Any:
    """Return the step with its checked parameters. `where` begins the message of a `RecipeError`."""
    if step.kind not in kinds:
        raise RecipeError(f"{where}: there is no kind {step.kind!r}; {_choices(step.kind, kinds)}")
    schema = _schema(kinds[step.kind])
    for key in step.parameters:
        if key not in schema.model_fields:
            raise RecipeError(f"{where}: {step.kind} has no key {key!r}; {_choices(key, schema.model_fields)}")
    try:
        return kinds[step.kind](**dict(schema.model_validate(step.parameters)))
    except ValidationError as error:
        key = str(error.errors()[0]["loc"][0])
        wishes = dict.fromkeys(
            fault["msg"].replace("Input", "it").removeprefix("Value error, ")
            for fault in error.errors()
            if fault["loc"][0] == key
        )
        raise RecipeError(f"{where}: {key} cannot be {step.parameters[key]!r:.40}; {', or '.join(wishes)}") from None


@cache
def _schema(kind: type) -> type[BaseModel]:
    fields: dict[str, Any] = {field.name: (field.type, field.default) for field in dataclasses.fields(kind)}
    return create_model(kind.__name__, __config__=ConfigDict(allow_inf_nan=False), **fields)


def _choices(word: str, known: Iterable[str]) -> str:
    names = list(known)
    guess = "".join(f"did you mean {name}? " for name in difflib.get_close_matches(word, names, 1))
    return f"{guess}{'C' if guess else 'c'}hoose from {', '.join(names)}" if names else "it takes none"
