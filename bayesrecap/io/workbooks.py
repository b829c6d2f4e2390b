"""The sheets of an xlsx, xls or ods workbook, as rows of text. calamine reads the values."""

import io
import zipfile
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import ERRORS, as_text
from bayesrecap.io.options import MAX_BLANKS, MAX_BYTES, MAX_COLUMNS, MAX_ROWS
from bayesrecap.io.workbook_cells import OLE, ZIP, Fault, Sheet, surveyed

_MOST_UNPACKED = 5 * MAX_BYTES


def is_workbook(content: bytes) -> bool:
    return content.startswith((ZIP, OLE))


def sheets_in(content: bytes) -> dict[str, list[list[str]]]:
    """The rows of each sheet that holds anything."""
    from python_calamine import CalamineWorkbook

    try:
        _refuse_too_large(content)
        faults = {sheet.name: _checked(sheet) for sheet in surveyed(content)}
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: _rows(book.get_sheet_by_name(name)) for name in book.sheet_names}
        for name, own in faults.items():
            for row, column, error in own:
                _put(sheets[name], row, column, error)
    except (KeyboardInterrupt, InputError):
        raise
    except BaseException as error:  # damage can make the reader panic, which is no Exception
        raise InputError(
            f"this workbook cannot be opened ({error}); save it again, or as CSV"
        ) from None
    return {name: rows for name, rows in sheets.items() if any(map(any, rows))}


def _checked(sheet: Sheet) -> list[Fault]:
    """The faults of a sheet whose cells are near enough together to be read."""
    rows = columns = cells = 0
    for row, column in sheet.filled:
        cells += 1
        if row >= rows:
            rows = row + 1
        if column >= columns:
            columns = column + 1
    if rows > MAX_ROWS or rows * columns - cells > MAX_BLANKS:
        raise InputError(
            f"the sheet {sheet.name!r} reaches row {rows:,} and column {columns:,}, and is nearly "
            "all blank; delete the stray cells, or copy the table to a new workbook"
        )
    return list(sheet.faults)


def _refuse_too_large(content: bytes) -> None:
    if content.startswith(ZIP):
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > _MOST_UNPACKED:
            raise InputError(f"it unpacks to more than {_MOST_UNPACKED // 10**6:,} MB; split it")


def _rows(sheet: Any) -> list[list[str]]:
    """A sheet's cells. A label that is merged down a column belongs to each of its rows."""
    cells = sheet.to_python(skip_empty_area=False)
    rows = [list(map(as_text, row)) if row.count("") < len(row) else [] for row in cells]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if any(row) and left < len(row):
                row[left] = rows[top][left] if rows[top] else ""
    return rows


def _put(rows: list[list[str]], row: int, column: int, error: str) -> None:
    if row < MAX_ROWS and column < MAX_COLUMNS:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = error if error in ERRORS else "#ERROR!"
