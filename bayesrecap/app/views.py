"""The parts of the page that show a file or a result. Shiny escapes each string that is given."""

from collections.abc import Mapping, Sequence
from typing import Any

from shiny import ui
from shiny.ui import tags

from bayesrecap.app import answers
from bayesrecap.app.commands import REPORT, SAVED, as_command, as_python
from bayesrecap.app.forms import READING, ROLE_NAMES
from bayesrecap.app.jobs import Run
from bayesrecap.io.cells import brief, counted
from bayesrecap.io.formats import Row

DOWNLOADS = {
    "report": (REPORT, "Report"),
    "table": ("table.csv", "Table (CSV)"),
    "saved": (SAVED, "Saved result"),
    "command": ("command.txt", "Command"),
    "python": ("repeat.py", "Python"),
    "all": ("bayesrecap.zip", "Everything (zip)"),
}
_MOST_GROUPS = 200
_MOST_NOTES = 5
_CONTROLS = {f"--{field.flag}": f"“{field.label}”" for field in READING} | {
    "--columns": "set by each column's menu",
    "--by": f"the role “{ROLE_NAMES['by']}”",
    "--time": f"the role “{ROLE_NAMES['time']}”",
    "--occasion-columns": f"the role “{ROLE_NAMES['occasion-columns']}”",
    "--lists": f"the role “{ROLE_NAMES['occasion-columns']}”",
    "--effort": "“Effort on each occasion”",
    "--traps": "“Positions of the traps”",
    "--open": "“Recaptures over seasons”",
}


def message(*parts: Any, tone: str = "") -> Any:
    return tags.div(*parts, class_=f"message {tone}", role="alert" if tone == "error" else None)


def told(text: str, opening: str = "", tone: str = "", *more: Any) -> Any:
    """A message of the command's, with a key to any options that it names."""
    named = {word.strip(".,;:()'") for word in text.split()}
    key = "; ".join(f"{flag} is {name}" for flag, name in _CONTROLS.items() if flag in named)
    return message(
        tags.p(tags.strong(f"{opening} ") if opening else None, text),
        tags.p(f"On this page, {key}.", class_="quiet small") if key else None,
        *more,
        tone=tone,
    )


def account(seen: Mapping[str, Any], advice: Sequence[str]) -> Any:
    if "error" in seen:
        remedy = ui.input_action_button("take_advice", "Use this suggestion", class_="btn-sm")
        opening = "This cannot be read yet."
        offer = [tags.p("Suggestion: ", tags.code(" ".join(seen.get("advice") or ()))), remedy]
        parts = [told(seen["error"], opening, "error", *(offer if seen.get("advice") else ()))]
        if seen.get("columns"):
            hint = "Say what the columns hold in the menus below, and check the kind in step 3."
            parts.append(tags.p(hint))
    else:
        parts = [told(seen["account"]), *(told(x, "Warning:", "warning") for x in seen["warnings"])]
    if advice:
        undo = ui.input_action_link("drop_advice", "Undo")
        parts.append(tags.p("Using the suggestion ", tags.code(" ".join(advice)), ". ", undo))
    return parts


def _table(label: str, header: Sequence[str], body: Sequence[Sequence[str]], *top: Any) -> Any:
    head = tags.thead(tags.tr(*(tags.th(name, scope="col") for name in header)))
    rows = tags.tbody(*top, *(tags.tr(*map(tags.td, row)) for row in body))
    table = tags.table(head, rows, class_="table table-sm")
    return tags.div(table, class_="scrolls", tabindex="0", role="region", aria_label=label)


def preview(seen: Mapping[str, Any]) -> Any:
    if not seen.get("columns"):
        return None
    rows, columns = seen["size"]
    size = f"The first {len(seen['rows'])} of " * (rows > len(seen["rows"])) + counted(rows, "row")
    if columns > len(seen["columns"]):
        size += f", and {len(seen['columns'])} of {columns:,} columns"
    uses = tags.tr(*map(tags.td, seen["uses"]), class_="uses") if seen["uses"] else None
    size += ". The green line says how each column was read." if uses else "."
    return [_table("The top of the file", seen["columns"], seen["rows"], uses), tags.small(size)]


def result(prefix: str, run: Run) -> Any:
    if run.status:
        return told(run.fault, "There is no answer:", "error")
    offered = {*run.downloads(), DOWNLOADS["all"][0]}
    buttons = [
        ui.download_button(f"{prefix}_{key}", label)
        for key, (name, label) in DOWNLOADS.items()
        if name in offered
    ]
    return [
        *(_plan if run.words[0] == "plan" else _estimates)(run),
        tags.h3("Download"),
        tags.div(*buttons, class_="buttons"),
        tags.details(
            tags.summary("The command that ran, and the same in Python"),
            tags.pre(as_command(run.words), id=f"{prefix}_words"),
            tags.pre(as_python(run.words)),
        ),
        tags.details(tags.summary("What the command said"), tags.pre(run.remarks.strip())),
        *_pictures(run),
    ]


def _estimates(run: Run) -> list[Any]:
    rows = answers.headline_rows(run.data)
    header, body = answers.table(rows[:_MOST_GROUPS])
    sentence = answers.sentence(rows, run.words)
    notes: dict[str, list[Row]] = {}
    for row in rows:
        if row["note"] and row["note"] != sentence:
            notes.setdefault(row["note"], []).append(row)
    key = "If the assumptions hold, the true value is in the interval with a probability of 95%."
    if any(row["status"] == "unbounded" for row in rows):
        key += " Numbers in brackets do not come from the data, so do not report them."
    parts = [
        tags.p(sentence, answers.survival_beside(run.data), class_="sentence"),
        _table("The estimates", header, body),
        tags.small(key),
    ]
    for note, own in list(notes.items())[:_MOST_NOTES]:
        names = [name for row in own if (name := " ".join(row["group"].values()).strip())]
        is_doubt = any(row["status"] != "ok" for row in own)
        parts.append(told(note, f"{brief(names)}:" if names else "", "warning" * is_doubt))
    if len(rows) > _MOST_GROUPS or len(notes) > _MOST_NOTES:
        parts.append(tags.p("There is more than fits here. The table to download has it all."))
    return parts


def _plan(run: Run) -> list[Any]:
    best = run.data[0]
    return [tags.p(best["note"], class_="sentence" if best["met"] else "message warning")]


def _pictures(run: Run) -> list[Any]:
    if REPORT not in run.written:
        return []
    frame = tags.iframe(srcdoc=run.written[REPORT].decode(), sandbox="", title="The report")
    return [tags.h3("The report, with plots and checks"), frame]
