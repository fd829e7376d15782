"""Errors of recipes and model files."""

from ictus_signals.errors import IctusError


class RecipeError(IctusError, ValueError):
    """A recipe cannot be found, or is not valid."""


class ModelError(IctusError, ValueError):
    """A model cannot be found, is damaged, or asks for what Ictus does not run."""
