"""Running a recipe's feature sets on an epoch."""

from collections.abc import Mapping
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from ictus_models.errors import RecipeError
from ictus_models.features.base import EpochShape, Vector
from ictus_models.features.registry import feature_set
from ictus_signals.lanes import WIDTH
from ictus_signals.stream import Samples


class FeatureEngine:
    """Concatenates feature sets. It keeps no state, so streams and threads share it."""

    def __init__(self, features: Mapping[str, Mapping[str, Any]], shape: EpochShape) -> None:
        """`features` maps the name of each set to its options."""
        kinds = [(feature_set(name), options) for name, options in features.items()]
        sets = [kind(shape, kind.Options.model_validate(options)) for kind, options in kinds]
        self.names = [name for each in sets for name in each.names]
        if not self.names:
            raise RecipeError("the recipe's feature sets give no feature; switch one on")
        bounds = pairwise(accumulate((len(each.names) for each in sets), initial=0))
        self.columns = {name: slice(*span) for name, span in zip(features, bounds, strict=True)}
        """Where each set's values stand."""
        self._parts = [(each.compute, span) for each, span in zip(sets, self.columns.values(), strict=True)]
        self._shape = (shape.n_samples, -(-len(shape.channels) // WIDTH) * WIDTH)

    def compute(self, epoch: Samples, out: Vector | None = None) -> Vector:
        """Return the features of a lane array of finite microvolts, in `out` if that is given."""
        if epoch.shape != self._shape:  # the kernels check no bounds
            raise ValueError(f"the epoch must be a lane array of shape {self._shape}, not {epoch.shape}")
        if out is None:
            out = np.empty(len(self.names), np.float32)
        elif len(out) != len(self.names):
            raise ValueError(f"there are {len(self.names)} features, but room for {len(out)}")
        for compute, span in self._parts:
            compute(epoch, out[span])
        return out
