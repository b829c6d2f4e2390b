"""Capture histories, a row for each animal or each distinct history."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import MAX_COUNT, InputError, show
from bayesrecap.io.headers import UNNAMED
from bayesrecap.io.layouts.base import Label, Layout, check_occasions, places_in
from bayesrecap.io.layouts.codes import meaning_of
from bayesrecap.io.layouts.effort import effort_table
from bayesrecap.io.layouts.fates import deaths_in, fate_column
from bayesrecap.io.layouts.headings import timing_of_columns
from bayesrecap.io.occasions import are_dates
from bayesrecap.io.roles import canonical, is_surely
from bayesrecap.io.studies import studies_of_animals
from bayesrecap.io.table import Rows, Table
from bayesrecap.io.timing import timed
from bayesrecap.numerics.special import Array

_BINARY = [re.compile(f"[{codes}]{{3,}}") for codes in ("01", "YN", "TF", "X-")]


def history_text(table: Table) -> Layout | None:
    """One column of text such as 010011, with a dot for an occasion that was not sampled."""
    if (column := _history_column(table)) is None:
        return None
    _decode_letters(table, column)
    told = table.options.occasions
    valid = [text.lstrip("'") for text in set(table.columns[column]) if set(text) <= set("'01.")]
    length = told or max(map(len, valid), default=2)
    check_occasions(table, length)

    def convert(cell: str) -> bytes:
        text = cell.lstrip("'")
        advice: tuple[str, ...] = ()
        if re.fullmatch(r"\d[.,]?\d*[eE]\+?\d+", text) and "+" in text:
            fault = (
                "a spreadsheet has rounded it to a number, and digits are lost; enter the "
                "histories again in a column formatted as text"
            )
        elif re.fullmatch(r"[0-9A-Za-z.]+", text) and set(text) - set("01."):
            fault = (
                "codes other than 0 and 1 belong to multi-state or recovery data, which "
                f"{'these' if table.options.open else 'closed'} models cannot take"
            )
            if table.options.layout is None:
                fault += "; if every code but 0 is a capture, say --layout histories"
                advice = ("--layout", "histories")
        elif not re.fullmatch(r"[01.]+", text):
            fault = "write a 0 or a 1 for each occasion"
        elif len(text) > length:
            fault = f"it is longer than the {length} occasions that were stated"
        elif len(text) < length and not told:
            fault = (
                f"others have {length} occasions, so a spreadsheet may have dropped its leading "
                f"zeros; if so, put them back with --occasions {length}"
            )
            advice = ("--occasions", str(length))
        else:
            if len(text) < length:
                table.remark(
                    f"Short histories were padded to {length} occasions with leading zeros."
                )
            return text.zfill(length).encode()
        raise InputError(f"the history is {show(cell)}: {fault}").advising(*advice)

    codes = np.frombuffer(b"".join(table.parse(column, table.every, convert)), np.uint8)
    matrix = np.where(codes == ord("."), np.float16("nan"), codes == ord("1")).reshape(-1, length)
    return histories_layout(table, matrix, [str(j + 1) for j in range(length)])


def _decode_letters(table: Table, column: str) -> None:
    """Rewrite histories such as YNNY, X--X or "1 0 1" in 0s and 1s, if their meaning is clear."""
    if table.options.layout == "inp":  # there, letters are states
        return
    texts = {text: re.sub(r"[\s']", "", text.casefold()) for text in table.values(column)}
    codes = set("".join(texts.values())) - {"."}
    if not all(code.isalnum() or code in "-_" for code in codes):
        return
    meaning = {"0": False, "1": True}
    if not codes <= meaning.keys():
        is_told = table.options.layout == "histories"
        if (decoded := meaning_of(table, codes, is_told=is_told)) is None:
            return
        meaning = decoded
    digits = str.maketrans({code: str(int(is_caught)) for code, is_caught in meaning.items()})
    written = {text: letters.translate(digits) for text, letters in texts.items()}
    table.columns[column] = [written.get(text, text) for text in table.columns[column]]


def _history_column(table: Table) -> str | None:
    """The column with a history's name, or else one that can hold nothing but histories."""
    for name in table.candidates("history"):
        if table.is_told("history") or is_surely(name, "history") or _is_coded(table, name):
            return name
    unnamed = (name for name in table.free if _is_coded(table, name))
    column = next((x for x in unnamed if any(v[0] != "1" for v in table.values(x))), None)
    return column and table.take(column, "history")


def _is_coded(table: Table, column: str) -> bool:
    """Whether a column holds only strings of yes and no, all of one length above two."""
    values = table.values(column)
    are_binary = any(all(map(pattern.fullmatch, values)) for pattern in _BINARY)
    return len(values) > 2 and are_binary and len(set(map(len, values))) == 1


def histories_layout(
    table: Table,
    matrix: Array,
    occasions: Sequence[str],
    bouts: Mapping[str, list[int]] | None = None,
    days: Sequence[int] = (),
) -> Layout:
    """``matrix`` has a row for each of the table's: 1, 0, or NaN where nothing is written.

    ``bouts`` has the columns of each study, if there are several. ``days`` are those of the
    occasions, if they are dated.
    """
    signed = _frequencies(table, matrix)
    died = signed < 0
    if fate := fate_column(table):
        died |= deaths_in(table, fate)
    effort = effort_table(table)
    conditions_known = effort.covariates if effort else ()
    named = table.options.terms or table.options.covariates
    traits = [name for name in named if name not in conditions_known]
    if effort and table.options.open and not days and are_dates(effort.table.values(effort.column)):
        days = sorted(set(places_in(effort.table, effort.column).values()))

    def build(given: Rows, label: Label) -> Histories:
        rows = np.array(given, dtype=int)
        rows = rows[signed[rows] != 0]
        own = bouts[label["bout"]] if bouts else list(range(len(occasions)))
        sampled = _sampled(table, matrix[rows][:, own], rows, [occasions[j] for j in own])
        is_caught = matrix[rows] == 1
        never_caught = rows[~is_caught.any(axis=1)].tolist()
        _check_grouping(table, label, never_caught)
        table.skip("never caught", never_caught)
        kept = rows[is_caught[:, own].any(axis=1)].tolist()
        is_caught_later = (matrix[kept][:, own[-1] + 1 :] == 1).any(axis=1)
        _check_tags(table, kept)
        spent, conditions = effort.by_position(label, len(occasions)) if effort else (1, {})
        data = Histories(
            matrix[kept][:, own] == 1,
            frequency=np.abs(signed[kept]),
            dead=died[kept] & ~is_caught_later,
            covariates={name: table.covariate(name, kept) for name in traits},
            effort=np.multiply(spent, sampled),
            occasion_covariates=conditions,
        )
        if table.options.open:
            timing = timing_of_columns(table, occasions, days if len(days) == len(own) else ())
            data, table.time_names[tuple(label.values())] = timed(table, data, timing)
        return data

    def studies() -> list[str]:
        return studies_of_animals(
            table, table.every, animals_per_row=np.abs(signed).mean() if len(signed) else 1
        )

    periods = [{"bout": start} for start in bouts or ()]
    return Layout("capture histories", "animal", build, occasions, studies=studies, periods=periods)


def _check_grouping(table: Table, label: Label, never_caught: Rows) -> None:
    """A column of 0s and 1s that alone holds some animals is a list or an occasion, not a group."""
    for column, value in label.items() if never_caught else ():
        is_guessed = column in table.split_by
        if is_guessed and value == "1" and set(table.columns[column]) == {"0", "1"}:
            raise table.error(
                f"this row has a 1 only under {column!r}, which was taken to part the rows into "
                "groups. If it is another list, give --model lists; if an occasion, name them all "
                f"with --occasion-columns; if a group, give --by {column}",
                never_caught[0],
            )


def _frequencies(table: Table, matrix: Array) -> Array:
    """The animals that share each row's history. As in MARK, a negative number of them died."""
    count, others = table.find("count"), table.spare_counts()
    if count and not table.is_told("count"):
        captures = np.nansum(matrix, axis=1, dtype=float).tolist()
        if len(captures) > 3 and table.numbers(count, table.every, blanks=True) == captures:
            table.remark(f"Column {count!r} counts each row's captures, not its animals.")
            count = None
    elif others and not table.find("tag"):
        are_distinct = len(np.unique(np.nan_to_num(matrix), axis=0)) == len(matrix)
        for name in (name for name in others if not table.is_serial(name)):
            if re.match(r"num|count|freq|no$|noof|.*animals|.*individuals", canonical(name)):
                raise table.may_be_counts(name)
            if name.startswith(UNNAMED) and are_distinct and table.values(name) != {"1"}:
                raise table.may_be_counts(name)
    if count is None:
        return np.ones(len(matrix), dtype=int)
    return np.array(table.counts(table.take(count, "count"), table.every, least=-MAX_COUNT), int)


def _sampled(table: Table, matrix: Array, rows: Array, occasions: Sequence[str]) -> Array:
    """Which occasions were sampled in a group: those that are not blank in all its rows."""
    blank = np.isnan(matrix)
    unsampled = blank.all(axis=0) & (len(rows) > 0)
    for row, j in np.argwhere(blank & ~unsampled)[:1]:
        raise table.error(
            f"occasion {occasions[j]!r} is missing here but not for other animals; write 0 for "
            "not caught, or use --by if only some sites were sampled then",
            rows[row],
        )
    if unsampled.any():
        table.remark("An occasion with no 0 or 1 in a group was taken as not sampled.")
    return ~unsampled


def _check_tags(table: Table, rows: Rows) -> None:
    tag = table.find("tag")
    if tag and table.is_told("tag"):
        table.take(tag, "tag")
    for text, times in Counter(table.columns[tag][row] for row in rows if tag).most_common(1):
        if times > 1 and text:
            table.remark(
                f"Tags such as {show(text)} are on several rows; each row is an animal.", "tags"
            )
