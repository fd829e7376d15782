"""The cells of an Excel workbook, as the text that a CSV export would hold."""

import datetime
import warnings
import zipfile
from pathlib import Path

from ictus_signals.errors import LabelError
from ictus_signals.readers.text import tidy

_MOST_UNPACKED_BYTES = 1 << 26
_MOST_ROWS, _MOST_COLUMNS = 100_000, 50


def read_sheets(path: Path) -> list[list[list[str]]]:
    """Return every sheet's rows of cells."""
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        if sum(member.file_size for member in zipfile.ZipFile(file).infolist()) > _MOST_UNPACKED_BYTES:
            raise LabelError(f"{path} is too large for a table of seizures; save the table alone")
        sheets = []
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # the size that a sheet states is often wrong
            rows = sheet.iter_rows(max_row=_MOST_ROWS, max_col=_MOST_COLUMNS, values_only=True)
            sheets.append([[_text(value) for value in row] if any(v is not None for v in row) else [] for row in rows])
        return sheets


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else tidy(str(value))
