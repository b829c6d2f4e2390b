"""Capture histories, a row for each animal or each distinct history."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.validation import MAX_COUNT, InputError, show
from bayesrecap.io.layouts.base import Label, Layout, check_occasions
from bayesrecap.io.layouts.effort import effort_table
from bayesrecap.io.roles import canonical
from bayesrecap.io.table import Rows, Table
from bayesrecap.numerics.special import Array


def history_text(table: Table) -> Layout | None:
    """One column of text such as 010011, with a dot for an occasion that was not sampled."""
    if (column := table.find("history")) is None:
        return None
    told = table.options.occasions
    valid = [text.lstrip("'") for text in set(table.columns[column]) if set(text) <= set("'01.")]
    length = told or max(map(len, valid), default=2)
    check_occasions(table, length)

    def convert(cell: str) -> bytes:
        text = cell.lstrip("'")
        if re.fullmatch(r"\d[.,]?\d*[eE]\+?\d+", text) and "+" in text:
            fault = (
                "a spreadsheet has rounded it to a number, and digits are lost; enter the "
                "histories again in a column formatted as text"
            )
        elif re.fullmatch(r"[0-9A-Za-z.]+", text) and set(text) - set("01."):
            fault = (
                "codes other than 0 and 1 belong to multi-state or recovery data, which closed "
                "models cannot take"
            )
        elif not re.fullmatch(r"[01.]+", text):
            fault = "write a 0 or a 1 for each occasion"
        elif len(text) > length:
            fault = f"it is longer than the {length} occasions that were stated"
        elif len(text) < length and not told:
            fault = (
                f"others have {length} occasions, so a spreadsheet may have dropped its leading "
                f"zeros; if so, put them back with --occasions {length}"
            )
        else:
            if len(text) < length:
                table.remark(
                    f"Short histories were padded to {length} occasions with leading zeros."
                )
            return text.zfill(length).encode()
        raise InputError(f"the history is {show(cell)}: {fault}")

    codes = np.frombuffer(b"".join(table.parse(column, table.every, convert)), np.uint8)
    matrix = np.where(codes == ord("."), np.float16("nan"), codes == ord("1")).reshape(-1, length)
    return histories_layout(table, matrix, [str(j + 1) for j in range(length)])


def histories_layout(table: Table, matrix: Array, occasions: Sequence[str]) -> Layout:
    """``matrix`` has a row for each of the table's: 1, 0, or NaN where nothing is written."""
    every = range(len(matrix))
    count = table.find("count")
    dead = table.find("dead")
    tag = table.find("tag")
    for name in [] if count else table.spare_counts():
        if (
            re.match(r"num|count|freq|no$|noof|.*animals|.*individuals", canonical(name))
            and not tag
        ):
            raise table.may_be_counts(name)
    signed = np.array(
        table.counts(count, every, least=-MAX_COUNT) if count else [1] * len(matrix), dtype=int
    )
    died = (signed < 0) | np.array(table.flags(dead, every) if dead else False, dtype=bool)
    effort = effort_table(table)
    traits = [
        name for name in table.options.covariates if not effort or name not in effort.covariates
    ]

    def build(given: Rows, label: Label) -> Histories:
        rows = np.array(given, dtype=int)
        rows = rows[signed[rows] != 0]
        blank = np.isnan(matrix[rows])
        unsampled = blank.all(axis=0) & (len(rows) > 0)
        for row, j in np.argwhere(blank & ~unsampled)[:1]:
            raise table.error(
                f"occasion {occasions[j]!r} is missing here but not for other animals; write 0 for "
                "not caught, or use --by if only some sites were sampled then",
                rows[row],
            )
        if unsampled.any():
            table.remark("An occasion with no 0 or 1 in a group was taken as not sampled.")
        caught = (matrix[rows] == 1).any(axis=1)
        table.skip("never caught", rows[~caught].tolist())
        kept = rows[caught].tolist()
        for text, n in Counter(table.columns[tag][row] for row in kept if tag).most_common(1):
            if n > 1 and text:
                table.remark(
                    f"Tags such as {show(text)} are on several rows; each row is an animal."
                )
        spent, conditions = effort.by_position(label, len(occasions)) if effort else (1, {})
        return Histories(
            matrix[kept] == 1,
            frequency=np.abs(signed[kept]),
            dead=died[kept],
            covariates={name: table.covariate(name, kept) for name in traits},
            effort=np.multiply(spent, ~unsampled),
            occasion_covariates=conditions,
        )

    return Layout("capture histories", build, occasions)
