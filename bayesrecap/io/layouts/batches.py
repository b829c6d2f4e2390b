"""Files in which most rows are one measured animal, and some count a batch of others."""

from bayesrecap.io.cells import MISSING, is_whole
from bayesrecap.io.layouts.base import is_pass, occasion_column
from bayesrecap.io.roles import ROLES, is_named, words_in
from bayesrecap.io.selection import rows_by
from bayesrecap.io.table import Table

_COUNTING = frozenset(
    "count counts counted tally batch bulk plus unmeasured quantity qty number no num n".split()
)
_OTHER_ROLES = [role for role in ROLES if role not in ("tag", "count", "detected")]
_SINGLE = frozenset(("1", "1.0", *MISSING))


def count_column(table: Table) -> str | None:
    """The column that says how many animals each row stands for."""
    if count := table.find("count") or (table.is_told("catch") and table.find("catch")):
        return count
    catches = [name for name in table.spare if is_named(name, "catch", "caught")]
    unknown = [name for name in table.spare if not is_named(name, *_OTHER_ROLES)]
    for name in [*catches, *(x for x in unknown if _COUNTING & set(words_in(x)))]:
        if counts_batches(table, name):
            return name
    for name in unknown:
        if _is_mostly_single(table, name) and counts_batches(table, name):
            raise table.may_be_counts(name)
    return next((name for name in catches if _is_mostly_single(table, name)), None)


def has_rows_of_animals(table: Table, catch: str) -> bool:
    """Whether a column of catches is mostly 1 or blank, with several rows for one pass."""
    occasion = occasion_column(table)
    if occasion is None or not (_is_mostly_single(table, catch) or counts_batches(table, catch)):
        return False
    labels = [x for x in table.columns if is_named(x, "site", "species", "year", "date")]
    samples = rows_by(table, [*labels, occasion])
    return 2 * len(samples) <= len(table.lines) and (
        is_pass(table, occasion) or table.options.layout == "removal"
    )


def counts_batches(table: Table, name: str) -> bool:
    """Whether a column is above 1 just on the rows that lack some measurement."""
    if not table.values(name) - _SINGLE or not all(map(is_whole, table.values(name))):
        return False
    is_batch = [text not in _SINGLE and text != "0" for text in table.columns[name]]
    for other in table.columns:
        if other != name and table.holds_numbers(other):
            rows = list(zip(is_batch, table.columns[other], strict=True))
            measured = [batch for batch, text in rows if text not in MISSING]
            if not any(measured) and 2 * len(measured) > is_batch.count(False):
                return True
    return False


def _is_mostly_single(table: Table, name: str) -> bool:
    cells = table.columns[name]
    return 2 * sum(map(_SINGLE.__contains__, cells)) >= len(cells)


def may_count(table: Table, name: str) -> bool:
    """Whether a column that was not taken as the count has the name and the look of one."""
    values = table.values(name)
    is_whole_numbers = all(map(is_whole, values)) and bool(values - _SINGLE)
    is_named_so = bool(_COUNTING & set(words_in(name))) and not is_named(name, *_OTHER_ROLES)
    return is_named_so and is_whole_numbers and _is_mostly_single(table, name)
