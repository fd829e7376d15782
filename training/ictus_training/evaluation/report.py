"""The evaluation report: one HTML file that needs nothing else."""

import io
import warnings
from collections.abc import Callable, Sequence
from html import escape

import matplotlib
from matplotlib.figure import Figure

from ictus_models.trained import TrainedModel
from ictus_signals.channels import format_labels
from ictus_training.evaluation import paper, plots
from ictus_training.evaluation.comparing import Trial
from ictus_training.evaluation.crossval import Fold
from ictus_training.evaluation.markup import bullets, table
from ictus_training.evaluation.mistakes import mistakes_section
from ictus_training.evaluation.tables import caveats, comparison
from ictus_training.patient import LabelledRecording
from ictus_training.sources import short_names

MOST_PICTURES = 48
"""Of EEG, shared among the recipes. One takes up to 250 kB."""
_MOST_TIMELINES = 40
_MOST_LABELS, _MOST_FILES = 256, 8
_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1000px; margin: 2em auto; padding: 0 1em; color: #222; }
.table, .wide { overflow-x: auto; }
table { border-collapse: collapse; margin: 1em 0; font-size: 13px; }
th, td { border-bottom: 1px solid #ddd; padding: 0.3em 1em 0.3em 0; text-align: left; vertical-align: top; }
td { white-space: pre-line; }
td:first-child a { white-space: nowrap; }
svg { width: 100%; height: auto; }
figure { margin: 1.5em 0; break-inside: avoid; }
figure p { margin: 0; color: #555; font-size: 13px; }
figcaption, li, p { overflow-wrap: anywhere; }
@media screen { .wide svg { min-width: 760px; } }
"""


def render_report(trials: Sequence[Trial], recordings: Sequence[LabelledRecording]) -> str:
    """Return the page for one or more recipes. It reads the recordings again, for its pictures."""
    results = [trial.figures for trial in trials]
    names = short_names([each.recording.path for each in recordings])
    parts = [
        "<h1>Ictus evaluation</h1><p>Research software, not a medical device. "
        "This file holds the recordings' names and some of their EEG: share it as you would share them.</p>",
        table(comparison(results)),
        bullets(caveats(results)),
        f'<p><a href="#recordings">{len(names)} recording(s)</a>: {escape(format_labels(names, most=2))}.</p>',
    ]
    for number, trial in enumerate(trials, 1):
        parts += [f"<h2>{escape(trial.figures['recipe'])}</h2>", _svg(plots.overview, trial.folds)]
        parts += ["<h3>Folds</h3>", table(_fold_rows(trial, names))]
        if len(trial.folds) > _MOST_TIMELINES:
            parts.append(f"<p>The first {_MOST_TIMELINES} folds are drawn.</p>")
        parts.append(_svg(plots.timelines, trial.folds[:_MOST_TIMELINES]))
        share = max(MOST_PICTURES // len(trials), 1)
        parts.append(mistakes_section(trial, recordings, prefix=f"eeg-{number}", most_pictures=share))
    parts.append(_recordings_section(recordings, names))
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f"<title>Ictus evaluation</title><style>{_STYLE}{paper.STYLE}</style>"
    )
    return f'<!doctype html>\n<html lang="en"><head>{head}</head><body>\n{"".join(parts)}\n</body></html>\n'


def _recordings_section(recordings: Sequence[LabelledRecording], names: Sequence[str]) -> str:
    rows = [["Recording", "Signal (min)", "Rate (Hz)", "EEG channels", "Seizures"]]
    users: dict[tuple[str, str], list[str]] = {}
    for name, each in zip(names, recordings, strict=True):
        recording = each.recording
        minutes = sum(end_s - start_s for start_s, end_s in recording.segments_s) / 60
        rows.append([name, f"{minutes:.1f}", f"{each.rate_hz:g}", str(len(recording.eeg)), str(len(each.seizures))])
        used = [channel.label for channel in recording.channels if not channel.unused]
        unused = [f"{channel.label} ({channel.unused})" for channel in recording.channels if channel.unused]
        users.setdefault((_listed(used), _listed(unused)), []).append(name)
    channels = [["In", "EEG channels", "Left out"]] + [
        ["every recording" if len(users) == 1 else _lines(files), *labels] for labels, files in users.items()
    ]
    return f'<h2 id="recordings">Recordings and channels</h2>{table(rows)}{table(channels)}'


def _fold_rows(trial: Trial, names: Sequence[str]) -> list[list[str]]:
    rows = [["Fold", "Held out from", "Found", "Delay (s)", "False alarms", "AUC", "Threshold", "Channels"]]
    for number, (fold, figures) in enumerate(zip(trial.folds, trial.figures["folds"], strict=True), 1):
        held_out = dict.fromkeys(names[trace.span.recording] for trace in fold.traces)
        rows.append(
            [
                str(number),
                _lines(list(held_out)),
                f"{figures['detected']}\N{NO-BREAK SPACE}of\N{NO-BREAK SPACE}{figures['seizures']}",
                ", ".join(f"{delay_s:.2f}" for delay_s in figures["delays_s"]) or "n/a",
                str(figures["false_alarms"]),
                "n/a" if figures["auc"] is None else f"{figures['auc']:.3f}",
                f"{figures['threshold']:g}",
                _channels_of(fold),
            ]
        )
    return rows


def _channels_of(fold: Fold) -> str:
    if not isinstance(fold.model, TrainedModel):
        return "all"
    return format_labels(fold.model.manifest.wiring.labels, most=32)


def _lines(names: Sequence[str]) -> str:
    rest = [f"and {len(names) - _MOST_FILES} more"] if len(names) > _MOST_FILES else []
    return "\n".join([*names[:_MOST_FILES], *rest])


def _listed(labels: Sequence[str]) -> str:
    return format_labels(labels, most=_MOST_LABELS)


def _svg(draw: Callable[[Sequence[Fold]], Figure], folds: Sequence[Fold]) -> str:
    buffer = io.StringIO()
    # Labels are users' text: they stay text, and a dollar sign starts no formula.
    with matplotlib.rc_context({"svg.fonttype": "none", "text.parse_math": False, "axes.titlesize": 11}):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
            draw(folds).savefig(buffer, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        text = buffer.getvalue()
    return f'<div class="wide">{text[text.index("<svg") :]}</div>'
