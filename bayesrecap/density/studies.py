"""Which of a file's groups are sessions of one study, to be fitted together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError
from bayesrecap.io.roles import is_named
from bayesrecap.schemes.spatial.model import OF_SESSIONS, SpatialModel
from bayesrecap.workflows.analysis import Label


class Study(NamedTuple):
    """`Detections` or a dict of them, with the label that they share, and each session's own."""

    label: Label
    data: Any
    sessions: list[Label]


def studies_of(
    groups: Sequence[tuple[Label, Detections]], models: Sequence[SpatialModel]
) -> list[Study]:
    """Without formulas each group stands alone. With them, its sessions join it.

    Sessions differ in a column of sessions or years, or in one that a formula names. Groups that
    differ in anything else, such as species, stay apart unless nothing else could be "session".
    """
    columns = list(groups[0][0])
    named = [name for model in models for name in model.covariates]
    joining = []
    if any(model.formulas for model in models):
        joining = [x for x in columns if x in named or is_named(x, "session", "year")]
    if not set(named).isdisjoint(OF_SESSIONS) or set(named) & set(groups[0][1].session_covariates):
        if len(groups) == 1:
            raise InputError(
                "a formula tells sessions apart, but there is only one; name their column with --by"
            )
        joining = joining or [x for x in columns if not is_named(x, "species")]

    members: dict[tuple[tuple[str, str], ...], list[tuple[Label, Detections]]] = {}
    for label, data in groups:
        shared = tuple((name, value) for name, value in label.items() if name not in joining)
        members.setdefault(shared, []).append((label, data))
    studies = []
    for shared, own in members.items():
        if len(own) == 1:
            studies.append(Study(*own[0], [own[0][0]]))
            continue
        own.sort(key=lambda group: _order([group[0][x] for x in joining]))
        sessions = {", ".join(label[x] for x in joining): data for label, data in own}
        studies.append(Study(dict(shared), sessions, [label for label, _ in own]))
    return studies


def _order(values: list[str]) -> list[float]:
    """Sessions that are numbered go by their numbers, and any others stay as the file has them."""
    numbers = ("".join(filter(str.isdecimal, value)) for value in values)
    return [float(number or 0) for number in numbers]
