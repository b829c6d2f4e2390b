"""CPU time and memory for every reader, on a simulated file and on one ten times its size.

`python benchmarks/large_files.py [WORD]` prints a table of the readers whose names hold the word.
Each figure is from a process of its own, and leaves out the imports. Where a file has sites or
sessions, their number grows with it. The word `whole` times two whole processes instead.
"""

import json
import multiprocessing
import os
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from datetime import date, timedelta
from functools import partial
from itertools import product
from pathlib import Path
from string import ascii_uppercase

import numpy as np
import pandas as pd

import bayesrecap as br
from bayesrecap.io.lists import read_lists
from bayesrecap.io.masks import read_mask
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file
from bayesrecap.io.surveys import survey_table, surveys_in

NIGHTS, TRAPS, PER_SITE = 10, 100, 50
READERS = {}


def reader(name, size):
    """Register a function that writes a file of so many rows, and returns a call that reads it."""
    return lambda make: READERS.setdefault(name, (size, make))[1]


def written(header, rows, name="large.csv", between=","):
    lines = (between.join(map(str, row)) + "\n" for row in rows)
    Path(name).write_text(header + "\n" * bool(header) + "".join(lines))
    return name


def read(path, **options):
    return partial(read_file, path, ReadOptions(**options))


def day(number):
    return date(2026, 6, 1) + timedelta(int(number))


def captures(rows):
    """Each capture's site, animal and night, from 0. An animal is caught on three nights."""
    rng = np.random.default_rng(1)
    nights = rng.permuted(np.tile(np.arange(NIGHTS), (rows // 3 + 1, 1)), axis=1)[:, :3].ravel()
    return [(i // 3 * 3 // PER_SITE, i // 3, nights[i]) for i in range(rows)]


def patterns(rows, width=NIGHTS):
    numbers = np.random.default_rng(1).integers(1, 2**width, rows)
    return [f"{number:0{width}b}" for number in numbers]


@reader("Self-marking, a row for each survey", 5000)
def surveys(rows):
    rng = np.random.default_rng(1)
    cells = br.SelfMarking("D").cell_probabilities(rng.uniform(0.3, 0.95, rows))
    counts = rng.multinomial(rng.integers(50, 5000, rows), np.transpose(list(cells.values())))
    lines = ((f"s{i}", *row[1:]) for i, row in enumerate(counts))
    return read(written("site,unmarked,red,blue,red+blue", lines))


@reader("Self-marking, a row for each animal, by site", 20_000)
def dyed_animals(rows):
    marks = ["unmarked", "red", "unmarked", "red+blue", "blue"]
    return read(written("site,marks", ((f"s{i // PER_SITE}", marks[i % 5]) for i in range(rows))))


@reader("Self-marking checks, by site", 2000)
def checks(rows):
    lines = ((f"s{i // 4}", i % 4 + 1, "red=3", 30, 4) for i in range(rows))
    return read(written("site,day,stations,unmarked,red", lines), time="day")


@reader("Histories in columns", 20_000)
def histories(rows):
    return read(written(",".join(f"y{j + 1}" for j in range(NIGHTS)), patterns(rows)))


@reader("Histories as text, by site, with effort", 5000)
def history_text(rows):
    lines = ((f"s{i // PER_SITE}", text) for i, text in enumerate(patterns(rows)))
    nights = ((f"s{i}", j + 1, 40) for i in range(rows // PER_SITE) for j in range(NIGHTS))
    effort = written("site,night,effort", nights, "effort.csv")
    return read(written("site,ch", lines), effort=effort)


@reader("Capture log", 50_000)
def log(rows):
    lines = ((f"A{a}", j + 1, a % TRAPS) for _, a, j in captures(rows))
    return read(written("tag,night,trap", lines))


@reader("Log with tags such as 26ABC, and quoted notes", 500)
def lettered_log(rows):
    codes = ["".join(letters) for letters in product(ascii_uppercase, repeat=3)]
    lines = ((f"26{codes[a]}", j + 1, '"wet,\ncold"') for _, a, j in captures(rows))
    return read(written("tag,night,note", lines))


@reader("Log of new and recaptured tags", 10_000)
def retagged_log(rows):
    lines = [(f"A{i + 1}", f"A{i}" if i % 3 == 0 else "", i % NIGHTS + 1) for i in range(rows)]
    return read(written("New tag,Recap tag,night", lines))


@reader("Dated log, by site and year, with effort", 5000)
def dated_log(rows):
    lines = ((f"s{s}", f"A{a}", day(j + 365 * (a % 2))) for s, a, j in captures(rows))
    nights = ((day(j + 365 * year), 40) for year in (0, 1) for j in range(NIGHTS))
    effort = written("date,effort", nights, "effort.csv")
    return read(written("site,tag,date", lines), effort=effort)


@reader("Log of an open population, by site", 5000)
def open_log(rows):
    lines = ((f"s{s}", f"A{a}", j // 2 + 1, j % 2 + 1, 20 + a % 9) for s, a, j in captures(rows))
    return read(written("site,tag,session,night,mass", lines), open=True, covariates=["mass"])


@reader("Tags listed under each night", 5000)
def listed_tags(rows):
    lines = ([f"A{i + j * rows // 4}" for j in range(4)] for i in range(rows))
    return read(written("Night 1,Night 2,Night 3,Night 4", lines))


@reader("Counts by occasion, by site", 5000)
def summaries(rows):
    lines = ((f"s{i // 5}", i % 5 + 1, 20, 20 - 3 * (i % 5)) for i in range(rows))
    return read(written("site,occasion,caught,new", lines))


@reader("Capture frequencies, by site", 10_000)
def frequencies(rows):
    lines = ((f"s{i // 5}", i % 5 + 1, 20 - 4 * (i % 5)) for i in range(rows))
    return read(written("site,times_caught,individuals", lines))


@reader("Two samples in each row", 3000)
def two_samples(rows):
    lines = ((f"s{i}", 120, 95, i % 30) for i in range(rows))
    return read(written("lake,marked,caught,recaptured", lines))


@reader("Three samples in each row", 3000)
def three_samples(rows):
    header = "site,Marked 1,Unmarked 2,Marked 2,Unmarked 3,Marked 3"
    return read(written(header, ((f"s{i}", 30, 20, 5, 12, i % 9) for i in range(rows))))


@reader("Removal passes across", 3000)
def passes_across(rows):
    return read(written("site,pass1,pass2,pass3", ((f"s{i}", 68, 17, i % 9) for i in range(rows))))


@reader("Removal passes down, in unnamed series", 2000)
def passes_down(rows):
    return read(written("pass,catch", ((i % 4 + 1, 80 >> i % 4) for i in range(rows))))


@reader("Untagged animals, by site", 10_000)
def untagged(rows):
    lines = ((f"s{i // PER_SITE}", 1 + i % PER_SITE // 20, 80 + i % 41) for i in range(rows))
    return read(written("site,pass,length", lines))


@reader("Overlapping lists", 20_000)
def lists(rows):
    return partial(read_lists, written("clinic,police,survey", patterns(rows, 3)), ReadOptions())


@reader("Catches per trap night", 10_000)
def catches(rows):
    lines = ((f"s{i // 2}", ("vole", "shrew")[i % 2], i % 9, 100) for i in range(rows))
    return partial(read_surveys, written("site,species,catch,trap_nights", lines))


def read_surveys(path):
    return surveys_in(survey_table(path, ReadOptions(pool=True, by=["site"]), ["vole"]))


@reader("MARK .inp", 20_000)
def mark(rows):
    return read(written("", ((text, 1, 0, ";") for text in patterns(rows)), "large.inp", " "))


def places():
    return [(f"T{k}", 20 * (k % 10), 20 * (k // 10)) for k in range(TRAPS)]


@reader("secr captures and traps", 10_000)
def secr(rows):
    lines = (("june", a + 1, j + 1, f"T{a % TRAPS}") for _, a, j in captures(rows))
    traps = written("", places(), "trap.txt", " ")
    return read(written("", lines, "capt.txt", " "), traps=traps)


@reader("Captures and traps, by session", 2000)
def sessions(rows):
    lines = [(f"s{s}", f"A{a}", j + 1, f"T{a % TRAPS}") for s, a, j in captures(rows)]
    traps = ((name, *trap) for name in dict.fromkeys(x[0] for x in lines) for trap in places())
    traps = written("session,trap,x,y", traps, "traps.csv")
    return read(written("session,tag,night,trap", lines), traps=traps)


@reader("Camera records and deployments, by session", 2000)
def cameras(rows):
    lines = [
        (f"s{s}", f"A{a}", f"T{a % 9}", f"{day(20 * s + j)} {a % 24}:{a % 60:02}")
        for s, a, j in captures(rows)
    ]
    out = (
        (f"s{s}", *trap, day(20 * s), day(20 * s + NIGHTS))
        for s in range(int(lines[-1][0][1:]) + 1)
        for trap in places()[:20]
    )
    traps = written("session,station,x,y,start,end", out, "traps.csv")
    path = written("session,individual,station,timestamp", lines)
    return read(path, traps=traps, detector="count", independence=30)


@reader("Traps in degrees, with usage", 5000)
def traps(rows):
    lines = ((f"T{k}", 15 + k % 200 / 1e3, 45 + k // 200 / 1e3, "1101") for k in range(rows))
    return read(written("trap,lon,lat,usage", lines), layout="traps")


@reader("Mask of cells", 20_000)
def mask(rows):
    path = written("x,y,cover", ((10 * (k % 200), 10 * (k // 200), k % 7) for k in range(rows)))
    return partial(read_mask, path, br.Traps.grid(5, 5, 20), default_spacing=10)


@reader("Mask of polygons (a row is one)", 1000)
def polygons(rows):
    def feature(k):
        ring = 40 * (np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) + divmod(k, 50))
        shape = {"type": "Polygon", "coordinates": [ring.tolist()]}
        return {"type": "Feature", "properties": {"cover": k % 7}, "geometry": shape}

    document = {"type": "FeatureCollection", "features": list(map(feature, range(rows)))}
    Path("mask.json").write_text(json.dumps(document))
    return partial(read_mask, "mask.json", br.Traps.grid(5, 5, 20), default_spacing=10)


def frame(rows):
    return pd.DataFrame([(f"A{a}", j + 1) for _, a, j in captures(rows)], columns=["tag", "night"])


@reader("Log in a DataFrame", 20_000)
def from_frame(rows):
    return read(frame(rows))


def workbook(rows, name):
    if name.endswith(".xls"):
        import xlwt

        sheet = (book := xlwt.Workbook()).add_sheet("log")
        for i, row in enumerate([("tag", "night"), *frame(rows).itertuples(index=False)]):
            sheet.write(i, 0, row[0]), sheet.write(i, 1, row[1])
        book.save(name)
    else:
        frame(rows).to_excel(name, index=False)
    return read(name)


for _kind, _rows in {"xlsx": 5000, "xls": 5000, "ods": 2000}.items():
    reader(f"Log in an {_kind} workbook", _rows)(partial(workbook, name=f"large.{_kind}"))


@reader("Saved result (a row is a history)", 20_000)
def saved(rows):
    data = br.Histories([list(map(int, text)) for text in patterns(rows, 30)])
    br.frequentist.mle(br.Closed("M0"), data).save("large.nc")
    return partial(br.load, "large.nc")


def in_a_process(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


def cost(name, rows):
    """CPU seconds, and the megabytes by which the peak rises. Another process writes the file."""
    make = READERS[name][1]
    make(200)()  # for the imports
    call = in_a_process(make, rows)
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    call()
    seconds = time.process_time() - start
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1024


def whole_processes():
    estimate = ["-m", "bayesrecap", "estimate", "--marks", "D", "--format", "json"]
    reading = ["-c", "import bayesrecap, sys; bayesrecap.read(sys.argv[1])"]
    quiet = [(os.POSIX_SPAWN_OPEN, stream, os.devnull, os.O_WRONLY, 0) for stream in (1, 2)]
    for make, most, words in ((surveys, 10**4, estimate), (log, 10**6, reading)):
        for rows in (most // 10, most):
            in_a_process(make, rows)
            command = [sys.executable, *words, "large.csv"]
            child = os.posix_spawn(sys.executable, command, os.environ, file_actions=quiet)
            _, status, usage = os.wait4(child, 0)
            assert status == 0, words
            seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
            print(f"{make.__name__}, {rows:,} rows: {seconds:.1f} s, {megabytes:.0f} MB")


def main(word=""):
    if word == "whole":
        return whole_processes()
    print("| Reader | Rows | CPU s | At 10× | Ratio | MB | At 10× |\n" + "| --- " * 7 + "|")
    for name, (rows, _) in READERS.items():
        if word.casefold() in name.casefold():
            (small, low), (large, high) = (in_a_process(cost, name, n) for n in (rows, 10 * rows))
            times = f"{small:.2f} | {large:.2f} | {large / small:.0f}"
            print(f"| {name} | {rows:,} | {times} | {low:.0f} | {high:.0f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        main(*sys.argv[1:])
