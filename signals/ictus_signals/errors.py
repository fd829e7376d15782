"""Errors that bad input causes. Their messages are written for users, and name the cause and the cure."""


class IctusError(Exception):
    """Base of every error that is shown to a user without a traceback."""


class ChannelError(IctusError, ValueError):
    """Channels are missing, ambiguous or of the wrong number."""


class UnitError(IctusError, ValueError):
    """A unit is not known to be a voltage."""


class RateError(IctusError, ValueError):
    """A sampling rate is impossible, or too low for its use."""


class RecordingError(IctusError, ValueError):
    """A recording cannot be found or read."""


class LabelError(IctusError, ValueError):
    """Seizure labels cannot be found or read."""


class MissingExtraError(IctusError):
    """An optional library is not installed."""

    def __init__(self, purpose: str, *, extra: str) -> None:
        super().__init__(f"{purpose} needs the '{extra}' extra; in the Ictus folder run: pip install '.[{extra}]'")


class SampleError(IctusError, ValueError):
    """Samples are not numbers in the shape that their stream announced."""
