"""A capture log: a row for each capture, with the animal's tag and the occasion."""

import itertools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.layouts.base import Label, Layout, check_occasions, places_in
from bayesrecap.io.layouts.effort import effort_table
from bayesrecap.io.roles import MISSING
from bayesrecap.io.table import Rows, Table, brief
from bayesrecap.numerics.special import Array

_NO_TAG = {*MISSING, "?", "none", "untagged", "unmarked", "unknown", "escaped"}
_MOST_CELLS = 5 * 10**8


@dataclass(frozen=True)
class Events:
    """One group's captures that count: each one's row, animal and occasion, both from 0."""

    rows: Array
    animal: Array
    occasion: Array
    effort: list[float]
    conditions: dict[str, Any]


class Log:
    """A table as captures. ``names`` has the occasions of all the groups, in order."""

    def __init__(self, table: Table) -> None:
        self.table, self.effort = table, effort_table(table)
        every, tags = table.every, {"": -1}
        self.animal = np.array(
            table.parse(
                table.require("tag"), every, lambda text: tags.setdefault(_tag(text), len(tags))
            ),
            dtype=int,
        )
        self.column = table.require("occasion")
        listed = self.effort.table.columns[self.effort.column] if self.effort else ()
        self.place = places_in(table, self.column, others=listed)
        self.when = np.array(table.parse(self.column, every, self.place.__getitem__), dtype=int)
        self.name_of = {at: label for label, at in reversed(self.place.items())}
        if len(self.name_of) < len(self.place) and any(":" in label for label in self.place):
            table.remark("Times of day were ignored; to keep checks apart, number the occasions.")
        self.names = [self.name_of[at] for at in sorted(self.name_of)]

    def events(self, given: Rows, label: Label, repeats: Array | None = None) -> Events:
        """``repeats`` is a code for each row; captures with different codes are no duplicates."""
        table, rows = self.table, np.array(given, dtype=int)
        order, spent, conditions = self._occasions(rows, label)
        check_occasions(table, len(order))
        occasion = np.searchsorted(order, self.when[rows])
        sampled = np.append(np.where(np.array(spent) > 0, order, -1), -1)[occasion]
        for row in rows[sampled != self.when[rows]][:1]:
            raise table.error(
                f"there is a capture on {show(table.columns[self.column][row])}, which is not "
                "among the occasions sampled; correct it, or the effort table or --occasions",
                row,
            )
        tagged = self.animal[rows] >= 0
        table.skip("with no tag", rows[~tagged].tolist())
        rows, occasion = rows[tagged], occasion[tagged]
        animal = np.unique(self.animal[rows], return_inverse=True)[1]
        key = animal * len(order) + occasion
        if repeats is not None:
            key = key * (repeats.max(initial=0) + 1) + repeats[rows]
        first = np.unique(key, return_index=True)[1]
        table.skip("a tag seen again on the same occasion", np.delete(rows, first).tolist())
        return Events(rows[first], animal[first], occasion[first], spent, conditions)

    def _occasions(
        self, rows: Array, label: Label
    ) -> tuple[list[int], list[float], dict[str, Any]]:
        if self.effort:
            return self.effort.of(label, self.place)
        order = np.unique(self.when[rows]).tolist()
        if told := self.table.options.occasions:
            start = 1 if max(self.name_of, default=0) <= 1000 else min(order, default=1)  # or dates
            order = list(range(start, start + told))
        elif gaps := [self.name_of[at] for at, then in itertools.pairwise(order) if then > at + 1]:
            self.table.remark(
                f"No capture is listed just after {brief(gaps, 4)}; if traps were set then, give "
                "--effort or --occasions."
            )
        elif len(order) < len(self.names):
            self.table.remark(
                "Each group has only the occasions on which it caught something; see --effort."
            )
        return order, [1.0] * len(order), {}

    def dead(self, events: Events, given: Rows) -> Array:
        """Whether each animal died. Any of its rows may say so, but none may come later."""
        table, animals = self.table, events.animal.max(initial=-1) + 1
        died = np.zeros(animals, dtype=bool)
        if column := table.find("dead"):
            rows = np.array(given, dtype=int)[np.array(table.flags(column, given), dtype=bool)]
            rows = rows[self.animal[rows] >= 0]
            who = np.searchsorted(np.unique(self.animal[events.rows]), self.animal[rows])
            last = np.zeros(animals, dtype=int)
            np.maximum.at(last, events.animal, self.when[events.rows])
            for row in rows[self.when[rows] < last[who]][:1]:
                raise table.error(
                    "this animal died, but its tag is caught again later; correct one of them", row
                )
            died[who] = True
        return died

    def histories(self, given: Rows, label: Label) -> Histories:
        table, events = self.table, self.events(given, label)
        died = self.dead(events, given)
        if len(died) * len(events.effort) > _MOST_CELLS:
            raise table.error(
                f"animals times occasions is above {_MOST_CELLS:,}; split the study with --by"
            )
        matrix = np.zeros((len(died), max(len(events.effort), 1)), dtype=bool)
        matrix[events.animal, events.occasion] = True
        traits = {}
        for name in (name for name in table.options.covariates if name not in events.conditions):
            cells = table.columns[table.named(name)]
            blank = np.array([cells[row] in MISSING for row in events.rows], dtype=bool)
            order = np.lexsort((events.occasion, blank, events.animal))
            first = order[np.unique(events.animal[order], return_index=True)[1]]
            traits[name] = table.covariate(name, events.rows[first].tolist())
            table.remark("Each animal's covariates are the first that were recorded for it.")
        return Histories(
            matrix,
            dead=died,
            covariates=traits,
            effort=events.effort or None,
            occasion_covariates=events.conditions,
        )


def _tag(text: str) -> str:
    if re.fullmatch(r"\d[.,]\d+[eE]\+\d+", text):
        raise InputError(
            f"the tag is {show(text)}: a spreadsheet has rounded it, so different animals may "
            "share it; enter the tags again in a column formatted as text"
        )
    return "" if text in _NO_TAG or text.casefold() in _NO_TAG else re.sub(r"(?<=\d)\.0$", "", text)


def log(table: Table) -> Layout | None:
    if table.options.layout != "log" and not (table.find("tag") and table.find("occasion")):
        return None
    found = Log(table)
    whole = found.effort is not None and len(found.effort.keys) == len(table.options.by) > 0
    return Layout(
        "capture log",
        found.histories,
        found.names,
        more=found.effort.labels if found.effort and whole else (),
    )
