"""When the occasions of capture histories were, from their headings or a file's comment."""

import re
from collections.abc import Sequence

from bayesrecap.io.occasions import is_date, numbered
from bayesrecap.io.table import Table
from bayesrecap.io.timing import Timing, by_days, runs_in, unit_of

_NESTED = re.compile(r"(\D*)(\d{1,4})(\D+)(\d{1,3})")  # as in p1_2, 2019.3 or s1d2
_COMMENT = re.compile(
    r"(\d{1,3})\s+primary(?:\s+[a-z]+){0,2}?,?\s+(?:each\s+)?(?:of|with|x)\s+(\d{1,3})(?:\s+[a-z]+)?",
    re.IGNORECASE,
)
_LEAST_NESTED = 3


def nested_columns(names: Sequence[str]) -> dict[str, int]:
    """The columns that are numbered by period and occasion, in order, with each one's period."""
    series: dict[tuple[str, str], list[tuple[int, int, str]]] = {}
    for name in names:
        if (match := _NESTED.fullmatch(name)) and not is_date(name.removeprefix("X")):
            stem = match[1].casefold(), match[3].casefold()
            series.setdefault(stem, []).append((int(match[2]), int(match[4]), name))
    longest = max(series.values(), key=len, default=[])
    longest.sort()
    return {name: period for period, _, name in longest} if len(longest) >= _LEAST_NESTED else {}


def timing_of_columns(table: Table, names: Sequence[str], days: Sequence[int]) -> Timing:
    """``days`` are those of the headings, if they are dates."""
    if days:
        return by_days(names, days)
    if list(nested := nested_columns(names)) == list(names):
        at, labels = list(nested.values()), list(map(str, dict.fromkeys(nested.values())))
        origin = "the columns' names"
        return Timing(names, at, unit_of(at, "period"), runs_in(at), origin, labels)
    numbers = [pair[1] for name in names if (pair := numbered(name))]
    if len(set(numbers)) == len(names) and numbers == sorted(numbers):
        has_gaps = numbers[-1] - numbers[0] >= len(names)
        if unit := unit_of(numbers, "step of the columns' numbers" if has_gaps else None):
            return Timing(names, numbers, unit)
    return _commented(table, names)


def _commented(table: Table, names: Sequence[str]) -> Timing:
    """The periods in a comment such as "6 primary periods of 5 days"."""
    text = (table.source.text or "") if table.options.layout == "inp" else ""
    if match := _COMMENT.search(text):
        periods, each = int(match[1]), int(match[2])
        if periods * each == len(names):
            labels = [str(j + 1) for j in range(periods)]
            return Timing(names, None, None, [each] * periods, f"the comment {match[0]!r}", labels)
        if table.options.periods is None:
            table.warn(
                f"The comment {match[0]!r} does not fit the {len(names)} occasions, and was not "
                "used; see --periods."
            )
    return Timing(names)
