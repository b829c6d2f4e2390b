"""Which rows of a log are the same animal, and which hold none that can be known again."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import compress

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import MISSING, NO, YES, brief, label_key
from bayesrecap.io.layouts.spellings import is_plain, respelled, spelled_alike
from bayesrecap.io.roles import canonical, is_surely, words_in
from bayesrecap.io.table import Table, once
from bayesrecap.numerics.special import Array

NO_ANIMAL = -1
_NO_TAG = re.compile(
    r"[\W_]*(|none|nil|null|missing|lost|empty|escaped?|unk|unkn|unknown|unread(able)?|illegible"
    r"|un(tagg|mark|band|ring|identifi)ed|(no|not|lost)[\W_]*(tag|mark|band|ring|id|pit|read|"
    r"record|capture|catch|data|scan)[a-z]*|tag[\W_]*lost)[\W_]*",
    re.IGNORECASE,
)
_SHORT_WORDS = frozenset("x xx xxx xxxx u um nt na n/a nd no n new tbd esc dead juv sprung".split())
_SENTINEL = re.compile(r"-?0+|-1|-?9{2,}")
_INTEGER = re.compile(r"-?[0-9]{1,18}")
_SIDES = ("left", "right", "l", "r", "lt", "rt", "1", "2")
_NEAR = 10  # a number that is this close to another tag belongs to the same run of tags
_MOSTLY = 0.8
_LEAST_RUN = 6
_MANY_TIMES = 8
_SAMPLE = 5000  # rows, whose animals are enough to show that a long column holds tags
_ROUNDED = re.compile(r"\d[.,]\d+[eE]\+\d+")


def tag_column(table: Table, occasion: str) -> str | None:
    """The column of tags: the best by name among those in which some animal is seen again."""
    named = [name for name in table.candidates("tag") if name != occasion]
    if not table.is_told("tag"):
        named = [name for name in named if not _is_a_flag(table, name)]
    if table.is_told("tag"):
        return named[0] if named else None
    acting = [name for name in named if acts_as_tags(table, name, occasion)]
    most = max((len(table.values(name)) for name in acting), default=0)
    for name in acting:  # "pit" may be a PIT tag, or one of a few pitfall traps
        is_plain_name = canonical(name) in ("tag", "individual", "individualid")
        if _MANY_TIMES * len(table.values(name)) > most or is_plain_name:
            return name
    sure = [x for x in named if is_surely(x, "tag") and not _is_vague(x)]
    return next((name for name in sure if not _numbers_the_catch(table, name, occasion)), None)


def _is_a_flag(table: Table, column: str) -> bool:
    """Whether a column says if an animal has a tag, and not which."""
    values = table.values(column)
    are_flags = all(label_key(text) in YES | NO for text in values)
    return bool(values) and are_flags and len(table.lines) > 2 * _LEAST_RUN


def _is_vague(name: str) -> bool:
    return words_in(name) in (("mark",), ("code",), ("name",))


@once
def acts_as_tags(table: Table, column: str, occasion: str) -> bool:
    """Whether a column's values return on other occasions, and seldom repeat within one."""
    cells, times = table.columns[column], table.columns[occasion]
    sampled = set(cells[:: len(cells) // _SAMPLE + 1])
    is_shown = len(cells) > _SAMPLE and _return(table, column, times, sampled)
    returns = is_shown or _return(table, column, times, table.values(column))
    return returns and not _numbers_the_catch(table, column, occasion)


def _return(table: Table, column: str, times: Sequence[str], values: set[str]) -> bool:
    """Whether these values of a column return as tags do."""
    cells = table.columns[column]
    tags = {text for text in values - MISSING if not _NO_TAG.fullmatch(text)}
    captures = Counter(compress(zip(cells, times, strict=True), map(tags.__contains__, cells)))
    if len(captures) == len(tags):
        return False
    is_sure = is_surely(column, "tag") and not _is_vague(column)
    # Another column with a name like a tag's, such as a net's number, has few values in many rows.
    is_varied = len(tags) >= min(_LEAST_RUN, len(table.lines) / 3)
    return is_sure or (is_varied and 2 * len(captures) > captures.total())


def _numbers_the_catch(table: Table, column: str, occasion: str) -> bool:
    """Whether a column only counts the animals 1, 2, 3 afresh on each occasion."""
    if {"tag", "ring", "band", "pit"} & set(words_in(column)):
        return False
    if "1" not in table.values(column):
        return False
    numbers = defaultdict(list)
    for text, when in zip(table.columns[column], table.columns[occasion], strict=True):
        numbers[when].append(text)
    counts = [own for own in numbers.values() if own == [str(i + 1) for i in range(len(own))]]
    sizes = sorted(map(len, counts))
    # Real tags run 1, 2, 3 on the first occasion, and later only if every animal is caught.
    is_usual = len(counts) > max(1, len(numbers) / 2)
    return is_usual and sum(sizes[:-1]) >= _LEAST_RUN and sizes[0] < sizes[-1]


def animals_in(table: Table, column: str, when: Array) -> Array:
    """A number for each row's animal, or `NO_ANIMAL`. ``when`` numbers each row's sample."""
    texts, codes = table.coded(column)
    odd = {text for text in texts if not is_plain(text)}
    tag_of = table.converted(column, [text for text in texts if text in odd], _tag)
    tags = [tag_of.get(text, text) for text in texts]
    real, unusual = set(tags) - {""}, set(tag_of.values()) - {""}
    doubtful = _doubtful(real, unusual)
    alike = spelled_alike(real, unusual)
    watched = doubtful.union(*alike)
    times = defaultdict(list)
    if watched:
        for row in np.flatnonzero(np.array([tag in watched for tag in tags])[codes]).tolist():
            times[tags[codes[row]]].append(int(when[row]))
    same_as = dict.fromkeys(_placeholders(table, column, real, doubtful, times), "")
    same_as |= respelled(table, column, [x for x in alike if x[0] not in same_as], times)
    number = {"": NO_ANIMAL}
    numbers = [number.setdefault(same_as.get(tag, tag), len(number)) for tag in tags]
    return np.array(numbers, dtype=int)[codes]


def _tag(text: str) -> str:
    if _ROUNDED.fullmatch(text):
        raise InputError(
            f"the tag is {show(text)}: a spreadsheet has rounded it, so different animals may "
            "share it; enter the tags again in a column formatted as text"
        )
    if text in MISSING or _NO_TAG.fullmatch(text):
        return ""
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdecimal() else text


def _doubtful(tags: set[str], unusual: set[str]) -> set[str]:
    """Tags that are unlike the rest: numbers such as 0 or 999, and words among numbered tags."""
    words = {tag for tag in unusual if not any(map(str.isdigit, tag))}
    has_numbered_tags = len(words) <= (1 - _MOSTLY) * len(tags) or len(tags) > 3 * len(words)
    sentinels = {tag for tag in unusual if _SENTINEL.fullmatch(tag)}
    return sentinels | (words if has_numbered_tags else set())


def _placeholders(
    table: Table, column: str, tags: set[str], doubtful: set[str], times: dict[str, list[int]]
) -> list[str]:
    """The doubtful tags that stand for "no tag". Any other that is often seen gets a warning."""
    if not doubtful:
        return []
    numbers = list(map(int, filter(_INTEGER.fullmatch, tags - doubtful)))
    placeholders, kept = [], []
    for tag in sorted(doubtful):
        is_doubled = len(set(times[tag])) < len(times[tag])
        if _SENTINEL.fullmatch(tag):
            near = (x for x in numbers if abs(x - int(tag)) <= _NEAR and (x < 0) == (int(tag) < 0))
            is_odd = next(near, None) is None and len(tags) > len(doubtful)
        else:
            is_odd = label_key(tag) in _SHORT_WORDS
        if is_odd or (is_doubled and _is_common(table, column, times[tag])):
            placeholders.append(tag)
        elif len(times[tag]) > 1 and not _SENTINEL.fullmatch(tag):
            kept.append(tag)
    if placeholders:
        table.warn(
            f"In column {column!r}, {brief(list(map(repr, placeholders)))} was taken to mean no "
            "tag; if it is an animal's, rename it."
        )
    if kept:
        table.warn(
            f"In column {column!r}, {brief(list(map(repr, kept)))} was taken as an animal; if it "
            "means no tag, leave it blank."
        )
    return placeholders


def _is_common(table: Table, column: str, times: list[int]) -> bool:
    """Whether a tag that comes twice in one sample is also far commoner than the usual tag."""
    usual = len(table.lines) / len(table.values(column))
    return table.options.detector not in ("proximity", "count") and len(times) > 2 * usual


def other_side(table: Table, column: str) -> str | None:
    """The column of the right ear's tags, given the left's, or the other way round."""

    def without_side(name: str) -> tuple[str, ...]:
        return tuple(word for word in words_in(name) if word not in _SIDES)

    alike = (name for name in table.spare if without_side(name) == without_side(column))
    return next((name for name in alike if table.values(name)), None)


def joined_by_second_tag(table: Table, column: str, first: Array, second: Array) -> Array:
    """A number for each row's animal, when either of two tags is enough to know it."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    second = np.where(second == NO_ANIMAL, NO_ANIMAL, second + first.max() + 1)
    both = (first != NO_ANIMAL) & (second != NO_ANIMAL)
    pairs = np.unique([first[both], second[both]], axis=1)
    if min(len(set(side)) for side in pairs) < _MOSTLY * pairs.shape[1]:
        table.warn(
            f"Column {column!r} was not used, but it may be part of each animal's code; if so, "
            "join the two columns into one."
        )
        return first
    size = max(first.max(), second.max()) + 2
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(size, size))
    animal = connected_components(links, directed=False)[1]
    table.remark(f"An animal is also known by its tag in column {column!r}.")
    either = np.maximum(first, second)
    return np.where(either == NO_ANIMAL, NO_ANIMAL, animal[either])
