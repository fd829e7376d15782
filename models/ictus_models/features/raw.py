"""The samples themselves."""

from ictus_models.features.base import EpochShape, FeatureOptions
from ictus_models.features.channelwise import ChannelwiseSet, Floats


class RawOptions(FeatureOptions):
    """`centred` takes each channel's mean over the epoch off, which an amplifier with a drifting offset needs."""

    centred: bool = False


class Raw(ChannelwiseSet):
    """One feature for each sample of each channel, as in the UCI table."""

    Options = RawOptions

    def __init__(self, shape: EpochShape, options: RawOptions) -> None:
        self.declare(shape, [f"sample {number}" for number in range(1, shape.n_samples + 1)])
        self._centred = options.centred

    def describe(self, signals: Floats) -> Floats:
        return signals - signals.mean(axis=1, keepdims=True) if self._centred else signals
