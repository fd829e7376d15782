"""The evaluation report: one HTML file that needs nothing else."""

import io
import warnings
from collections.abc import Callable, Sequence
from html import escape

import matplotlib
from matplotlib.figure import Figure

from ictus_training.evaluation import plots
from ictus_training.evaluation.crossval import Fold
from ictus_training.evaluation.metrics import Figures
from ictus_training.evaluation.tables import caveats, comparison

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1000px; margin: 2em auto; padding: 0 1em; color: #222; }
table { border-collapse: collapse; margin: 1em 0; }
th, td { border-bottom: 1px solid #ddd; padding: 0.3em 1.2em 0.3em 0; text-align: left; }
svg { width: 100%; height: auto; }
"""


def render_report(results: Sequence[Figures], runs: Sequence[Sequence[Fold]]) -> str:
    """Return the page for one or more recipes. It names no file, since file names may name the patient."""
    parts = [
        "<h1>Ictus evaluation</h1><p>Research software, not a medical device.</p>",
        _table(comparison(results)),
        f"<ul>{''.join(f'<li>{escape(note)}</li>' for note in caveats(results))}</ul>",
    ]
    for result, folds in zip(results, runs, strict=True):
        parts += [f"<h2>{escape(result['recipe'])}</h2>", _svg(plots.overview, folds)]
        parts += ["<h3>Folds</h3>", _table(_fold_rows(result)), _svg(plots.timelines, folds)]
    head = f'<meta charset="utf-8"><title>Ictus evaluation</title><style>{_STYLE}</style>'
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{"".join(parts)}\n</body></html>\n'


def _fold_rows(result: Figures) -> list[list[str]]:
    return [["Fold", "Found", "Delay (s)", "False alarms", "AUC", "Threshold", "Channels"]] + [
        [
            str(number),
            f"{fold['detected']} of {fold['seizures']}",
            ", ".join(f"{delay_s:.2f}" for delay_s in fold["delays_s"]) or "n/a",
            str(fold["false_alarms"]),
            "n/a" if fold["auc"] is None else f"{fold['auc']:.3f}",
            f"{fold['threshold']:g}",
            str(len(fold["channels"]) or "all"),
        ]
        for number, fold in enumerate(result["folds"], 1)
    ]


def _table(rows: Sequence[Sequence[str]]) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    return f"<table>{line(rows[0], 'th')}{''.join(line(row, 'td') for row in rows[1:])}</table>"


def _svg(draw: Callable[[Sequence[Fold]], Figure], folds: Sequence[Fold]) -> str:
    buffer = io.StringIO()
    # Labels are users' text: they stay text, and a dollar sign starts no formula.
    with matplotlib.rc_context({"svg.fonttype": "none", "text.parse_math": False, "axes.titlesize": 11}):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
            draw(folds).savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        text = buffer.getvalue()
    return text[text.index("<svg") :]
