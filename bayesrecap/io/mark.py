"""Program MARK's .inp files: `history freq_1 ... freq_G cov_1 ... cov_K ;` with /* comments */."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.files import write_atomically
from bayesrecap.data.validation import InputError, show
from bayesrecap.io.cells import clipped, is_number
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.sources import Source
from bayesrecap.io.table import Table

_NAMES = re.compile(r"/\* covariates: (.*?) \*/")


def is_inp(source: Source) -> bool:
    start = (source.text or "")[:10_000].lstrip()
    looks = start.startswith("/*") or re.match(
        r"[01.]+([ \t]+[-+.\deE]+)+\s*;[ \t]*(\n|/\*|$)", start
    )
    return source.text is not None and (source.name.lower().endswith(".inp") or bool(looks))


def _records(source: Source) -> list[tuple[int, list[str]]]:
    """Each record's first line and its words. It ends at a semicolon, not at the end of a line."""
    words: list[str] = []
    records, line, start, comment = [], 1, 1, 0
    for token in re.findall(r"/\*|\*/|[;\n]|(?:[^\s;/*]|/(?!\*)|\*(?!/))+", source.text or ""):
        if token == "\n":
            line += 1
        elif comment or token == "/*":
            comment = 0 if token == "*/" else comment or line
        elif token != ";":
            start = start if words else line
            words.append(clipped(token))
        elif words:
            records.append((start, words))
            words = []
    if comment:
        raise source.error("a comment starts here and never ends; close it with */", comment)
    if words:
        # A file that was cut short would not end its last line, or would lack some numbers.
        is_whole = records and len(words) == len(records[0][1]) and line > start
        if not is_whole:
            raise source.error(
                "the last record has no semicolon; add one, if the file is whole", start
            )
        source.remarks.append("The last record has no semicolon, but is whole.")
        records.append((start, words))
    return records


def inp_table(source: Source, options: ReadOptions) -> Table:
    """The records as a table of ch, freq, any group, and covariates."""
    records = _records(source)
    if not records:
        raise source.error("there is no record; each is a history and a frequency, such as 0101 3;")
    width = len(records[0][1])
    source.check_width(records[0][1], records[0][0])
    for line, words in records:
        if words[0].casefold() in ("recovery", "known"):
            raise source.error(
                "these are recovery or known-fate data, for survival; closed models need capture "
                "histories",
                line,
            )
        if len(words) != width or width < 2:
            raise source.error(
                f"this record has {len(words)} values where {max(width, 2)} are expected; check "
                "it for a missing semicolon or frequency",
                line,
            )
    named = _NAMES.search(source.text or "")
    names = list(map(clipped, named[1].split(", "))) if named else []
    groups = options.inp_groups or (width - 1 - len(names) if named else _groups(source, records))
    if not 0 < groups < width:
        raise source.error(
            f"there are {groups} groups, but each history has {width - 1} numbers; "
            "check --inp-groups"
        )
    if len(names) != width - 1 - groups:
        names = [f"cov{k}" for k in range(1, width - groups)]
    rows = [
        (line, str(g), words[0], words[g], *words[1 + groups :])
        for g in range(1, groups + 1)
        for line, words in records
    ]
    lines, *cells = zip(*rows, strict=True)
    columns = dict(zip(["group", "ch", "freq", *names], cells, strict=True))
    if groups == 1:
        del columns["group"]
    is_unasked = groups > 1 and not options.pool and "group" not in options.by
    by = ("group",) * (is_unasked and not options.open)
    if options.open:
        source.categories.add("group")
        if is_unasked and "group" not in options.covariates:
            source.remarks.append(
                f"The {groups} groups were joined; --by group keeps them apart, and a formula can "
                "name group."
            )
    options = replace(options, layout="inp", by=(*by, *options.by), decimal="point")
    return Table(source, options, dict(columns), list(lines))


def _groups(source: Source, records: list[tuple[int, list[str]]]) -> int:
    """Where the frequencies end is clear only if each record has just one that is not 0."""
    numbers = len(records[0][1]) - 1
    if numbers > 1 and any(
        sum(not is_number(x) or float(x) != 0 for x in words[1:]) > 1 for _, words in records
    ):
        raise source.error(
            f"the {numbers} numbers after each history may be groups or covariates; say how many "
            "are groups with --inp-groups",
            advice=("--inp-groups", str(_likely_groups(records))),
        )
    return numbers


def _likely_groups(records: list[tuple[int, list[str]]]) -> int:
    """The first columns that give every record an animal, or else all that hold whole numbers."""
    columns = list(zip(*(words[1:] for _, words in records), strict=True))
    is_whole = [all(re.fullmatch(r"-?[0-9]+", x) for x in column) for column in columns]
    most = max([*is_whole, False].index(False), 1)
    for groups in range(1, most + 1):
        animals = (sum(abs(int(x)) for x in words[1 : 1 + groups]) for _, words in records)
        if is_whole[0] and all(number == 1 for number in animals):
            return groups
    return most


def write_inp(histories: Histories, path: str | Path) -> None:
    """Write histories for program MARK, with deaths as negative frequencies.

    An occasion that was not sampled is a dot. The format has no place for unequal effort,
    occasion covariates or categories, so those are refused and not dropped.

    Parameters
    ----------
    histories : Histories
        The data. Numeric covariates follow each frequency, and a first comment names them.
    path : str or pathlib.Path
        The .inp file to write. Any file already there is replaced.

    Raises
    ------
    InputError
        If the format cannot hold the histories, or the file cannot be written.

    Examples
    --------
    >>> import bayesrecap as br, pathlib, tempfile
    >>> path = pathlib.Path(tempfile.mkdtemp(), "mice.inp")
    >>> br.write_inp(br.Histories([[1, 0, 1], [0, 1, 1]], frequency=[3, 2]), path)
    >>> print(path.read_text(), end="")
    011 2;
    101 3;
    """
    if not isinstance(histories, Histories):
        raise InputError(f"only Histories can be written as .inp, not {show(histories)}")
    traits = histories.covariates
    faults = {
        "unequal effort": len(set(histories.effort) - {0}) > 1,
        "occasion covariates": bool(histories.occasion_covariates),
        "covariates that are categories": any(x.dtype.kind != "f" for x in traits.values()),
        "covariates with these names": not all(
            re.fullmatch(r"\w[\w .()-]*", x) and x not in ("ch", "freq", "group") for x in traits
        ),
    }
    for fault in (fault for fault, present in faults.items() if present):
        raise InputError(f"an .inp file cannot hold {fault}; make the histories without them")
    codes = np.where(np.array(histories.effort) > 0, np.where(histories.captures, "1", "0"), ".")
    counts = np.where(histories.dead, -histories.frequency, histories.frequency)
    rows = zip(map("".join, codes), *(x.tolist() for x in (counts, *traits.values())), strict=True)
    lines = [" ".join(map(str, row)) + ";" for row in rows] or [
        "0" * histories.occasions + " 0" * (1 + len(traits)) + ";"
    ]
    text = f"/* covariates: {', '.join(traits)} */\n" * bool(traits) + "\n".join(lines) + "\n"
    write_atomically(path, text.encode())
