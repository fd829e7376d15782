"""Applying the channel types that a file gives, where they are more than its writer's default."""

import re
from collections.abc import Sequence
from dataclasses import replace

from ictus_signals.channels import is_eeg_type
from ictus_signals.recording import Channel

_AUTOMATIC = re.compile(r"eeg|stim|trig", re.IGNORECASE)


def with_types(channels: Sequence[Channel], kinds: Sequence[str], *, source: str = "") -> list[Channel]:
    """Mark the channels of other types as unused, and those stated to be EEG as such, whatever their names."""
    # Converters call every channel of an untyped file EEG, the heart's too, except for a trigger.
    chosen = any(is_eeg_type(kind) is not None and not _AUTOMATIC.fullmatch(kind) for kind in kinds)
    result = []
    for channel, kind in zip(channels, kinds, strict=True):
        is_eeg = is_eeg_type(kind)
        if is_eeg is False and not channel.unused:
            channel = replace(channel, unused=f"type {kind.upper()}{source}")
        result.append(replace(channel, typed=True) if is_eeg and chosen else channel)
    return result
