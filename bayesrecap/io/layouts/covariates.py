"""Whether each covariate of a spatial study is of traps, sessions, animals or occasions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import MISSING, brief, is_number
from bayesrecap.io.layouts.base import Label
from bayesrecap.io.layouts.log import Captures, Log
from bayesrecap.io.layouts.positions import TrapList
from bayesrecap.io.layouts.tags import NO_ANIMAL
from bayesrecap.io.layouts.trap_files import TrapFiles
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import is_named, is_surely
from bayesrecap.io.selection import one_spelling, rows_by
from bayesrecap.io.table import Rows

_ROLES_KEPT = ("session", "year", "species", "occasion", "trap", "day", "x", "y")


def with_terms(options: ReadOptions, roles: Sequence[str] = _ROLES_KEPT) -> ReadOptions:
    """The options, such that a covariate in one of these roles, such as the year, keeps it too."""
    terms = tuple(dict.fromkeys((*options.terms, *options.covariates)))
    plain = [name for name in terms if not any(is_surely(name, role) for role in roles)]
    return replace(options, terms=terms, covariates=plain)


class Covariates:
    """What each covariate describes, which is the same in all the groups."""

    def __init__(
        self, log: Log, files: TrapFiles, labels: Sequence[Label], lists: Sequence[TrapList]
    ) -> None:
        self.log, self.table, self.files, self.labels = log, log.table, files, labels
        keys = self.table.keys
        tagged = log.tagged
        self.groups = list(rows_by(self.table, keys, tagged).values())
        self.values: dict[str, list[Any]] = {}
        self.key_of: dict[str, str] = {}
        self.amounts: set[str] = set()  # those of the keys that are numbers
        self.conflicts: dict[str, tuple[int, int]] = {}
        self.kind = {name: self._kind(name, keys, lists) for name in self.table.options.terms}
        if self.kind:
            kinds = [f"{name} (of each {kind})" for name, kind in self.kind.items()]
            self.table.remark(f"Covariates: {', '.join(kinds)}.")

    def _kind(self, name: str, keys: Sequence[str], lists: Sequence[TrapList]) -> str:
        table, effort = self.table, self.log.occasions.effort
        own = table.named(name) if table.has(name) else None
        if key := (own if own in keys else self.files.key_named(name)):
            self.key_of[name] = key
            if all(is_number(x[key]) for x in self.labels) and key not in table.source.categories:
                self.amounts.add(key)
            return "session"
        lacking = [listed.name for listed in lists if name not in listed.traps.covariates]
        if len(lacking) < len(lists):
            if lacking:
                raise InputError(
                    f"{lacking[0]}: there is no column {name!r}; give it for every trap"
                )
            if own is not None:
                table.used.setdefault(own)
            return "trap"
        if effort is not None and name in effort.covariates:
            return "occasion"
        if own is None:
            raise self._unknown(name)
        self.values[name] = values = self._read(own)
        is_trait = is_named(own, "trait")
        is_even = not any(_conflict(values, rows, None) for rows in self.groups)
        if len(self.labels) > 1 and is_even and not is_trait:
            return "session"
        for rows in self.groups:
            if conflict := _conflict(values, rows, self.log.animal):
                self.conflicts[name] = conflict
                if is_trait:
                    raise self._changes(name, "")
                return "occasion"
        return "animal"

    def _unknown(self, name: str) -> InputError:
        table = self.table
        of_traps = f", and the traps have {brief(x, 30)}" if (x := self.files.columns) else ""
        return table.error(
            f"there is no column {name!r} for that covariate; the captures have "
            f"{brief(list(table.columns), 30)}{of_traps}"
        )

    def _read(self, column: str) -> list[Any]:
        """Each row's number or category, or None."""
        table = self.table
        if table.holds_numbers(column):
            return table.numbers(column, table.every, blanks=True)
        one_spelling(table, column)
        return [None if text in MISSING else text for text in table.columns[column]]

    def _changes(self, name: str, further: str) -> InputError:
        table, (first, row) = self.table, self.conflicts[name]
        cells = table.columns[table.named(name)]
        return table.error(
            f"{name} is {cells[row]!r} here, but {cells[first]!r} for the same animal on row "
            f"{table.lines[first]}{further}; give each animal one value"
            + (", or each occasion one, or put it in the table of traps" if further else ""),
            row,
        )

    def of(
        self, rows: Rows, label: Label, captures: Captures, order: Sequence[int]
    ) -> dict[str, dict[str, Any]]:
        """One group's covariates, as `Detections` takes them. ``order`` has its occasions."""

        def named(kind: str) -> list[str]:
            return [name for name in self.kind if self.kind[name] == kind]

        return {
            "session_covariates": {x: self._of_session(x, rows, label) for x in named("session")},
            "covariates": {x: self._of_animals(x, rows, captures) for x in named("animal")},
            "occasion_covariates": {
                x: self._of_occasions(x, rows, captures, order) for x in named("occasion")
            },
        }

    def _of_session(self, name: str, rows: Rows, label: Label) -> Any:
        if key := self.key_of.get(name):
            return float(label[key]) if key in self.amounts else label[key]
        values = self.values[name]
        in_order = sorted(rows, key=lambda row: self.log.animal[row] == NO_ANIMAL)
        for row in (row for row in in_order if values[row] is not None):
            return values[row]
        where = ", ".join(f"{key} {text!r}" for key, text in label.items())
        raise self.table.error(
            f"there is no {name} for {where}; give it on one of its rows, which needs no tag",
            next(iter(rows), None),
        )

    def _of_animals(self, name: str, rows: Rows, captures: Captures) -> list[Any]:
        values, animal = self.values[name], self.log.animal
        known = {animal[row]: values[row] for row in rows if values[row] is not None}
        for row in sorted(row for row in captures.rows if animal[row] not in known):
            is_amount = self.table.holds_numbers(self.table.named(name))
            remedy = "leave the covariate out" if is_amount else 'write "unknown"'
            raise self.table.error(
                f"the animal {self.log.tags[animal[row]]!r} has no {name} on any of its rows; fill "
                f"it in, or {remedy}",
                row,
            )
        return [known[animal[row]] for row in captures.rows]

    def _of_occasions(
        self, name: str, rows: Rows, captures: Captures, order: Sequence[int]
    ) -> list[Any]:
        table, when, sampled = self.table, self.log.when, captures.sampled
        if name in sampled.conditions:
            known = dict(zip(sampled.order, sampled.conditions[name], strict=True))
        elif conflict := _conflict(self.values[name], rows, when):
            lines = " and ".join(str(table.lines[row]) for row in conflict)
            raise self._changes(name, f", and it differs within an occasion on rows {lines}")
        else:
            values = self.values[name]
            known = {when[row]: values[row] for row in rows if values[row] is not None}
        if lacking := [j for j, at in enumerate(order, start=1) if at not in known]:
            raise table.error(
                f"{name} seems to describe the occasions, but there is none for occasion "
                f"{brief(lacking, 6)}; give it there on a row with no tag, or with --effort"
            )
        return [known[at] for at in order]


def _conflict(values: Sequence[Any], rows: Rows, unit: Any) -> tuple[int, int] | None:
    """Two rows of one ``unit``, such as an animal, whose values differ. With None, any two."""
    first: dict[int, int] = {}
    for row in rows:
        if values[row] is not None:
            earlier = first.setdefault(0 if unit is None else unit[row], row)
            if values[earlier] != values[row]:
                return earlier, row
    return None
