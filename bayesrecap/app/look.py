"""How a command would read its file, as JSON: ``python -m bayesrecap.app.look estimate FILE``."""

import argparse
import json
import sys
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bayesrecap.app.commands import advised
from bayesrecap.app.forms import BY, COVARIATE, OCCASIONS, ROLE_NAMES, TIME
from bayesrecap.cli import inputs, lists, make_parser, survival
from bayesrecap.data.catch import Checks
from bayesrecap.data.counts import Passes
from bayesrecap.data.marks import marks_in
from bayesrecap.data.traps import Traps
from bayesrecap.data.validation import InputError
from bayesrecap.io.finding import first_table
from bayesrecap.io.groups import groups_of
from bayesrecap.io.layouts.detections import detections
from bayesrecap.io.lists import read_lists
from bayesrecap.io.options import ReadOptions, options_for_marking
from bayesrecap.io.reading import Reading, read_file
from bayesrecap.io.recognition import recognise
from bayesrecap.io.roles import ROLES, rank
from bayesrecap.io.sources import open_sources
from bayesrecap.io.table import Table
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.workflows.outcome import MOST_SAVED

_ROWS_SHOWN = 6
_COLUMNS_SHOWN = 60
_LONGEST_CELL = 60


def look(words: list[str]) -> dict[str, Any]:
    """The account of the file or its fault, and the top of its table."""
    arguments = make_parser().parse_args(words)
    seen: dict[str, Any] = {}
    options = ReadOptions()
    try:
        options = _options(arguments)
        is_lists = hasattr(arguments, "model") and lists.is_asked_for(arguments)
        seen |= _described((read_lists if is_lists else read_file)(arguments.file, options))
    except InputError as error:
        seen |= {"error": str(error), "advice": advised(error.advice)}
    with suppress(InputError):  # which has been told already
        seen |= _preview(arguments.file, options, "account" in seen and not is_lists)
    return seen


def _options(arguments: argparse.Namespace) -> ReadOptions:
    """Those of the command, though a self-marking catch may still lack its stations."""
    more: dict[str, Any] = {}
    if files := getattr(arguments, "trap_files", None):
        more["traps"] = files[0]
    if marks := getattr(arguments, "marks", None):
        more |= options_for_marking(SelfMarking(marks_in(marks)))
    if hasattr(arguments, "open"):
        more |= {"keeps_going": True, **survival.reading_options(arguments)}
    return inputs.read_options(arguments, **more)


def _described(reading: Reading) -> dict[str, Any]:
    data = reading.groups[0][1]
    if isinstance(data, Traps):
        raise InputError(
            f"{reading.name}: these are the positions of traps; give the captures here, and this "
            "file under Density"
        )
    is_marking = isinstance(data, dict | Checks)
    return {
        "account": reading.account,
        "warnings": [*reading.warnings, *(str(fault) for _, fault in reading.failures)],
        "suits": "marking" if is_marking else "removal" if isinstance(data, Passes) else "",
        "colours": _colours(reading) if is_marking else [],
        "saves": len(reading.groups) <= MOST_SAVED,
    }


def _colours(reading: Reading) -> list[str]:
    """Those whose stations the file does not give."""
    labels = []
    for _, data in reading.groups:
        if isinstance(data, dict):
            labels += list(data)
        elif not data.stations:
            labels += [label for catch in data.catches.values() for label in catch]
    return list(dict.fromkeys(x for label in labels for x in label.split("+") if x != "unmarked"))


def _preview(path: str, options: ReadOptions, is_read: bool) -> dict[str, Any]:
    options = replace(options, opened={})
    sources, uses = open_sources(path, options), {}
    try:
        table, layout = recognise(sources, options)
    except InputError:
        table = first_table(sources[0], ReadOptions())
    else:
        if is_read:
            layout = layout if options.traps is None else detections(table)
            for label, rows in groups_of(table, layout):  # some columns are found only now
                with suppress(InputError):
                    layout.build(rows, label)
            uses = {name: _use_of(name, table, layout) for name in table.columns}
    names = list(table.columns)[:_COLUMNS_SHOWN]
    return {
        "columns": names,
        "uses": [uses[name] for name in names] if uses else [],
        "rows": [
            [table.columns[name][row][:_LONGEST_CELL] for name in names]
            for row in table.every[:_ROWS_SHOWN]
        ],
        "size": [len(table.lines), len(table.columns)],
    }


def _use_of(name: str, table: Table, layout: Any) -> str:
    """What the reader made of a column, in the words of the menus."""
    options = table.options
    roles = {column: role for role, column in options.columns.items()}
    roles |= dict.fromkeys(layout.occasions, OCCASIONS) | dict.fromkeys(options.by, BY)
    roles |= dict.fromkeys(options.covariates, COVARIATE) | {options.time or "": TIME}
    if name not in table.used and name not in roles:
        return "Not used"
    if role := roles.get(name) or table.used[name]:
        return ROLE_NAMES.get(role, role)
    if name in layout.data_columns:
        return "Counts"
    ranks = {x: place for x in ROLE_NAMES if x in ROLES and (place := rank(name, x))}
    best = [role for role in ranks if ranks[role][0] == min(ranks.values())[0]]
    if name == layout.occasion_column:
        best = ["occasion"]
    return ROLE_NAMES[best[0]] if len(best) == 1 else "Used"


if __name__ == "__main__":
    json.dump(look(sys.argv[1:]), sys.stdout)
