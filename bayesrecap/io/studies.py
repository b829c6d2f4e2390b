"""Telling apart the studies in a table with a row for each animal or capture.

Animals of different species, places or seasons are different populations, and a closed model of
them all gives one confident number that means nothing. --pool switches this off.
"""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import groupby

from bayesrecap.io.cells import MISSING, NO, YES, brief, is_whole, label_key
from bayesrecap.io.layouts.fates import mentions_death
from bayesrecap.io.occasions import are_dates, numbered
from bayesrecap.io.roles import ROLES, is_named, words_in
from bayesrecap.io.selection import varies
from bayesrecap.io.splitting import Splitter
from bayesrecap.io.table import Rows, Table
from bayesrecap.schemes.status import FEW

_MOST_MOVERS = 0.2  # the share of recaptured animals that may change between separate places
_FEWEST_PER_PLACE = 5  # animals, on average; places with fewer are more likely traps
_FEWEST_TO_MENTION = 3  # rows for each label, and recaptured animals
_NOTES = ("note", "comment", "remark", "unnamed")
_MOST_SHARED = 0.3  # of the occasions, between places that are trapped in turn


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
    splitter = Splitter(table, rows, when if table.stamps is None else None)
    splitter.animal = animal
    if table.options.pool or not len(rows):
        return splitter.finish(occasion)
    for column in splitter.named("species"):
        splitter.add(column)
        break  # other such columns are other names for the same species
    if table.stamps is not None:  # the deployments part camera records, and not their own dates
        return splitter.added
    is_spatial = table.options.traps is not None  # one map holds all the places
    for column in () if is_spatial else splitter.named("site", keep=[occasion]):
        if _are_populations(splitter, column, animal, animals_per_row) or _reuses_tags(
            splitter, column, is_marked
        ):
            splitter.add(column)
    for column in (
        () if is_spatial or when is None else _unknown_labels(splitter, 2 * _FEWEST_PER_PLACE)
    ):
        if _acts_as_places(splitter, column, is_marked):
            splitter.add(column)
    splitter.split_by_time(occasion, needs_occasions=not is_spatial)
    for column in () if is_spatial else _unknown_labels(splitter, _FEWEST_TO_MENTION):
        _warn_if_places(splitter, column)
    return splitter.finish(occasion)


def _reuses_tags(splitter: Splitter, column: str, is_marked: Sequence[bool] | None) -> bool:
    """Whether a tag is often given as new at several places, and seldom twice at one."""
    animal = splitter.animal
    if animal is None or is_marked is None:
        return False

    def given_again(groups: Sequence[Rows]) -> int:
        given = ([animal[row] for row in rows if not is_marked[row]] for rows in groups)
        return sum(len(tags) - len(set(tags)) for tags in given)

    return 2 * given_again(splitter.groups_by(column)) + FEW < given_again(splitter.groups)


def _unknown_labels(splitter: Splitter, fewest: int) -> Iterable[str]:
    """The columns of no known role that sort all the rows into classes, of so many on average."""
    table = splitter.table
    for column in sorted(table.spare, key=lambda name: len(table.values(name))):
        is_small = len(table.values(column)) * fewest > len(splitter.rows)
        if is_small or is_named(column, *ROLES) or are_dates(table.values(column)):
            continue
        is_filled = MISSING.isdisjoint(map(table.columns[column].__getitem__, splitter.rows))
        if is_filled and column not in splitter.keys and varies(table, column, splitter.groups):
            yield column


def _acts_as_places(splitter: Splitter, column: str, is_marked: Sequence[bool] | None) -> bool:
    """Whether a column of unknown meaning names separate populations.

    Weather and observers go with the dates, but marked animals cross from one to another. Sex and
    age stay with the animal, but are all caught on the same dates. Places do both.
    """
    when, animal = splitter.when or [], splitter.animal
    groups, parts = splitter.groups, splitter.groups_by(column)
    if not splitter.keeps_occasions(column):
        return False

    def distinct(values: Sequence[int], among: Sequence[Rows]) -> int:
        return sum(len({values[row] for row in rows}) for rows in among)

    shared = distinct(when, parts) - distinct(when, groups)
    goes_with_dates = shared < _MOST_SHARED * (len(parts) / len(groups) - 1) * distinct(
        when, groups
    )
    comes_in_blocks = _comes_in_blocks(splitter, column)
    if animal is not None:
        recaptures = len(splitter.rows) - distinct(animal, groups)
        stays = distinct(animal, parts) == distinct(animal, groups) and recaptures >= 2 * FEW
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


def _comes_in_blocks(splitter: Splitter, column: str) -> bool:
    """Whether the rows of each label stand together."""
    labels = splitter.table.columns[column]
    blocks = sum(len(list(groupby(rows, labels.__getitem__))) for rows in splitter.groups)
    return blocks == len(splitter.groups_by(column))


def _are_populations(
    splitter: Splitter, column: str, animal: Sequence[int] | None, animals_per_row: float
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
    are_apart_in_time = min(splitter.pauses(column, when), default=0) > 0
    return _keeps_animals(splitter, column) or (
        are_apart_in_time and splitter.keeps_occasions(column)
    )


def _keeps_animals(splitter: Splitter, column: str, fewest_recaptured: int = 0) -> bool:
    """Whether few animals change their label, unless that is because tags were used twice."""
    animal, when = splitter.animal or [], splitter.when or []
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
    are_reused = in_two_places > _MOST_MOVERS * movers  # they are at two places at once
    return recaptured >= fewest_recaptured and (movers <= _MOST_MOVERS * recaptured or are_reused)


def _warn_if_places(splitter: Splitter, column: str) -> None:
    """Sites under an unknown name look just like a trait, such as colour: only the user knows."""
    table, values = splitter.table, splitter.table.values(column)
    are_flags = set(map(label_key, values)) <= YES | NO
    are_notes = column.casefold().startswith(_NOTES) or any(map(mentions_death, values))
    is_other = numbered(column) or "time" in words_in(column)  # such as secr's "field 6"
    if are_flags or are_notes or is_other or not splitter.keeps_occasions(column):
        return
    if table.holds_numbers(column):  # most are measurements, so more is asked of them
        are_codes = all(map(is_whole, values)) and 2 * FEW * len(values) <= len(splitter.rows)
        are_sorted = are_codes and splitter.animal and _comes_in_blocks(splitter, column)
        is_likely = are_sorted and _keeps_animals(splitter, column, 2 * FEW)
    else:
        is_likely = not splitter.animal or _keeps_animals(splitter, column, _FEWEST_TO_MENTION)
    if is_likely:
        table.used[column] = None
        table.warn(
            f"Column {column!r} was not used, but it looks like a group, and its values "
            f"({brief(sorted(values), 4)}) were pooled; if they are separate studies, say "
            f"{shlex.join(['--by', ','.join([*table.options.by, column])])}."
        )
