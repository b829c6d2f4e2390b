"""The text files of the R package secr, which have no header and take # as a comment."""

import re
from dataclasses import replace

from bayesrecap.io.options import ReadOptions
from bayesrecap.io.sources import Source
from bayesrecap.io.table import Table, is_number
from bayesrecap.schemes.closed import MAX_OCCASIONS


def secr_table(source: Source, options: ReadOptions) -> Table | None:
    """Captures (`session id occasion trap`, or x y) or traps (`id x y`); None if it is neither."""
    numbered = enumerate((source.text or "").split("\n"), start=1)
    words = {
        n: found
        for n, line in numbered
        if (found := re.findall(r"[^\s,]+", line.partition("#")[0]))
    }
    if not words:
        return None
    rows, lines = list(words.values()), list(words)
    first = rows[0]
    is_traps = len(first) >= 3 and all(map(is_number, first[1:3]))
    is_captures = len(first) >= 4 and bool(re.fullmatch(r"-?[0-9]{1,3}", first[2]))
    if options.layout == "traps" or not is_captures:
        if not is_traps or (len(first) > 3 and options.layout not in ("traps", "secr")):
            return None
        _check_width(source, rows, lines, 3, "id x y")
        columns = dict(zip(("trap", "x", "y", "usage"), zip(*rows, strict=False), strict=False))
        return Table(
            source, replace(options, layout="traps", decimal="point"), dict(columns), lines
        )
    _check_width(source, rows, lines, 4, "session id occasion trap")
    session, tag, signed, *rest = zip(*rows, strict=False)
    table = Table(source, options, {"occasion": signed}, lines)
    occasion = table.counts("occasion", range(len(rows)), least=-MAX_OCCASIONS, most=MAX_OCCASIONS)
    if 0 in occasion:
        raise table.error("the occasion is 0; they are numbered from 1", occasion.index(0))
    table.columns = {
        "session": session,
        "id": tag,
        "occasion": [str(abs(j)) for j in occasion],
        "dead": [str(int(j < 0)) for j in occasion],
        **{f"field {k}": cells for k, cells in enumerate(rest, start=4)},
    }
    several = len(set(session)) > 1
    told = options.occasions or (None if several else max(map(abs, occasion)))
    table.options = replace(
        options, layout="log", by=("session",) * several, occasions=told, decimal="point"
    )
    table.used["session"] = None
    return table


def _check_width(
    source: Source, rows: list[list[str]], lines: list[int], least: int, form: str
) -> None:
    for row, line in zip(rows, lines, strict=True):
        if len(row) < least:
            raise source.error(
                f"there are only {len(row)} values; a line of this secr file is '{form}'", line
            )
