"""Seeded damage to text, tables, JSON, workbooks, formulas and saved results, for fuzz.py."""

import csv
import io
import json
import re
import zipfile
from contextlib import suppress

import h5py
import numpy as np

from bayesrecap.results.writing import SEAL_MARK, seal_of

NUMBERS = [
    *"0 1 2 -1 -0 0.0 0.5 1,5 1.200 1,200.5 400 401 1000 2019 9999 45000 -999 999999999".split(),
    *"1000000000 1000000001 4294967296 9223372036854775808 1e9 1e18 1e160 1e308 -1e308".split(),
    *"1e999 1e-160 1e-320 1E+15 1e999999999999999999999 inf nan 0x10 1_0 12% ² ٣ ３ ① ½".split(),
    *("1 000", "9" * 400, "9" * 5000, "0" * 5000 + "1", "1" * 60_000 + "x"),
]
DATES = [
    *"0001-01-01 0100-01-01 1026-06-01 1899-12-30 9999-12-31 2026-02-30 2027-01-01 1/2/26".split(),
    *"13/1/2026 1/13/2026 1/2 2026/6 20260601 2019/20 23:59 24:00 99:99 0.99 May mon iv".split(),
    *("29 Feb", "31 Dec", "spring 2019", "2026-06-01 00:10", "2026-06-02 23:50:60 pm"),
    *("2026-06-03T01:00:00Z", "2026-06-01 12:00+14:00", "9999-12-31 23:59-12", "1/2/26 3:00+99"),
]
WORDS = [
    *"""NA . - " ' ; , # #REF! / /* */ ( [ * + & = ? """.split(),
    *"x y n yes dead none Total Pass1 A1 A1R".split(),
    *"red red+blue red=3 red=0 red=1/0 unmarked 0110 1.1 YNY closed sprung ft km deg".split(),
    *("", "", " ", "\n", "\t", "\0", "é", "İ", "ß", "〃", "\u202e", "\u2028", "\ufeff", "🐭"),
    *("NO TAG", "a" * 3000, "(" * 60_000, "a" + " " * 60_000 + "b"),
]
HEADINGS = [
    *"tag id night date time occasion session year month day season bout site species sex".split(),
    *"ch freq count n M m R caught new recap marked released dead fate effort pass catch".split(),
    *"trap x y lon lat usage start end units y1 y2 y999999999 p1_1 p1_2 2026-06-01 1 mon".split(),
    *"marks red unmarked stations times_caught index trap_nights sheet series group row".split(),
    *("Problem1_from", "New tag", "Recap tag", "left tag", "right tag", "field 4", "X (ft)", ""),
]
VALUES = [None, True, 0, -1, 0.5, 401, 10**5, 10**9, 10**30, 1e308, 1e-300, "", "x", [], {}, [[]]]
TERMS = [
    *"+ + - : : * * ( ) ~ 0 1 a b u v w log(u) sqrt(v) factor(u) scale(w) poly(w,4)".split(),
    *("I(u^2)", "offset(log(u))", "`", "`a b`", "(" * 400, "(a+b+u+v):" * 30, "é", "²", "-" * 400),
    "(" + "+".join(f"c{j}" for j in range(25)) + "):",
]
ENCODINGS = ["utf-8"] * 30 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "shift-jis"]


def odd_cell(rng):
    return rng.choice(rng.choice([NUMBERS, NUMBERS, DATES, WORDS]))


def of_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        start = rng.randrange(len(content) + 1)
        span = slice(start, start + rng.choice([1, 1, 2, 4, 16, len(content)]))
        size = len(content[span])
        choices = [b"", bytes(size), b"\xff" * size, rng.randbytes(size), content[span] * 2]
        content[span] = rng.choice(choices)
    return bytes(content)


def of_rows(rows, rng):
    """One change to a cell, a heading, a column or a row."""
    rows = [list(row) or [""] for row in rows] or [[""]]
    i, other = rng.randrange(len(rows)), rng.choice(rows)
    j, cell = rng.randrange(len(rows[i])), odd_cell(rng)
    match rng.randrange(14):
        case 0 | 1 | 2:
            rows[i][j] = cell
        case 3:
            rows[i][j] = rng.choice([rows[i][j] + cell, cell + rows[i][j], rng.choice(other)])
        case 4 | 5:
            rows[0][j : j + 1] = [rng.choice([rng.choice(HEADINGS)] * 4 + [cell])]
        case 6:  # every cell like this one
            rows = [[cell if x == rows[i][j] else x for x in row] for row in rows]
        case 7:
            rows[1:] = [[*row[:j], cell[:500], *row[j + 1 :]] for row in rows[1:]]
        case 8 | 9:
            few = rng.choice([["0", "1"], ["1", "2", "3"], [cell[:500], odd_cell(rng)[:500]]])
            is_copy = rng.random() < 0.3
            added = [row[j : j + 1] if is_copy else [rng.choice(few)] for row in rows]
            added[0] = [rng.choice(HEADINGS)]
            rows = [row + more for row, more in zip(rows, added, strict=True)]
        case 10:
            rows = [row[:j] + row[j + 1 :] for row in rows]
        case 11:
            rows[i : i + 1] = rng.choice([[], [rows[i]] * 3, [rows[i][:j]], [[cell], rows[i]]])
        case 12:
            rows = rng.choice([rows[:1], rows[:2], rows[:3], rows[1:], rows[:i], rows + rows])
        case 13:
            rows[1:] = rng.sample(rows[1:], len(rows) - 1)
    return rows


def of_text(text, rng):
    """The bytes of a table of text, after a few changes."""
    delimiter = max(",\t ", key=text.count)
    rows = [line.split(delimiter) for line in text.splitlines()]
    for _ in range(rng.choice([1, 1, 2, 3, 5])):
        rows = of_rows(rows, rng)
    if rng.random() < 0.1:
        csv.writer(quoted := io.StringIO(), delimiter=rng.choice(",;\t|")).writerows(rows)
        text = quoted.getvalue()
    else:
        text = "".join(delimiter.join(row) + "\n" for row in rows)
    content = text.encode(rng.choice(ENCODINGS), errors="replace")
    return of_bytes(content, rng) if rng.random() < 0.1 else content


def of_json(document, rng):
    """A copy in which one value is replaced, dropped or repeated."""
    root = [json.loads(json.dumps(document))]
    places, waiting = [], [root]
    while waiting:
        holder = waiting.pop()
        keys = list(holder) if isinstance(holder, dict) else range(min(len(holder), 60))
        places += [(holder, key) for key in keys]
        waiting += [holder[key] for key in keys if isinstance(holder[key], dict | list)]
    (holder, key), (other, its_key) = rng.choice(places), rng.choice(places)
    copied = json.loads(json.dumps(other[its_key]))
    holder[key] = rng.choice([rng.choice(VALUES)] * 3 + [copied, [holder[key]] * 2])
    if holder is not root and rng.random() < 0.1:
        del holder[key]
    return root[0]


def of_workbook(content, rng):
    """Damage to its bytes or, in a zipped one, to a value in its XML."""
    if not content.startswith(b"PK") or rng.random() < 0.1:
        return of_bytes(content, rng)
    parts = unzipped(content)
    name = rng.choice([x for x in parts if re.search("sheet|content|workbook|Strings", x)])
    for _ in range(rng.choice([1, 1, 2, 4])):
        text = parts[name].decode(errors="replace")
        values = list(re.finditer(r'(?<==")[^":]*(?=")|(?<=>)[^<>]+(?=<)', text))
        if not values or rng.random() < 0.1:
            parts[name] = of_bytes(parts[name], rng)
            continue
        far = rng.choice(["XFD1048576", "A1048576", "XFD1", "ZZZZZZZ9", "A0", "A1:XFD1048576", "e"])
        start, end = rng.choice(values).span()
        parts[name] = (text[:start] + rng.choice([far, odd_cell(rng)]) + text[end:]).encode()
    return zipped(parts)


def unzipped(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(parts):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part)  # undated, so that it is repeatable
    return packed.getvalue()


def of_formula(text, rng):
    words = text.split()
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, word = rng.randrange(len(words) + 1), rng.choice(TERMS)
        joined = [rng.choice("+:*"), word] if word[0].isalpha() else [word] * rng.choice([1, 1, 7])
        words[at : at + rng.randrange(2)] = joined
    return " ".join(words)


def of_saved(content, rng):
    """Damaged bytes, or a sound netCDF file with other contents and a seal that fits them."""
    body, is_sealed = content.partition(SEAL_MARK)[0], SEAL_MARK in content
    if rng.random() < 0.2:
        return of_bytes(content, rng)
    with h5py.File(buffer := io.BytesIO(body), "r+") as file:
        if is_sealed and rng.random() < 0.7:
            record = of_json(json.loads(file["record/json"][()].tobytes()), rng)
            _replace(file, "record/json", data=np.frombuffer(json.dumps(record).encode(), np.uint8))
        else:
            _change_netcdf(file, rng)
    body = buffer.getvalue()
    return body + seal_of(body) if is_sealed else body


def _change_netcdf(file, rng):
    names = []
    file.visit(names.append)
    name = rng.choice([x for x in names if isinstance(file[x], h5py.Dataset)])
    match rng.randrange(4):
        case 0:
            holder = rng.choice([file, file, file[name]])
            key = rng.choice([*holder.attrs, "units", "scale_factor"])
            holder.attrs[key] = rng.choice([0, 1, 3, 99, 2.5, "x", "days since 1-1-1", [1, 2]])
        case 1:
            _replace(file, name, shape=(rng.choice([1, 10**9, 10**12]),), dtype="f8", chunks=True)
        case 2:
            del file[name]
        case 3:
            with suppress(TypeError, ValueError, OSError):  # a variable of text
                file[name][...] = np.array(rng.choice([0, -1, np.nan, np.inf, 1e300]))


def _replace(file, name, **dataset):
    """Put another variable in this one's place, with no other left on its dimensions."""
    del file[name]
    file.create_dataset(name, **dataset)
