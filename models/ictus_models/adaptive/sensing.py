"""The front end of a model that takes any montage: every EEG channel, at 256 Hz at most."""

from ictus_models.adaptive.features import HOP_S
from ictus_models.adaptive.measures import EPOCH_S
from ictus_models.frontend import Frontend, Source
from ictus_models.manifest import MOST_CHANNELS, ModelChannel, Wiring
from ictus_models.recipe import EpochSettings, Preparation
from ictus_signals.channels import format_labels, looks_like_eeg, renamed, vouches_for_eeg
from ictus_signals.declared import other_than_eeg
from ictus_signals.errors import ChannelError
from ictus_signals.preparation import Derivation
from ictus_signals.quality import Limits
from ictus_signals.units import is_voltage

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 100.0, 256.0

_EPOCH = EpochSettings(length_s=EPOCH_S, hop_s=HOP_S)
_LIMITS = Limits(low_uv=0.1, mains_uv=300.0, held_s=0.6, muscle_uv=1500.0)
"""Wide, because the trees know artefacts, and a convulsive seizure must not be the one that goes unjudged."""


def judged_rate_hz(stream_hz: float) -> float:
    """Return the rate at which a stream's epochs are measured."""
    return min(max(stream_hz, LOWEST_RATE_HZ), HIGHEST_RATE_HZ)


def left_out(source: Source) -> set[int]:
    """Return the positions of the channels that are excluded, or no EEG by their type."""
    if source.types and len(source.types) != len(source.info.channels):
        raise ChannelError(
            f"{len(source.types)} types came with {len(source.info.channels)} channels; give one for each, or none"
        )
    return source.excluded() | other_than_eeg(source.types)


def any_montage(source: Source, *, who: str) -> Frontend:
    """Return a front end for all of a stream's channels that are EEG."""
    labels, others = renamed(source.info.channels, source.rename or {}), left_out(source)
    typed = [label for label, kind in zip(labels, source.types, strict=False) if vouches_for_eeg(kind)]
    known = {*source.known_eeg, *typed}
    candidates = [
        index
        for index, label in enumerate(labels)
        if index not in others and (looks_like_eeg(label) or label in known or source.info.channels[index] in known)
    ]
    if not 1 <= len(candidates) <= MOST_CHANNELS:
        why = f" ({len(others)} of them excluded or of another type)" if others else ""
        raise ChannelError(
            f"{who} needs from 1 to {MOST_CHANNELS} EEG channels, but the signal has "
            f"{format_labels(labels)}{why}; name the electrodes with --rename FOUND=WANTED"
        )
    units = [] if isinstance(source.unit, str) else source.unit
    other_units = {index for index, unit in enumerate(units) if not is_voltage(unit)}
    # If no candidate is in volts, the front end will say which unit is at fault.
    columns = [index for index in candidates if index not in other_units] or candidates
    chosen = list(dict.fromkeys(labels[index] for index in columns))
    wiring = Wiring(
        rate_hz=judged_rate_hz(source.info.rate_hz),
        channels=tuple(ModelChannel(derivation=Derivation(label), limits=_LIMITS) for label in chosen),
    ).model_copy(update={"twins": chosen})
    return Frontend(source, wiring, _EPOCH, Preparation(), who=who, among=columns)
