"""The six sections that every report has, in the order that a reader needs them."""

import platform
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from bayesrecap import __version__
from bayesrecap.data.files import write_atomically
from bayesrecap.report.checks import (
    DOUBTFUL,
    FAILED,
    FIT,
    PASSED,
    VERDICTS,
    Check,
    gravest_of_each,
    merged,
    of_group,
)
from bayesrecap.report.page import Page, Styled
from bayesrecap.report.references import cited_in
from bayesrecap.report.words import joined

_LIBRARIES = ("NumPy", "SciPy", "PyMC")
_LIMITS_OF_CHECKS = (
    "A check that passed found no sign of trouble. It does not prove an assumption, and small "
    "samples rarely fail."
)
_P_VALUE = "A small P means that data like these would be rare if the assumption held."


@dataclass
class Report:
    """What one kind of analysis fills in. `write` lays it out.

    Attributes
    ----------
    title, subject
        The kind of report, and the file or study that it is of.
    answer, detail
        The first and the last section. The first has a sentence and a picture.
    interval
        What the intervals mean.
    data, assumptions
        What the answer rests on.
    advice
        What to do next, after what the ``checks`` advise.
    methods
        Sentences for a paper. The works that they cite are listed under them.
    account, warnings
        How the file was read, and what in it may make the answer wrong.
    """

    title: str
    subject: str
    answer: Page = field(default_factory=Page)
    interval: str = ""
    data: str = ""
    assumptions: list[str] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)
    detail: Page = field(default_factory=Page)
    account: str = ""
    warnings: Sequence[str] = ()

    def add_checks(self, checks: Sequence[Check], label: Mapping[str, str]) -> None:
        """Those of the group with this label."""
        self.checks += of_group(checks, label)

    def write(self, path: str | Path, command: Sequence[str], seed: int | None) -> None:
        """``seed`` is None if nothing was random."""
        page, checks = Page(), merged([*self.checks, *map(_check_of_warning, self.warnings)])
        page.heading(self.title, 1)
        page.text(self.subject, "subject")

        page.heading("1. The answer", 2)
        lead, *rest = self.answer.parts
        page.parts.append(lead)
        _add_summary(page, checks)
        for warning in self.warnings:
            page.text(f"Warning: {warning}", "warning")
        page.parts += rest
        page.text(self.interval, "note")

        page.heading("2. What it rests on", 2)
        page.text(self.data)
        page.text("The answer assumes that:", "opening")
        page.bullets(self.assumptions)

        page.heading("3. Checks", 2)
        _add_checks(page, checks)

        page.heading("4. What to do next", 2)
        gravest_first = sorted(checks, key=lambda x: -list(VERDICTS).index(x.verdict))
        steps = [*(check.advice for check in gravest_first), *self.advice]
        page.bullets(dict.fromkeys(filter(None, steps)))

        page.heading("5. Methods", 2)
        methods = " ".join(filter(None, [*self.methods, _software(seed)]))
        page.text(methods, "methods")
        if references := cited_in(methods):
            page.heading("References")
        for reference in references:
            page.text(reference, "reference")

        page.heading("6. Detail", 2)
        page.include(self.detail)
        if self.account:
            page.heading("How the file was read")
            page.text(self.account)
        page.heading("The command that repeats this")
        page.code(shlex.join(command))
        write_atomically(path, page.html(f"{self.title}: {self.subject}").encode())


def _check_of_warning(warning: str) -> Check:
    advice = "Look into each warning about the file. If the file is wrong, mend it and run again."
    return Check("Was the file clear?", DOUBTFUL, warning, advice)


def _add_summary(page: Page, checks: Sequence[Check]) -> None:
    """So that nobody takes the answer without its doubts."""
    verdicts = gravest_of_each(checks)
    tally = joined([f"{verdicts.count(x)} {x}" for x in reversed(VERDICTS) if x in verdicts])
    if {FAILED, DOUBTFUL} & set(verdicts):
        page.text(f"Checks: {tally}. Read sections 3 and 4 before using this answer.", "warning")
    else:
        has_caution = any(check.verdict == PASSED and check.advice for check in checks)
        page.text(f"Checks: {tally}.{' Section 3 has a caution.' * has_caution}", "summary")


def _add_checks(page: Page, checks: Sequence[Check]) -> None:
    body, last = [], ""
    for check in checks:
        verdict = Styled(check.verdict.capitalize(), f"verdict {VERDICTS[check.verdict]}")
        question = Styled(check.question * (check.question != last), "question")
        body.append([question, verdict, check.in_full])
        last = check.question
    is_of_data = any(check.question == FIT for check in checks)
    notes = [_LIMITS_OF_CHECKS * is_of_data, _P_VALUE * any(check.has_p_value for check in checks)]
    page.table(["Check", "Result", "What was found"], body, [" ".join(notes).strip()])


def _software(seed: int | None) -> str:
    libraries = ", ".join(f"{name} {version(name.lower())}" for name in _LIBRARIES)
    seeded = "" if seed is None else f", with the random seed {seed}"
    return (
        f"Calculations used bayesrecap {__version__} (Python {platform.python_version()}, "
        f"{libraries}){seeded}."
    )
