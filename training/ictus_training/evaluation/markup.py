"""Pieces of HTML, in which every cell and item stays text."""

from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 500


class Markup(str):
    """A cell that is HTML already."""


def table(rows: Sequence[Sequence[str]]) -> str:
    """Return a table whose first row is its heading. A very long one is cut, and says so."""

    def line(cells: Sequence[str], tag: str) -> str:
        texts = (cell if isinstance(cell, Markup) else escape(cell) for cell in cells)
        return f"<tr>{''.join(f'<{tag}>{text}</{tag}>' for text in texts)}</tr>"

    heading, *body = rows
    lines = "".join(line(row, "td") for row in body[:MOST_ROWS])
    rest = f"<p>{len(body) - MOST_ROWS} more rows are left out.</p>" if len(body) > MOST_ROWS else ""
    return f'<div class="table"><table>{line(heading, "th")}{lines}</table></div>{rest}'


def bullets(items: Iterable[str]) -> str:
    """Return a list."""
    return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
