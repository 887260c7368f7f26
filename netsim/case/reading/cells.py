"""A CSV or xlsx file as rows of text, whatever its separator."""

from __future__ import annotations

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from netsim.case import limits
from netsim.case.reading.text import read_bytes, read_text
from netsim.support.errors import Fault, InputError
from netsim.support.files import unguard_cell

Rows = dict[int, list[str]]
"""Line → cells, without the empty rows."""
_SPACE = " \t\u00a0\u200b\u202f\ufeff"


def read_cells(path: Path) -> tuple[Rows, str]:
    """The rows, and the separator: '' for a workbook."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        return _workbook(path), ""
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(Fault("save the table as xlsx or CSV", file=str(path)))
    text = read_text(path)
    if declared := re.match(r'"?sep=(.)"?[^\w\n]*(?=\n)', text):
        text = text[declared.end() :]
    try:
        separator = declared[1] if declared else _separator(text)
        if text.count(separator) + text.count("\n") > limits.TABLE_CELLS:
            raise _too_large(path)
        return _kept(_split(text, separator)), separator
    except (csv.Error, ValueError) as error:
        raise (
            error if isinstance(error, InputError) else InputError(Fault(f"is not a table: {error}", file=str(path)))
        ) from None


def _too_large(path: Path) -> InputError:
    return InputError(Fault(f"has more than the limit of {limits.TABLE_CELLS:,} cells", file=str(path)))


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader)


def _kept(rows: Iterable[tuple[int, Iterable[str]]]) -> Rows:
    trimmed = ((line, [unguard_cell(cell.strip(_SPACE)) for cell in row]) for line, row in rows)
    return {line: row for line, row in trimmed if any(row)}


def _separator(text: str) -> str:
    """The one that cuts most rows into equally many cells. A comma comes last, as it may be a decimal mark."""
    best, best_count = "\x1f", 0
    for separator in "\t;|,":
        rows = [row for _, row in islice(_split(text[:200_000], separator), 200) if any(row)]
        for width, count in Counter(len(row) for row in rows if len(row) > 1).most_common(1):
            # In a single column of decimal commas, every row but the header would be cut.
            has_header = any(len(row) > 1 and re.search(r"[^\W\d]", "".join(row)) for row in rows)
            if count > best_count + (2 if best_count else 0) and count >= len(rows) / 3 and has_header and width > 1:
                best, best_count = separator, count
    return best


def _workbook(path: Path) -> Rows:
    import openpyxl

    data = io.BytesIO(read_bytes(path))
    try:
        if sum(item.file_size for item in zipfile.ZipFile(data).infolist()) > 3 * limits.TABLE_BYTES:
            raise InputError(Fault("unpacks to more than the limit of 300 MB", file=str(path)))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = [
                it
                for it in openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
                if it.sheet_state == "visible"
            ]
            tables = [rows for sheet in sheets if (rows := _kept(_sheet_rows(sheet, path)))]
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the zip, XML and cell readers
        raise InputError(Fault(f"is not a readable xlsx workbook: {error}", file=str(path))) from None
    # A cover sheet or notes may come first.
    return next(
        (rows for rows in tables if any(len(list(filter(None, row))) > 1 for row in rows.values())),
        tables[0] if tables else {},
    )


def _sheet_rows(sheet: Any, path: Path) -> Iterator[tuple[int, Iterable[str]]]:
    sheet.reset_dimensions()
    cells = 0
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if (cells := cells + len(row) + 1) > limits.TABLE_CELLS:
            raise _too_large(path)
        yield line, map(cell_text, row)


def cell_text(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.microsecond:
        # Spreadsheets keep times as fractions of a day, which are a little off.
        value = (value + datetime.timedelta(seconds=0.5)).replace(microsecond=0)
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return "" if value is None else str(value)
