"""Finding a table among a file's rows: its header, and which rows under it are data."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, zip_longest

from bayesrecap.data.validation import InputError
from bayesrecap.io.cells import DITTO, MISSING, brief, is_number
from bayesrecap.io.occasions import is_date
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import canonical
from bayesrecap.io.sources import Source
from bayesrecap.io.table import Table
from bayesrecap.io.text import SPACES

UNNAMED = "unnamed column"
_MOST_TITLES = 30  # rows that may stand above the header
_SAMPLE = 50  # rows that show what a column holds
_TOTAL = re.compile(r"(.* |sub-?)?totals?:?|sums?:?|all sites|overall", re.IGNORECASE)
_NOT_DATA = ("total", "sum", "all", "#")  # any total or comment holds one of these
_UNIT = re.compile(
    r"[(\[].*[)\]]|[dmy]{1,4}([-/. ][dmy]{1,4}){2}|hh?:mm(:ss)?|[mck]?[mg]2?|s|sec(ond)?s?|h|hrs?"
    r"|hours?|min(ute)?s?|days?|nights?|no\.?|n|#|%|°?c|ha|ft|number|count|fish|animals|units?"
    r"|text|date|code|id|unitless|none|grams?|(kilo|centi)?met(re|er)s?|feet|yds?|yards?|miles?"
    r"|deg(rees)?",
    re.IGNORECASE,
)


def headed_tables(source: Source, options: ReadOptions) -> Iterator[Table]:
    """The source as a table under each row that could be its header."""
    top = source.rows[: _MOST_TITLES + _SAMPLE]
    usual_width = sorted(sum(map(bool, row)) for row in top)[len(top) // 2]
    fault, is_first = None, True
    for start, row in enumerate(top[:_MOST_TITLES]):
        cells = list(filter(None, row))
        if is_comment(source, row) or 2 * len(cells) <= usual_width:
            continue
        if is_first or not _is_data(row, top[start + 1 :]):
            is_first = False
            try:
                table = table_of(source, options, row, start + 1)
            except InputError as error:  # perhaps this row is a title
                fault = fault or error
            else:
                if start:
                    table.remark(f"The header is on row {source.lines[start]}.")
                if table.lines or not start:
                    yield table
    if fault:
        raise fault


def is_comment(source: Source, row: Sequence[str]) -> bool:
    """Whether a row starts with #, other than as the name of a column."""
    first, *rest = filter(None, row)
    if source.text is None or not first.startswith("#") or first.endswith(("!", "?", "/A")):
        return False
    return len(first) > 1 or not rest or source.delimiter == SPACES


def _is_value(text: str) -> bool:
    return is_number(text.replace(",", ".")) or is_date(text)


def _is_data(row: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row is like those under it. Titles and headers are not."""
    filled = [(j, cell) for j, cell in enumerate(row) if cell]
    others = [other for other in below if other != row]
    recurs = any(other[j : j + 1] == [cell] for j, cell in filled for other in others)
    return recurs or any(_is_value(cell) for _, cell in filled)


def without_header(source: Source, options: ReadOptions) -> Table | None:
    """The source as capture histories, if its first row is already one.

    They are a run of 0/1 columns, or one column such as 0110, beside any other columns.
    """
    start = next((i for i, row in enumerate(source.rows) if not _is_title(source, i)), 0)
    columns = list(zip_longest(*source.rows[start : start + _SAMPLE], fillvalue=""))
    occasions = _longest_run([_is_binary(cells) for cells in columns])
    strings = [j for j, cells in enumerate(columns) if _are_histories(cells, len(columns))]
    if strings:
        names = {strings[0]: "ch"}
    elif len(occasions) > 1:
        names = {j: f"y{number}" for number, j in enumerate(occasions, start=1)}
    else:
        return None
    header = [names.get(j, "") for j in range(len(columns))]
    table = table_of(source, replace(options, layout=options.layout or "histories"), header, start)
    first, last = min(names) + 1, max(names) + 1
    where = f"column {first}" if first == last else f"columns {first} to {last}"
    table.remark(f"There is no header; the captures were taken from {where}.")
    return table


def _is_title(source: Source, index: int) -> bool:
    row, last = source.rows[index], source.rows[-1]
    is_lone_text = sum(map(bool, row)) == 1 < sum(map(bool, last)) and not any(map(_is_value, row))
    return is_comment(source, row) or is_lone_text


def _is_binary(cells: Sequence[str]) -> bool:
    written = {cell.removesuffix(".0") for cell in cells}
    return any(cells) and written <= {"0", "1", *MISSING} and cells[0] != ""


def _are_histories(cells: Sequence[str], columns: int) -> bool:
    is_coded = all(re.fullmatch(r"'?[01.]+", cell) for cell in cells)
    lengths = set(map(len, cells))
    is_decimal = all(cell.endswith(".0") and len(cell) == 3 for cell in cells)
    return (
        is_coded and not is_decimal and (columns == 1 or (len(lengths) == 1 and max(lengths) > 1))
    )


def _longest_run(flags: Sequence[bool]) -> range:
    runs = re.finditer("1+", "".join(str(int(flag)) for flag in flags))
    return max((range(*run.span()) for run in runs), key=len, default=range(0))


def unnamed_table(source: Source, options: ReadOptions) -> Table | None:
    """The source with no header, if its first row is data; only --columns can say what is what."""
    first, *below = source.rows[:_SAMPLE]
    is_alike = bool(below) and list(map(_is_value, first)) == list(map(_is_value, below[0]))
    if is_alike and any(map(_is_value, first)):
        return table_of(source, options, [""] * max(map(len, below)), 0)
    return None


def table_of(source: Source, options: ReadOptions, header: Sequence[str], start: int) -> Table:
    """The rows from ``start`` under this header, less blank columns and rows that are no data."""
    rows, lines, skipped = _data_rows(source, header, start)
    units = dict(zip(header, source.rows[start], strict=False)) if "units" in skipped else {}
    if _has_row_names(source, header, rows):
        header = ["", *header]
    source.check_filling(rows, sum(map(bool, header)))
    table = Table(source, options, {}, lines)
    table.units = {" ".join(name.split()): unit for name, unit in units.items()}
    every_column = zip_longest(header, _columns_of(rows))
    for place, (name, cells) in enumerate(every_column, start=1):
        cells = cells or ([""] * len(rows) if name else ())
        if name is None and any(cells) and source.text is not None:
            row = next(row for row, cell in enumerate(cells) if cell)
            raise source.error(
                f"there are {len(rows[row])} values for {len(header)} columns; name every column, "
                "and put quotation marks around text that holds a comma",
                lines[row],
            )
        if name or any(cells):
            _add_column(table, " ".join((name or f"{UNNAMED} ({place})").split()), cells)
    spellings = Counter(map(canonical, table.columns))
    table.twins |= {name for name in table.columns if spellings[canonical(name)] > 1}
    for reason, numbers in skipped.items():
        table.remark(f"Skipped as {reason}: row {brief(numbers)}.")
    return table


def _columns_of(rows: Sequence[Sequence[str]]) -> Iterable[Sequence[str]]:
    widths = set(map(len, rows))
    if len(widths) != 1:
        return zip_longest(*rows, fillvalue="")
    cells, (width,) = list(chain.from_iterable(rows)), widths
    return (cells[place::width] for place in range(width))


def _data_rows(
    source: Source, header: Sequence[str], start: int
) -> tuple[list[list[str]], list[int], dict[str, list[int]]]:
    """The rows of data, their lines, and the lines of the other rows by what they are."""
    rows, lines = [], []
    skipped: dict[str, list[int]] = {}
    if any(header) and _are_units(source.rows[start : start + _SAMPLE]):
        skipped["units"] = [source.lines[start]]
        start += 1
    if _are_all_data(source.rows[start:], header):
        return source.rows[start:], source.lines[start:], skipped
    for row, line in zip(source.rows[start:], source.lines[start:], strict=True):
        first = row[0] or next(filter(None, row))
        if row == header or _TOTAL.fullmatch(first):
            skipped.setdefault("a total or a repeated header", []).append(line)
        elif first[0] == "#" and not any(row[1:]) and len(header) > 1 and is_comment(source, row):
            skipped.setdefault("a comment", []).append(line)
        else:
            rows.append(row)
            lines.append(line)
    return rows, lines, skipped


def _are_all_data(rows: Sequence[Sequence[str]], header: Sequence[str]) -> bool:
    """A quick test that no row is a total, a comment or the header again."""
    firsts = "\n".join([row[0] or next(filter(None, row)) for row in rows]).casefold()
    return not any(sign in firsts for sign in _NOT_DATA) and header not in rows


def _are_units(rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row gives units: it has only words, some over columns of numbers."""
    if len(rows) < 2 or any(map(_is_value, rows[0])):
        return False
    if set(rows[0]) <= {"", "-", "--", "---"}:
        return True
    over_values = [
        unit
        for unit, *cells in zip_longest(*rows, fillvalue="")
        if unit not in MISSING and 2 * sum(map(_is_value, cells)) > sum(map(bool, cells))
    ]
    return len(over_values) > 2 or (bool(over_values) and all(map(_UNIT.fullmatch, over_values)))


def _has_row_names(source: Source, header: Sequence[str], rows: list[list[str]]) -> bool:
    """Whether each row starts with a name that has no heading, as R's write.table has it."""
    if len(rows) < 2 or any(len(row) != len(header) + 1 or not row[-1] for row in rows):
        return False
    names = [row[0] for row in rows]
    is_numbered = names == [str(number + 1) for number in range(len(rows))]
    return is_numbered or (source.delimiter == SPACES and len(set(names)) == len(names) > 4)


def _add_column(table: Table, name: str, cells: Sequence[str]) -> None:
    if not DITTO.isdisjoint(cells):
        cells = list(cells)
        for row in range(1, len(cells)):
            if cells[row] in DITTO:
                cells[row] = cells[row - 1]
        table.remark(f"A ditto mark in column {name!r} was taken as the value above it.")
    if name not in table.columns:
        table.columns[name] = cells
    elif any(cells) and list(cells) != list(table.columns[name]):
        table.twins.add(name)
