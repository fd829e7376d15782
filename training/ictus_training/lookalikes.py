"""Finding the background that may be seizures which nobody has labelled."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from sklearn.ensemble import RandomForestClassifier

from ictus_models.manifest import INTERICTAL
from ictus_models.recipe import Recipe
from ictus_training.examples import UNCLEAR, Examples
from ictus_training.spans import Span

_ALIKE, _LASTING_S, _AROUND_S = 0.5, 4.0, 5.0
_LEAST_SHARE_LEFT = 0.25


def without_lookalikes(examples: Examples, recipe: Recipe, *, certain: Sequence[Span]) -> Examples:
    """Take the class from background that resembles the seizures for some seconds, unless it is `certain`.

    A deep forest tells the labelled seizures from the unlabelled by their accidents, and so goes deaf to the next.
    Stumps cannot, and with both classes weighed alike they side with the seizures wherever those lie.
    """
    clear, hop_s = examples.clear, recipe.epoch.hop_s
    stumps = RandomForestClassifier(
        60, max_depth=1, max_features=3, class_weight="balanced", random_state=recipe.training.seed
    )
    votes = stumps.fit(examples.features[clear], examples.ictal[clear]).predict_proba(examples.features)[:, 1]
    calm, alike = examples.classes == INTERICTAL, np.zeros(len(votes), bool)
    for number in np.unique(examples.span[calm]):
        rows = np.flatnonzero(calm & (examples.span == number))
        lasting = uniform_filter1d(votes[rows], max(round(_LASTING_S / hop_s), 1)) >= _ALIKE
        alike[rows] = maximum_filter1d(lasting, 2 * round(_AROUND_S / hop_s) + 1)
    recordings = np.array([span.recording for span in examples.spans])[examples.span]
    for span in certain:
        alike &= ~((recordings == span.recording) & (examples.end_s > span.start_s) & (examples.end_s <= span.stop_s))
    if alike.sum() > (1 - _LEAST_SHARE_LEFT) * calm.sum():
        alike &= votes > np.quantile(votes[calm], _LEAST_SHARE_LEFT)
    return replace(examples, classes=np.where(alike, UNCLEAR, examples.classes))
