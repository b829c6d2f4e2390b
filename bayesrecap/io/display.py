"""Results as text for a person to read."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from itertools import groupby
from typing import Any

from bayesrecap.io.formats import Row, flatten

_FIGURES = 3
_LEAST_IN_FULL = 1e-6


def number(value: float, digits: int = 0) -> str:
    """A number to read; a dash if there is none."""
    if not math.isfinite(value):
        return "-"
    return f"{value:,.{digits}f}" if abs(value) < 1e12 else f"{value:.3g}"


def significant(value: float, digits: int) -> str:
    """A measurement to this many decimals, or to more if it needs them to show its size."""
    if not digits or not math.isfinite(value) or abs(value) >= 0.1 or value == 0:
        return number(value, digits)
    if abs(value) < _LEAST_IN_FULL:
        return f"{value:.2e}"
    leading_zeros = -math.floor(math.log10(abs(value))) - 1
    return number(value, leading_zeros + _FIGURES)


def printable(text: str) -> str:
    """Users' text, with control characters spelled out so that a terminal does not obey them."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def aligned(header: Sequence[str], body: Sequence[Sequence[str]], right: Sequence[str]) -> str:
    """Columns of text; those named in ``right`` are aligned to the right."""
    cells = [[printable(cell) for cell in line] for line in (header, *body)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    pads: list[Callable[[str, int], str]] = [
        str.rjust if name in right else str.ljust for name in header
    ]
    return "".join(
        "  ".join(pad(cell, w) for pad, cell, w in zip(pads, line, widths, strict=True)).rstrip()
        + "\n"
        for line in cells
    )


def paragraph(text: str) -> str:
    return (
        textwrap.fill(
            printable(text),
            96,
            subsequent_indent="  ",
            break_on_hyphens=False,
            break_long_words=False,
        )
        + "\n"
    )


def shown(row: Row, digits: int = 0) -> tuple[str, str]:
    """A row's estimate and interval. What comes from the prior alone is in brackets."""
    estimate, lower, upper = (
        significant(row[name], digits) for name in ("estimate", "lower", "upper")
    )
    if row["status"] == "unbounded" and math.isfinite(row["upper"]):
        estimate, upper = f"({estimate})", f"({upper})"
    if math.isnan(row["lower"]):
        return estimate, "-"
    return estimate, f"{lower} to {upper}" if math.isfinite(row["upper"]) else f"{lower} or more"


def caught_in(row: Row) -> str:
    return "-" if row["caught"] is None else f"{row['caught']:,}"


def footnoted(rows: Sequence[Row]) -> tuple[list[str], list[str]]:
    """Each row's status with the number of its note, and each different note once."""
    notes = dict.fromkeys(row["note"] for row in rows if row["note"])
    marks = {note: f"[{i}]" for i, note in enumerate(notes, start=1)}
    statuses = [f"{row['status']} {marks.get(row['note'], '')}".strip() for row in rows]
    return statuses, [f"{mark} {note}" for note, mark in marks.items()]


def rows_by_group(rows: Sequence[Row]) -> list[list[Row]]:
    return [list(own) for _, own in groupby(rows, key=lambda row: row["group"])]


def _without_lone_average(rows: list[Row]) -> list[Row]:
    """The average of one model is that model, and its weight says nothing."""
    fits = [row for row in rows if row["model"] != "average"]
    if len({row["model"] for row in fits}) != 1:
        return rows
    if not any(row["method"] == "posterior" for row in fits):  # the average is its posterior
        fits = [{**row, "model": fits[0]["model"]} for row in rows]
    return [{key: x for key, x in row.items() if key not in ("weight", "aicc")} for row in fits]


def estimates_cells(
    rows: Sequence[Row], level: float, digits: int = 0
) -> tuple[list[str], list[list[str]], list[str]]:
    """A header, cells and footnotes for a person: intervals side by side, and each warning once."""
    rows = [row for own in rows_by_group(rows) for row in _without_lone_average(own)]
    weighted = any("weight" in row for row in rows)
    statuses, notes = footnoted(rows)
    body, last = [], None
    for row, status in zip(rows, statuses, strict=True):
        lead = [*row["group"].values(), row["model"], caught_in(row)]
        if weighted:
            lead += [number(row.get("weight", math.nan), 2), number(row.get("aicc", math.nan), 1)]
        once = [""] * len(lead) if lead == last else lead
        body.append([*once, row["method"], *shown(row, digits), status])
        last = lead
    header = [*rows[0]["group"], "model", "caught", *["weight", "AICc"] * weighted]
    header += ["method", "estimate", f"{100 * level:g}% interval", "status"]
    return header, body, notes


def estimates_table(rows: Sequence[Row], level: float, digits: int = 0) -> str:
    header, body, notes = estimates_cells(rows, level, digits)
    text = aligned(header, body, right=("caught", "weight", "AICc", "estimate"))
    return text + "\n" * bool(notes) + "".join(map(paragraph, notes))


def parameter_cells(rows: Sequence[Row], level: float) -> tuple[list[str], list[list[str]]]:
    """A header and cells for the quantities other than N or density."""

    def figures(value: float) -> str:
        decimals = _FIGURES - sum(abs(value) >= power for power in (1, 10, 100))
        return significant(value, decimals)

    body, last = [], None
    for row in rows:
        lead = [*row["group"].values(), row["model"], row["method"]]
        place = ", ".join(map(str, row["at"].values()))
        name = f"{row['quantity']}[{place}]" if place else row["quantity"]
        interval = f"{figures(row['lower'])} to {figures(row['upper'])}".replace("- to -", "-")
        once = [""] * len(lead) if lead == last else lead
        body.append([*once, name, figures(row["estimate"]), interval])
        last = lead
    header = [*rows[0]["group"], "model", "method", "quantity", "estimate"]
    return [*header, f"{100 * level:g}% interval"], body


def parameters_table(rows: Sequence[Row], level: float) -> str:
    """The table of those, to follow that of the estimates; or nothing."""
    return "\n" + aligned(*parameter_cells(rows, level), right=("estimate",)) if rows else ""


TEST_HEADER = ("test", "of", "statistic", "df", "P", "reading")


def test_cells(tests: Mapping[str, Any]) -> list[list[str]]:
    return [
        [key, x.name, number(x.statistic, 3), str(x.df or "-"), number(x.p_value, 3), x.note]
        for key, x in tests.items()
    ]


def group_name(label: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {value}" for name, value in label.items())


def plain_table(rows: Sequence[Row], key: str = "", digits: int = 3) -> str:
    """Any rows for a person, with each note once, and a key to the columns."""
    statuses, notes = footnoted(rows)
    flat = [flatten(row) | {"status": x} for row, x in zip(rows, statuses, strict=True)]
    header = [name for name in flat[0] if name not in ("note", "quantity", "at")]
    body = [
        [significant(x, digits) if isinstance(x := row[name], float) else str(x) for name in header]
        for row in flat
    ]
    right = [name for name in header if not isinstance(flat[0][name], str)]
    below = filter(None, [*notes, key])
    return aligned(header, body, right) + "\n" + "".join(map(paragraph, below))
