"""The fixed parts of the page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from shiny import ui
from shiny.ui import tags

from bayesrecap import __version__
from bayesrecap.app.forms import PLANS, READING, STUDIES, Field, Kind
from bayesrecap.app.samples import EXAMPLES, TEMPLATES


def page() -> Any:
    return ui.page_fluid(
        ui.busy_indicators.use(spinners=False, pulse=False),
        ui.head_content(
            tags.style(ui.HTML(Path(__file__).with_name("style.css").read_text(encoding="utf-8"))),
            tags.link(rel="icon", href="data:,"),
        ),
        tags.header(
            tags.h1("bayesrecap"),
            tags.p("How many animals are there? Your data stay on this computer."),
        ),
        tags.main(
            ui.navset_underline(
                ui.nav_panel("Estimate", _estimate()),
                ui.nav_panel("Plan a study", _plan()),
                ui.nav_panel("Templates", _templates()),
            )
        ),
        tags.footer(f"bayesrecap {__version__}"),
        title="bayesrecap",
        lang="en",
    )


def control(prefix: str, field: Field) -> Any:
    """A labelled menu or box, with its hint."""
    name = f"{prefix}_{field.name}"
    if field.choices:
        box = ui.input_select(name, field.label, dict(field.choices), selected=field.default)
    else:
        box = ui.input_text(name, field.label, field.default, update_on="blur")
    return tags.div(box, tags.small(field.hint) if field.hint else None)


def file_control(name: str, label: str, placeholder: str) -> Any:
    """Shiny hides the real input far above the page, which then jumps when Tab reaches it."""
    whole = ui.input_file(name, label, button_label="Choose…", placeholder=placeholder)
    parts = [whole]
    for part in parts:
        parts += [child for child in part.children if isinstance(child, ui.Tag)]
        if part.attrs.get("type") == "file":
            part.attrs["style"] = "position: absolute; left: 0; width: 1px; opacity: 0"
    return whole


def grid(*parts: Any) -> Any:
    return tags.div(*parts, class_="fields")


def _step(title: str, *parts: Any) -> Any:
    return tags.section(tags.h2(title), *parts)


def _upload(slot: str) -> Any:
    """The place of a file's control, which is drawn afresh when it is to be emptied."""
    return ui.output_ui(f"upload_{slot}")


def _kinds(prefix: str, label: str, kinds: Mapping[str, Kind], **more: Sequence[Any]) -> list[Any]:
    choices = {
        name: tags.span(tags.strong(kind.title), tags.small(kind.meaning))
        for name, kind in kinds.items()
    }
    questions = [
        ui.panel_conditional(
            f"input.{prefix} == '{name}'",
            *more.get(name, ()),
            grid(*(control(f"{prefix}_{name}", field) for field in kind.fields)),
        )
        for name, kind in kinds.items()
    ]
    return [ui.input_radio_buttons(prefix, label, choices, width="100%"), *questions]


def _work(prefix: str, label: str) -> list[Any]:
    """The buttons that start and stop a command, and the places of its progress and answer."""
    return [
        tags.div(
            ui.input_action_button(f"{prefix}_run", label, class_="btn-primary"),
            ui.input_action_button(f"{prefix}_cancel", "Cancel", disabled=True),
            tags.div(ui.output_ui(f"{prefix}_status"), role="status"),
            tags.div(ui.output_text(f"{prefix}_clock"), aria_hidden="true"),
            class_="buttons",
        ),
        ui.output_ui(f"{prefix}_answer"),
    ]


def _estimate() -> list[Any]:
    examples = {"": "Choose one"} | {
        kind: f"{sample.title} (simulated)" for kind, sample in EXAMPLES.items()
    }
    data = _step(
        "1. Your data",
        tags.div(
            _upload("data"),
            ui.input_select("example", "Or try an example", examples),
            class_="fields wide",
        ),
        ui.output_ui("origin"),
    )
    reading = _step(
        "2. Check how it was read",
        tags.div(ui.output_ui("account"), role="status"),
        ui.output_ui("preview"),
        ui.output_ui("roles"),
        tags.details(
            tags.summary("More ways to read the file: layout, sheet, dates, rows, effort"),
            grid(*(control("read", field) for field in READING)),
            tags.div(_upload("effort"), class_="fields wide"),
        ),
    )
    places = tags.div(_upload("traps"), _upload("mask"), class_="fields wide")
    study = _step(
        "3. Describe the study",
        *_kinds("study", "What kind of study was it?", STUDIES, density=[places]),
        ui.output_ui("stations"),
    )
    answer = _step("4. Get the answer", *_work("study", "Estimate"))
    return [
        data,
        ui.panel_conditional("output.has_data == 'yes'", reading, study, answer),
        tags.div(ui.output_text("has_data"), hidden=""),
    ]


def _plan() -> list[Any]:
    return [
        _step(
            "1. Say what you expect",
            tags.p("The numbers filled in are only examples. Replace them with your best guesses."),
            *_kinds("plan", "What kind of study will it be?", PLANS),
        ),
        _step("2. Find the cheapest design that is precise enough", *_work("plan", "Plan")),
    ]


def _templates() -> Any:
    rows = [
        tags.tr(
            tags.td(ui.download_link(f"template_{name}", template.title)),
            tags.td(tags.code(template.header.replace(",", ", "))),
            tags.td(template.how),
        )
        for name, template in TEMPLATES.items()
    ]
    header = tags.tr(*(tags.th(x, scope="col") for x in ("Download", "Columns", "What to put in")))
    return _step(
        "Empty templates",
        tags.p(
            "Each is a CSV file that opens in any spreadsheet. You may not need one: most field "
            "sheets can be read as they are."
        ),
        tags.table(tags.thead(header), tags.tbody(*rows), class_="table"),
    )
