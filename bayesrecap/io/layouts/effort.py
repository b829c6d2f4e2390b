"""A table of the occasions that were sampled, with the effort and conditions on each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayesrecap.io.cells import brief, label_key
from bayesrecap.io.finding import companion
from bayesrecap.io.layouts.base import Label, occasion_columns, places_in
from bayesrecap.io.layouts.states import state_column, states_in
from bayesrecap.io.occasions import are_dates
from bayesrecap.io.roles import canonical, words_in
from bayesrecap.io.selection import Key, rows_by, rows_by_label
from bayesrecap.io.table import Table


@dataclass(frozen=True)
class Effort:
    """The occasions that were sampled.

    Attributes
    ----------
    column, matches
        The column of occasions here, and the one in the captures that is written the same way.
    keys
        The grouping columns of the captures that this table has too, and their names here.
    rows
        The rows of each group, by its values in those columns.
    state
        A column that says in words on which occasions the traps were set.
    """

    table: Table
    column: str
    matches: str
    keys: dict[str, str]
    rows: dict[Key, list[int]]
    covariates: list[str]
    state: str | None

    @property
    def labels(self) -> list[Label]:
        """The groups, as this table spells them."""
        columns = self.table.columns
        firsts = (rows[0] for rows in self.rows.values())
        return [{key: columns[own][row] for key, own in self.keys.items()} for row in firsts]

    def of(
        self, label: Label, place: dict[str, int]
    ) -> tuple[list[int], list[float], dict[str, Any]]:
        """A group's occasions in order, its effort on each, and its occasion covariates."""
        table, cells = self.table, self.table.columns[self.column]
        row_at: dict[int, int] = {}
        for row in self.rows.get(tuple(label_key(label[key]) for key in self.keys), []):
            if row_at.setdefault(place[cells[row]], row) != row:
                raise table.error(
                    f"occasion {cells[row]!r} is listed twice; list it once, or use --by", row
                )
        order = sorted(row_at)
        rows, column = [row_at[at] for at in order], table.find("effort")
        spent = table.numbers(column, rows, least=0) if column else [1.0] * len(rows)
        if self.state:
            states = states_in(table, self.state) or {}
            is_set = table.parse(self.state, rows, lambda text: states.get(text, False))
            spent = [amount * was for amount, was in zip(spent, is_set, strict=True)]
        return order, spent, {name: table.covariate(name, rows) for name in self.covariates}

    def by_position(self, label: Label, occasions: int) -> tuple[list[float], dict[str, Any]]:
        order, spent, conditions = self.of(label, places_in(self.table, self.column))
        if len(order) != occasions:
            raise self.table.error(
                f"it lists {len(order)} occasions, but the histories have {occasions}; list each"
            )
        return spent, conditions


def effort_table(main: Table, occasions: Sequence[str] = ()) -> Effort | None:
    """The table of --effort, or a column of the captures that --columns names as the effort.

    ``occasions`` are the columns of the captures that could hold theirs.
    """
    options = main.options
    if options.effort is not None:
        table = companion(options.effort, main, "effort", lambda x: bool(_times_in(x)))
    elif main.is_told("effort") and occasions:
        table = _within(main, occasions[0])
    else:
        return None
    own = _times_in(table) or [table.require("occasion")]
    column, matches = _written_alike(table, own, main, occasions)
    keys = {main.named(name): table.named(name) for name in options.by if table.has(name)}
    rows = rows_by_label(table, *keys.values())
    covariates = [name for name in options.covariates if table.has(name)]
    state = None if options.effort is None else state_column(table)
    if state:
        table.used[state] = None
        main.remark(f"Column {state!r} of {table.source.name} says when the traps were set.")
    if options.effort is not None:
        _account_for(table, main, column)
    else:
        covariates = []
    return Effort(table, column, matches, keys, rows, covariates, state)


def _times_in(table: Table) -> list[str]:
    """The columns that could be the occasions, which in an open study may be sessions or years."""
    if not table.options.open:
        return occasion_columns(table)
    secondary = [name for name in table.free if "secondary" in words_in(name)]
    coarse = [name for role in ("session", "year") for name in table.candidates(role)]
    return [*secondary, *occasion_columns(table), *coarse]


def _within(main: Table, occasion: str) -> Table:
    """One row of the captures for each occasion and effort."""
    effort = main.take(main.require("effort"), "effort")
    keys = [main.named(name) for name in main.options.by if main.has(name)]
    return main.only([rows[0] for rows in rows_by(main, [*keys, occasion, effort]).values()])


def _written_alike(
    table: Table, own: Sequence[str], main: Table, theirs: Sequence[str]
) -> tuple[str, str]:
    """A column of occasions from each table, both dated or both numbered."""
    pairs = [
        (mine, other)
        for other in theirs
        for mine in sorted(own, key=lambda name: canonical(name) != canonical(other))
        if are_dates(table.values(mine)) == are_dates(main.values(other))
    ]
    return pairs[0] if pairs else (own[0], theirs[0] if theirs else "")


def _account_for(table: Table, main: Table, column: str) -> None:
    effort = table.find("effort")
    what = f"Occasions and effort ({effort})" if effort else "Occasions"
    main.remark(f"{what} are from {table.source.name}.")
    used = (column, effort, *(_times_in(table) if table.options.open else ()))
    spare = [name for name in table.spare if name not in used]
    if spare:
        main.remark(f"Not used there: {brief(spare)}.")
    others = _times_in(table)
    varying = [
        name
        for name in spare
        if name not in others and table.holds_numbers(name) and len(table.values(name)) > 1
    ]
    if varying and not effort:
        main.warn(
            f"The effort was taken as equal; if column {varying[0]!r} of {table.source.name} holds "
            f"it, say --columns effort={varying[0]}."
        )
