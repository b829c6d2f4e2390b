"""What calamine does not tell: how far a sheet's cells reach, and which of them hold errors.

It makes room for every cell up to the furthest, and ends the process if there is none. It gives a
blank for an error cell, and for a formula that was saved without its result.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree import ElementTree

from bayesrecap.io.cells import ERRORS, NO_VALUE

ZIP = b"PK\x03\x04"
OLE = b"\xd0\xcf\x11\xe0"

Fault = tuple[int, int, str]
"""A cell's row and column, from 0, and the error that it holds."""

_ROW_OR_CELL = re.compile(
    rb"""<(?:\w{1,20}:)?(row|c)(?=[\s>])"""
    rb"""(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]*+)([0-9]*+))?[^<>]*+(?<!/)>"""
)


class Sheet(NamedTuple):
    """``filled`` has the row and column of each cell that holds anything, from 0."""

    name: str
    filled: Iterable[tuple[int, int]]
    faults: Iterable[Fault]


def surveyed(content: bytes) -> Iterator[Sheet]:
    """Each sheet of an xls, ods or xlsx workbook."""
    if content.startswith(OLE):
        import xlrd

        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)
        yield from map(_xls_sheet, book.sheets())
        return
    archive = zipfile.ZipFile(io.BytesIO(content))
    if "content.xml" in archive.namelist():
        tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
        yield from map(_ods_sheet, tables)
    elif "xl/workbook.xml" in archive.namelist():
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        for named in map(_attributes, book.iterfind(".//{*}sheet")):
            part = archive.read(posixpath.join("/xl", targets[named["id"]]).lstrip("/"))
            yield Sheet(named["name"], _xlsx_filled(part), _xlsx_faults(part))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """An element's attributes, without their namespaces."""
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _xls_sheet(sheet: Any) -> Sheet:
    import xlrd

    filled, faults = [], []
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind != xlrd.XL_CELL_EMPTY:
                filled.append((row, column))
            if kind == xlrd.XL_CELL_ERROR:
                error = xlrd.error_text_from_code.get(sheet.cell_value(row, column), "")
                faults.append((row, column, error))
    return Sheet(sheet.name, filled, faults)


def _xlsx_filled(part: bytes) -> Iterator[tuple[int, int]]:
    """A row or cell with no reference follows the one before."""
    row = column = -1
    for tag in _ROW_OR_CELL.finditer(part):
        kind, letters, digits = tag.groups()
        if kind == b"row":
            row, column = int(digits) - 1 if digits else row + 1, -1
        else:
            column = _column_number(letters.decode()) if letters else column + 1
            if not part.startswith(b"</", tag.end()):
                yield int(digits) - 1 if digits else row, column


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
            letters = cell.get("r", "").rstrip("0123456789")
            column = _column_number(letters) if letters else column + 1
            value = cell.findtext("{*}v")
            is_empty_text = value is not None and cell.get("t") == "str"
            if cell.get("t") == "e":
                yield row, column, value or ""
            elif cell.find("{*}f") is not None and not value and not is_empty_text:
                yield row, column, NO_VALUE
        element.clear()


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    """From 0 for A. No real column has more than three letters."""
    number = 0
    for letter in letters[:8].upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _ods_sheet(table: ElementTree.Element) -> Sheet:
    """A run of equal cells or rows is written once, and counts as its last."""
    filled, faults, row = [], [], 0
    for line in table.iterfind(".//{*}table-row"):
        column, rows = 0, _repeats(_attributes(line), "rows")
        for cell in line:
            named, shown = _attributes(cell), "".join(cell.itertext())
            if "formula" in named and (shown in ERRORS or named.get("value-type") == "error"):
                faults.append((row, column, shown))
            elif "formula" in named and "value-type" not in named and not len(cell):
                faults.append((row, column, NO_VALUE))
            column += _repeats(named, "columns")
            if len(cell) or any("value" in key or key == "formula" for key in named):
                filled.append((row + rows - 1, column - 1))
        row += rows
    return Sheet(_attributes(table)["name"], filled, faults)


def _repeats(named: dict[str, str], axis: str) -> int:
    return max(int(named.get(f"number-{axis}-repeated", 1)), 1)
