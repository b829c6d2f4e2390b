"""Warnings about columns that were not used, but could change the answer."""

import shlex
from collections.abc import Sequence

from bayesrecap.io.cells import brief
from bayesrecap.io.headers import UNNAMED
from bayesrecap.io.layouts.base import Layout, keys_of
from bayesrecap.io.layouts.batches import may_count
from bayesrecap.io.layouts.fates import mentions_death
from bayesrecap.io.layouts.states import says_unset
from bayesrecap.io.occasions import numbered, stem_of
from bayesrecap.io.roles import is_named, is_surely, words_in
from bayesrecap.io.selection import varies
from bayesrecap.io.table import Rows, Table

_LOSSES = ("dead", "released")
_ROWS_WITH = {
    "dead": ("animal", "capture", "occasion"),
    "released": ("occasion",),
    "effort": ("capture", "occasion"),
    "recapture": ("capture",),
}


def warn_of_spare_columns(table: Table, layout: Layout, groups: Sequence[Rows]) -> None:
    """Name each such column in a warning, which takes it off the list of those not used."""
    if table.stamps:  # cameras record much else, and only the known animals matter
        empty = set(layout.empty_rows)
        groups = [[row for row in rows if row not in empty] for rows in groups]
    for name in table.spare:
        if doubt := _doubt(table, layout, groups, name):
            table.used[name] = None
            table.warn(f"Column {name!r} was not used, but {doubt}.")


def _doubt(table: Table, layout: Layout, groups: Sequence[Rows], name: str) -> str | None:
    """How a column could change the answer, and what to do about it."""
    if not table.values(name) or layout.row == "trap":
        return None
    is_of_animals = layout.row in ("animal", "capture")
    changes = varies(table, name, groups)
    if (
        changes
        and _may_part_studies(table, name)
        and not _names_occasions(table, layout, groups, name)
    ):
        return "its values may be separate studies; if so, add it to --by"
    if (
        not layout.name.startswith("removal")
        and is_named(name, "dead", "fate")
        and not is_surely(name, "trait")
        and _may_be_fates(table, name)
    ):
        role = "released" if is_named(name, "released") and not is_of_animals else "dead"
        return f"it may record deaths; if so, {_remedy(layout, role, name)}"
    if layout.row == "capture" and says_unset(table, name):
        return (
            "it may show traps that were not set, and all were taken as set; if so, give --effort, "
            "or for density each trap's usage"
        )
    if layout.name == "capture log" and _is_second_tag(table, name):
        return "it may be a second tag, by which more animals are known again; check that it agrees"
    if (
        is_of_animals
        and not layout.name.startswith("removal")
        and (lines := _lines_with_deaths(table, name))
    ):
        return f"it mentions a death on row {brief(lines, 6)}; give deaths in a column named fate"
    stem = numbered(name) or (name, 1)
    if stem[1] > 1 and is_named(stem[0], "recaptured"):
        return None  # the first of these speaks for them
    if is_named(stem[0], "recaptured") or (is_of_animals and is_surely(name, "recapture")):
        return _recaptures(layout, name) if keys_of(table, name) != {"0"} else None
    is_series = layout.row == "survey" and _is_numbered_effort(name)
    is_effort = is_named(name, "effort", "duration", "usage") and table.holds_numbers(name)
    if is_series or (changes and is_effort):
        remedy = (
            "name those columns effort1, effort2, ..."
            if is_series
            else _remedy(layout, "effort", name)
        )
        return f"it may be the effort, which was taken as equal; if so, {remedy}"
    if layout.name.endswith("a row for each animal") and may_count(table, name):
        return f"it may count the animals in a row; if so, say {_naming('count', name)}"
    if layout.row == "capture" and may_count(table, name):
        return "it may count the animals in a row; if so, give all counts in one column"
    if is_of_animals and is_named(name, "count") and _may_count(table, name):
        return "it may count the animals in a row, and each row was taken as one"
    if layout.row == "animal" and keys_of(table, name) == {"0", "1"} and not _is_trait(name):
        return "its 0s and 1s may be another occasion; if so, list them all with --occasion-columns"
    if layout.row == "animal" and name.startswith(UNNAMED) and _may_count(table, name):
        return f"it may count the animals in a row; if so, say {_naming('count', name)}"
    return None


def _naming(role: str, name: str) -> str:
    return shlex.join(["--columns", f"{role}={name}"])


def _remedy(layout: Layout, role: str, name: str) -> str:
    """How to have a column used. Only a role that the layout can take is offered."""
    if layout.row in _ROWS_WITH[role] or (layout.name == "two samples" and role in _LOSSES):
        return f"say {_naming(role, name)}"
    if role == "effort" and layout.name == "self-marking checks":
        return "use only the checks that had the same traps"
    if role == "effort" and layout.row == "animal":
        return "give it for each occasion with --effort"
    return "give the data in a layout that can take it, such as a capture log"


def _may_part_studies(table: Table, name: str) -> bool:
    if table.options.pool or len(table.values(name)) == len(table.lines) > 12:
        return False
    if any(is_named(key, "species") for key in table.options.by) and is_named(name, "species"):
        return False
    if table.stamps and "event" in words_in(name):  # at a camera, one visit
        return False
    roles = ["species", "session", *(["site"] if table.options.traps is None else [])]
    is_year = is_named(name, "year") and not table.has("date")
    is_measure = any("." in text for text in table.values(name)) and table.holds_numbers(name)
    is_month = is_named(name, "month")
    return (is_named(name, *roles) or is_year) and not is_measure and not is_month


def _names_occasions(table: Table, layout: Layout, groups: Sequence[Rows], name: str) -> bool:
    """Whether a column is only another name for the occasions."""
    if layout.occasion_column is None:
        return False
    labels, occasions = table.columns[name], table.columns[layout.occasion_column]
    pairs = ({(labels[row], occasions[row]) for row in rows} for rows in groups)
    return all(len(own) == len(dict(own)) == len({time for _, time in own}) for own in pairs)


def _is_second_tag(table: Table, name: str) -> bool:
    is_tag = bool({"tag", "pit", "ring", "band", "marca"} & set(words_in(name)))
    return is_tag and is_named(name, "tag") and len(table.values(name)) > 2


def _may_be_fates(table: Table, name: str) -> bool:
    is_vague = words_in(name) in (("status",), ("condition",))
    return not is_vague and keys_of(table, name) != {"0"}


def _lines_with_deaths(table: Table, name: str) -> list[int]:
    deaths = set(filter(mentions_death, table.values(name)))
    cells = table.columns[name] if deaths else ()
    return [table.lines[row] for row, text in enumerate(cells) if text in deaths]


def _recaptures(layout: Layout, name: str) -> str | None:
    if layout.row == "animal":  # the histories hold the recaptures
        return None
    if numbered(name):
        return "it may hold recaptures; if so, give each capture a row of its own"
    return f"it may record recaptures; if so, {_remedy(layout, 'recapture', name)}"


def _is_numbered_effort(name: str) -> bool:
    stem = stem_of(name)
    return bool(stem) and (is_named(stem, "effort", "duration") or stem.startswith("time"))


def _may_count(table: Table, name: str) -> bool:
    values = table.values(name)
    return all(map(str.isdecimal, values)) and values != {"1"} and not table.is_serial(name)


def _is_trait(name: str) -> bool:
    return is_named(name, "trait", "tag", "site", "species") or "group" in words_in(name)
