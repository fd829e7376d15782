"""The files that BIDS keeps beside a recording."""

from pathlib import Path

from ictus_signals.readers.options import ReadOptions
from ictus_signals.recording import Channel


def apply_channel_table(
    path: Path, channels: list[Channel], options: ReadOptions, warnings: list[str]
) -> list[Channel]:
    """Return the channels as they are."""
    return channels
