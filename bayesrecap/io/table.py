"""Named columns of text that remember where they came from."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any, TypeVar

from bayesrecap.data.validation import MAX_COUNT, InputError, show, whole
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import ALIASES, MISSING, canonical
from bayesrecap.io.sources import Source

T = TypeVar("T")
Rows = Sequence[int]
_TOTAL = re.compile(r"(.* |sub-?)?totals?:?|sums?:?|all sites|overall", re.IGNORECASE)
_TRUTH = {
    **dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "dead"), True),
    **dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "alive", ""), False),
}


@dataclass
class Table:
    """``lines`` holds each row's line in the file, and ``used`` the columns that were looked at.

    ``set_aside`` lists rows that did not count, by the reason.
    """

    source: Source
    options: ReadOptions
    columns: dict[str, Sequence[str]]
    lines: list[int]
    used: dict[str, None] = field(default_factory=dict)
    remarks: dict[str, None] = field(default_factory=dict)
    set_aside: dict[str, list[int]] = field(default_factory=dict)
    _numeric: dict[str, bool] = field(default_factory=dict)

    def error(self, message: str, row: int | None = None) -> InputError:
        return self.source.error(message, None if row is None else self.lines[row])

    @contextmanager
    def blaming(self, row: int | None = None) -> Iterator[None]:
        """Put the file and the row into any error about input."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), row) from None

    @property
    def every(self) -> range:
        """The numbers of all the rows."""
        return range(len(self.lines))

    def account(self) -> str:
        """What was read, for a table that is no trap data of a layout."""
        spare = [name for name in self.columns if name not in self.used]
        unused = [f"Not used: {brief(spare)}."] if spare else []
        read = f"Read {self.source.name}. Rows: {len(self.lines):,}."
        return " ".join([read, *unused, *self.source.remarks, *self.remarks])

    def remark(self, text: str) -> None:
        self.remarks[text] = None

    def skip(self, reason: str, rows: Rows) -> None:
        if len(rows):
            self.set_aside.setdefault(reason, []).extend(self.lines[row] for row in rows)

    def named(self, name: str) -> str:
        """The column that the user means by this name."""
        same = [c for c in self.columns if c == name] or [
            c for c in self.columns if canonical(c) == canonical(name)
        ]
        if len(same) != 1:
            raise self.error(
                f"there is no column {name!r}; the columns are {brief(list(self.columns), 30)}"
            )
        return same[0]

    @property
    def free(self) -> list[str]:
        """The columns that no option has claimed."""
        given = self.options
        names = (*given.by, *given.covariates, *given.per_group, *given.columns.values())
        claimed = set(map(canonical, (*names, given.time or "")))
        return [name for name in self.columns if canonical(name) not in claimed]

    def find(self, role: str) -> str | None:
        """The column in this role: the one that the user named, or one with a usual name."""
        if role in self.options.columns:
            return self.named(self.options.columns[role])
        known = {canonical(name): name for name in reversed(self.free)}
        return next((known[alias] for alias in ALIASES[role] if alias in known), None)

    def require(self, role: str) -> str:
        if (column := self.find(role)) is None:
            raise self.error(
                f"none of the columns {brief(list(self.columns), 30)} is known to hold the {role}; "
                f"name it with --columns {role}=NAME"
            )
        return column

    def spare_counts(self) -> list[str]:
        """The columns of whole numbers that have no use yet."""
        unused = (name for name in self.free if name not in self.used and name != self.find("tag"))
        return [x for x in unused if self.lines and all(map(str.isdigit, self.columns[x]))]

    def may_be_counts(self, name: str) -> InputError:
        return self.error(
            f"column {name!r} may count the animals in each row; if so, say --columns "
            f"count={name}, and if not, remove it"
        )

    def refuse_total(self, counts: Sequence[Sequence[Any]]) -> None:
        """A last row that is the sum of the others, in each of these columns, is no survey."""
        sums = [
            (sum(filter(None, column[:-1])), column[-1] or 0)
            for column in counts
            if len(column) > 2
        ]
        if sums and all(a == b for a, b in sums) and sum(a for a, _ in sums) >= 20:
            raise self.error(
                "this row is the sum of those above; label it Total, or if it is a survey, move "
                "it up",
                -1,
            )

    def parse(self, column: str, rows: Rows, convert: Callable[[str], T]) -> list[T]:
        """Convert some rows of a column, each distinct text once. An error names the row."""
        self.used[column] = None
        cells = self.columns[column]
        texts, known = [cells[row] for row in rows], {}
        for text in dict.fromkeys(texts):
            try:
                known[text] = convert(text)
            except InputError as error:
                raise self.error(str(error), rows[texts.index(text)]) from None
        return [known[text] for text in texts]

    def counts(
        self,
        column: str,
        rows: Rows,
        *,
        least: int = 0,
        most: int = MAX_COUNT,
        blanks: bool = False,
    ) -> list[Any]:
        """Whole numbers. With ``blanks``, a missing one is None."""

        def convert(text: str) -> int | None:
            if blanks and text in MISSING:
                return None
            return whole(
                self._numeral(text, column, True), f"column {show(column)}", least=least, most=most
            )

        return self.parse(column, rows, convert)

    def numbers(
        self, column: str, rows: Rows, *, least: float = -math.inf, blanks: bool = False
    ) -> list[Any]:
        """Real numbers. With ``blanks``, a missing one is None."""

        def convert(text: str) -> float | None:
            if blanks and text in MISSING:
                return None
            numeral = self._numeral(text, column, False)
            value = float(numeral) if is_number(numeral) else math.nan
            if not (math.isfinite(value) and value >= least):
                raise InputError(
                    f"column {show(column)} is {show(text)}; give a number"
                    + f" from {least:g} up" * math.isfinite(least)
                )
            return value

        return self.parse(column, rows, convert)

    def flags(self, column: str, rows: Rows) -> list[bool]:
        def convert(text: str) -> bool:
            if text.casefold() not in _TRUTH:
                raise InputError(
                    f"column {show(column)} is {show(text)}; write 1 for yes and 0 for no"
                )
            return _TRUTH[text.casefold()]

        return self.parse(column, rows, convert)

    def covariate(self, name: str, rows: Rows) -> list[Any]:
        """Numbers if most of the column holds numbers, and otherwise categories."""
        column = self.named(name)
        if column not in self._numeric:
            distinct = set(self.columns[column]) - MISSING
            numbers = sum(is_number(x.replace(",", ".")) for x in distinct)
            self._numeric[column] = 2 * numbers > len(distinct)
        if self._numeric[column]:
            return self.numbers(column, rows)

        def convert(text: str) -> str:
            if not text:
                raise InputError(
                    f"the covariate {show(column)} is blank; fill it in, or leave the covariate out"
                )
            return text

        return self.parse(column, rows, convert)

    def _numeral(self, text: str, column: str, is_count: bool) -> str:
        """A number's text, with a decimal point and no thousands separator."""
        decimal, delimiter = self.options.decimal, self.source.delimiter
        if re.fullmatch(r"-?\d{1,3}(\s\d{3})+([.,]\d+)?", text):
            text = "".join(text.split())
        if decimal is None and "." in text and "," in text:
            decimal = "point" if text.rfind(".") > text.rfind(",") else "comma"
        if decimal is None and re.fullmatch(r"-?[1-9]\d{0,2}[.,]\d{3}", text):
            usual = ("," if delimiter == ";" else ".") in text
            if not usual or (is_count and delimiter != ","):
                raise InputError(
                    f"column {show(column)} is {show(text)}, where the mark may separate thousands "
                    "or decimals; say --decimal point or --decimal comma"
                )
        group, mark = ",." if decimal == "point" else ".,"
        if decimal and re.fullmatch(rf"-?\d{{1,3}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
            text = text.replace(group, "")
        return text.replace(mark, ".")


def is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text))


def brief(items: Sequence[Any], most: int = 12) -> str:
    """A list for a message, shortened in the middle."""
    shown = items if len(items) <= most else [*items[: most - 2], "...", items[-1]]
    return ", ".join(text if len(text := str(x)) <= 40 else text[:37] + "..." for x in shown)


def table_of(source: Source, options: ReadOptions, header: Sequence[str], start: int) -> Table:
    """The rows from ``start`` under this header, less blank columns, totals and its repeats."""
    rows, lines, aside = [], [], []
    for row, line in zip(source.rows[start:], source.lines[start:], strict=True):
        if row == header or (_TOTAL.fullmatch(next(filter(None, row))) is not None):
            aside.append(line)
        else:
            rows.append(row)
            lines.append(line)
    columns: dict[str, Sequence[str]] = {}
    found = zip_longest(header, zip_longest(*rows, fillvalue=""))
    for place, (name, cells) in enumerate(found, start=1):
        cells = cells or [""] * len(rows)
        if name is None and any(cells):
            at = next(at for at, cell in enumerate(cells) if cell)
            raise source.error(
                f"there are {len(rows[at])} values for {len(header)} columns; name every column, "
                "and put quotation marks around text that holds a comma",
                lines[at],
            )
        if name in columns:
            raise source.error(f"two columns are named {name!r}; rename or remove one")
        if name or any(cells):
            columns[name or f"unnamed column ({place})"] = cells
    if repeated := [
        name for name, n in Counter(map(canonical, columns)).items() if n > 1 and name in _KNOWN
    ]:
        raise source.error(
            f"two columns are named {repeated[0]!r}, in some spelling; rename or remove one"
        )
    table = Table(source, options, columns, lines)
    if aside:
        table.remark(f"Skipped as a total or a repeated header: row {brief(aside)}.")
    return table


_KNOWN = {alias for aliases in ALIASES.values() for alias in aliases}
