"""A file as rows of text that remember where they came from."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bayesrecap.data.checks import InputError, show, whole


@dataclass(frozen=True)
class Table:
    """Named columns of text. ``lines`` holds each row's line in the file."""

    source: str
    columns: dict[str, list[str]]
    lines: list[int]

    def find(self, name: str) -> str | None:
        """The column with this name, in any letter case."""
        return next((c for c in self.columns if c.casefold() == name.casefold()), None)

    def require(self, name: str) -> str:
        if (column := self.find(name)) is None:
            raise self.error(
                f"there is no column {name!r}; the columns are {', '.join(self.columns)}"
            )
        return column

    def error(self, message: str, row: int | None = None) -> InputError:
        where = self.source if row is None else f"{self.source}, row {self.lines[row]}"
        return InputError(f"{where}: {message}")

    def counts(self, column: str, rows: Sequence[int], most: int = 10**9) -> list[int]:
        """Whole numbers from some rows of a column."""
        found = []
        for row in rows:
            try:
                found.append(whole(self.columns[column][row], f"column {show(column)}", most=most))
            except InputError as error:
                raise self.error(str(error), row) from None
        return found


def read_table(path: str | Path) -> Table:
    """Read a UTF-8 CSV file with a header."""
    try:
        with Path(path).open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file)
            records = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}: this is not UTF-8 CSV text; save it as 'CSV UTF-8'") from None
    records = [(line, row) for line, row in records if any(row)]
    if not records:
        raise InputError(f"{path}: the file is empty; it needs a header and rows of counts")
    (_, header), *body = records
    names = [name.casefold() for name in header]
    if repeated := [name for name in header if names.count(name.casefold()) > 1]:
        raise InputError(f"{path}: two columns are named {repeated[0]!r}; rename or remove one")
    for line, row in body:
        if len(row) != len(header):
            raise InputError(
                f"{path}, row {line}: there are {len(row)} values for {len(header)} columns; "
                "give a value in each"
            )
    columns = {name: [row[j] for _, row in body] for j, name in enumerate(header)}
    return Table(str(path), columns, [line for line, _ in body])
