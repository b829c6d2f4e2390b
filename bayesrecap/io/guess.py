"""Guesses at a table whose column names say nothing, from what its columns hold.

A guess is only ever offered, in an error. It is never acted on.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

from bayesrecap.io.cells import is_whole, label_key
from bayesrecap.io.layouts.base import occasion_columns
from bayesrecap.io.layouts.samples import is_about_marks
from bayesrecap.io.layouts.wide import binary_share
from bayesrecap.io.occasions import are_dates, are_occasions
from bayesrecap.io.roles import is_named
from bayesrecap.io.table import Table
from bayesrecap.schemes.closed import MAX_OCCASIONS

_MOST_COLUMNS = 40  # to look among, for each role
_KNOWN = ("site", "species", "trait", "year", "session", "effort", "x", "y", "trap", "dead")


@dataclass(frozen=True)
class Guess:
    """What a table may be, in words, and the options of `read` that would take it so."""

    meaning: str
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def flags(self) -> list[str]:
        """The options, as the command line spells them."""
        words = []
        for name, value in self.options.items():
            if isinstance(value, dict):
                value = [f"{role}={column}" for role, column in value.items()]
            words += [
                f"--{name.replace('_', '-')}",
                value if isinstance(value, str) else ",".join(value),
            ]
        return words


def guesses(table: Table) -> Iterator[Guess]:
    """Ways to read a table, the likeliest first."""
    names = [name for name in table.free if table.values(name) and "," not in name]
    unknown = [name for name in names if not is_named(name, *_KNOWN)]
    binary = [x for x in unknown if binary_share(table, x) == 1 and len(table.values(x)) > 1]
    counts = [
        name
        for name in unknown[:_MOST_COLUMNS]
        if all(map(is_whole, table.values(name)))
        and not table.is_serial(name)
        and name not in occasion_columns(table)
    ]
    if table.options.colours:
        yield from _self_marking(table, names)
        return
    if len(binary) > 2:
        yield Guess("capture histories", {"occasion_columns": binary})
    yield from _logs(table, names[:_MOST_COLUMNS])
    if len(binary) == 2:
        yield Guess("capture histories", {"occasion_columns": binary})
    yield from _marked_counts(table, counts)
    yield from _removals(table, counts)


def _self_marking(table: Table, names: list[str]) -> Iterator[Guess]:
    colours = set(map(label_key, table.options.colours))
    for name in names:
        if colours & set(map(label_key, table.values(name))):
            yield Guess("a self-marking catch", {"columns": {"marks": name}})


def _logs(table: Table, names: list[str]) -> Iterator[Guess]:
    """A tag returns on other occasions but not within one, and there are more tags than nights."""
    times = [
        name
        for name in names
        if 1 < len(table.values(name)) <= min(MAX_OCCASIONS, max(len(table.lines) / 2, 2))
        and are_occasions(table.values(name))
        and not is_named(name, "trait", "x", "y", "trap", "site")
    ]
    named = occasion_columns(table)
    dated = [name for name in names if are_dates(table.values(name))]
    scored = []
    for occasion in named[:1] or dated[:1] or times:
        for tag in names:
            values = table.values(tag)
            is_other = (
                is_named(tag, "trait", "x", "y", "trap", "effort", "site", "species")
                or tag in dated
            )
            if tag == occasion or is_other or len(values) == len(table.lines):
                continue
            pairs = zip(table.columns[tag], table.columns[occasion], strict=True)
            captures = Counter(pair for pair in pairs if pair[0] in values)
            once_a_time = len(captures) / captures.total()
            if len(captures) > len(values) and once_a_time > 0.7:
                is_measure = any("." in text for text in values)
                scored.append(
                    (
                        is_measure,
                        -round(once_a_time, 1),
                        -len(values),
                        len(table.values(occasion)),
                        tag,
                        occasion,
                    )
                )
    for *_, tag, occasion in sorted(scored)[:3]:
        yield Guess("a capture log", {"columns": {"tag": tag, "occasion": occasion}})


def _numbers(table: Table, name: str) -> list[int]:
    return [
        int(text.partition(".")[0].partition(",")[0]) if is_whole(text) else 0
        for text in table.columns[name]
    ]


def _marked_counts(table: Table, counts: list[str]) -> Iterator[Guess]:
    """Recaptures never outnumber the catch, and the first sample of a series has none."""
    numbers = {name: _numbers(table, name) for name in counts[:8]}

    def within(part: str, whole: str) -> bool:
        pairs = list(zip(numbers[part], numbers[whole], strict=True))
        return all(a <= b for a, b in pairs) and any(0 < a < b for a, b in pairs)

    for caught, other in permutations(numbers, 2):
        if len(table.lines) > 1 and within(other, caught):
            if numbers[other][0] == 0:
                yield Guess(
                    "a Schnabel table", {"columns": {"caught": caught, "recaptured": other}}
                )
            elif numbers[other][0] == numbers[caught][0]:
                yield Guess("counts by occasion", {"columns": {"caught": caught, "new": other}})
    if len(numbers) == 3 and any(is_named(x, "recaptured", "marked") for x in numbers):
        marked, caught, recaptured = numbers
        if within(recaptured, marked) and within(recaptured, caught):
            columns = {"marked": marked, "caught": caught, "recaptured": recaptured}
            yield Guess("two samples in each row", {"columns": columns})


def _removals(table: Table, counts: list[str]) -> Iterator[Guess]:
    if any(map(is_about_marks, counts)):
        return
    totals = [sum(_numbers(table, name)) for name in counts]
    if len(counts) > 1 and totals == sorted(totals, reverse=True) and not occasion_columns(table):
        yield Guess("removal passes", {"layout": "removal", "occasion_columns": counts})
    if len(table.lines) > 1:
        for name in sorted(counts, key=lambda x: _numbers(table, x)[0] <= _numbers(table, x)[-1]):
            yield Guess("removal passes", {"columns": {"catch": name}})
    if occasion_columns(table):
        yield Guess("a row for each animal removed", {"layout": "removal"})
