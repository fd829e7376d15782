"""Placing times of day on a recording's own timeline."""

from ictus_signals.errors import LabelError
from ictus_signals.readers.options import ReadOptions
from ictus_signals.readers.text import parse_clock, tidy
from ictus_signals.recording import Recording

DAY_S = 86_400


def start_of(recording: Recording | None, options: ReadOptions) -> float | None:
    """Return the time of day of the first sample: the user's, or else the file's."""
    if options.start_time is None:
        return recording.start_clock_s if recording else None
    clock = parse_clock(tidy(options.start_time))
    if clock is None or clock.of_day_s is None:
        raise LabelError(f"--start-time must be a time of day such as 19:39:33, not {options.start_time!r}")
    return clock.of_day_s


def since(start_s: float, of_day_s: float) -> float:
    """Return the seconds from one time of day to the next coming of another."""
    # A start with a fraction of a second must not push a mark in that same second into the next day.
    return round(max((of_day_s - start_s + 1) % DAY_S - 1, 0.0), 6)
