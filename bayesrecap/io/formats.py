"""Rows of results as JSON or CSV, for other programs."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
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
    labels = {f"group.{name}" if _clashes(name, row) else name: x for name, x in group.items()}
    others = {key: value for key, value in row.items() if key != "group"}
    if "at" in row:
        others["at"] = "; ".join(f"{dim}={label}" for dim, label in row["at"].items())
    return {**labels, **{f"row.{k}" if k in labels else k: x for k, x in others.items()}}


def _clashes(name: str, row: Row) -> bool:
    """A user's column called "quantity" or "at" keeps its name, and ours give way."""
    return name in row and name not in ("quantity", "at")


def as_csv(rows: Sequence[Row]) -> str:
    """CSV, with blanks for what is infinite or absent."""
    flat, text = [flatten(row) for row in rows], io.StringIO()
    columns = list(dict.fromkeys(key for row in flat for key in row))
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(row.get(key)) for key in columns] for row in flat)
    return text.getvalue()
