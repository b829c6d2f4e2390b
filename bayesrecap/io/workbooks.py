"""The sheets of an xlsx, xls or ods workbook, as rows of text.

calamine reads the values. It gives a blank for an error cell and for a formula that was saved
without its result, so those are looked up separately.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import ERRORS, NO_VALUE, as_text
from bayesrecap.io.options import MAX_BYTES, MAX_COLUMNS, MAX_ROWS

_ZIP = b"PK\x03\x04"
_OLE = b"\xd0\xcf\x11\xe0"
_MOST_UNPACKED = 5 * MAX_BYTES

Fault = tuple[int, int, str]
"""A cell's row and column, from 0, and the error that it holds."""


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLE))


def sheets_in(content: bytes) -> dict[str, list[list[str]]]:
    """The rows of each sheet that holds anything."""
    from python_calamine import CalamineWorkbook

    try:
        _refuse_too_large(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {name: _rows(book.get_sheet_by_name(name)) for name in book.sheet_names}
        for name, faults in _faults(content):
            for row, column, error in faults:
                _put(sheets[name], row, column, error)
    except (KeyboardInterrupt, InputError):
        raise
    except BaseException as error:  # damage can make the reader panic, which is no Exception
        raise InputError(
            f"this workbook cannot be opened ({error}); save it again, or as CSV"
        ) from None
    return {name: rows for name, rows in sheets.items() if any(map(any, rows))}


def _refuse_too_large(content: bytes) -> None:
    if content.startswith(_ZIP):
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > _MOST_UNPACKED:
            raise InputError(f"it unpacks to more than {_MOST_UNPACKED // 10**6:,} MB; split it")


def _rows(sheet: Any) -> list[list[str]]:
    """A sheet's cells. A label that is merged down a column belongs to each of its rows."""
    rows = [list(map(as_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : bottom + 1]:
            if any(row) and left < len(row):
                row[left] = rows[top][left]
    return rows


def _put(rows: list[list[str]], row: int, column: int, error: str) -> None:
    if row < MAX_ROWS and column < MAX_COLUMNS:
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = error if error in ERRORS else "#ERROR!"


def _faults(content: bytes) -> Iterator[tuple[str, Iterator[Fault]]]:
    """Each sheet's name, and its cells that have no value to read."""
    if content.startswith(_OLE):
        import xlrd

        for sheet in xlrd.open_workbook(file_contents=content, logfile=io.StringIO()).sheets():
            yield sheet.name, _xls_faults(sheet)
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        for table in ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table"):
            yield _attributes(table)["name"], _ods_faults(table)
    elif "xl/workbook.xml" in archive.namelist():
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            named = _attributes(sheet)
            part = posixpath.join("/xl", targets[named["id"]]).lstrip("/")
            yield named["name"], _xlsx_faults(archive.read(part))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """An element's attributes, without their namespaces."""
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _xls_faults(sheet: Any) -> Iterator[Fault]:
    import xlrd

    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                yield row, column, xlrd.error_text_from_code.get(sheet.cell_value(row, column), "")


def _xlsx_faults(part: bytes) -> Iterator[Fault]:
    if not re.search(rb"""t=["']e["']|<(\w+:)?f[ >/]""", part):
        return
    row = -1
    for _, element in ElementTree.iterparse(io.BytesIO(part)):
        if element.tag.rpartition("}")[2] != "row":
            continue
        row = int(element.get("r", row + 2)) - 1
        column = -1
        for cell in element:
            column = _column_number(cell.get("r", "")) if cell.get("r") else column + 1
            value = cell.findtext("{*}v")
            is_empty_text = value is not None and cell.get("t") == "str"
            if cell.get("t") == "e":
                yield row, column, value or ""
            elif cell.find("{*}f") is not None and not value and not is_empty_text:
                yield row, column, NO_VALUE
        element.clear()


def _column_number(reference: str) -> int:
    """The column of a cell such as "AB7", from 0."""
    number = 0
    for letter in reference.rstrip("0123456789"):
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _ods_faults(table: ElementTree.Element) -> Iterator[Fault]:
    row = 0
    for line in table.iterfind(".//{*}table-row"):
        column = 0
        for cell in line:
            named, shown = _attributes(cell), "".join(cell.itertext())
            if "formula" in named and (shown in ERRORS or named.get("value-type") == "error"):
                yield row, column, shown
            elif "formula" in named and "value-type" not in named and not len(cell):
                yield row, column, NO_VALUE
            column += int(named.get("number-columns-repeated", 1))
        row += int(_attributes(line).get("number-rows-repeated", 1))
