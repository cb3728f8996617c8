"""The cells of a CSV file or a workbook, as text."""

import csv
import io
import re
import warnings
from collections.abc import Callable
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from photic.core.errors import InputError
from photic.core.text import Rows, decode, find_delimiter, read_bytes, split_rows

_MOST_BYTES = 16 * 2**20
_MOST_ROWS, _MOST_COLUMNS = 200_000, 200
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def read_sheets(path: Path, score: Callable[[Rows], int]) -> dict[str, Rows]:
    """Trimmed cells by sheet name. Text is one sheet, split as `score` rates highest."""
    content = read_bytes(path, _MOST_BYTES)
    if content.startswith(_OLD_EXCEL):
        raise InputError(f"{path} is an old or locked workbook. Save it as plain .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return _workbook(path, content)
    # Codes and dates are ASCII, so a note in some legacy code page must not stop the reading.
    lines = list(io.StringIO(decode(content, "replace")))
    try:
        delimiter = find_delimiter(lines, ",;\t|", score, wrapped=True)
        rows = split_rows(lines, delimiter, wrapped=True)
    except csv.Error as error:
        raise InputError(f"{path} is not a table ({error}). Save it as CSV or .xlsx.") from None
    # A quotation mark that is never closed swallows the rows below it, and their attacks.
    row_like = re.compile(
        rf"^[^\n{re.escape(delimiter)}]*\d[^\n]*{re.escape(delimiter)} ?\d+[-./]", re.M
    )
    for line, row in rows:
        if any(row_like.search(cell.partition("\n")[2]) for cell in row):
            raise InputError(
                f"{path} has an unclosed quotation mark before line {line}. Remove it."
            )
    return {"": [(line, [_trimmed(cell) for cell in row]) for line, row in rows]}


def _workbook(path: Path, content: bytes) -> dict[str, Rows]:
    from openpyxl import load_workbook

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and extensions, not values.
            book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # Some programs record a wrong size.
                cells = islice(sheet.iter_rows(max_col=_MOST_COLUMNS), _MOST_ROWS + 1)
                rows = [(k, [_text(cell) for cell in row]) for k, row in enumerate(cells, start=1)]
                if len(rows) > _MOST_ROWS and any(rows[-1][1]):
                    raise ValueError(f"it has over {_MOST_ROWS:,} rows")
                sheets[sheet.title] = rows
    except Exception as error:  # openpyxl raises anything at all for a damaged file.
        raise InputError(
            f"{path} is not a readable workbook ({error!s:.100}). Save it as .xlsx or CSV."
        ) from error
    return sheets


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime):
        shows_time = "h" in cell.number_format.lower()
        return value.isoformat(" ") if shows_time or value.time() != time() else f"{value:%Y-%m-%d}"
    if isinstance(value, timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02d}"
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else _trimmed(str(value))


def _trimmed(cell: str) -> str:
    text = cell.replace("\u200b", "").strip().removeprefix("'")
    # Exports write ="007" to stop a spreadsheet from dropping the zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
