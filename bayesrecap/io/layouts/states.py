"""Words that say whether a trap was set, such as Y under "Set", or "closed" under any name."""

import re

from bayesrecap.io.cells import NO, YES, label_key
from bayesrecap.io.roles import is_named, words_in
from bayesrecap.io.table import Table, once

_SET = frozenset(
    "set open opened on active working operating operational functioning functional deployed "
    "armed running used trapped sampled".split()
)
_UNSET = frozenset(
    "unset closed shut off inactive broken failed missing stolen lost unused disabled "
    "malfunction".split()
)
_NEGATIONS = frozenset(("not", "non", "no"))
_VAGUE = frozenset(("on", "off", "lost", "missing", "used", "trapped", "sampled", "open", "closed"))
_ABOUT_TRAPS = frozenset("trap traps camera net detector station in was is y n yes".split())


def _state(words: tuple[str, ...]) -> bool | None:
    """True if these words say that a trap was set, False if that it was not."""
    telling = [word for word in words if word not in _ABOUT_TRAPS and not word.isdigit()]
    *negation, word = telling or [""]
    if word not in _SET | _UNSET or not _NEGATIONS.issuperset(negation):
        return None
    return (word in _SET) != bool(negation)


def _state_in(text: str) -> bool | None:
    return _state(tuple(re.findall(r"[a-z]+", label_key(text))))


def states_in(table: Table, column: str) -> dict[str, bool] | None:
    """Whether each thing in a column means that a trap was set; None if some do not say."""
    yes_means = _state(words_in(column)) is not False
    states = {}
    for text in table.values(column):
        key = label_key(text)
        state = (key in YES) == yes_means if key in YES | NO else _state_in(text)
        if state is None and key != "ok":
            return None
        states[text] = state is not False
    if not yes_means:  # under "Broken", only the broken traps need a mark
        states[""] = True
    return states


def state_column(table: Table) -> str | None:
    """The column that says which traps were set, by its name or by its words."""
    for name in table.spare:
        if not table.values(name) or states_in(table, name) is None:
            continue
        is_in_words = any(_state_in(text) is not None for text in table.values(name))
        is_status = {"status", "state", "trap"} & set(words_in(name)) or is_named(name, "usage")
        is_plain = not _VAGUE.issuperset(map(label_key, table.values(name)))  # "open" is a habitat
        if _state(words_in(name)) is not None or (is_in_words and (is_status or is_plain)):
            return name
    return None


@once
def says_unset(table: Table, column: str) -> bool:
    """Whether any row of a column may say that its trap was not set."""
    if _state(words_in(column)) is not None or is_named(column, "usage"):
        return False in (states_in(table, column) or {}).values()
    is_status = bool({"status", "state", "trap"} & set(words_in(column)))
    return is_status and any(_state_in(text) is False for text in table.values(column))
