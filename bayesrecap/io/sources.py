"""From a file, standard input or an object in memory to rows of text."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import MAX_CHARACTERS, as_text, brief, clipped, label_key
from bayesrecap.io.frames import categories_in, rows_of
from bayesrecap.io.options import MAX_BLANKS, MAX_BYTES, MAX_COLUMNS, MAX_ROWS, ReadOptions
from bayesrecap.io.text import BadQuote, decode, delimiter_of, plain_rows, rows_in
from bayesrecap.io.workbooks import is_workbook, sheets_in


@dataclass
class Source:
    """Text that is still to be split, or rows of cells with their line numbers.

    ``sheet`` is given when a workbook has several. ``categories`` are the columns of a DataFrame
    that are not numbers, whatever they look like.
    """

    name: str
    text: str | None = None
    sheet: str | None = None
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    delimiter: str = ","
    categories: set[str] = field(default_factory=set)
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(
        self, message: str, line: int | None = None, *, advice: Sequence[str] = ()
    ) -> InputError:
        """An error that names this source. ``advice`` are options that would probably mend it."""
        place = self.name
        if self.sheet is not None:
            place += f", sheet {self.sheet!r}"
        if line is not None:
            place += f", row {line}"
        error = InputError(f"{place}: {message}").advising(*advice)
        error.place = place
        return error

    def keep(self, numbered: Iterable[tuple[int, Iterable[str]]]) -> None:
        """Hold the rows that are not blank."""
        for line, cells in numbered:
            if any(row := [cell.strip() for cell in cells]):
                if len(row) > MAX_COLUMNS:
                    row = row if any(row[MAX_COLUMNS:]) else row[:MAX_COLUMNS]
                    self.check_width(row, line)
                is_long = len("".join(row)) > MAX_CHARACTERS
                self.rows.append(list(map(clipped, row)) if is_long else row)
                self.lines.append(line)
            if line > MAX_ROWS:
                raise self.too_many_rows()

    def too_many_rows(self) -> InputError:
        return self.error(f"there are more than {MAX_ROWS:,} rows; split the file")

    def check_width(self, row: Sequence[str], line: int) -> None:
        if len(row) > MAX_COLUMNS:
            raise self.error(f"there are more than {MAX_COLUMNS:,} columns; remove some", line)

    def check_filling(self, rows: Sequence[Sequence[str]], columns: int = 0) -> None:
        """Refuse rows that would take too many blanks to fill out to the widest, or to these."""
        columns = max(columns, max(map(len, rows), default=0))
        if columns * len(rows) - sum(map(len, rows)) > MAX_BLANKS:
            raise self.error(
                f"there are {columns:,} columns, but most of the {len(rows):,} rows have far "
                "fewer; delete the stray cells"
            )

    def split(self) -> None:
        """Turn text into rows, once."""
        if self.text is None or self.rows:
            return
        text = re.sub(r"\Asep=.\n", "\n", self.text)
        if "```" in text:  # as when it is pasted from a page
            text = re.sub(r"(?m)^```\w*$", "", text)
        self.delimiter = delimiter_of(text)
        if rows := plain_rows(text, self.delimiter):
            is_long = re.search(f"\n.{{{MAX_CHARACTERS}}}", f"\n{text}")
            if not is_long and max(map(len, rows)) <= MAX_COLUMNS and all(map(any, rows)):
                self.rows, self.lines = rows, list(range(1, len(rows) + 1))
            else:
                self.keep(enumerate(rows, start=1))
            return
        stray: list[int] = []
        try:
            self.keep(rows_in(text, self.delimiter, stray))
        except BadQuote as error:
            raise self.error(str(error), error.line) from None
        if stray:
            self.warnings.append(
                f"A quotation mark on row {brief(stray, 6)} would enclose other rows, so it was "
                "taken as text."
            )


def open_sources(given: Any, options: ReadOptions, *, is_main: bool = True) -> list[Source]:
    """The tables that the user may mean: one, or the sheets of a workbook.

    Parameters
    ----------
    given
        A path, "-" for standard input, an open file, a DataFrame, an array or a dict.
    options
        Their ``sheet`` and ``encoding`` apply.
    is_main
        False for a table of traps or effort, whose workbook need not have the sheet named.
    """
    if isinstance(given, list) and given and isinstance(given[0], Source):
        return given
    if not isinstance(given, str | os.PathLike) and not hasattr(given, "read"):
        return [_from_memory(given)]
    source, content = _content(given)
    try:
        if isinstance(content, bytes) and is_workbook(content):
            return _sheets(source.name, sheets_in(content), options.sheet, is_main)
        text, guess = (
            (content, None) if isinstance(content, str) else decode(content, options.encoding)
        )
    except InputError as error:
        if error.place is not None:
            raise
        raise source.error(str(error)).advising(*error.advice) from None
    if guess:
        source.remarks.append(f"The text is not UTF-8 and was taken as {guess}; see --encoding.")
    if any(chr(code) in text for code in range(ord("\t"))):
        raise source.error("this is not text or a workbook; save it as CSV, or give --encoding")
    text = text.removeprefix("\ufeff").removesuffix("\x1a")
    source.text = _composed(text.replace("\r\n", "\n").replace("\r", "\n"))
    if source.text.count("\n", 0, -1) >= MAX_ROWS:
        raise source.too_many_rows()
    return [source]


def _composed(text: str) -> str:
    """Text with one encoding of each accent, and none of the characters that take no space."""
    if "\x1b" in text:  # the colours of a terminal
        text = re.sub(r"\x1b\[[0-9;]*m", "", text)
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", re.sub("[\u200b\ufeff]", "", text))


def _content(given: Any) -> tuple[Source, bytes | str]:
    is_open = hasattr(given, "read")
    source = Source(str(getattr(given, "name", "the file") if is_open else given))
    if given == "-":
        source, is_open = Source("standard input"), True
        given = getattr(sys.stdin, "buffer", sys.stdin)
    try:
        with nullcontext(given) if is_open else Path(given).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        raise source.error(f"{getattr(error, 'strerror', error)}; check the path") from None
    if len(content) > MAX_BYTES:
        raise source.error(f"it is larger than {MAX_BYTES // 10**6} MB; split it")
    return source, content


def _sheets(
    name: str, sheets: dict[str, list[list[str]]], asked: str | None, is_main: bool
) -> list[Source]:
    """The sheets asked for. A second table gets them all, since it may be on any."""
    chosen = named_sheets(list(sheets), asked)
    if asked is not None and is_main and not chosen:
        raise InputError(
            f"no sheet {asked!r} holds anything; choose from {brief(list(sheets), 30)} with --sheet"
        )
    sources = []
    for sheet in chosen if chosen and is_main else sheets:
        source = Source(name, sheet=sheet if len(sheets) > 1 else None)
        source.keep(enumerate((map(_composed, row) for row in sheets[sheet]), start=1))
        sources.append(source)
    return sources or [Source(name)]


def named_sheets(sheets: Sequence[str], asked: str | None) -> list[str]:
    """Those of the sheets that --sheet names: one, or several with commas between."""
    if asked in sheets:
        return [str(asked)]
    keys = {label_key(name) for name in str(asked or "").split(",")}
    return [sheet for sheet in sheets if label_key(sheet) in keys]


def _from_memory(given: Any) -> Source:
    source = Source("the data", categories=categories_in(given))
    rows = ([_composed(as_text(x)) for x in row] for row in rows_of(given))
    source.keep(enumerate(rows, start=1))
    return source
