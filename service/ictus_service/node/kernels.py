"""Compiling ahead of time, for an image or for processes that are about to be forked."""

from ictus_models.loading import load_model
from ictus_service.archive import spectra
from ictus_service.jobs import viewer
from ictus_service.models.registry import BUILT_IN


def compile_kernels() -> None:
    """Run every kernel that a node and its workers need, but for those of a patient's own model."""
    load_model(BUILT_IN).warm_up()
    viewer.warm_up()
    spectra.warm_up()
