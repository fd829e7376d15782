"""What `ictus.evaluate` returns."""

import copy
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ictus.frames import data_frame
from ictus.outputs import require_writable
from ictus.terminal import printable
from ictus_models.manifest import EARLY, INTERICTAL, LATE
from ictus_signals.errors import IctusError
from ictus_training.evaluation.comparing import Trial
from ictus_training.evaluation.events import Event
from ictus_training.evaluation.markup import bullets, table
from ictus_training.evaluation.tables import aligned, caveats, comparison
from ictus_training.examples import UNCLEAR
from ictus_training.patient import LabelledRecording
from ictus_training.sources import short_names

if TYPE_CHECKING:
    from pandas import DataFrame

_LABELS = {EARLY: "early", LATE: "late", INTERICTAL: "background", UNCLEAR: "unclear"}


class Evaluation:
    """The figures of one or more recipes, on signal that their models never saw."""

    def __init__(self, trials: Sequence[Trial], recordings: Sequence[LabelledRecording]) -> None:
        self._trials = trials
        self._recordings = recordings
        self._figures = [trial.figures for trial in trials]

    def to_dict(self) -> dict[str, Any]:
        """Return what `ictus evaluate --json` prints: the first recipe's figures, and the rest under `others`."""
        first, *others = copy.deepcopy(self._figures)
        return {**first, "others": others, "notes": caveats(self._figures)}

    def to_frame(self, table: Literal["recipes", "folds", "events", "epochs"] = "recipes") -> "DataFrame":
        """Return a pandas data frame with a row for each recipe, fold, seizure and false alarm, or held-out epoch."""
        return data_frame(
            table, {"recipes": self._recipes, "folds": self._folds, "events": self._events, "epochs": self._epochs}
        )

    def save_report(self, path: str | PathLike[str]) -> None:
        """Write the report as one HTML file. It holds the recordings' names and some of their EEG."""
        from ictus_training.evaluation.report import render_report

        path = Path(path)
        require_report_path(path, "path")
        page = render_report(self._trials, self._recordings)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8", errors="backslashreplace")  # a file's name need not be Unicode

    def __repr__(self) -> str:
        rows = [[printable(cell) for cell in row] for row in comparison(self._figures)]
        return "\n".join([*aligned(rows), "", *caveats(self._figures)])

    def _repr_html_(self) -> str:
        return table(comparison(self._figures)) + bullets(caveats(self._figures))

    def _recipes(self) -> dict[str, Any]:
        rows = []
        for figures in self._figures:
            row = {name: value for name, value in figures.items() if not isinstance(value, list | dict)}
            for group, prefix in (("epochs", "epoch"), ("szcore", "szcore")):
                row |= {f"{prefix}_{name}": value for name, value in figures[group].items()}
            rows.append(row)
        return _columns(rows, list(rows[0]))

    def _folds(self) -> dict[str, Any]:
        rows = [
            {"recipe": figures["recipe"], "fold": number, **fold}
            for figures in copy.deepcopy(self._figures)
            for number, fold in enumerate(figures["folds"], 1)
        ]
        return _columns(rows, list(rows[0]))

    def _events(self) -> dict[str, Any]:
        rows = [
            {"recipe": each["recipe"], **event} for each in copy.deepcopy(self._figures) for event in each["events"]
        ]
        return _columns(rows, ["recipe", *Event._fields])

    def _epochs(self) -> dict[str, Any]:
        names = short_names([each.recording.path for each in self._recordings])
        pieces = []
        for trial in self._trials:
            for number, fold in enumerate(trial.folds, 1):
                for trace in fold.traces:
                    whose = {"recipe": trial.figures["recipe"], "recording": names[trace.span.recording]}
                    piece = {name: np.full(len(trace.end_s), value, object) for name, value in whose.items()}
                    piece["fold"] = np.full(len(trace.end_s), number)
                    piece |= {name: getattr(trace, name) for name in ("end_s", "p_ictal", "p_early", "alarm", "score")}
                    piece["reason"] = np.array(trace.reasons, object)
                    pieces.append(
                        piece | {"label": np.array([_LABELS[each] for each in trace.classes.tolist()], object)}
                    )
        return {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}


def require_report_path(path: Path, flag: str) -> None:
    """Raise unless a report can be written there, and would replace nothing but a report."""
    if path.is_dir() or (path.is_file() and path.suffix.lower() not in (".html", ".htm")):
        raise IctusError(f"{path} exists and is not a report; name a file such as F.html for {flag}")
    require_writable(path.parent, flag)


def _columns(rows: Sequence[Mapping[str, Any]], names: Sequence[str]) -> dict[str, Any]:
    """What could not be measured is NaN, so that a column of figures is always one of numbers."""
    return {name: [np.nan if row[name] is None else row[name] for row in rows] for name in names}
