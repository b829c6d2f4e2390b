"""Tags that are written in more than one way, such as A101, a 101, A-101 and A101 (R)."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from bayesrecap.io.cells import brief
from bayesrecap.io.layouts.fates import mentions_death
from bayesrecap.io.table import Table

_REMARK = r"r|rc|re|recap|recapt|recaptured?|new|n|dead|died"
_NOTE = re.compile(
    rf"\s*[(\[]({_REMARK}|[*?!]+)[)\]]$|(?<=\d)[\s,;/_-]*(recap\w*|new|dead|died)$"
    r"|^[*?#'~]+|[\s*?!†‡^.,;]+$"
)
"""What says something about a capture, and nothing about which animal it was."""

_FINAL_R = re.compile(r"(?<=\d)[\s/_-]*r$")
_SIDE = re.compile(r"\d[\s/_-]*[LR]$")
_FINAL_L = re.compile(r"\d[\s/_-]*[lL]$")
_SEPARATOR = re.compile(r"\s+|(?<=[^\W\d])[-_./#]+(?=\d)|(?<=\d)[-_./]+(?=[^\W\d])")
_AFFIX = re.compile(r"[(\[].*[)\]]|(?<=\d)[\W_]*[^\W\d]+$|(?<![\d.])0+(?=\d)|[\W_]+")
"""What may be a remark or a slip, but may as well tell two animals apart."""

is_plain = re.compile(r"[A-Z]*[1-9][0-9]*(?<!99)").fullmatch
"""Whether a tag is as usual as A101, and so needs no closer look. 999 may mean no tag."""

_LONG_CODE = re.compile(r"[0-9a-f.\s-]{12,}")  # a PIT tag, whose punctuation varies with the reader
_STEM_AND_NUMBER = re.compile(r"([A-Za-z]*)-?0*([1-9][0-9]*)")
_PIT = re.compile(r"(?=.*[0-9])[0-9A-Fa-f]{3}\.?[0-9A-Fa-f]{7,}")
_SHOWN = 3


def spelled_alike(tags: set[str], unusual: set[str]) -> list[list[str]]:
    """The sets of tags that may be one animal's, each with its plainest spelling first.

    Two plain tags are never alike, so each set has one of the ``unusual``.
    """
    spellings = defaultdict(list)
    for tag in unusual:
        spellings[_loosely(tag)].append(tag)
    for key, texts in spellings.items():
        if key.upper() in tags and key.upper() not in unusual:
            texts.append(key.upper())
    alike = (texts for texts in spellings.values() if len(texts) > 1)
    return sorted(sorted(texts, key=_plainest_first) for texts in alike)


def _plainest_first(tag: str) -> tuple[int, str]:
    return len(tag), tag


def _surely(tag: str) -> str:
    """A tag without what cannot tell two animals apart."""
    text = tag.casefold()
    if not any(map(str.isdigit, text)):  # in codes of colour bands, every mark may be meant
        return re.sub(r"\s+|[*?]+$|\((r|recap\w*)\)$", "", text)
    text = _NOTE.sub("", _NOTE.sub("", text))
    return re.sub(r"\W", "", text) if _LONG_CODE.fullmatch(text) else _SEPARATOR.sub("", text)


def _loosely(tag: str) -> str:
    if parts := _STEM_AND_NUMBER.fullmatch(tag):
        return parts[1].lower() + parts[2]
    if _PIT.fullmatch(tag):
        return tag.lower().replace(".", "").lstrip("0")
    text = _surely(tag)
    if _PIT.fullmatch(text):
        return text.replace(".", "").lstrip("0")
    if not any(map(str.isdigit, text)):
        return text
    is_in_parts = re.search(r"\d[-.,/]\d", text)  # toes 1-23 are not toes 12-3
    return re.sub(r"[(\[].*[)\]]", "", text) if is_in_parts else _AFFIX.sub("", text)


def respelled(
    table: Table, column: str, alike: Sequence[list[str]], times: Mapping[str, list[int]]
) -> dict[str, str]:
    """The usual spelling of each tag that is surely another's. Every doubt gets a warning.

    ``times`` are the samples in which each tag was seen.
    """
    has_sides = bool(alike) and any(map(_FINAL_L.search, table.values(column)))
    same_as: dict[str, str] = {}
    doubts = []
    for texts in alike:
        animals: dict[str, set[int]] = {}
        under: dict[str, list[str]] = defaultdict(list)  # the same, by `_surely`
        for text in texts:
            seen, key = set(times[text]), _surely(text)
            keys = {key, _FINAL_R.sub("", key), _surely(text.rstrip("*? "))}
            similar = sorted((x for own in keys for x in under[own]), key=_plainest_first)
            known = (x for x in similar if _is_same(text, x, seen, animals[x], has_sides))
            if usual := next(known, None):
                same_as[text] = usual
            else:
                under[key].append(text)
            animals.setdefault(usual or text, set()).update(seen)
        first, *others = animals
        if has_sides and _SIDE.search(first):
            others = [other for other in others if not _SIDE.search(other)]
        doubts += [
            (other, first)
            for other in others
            if _is_doubtful(other, first, animals[other].isdisjoint(animals[first]))
        ]
    _warn(table, column, same_as, doubts)
    return same_as


def _is_same(text: str, usual: str, seen: set[int], usual_seen: set[int], has_sides: bool) -> bool:
    """Two spellings in one sample may be two animals, and so may two cases of a letter code."""
    if not seen.isdisjoint(usual_seen):
        return False
    if not any(map(str.isdigit, text)):
        return text.rstrip("*? ") == usual
    is_recapture = not has_sides and min(seen) > min(usual_seen)  # R may also be "right"
    bare = _FINAL_R.sub("", _surely(text)) if is_recapture else None
    return _surely(usual) in (bare, _surely(text))


def _is_doubtful(text: str, other: str, never_together: bool) -> bool:
    """Numbers such as 007 and 7 that were caught together are known to be two animals."""
    return never_together or not (text.isdecimal() and other.isdecimal())


def _warn(
    table: Table, column: str, same_as: Mapping[str, str], doubts: Sequence[tuple[str, str]]
) -> None:
    def listed(pairs: Sequence[tuple[str, str]]) -> str:
        shown = ", ".join(f"{usual!r} and {text!r}" for text, usual in pairs[:_SHOWN])
        return shown + (f" ({len(pairs):,} pairs in all)" if len(pairs) > _SHOWN else "")

    if same_as:
        table.warn(
            f"In column {column!r}, tags that differ only in case or spacing, or by a dash or a "
            f"note, were taken as one animal: {listed(list(same_as.items()))}; if they are not, "
            "rename one."
        )
    if doubts:
        table.warn(
            f"In column {column!r}, {listed(doubts)} were taken as different animals; if they are "
            "one, spell them alike."
        )
    if dead := [text for text in same_as if mentions_death(text)]:
        table.warn(
            f"The death noted in the tag {brief(dead, _SHOWN)} was not used; give deaths in a "
            "column named fate."
        )
