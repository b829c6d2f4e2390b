"""Each check as a question, a verdict in words, and what to do about it.

Verdicts come from statuses and P values. A result's note is quoted, and never read.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from bayesrecap.io.formats import Row
from bayesrecap.report.words import group_title, with_models_explained

PASSED, UNTESTED, DOUBTFUL, FAILED = "passed", "could not be tested", "doubtful", "failed"
VERDICTS = {PASSED: "passed", UNTESTED: "untested", DOUBTFUL: "doubtful", FAILED: "failed"}
"""From the best to the gravest, each with its class in the style sheet."""

DOUBTFUL_P, FAILED_P = 0.05, 0.01
FIT = "Does the model fit the data?"

_MOST_NAMED = 6  # groups, in one row of the table
_MOST_FINDINGS = 3  # for one question and verdict
_BY_STATUS = {
    "ok": (PASSED, "They do, with no caution.", ""),
    "boundary": (
        DOUBTFUL,
        "The estimate is at the edge of what is possible, such as the number caught.",
        "Where the estimate equals the number caught, treat it as a minimum: animals that are "
        "hard to catch would not show in these data.",
    ),
    "weak": (
        DOUBTFUL,
        "The estimate rests on little, or on a doubtful assumption.",
        "Where the estimate is doubtful, quote the interval and the reason for the doubt, and do "
        "not rest a decision on the single figure.",
    ),
    "empty": (
        FAILED,
        "Nothing was caught.",
        "Where nothing was caught, report the effort and the empty catch. It does not show that "
        "no animals are there.",
    ),
    "unbounded": (
        FAILED,
        "The data give no upper limit.",
        "Where the data give no upper limit, report only the lower one. A full estimate needs "
        "more trapping.",
    ),
    "failed": (
        FAILED,
        "The estimate could not be computed.",
        "Where there is no estimate, report only the catch. Mend the cause that section 3 gives, "
        "or try a simpler model.",
    ),
}


@dataclass(frozen=True)
class Check:
    """One question about the ``groups`` that it names, or about the whole study."""

    question: str
    verdict: str
    finding: str
    advice: str = ""
    p_value: float = math.nan
    groups: tuple[str, ...] = ()

    @property
    def has_p_value(self) -> bool:
        return not math.isnan(self.p_value)

    @property
    def in_full(self) -> str:
        """The finding, with its P value and its groups."""
        text = self.finding
        if self.has_p_value:
            p_value = "P < 0.001" if self.p_value < 0.001 else f"P = {self.p_value:.3f}"
            text = f"{text.removesuffix('.')} ({p_value})."
        if len(self.groups) > _MOST_NAMED:
            named = "; ".join(self.groups[:_MOST_NAMED])
            return f"{text} [{len(self.groups):,} groups, including {named}]"
        return f"{text} [{'; '.join(self.groups)}]" if self.groups else text


def of_group(checks: Sequence[Check], label: Mapping[str, str]) -> list[Check]:
    name = group_title(label)
    return [replace(check, groups=(name,) if name else ()) for check in checks]


def merged(checks: Sequence[Check]) -> list[Check]:
    """One for each different finding, by question, and the gravest first."""
    rows, everyone = [], {name for check in checks for name in check.groups}
    for question in dict.fromkeys(check.question for check in checks):
        for verdict in reversed(VERDICTS):
            alike: dict[str, list[Check]] = {}
            for check in checks:
                if (check.question, check.verdict) == (question, verdict):
                    alike.setdefault(check.finding, []).append(check)
            each = [_as_one(own, finding) for finding, own in alike.items()]
            rest = each[_MOST_FINDINGS:]
            if len(rest) > 1 and all(check.groups for check in rest):
                each[_MOST_FINDINGS:] = [_as_one(rest, "Others, for which see section 6.")]
            rows += each
    whole = () if len(everyone) == 1 else ("Every group",)
    return [replace(x, groups=whole) if x.groups and {*x.groups} == everyone else x for x in rows]


def gravest_of_each(checks: Sequence[Check]) -> list[str]:
    """A verdict for each question, from checks that are `merged`."""
    return list({check.question: check.verdict for check in reversed(checks)}.values())


def _as_one(checks: Sequence[Check], finding: str) -> Check:
    groups = tuple(dict.fromkeys(name for check in checks for name in check.groups))
    advice = " ".join(dict.fromkeys(check.advice for check in checks if check.advice))
    p_value = checks[0].p_value if len(checks) == 1 else math.nan
    return Check(checks[0].question, checks[0].verdict, finding, advice, p_value, groups)


def status_check(row: Row) -> Check:
    """What a result's status says of it."""
    verdict, meaning, advice = _BY_STATUS[row["status"]]
    finding = with_models_explained(row["note"]) or meaning
    if row["status"] == "ok" and row["note"]:
        finding = f"They do, with this caution. {finding}"
        advice = "Give the caution in section 3 along with the estimate."
    return Check("Do the data support an estimate?", verdict, finding, advice)


def verdict_of(p_value: float) -> str:
    if math.isnan(p_value):
        return UNTESTED
    return FAILED if p_value <= FAILED_P else DOUBTFUL if p_value <= DOUBTFUL_P else PASSED


def check_of_test(question: str, p_value: float, note: str, advice: str) -> Check:
    """A test, by its P value. The ``advice`` is given only if it did not pass."""
    verdict = verdict_of(p_value)
    return Check(question, verdict, note, advice * (verdict in (DOUBTFUL, FAILED)), p_value)


def fit_check(p_value: float, note: str, remedy: str) -> Check:
    advice = f"Where the model fits badly, the interval may be wrong, so say so. {remedy}"
    return check_of_test(FIT, p_value, note, advice)
