"""What one open page remembers, and how it responds."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from shiny import Inputs, Outputs, Session, reactive, render, ui
from shiny.ui import tags

from bayesrecap.app import jobs, page, views, work
from bayesrecap.app.commands import REPORT, SAVED, Study, plan_words, safe_name, study_words
from bayesrecap.app.forms import PLANS, READING, ROLES, STUDIES, Field
from bayesrecap.app.samples import EXAMPLES, TEMPLATES, Sample
from bayesrecap.data.validation import InputError

_UPLOADS = {
    "data": "Your file: Excel, CSV, MARK or secr",
    "traps": "Positions of the traps: trap, x and y",
    "mask": "Habitat map (optional): CSV or GeoJSON",
    "effort": "Effort on each occasion (optional)",
}


def server(input: Inputs, output: Outputs, session: Session) -> None:
    study = _Study(input, session)
    work.attach("study", input, session, study.order, study.is_read)

    def plan() -> work.Order:
        kind = input.plan()
        words = plan_words(kind, _answers(input, f"plan_{kind}", PLANS[kind].fields))
        return [*words, "--format=json", f"--report={REPORT}"], {}

    work.attach("plan", input, session, plan)
    for name, template in TEMPLATES.items():
        content = f"{template.header}\n".encode
        work.offer(session, f"template_{name}", f"{name.replace('_', '-')}.csv", content)


def _text(input: Inputs, name: str) -> str:
    """What a control holds; nothing if it has not been drawn yet."""
    return str(input[name]() or "") if input[name].is_set() else ""


def _answers(input: Inputs, prefix: str, fields: Sequence[Field]) -> dict[str, str]:
    return {field.flag: _text(input, f"{prefix}_{field.name}") for field in fields}


def _change(value: reactive.Value[Any], new: Any) -> None:
    """Set a value only if it differs, so that controls are not drawn again under the user."""
    with reactive.isolate():
        if value() != new:
            value.set(new)


class _Study:
    """The Estimate tab, up to the command that it orders.

    The ids of the menus of roles and the boxes of stations hold a count, so that what was chosen
    for one table is never applied to the next.
    """

    def __init__(self, input: Inputs, session: Session) -> None:
        self.input, self.session = input, session
        self.files: reactive.Value[dict[str, tuple[str, Path]]] = reactive.value({})
        self.sample: reactive.Value[Sample | None] = reactive.value(None)
        self.fresh = reactive.value(0)  # how many times the data have been replaced
        self.columns: reactive.Value[dict[str, str]] = reactive.value({})  # by the menu's id
        self.colours: reactive.Value[dict[str, str]] = reactive.value({})  # by the box's id
        self.advice: reactive.Value[list[str]] = reactive.value([])
        self.asked: reactive.Value[work.Order | str | None] = reactive.value(None)
        self.seen: reactive.Value[dict[str, Any]] = reactive.value({})
        self.seen_for: reactive.Value[work.Order | str | None] = reactive.value(None)
        self.ids: dict[tuple[int, str, str], str] = {}
        self.suggested = ""  # the kind of study that the file last seemed to be
        self.looking = reactive.ExtendedTask(jobs.run)
        session.on_ended(self.looking.cancel)
        for slot in _UPLOADS:
            self._take_uploads(slot)
        self._respond()
        self._show()

    def chosen(self) -> Study:
        """Without the stations, which the reader does not need."""
        kind = self.input.study()
        answers = _answers(self.input, "read", READING)
        answers |= _answers(self.input, f"study_{kind}", STUDIES[kind].fields)
        roles = {column: _text(self.input, key) for key, column in self.columns().items()}
        names = {slot: name for slot, (name, _) in self.files().items()}
        return Study(kind, names, answers, roles, advice=self.advice())

    def is_read(self) -> bool:
        return self.seen_for() == self.asked()

    def order(self) -> work.Order:
        study, seen = self.chosen(), self.seen()
        if "error" in seen or not seen:
            raise InputError("the file cannot be read as this kind of study; see step 2")
        if (seen["suits"] == "marking") != (study.kind == "marking") and study.kind != "sites":
            verb = "is" if seen["suits"] == "marking" else "is not"
            raise InputError(f"this file {verb} a self-marking catch; change the kind in step 3")
        stations = {colour: _text(self.input, key) for key, colour in self.colours().items()}
        if blank := [colour for colour, text in stations.items() if not text.strip()]:
            raise InputError(f"give the stations per trap for {' and '.join(blank)}, in step 3")
        words = study_words(replace(study, stations=stations))
        if study.kind == "removal" and seen["suits"] != "removal":
            words.append("--model=removal")
        words += ["--format=json", f"--report={REPORT}"]
        return words + [f"--save={SAVED}"] * seen["saves"], dict(self.files().values())

    def _start_afresh(self, files: dict[str, tuple[str, Path]], sample: Sample | None) -> None:
        self.files.set(files)
        self.sample.set(sample)
        self.fresh.set(self.fresh() + 1)
        self.columns.set({})
        self.colours.set({})
        self.advice.set([])
        self.seen.set({})
        self.suggested = ""
        for field in READING:
            if field.choices:
                ui.update_select(f"read_{field.name}", selected="")
            else:
                ui.update_text(f"read_{field.name}", value="")

    def _take_uploads(self, slot: str) -> None:
        @self.session.output(id=f"upload_{slot}")
        @render.ui
        def control() -> Any:
            self.sample() if slot == "data" else self.files()  # a change draws it afresh
            with reactive.isolate():
                name = self.files().get(slot, ("Drop a file here",))[0]
                is_removable = slot != "data" and slot in self.files()
            return [
                page.file_control(slot, _UPLOADS[slot], name),
                ui.input_action_link(f"remove_{slot}", f"Remove {name}") if is_removable else None,
            ]

        @reactive.effect
        @reactive.event(self.input[f"remove_{slot}"])
        def remove() -> None:
            self.files.set({k: x for k, x in self.files().items() if k != slot})

        @reactive.effect
        @reactive.event(self.input[slot])
        def take() -> None:
            upload = self.input[slot]()[0]
            path = Path(upload["datapath"]).resolve()
            if not path.is_relative_to(Path(tempfile.gettempdir()).resolve()):
                return  # the server's own folder holds every upload, so this is none
            others = {} if slot == "data" else {k: x for k, x in self.files().items() if k != slot}
            name = safe_name(upload["name"], [name for name, _ in others.values()])
            if slot == "data":
                if self.sample():
                    ui.update_select("example", selected="")
                    ui.update_radio_buttons("study", selected="closed")
                self._start_afresh({slot: (name, path)}, None)
            else:
                self.files.set({**others, slot: (name, path)})

    def _named(self, what: str, names: Sequence[str]) -> dict[str, str]:
        """Each name under the id of its control."""
        keys = [(self.fresh(), what, name) for name in names]
        return {self.ids.setdefault(key, f"{what}_{len(self.ids)}"): key[2] for key in keys}

    def _respond(self) -> None:
        @reactive.effect
        @reactive.event(self.input.example)
        def take_example() -> None:
            if sample := EXAMPLES.get(self.input.example()):
                self._start_afresh({k: (x.name, x) for k, x in sample.files.items()}, sample)
                ui.update_radio_buttons("study", selected=self.input.example())

        @reactive.effect(priority=1)
        def ask() -> None:
            if self.files():
                try:
                    _change(self.asked, (study_words(self.chosen()), dict(self.files().values())))
                except InputError as error:
                    _change(self.asked, str(error))

        @reactive.effect
        @reactive.event(self.asked, self.fresh)
        def look() -> None:
            self.looking.cancel()
            if isinstance(asked := self.asked(), str):
                self.seen.set({**self.seen(), "error": asked, "advice": []})
                self.seen_for.set(asked)
            elif asked:
                self.seen_for.set(None)
                self.looking.invoke("bayesrecap.app.look", *asked)

        @reactive.effect
        def note_what_was_seen() -> None:
            if self.looking.status() == "success":
                run = self.looking.result()
                with reactive.isolate():
                    if (run.words, run.inputs) == self.asked():
                        self._note({"error": run.fault} if run.status else run.data)

        @reactive.effect
        @reactive.event(self.input.take_advice)
        def take_advice() -> None:
            self.advice.set([*self.advice(), *self.seen().get("advice", ())])

        @reactive.effect
        @reactive.event(self.input.drop_advice)
        def drop_advice() -> None:
            self.advice.set([])

    def _note(self, seen: dict[str, Any]) -> None:
        self.seen.set(seen)
        self.seen_for.set(self.asked())
        if "columns" in seen:  # a column keeps its menu while it has a role
            kept = {key: x for key, x in self.columns().items() if _text(self.input, key)}
            _change(self.columns, self._named("role", seen["columns"]) | kept)
        if "account" in seen:
            is_typed = _text(self.input, "read_marks").strip()
            _change(self.colours, {} if is_typed else self._named("stations", seen["colours"]))
            suits, kind = seen["suits"] or "closed", self.input.study()
            is_settled = self.sample() or suits == self.suggested
            if not is_settled and kind in ("closed", "marking", "removal"):
                ui.update_radio_buttons("study", selected=suits)
            self.suggested = suits

    def _show(self) -> None:
        @self.session.output(suspend_when_hidden=False)
        @render.text
        def has_data() -> str:
            return "yes" if self.files() else "no"

        @render.ui
        def origin() -> Any:
            if sample := self.sample():
                return tags.p(sample.origin, class_="quiet mb-0")
            if not self.files():
                return tags.p(
                    "Your field sheet will probably do as it is. Next you will see how it was "
                    "read, and can correct that. If you have no sheet yet, see Templates.",
                    class_="quiet mb-0",
                )
            return None

        @render.ui
        def account() -> Any:
            if not (self.is_read() and self.seen()):
                return views.message("Reading the file…")
            return views.account(self.seen(), self.advice())

        @render.ui
        def preview() -> Any:
            return views.preview(self.seen())

        @render.ui
        def roles() -> Any:
            columns = self.columns()
            choices: dict[str, Any] = {"": "Automatic", **ROLES}
            with reactive.isolate():
                menus = [
                    ui.input_select(key, name, choices, selected=_text(self.input, key))
                    for key, name in columns.items()
                ]
            heading = tags.h3("If a column was misread, say what it holds")
            return [heading, page.grid(*menus)] if menus else None

        @render.ui
        def stations() -> Any:
            colours, sample = self.colours(), self.sample()
            known = sample.stations if sample else {}
            with reactive.isolate():
                boxes = [
                    ui.input_text(
                        key,
                        f"Stations per trap: {colour}",
                        _text(self.input, key) or str(known.get(colour, "")),
                    )
                    for key, colour in colours.items()
                ]
            hint = tags.small("For 4 dye stations of a colour and 10 traps, write 4/10 or 0.4.")
            return [page.grid(*boxes), hint] if boxes else None
