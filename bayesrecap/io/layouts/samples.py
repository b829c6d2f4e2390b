"""Marked and unmarked counts across a row, under names such as "Unmarked day 2"."""

import re
from collections import defaultdict

from bayesrecap.data.counts import Summary
from bayesrecap.io.layouts.base import Label, Layout, refuse_total
from bayesrecap.io.occasions import numbered, stem_of
from bayesrecap.io.table import Rows, Table

_KINDS = {
    "new": r"un(mark|tagg|clipp|band|ring)|not(mark|tagg|clipp)|new",
    "recaptured": r"recap",
    "marked": r"marked|tagged|clipped|banded|ringed",
    "caught": r"caught|catch|captured|total|examined",
}


def samples_in(table: Table) -> list[dict[str, str]]:
    """For each numbered sample in order, its column of each kind. None, unless all are there."""
    by_number: dict[int, dict[str, str]] = defaultdict(dict)
    for name in table.free:
        stem, number = numbered(name) or ("", 0)
        kind = next((kind for kind, words in _KINDS.items() if re.search(words, stem)), None)
        if kind and (table.holds_numbers(name) or not table.values(name)):
            if kind in by_number[number]:
                return []
            by_number[number][kind] = name
    samples = [by_number[number] for number in sorted(by_number)]
    for sample in samples[1:]:
        if "recaptured" not in sample and "marked" in sample:  # it was marked when it was caught
            sample["recaptured"] = sample.pop("marked")
    are_whole = all("recaptured" in x and x.keys() & {"new", "caught"} for x in samples[1:])
    return samples if len(samples) > 1 and are_whole and _first_marks(table, samples[0]) else []


def two_samples(table: Table) -> tuple[str, str, str] | None:
    """The columns of the marked, the second sample and the recaptures."""
    if len(samples := samples_in(table)) != 2:
        return None
    first, second = samples
    caught = second.get("caught") or second["new"]
    return str(_first_marks(table, first)), caught, second["recaptured"]


def counts_unmarked(name: str) -> bool:
    return bool(re.search(_KINDS["new"], stem_of(name)))


def is_about_marks(name: str) -> bool:
    """Whether a column counts marked or unmarked animals, and so is no removal pass."""
    return any(re.search(_KINDS[kind], name.casefold()) for kind in ("recaptured", "marked"))


def _first_marks(table: Table, sample: dict[str, str]) -> str | None:
    """The column of the animals that the first sample marked."""
    names = [sample[kind] for kind in ("marked", "new", "caught") if kind in sample]
    return next((name for name in names if table.values(name) - {"0"}), next(iter(names), None))


def samples_across(table: Table) -> Layout | None:
    """Three or more samples in each row, all of whose unmarked animals were marked."""
    samples, every = samples_in(table), table.every
    if len(samples) < 3:
        return None
    first = str(_first_marks(table, samples[0]))
    new = [table.counts(first, every)]
    caught = [new[0]]
    for sample in samples[1:]:
        again = table.counts(sample["recaptured"], every)
        counts = table.counts(sample.get("new") or sample["caught"], every)
        own = counts if "new" in sample else [n - m for n, m in zip(counts, again, strict=True)]
        new.append(own)
        caught.append([u + m for u, m in zip(own, again, strict=True)])
    refuse_total(table, caught)
    table.remark("Every unmarked animal was taken as marked and released.")

    def build(rows: Rows, _: Label) -> Summary:
        return Summary(*([sum(x[row] for row in rows) for x in kind] for kind in (caught, new)))

    columns = [name for sample in samples for name in sample.values() if name in table.used]
    return Layout("counts by occasion", "survey", build, data_columns=columns)
