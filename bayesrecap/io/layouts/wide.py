"""Tables with a column for each occasion: capture histories, or removal passes."""

import re
import shlex
from collections import defaultdict
from contextlib import suppress
from itertools import accumulate, pairwise
from statistics import median

import numpy as np

from bayesrecap.data.counts import Passes
from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import MISSING, NO, YES, brief, is_number, label_key
from bayesrecap.io.headers import UNNAMED
from bayesrecap.io.layouts.base import Label, Layout, check_occasions, keys_of, refuse_total
from bayesrecap.io.layouts.codes import are_codes, meaning_of
from bayesrecap.io.layouts.headings import nested_columns
from bayesrecap.io.layouts.histories import histories_layout
from bayesrecap.io.layouts.samples import is_about_marks
from bayesrecap.io.occasions import (
    ORDINALS,
    NoYear,
    Unordered,
    are_dates,
    is_date,
    is_weekday,
    numbered,
    places,
    stem_of,
)
from bayesrecap.io.roles import PASSES, canonical, is_named, words_in
from bayesrecap.io.splitting import LONGEST_CLOSED, PAUSES
from bayesrecap.io.table import Rows, Table, once
from bayesrecap.numerics.special import Array

_DATES = "dates:"  # the stem of columns that are headed by dates
_WEEKDAYS = "weekdays:"
_SHORT_FOR_PASS = ("p", "c", "r", "ef")
_SHORT_FOR_OCCASION = ("", "y", "o", "n", "d", "t", "s", "x", "v")
_NOT_OCCASIONS = ("tag", "count", "trait", "dead", "fate", "site", "species", "year", "session")
_YES_AND_NO = ({"0", "1"}, {"true", "false"}, {"t", "f"}, {"yes", "no"}, {"y", "n"}, {"x", "0"})
_MOSTLY = 0.9
_FEW_GAPS = 0.25  # of the rows


def wide(table: Table) -> Layout | None:
    names, asked = occasions_across(table), table.options.layout
    if len(names) < 2:
        return None
    check_occasions(table, len(names))
    is_told = asked or table.options.occasion_columns
    if not is_told and is_about_marks(names[0]) and binary_share(table, names[0]) < 1:
        return None
    if asked == "removal" or (asked is None and _are_passes(table, names)):
        return _passes(table, names)
    if table.options.open:
        return histories_layout(table, _captures(table, names), names, days=_days(table, names))
    return histories_layout(table, _captures(table, names), names, _bouts(table, names))


def _bouts(table: Table, names: list[str]) -> dict[str, list[int]]:
    """The columns of each run of dates, if the dates span too long to be one closed study."""
    days = _days(table, names)
    if not days or days[-1] - days[0] <= LONGEST_CLOSED:
        return {}
    table.looks_open = True
    starts = [j for j, day in enumerate(days) if j == 0 or day - days[j - 1] > PAUSES["bout"]]
    bouts = {names[a]: list(range(a, b)) for a, b in pairwise([*starts, len(names)])}
    is_told = table.options.pool or table.options.occasion_columns or table.options.effort
    if len(bouts) > 1 and median(map(len, bouts.values())) > 1 and not is_told:
        table.remark("Each run of dates is a study of its own; --pool joins them.")
        return bouts
    table.warn(
        f"The occasions run from {names[0]} to {names[-1]}, but the models assume no births, "
        "deaths or movement; choose those of one short period with --occasion-columns."
    )
    return {}


def _days(table: Table, names: list[str]) -> list[int]:
    """The day of each column, if they are headed by dates. One with no year follows the last."""
    labels = [name.removeprefix("X") for name in names]
    if not all(map(is_date, labels)):
        return []
    try:
        return sorted(places(labels, table.options.dates).values())
    except NoYear:
        with suppress(Unordered):
            days = [places([label], table.options.dates)[label] for label in labels]
            return list(accumulate(((b - a) % 366 for a, b in pairwise(days)), initial=0))
    except Unordered:
        pass
    return []


def is_pass_stem(stem: str) -> bool:
    return any(word in stem for word in PASSES) and not _is_effort_stem(stem)


def is_occasion_stem(stem: str) -> bool:
    return stem in (_DATES, _WEEKDAYS, *_SHORT_FOR_OCCASION) or is_named(stem, "occasion")


def _is_effort_stem(stem: str) -> bool:
    return any(word in stem for word in ("effort", "second", "secs", "minute", "hour", "duration"))


def _are_passes(table: Table, names: list[str]) -> bool:
    stem = stem_of(names[0])
    share = np.mean([binary_share(table, name) for name in names])
    if is_pass_stem(stem):
        return bool(share < 1) or not table.find("tag")
    if stem in _SHORT_FOR_PASS:
        return bool(share < 0.5)
    return canonical(names[0]) in ORDINALS and bool(share < _MOSTLY)


@once
def binary_share(table: Table, name: str) -> float:
    """The share of a column's cells that say yes, no or nothing."""
    cells = table.columns[name]
    others = {text for text in table.values(name) if label_key(text) not in YES | NO}
    return 1 - sum(map(others.__contains__, cells)) / len(cells) if others else 1.0


def series_in(table: Table) -> dict[str, list[str]]:
    """The sets of columns that are numbered, dated or spelled out alike, by their stem."""
    series = defaultdict(list)
    for name in table.free:
        undotted = name.removeprefix("X")  # R puts an X before a name that starts with a digit
        if is_date(undotted):
            series[_DATES].append(name)
        elif is_weekday(name):
            series[_WEEKDAYS].append(name)
        elif (pair := numbered(name)) and not name.startswith(UNNAMED):
            is_pass = words_in(name)[0] == "pass" and not _is_effort_stem(pair[0])
            series["pass" if is_pass and len(pair[0]) < len("pass") + 2 else pair[0]].append(name)
    return {stem: names for stem, names in series.items() if len(names) > 1}


def has_histories_across(table: Table) -> bool:
    """Whether some numbered columns are 0 and 1, with a 1 in every row and several in some."""
    for stem, names in series_in(table).items():
        if _may_be_catches(table, stem, names) and all(
            keys_of(table, x) <= {"0", "1"} for x in names
        ):
            captures = [row.count("1") for row in zip(*map(table.columns.get, names), strict=True)]
            if min(captures, default=0) == 1 < max(captures):
                return True
    return False


def in_order(table: Table, names: list[str]) -> dict[str, int]:
    """The columns of a series in their true order, with the number or day of each."""
    if all(map(is_weekday, names)):
        return {name: number for number, name in enumerate(names, start=1)}
    labels = [name[1:] if name[0] == "X" and is_date(name[1:]) else name for name in names]
    if not are_dates(labels):  # the stems of "Pass1.M" and "Pass2.C" differ
        labels = [str((numbered(label) or ("", label))[1]) for label in labels]
    try:
        place = places(labels, table.options.dates)
    except NoYear:
        table.remark("The dates have no year, so they were taken in the order of the columns.")
        return {name: number for number, name in enumerate(names, start=1)}
    except Unordered as error:
        raise table.error(f"the column {error}", advice=error.advice) from None
    if len(set(place.values())) < len(names):
        raise table.error(
            f"two of the columns {brief(names)} are the same occasion; rename or remove one"
        )
    ordered = sorted(zip(map(place.__getitem__, labels), names, strict=True))
    return {name: number for number, name in ordered}


def occasions_across(table: Table) -> list[str]:
    """The columns that are occasions, in their true order."""
    if table.options.occasion_columns:
        return list(dict.fromkeys(map(table.named, table.options.occasion_columns)))
    if table.options.open and (nested := nested_columns(table.free)):
        return list(nested)
    series = {
        stem: names
        for stem, names in series_in(table).items()
        if not _is_effort_stem(stem) and _may_be_catches(table, stem, names)
    }
    if len(series) > 1:
        series = {
            stem: names
            for stem, names in series.items()
            if is_pass_stem(stem) or all(binary_share(table, x) > _MOSTLY for x in names)
        } or series
    if len(series) > 1:
        choices = " or ".join(brief(names, 4) for names in series.values())
        longest = in_order(table, max(series.values(), key=len))
        raise table.error(
            f"the occasions may be {choices}; list them with --occasion-columns",
            advice=("--occasion-columns", ",".join(longest)),
        )
    for names in series.values():
        return list(in_order(table, names))
    rest = [
        name
        for name in table.free
        if not is_named(name, *_NOT_OCCASIONS) and not name.startswith(UNNAMED)
    ]
    written = set().union(*(keys_of(table, name) for name in rest))
    are_binary = all(map(table.values, rest)) and any(written <= pair for pair in _YES_AND_NO)
    return rest if table.lines and are_binary and not _has_an_occasion_column(table, rest) else []


def _has_an_occasion_column(table: Table, names: list[str]) -> bool:
    return any(canonical(name) in ("occasion", "pass", "night", "catch") for name in names)


def _may_be_catches(table: Table, stem: str, names: list[str]) -> bool:
    """Whether a series holds captures or counts, and not notes or measurements."""
    if is_pass_stem(stem) or not table.lines:
        return True
    cells = [text for name in names for text in table.columns[name] if text not in MISSING]
    distinct = {text: label_key(text) in YES | NO or text.isdecimal() for text in set(cells)}
    is_told = table.options.layout == "histories"
    if is_occasion_stem(stem) and (is_told or are_codes(set(map(label_key, distinct)))):
        return True
    counts = sum(map(distinct.__getitem__, cells))
    is_about_something_else = is_named(stem, "trait", "tag") or stem.startswith(("note", "comment"))
    return 2 * counts > len(cells) and not is_about_something_else


def _captures(table: Table, names: list[str]) -> Array:
    """The histories as 1, 0 and NaN, for what is blank."""
    is_told = table.options.layout == "histories"
    keys = set().union(*(keys_of(table, name) for name in names))
    is_coded = are_codes(keys) or (is_told and not all(x in YES | NO or is_number(x) for x in keys))
    codes = (meaning_of(table, keys, is_told=is_told) if is_coded else None) or {}

    def convert(text: str) -> float:
        if label_key(text) in codes and text not in MISSING:
            return float(codes[label_key(text)])
        if text in MISSING or label_key(text) in YES | NO:
            return np.nan if text in MISSING else float(label_key(text) in YES)
        if is_told and text.isdecimal():
            table.warn("A number above 1 in a history was taken as one capture.")
            return 1.0
        if text == "-1":
            raise InputError(
                f"column {name!r} is '-1'; write 1 for caught and 0 for not caught, and mark any "
                "trap death in a column named dead"
            )
        if is_coded:
            raise InputError(
                f"column {name!r} is {text!r}; write 1 for caught and 0 for not caught, or say "
                "--layout histories if every code but 0, no or a blank is a capture"
            ).advising(*(() if is_told else ("--layout", "histories")))
        raise InputError(
            f"column {name!r} is {text!r}; write 1 for caught and 0 for not caught, or say "
            "--layout removal if these are removal passes"
        ).advising(*_layout_for_counts(table, names))

    columns = []
    for name in names:
        columns.append(table.parse(name, table.every, convert))
    matrix = np.array(columns, dtype=np.float16).T
    if np.isnan(matrix).any() and not (matrix == 0).any() and len(matrix) > 1:
        table.remark("There is no 0 in the histories, so a blank was taken as not caught.")
        return np.nan_to_num(matrix)
    return matrix


def _layout_for_counts(table: Table, names: list[str]) -> tuple[str, ...]:
    """What a table of counts most likely is: passes, unless it is mostly 0 and 1."""
    if not all(text.isdecimal() for name in names for text in table.values(name)):
        return ()
    share = np.mean([binary_share(table, name) for name in names])
    tag = table.find("tag")
    is_of_animals = tag is not None and canonical(tag) not in ("id", "name", "code")
    rows = zip(*(table.columns[name] for name in names), strict=True)
    gaps = sum(any(a in MISSING and b not in MISSING for a, b in pairwise(row)) for row in rows)
    skips_occasions = gaps > _FEW_GAPS * len(table.lines)  # passes are seldom left out
    are_histories = is_of_animals or skips_occasions or (share > 0.5 and len(table.lines) > 5)
    return "--layout", "histories" if are_histories else "removal"


def _refuse_other_methods(table: Table, names: list[str]) -> None:
    """Some tables keep the three counts of a Petersen study in the columns of the passes."""
    for column in table.columns:
        methods = sorted(table.values(column))
        marked = [
            x for x in methods if re.fullmatch(r"mark.?(and.)?recap\w*|peters[eo]n", x.casefold())
        ]
        if marked and len(names) > 2:
            removal = [x for x in methods if re.search("deplet|removal", x.casefold())]
            as_petersen = f"marked={names[0]},caught={names[1]},recaptured={names[2]}"
            advice = ["--where", f"{column}={marked[0]}", "--columns", as_petersen]
            raise table.error(
                f"{column} is {marked[0]!r}, so these counts are no removal passes; read each "
                f"method on its own, as with {shlex.join(advice)}"
                + "".join(f", or --where {shlex.quote(f'{column}={x}')}" for x in removal[:1]),
                table.columns[column].index(marked[0]),
                advice=advice,
            )


def _passes(table: Table, names: list[str]) -> Layout:
    _refuse_other_methods(table, names)
    every = table.every
    by_pass = [table.counts(name, every, blanks=True) for name in names]
    refuse_total(table, by_pass)
    efforts = [x for stem, x in series_in(table).items() if _is_effort_stem(stem)]
    spent = list(in_order(table, efforts[0])) if efforts else []
    if spent and len(spent) != len(names):
        raise table.error(
            f"there are {len(spent)} effort columns for {len(names)} passes; give one for each"
        )
    effort = [table.numbers(name, every, least=0, blanks=True) for name in spent]
    for row in every:
        made = "".join("-" if column[row] is None else "x" for column in by_pass)
        if "-x" in made:
            table.warn(
                f"On row {table.lines[row]}, {names[made.index('-x')]} is blank, and was taken as "
                "a pass that was not made; write 0 if it caught nothing."
            )
            break

    def design(row: int) -> list[object]:
        """Which passes were made, and with what effort."""
        return [column[row] is not None for column in by_pass] + [x[row] for x in effort]

    def build(rows: Rows, _: Label) -> Passes:
        for row in rows:
            if design(row) != design(rows[0]):
                raise table.error(
                    "this row's passes differ from those of the rows that it would be summed "
                    "with; keep them apart with --by",
                    row,
                )
        totals = [
            None if column[rows[0]] is None else sum(column[row] for row in rows)
            for column in by_pass
        ]
        return Passes(totals, effort=[column[rows[0]] for column in effort] or None)

    return Layout("removal passes", "survey", build, names, data_columns=names)
