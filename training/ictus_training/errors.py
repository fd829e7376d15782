"""Errors of training and evaluation."""

from ictus_signals.errors import IctusError


class TrainingError(IctusError, ValueError):
    """The data cannot give a model, or cannot be evaluated."""
