"""What every feature set provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict

from ictus_signals.lanes import kernel
from ictus_signals.stream import Samples

Vector = NDArray[np.float32]

FLOOR = 1e-6
"""Added before every logarithm, so that silence gives a number."""


class EpochShape(NamedTuple):
    """The epochs that a feature set will be given."""

    rate_hz: float
    n_samples: int
    channels: Sequence[str]


class FeatureOptions(BaseModel):
    """A feature set's table in a recipe."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class FeatureSet(ABC):
    """Turns one epoch into a fixed list of finite numbers. It keeps no state, so streams and threads share it."""

    Options: ClassVar[type[FeatureOptions]] = FeatureOptions
    names: list[str]

    @abstractmethod
    def __init__(self, shape: EpochShape, options: Any) -> None:
        """Set `names`. Raises `RateError` or `RecipeError` if such epochs will not do."""

    @abstractmethod
    def compute(self, epoch: Samples, out: Vector) -> None:
        """Write one value for each name. `epoch` is a lane array: the columns beyond the channels are padding."""


def per_channel(quantities: Sequence[str], channels: Sequence[str]) -> list[str]:
    """Name the values of quantities × channels, row by row."""
    return [f"{quantity} {channel}" for quantity in quantities for channel in channels]


@kernel
def write_rows(rows: Samples, n: int, out: Vector) -> None:
    """Write the first `n` columns of each row, each row followed by its mean if `out` has room for those."""
    stride = len(out) // len(rows)
    for row in range(len(rows)):
        total = 0.0
        for channel in range(n):
            out[row * stride + channel] = rows[row, channel]
            total += rows[row, channel]
        if stride > n:
            out[row * stride + n] = total / n
