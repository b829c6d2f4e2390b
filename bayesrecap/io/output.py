"""Rows of results as JSON, CSV or a table to read."""

import csv
import io
import json
import math
import textwrap
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]
FORMATS = ("table", "csv", "json")


def _present(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_json(rows: Sequence[Row]) -> str:
    """A list of rows, with null for what is infinite or absent."""
    lines = (json.dumps({key: _present(value) for key, value in row.items()}) for row in rows)
    return "[\n" + ",\n".join(lines) + "\n]\n"


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula, by the apostrophe that it honours."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return _present(value)


def flatten(row: Row) -> dict[str, Any]:
    """A row with its group's labels as columns of their own."""
    group = row.get("group", {})
    labels = {f"group.{name}" if name in row else name: value for name, value in group.items()}
    return {**labels, **{key: value for key, value in row.items() if key != "group"}}


def as_csv(rows: Sequence[Row]) -> str:
    """CSV, with blanks for what is infinite or absent."""
    flat, text = [flatten(row) for row in rows], io.StringIO()
    columns = list(dict.fromkeys(key for row in flat for key in row))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(key)) for key in columns] for row in flat)
    return text.getvalue()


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


def estimates_table(rows: Sequence[Row], level: float) -> str:
    """Estimates for a person: whole animals, intervals side by side, and each warning once."""
    span = f"{100 * level:g}% interval"
    body, last, notes = [], None, defaultdict(list)
    for row in rows:
        if math.isnan(row["lower"]):
            interval = "-"
        elif math.isinf(row["upper"]):
            interval = f"{number(row['lower'])} or more"
        else:
            interval = f"{number(row['lower'])} to {number(row['upper'])}"
        lead = [*row["group"].values(), row["model"], f"{row['caught']:,}"]
        status = row["status"]
        if row["note"]:
            notes[row["note"]].append(row)
            status += f" [{list(notes).index(row['note']) + 1}]"
        shown = [""] * len(lead) if lead == last else lead
        body.append([*shown, row["method"], number(row["estimate"]), interval, status])
        last = lead
    header = [*rows[0]["group"], "model", "caught", "method", "estimate", span, "status"]
    text = aligned(header, body, right=("caught", "estimate"))
    return (
        text
        + "\n" * bool(notes)
        + "".join(paragraph(f"[{i}] {note}") for i, note in enumerate(notes, start=1))
    )
