"""Studies: each reproduces a paper's tables, with the same parts that recipes use."""

import importlib
import importlib.util

from ictus_training.studies.report import Report, Request, StudyError

_NAMES = ("truong", "mursalin", "masum-sampling", "masum-pca", "masum-windows", "tripathi", "mechmeche", "bonn")


def study_names() -> list[str]:
    """Return the names that `run_study` takes."""
    return [name for name in _NAMES if importlib.util.find_spec(_module(name))]


def run_study(name: str, request: Request) -> Report:
    """Run the study in the module of that name. Blocks for seconds to minutes."""
    if name not in study_names():
        raise StudyError(f"there is no study {name!r}; choose from {', '.join(study_names())}")
    report: Report = importlib.import_module(_module(name)).run(request)
    return report


def _module(name: str) -> str:
    return f"{__name__}.{name.replace('-', '_')}"
