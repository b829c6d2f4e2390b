"""Parting a table's rows into studies, one column at a time, and finding its periods of time."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from statistics import median

from bayesrecap.io.cells import MISSING, is_number, is_whole, label_key
from bayesrecap.io.dates import add_year, days_of, runs_of_days
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.selection import describes_animals, rows_by, varies
from bayesrecap.io.table import Rows, Table

PAUSES = {"season": 120, "bout": 7}
"""The days without trapping that end each kind of period. These can be named in --by."""

LONGEST_CLOSED = 90
"""Days, beyond which a population is unlikely to stay closed."""

_YEAR = 365
NEW_YEAR_PAUSE = 30  # trapping that pauses for fewer days than this runs on over New Year
_FEWEST_WITHIN = 0.1  # the share of recaptures that fall within their own session
TIMES_OF_DAY = {"am", "pm", "morning", "afternoon", "evening", "day", "night", "dawn", "dusk"}


class Splitter:
    """The columns chosen so far, and the groups of rows that they make.

    ``when`` is each row's occasion, if the table has a row for each capture or occasion.
    """

    def __init__(self, table: Table, rows: Rows, when: Sequence[int] | None) -> None:
        self.table, self.rows, self.when = table, rows, when
        self.keys = [table.named(name) for name in table.options.by if table.has(name)]
        self.added: list[str] = []
        self.animal: Sequence[int] | None = None
        self.groups = self.groups_by()
        self.days = days_of(table) if when is not None else None

    def groups_by(self, *more: str) -> list[list[int]]:
        return list(rows_by(self.table, [*self.keys, *more], self.rows).values())

    def add(self, column: str) -> None:
        self.keys.append(column)
        self.added.append(column)
        self.groups = self.groups_by()

    def named(self, *roles: str, keep: Sequence[str | None] = ()) -> Iterable[str]:
        """The columns of labels in these roles that still vary, those with fewest values first."""
        table = self.table
        columns = dict.fromkeys(name for role in roles for name in table.candidates(role))
        for column in sorted(columns, key=lambda name: len(table.values(name))):
            is_measure = any(is_number(x) and not is_whole(x) for x in table.values(column))
            if not is_measure and column not in keep and varies(table, column, self.groups):
                yield column

    def keeps_occasions(self, column: str) -> bool:
        """Whether a typical group would still have several occasions."""
        if self.when is None:
            return True
        when = self.when
        trapping = [key for key in (*self.keys, column) if not describes_animals(key)]
        groups = rows_by(self.table, trapping).values()
        return median(len({when[row] for row in rows}) for rows in groups) > 1

    def spans(self, column: str, values: Sequence[int | None]) -> Iterable[list[tuple[int, int]]]:
        """For each group, the least and greatest of these values under each label, in order."""
        for rows in self.groups:
            under = defaultdict(list)
            for row in rows:
                label = self.table.columns[column][row]
                if (value := values[row]) is not None and label not in MISSING:
                    under[label].append(value)
            yield sorted((min(own), max(own)) for own in under.values())

    def pauses(self, column: str, values: Sequence[int | None]) -> list[int]:
        """From the end of each label's values to the start of the next, which may overlap it."""
        spans = self.spans(column, values)
        return [start - end for own in spans for (_, end), (start, _) in pairwise(own)]

    def split_by_time(self, occasion: str | None, *, needs_occasions: bool = True) -> None:
        """Add the columns of years and sessions, and then any seasons that the dates show."""
        if not self.table.options.open:
            before = self._animals()
            self._add_times(occasion, needs_occasions)
            self.table.looks_open |= self._animals() > before

    def _animals(self) -> int:
        """The different tags in each group, summed over the groups."""
        tag = self.animal
        return sum(len(set(map(tag.__getitem__, rows))) for rows in self.groups) if tag else 0

    def _add_times(self, occasion: str | None, needs_occasions: bool) -> None:
        for column in self.named("year", "session", keep=[occasion]):
            if self._is_period(column) and (not needs_occasions or self.keeps_occasions(column)):
                self.add(column)
        if self.days is None:
            return
        seasons = self._add_runs("season") and self.keeps_occasions("season")
        if seasons and self.longest_span("season") <= _YEAR:
            self.add("season")
        elif self.longest_span() > _YEAR:
            if not self.table.has("year"):
                add_year(self.table)
            year = self.table.named("year")
            if year not in (*self.keys, occasion) and self.keeps_occasions(year):
                self.add(year)
        starts_again = self._numbers_start_again()
        if (starts_again or self.longest_span() > LONGEST_CLOSED) and self._add_runs("bout"):
            are_studies = self.keeps_occasions("bout") and self._keeps_recaptures("bout")
            if starts_again or (are_studies and self.animal is not None):
                self.add("bout")

    def _is_period(self, column: str) -> bool:
        """Whether a column's labels are separate spells of trapping."""
        if set(map(label_key, self.table.values(column))) <= TIMES_OF_DAY:
            return False
        if self.when is None:
            return True
        is_month = is_named(column, "month")
        starts_again = min(self.pauses(column, self.when), default=1) <= 0
        if self.days is None:
            return starts_again or not is_month
        shortest = min(self.pauses(column, self.days), default=0)
        if starts_again or shortest <= 0:
            return shortest > 0
        if is_named(column, "year"):
            return shortest > NEW_YEAR_PAUSE
        return not is_month and (shortest > LONGEST_CLOSED or self._keeps_recaptures(column))

    def _keeps_recaptures(self, column: str) -> bool:
        """Whether animals return within a column's periods. If not, those are single samples."""
        animal, when = self.animal, self.when
        if animal is None or when is None:
            return True

        def recaptures(groups: Sequence[Rows]) -> int:
            captures = sum(len({(animal[row], when[row]) for row in rows}) for rows in groups)
            return captures - sum(len({animal[row] for row in rows}) for rows in groups)

        return recaptures(self.groups_by(column)) >= _FEWEST_WITHIN * recaptures(self.groups)

    def _numbers_start_again(self) -> bool:
        """Whether the occasions' numbers fall as the dates go on."""
        assert self.days is not None and self.when is not None
        for rows in self.groups:
            pairs = zip(
                map(self.days.__getitem__, rows), map(self.when.__getitem__, rows), strict=True
            )
            order = sorted((day, when) for day, when in set(pairs) if day)
            steps = pairwise(order)
            if any(j > k and later - day > PAUSES["bout"] for (day, j), (later, k) in steps):
                return True
        return False

    def _add_runs(self, name: str) -> bool:
        """Add a column of seasons or bouts if it parts any group, and say whether it did."""
        assert self.days is not None
        if self.table.has(name):
            return False
        is_asked = name in map(canonical, self.table.options.by)
        if not is_asked and self.longest_span() <= PAUSES[name]:
            return False
        trapping = [key for key in self.keys if not describes_animals(key)]
        labels = runs_of_days(self.days, rows_by(self.table, trapping).values(), PAUSES[name])
        if not is_asked and all(len({labels[row] for row in rows}) < 2 for rows in self.groups):
            return False
        self.table.columns[name] = labels
        self.table.used[name] = None
        return True

    def longest_span(self, *more: str) -> int:
        """The most days between the first and last dates of a group, parted by any more columns."""
        days, groups = self.days or [], self.groups_by(*more) if more else self.groups
        each = ({day for day in set(map(days.__getitem__, rows)) if day} for rows in groups if days)
        return max((max(own) - min(own) for own in each if own), default=0)

    def finish(self, occasion: str | None) -> list[str]:
        """Make the periods that --by asks for, and warn of a study too long to be closed."""
        for name in map(canonical, self.table.options.by):
            if name in PAUSES and self.days is not None and self._add_runs(name):
                self.keys.append(name)
                self.groups = self.groups_by()
        if self.table.options.open:
            return self.added
        span = self.longest_span()
        is_long = span > LONGEST_CLOSED or bool(occasion and is_named(occasion, "year", "month"))
        self.table.looks_open |= is_long and self.animal is not None
        if span > LONGEST_CLOSED:
            self.table.warn(
                f"The occasions span {span:,} days, but the models assume no births, deaths or "
                "movement; --by bout gives an estimate for each run of dates."
            )
        elif is_long:
            self.table.warn(
                f"Each {occasion} is an occasion, but the models assume no births, deaths or "
                "movement between them."
            )
        return self.added
