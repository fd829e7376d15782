"""An evaluation's figures in words, for the terminal and the report alike."""

from collections.abc import Sequence

from ictus_training.evaluation.metrics import Figures

_SCHEMES = {
    "seizure": "Each seizure was held out in turn, with the background around it.",
    "chronological": "Each seizure but the first was judged by a model of all that came before, in order of file name.",
}


def comparison(results: Sequence[Figures]) -> list[list[str]]:
    """Return rows of cells: a heading, then a figure in each row and a recipe in each column."""
    columns = [_column(result) for result in results]
    return [[name, *(column[name] for column in columns)] for name in columns[0]]


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return rows of cells as lines of text, in columns."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def caveats(results: Sequence[Figures]) -> list[str]:
    """Return what a reader must know beside the figures."""
    first = results[0]
    notes = []
    if any(result["recipe"] != "adaptive" for result in results):
        notes += [_SCHEMES[first["split"]], "Channels, classifier and threshold were fitted inside each fold."]
    if any(result["recipe"] == "adaptive" for result in results):
        notes.append(
            "adaptive is not trained on this patient: it ran over all the signal, learning anew around each seizure."
        )
    if first["seizure_free_hours"] < 24:
        notes.append(f"{_duration(first['seizure_free_hours'])} without a seizure is too little for a daily rate.")
    return notes


def _column(result: Figures) -> dict[str, str]:
    epochs, szcore = result["epochs"], result["szcore"]
    return {
        "Recipe": result["recipe"],
        "Seizures found": f"{result['detected']} of {result['seizures']}",
        "Delay, median / mean (s)": _numbers(2, result["median_delay_s"], result["mean_delay_s"]),
        "False alarms": f"{result['false_alarms']} in {_duration(result['seizure_free_hours'])}",
        "Not judged": f"{_duration(result['unjudged_hours'])} of {_duration(result['hours'])}",
        "AUC, mean / seizure / early": _numbers(3, epochs["auc"], epochs["auc_seizure"], epochs["auc_early"]),
        "Epoch sensitivity / specificity / F1": _numbers(3, epochs["sensitivity"], epochs["specificity"], epochs["f1"]),
        "SzCORE sensitivity / precision / F1": _numbers(3, szcore["sensitivity"], szcore["precision"], szcore["f1"]),
    }


def _numbers(digits: int, *values: float | None) -> str:
    return " / ".join("n/a" if value is None else f"{value:.{digits}f}" for value in values)


def _duration(hours: float) -> str:
    return f"{hours:.1f} h" if hours >= 2 else f"{60 * hours:.1f} min"
