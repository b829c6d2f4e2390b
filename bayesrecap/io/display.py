"""Results as text for a person to read."""

import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

from bayesrecap.io.formats import Row, flatten


def number(value: float, digits: int = 0) -> str:
    """A number to read; a dash if there is none."""
    if not math.isfinite(value):
        return "-"
    return f"{value:,.{digits}f}" if abs(value) < 1e12 else f"{value:.3g}"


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
    return textwrap.fill(printable(text), 96, subsequent_indent="  ") + "\n"


def shown(row: Row, digits: int = 0) -> tuple[str, str]:
    """A row's estimate and interval. What comes from the prior alone is in brackets."""
    estimate, lower, upper = (number(row[name], digits) for name in ("estimate", "lower", "upper"))
    if row["status"] == "unbounded" and math.isfinite(row["upper"]):
        estimate, upper = f"({estimate})", f"({upper})"
    if math.isnan(row["lower"]):
        return estimate, "-"
    return estimate, f"{lower} to {upper}" if math.isfinite(row["upper"]) else f"{lower} or more"


def estimates_cells(
    rows: Sequence[Row], level: float, digits: int = 0
) -> tuple[list[str], list[list[str]], list[str]]:
    """A header, cells and footnotes for a person: intervals side by side, and each warning once."""
    weighted = any("weight" in row for row in rows)
    body, last, notes = [], None, cast(dict[str, int], {})
    for row in rows:
        lead = [*row["group"].values(), row["model"], f"{row['caught']:,}"]
        if weighted:
            lead += [number(row.get("weight", math.nan), 2), number(row.get("aicc", math.nan), 1)]
        status = row["status"]
        if row["note"]:
            status += f" [{notes.setdefault(row['note'], len(notes) + 1)}]"
        body.append(
            [
                *([""] * len(lead) if lead == last else lead),
                row["method"],
                *shown(row, digits),
                status,
            ]
        )
        last = lead
    header = [*rows[0]["group"], "model", "caught", *["weight", "AICc"] * weighted]
    header += ["method", "estimate", f"{100 * level:g}% interval", "status"]
    return header, body, [f"[{i}] {note}" for note, i in notes.items()]


def estimates_table(rows: Sequence[Row], level: float, digits: int = 0) -> str:
    header, body, notes = estimates_cells(rows, level, digits)
    text = aligned(header, body, right=("caught", "weight", "AICc", "estimate"))
    return text + "\n" * bool(notes) + "".join(map(paragraph, notes))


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
    flat, notes, body = [flatten(row) for row in rows], cast(dict[str, int], {}), []
    header = [name for name in flat[0] if name != "note"]
    for row in flat:
        if row.get("note"):
            row["status"] += f" [{notes.setdefault(row['note'], len(notes) + 1)}]"
        body.append(
            [number(x, digits) if isinstance(x := row[name], float) else str(x) for name in header]
        )
    right = [name for name in header if not isinstance(flat[0][name], str)]
    below = [*(f"[{i}] {note}" for note, i in notes.items()), key]
    return aligned(header, body, right) + "\n" + "".join(map(paragraph, filter(None, below)))
