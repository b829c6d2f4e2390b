"""A button that runs a command, with its progress, its Cancel, its answer and its downloads."""

import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from shiny import Inputs, Session, reactive, render, ui
from shiny.ui import tags

from bayesrecap.app import jobs, views
from bayesrecap.data.validation import InputError

Order = tuple[list[str], Mapping[str, Path]]
"""A command's words, and its files by name."""


def offer(session: Session, key: str, name: str, content: Callable[[], bytes]) -> None:
    """Serve a download."""

    @session.output(id=key, suspend_when_hidden=False)
    @render.download_button(filename=name, media_type="application/octet-stream")
    def download() -> Iterator[bytes]:
        yield content()


def attach(
    prefix: str,
    input: Inputs,
    session: Session,
    order: Callable[[], Order],
    is_ready: Callable[[], bool] = lambda: True,
) -> None:
    """Wire up one tab. ``order`` gives what is asked for now, or raises an `InputError`."""
    task = reactive.ExtendedTask(jobs.run)
    is_wanted, refusal, started = reactive.value(False), reactive.value(""), reactive.value(0.0)
    session.on_ended(task.cancel)

    @reactive.effect
    @reactive.event(input[f"{prefix}_run"])
    def want() -> None:
        is_wanted.set(True)

    @reactive.effect
    def start() -> None:
        if not (is_wanted() and is_ready()):  # the file may still be being read
            return
        is_wanted.set(False)
        task.cancel()
        try:
            task.invoke("bayesrecap", *order())
            refusal.set("")
        except InputError as error:
            refusal.set(str(error))
        started.set(time.monotonic())

    @reactive.effect
    @reactive.event(input[f"{prefix}_cancel"])
    def cancel() -> None:
        is_wanted.set(False)
        task.cancel()

    def is_busy() -> bool:
        return is_wanted() or task.status() == "running"

    @reactive.effect
    def enable_cancel() -> None:
        ui.update_action_button(f"{prefix}_cancel", disabled=not is_busy())

    @reactive.calc
    def is_current() -> bool:
        try:
            return order() == (task.result().words, task.result().inputs)
        except InputError:
            return False

    @session.output(id=f"{prefix}_status")
    @render.ui
    def status() -> Any:
        if is_busy():
            spinner = tags.span(class_="spinner-border spinner-border-sm")
            return tags.span(spinner, " Working. This takes from seconds to a few minutes.")
        if refusal() or task.status() in ("initial", "error"):
            return None
        if task.status() == "cancelled":
            return "Cancelled."
        if is_ready() and not is_current():
            return views.message(
                "What is shown below is for your earlier choices. Press the button again.",
                tone="warning",
            )
        return None if task.result().status else "Finished."

    @session.output(id=f"{prefix}_clock")
    @render.text
    def clock() -> str:
        if task.status() != "running":
            return ""
        reactive.invalidate_later(1)
        return "{}:{:02}".format(*divmod(int(time.monotonic() - started()), 60))

    @session.output(id=f"{prefix}_answer")
    @render.ui
    def answer() -> Any:
        if refusal():
            return views.told(refusal(), "Not yet:", "error")
        return (
            views.result(prefix, task.result()) if task.status() in ("success", "error") else None
        )

    def content_of(name: str) -> Callable[[], bytes]:
        is_archive = name.endswith(".zip")
        return lambda: task.result().archive() if is_archive else task.result().downloads()[name]

    for key, (name, _) in views.DOWNLOADS.items():
        offer(session, f"{prefix}_{key}", name, content_of(name))
