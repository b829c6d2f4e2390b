"""Tables with a column for each occasion: capture histories, or removal passes."""

from collections import defaultdict

import numpy as np

from bayesrecap.data.counts import Passes
from bayesrecap.io.layouts.base import Label, Layout, check_occasions
from bayesrecap.io.layouts.histories import histories_layout
from bayesrecap.io.occasions import ORDINALS, Unordered, is_date, numbered, places
from bayesrecap.io.roles import MISSING, canonical
from bayesrecap.io.table import Rows, Table, brief

_PASSES = ("pass", "run", "removal", "removed", "shock", "sweep", "haul", "catch")
_TRAITS = "sex male female adult juvenile age total sum dead died weight".split()
_BINARY = {"0", "1", "0.0", "1.0", "0,0", "1,0", *MISSING}


def wide(table: Table) -> Layout | None:
    names, asked = _occasion_columns(table), table.options.layout
    if len(names) < 2:
        return None
    check_occasions(table, len(names))
    stem = (numbered(names[0]) or ("", 0))[0]
    share = np.mean([_binary_share(table, name) for name in names])
    named_passes = stem in _PASSES and (share < 1 or not table.find("tag"))
    counted_ordinals = canonical(names[0]) in ORDINALS and share < 0.9
    if asked == "removal" or (asked is None and (named_passes or counted_ordinals)):
        return _passes(table, names)
    every = table.every
    try:
        columns = [table.counts(name, every, most=1, blanks=True) for name in names]
    except ValueError as error:
        raise type(error)(f"{error}, or say --layout removal if these are removal passes") from None
    return histories_layout(table, np.array(columns, dtype=np.float16).T, names)


def _binary_share(table: Table, name: str) -> float:
    cells = table.columns[name]
    return sum(map(_BINARY.__contains__, cells)) / len(cells) if cells else 1.0


def _occasion_columns(table: Table) -> list[str]:
    """The columns that are numbered, dated or spelled out alike, in their true order."""
    if table.options.occasion_columns:
        return list(dict.fromkeys(map(table.named, table.options.occasion_columns)))
    series = defaultdict(list)
    for name in table.free:
        if is_date(name):
            series["dates:"].append(name)
        elif (pair := numbered(name)) and not name.startswith("unnamed column"):
            series[pair[0]].append(name)
    found = {stem: names for stem, names in series.items() if len(names) > 1 and stem != "effort"}
    if len(found) > 1:
        found = {
            stem: names
            for stem, names in found.items()
            if stem in _PASSES or all(_binary_share(table, x) > 0.9 for x in names)
        } or found
    if len(found) > 1:
        options = " or ".join(brief(names, 4) for names in found.values())
        raise table.error(f"the occasions may be {options}; list them with --occasion-columns")
    for names in found.values():
        try:
            order = places(names, table.options.dates)
        except Unordered as error:
            raise table.error(f"the column {error}") from None
        if len(set(order.values())) < len(names):
            raise table.error(
                f"two of the columns {brief(names)} are the same occasion; rename or remove one"
            )
        return sorted(names, key=order.__getitem__)
    known = {table.find("tag"), table.find("count")}
    rest = [name for name in table.free if name not in known and canonical(name) not in _TRAITS]
    return rest if table.lines and all(_binary_share(table, name) == 1 for name in rest) else []


def _passes(table: Table, names: list[str]) -> Layout:
    every = table.every
    catch = list(zip(*(table.counts(name, every, blanks=True) for name in names), strict=True))
    table.refuse_total(list(zip(*catch, strict=True)))
    spent = {pair[1]: x for x in table.free if (pair := numbered(x)) and pair[0] == "effort"}
    if spent and len(spent) != len(names):
        raise table.error(
            f"there are {len(spent)} effort columns for {len(names)} passes; give one for each"
        )
    effort = [table.numbers(spent[j], every, least=0, blanks=True) for j in sorted(spent)]

    def build(rows: Rows, _: Label) -> Passes:
        made = [
            [x is not None for x in catch[row]] + [column[row] for column in effort] for row in rows
        ]
        for row, pattern in zip(rows, made, strict=True):
            if pattern != made[0]:
                raise table.error(
                    "this row's passes differ from those of the rows that it would be summed "
                    "with; keep them apart with --by",
                    row,
                )
        totals = [
            None if x[0] is None else sum(x)
            for x in zip(*(catch[row] for row in rows), strict=True)
        ]
        return Passes(totals, effort=[column[rows[0]] for column in effort] or None)

    return Layout("removal passes", build, names, data_columns=names)
