"""Finding which layout a source has."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import brief
from bayesrecap.io.finding import first_table, several_sheets, tables_in
from bayesrecap.io.layouts.base import Layout
from bayesrecap.io.layouts.cameras import prepare_cameras
from bayesrecap.io.layouts.checks import checks
from bayesrecap.io.layouts.dyes import prepare_checks
from bayesrecap.io.layouts.frequencies import frequencies
from bayesrecap.io.layouts.histories import history_text
from bayesrecap.io.layouts.log import log, log_with_recaptures
from bayesrecap.io.layouts.marks import marks
from bayesrecap.io.layouts.petersen import petersen
from bayesrecap.io.layouts.positions import positions
from bayesrecap.io.layouts.reshaped import as_log
from bayesrecap.io.layouts.samples import samples_across
from bayesrecap.io.layouts.summaries import passes, summary
from bayesrecap.io.layouts.untagged import untagged
from bayesrecap.io.layouts.wide import wide
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import canonical
from bayesrecap.io.selection import selected, tidy_labels
from bayesrecap.io.sheets import advice_for, joined_sheets
from bayesrecap.io.sources import Source
from bayesrecap.io.splitting import PAUSES
from bayesrecap.io.table import Table

Reader = Callable[[Table], Layout | None]

_READERS: list[tuple[Reader, tuple[str, ...]]] = [
    (history_text, ("histories", "inp")),
    (log_with_recaptures, ("log",)),
    (marks, ("self-marking",)),
    (petersen, ("summary",)),
    (samples_across, ("summary",)),
    (wide, ("histories", "removal")),
    (frequencies, ("frequencies",)),
    (summary, ("summary",)),
    (log, ("log",)),
    (passes, ("removal",)),
    (untagged, ("removal", "summary")),
    (positions, ("traps",)),
]
"""Each reader, with the values of --layout that ask for it. The first that fits is taken."""


class Unrecognised(InputError):
    """A table that fits no layout."""

    def __init__(self, table: Table) -> None:
        columns = brief(list(table.columns), 30)
        super().__init__(
            str(
                table.error(
                    f"the columns {columns} fit no {table.options.layout or 'known'} layout"
                )
            )
        )
        self.table = table


def recognise(sources: Sequence[Source], options: ReadOptions) -> tuple[Table, Layout]:
    """The table and its layout. Of a workbook's sheets, just one must hold captures or counts."""
    sources = joined_sheets(sources, options)
    if len(sources) == 1:
        return _recognise(sources[0], options)
    outcomes: list[tuple[Source, tuple[Table, Layout] | InputError]] = []
    for source in sources:
        try:
            outcomes.append((source, _recognise(source, options)))
        except Unrecognised:
            continue
        except InputError as error:
            if not _lacks_columns(source, options):
                outcomes.append((source, error))
    outcomes = [
        (source, outcome)
        for source, outcome in outcomes
        if isinstance(outcome, InputError) or outcome[1].row != "trap"
    ] or outcomes
    if len(outcomes) != 1:
        readable = sorted(outcomes, key=lambda pair: isinstance(pair[1], InputError))
        largest = sorted(sources, key=lambda source: -len(source.rows))
        choice = several_sheets([source for source, _ in readable] or largest)
        if advice := advice_for([source for source, _ in readable] or sources, options):
            raise InputError(f"{choice}, or read them all with {' '.join(advice)}").advising(
                *advice
            )
        raise choice
    source, outcome = outcomes[0]
    if isinstance(outcome, InputError):
        raise outcome
    others = [other.sheet for other in sources if other is not source]
    source.remarks.append(f"This is the sheet {source.sheet!r}; the others are {brief(others)}.")
    return outcome


def _lacks_columns(source: Source, options: ReadOptions) -> bool:
    return not any(_has_what_is_named(table) for table in tables_in(source, options))


def _recognise(source: Source, options: ReadOptions) -> tuple[Table, Layout]:
    for table in filter(_has_what_is_named, tables_in(source, options)):
        table = selected(as_log(table))
        _claim_optional_terms(table)
        prepare_checks(table)
        prepare_cameras(table)
        for reader, layouts in _READERS:
            if table.options.layout in (None, *layouts) and (layout := _read(reader, table)):
                return table, _split_into_studies(reader, table, layout)
    table = first_table(source, options)
    for name in _named_by(options):
        table.named(name)  # raises the error that says which is missing
    raise Unrecognised(selected(table))


def _claim_optional_terms(table: Table) -> None:
    for name in filter(table.has, table.options.optional_terms):
        given = table.options
        table.options = replace(
            given, covariates=(*given.covariates, name), terms=(*given.terms, name)
        )
        table.remark(
            f"In the formulas, {name} is the column of that name; for the time since marking, "
            "write tsm or marked."
        )


def _named_by(options: ReadOptions) -> list[str]:
    """The columns that the options say the captures have. Dates can supply some others."""
    has_second_table = options.effort is not None or options.traps is not None
    shared = ["effort", "occasion", "trap", "x", "y", "usage"] if has_second_table else []
    shared += [] if options.traps is None else ["start", "end"]
    roles = [name for role, name in options.columns.items() if role not in shared]
    names = [*options.by, *options.where, *roles, *options.occasion_columns]
    return [name for name in names if canonical(name) not in ("year", "date", *PAUSES)]


def _has_what_is_named(table: Table) -> bool:
    return all(map(table.has, _named_by(table.options)))


def _read(reader: Reader, table: Table) -> Layout | None:
    """The reader's layout. One that does not fit leaves no mark on the table's record."""
    used, remarks = dict(table.used), dict(table.remarks)
    for name in filter(table.has, table.options.by):
        tidy_labels(table, table.named(name))
    layout = reader(table)
    if layout is None:
        table.used, table.remarks = used, remarks
        return None
    return layout if table.options.time is None else checks(table, layout)


def _split_into_studies(reader: Reader, table: Table, layout: Layout) -> Layout:
    """Read the table again, grouped also by the columns that separate its studies."""
    provisional = set(table.warnings)
    if not (columns := layout.studies()):
        return layout
    table.warnings = {key: text for key, text in table.warnings.items() if key not in provisional}
    table.part_by(*columns)
    table.split_by = columns
    return _read(reader, table) or layout
