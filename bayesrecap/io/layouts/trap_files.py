"""The traps of each group of captures: from one table for all, or a table for each session."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import MISSING, brief, label_key
from bayesrecap.io.finding import companion
from bayesrecap.io.frames import is_frame
from bayesrecap.io.layouts.base import Label
from bayesrecap.io.layouts.deployments import deployed_in
from bayesrecap.io.layouts.positions import (
    TrapList,
    has_positions,
    is_a_log,
    name_column,
    no_positions,
    sessions_of,
    trap_list,
)
from bayesrecap.io.layouts.states import says_unset
from bayesrecap.io.layouts.usage import Usage
from bayesrecap.io.layouts.wide import binary_share
from bayesrecap.io.lengths import unit_of
from bayesrecap.io.occasions import are_dates
from bayesrecap.io.projection import gaps_between, look_like_degrees, projection_of
from bayesrecap.io.roles import canonical, is_named, words_in
from bayesrecap.io.secr import PLACE
from bayesrecap.io.selection import Key, describes_animals, rows_by, rows_by_label, tidy_labels
from bayesrecap.io.table import Table, once


class TrapFiles:
    """What was given as the traps. It adds their session columns to the captures' --by."""

    def __init__(self, main: Table) -> None:
        self.main = main
        self.names = [name for name, _ in _by_session(main.options.traps)]
        self.tables = trap_tables(main)
        self.files = [table for table in self.tables if isinstance(table, Table)]
        self.projection = projection_of(self.files, main)
        x, y = main.find("x"), main.find("y")
        self.unit = unit_of(main, x, y) if x and y else None
        self.shared = self._shared_columns()
        self.session_of = self._match_sessions() if len(self.tables) > 1 else {}
        self.keys = [self.session] if self.session_of else list(self.shared)
        self.are_for_all = not self.keys
        self._lists: dict[Key, TrapList] = {}

    @property
    def columns(self) -> list[str]:
        """The names of the traps' columns, for messages."""
        each = (x.covariates if isinstance(x, Traps) else x.columns for x in self.tables)
        return list(dict.fromkeys(name for names in each for name in names))

    def all_have(self, column: str) -> bool:
        return all(isinstance(table, Table) and table.has(column) for table in self.tables)

    def key_named(self, name: str) -> str | None:
        """The captures' grouping column that the table of traps calls by this name."""
        alike = (key for key, own in self.shared.items() if canonical(own) == canonical(name))
        return next(alike, None)

    def sessions(self) -> list[Label]:
        """The labels of all that have traps, unless --where may have left some out on purpose."""
        chosen = (name for name in self.main.options.where if not describes_animals(name))
        if self.are_for_all or not all(self.shared and self.all_have(name) for name in chosen):
            return []
        if self.session_of:
            return [{self.session: name} for name in self.session_of]
        keys = rows_by(self.files[0], list(self.shared.values()))
        filled = (key for key in keys if MISSING.isdisjoint(key))
        return [dict(zip(self.shared, key, strict=True)) for key in filled]

    def _group_by(self, column: str) -> None:
        main = self.main
        if column not in map(main.named, main.options.by):
            tidy_labels(main, column)
            main.options = replace(main.options, by=(*main.options.by, column))
            main.remark(f"Each {column} has its own traps, and so its own estimate.")

    def _shared_columns(self) -> dict[str, str]:
        """The grouping columns of the captures that a single table of traps has too."""
        main, table = self.main, self.tables[0]
        if isinstance(table, Traps) or len(self.tables) > 1:
            return {}
        keys = [name for name in main.options.by if table.has(name)]
        if is_a_log(table):  # a trap that caught one species was set for the others too
            keys = [name for name in keys if not describes_animals(name)]
        shared = {main.named(name): table.named(name) for name in keys}
        for own in sessions_of(table):
            theirs = main.named(own) if main.has(own) else self._with_values_of(table, own)
            if theirs is None:
                raise table.error(
                    f"the traps differ by {own}, but the captures have no such column; add one, "
                    f"or choose the traps' rows by removing the others"
                )
            self._group_by(theirs)
            shared[theirs] = own
        return shared

    def _with_values_of(self, table: Table, column: str) -> str | None:
        wanted = set(map(label_key, table.values(column)))
        named = (name for name in self.main.columns if is_named(name, "session", "year", "site"))
        return next((x for x in named if set(map(label_key, self.main.values(x))) <= wanted), None)

    def _match_sessions(self) -> dict[str, int]:
        """Which table each session has: by its given name, its file's name, or else in order."""
        main = self.main
        if not any(not describes_animals(name) for name in main.options.by):
            named = [
                *main.candidates("session"),
                *main.candidates("year"),
                *main.candidates("site"),
            ]
            self._group_by(named[0] if named else main.require("session"))
        keys = [main.named(name) for name in main.options.by if not describes_animals(name)]
        self.session = next((x for x in keys if len(main.values(x)) == len(self.tables)), keys[0])
        sessions = list(dict.fromkeys(main.columns[self.session]))
        matches = {x: [i for i, name in enumerate(self.names) if _names(name, x)] for x in sessions}
        for session, own in matches.items():
            own += [] if own else self._holding_traps_of(session)
        if all(len(own) == 1 for own in matches.values()):
            chosen = {session: own[0] for session, own in matches.items()}
        elif len(sessions) == len(self.tables) and not isinstance(main.options.traps, Mapping):
            in_order = sorted(sessions, key=float) if main.holds_numbers(self.session) else sessions
            chosen = {session: i for i, session in enumerate(in_order)}
        else:
            raise main.error(
                f"the {self.session} is one of {brief(sessions)}, but the traps are of "
                f"{brief(self.names)}; give each its own, as in --traps {sessions[0]}=FILE"
            )
        pairs = [f"{session} in {Path(self.names[i]).name}" for session, i in chosen.items()]
        main.remark(f"The traps of each {self.session}: {brief(pairs, 6)}.")
        unmatched = (i for i in range(len(self.names)) if i not in chosen.values())
        is_named_by_user = isinstance(main.options.traps, Mapping)
        names = self.names if is_named_by_user else [Path(name).stem for name in self.names]
        return {names[i]: i for i in unmatched} | chosen

    def _holding_traps_of(self, session: str) -> list[int]:
        """The tables that list the most of the traps at which a session has captures."""
        main = self.main
        column = main.find("trap") or PLACE
        if column not in main.columns:
            return []
        pairs = zip(main.columns[self.session], main.columns[column], strict=True)
        used = {trap for own, trap in pairs if own == session}
        listed = [
            set(x.names) if isinstance(x, Traps) else x.values(name_column(x) or x.require("x"))
            for x in self.tables
        ]
        known = [len(used & names) for names in listed]
        return [i for i, count in enumerate(known) if count == max(known)]

    def of(self, label: Label) -> TrapList:
        """The traps of the group with this label."""
        key = tuple(label[name] for name in self.keys)
        if key not in self._lists:
            table = self.tables[self.session_of[key[0]] if self.session_of else 0]
            listed = _as_list(table) if isinstance(table, Traps) else self._listed(table, label)
            if self.main.options.units is None and listed.unit is None:
                _refuse_degrees(listed)
            self._lists[key] = listed
        return self._lists[key]

    def _listed(self, table: Table, label: Label) -> TrapList:
        wanted = tuple(label_key(label[name]) for name in self.shared)
        rows = rows_by_label(table, *self.shared.values()).get(wanted, [])
        if not rows and self.shared:
            where = ", ".join(f"{name} {label[name]!r}" for name in self.shared)
            raise table.error(f"there are no traps for {where}; add them")
        table.used.update(dict.fromkeys(self.shared.values()))
        listed = trap_list(table, rows, self.unit, self.projection)
        for warning in table.source.warnings:
            self.main.warn(f"In {table.source.name}: {warning}")
        self.main.remarks |= table.remarks
        if is_a_log(table):
            self.main.warn(
                f"The traps are the {len(listed.traps.names):,} places in {table.source.name}, all "
                "taken as set throughout. A trap that caught nothing shows where animals were "
                "not, so leaving it out can make the density too high; list any such trap in a "
                "table of traps, or in the log on a row with no tag.",
                "traps of a log",
            )
        else:
            self._account_for(table, listed.usage)
        return listed

    def _account_for(self, table: Table, usage: Usage | None) -> None:
        main, name = self.main, table.source.name
        if roles := [f"{role} = {column}" for column, role in table.used.items() if role]:
            main.remark(f"Columns of {name}: {', '.join(roles)}.", "columns of traps")
        spare = [column for column in table.columns if column not in table.used]
        varied = [column for column in spare if len(table.values(column)) > 1]
        timed = [
            x
            for x in varied
            if _holds_dates(table, x) or is_named(x, "usage", "effort", "duration")
        ]
        if timed and usage is None:
            main.warn(
                f"In {name}, {brief(timed)} was not used, and every trap was taken as set "
                "throughout; if not, give its usage as a column for each occasion."
            )
        flags = [x for x in varied if binary_share(table, x) == 1 or says_unset(table, x)]
        flags = [] if deployed_in(table) else flags
        for column in flags:
            main.warn(
                f"In {name}, column {column!r} was not used, but it may say which traps were set; "
                f"if so, say {shlex.join(['--columns', f'usage={column}'])}."
            )
        spare = [column for column in spare if column not in flags]
        if others := [column for column in spare if usage is not None or column not in timed]:
            main.remark(f"Not used in {name}: {brief(others)}.", "spare columns of traps")


@once
def _holds_dates(table: Table, column: str) -> bool:
    return are_dates(table.values(column))


def trap_tables(main: Table) -> list[Table | Traps]:
    """Each table of traps that the options give."""

    def opened(given: Any) -> Table | Traps:
        if isinstance(given, Traps):
            return given
        table = companion(given, main, "traps", has_positions)
        if not has_positions(table):
            raise no_positions(table)
        return table

    return [opened(source) for _, source in _by_session(main.options.traps)]


def _by_session(given: Any) -> list[tuple[str, Any]]:
    """Each table of traps, with a name. A dict or list may also be a single table."""

    def is_table(item: Any) -> bool:
        is_file = isinstance(item, str | os.PathLike) or hasattr(item, "read")
        return is_file or is_frame(item) or isinstance(item, Traps | Mapping)

    if isinstance(given, Mapping) and given and all(map(is_table, given.values())):
        return [(str(name), table) for name, table in given.items()]
    if isinstance(given, list | tuple) and given and all(map(is_table, given)):
        paths = (
            x if isinstance(x, str | os.PathLike) else f"table ({chr(97 + i % 26)})"
            for i, x in enumerate(given)
        )
        return list(zip(map(str, paths), given, strict=True))
    return [("", given)]


def _names(name: str, session: str) -> bool:
    """Whether a table's name is that of a session, or its file's name holds it as words."""
    own, wanted = " ".join(words_in(Path(name).stem)), " ".join(words_in(session))
    return label_key(name) == label_key(session) or f" {wanted} " in f" {own} "


def _as_list(traps: Traps) -> TrapList:
    if traps.usage is None:
        return TrapList("the traps", traps, None)
    matrix = np.array(traps.usage)
    places = range(1, matrix.shape[1] + 1) if matrix.shape[1] > 1 else None
    return TrapList("the traps", traps, Usage(matrix, ["usage"], places))


def _refuse_degrees(listed: TrapList) -> None:
    traps, points = listed.traps, listed.traps.points
    if look_like_degrees(points):
        gap = np.median(gaps_between(points))
        error = InputError(
            f"{listed.name}: traps such as ({traps.x[0]:g}, {traps.y[0]:g}) are {gap:.2g} apart, "
            "which looks like degrees; if x is the longitude and y the latitude, say --units "
            "degrees, and if they are lengths, give their --units"
        ).advising("--units", "degrees")
        error.place = listed.name
        raise error
