"""From a file, standard input or an object in memory to rows of text."""

import codecs
import csv
import datetime
import io
import os
import re
import sys
import zipfile
from collections import Counter
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.io.options import MAX_BYTES, MAX_COLUMNS, MAX_ROWS, ReadOptions

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@dataclass
class Source:
    """Text that is still to be split, or rows of cells with their line numbers."""

    name: str
    text: str | None = None
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    delimiter: str = ","
    remarks: list[str] = field(default_factory=list)

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{f', row {line}' * (line is not None)}: {message}")

    def keep(self, numbered: Iterable[tuple[int, Iterable[str]]]) -> None:
        """Hold the rows that are not blank."""
        for line, cells in numbered:
            if any(row := [cell.strip() for cell in cells]):
                self.rows.append(row)
                self.lines.append(line)
                if len(row) > MAX_COLUMNS and any(row[MAX_COLUMNS:]):
                    raise self.error(
                        f"there are more than {MAX_COLUMNS:,} columns; remove some", line
                    )
            if line > MAX_ROWS:
                raise self.error(f"there are more than {MAX_ROWS:,} rows; split the file")

    def split(self) -> None:
        """Turn text into rows, at whichever delimiter cuts it most evenly."""
        if self.text is None:
            return
        text = re.sub(r"\Asep=.\n", "\n", self.text)
        sample = [x for x in islice(io.StringIO(text), 300) if x.strip() and not x.startswith("#")]
        self.delimiter = max("\t;,|", key=lambda delimiter: _evenness(sample, delimiter))
        if _evenness(sample, self.delimiter) < 0.3 and _evenness(sample, None) >= 0.6:
            self.delimiter = " "
            self.keep(
                (n, [x.strip('"') for x in _words(line)])
                for n, line in enumerate(text.split("\n"), 1)
            )
            return
        if not _evenness(sample, self.delimiter):
            self.delimiter = ","
        reader = csv.reader(io.StringIO(text), delimiter=self.delimiter, skipinitialspace=True)
        try:
            self.keep((reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise self.error(
                f"{error}; look for an unclosed quotation mark", reader.line_num
            ) from None
        if '"' in text and any("\n" in row[-1] for row in self.rows[-1:]) and text.count('"') % 2:
            raise self.error(
                "a quotation mark is never closed; close or remove it",
                self.lines[-2] + 1 if len(self.lines) > 1 else 1,
            )


def _words(line: str) -> list[str]:
    return re.findall(r'"[^"]*"|\S+', line)


def _evenness(lines: list[str], delimiter: str | None) -> float:
    """The share of lines that have the commonest number of cells, above one."""
    try:
        rows = csv.reader(lines, delimiter=delimiter) if delimiter else map(_words, lines)
        widths = Counter(len(row) for row in rows if len(row) > 1)
    except csv.Error:
        return 0.0
    # Rows may be ragged, so any line that the delimiter cuts counts for something.
    return (max(widths.values(), default=0) + 2 * widths.total()) / (3 * len(lines) or 1)


def open_source(given: Any, options: ReadOptions) -> Source:
    """A path, "-" for standard input, an open file, a DataFrame, an array or a dict."""
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "read"):
        return _from_memory(given)
    source = Source(str(getattr(given, "name", "the file") if hasattr(given, "read") else given))
    if given == "-":
        source, given = Source("standard input"), getattr(sys.stdin, "buffer", sys.stdin)
    try:
        with nullcontext(given) if hasattr(given, "read") else Path(given).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise source.error(f"{getattr(error, 'strerror', error)}; check the path") from None
    if len(content) > MAX_BYTES:
        raise source.error(f"it is larger than {MAX_BYTES // 10**6} MB; split it")
    if isinstance(content, bytes) and content.startswith(_WORKBOOKS):
        source.keep(
            enumerate(([_text(x) for x in row] for row in _sheet(source, content, options)), 1)
        )
        return source
    text = content if isinstance(content, str) else _decode(source, content, options.encoding)
    if re.search(r"[\x00-\x08]", text):
        raise source.error("this is not text or a workbook; save it as CSV, or give --encoding")
    source.text = (
        text.removeprefix("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    )
    return source


def _decode(source: Source, content: bytes, encoding: str | None) -> str:
    if encoding is None:
        marks = {
            codecs.BOM_UTF32_LE: "utf-32",
            codecs.BOM_UTF32_BE: "utf-32",
            codecs.BOM_UTF16_LE: "utf-16",
            codecs.BOM_UTF16_BE: "utf-16",
        }
        encoding = next((name for mark, name in marks.items() if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = (
            "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
        )
    try:
        return content.decode(encoding or "utf-8")
    except (UnicodeError, LookupError):
        if encoding is not None:
            raise source.error(f"this is not {encoding} text; give its --encoding") from None
    from charset_normalizer import from_bytes

    # Short files fit many code pages equally well, so the commonest wins unless it looks wrong.
    western, any_kind = (
        from_bytes(content, cp_isolation=only).best() for only in (["cp1252"], None)
    )
    best = (
        western if western and (not any_kind or western.chaos <= any_kind.chaos + 0.1) else any_kind
    )
    encoding = best.encoding if best else "latin-1"
    source.remarks.append(f"The text is not UTF-8 and was taken as {encoding}; see --encoding.")
    return content.decode(encoding, errors="replace")


def _sheet(source: Source, content: bytes, options: ReadOptions) -> list[list[Any]]:
    from python_calamine import CalamineWorkbook

    try:
        size = 0
        if content.startswith(b"PK"):
            size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size <= 5 * MAX_BYTES:
            book = CalamineWorkbook.from_filelike(io.BytesIO(content))
            names = [name for name in book.sheet_names if options.sheet in (None, name)]
            sheets = {
                name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
                for name in names
            }
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # damage can make the reader panic, which is no Exception
        raise source.error(
            f"this workbook cannot be opened ({error}); save it again, or as CSV"
        ) from None
    if size > 5 * MAX_BYTES:
        raise source.error(f"it unpacks to more than {5 * MAX_BYTES // 10**6:,} MB; split it")
    filled = [name for name, rows in sheets.items() if any(x != "" for row in rows for x in row)]
    if len(filled) > 1 or not names:
        raise source.error(
            f"the sheets are {', '.join(map(repr, filled or book.sheet_names))}; choose one with "
            "--sheet"
        )
    return sheets[filled[0]] if filled else []


def _text(value: Any) -> str:
    """A cell as a CSV file would have it."""
    if isinstance(value, str):
        return value
    if value is None or str(value) in ("nan", "NaT", "<NA>"):
        return ""
    if isinstance(value, datetime.date):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool | np.bool_) or (
        isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    ):
        return str(int(value))
    return str(value)


def _from_memory(given: Any) -> Source:
    source, rows = Source("the data"), None
    if hasattr(given, "reset_index") and given.ndim == 1 and given.index.dtype.kind in "iu":
        given = given.tolist()  # a Series that is numbered, not labelled
    if hasattr(given, "columns") and hasattr(given, "reset_index"):
        labels = [name for name in given.index.names if name and name not in given.columns]
        frame = given.reset_index(labels) if labels else given
        header = [] if list(frame.columns) == list(range(frame.shape[1])) else [list(frame.columns)]
        rows = [*header, *frame.itertuples(index=False)]
    elif isinstance(given, Mapping) or hasattr(given, "items"):
        columns = {name: list(x) if np.ndim(x) else [x] for name, x in given.items()}
        if len({len(column) for column in columns.values()}) > 1:
            raise source.error("the columns differ in length; give a value for every row")
        rows = [list(columns), *zip(*columns.values(), strict=True)]
    elif isinstance(given, list | tuple | np.ndarray) and getattr(given, "shape", None) != ():
        rows = [row if np.ndim(row) else [row] for row in given]
        if len(given) and not np.ndim(given[0]) and not isinstance(given[0], str):
            rows = [["catch"], *([_text(x) or "NA"] for x in given)]
    if rows is None:
        raise InputError(f"cannot read {show(given)}; give a path, a DataFrame, an array or a dict")
    source.keep(enumerate(([_text(x) for x in row] for row in rows), 1))
    return source
