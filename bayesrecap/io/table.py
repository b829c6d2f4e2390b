"""Named columns of text that remember where they came from."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import wraps
from itertools import count
from operator import is_
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from bayesrecap.data.validation import MAX_COUNT, InputError, show, whole
from bayesrecap.io.cells import ERRORS, MISSING, brief, is_number, refuse_error
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import NUMERIC, canonical, rank
from bayesrecap.io.sources import Source
from bayesrecap.numerics.special import Array

T = TypeVar("T")
Question = TypeVar("Question", bound=Callable[..., Any])
Rows = Sequence[int]

NO_DATA = (-999, -9999, -99999, -32768)
"""What field sheets and rasters write for a missing number."""
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．－−", "0123456789.--")
_PLAIN = ("night", "date", "day", "pass", "freq")  # names that leave no doubt of their role
_LEAST_SERIAL = 5  # with fewer rows, 1, 2, 3 may well be counts


class Contradiction(InputError):
    """Counts of one group that cannot all be true. The other groups may be sound."""


class Moments(NamedTuple):
    """For each row, the seconds since the calendar began, as written; NaN for a blank.

    ``zone`` is the offset from UTC in seconds, or NaN if none is written.
    """

    at: Array
    zone: Array
    is_timed: Array

    def in_zone(self, zone: float, rows: Any = slice(None)) -> Array:
        """On the clock of another zone. Times with no zone, or none to go to, stay as written."""
        return self.at[rows] + np.nan_to_num(zone - self.zone[rows])


@dataclass
class Table:
    """A file's columns, and a record of what has been made of them.

    Attributes
    ----------
    lines
        Each row's line in the file.
    twins
        Columns that share their name with another, which matters only if they are used.
    units
        What a row of units says under each column.
    split_by
        The columns that were found to separate studies, though --by did not name them.
    unselected
        Rows that --where left out for being of other animals. They show when traps were set.
    stamps, spells
        For camera records that are to be cut into occasions: their column and their times, and
        any column of seasons that was made for them, with each season's start and end.
    time_names
        For an open population, the names of each group's primary occasions, by its label's values.
    looks_open
        Whether the file would suit an open model, and was read for closed ones.
    used
        The columns that were looked at, with the role of those whose name left some doubt.
    remarks, warnings
        What was assumed, and what may make the answer wrong.
    set_aside
        The lines that did not count, by the reason.
    """

    source: Source
    options: ReadOptions
    columns: dict[str, Sequence[str]]
    lines: list[int]
    twins: set[str] = field(default_factory=set)
    units: dict[str, str] = field(default_factory=dict)
    split_by: Sequence[str] = ()
    unselected: "Table | None" = None
    stamps: tuple[str, Moments] | None = None
    spells: tuple[str, dict[str, tuple[float, float]]] | None = None
    time_names: dict[tuple[str, ...], list[str]] = field(default_factory=dict)
    looks_open: bool = False
    used: dict[str, str | None] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)
    set_aside: dict[str, dict[int, None]] = field(default_factory=dict)
    _answers: dict[tuple[Any, ...], tuple[list[Any], Any]] = field(default_factory=dict)
    _values: dict[str, tuple[Sequence[str], set[str]]] = field(default_factory=dict)
    _numeric: dict[str, bool] = field(default_factory=dict)

    def error(
        self, message: str, row: int | None = None, *, advice: Sequence[str] = ()
    ) -> InputError:
        return self.source.error(message, None if row is None else self.lines[row], advice=advice)

    def contradiction(self, message: str, row: int) -> InputError:
        """The error for counts that are each sound, but cannot all be true."""
        error = self.error(message, row)
        contradiction = Contradiction(str(error))
        contradiction.place = error.place
        return contradiction

    @contextmanager
    def blaming(self, row: int | None = None) -> Iterator[None]:
        """Put the file and the row into any error about input."""
        try:
            yield
        except InputError as error:
            raise self.error(str(error), row, advice=error.advice) from None

    def remark(self, text: str, topic: str | None = None) -> None:
        """Add to the account. Where each group may have the like to say, give a ``topic``."""
        self.remarks.setdefault(topic or text, text)

    def warn(self, text: str, topic: str | None = None) -> None:
        """Say that the answer may be wrong. Only the first warning on a ``topic`` is kept."""
        self.warnings.setdefault(topic or text, text)

    def part_by(self, *columns: str) -> None:
        """Group the rows by these columns too, since they separate studies."""
        self.options = replace(self.options, by=(*self.options.by, *columns))
        self.remark(
            f"The rows are of several studies, kept apart by {' and '.join(columns)}; --where "
            "chooses some, and --pool joins them."
        )

    def skip(self, reason: str, rows: Rows) -> None:
        if len(rows):
            lines = dict.fromkeys(self.lines[row] for row in rows)
            self.set_aside.setdefault(reason, {}).update(lines)

    @property
    def every(self) -> range:
        """The numbers of all the rows."""
        return range(len(self.lines))

    def only(self, rows: Rows) -> "Table":
        """A table of some of the rows, which adds to the same record."""
        columns = {name: [cells[row] for row in rows] for name, cells in self.columns.items()}
        lines = [self.lines[row] for row in rows]
        return replace(
            self, columns=dict(columns), lines=lines, _answers={}, _values={}, _numeric={}
        )

    def drop(self, reason: str, rows: Rows, warning: str) -> None:
        """Set some rows aside, and take them out of the table."""
        self.source.warnings.append(warning)
        self.skip(reason, rows)
        dropped = set(rows)
        rest = self.only([row for row in self.every if row not in dropped])
        self.columns, self.lines, self._numeric = rest.columns, rest.lines, {}

    def values(self, column: str) -> set[str]:
        """The different things written in a column, other than nothing."""
        cells = self.columns[column]
        if column not in self._values or self._values[column][0] is not cells:
            self._values[column] = cells, set(cells) - MISSING
        return self._values[column][1]

    # Which column is which.

    def has(self, name: str) -> bool:
        """Whether there is a column of this name, in any spelling."""
        return canonical(name) in map(canonical, self.columns)

    def named(self, name: str) -> str:
        """The column that the user means by this name."""
        alike = [column for column in self.columns if canonical(column) == canonical(name)]
        if name not in self.columns and len(alike) != 1:
            raise self.error(
                f"there is no column {name!r}; the columns are {brief(list(self.columns), 30)}"
            )
        return name if name in self.columns else alike[0]

    @property
    def keys(self) -> list[str]:
        """The columns that part the rows into groups."""
        return [self.named(name) for name in self.options.by]

    @property
    def free(self) -> list[str]:
        """The columns that no option has claimed."""
        given = self.options
        names = (*given.by, *given.covariates, *given.per_group, *given.columns.values())
        names += tuple(given.occasion_columns)
        claimed = {canonical(name) for name in (*names, given.time) if name}
        return [name for name in self.columns if canonical(name) not in claimed]

    @property
    def spare(self) -> list[str]:
        """The free columns that have no use yet."""
        return [name for name in self.free if name not in self.used]

    def is_told(self, role: str) -> bool:
        """Whether --columns names this role's column here, and not in a second table."""
        given = self.options
        is_alone = given.effort is None and given.traps is None
        return role in given.columns and (is_alone or self.has(given.columns[role]))

    def candidates(self, role: str) -> list[str]:
        """The columns that could have this role, best first: the one named, or by their names."""
        if self.is_told(role):
            return [self.named(self.options.columns[role])]
        ranks = {name: place for name in self.free if (place := rank(name, role)) is not None}
        suited = [name for name in ranks if role not in NUMERIC or self._may_be_numbers(name, role)]
        return sorted(suited, key=ranks.__getitem__)

    def find(self, role: str) -> str | None:
        """The best of the `candidates`."""
        return next(iter(self.candidates(role)), None)

    def require(self, role: str) -> str:
        if (column := self.find(role)) is None:
            raise self.error(
                f"none of the columns {brief(list(self.columns), 30)} is known to hold the {role}; "
                f"name it with --columns {role}=NAME"
            )
        return column

    def take(self, column: str, role: str) -> str:
        """Record that a column has a role, so that the account can say so."""
        is_plain = self.is_told(role) or canonical(column) in (role, *_PLAIN)
        self.used[column] = None if is_plain else role
        return column

    def is_serial(self, column: str) -> bool:
        """Whether a column only numbers the rows."""
        numbers = (str(row + 1) for row in self.every)
        in_step = all(map(str.__eq__, self.columns[column], numbers))
        return len(self.lines) >= _LEAST_SERIAL and in_step

    def holds_numbers(self, column: str) -> bool:
        """Whether most of the different things in a column are numbers."""
        if column not in self._numeric:
            values = self.values(column)
            numbers = sum(is_number(re.sub(r"[\s,%]|\.(?=.*[.,])", "", text)) for text in values)
            self._numeric[column] = 2 * numbers > len(values)
        return self._numeric[column] and column not in self.source.categories

    def _may_be_numbers(self, column: str, role: str) -> bool:
        """A column with the role's own name counts, so that a fault in it is reported."""
        if role == "count" and self.is_serial(column) and canonical(column) in ("n", "number"):
            return False
        is_sure = rank(column, role) == (0, 0) or canonical(column) in (role, "m", "R")
        values = self.values(column)
        is_faulty = len(values) < 2 or not values.isdisjoint(ERRORS) or any(map(is_number, values))
        return self.holds_numbers(column) or (is_sure and is_faulty)

    def spare_counts(self) -> list[str]:
        """The columns of whole numbers that have no use yet."""
        unused = (name for name in self.spare if name != self.find("tag"))
        return [x for x in unused if self.lines and all(map(str.isdigit, self.columns[x]))]

    def may_be_counts(self, name: str) -> InputError:
        return self.error(
            f"column {name!r} may count the animals in each row; if so, say --columns "
            f"count={name}, and if not, remove it",
            advice=("--columns", f"count={name}"),
        )

    # What a column holds.

    def parse(self, column: str, rows: Rows, convert: Callable[[str], T]) -> list[T]:
        """Convert some rows of a column, each distinct text once. An error names the row."""
        cells = self.columns[column]
        is_whole_column = isinstance(rows, range) and rows == self.every
        texts = cells if is_whole_column else [cells[row] for row in rows]
        known = self.converted(column, dict.fromkeys(texts), convert, rows)
        return list(map(known.__getitem__, texts))

    def converted(
        self, column: str, texts: Iterable[str], convert: Callable[[str], T], rows: Rows = ()
    ) -> dict[str, T]:
        """What each of these texts of a column means. An error names its first row among these."""
        if column in self.twins:
            raise self.error(f"two columns are named {column!r}; rename or remove one")
        self.used.setdefault(column)
        known = {}
        for text in texts:
            try:
                refuse_error(text, column)
                known[text] = convert(text)
            except InputError as error:
                among = rows if len(rows) else self.every
                row = next(row for row in among if self.columns[column][row] == text)
                raise self.error(str(error), row, advice=error.advice) from None
        return known

    def coded(self, column: str) -> tuple[list[str], Array]:
        """The different texts of a column in order of appearance, and each row's place in them."""
        place: dict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(place.__getitem__, self.columns[column]), int, len(self.lines))
        return list(place), codes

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
            numeral = self._numeral(text, column, is_count=True)
            return whole(numeral, f"column {show(column)}", least=least, most=most)

        return self.parse(column, rows, convert)

    def numbers(
        self,
        column: str,
        rows: Rows,
        *,
        least: float = -math.inf,
        blanks: bool = False,
        unit: str = "",
    ) -> list[Any]:
        """Real numbers, which may end in this ``unit``. With ``blanks``, a missing one is None."""
        wanted = f"a number from {least:g} up" if math.isfinite(least) else "a number"

        def convert(text: str) -> float | None:
            if blanks and text in MISSING:
                return None
            numeral = self._numeral(text.removesuffix(unit).strip(), column, is_count=False)
            value = float(numeral) if is_number(numeral) else math.nan
            if not (math.isfinite(value) and value >= least):
                raise InputError(f"column {show(column)} is {show(text)}; give {wanted}")
            return value

        return self.parse(column, rows, convert)

    def covariate(self, name: str, rows: Rows) -> list[Any]:
        """Numbers if most of the column holds numbers, and otherwise categories."""
        column = self.named(name)
        if self.holds_numbers(column):
            numbers = self.numbers(column, rows)
            for row, number in zip(rows, numbers, strict=True):
                if number in NO_DATA:
                    fault = f"the covariate {show(column)} is {number:g}, a code for no data"
                    raise self.error(f"{fault}; fill it in, or leave the covariate out", row)
            return numbers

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
        text = text.translate(_FULL_WIDTH)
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
                ).advising("--decimal", "point" if "," in text else "comma")
        group, mark = ",." if decimal == "point" else ".,"
        if decimal and re.fullmatch(rf"-?\d{{1,3}}(\{group}\d{{3}})+(\{mark}\d*)?", text):
            text = text.replace(group, "")
        return text.replace(mark, ".")


def once(question: Question) -> Question:
    """Remember a function of a table until its options or columns are replaced.

    Each group may ask about whole columns, which would otherwise cost groups × rows. The function
    must not depend on which columns are used, and its answer must not be changed.
    """

    @wraps(question)
    def remembered(table: Table, *arguments: Any) -> Any:
        key = (question, *arguments)
        then, answer = table._answers.get(key, ([], None))
        now = [table.options, *table.columns.values()]
        if len(then) != len(now) or not all(map(is_, then, now)):
            answer = question(table, *arguments)
            table._answers[key] = [table.options, *table.columns.values()], answer
        return answer

    return cast(Question, remembered)
