"""Which signal trains and which is judged."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from ictus_training.errors import TrainingError
from ictus_training.spans import Span

Scheme = Literal["seizure", "chronological"]


class Split(NamedTuple):
    """One fold. No sample is on both sides."""

    train: list[Span]
    test: list[Span]


def make_splits(spans: Sequence[Span], scheme: Scheme, *, most_folds: int | None = None) -> list[Split]:
    """Hold out each seizure in turn; or, chronologically, judge each but the first by all that came before it."""
    n_seizures = sum(span.seizure is not None for span in spans)
    if n_seizures < 2:
        raise TrainingError(
            f"holding a seizure out needs at least two, and these recordings have {n_seizures}; "
            "ictus train works with one, and --recipe adaptive can be evaluated on one"
        )
    if scheme == "chronological":
        spans = _in_order(spans)
    judged = np.arange(scheme == "chronological", n_seizures)
    splits = []
    for part in np.array_split(judged, min(most_folds or len(judged), len(judged))):
        train = [span for span in spans if span.group < part[0] or (scheme == "seizure" and span.group > part[-1])]
        splits.append(Split(train, [span for span in spans if part[0] <= span.group <= part[-1]]))
    return splits


def _in_order(spans: Sequence[Span]) -> list[Span]:
    """Give each stretch of background to the seizure just before or after it, so that groups never go back in time."""
    ordered, n_seen, group = [], 0, 0
    for span in spans:
        n_seen += span.seizure is not None
        group = max(group, n_seen - 1, min(span.group, n_seen))
        ordered.append(span._replace(group=group))
    return ordered
