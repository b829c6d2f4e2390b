"""The text files of the R package secr, which have no header and take # as a comment."""

import re
from dataclasses import replace
from itertools import takewhile, zip_longest

from bayesrecap.io.cells import MISSING, clipped, is_number
from bayesrecap.io.headers import is_comment
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.roles import canonical
from bayesrecap.io.sources import Source
from bayesrecap.io.table import Table
from bayesrecap.io.text import SPACES
from bayesrecap.schemes.closed import MAX_OCCASIONS

PLACE = "field 4"
"""The column of a capture file that holds a trap's name, or its x."""

_SAMPLE = 50  # rows that show what kind of file this is


def is_secr(source: Source, options: ReadOptions) -> bool:
    """Whether the first row is already a capture or a trap, and so is no header."""
    rows = [row for row in source.rows[: 2 * _SAMPLE] if not is_comment(source, row)][:_SAMPLE]
    if source.text is None or not rows:
        return False
    first, *below = rows
    if options.layout == "traps":
        return _is_trap(first)
    are_histories = {cell for row in rows for cell in row[2:4]} <= {"0", "1", *MISSING}
    names_occasions = {cell for row in below for cell in row[2:]} <= {"0", "1", *MISSING}
    if are_histories or names_occasions or re.fullmatch(r"[01]{3,}", first[0]):
        return False
    if source.delimiter == SPACES and _is_trap(first) and len(first) == 3:
        return True
    session_recurs = any(row[0] == first[0] for row in below)
    is_header = first[1:4] == ["1", "2", "3"] and not session_recurs
    return _is_capture(first) and not is_header and (session_recurs or source.delimiter == SPACES)


def _is_trap(row: list[str]) -> bool:
    return len(row) >= 3 and all(map(is_number, row[1:3]))


def _is_capture(row: list[str]) -> bool:
    return len(row) >= 4 and re.fullmatch(r"-?[0-9]{1,3}", row[2]) is not None


def secr_table(source: Source, options: ReadOptions) -> Table | None:
    """Captures (`session id occasion trap`, or x y) or traps (`id x y`); None if it is neither."""
    fields = {
        line: words
        for line, text in enumerate((source.text or "").split("\n"), start=1)
        if (words := _fields(text.partition("#")[0], source.delimiter))
    }
    if not fields:
        return None
    rows, lines = list(fields.values()), list(fields)
    if options.layout != "traps" and _is_capture(rows[0]):
        return _captures(source, options, rows, lines)
    if _is_trap(rows[0]) and (len(rows[0]) == 3 or options.layout in ("traps", "secr")):
        return _traps(source, options, rows, lines)
    return None


def _fields(line: str, delimiter: str) -> list[str]:
    """Between tabs, commas or semicolons, a name may hold spaces."""
    cells = [cell.strip(' "') for cell in line.split(delimiter) if cell.strip()]
    if delimiter != SPACES and len(cells) >= 3 and not any(" " in cell for cell in cells[2:]):
        return list(map(clipped, cells))
    return [clipped(word.strip('"')) for word in re.findall(r'"[^"]*"|[^\s,]+', line)]


def _traps(source: Source, options: ReadOptions, rows: list[list[str]], lines: list[int]) -> Table:
    """After x and y come any usage, in one field or several, and then `/ covariates`."""
    _check_width(source, rows, lines, 3, "id x y")
    columns = dict(zip(("trap", "x", "y"), zip(*rows, strict=False), strict=False))
    rest = [" ".join(row[3:]).replace("/", " / ").split() for row in rows]
    usage = [list(takewhile(is_number, words)) for words in rest]
    for own, line in zip(usage, lines, strict=True):
        if len(own) != len(usage[0]):
            raise source.error(
                f"this trap's usage has {len(own)} values, but the first has {len(usage[0])}; give "
                "one for each occasion",
                line,
            )
    for j, cells in enumerate(zip(*usage, strict=True), start=1):
        columns["usage" if len(usage[0]) == 1 else f"usage {j}"] = cells
    covariates = ([x for x in words[len(usage[0]) :] if x != "/"] for words in rest)
    extras = list(zip_longest(*covariates, fillvalue=""))
    header = commented_names(source)
    names = header[header.index("/") + 1 :] if "/" in header else header[3 + bool(usage[0]) :]
    for j, cells in enumerate(extras):
        unnamed = f"covariate ({chr(ord('a') + j % 26)})"
        name = names[j] if len(names) == len(extras) else unnamed
        columns[_as_asked(options, f"T{j + 1}", name)] = cells
    return Table(source, replace(options, layout="traps", decimal="point"), dict(columns), lines)


def _captures(
    source: Source, options: ReadOptions, rows: list[list[str]], lines: list[int]
) -> Table:
    _check_width(source, rows, lines, 4, "session id occasion trap")
    session, tag, signed, *rest = zip(*rows, strict=False)
    table = Table(source, options, {"session": session, "id": tag, "occasion": signed}, lines)
    occasion = table.counts("occasion", table.every, least=-MAX_OCCASIONS, most=MAX_OCCASIONS)
    if 0 in occasion:
        raise table.error("the occasion is 0; they are numbered from 1", occasion.index(0))
    if options.traps is None:
        table.columns |= {f"field {k}": cells for k, cells in enumerate(rest, start=4)}
    else:
        _add_places_and_covariates(table, list(zip_longest(*rows, fillvalue="")))
    has_sessions = len(set(session)) > 1
    by = ["session"] if has_sessions and "session" not in options.by else []
    table.options = replace(
        options,
        layout="log",
        by=(*by, *options.by),
        columns={**options.columns, "tag": "id"},
        occasions=options.occasions or (None if has_sessions else max(map(abs, occasion))),
    )
    table.used["session"] = None
    return table


def _add_places_and_covariates(table: Table, fields: list[tuple[str, ...]]) -> None:
    """The fourth field is a trap or its x. Those after it are V5, V6... or as a comment has it."""
    header = commented_names(table.source, len(fields))
    table.columns[PLACE] = fields[3]
    for k, cells in enumerate(fields[4:], start=5):
        name = header[k - 1] if header and not table.has(header[k - 1]) else f"V{k}"
        table.columns[_as_asked(table.options, f"V{k}", name)] = cells


def _as_asked(options: ReadOptions, numbered: str, name: str) -> str:
    """A field's name, or its number in secr's style if the covariates use that."""
    asked = set(map(canonical, (*options.terms, *options.covariates)))
    return numbered if canonical(numbered) in asked else name


def commented_names(source: Source, fields: int | None = None) -> list[str]:
    """The words of the last comment above the data, if it can be a header of so many fields."""
    lines = (line.strip() for line in (source.text or "").split("\n", _SAMPLE)[:_SAMPLE])
    comments = list(takewhile(lambda line: line.startswith("#"), filter(None, lines)))
    words = re.findall(r'/|[^\s,;/"#]+', comments[-1]) if comments else []
    words = list(map(clipped, words))
    return words if fields in (None, len(words)) and len(set(words)) == len(words) else []


def _check_width(
    source: Source, rows: list[list[str]], lines: list[int], least: int, form: str
) -> None:
    source.check_filling(rows)
    for row, line in zip(rows, lines, strict=True):
        source.check_width(row, line)
        if len(row) < least:
            raise source.error(
                f"there are only {len(row)} values; a line of this secr file is '{form}'", line
            )
