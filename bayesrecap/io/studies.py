"""Telling apart the studies that share a table.

Animals of different species, places or seasons are different populations, and a closed model of
them all gives one confident number that means nothing. Each function here returns the columns,
beyond those of --by, that keep them apart. --pool switches that off.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise
from statistics import median

from bayesrecap.io.cells import MISSING, is_number, is_whole, label_key
from bayesrecap.io.dates import add_year, days_of, runs_of_days
from bayesrecap.io.occasions import are_dates
from bayesrecap.io.roles import ROLES, canonical, is_named, words_in
from bayesrecap.io.selection import describes_animals, rows_by, varies
from bayesrecap.io.table import Rows, Table
from bayesrecap.schemes.base import FEW

PAUSES = {"season": 120, "bout": 7}
"""The days without trapping that end each kind of period. These can be named in --by."""

LONGEST_CLOSED = 90
"""Days, beyond which a population is unlikely to stay closed."""

_YEAR = 365
_NEW_YEAR_PAUSE = 30  # trapping that pauses for fewer days than this runs on over New Year
_MOST_MOVERS = 0.2  # the share of recaptured animals that may change between separate places
_FEWEST_PER_PLACE = 5  # animals, on average; places with fewer are more likely traps
_FEWEST_WITHIN = 0.1  # the share of recaptures that fall within their own session
_MOST_SHARED = 0.3  # of the occasions, between places that are trapped in turn
_TIMES_OF_DAY = {"am", "pm", "morning", "afternoon", "evening", "day", "night", "dawn", "dusk"}


class _Splitter:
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
        if set(map(label_key, self.table.values(column))) <= _TIMES_OF_DAY:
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
            return shortest > _NEW_YEAR_PAUSE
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
            order = sorted({(day, self.when[row]) for row in rows if (day := self.days[row])})
            steps = pairwise(order)
            if any(j > k and later - day > PAUSES["bout"] for (day, j), (later, k) in steps):
                return True
        return False

    def _add_runs(self, name: str) -> bool:
        """Add a column of seasons or bouts if it parts any group, and say whether it did."""
        assert self.days is not None
        if self.table.has(name):
            return False
        trapping = [key for key in self.keys if not describes_animals(key)]
        labels = runs_of_days(self.days, rows_by(self.table, trapping).values(), PAUSES[name])
        is_asked = name in map(canonical, self.table.options.by)
        if not is_asked and all(len({labels[row] for row in rows}) < 2 for rows in self.groups):
            return False
        self.table.columns[name] = labels
        self.table.used[name] = None
        return True

    def longest_span(self, *more: str) -> int:
        """The most days between the first and last dates of a group, parted by any more columns."""
        days, groups = self.days or [], self.groups_by(*more) if more else self.groups
        each = ([day for row in rows if days and (day := days[row])] for rows in groups)
        return max((max(own) - min(own) for own in each if own), default=0)

    def finish(self, occasion: str | None) -> list[str]:
        """Make the periods that --by asks for, and warn of a study too long to be closed."""
        for name in map(canonical, self.table.options.by):
            if name in PAUSES and self.days is not None and self._add_runs(name):
                self.keys.append(name)
                self.groups = self.groups_by()
        span = self.longest_span()
        if span > LONGEST_CLOSED:
            self.table.warn(
                f"The occasions span {span:,} days, but the models assume no births, deaths or "
                "movement; --by bout gives an estimate for each run of dates."
            )
        elif occasion and is_named(occasion, "year", "month"):
            self.table.warn(
                f"Each {occasion} is an occasion, but the models assume no births, deaths or "
                "movement between them."
            )
        return self.added


def studies_of_animals(
    table: Table,
    rows: Rows,
    *,
    occasion: str | None = None,
    when: Sequence[int] | None = None,
    animal: Sequence[int] | None = None,
    is_marked: Sequence[bool] | None = None,
    animals_per_row: float = 1,
) -> list[str]:
    """The columns that separate studies, in a table with a row for each animal or capture.

    Parameters
    ----------
    table, rows
        The table, and those of its rows that hold an animal.
    occasion, when
        The column of occasions, and each row's place in their order.
    animal
        A number for each row's tag.
    is_marked
        Whether each row is a recapture, if a column says so.
    animals_per_row
        On average, where a row may stand for several.
    """
    splitter = _Splitter(table, rows, when)
    splitter.animal = animal
    if table.options.pool or not len(rows):
        return splitter.finish(occasion)
    for column in splitter.named("species"):
        splitter.add(column)
        break  # other such columns are other names for the same species
    is_spatial = table.options.traps is not None  # one map holds all the places
    for column in () if is_spatial else splitter.named("site", keep=[occasion]):
        if _are_populations(splitter, column, animal, animals_per_row) or _reuses_tags(
            splitter, column, is_marked
        ):
            splitter.add(column)
    for column in () if is_spatial or when is None else _unknown_labels(splitter):
        if _acts_as_places(splitter, column, is_marked):
            splitter.add(column)
    splitter.split_by_time(occasion, needs_occasions=not is_spatial)
    return splitter.finish(occasion)


def _reuses_tags(splitter: _Splitter, column: str, is_marked: Sequence[bool] | None) -> bool:
    """Whether a tag is often given as new at several places, and seldom twice at one."""
    animal = splitter.animal
    if animal is None or is_marked is None:
        return False

    def given_again(groups: Sequence[Rows]) -> int:
        given = ([animal[row] for row in rows if not is_marked[row]] for rows in groups)
        return sum(len(tags) - len(set(tags)) for tags in given)

    return 2 * given_again(splitter.groups_by(column)) + FEW < given_again(splitter.groups)


def _unknown_labels(splitter: _Splitter) -> Iterable[str]:
    """The columns of no known role that sort all the animals into a few sizeable classes."""
    table = splitter.table
    for column in sorted(table.spare, key=lambda name: len(table.values(name))):
        is_small = len(table.values(column)) * 2 * _FEWEST_PER_PLACE > len(splitter.rows)
        if is_small or is_named(column, *ROLES) or are_dates(table.values(column)):
            continue
        is_filled = MISSING.isdisjoint(map(table.columns[column].__getitem__, splitter.rows))
        if is_filled and column not in splitter.keys and varies(table, column, splitter.groups):
            yield column


def _acts_as_places(splitter: _Splitter, column: str, is_marked: Sequence[bool] | None) -> bool:
    """Whether a column of unknown meaning names separate populations.

    Weather and observers go with the dates, but marked animals cross from one to another. Sex and
    age stay with the animal, but are all caught on the same dates. Places do both.
    """
    table, when, animal = splitter.table, splitter.when or [], splitter.animal
    groups, parts = splitter.groups, splitter.groups_by(column)
    if not splitter.keeps_occasions(column):
        return False

    def distinct(values: Sequence[int], among: Sequence[Rows]) -> int:
        return sum(len({values[row] for row in rows}) for rows in among)

    shared = distinct(when, parts) - distinct(when, groups)
    goes_with_dates = shared < _MOST_SHARED * (len(parts) / len(groups) - 1) * distinct(
        when, groups
    )
    labels = table.columns[column]
    blocks = sum(len(list(groupby(rows, labels.__getitem__))) for rows in groups)
    comes_in_blocks = blocks == len(parts)
    if animal is not None:
        recaptures = len(splitter.rows) - distinct(animal, groups)
        stays = distinct(animal, parts) == distinct(animal, groups) and recaptures >= 2 * FEW
        if stays and comes_in_blocks and not goes_with_dates:
            table.used[column] = None
            table.warn(
                f"Column {column!r} was not used, but no animal changes it, so its values may be "
                "separate studies; if so, add it to --by."
            )
        return stays and goes_with_dates
    if is_marked is None:  # removal: the passes start again under each label
        return (
            comes_in_blocks
            and shared > 0
            and all(when[rows[0]] <= when[rows[-1]] for rows in parts)
        )
    firsts = (min((when[row], not is_marked[row]) for row in rows) for rows in parts)
    start_unmarked = all(is_new for _, is_new in firsts)
    return start_unmarked and (goes_with_dates or comes_in_blocks)


def _are_populations(
    splitter: _Splitter, column: str, animal: Sequence[int] | None, animals_per_row: float
) -> bool:
    """Whether a column's places hold separate populations, and are not traps within one."""
    groups, when = splitter.groups_by(column), splitter.when
    animals = sum(len({animal[row] for row in rows} if animal else rows) for rows in groups)
    places = len(splitter.table.values(column))
    per_place = animals * animals_per_row / min(places, len(groups))
    is_vague = not {"site", "location", "locality", "area", "section"}.isdisjoint(words_in(column))
    may_be_traps = is_vague and not splitter.table.find("trap") and places > _FEWEST_PER_PLACE
    if may_be_traps and per_place < _FEWEST_PER_PLACE:
        return False
    if animal is None or when is None:
        return True
    cells = splitter.table.columns[column]
    recaptured = movers = in_two_places = 0
    for rows in splitter.groups:
        seen = defaultdict(set)
        for row in rows:
            seen[animal[row]].add((when[row], label_key(cells[row])))
        for captures in seen.values():
            recaptured += len(captures) > 1
            movers += len({place for _, place in captures}) > 1
            in_two_places += len({time for time, _ in captures}) < len(captures)
    # Tags that are at two places at once, or at places never trapped together, were used twice.
    are_reused = in_two_places > _MOST_MOVERS * movers
    are_apart_in_time = min(splitter.pauses(column, when), default=0) > 0
    stay = movers <= _MOST_MOVERS * recaptured
    return stay or are_reused or (are_apart_in_time and splitter.keeps_occasions(column))


def studies_of_series(
    table: Table,
    occasion: str | None,
    when: Sequence[int],
    starts_again: Callable[[Rows, int], float],
) -> list[str]:
    """The columns that separate studies, in a table with a row for each occasion.

    ``starts_again(rows, i)`` is the evidence that a new series starts at the ith of these rows:
    0 for none, 1 if it could, and 2 if the counts are all but impossible otherwise.
    """
    splitter = _Splitter(table, table.every, when)
    if table.options.pool or not table.lines:
        return splitter.finish(occasion)
    for column in splitter.named("species", "site", keep=[occasion]):
        if median(map(len, splitter.groups_by(column))) > 1:
            splitter.add(column)
        elif occasion is None:
            raise table.error(
                f"each row is of another {column}, so the rows are not one series of samples; give "
                "a row for each occasion, or say --pool if they are"
            )
    splitter.split_by_time(occasion)
    for column in sorted(table.spare, key=lambda name: len(table.values(name))):
        if column not in splitter.keys and _parts_series(splitter, column, starts_again):
            splitter.add(column)
    _split_unlabelled(splitter, occasion, starts_again)
    return splitter.finish(occasion)


def _repeats(splitter: _Splitter, groups: Sequence[Rows]) -> int:
    """The number of rows whose occasion is already listed in their group."""
    when = splitter.when or []
    return sum(len(rows) - len({when[row] for row in rows}) for rows in groups)


def _parts_series(
    splitter: _Splitter, column: str, starts_again: Callable[[Rows, int], float]
) -> bool:
    """Whether a column of no known role changes just where a series starts again."""
    table, parts = splitter.table, splitter.groups_by(column)
    if not varies(table, column, splitter.groups) or median(map(len, parts)) < 2:
        return False
    if before := _repeats(splitter, splitter.groups):
        return _repeats(splitter, parts) < before and all(table.columns[column])
    if is_named(column, "effort", "caught", "new", "recaptured", "released", "catch", "dead"):
        return False
    for rows in splitter.groups:
        sizes = [len(list(run)) for _, run in groupby(rows, table.columns[column].__getitem__)]
        starts = [sum(sizes[:i]) for i in range(1, len(sizes))]
        if min(sizes) < 2 or not all(starts_again(rows, start) for start in starts):
            return False
    return len(parts) == sum(
        len(list(groupby(rows, table.columns[column].__getitem__))) for rows in splitter.groups
    )


def _split_unlabelled(
    splitter: _Splitter, occasion: str | None, starts_again: Callable[[Rows, int], float]
) -> None:
    """Number the series that start again with nothing to say so."""
    table, when = splitter.table, splitter.when or []
    labels, starts = ["1"] * len(table.lines), []
    for rows in splitter.groups:
        series, first = 1, 0
        for i in range(2, len(rows) - 1):
            is_renumbered = when[rows[i]] == when[rows[0]] < when[rows[i - 1]]
            in_order = when[rows[i]] > when[rows[i - 1]]
            if i - first > 1 and (is_renumbered or (in_order and starts_again(rows, i) > 1)):
                starts.append(table.lines[rows[i]])
                if is_renumbered or occasion is None:
                    series, first = series + 1, i
            labels[rows[i]] = str(series)
        labels[rows[-1]] = str(series)
    if len(set(labels)) > 1 and not table.has("series"):
        table.columns["series"] = labels
        splitter.add("series")
    if starts:
        table.warn(
            f"A new series seems to start at row {starts[0]}; add a column that names each study."
        )
