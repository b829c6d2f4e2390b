"""A capture log: a row for each capture, with the animal's tag and the occasion."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.io.cells import MISSING, NO, YES, brief, counted, is_whole, label_key
from bayesrecap.io.layouts.base import Label, Layout, is_pass, keys_of, occasion_columns
from bayesrecap.io.layouts.fates import (
    deaths_in,
    fate_column,
    is_a_flag,
    recapture_column,
    recaptures_in,
)
from bayesrecap.io.layouts.sampled import Occasions, Sampled, Stamped
from bayesrecap.io.layouts.seasons import Seasons, time_columns
from bayesrecap.io.layouts.tags import (
    NO_ANIMAL,
    acts_as_tags,
    animals_in,
    joined_by_second_tag,
    other_side,
    tag_column,
)
from bayesrecap.io.layouts.wide import has_histories_across
from bayesrecap.io.roles import canonical, is_named
from bayesrecap.io.selection import rows_by
from bayesrecap.io.studies import studies_of_animals
from bayesrecap.io.table import Rows, Table
from bayesrecap.io.timing import timed
from bayesrecap.numerics.special import Array

_MOST_CELLS = 5 * 10**8


@dataclass(frozen=True)
class Captures:
    """One group's captures that count: each one's row, animal and occasion, both from 0.

    ``dead`` says of each animal whether it died at its last capture. ``count`` has the visits in
    each capture, if they were counted.
    """

    rows: Array
    animal: Array
    occasion: Array
    sampled: Sampled
    dead: Array
    count: Array | None = None


class Log:
    """A table as captures. ``animal`` has a number for each row's tag, or `NO_ANIMAL`."""

    def __init__(self, table: Table) -> None:
        self.table = table
        kind = Seasons if table.options.open else Occasions
        self.occasions = (
            Stamped(table)
            if table.stamps
            else kind(table, _times(table) or [table.require("occasion")])
        )
        self.when = self.occasions.when
        tag = tag_column(table, self.occasions.column) or table.require("tag")
        self.animal = animals_in(table, table.take(tag, "tag"), self._samples())
        self.tag_columns = [tag]
        if other := other_side(table, tag):
            self.tag_columns.append(other)
            second = animals_in(table, other, self._samples())
            self.animal = joined_by_second_tag(table, other, self.animal, second)
        self.is_absence = self._absences()
        self.animal[self.is_absence] = NO_ANIMAL
        self.fate = fate_column(table)

    @cached_property
    def tags(self) -> dict[int, str]:
        """Each animal's tag as it is first written, with its row if another's is the same."""
        tags: dict[str, int] = {}
        for animal, row in zip(*np.unique(self.animal, return_index=True), strict=True):
            cells = (self.table.columns[name][row] for name in self.tag_columns)
            tag = next((text for text in cells if text not in MISSING), "")
            if animal != NO_ANIMAL:
                tags[f"{tag} (row {self.table.lines[row]})" if tag in tags else tag] = animal
        return {animal: tag for tag, animal in tags.items()}

    @property
    def tagged(self) -> list[int]:
        """The rows that hold an animal."""
        return np.flatnonzero(self.animal != NO_ANIMAL).tolist()

    @cached_property
    def most_occasions(self) -> int:
        """Those of the group that has the most."""
        groups = rows_by(self.table, self.table.keys).values()
        return max((len(set(self.when[rows])) for rows in groups), default=0)

    def layout(self, name: str = "capture log") -> Layout:
        effort, by = self.occasions.effort, self.table.options.by
        lists_every_group = effort is not None and len(effort.keys) == len(by) > 0
        return Layout(
            name,
            "capture",
            self.histories,
            self.occasions.names,
            studies=self.studies,
            occasion_column=self.occasions.column,
            empty_rows=np.flatnonzero(self.animal == NO_ANIMAL).tolist(),
            more=effort.labels if effort and lists_every_group else (),
        )

    def studies(self) -> list[str]:
        flag = recapture_column(self.table)
        return studies_of_animals(
            self.table,
            self.tagged,
            occasion=self.occasions.column,
            when=self.when.tolist(),
            animal=self.animal.tolist(),
            is_marked=recaptures_in(self.table, flag).tolist() if flag else None,
        )

    def _samples(self) -> Array:
        """A number for each row's group and occasion, in which a tag should come only once."""
        samples = self.when * len(self.when)
        keys = [self.table.named(name) for name in self.table.options.by if self.table.has(name)]
        for group, rows in enumerate(rows_by(self.table, keys).values() if keys else ()):
            samples[rows] += group
        return samples

    def _absences(self) -> Array:
        """The rows that say an animal was not caught, as histories in a long form have."""
        table = self.table
        columns = table.candidates("detected")
        cells = np.count_nonzero(np.bincount(self.animal - NO_ANIMAL)) * len(self.occasions.name_of)
        pairs = self.animal * (self.when.max(initial=0) + 1) + self.when
        is_complete = cells <= len(pairs) and len(np.unique(pairs)) == cells
        if not columns and is_complete and len(self.occasions.name_of) > 1:
            others = ("trait", "dead", "fate", "recapture", "site", "species", "session")
            unknown = [name for name in table.spare if not is_named(name, *others)]
            columns = [name for name in unknown if keys_of(table, name) == {"0", "1"}][:1]
        for column in columns:
            keys = keys_of(table, column)
            if keys & NO and all(key in YES | NO or is_whole(key) for key in keys):
                table.remark(f"A row with 0 or no in column {column!r} is not a capture.")
                return np.array(table.parse(column, table.every, _says_absent), dtype=bool)
        return np.zeros(len(self.when), dtype=bool)

    def captures(
        self,
        given: Rows,
        label: Label,
        trap: Array | None = None,
        *,
        visits: Array | None = None,
        sampled: Sampled | None = None,
    ) -> Captures:
        """One group's captures, on the occasions of the table unless others were ``sampled``.

        Given each row's ``trap``, an animal may be at several at once. Given its ``visits``, rows
        that repeat a capture are added to it.
        """
        table, rows = self.table, np.array(given, dtype=int)
        sampled = sampled or self.occasions.of(rows, label)
        is_tagged = self.animal[rows] != NO_ANIMAL
        table.skip("with no tag", rows[~is_tagged & ~self.is_absence[rows]].tolist())
        rows = rows[is_tagged]
        occasion = np.searchsorted(sampled.order, self.when[rows])
        animal = np.unique(self.animal[rows], return_inverse=True)[1]
        key = animal * len(sampled.order) + occasion
        if trap is not None:
            key = key * (trap[rows].max(initial=0) + 1) + trap[rows]
        _, first, capture = np.unique(key, return_index=True, return_inverse=True)
        count = None if visits is None else np.bincount(capture, visits[rows]).astype(int)
        if visits is None:
            table.skip("a tag seen again on the same occasion", np.delete(rows, first).tolist())
        dead = self._dead(rows, animal)
        return Captures(rows[first], animal[first], occasion[first], sampled, dead, count)

    @cached_property
    def _died(self) -> Array:
        """Whether each row says that its animal died."""
        if self.fate is None:
            return self.occasions.last_capture
        is_tagged = self.animal != NO_ANIMAL
        last = np.zeros(self.animal.max(initial=0) + 2, dtype=int)
        np.maximum.at(last, self.animal, self.when)
        survivors = np.flatnonzero(is_tagged & (self.when < last[self.animal])).tolist()
        return self.occasions.last_capture | deaths_in(self.table, self.fate, survivors)

    def _dead(self, rows: Array, animal: Array) -> Array:
        """Whether each animal died. Any of its rows may say so, but none may come later."""
        table, died = self.table, self._died[rows]
        last = np.zeros(animal.max(initial=-1) + 1, dtype=int)
        np.maximum.at(last, animal, self.when[rows])
        returned = died & (self.when[rows] < last[animal])
        if returned.any():
            if self.fate is None or canonical(self.fate) in ("dead", "died", "deaths"):
                raise table.error(
                    "this animal died, but its tag is caught again later; correct one of them",
                    rows[returned][0],
                )
            table.warn(
                f"By column {self.fate!r} the animal on row {table.lines[rows[returned][0]]} died, "
                "but its tag is caught again later, so it was taken as alive.",
                "returned",
            )
        dead = np.zeros(len(last), dtype=bool)
        dead[animal[died & ~returned]] = True
        return dead

    def check_recapture_flags(self) -> None:
        """Compare a column of recapture flags with what the tags show."""
        table = self.table
        if (column := recapture_column(table)) is None or column == self.fate:
            return
        is_flagged, is_tagged = recaptures_in(table, column), self.animal != NO_ANIMAL
        first = np.full(self.animal.max(initial=0) + 2, np.iinfo(int).max)
        np.minimum.at(first, self.animal, self.when)
        is_recapture = is_tagged & (self.when > first[self.animal])
        is_written = np.array(table.parse(column, table.every, is_a_flag), dtype=bool)
        disagree = np.flatnonzero(
            (is_flagged != is_recapture) & is_written & (is_tagged | is_flagged)
        )
        if len(disagree):
            lines = brief([table.lines[row] for row in disagree], 6)
            table.warn(
                f"Column {column!r} disagrees with the tags on {counted(len(disagree), 'row')} "
                f"({lines}). The tags were followed, which is right for animals marked in an "
                "earlier study, but not for lost or misread tags."
            )

    def histories(self, given: Rows, label: Label) -> Histories:
        table, captures = self.table, self.captures(given, label)
        effort = captures.sampled.effort
        if len(captures.dead) * len(effort) > _MOST_CELLS:
            raise table.error(
                f"animals times occasions is above {_MOST_CELLS:,}; split the study with --by"
            )
        matrix = np.zeros((len(captures.dead), max(len(effort), 1)), dtype=bool)
        matrix[captures.animal, captures.occasion] = True
        conditions = dict(captures.sampled.conditions)
        for name in table.options.terms:
            if name not in conditions and (values := self._of_occasions(name, given, captures)):
                conditions[name] = values
        named = table.options.terms or table.options.covariates
        traits = [name for name in named if name not in conditions]
        data = Histories(
            matrix,
            dead=captures.dead,
            covariates={name: self._first_recorded(name, captures) for name in traits},
            effort=effort or None,
            occasion_covariates=conditions,
        )
        if isinstance(self.occasions, Seasons) and effort:
            timing = self.occasions.timing(captures.sampled.order, np.array(given, dtype=int))
            data, table.time_names[tuple(label.values())] = timed(table, data, timing)
        return data

    def _of_occasions(self, name: str, given: Rows, captures: Captures) -> list[object]:
        """A covariate on each occasion, if it has one value on each and no animal keeps its own."""
        table, column = self.table, self.table.named(name)
        cells, rows = table.columns[column], np.array(given, dtype=int)
        rows = rows[np.array([cells[row] not in MISSING for row in given], dtype=bool)]

        def is_steady(unit: Array, among: Array) -> bool:
            units, texts = unit[among].tolist(), map(cells.__getitem__, among.tolist())
            return len(set(zip(units, texts, strict=True))) == len(set(units))

        tagged = rows[self.animal[rows] != NO_ANIMAL]
        if not is_steady(self.when, rows) or is_steady(self.animal, tagged):
            return []
        row_on = dict(zip(self.when[rows].tolist(), rows.tolist(), strict=True))
        if lacking := [at for at in captures.sampled.order if at not in row_on]:
            names = brief([self.occasions.name_of.get(at, at) for at in lacking], 6)
            raise table.error(
                f"{name} seems to describe the occasions, but there is none for {names}; give it "
                "there on a row with no tag, or with --effort"
            )
        table.remark(f"The covariate {name} was taken as describing the occasions.")
        return table.covariate(name, [row_on[at] for at in captures.sampled.order])

    def _first_recorded(self, name: str, captures: Captures) -> list[object]:
        """Each animal's first value of a covariate."""
        cells = self.table.columns[self.table.named(name)]
        is_blank = np.array([cells[row] in MISSING for row in captures.rows], dtype=bool)
        order = np.lexsort((captures.occasion, is_blank, captures.animal))
        first = order[np.unique(captures.animal[order], return_index=True)[1]]
        self.table.remark("Each animal's covariates are the first that were recorded for it.")
        return self.table.covariate(name, captures.rows[first].tolist())


def _says_absent(text: str) -> bool:
    return text in MISSING or label_key(text) in NO


def _times(table: Table) -> list[str]:
    """The columns that could be a log's occasions. With nothing finer, months or years are."""
    if table.stamps:
        return [table.stamps[0]]
    if table.options.open:
        return time_columns(table)
    coarse = [*table.candidates("month"), *table.candidates("year")]
    return occasion_columns(table) or (coarse if len(coarse) == 1 else [])


def log_with_recaptures(table: Table) -> Layout | None:
    """A log that cannot be anything else, whatever its other columns are called."""
    for occasion in _times(table)[:1]:
        tag = tag_column(table, occasion)
        if tag and not table.options.colours and acts_as_tags(table, tag, occasion):
            return None if has_histories_across(table) else log(table)
    return None


def log(table: Table) -> Layout | None:
    if table.options.layout != "log":
        times = _times(table)
        tag = tag_column(table, times[0]) if times else None
        if tag is None:
            return None
        only_numbers_rows = not acts_as_tags(table, tag, times[0]) and canonical(tag) != "tag"
        if only_numbers_rows and (is_pass(table, times[0]) or recapture_column(table)):
            return None
    captures = Log(table)
    captures.check_recapture_flags()
    return captures.layout()
