"""Drawing that several studies share."""

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ictus_training.studies.report import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def compare_rows(axes: "Axes", series: Mapping[str, Sequence[Row]], *, labels: Sequence[str] = ()) -> None:
    """Draw series of like rows side by side with their spread, and a bar at each published figure."""
    first = next(iter(series.values()))
    scale = first[0].out_of or 100
    step = 0.7 / len(series)
    for number, (name, rows) in enumerate(series.items()):
        places = np.arange(len(rows)) + (number - (len(series) - 1) / 2) * step
        measured = scale * np.array([math.nan if row.measured is None else row.measured for row in rows])
        spread = scale * np.array([row.spread or 0 for row in rows])
        reach = np.minimum(spread, measured), np.minimum(spread, scale - measured)
        axes.errorbar(places, measured, reach, fmt="os^Dv"[number % 5], markersize=5, elinewidth=1, label=name)
        for place, row in zip(places, rows, strict=True):
            if row.published is not None:
                axes.hlines(scale * row.published, place - step / 2, place + step / 2, "black", zorder=3)
    if any(row.published is not None for rows in series.values() for row in rows):
        axes.plot([], [], "k-", label="published")
    axes.set_xticks(range(len(first)), labels or [row.case for row in first], rotation=30, ha="right")
    axes.set_ylabel(first[0].metric + ("" if first[0].out_of else " (%)"))
    axes.grid(axis="y", alpha=0.3)
    axes.legend(fontsize="small", loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)
