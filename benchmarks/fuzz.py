"""Give every parser damaged input, which must end in a result or an InputError.

`python benchmarks/fuzz.py SECONDS [FIRST] [PARSER]` tries numbered inputs for that much CPU time,
under a cap on memory, and lists any other exception, warning, hang or crash. A number always
gives the same input, so `python benchmarks/fuzz.py 0 NUMBER PARSER` shows one fault in full.
All the inputs start from invented data.
"""

import io
import json
import multiprocessing
import random
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np

import bayesrecap as br
from bayesrecap.io.lists import read_lists
from bayesrecap.io.masks import read_mask
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file
from bayesrecap.io.surveys import species_in_columns, species_in_rows, survey_table, surveys_in
from bayesrecap.schemes.design_matrix import DesignMatrix
from bayesrecap.schemes.formula import parse_formula

import mutations

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests" / "cases"
MOST_BYTES = 3 * 2**30  # of address space, of which the libraries take about a third
MOST_SECONDS = 5  # of CPU, for one input

OPTIONS = [
    *({"layout": x} for x in "histories log summary frequencies removal traps inp secr".split()),
    *({"open": x} for x in (True, True, "pooled", "robust")),
    *({"by": [x]} for x in ("site", "year", "bout", "session")),
    *({"occasions": x} for x in (1, 5, 400)),
    *({"dates": "day-first"}, {"decimal": "comma"}, {"pool": True}, {"keeps_going": True}),
]
SPATIAL_OPTIONS = [
    *({"detector": x} for x in ("proximity", "count")),
    *({"units": x} for x in ("feet", "degrees")),
    *({"crs": "EPSG:32633"}, {"occasion_length": 0.5}, {"pool": True}, {"by": ["year"]}),
]


@cache
def examples():
    """For each parser, the texts of some sound files by their role, and options that read them."""
    listed = json.loads((CASES / "fuzz.json").read_text(encoding="utf-8"))
    for example in (example for own in listed.values() for example in own):
        for role, text in example["files"].items():
            if text.endswith((".csv", ".txt", ".inp")):
                example["files"][role] = (CASES / text).read_text(encoding="utf-8")
    manual = (ROOT / "docs" / "files.md").read_text(encoding="utf-8")
    texts = re.findall(r"(?m)^\$ cat \S+\n([^$]+)", manual)
    texts += [path.read_text(encoding="utf-8") for path in sorted(CASES.glob("*.csv"))]
    return listed | {"plain": [{"files": {"source": text}} for text in texts]}


def damaged(kind, rng, others=()):
    """An example with one of its files damaged, and its options, perhaps with one of the others."""
    example = rng.choice(examples()[kind])
    files = {role: text.encode() for role, text in example["files"].items()}
    role = rng.choice(list(files))
    files[role] = mutations.of_text(example["files"][role], rng)
    options = example.get("options", {}) | {role: io.BytesIO(x) for role, x in files.items()}
    if others and rng.random() < 0.4:
        options |= rng.choice(others)
    return options.pop("source"), options


def tables(rng):
    source, options = damaged(rng.choice(["plain", "tables"]), rng, OPTIONS)
    return lambda: read_file(source, ReadOptions(**options))


def mark(rng):
    source, options = damaged("mark", rng, [{"open": True}, {"inp_groups": 2}, {"pool": True}])
    return lambda: read_file(source, ReadOptions(layout="inp", **options))


def spatial(rng, kind="spatial"):
    source, options = damaged(kind, rng, SPATIAL_OPTIONS)
    return lambda: read_file(source, ReadOptions(**options))


def secr(rng):
    return spatial(rng, "secr")


def lists(rng):
    source, options = damaged("lists", rng)
    return lambda: read_lists(source, ReadOptions(**options))


def indices(rng):
    source, options = damaged("indices", rng, [{"pool": True}, {"pool": True, "by": ["site"]}])
    species = options.pop("species", ())

    def read():
        table = survey_table(source, ReadOptions(**options), species)
        if not species and (error := species_in_columns(table) or species_in_rows(table)):
            raise error
        for name in species or [table.find("catch") or table.require("index")]:
            table.numbers(table.named(name), table.every, blanks=True)
        return surveys_in(table)

    return read


def _mask_from(source, rng):
    projection = rng.choice([None, "+proj=aeqd +lat_0=45 +lon_0=15 +datum=WGS84 +units=m"])
    traps = br.Traps([0, 50, 0, 50], [0, 0, 50, 50], projection=projection)
    spacing = rng.choice([None, 40])
    return lambda: read_mask(source, traps, spacing=spacing, default_spacing=25)


def masks(rng):
    return _mask_from(damaged("masks", rng)[0], rng)


def polygons(rng):
    document = rng.choice(examples()["polygons"])["document"]
    for _ in range(rng.choice([1, 1, 2])):
        document = mutations.of_json(document, rng)
    content = json.dumps(document).encode()
    return _mask_from(
        io.BytesIO(mutations.of_bytes(content, rng) if rng.random() < 0.1 else content), rng
    )


@cache
def workbooks_to_damage():
    """A log with dates, a formula and a merged label, as xlsx, ods and xls."""
    import datetime

    import pandas as pd
    import xlwt

    days = [datetime.date(2026, 6, day) for day in (1, 1, 2, 2, 3)]
    log = pd.DataFrame({"tag": list("abacb"), "date": days, "mass": [1.5, 2, "=1/0", 3, True]})
    books = [(CASES / name).read_bytes() for name in ("07-error-ref.xlsx", "14-two-sheets.xlsx")]
    for engine in ("openpyxl", "odf"):
        with pd.ExcelWriter(book := io.BytesIO(), engine=engine) as writer:
            log.set_index([["wood"] * 5, "tag"]).to_excel(writer)
        books.append(mutations.zipped(mutations.unzipped(book.getvalue())))
    sheet = (old := xlwt.Workbook()).add_sheet("log")
    for i, row in enumerate([list(log), *log.to_numpy().tolist()]):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if j == 1 else "0"))
    sheet.write_merge(1, 5, 3, 3, "wood")
    old.save(book := io.BytesIO())
    return [*books, book.getvalue()]


def workbooks(rng):
    source = io.BytesIO(mutations.of_workbook(rng.choice(workbooks_to_damage()), rng))
    return lambda: read_file(source, ReadOptions())


def formulas(rng):
    text = mutations.of_formula(rng.choice(["~ a * u + v", "p ~ ( a + b ) : w", "~ u"]), rng)
    draw = np.random.default_rng(rng.randrange(2**32))
    table = {"a": draw.choice(list("xyz"), 40), "b": draw.choice(list("fm"), 40)}
    table |= {name: draw.uniform(1, 9, 40) for name in "uvw"}
    table["w"] *= rng.choice([1, 1, 0, -1, 1e-200, 1e100, 1e300])
    per_sd = rng.random() < 0.5

    def read():
        formula = parse_formula(text, "p", may_have_offsets=True)
        covariates = {name: table.get(name, table["v"]) for name in formula.covariates}
        columns = DesignMatrix(formula, covariates, np.ones(40), per_sd=per_sd).columns
        assert all(np.isfinite(column).all() for column in columns.values())

    return read


def saved(rng):
    path = rng.choice(sorted((ROOT / "tests" / "saved").glob("*.nc")))
    content = mutations.of_saved(path.read_bytes(), rng)

    def read():
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, "result.nc")).write_bytes(content)
            return br.load(copy)

    return read


PARSERS = {
    parser.__name__: parser
    for parser in (
        tables,
        mark,
        secr,
        spatial,
        lists,
        indices,
        masks,
        polygons,
        workbooks,
        formulas,
        saved,
    )
}


def attempt(name, number):
    """Whether this input was "read" or "refused". Anything else is raised."""
    read = PARSERS[name](random.Random(f"{name} {number}"))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", br.DataWarning)
        try:
            read()
        except br.InputError as error:
            assert not isinstance(error.__context__, MemoryError), "refused for lack of memory"
            return "refused"
    return "read"


class Hang(KeyboardInterrupt):
    """An input took too long. No handler of errors catches this."""


def _interrupt(*_):
    signal.setitimer(signal.ITIMER_PROF, 0)
    raise Hang


def _work(name, number, seconds, pipe):
    """Send each input's outcome, until the time is spent."""
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, _interrupt)
    while (start := time.process_time()) < seconds:
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            outcome = attempt(name, number)
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            last = [x for x in frames if x.filename.startswith(str(ROOT))][
                -1 - (type(error) is Hang)
            ]
            outcome = f"{type(error).__name__} at {Path(last.filename).name}:{last.lineno}"
        signal.setitimer(signal.ITIMER_PROF, 0)
        pipe.send((outcome, time.process_time() - start))
        number += 1


def fuzz(name, number, seconds):
    """Count the outcomes, and print the first of each fault. A worker that dies is replaced."""
    outcomes = Counter()
    while seconds > 0:
        ours, theirs = multiprocessing.Pipe(duplex=False)
        context = multiprocessing.get_context("fork")
        (worker := context.Process(target=_work, args=(name, number, seconds, theirs))).start()
        theirs.close()
        while worker.exitcode is None:
            try:
                is_stuck = not ours.poll(6 * MOST_SECONDS)
                outcome, spent = ("a hang in a library", MOST_SECONDS) if is_stuck else ours.recv()
            except EOFError:
                worker.join()
                if worker.exitcode == 0:
                    return outcomes
                outcome, spent = f"a crash, with status {worker.exitcode}", 1
            if is_stuck:
                worker.kill()
                worker.join()
            if outcome not in ("read", "refused", *outcomes):
                print(f"  {name} {number}: {outcome}", flush=True)
            outcomes[outcome] += 1
            number, seconds = number + 1, seconds - spent
    return outcomes


def main(seconds="60", first="0", *names):
    names = names or list(PARSERS)
    if not float(seconds):
        return print(attempt(names[0], int(first)))
    faults = 0
    for name in names:
        outcomes = fuzz(name, int(first), float(seconds) / len(names))
        read, refused = outcomes.pop("read", 0), outcomes.pop("refused", 0)
        print(
            f"{name}: {read:,} read, {refused:,} refused, {outcomes.total():,} faults", flush=True
        )
        faults += outcomes.total()
    sys.exit(bool(faults))


if __name__ == "__main__":
    main(*sys.argv[1:])
