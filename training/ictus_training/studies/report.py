"""What a study is asked, and what it answers."""

import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from ictus_models.recipe import Recipe, load_recipe
from ictus_signals.errors import IctusError
from ictus_training.progress import Progress, silent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CLEAN = "clean"
"""The protocol in which nothing is learnt from the data that are scored."""
LEAKY = "paper (leaky)"
"""A paper's protocol, where that lets the scored data into training."""


class StudyError(IctusError, ValueError):
    """A study does not exist, or cannot run on these data."""


@dataclass(frozen=True)
class Request:
    """`quick` asks for a rough answer within a minute; `exhaustive` for the paper's sizes, however long they take."""

    data: Sequence[Path]
    quick: bool = False
    exhaustive: bool = False
    seed: int = 0
    recipe: str | None = None
    progress: Progress = silent

    def load_recipe(self, own: str) -> Recipe:
        """Return the recipe that the user named, or else the study's own, with the request's seed."""
        from ictus_training.estimators import check_steps

        recipe = load_recipe(self.recipe or own).changed(training={"seed": self.seed})
        check_steps(recipe)
        return recipe


@dataclass(frozen=True)
class Row:
    """One figure. Rates are fractions; a count is a fraction of `out_of`; anything else names its `unit`."""

    case: str
    metric: str
    published: float | None
    measured: float | None
    protocol: str = CLEAN
    spread: float | None = None
    """The standard deviation over the folds."""
    out_of: int | None = None
    unit: Literal["fraction", "p", "s", "count"] = "fraction"

    @classmethod
    def over_folds(
        cls,
        case: str,
        metric: str,
        published: float | None,
        values: Iterable[float],
        protocol: str = CLEAN,
        **rest: Any,
    ) -> Self:
        """Summarise one value for each fold, leaving out those in which it is undefined (NaN)."""
        known = [float(value) for value in values if not math.isnan(value)]
        mean = statistics.fmean(known) if known else None
        return cls(case, metric, published, mean, protocol, statistics.stdev(known) if len(known) > 1 else None, **rest)

    def spell(self, value: float | None, spread: float | None = None) -> str:
        """Write a figure in this row's unit."""
        if value is None:
            return "–"
        scale, digits, suffix = (self.out_of, 1, f" of {self.out_of}") if self.out_of else _STYLES[self.unit]
        around = "" if spread is None else f" ± {spread * scale:.{min(digits, 1) if scale > 1 else digits}f}"
        return f"{value * scale:.{digits}f}{around}{suffix}"


_STYLES = {"fraction": (100, 2, "%"), "p": (1, 4, ""), "s": (1, 2, " s"), "count": (1, 1, "")}


@dataclass(frozen=True)
class Table:
    """If `shown` names metrics, the text holds only those; JSON always holds all."""

    title: str
    rows: Sequence[Row]
    shown: Sequence[str] = ()

    def markdown(self) -> str:
        """Return a line for each case and metric, with the protocols side by side."""
        rows = [row for row in self.rows if not self.shown or row.metric in self.shown]
        protocols = list(dict.fromkeys(row.protocol for row in rows))
        lines: dict[tuple[str, str], list[str]] = {}
        for row in rows:
            cells = lines.setdefault((row.case, row.metric), [row.case, row.metric, *["–"] * (1 + len(protocols))])
            if row.published is not None:
                cells[2] = row.spell(row.published)
            cells[3 + protocols.index(row.protocol)] = row.spell(row.measured, row.spread)
        head = ["Case", "Metric", "Published", *(f"Measured: {protocol}" for protocol in protocols)]
        widths = [max(map(len, column)) for column in zip(head, *lines.values(), strict=True)]
        grid = [head, ["-" * width for width in widths], *lines.values()]
        return "\n".join(f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in grid)


@dataclass(frozen=True)
class Report:
    """`protocols` explains each protocol that the rows name. `plot` draws on an empty Matplotlib figure."""

    title: str
    tables: Sequence[Table]
    protocols: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    plot: "Callable[[Figure], None] | None" = None

    @property
    def rows(self) -> list[Row]:
        """The rows of all tables."""
        return [row for table in self.tables for row in table.rows]

    def document(self) -> dict[str, Any]:
        """Return the report as JSON data."""
        rows = [{**asdict(row), "table": table.title} for table in self.tables for row in table.rows]
        return {"title": self.title, "rows": rows, "protocols": dict(self.protocols), "notes": list(self.notes)}

    def markdown(self) -> str:
        """Return the report as text."""
        tables = [f"## {table.title}\n\n{table.markdown()}" for table in self.tables]
        remarks = [*(f"{name}: {meaning}" for name, meaning in self.protocols.items()), *self.notes]
        remarks.append("± is the standard deviation over the folds.")
        return "\n\n".join([f"# {self.title}", *tables, "\n".join(f"- {remark}" for remark in remarks)])

    def draw(self, path: Path) -> None:
        """Write the plot, in the format that the file's extension names."""
        from matplotlib.figure import Figure

        if self.plot is None:
            raise StudyError("this study has no plot")
        figure = Figure(figsize=(11, 4.5), layout="constrained")
        figure.suptitle(self.title, parse_math=False)
        self.plot(figure)
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
