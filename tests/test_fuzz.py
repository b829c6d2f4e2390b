"""Damaged and oversized input ends in a result or an InputError, quickly and in little memory."""

import io
import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import bayesrecap as br
from bayesrecap.io.layouts.positions import grids_in
from bayesrecap.io.masks import read_mask
from bayesrecap.io.workbook_cells import _xlsx_filled
from bayesrecap.results.writing import SEAL_MARK, seal_of
from bayesrecap.schemes.design_matrix import DesignMatrix
from bayesrecap.schemes.formula import _terms_in, _with_placeholders, parse_formula

from helpers import ROOT

INPUTS = {"tables": 100, "mark": 60, "secr": 20, "spatial": 30, "lists": 40, "indices": 40}
INPUTS |= {"masks": 40, "polygons": 12, "workbooks": 20, "formulas": 60, "saved": 14}
LOG = "tag,night\na,1\nb,1\na,2\n"
TRAPS = br.Traps([0, 50, 0, 50], [0, 0, 50, 50])


@pytest.fixture
def fuzz(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    import fuzz

    return fuzz


@pytest.mark.parametrize("parser", INPUTS)
def test_damaged_input_is_read_or_refused(fuzz, parser):
    assert list(fuzz.PARSERS) == list(INPUTS)
    assert {fuzz.attempt(parser, n) for n in range(INPUTS[parser])} == {"read", "refused"}


@pytest.mark.parametrize("cell", ["9" * 5000, "1" * 60_000 + "x", "(" * 60_000], ids=len)
@pytest.mark.parametrize(
    "form", ["ch,freq\n11,{}\n", "tag,night\na,{}\n", "/* */ 11 {};\n", "s 1 1 A\ns 1 {} A\n"]
)
def test_a_very_long_cell_is_refused_where_it_is_used(form, cell):
    with pytest.raises(br.InputError, match="over 2,000 characters"):
        br.read(io.StringIO(form.format(cell)))


def test_a_very_long_note_or_heading_does_no_harm():
    noted = LOG.replace("night", "night," + "(" * 60_000).replace("b,1", "b,1," + "9" * 60_000)
    assert br.read(io.StringIO(noted)) == br.read(io.StringIO(LOG))


def test_a_coordinate_beyond_the_earth_is_refused():
    table = "trap,x,y\nA,0,0\nB,1e160,0\n"
    with pytest.raises(br.InputError, match=r"row 3: column 'x' is 1e\+160"):
        br.read(io.StringIO(table))
    with pytest.raises(br.InputError, match=r"row 3: column 'x' is 1e\+160"):
        read_mask(io.StringIO(table), TRAPS, default_spacing=10)


@pytest.mark.parametrize(
    ("text", "size"), [("w", 1e300), ("poly(w, 4)", 1e100), ("scale(w)", 1e-200)]
)
def test_covariates_that_overflow_are_refused(text, size):
    with pytest.raises(br.InputError, match="other units"):
        DesignMatrix(parse_formula(text), {"w": size * np.arange(9.0)}, np.ones(9), per_sd=False)


FORMULAS = st.recursive(
    st.sampled_from("abcdef"),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", ":", "*"]), inner).map("".join)
        | inner.map("({})".format)
    ),
    max_leaves=6,
)


@given(FORMULAS)
def test_the_terms_are_counted_before_they_are_expanded(text):
    names = [x for x in text if x.isalpha()]
    most, terms = _terms_in(_with_placeholders(text, [])), len(parse_formula(text).terms)
    assert most >= terms
    assert most == terms or len(set(names)) < len(names)


def test_cells_are_placed_with_or_without_references():
    part = b"""<row><c><v>1</v></c><c s="1" r='D1'><v>1</v></c><c r="Z1" s="2"/></row>
        <x:row r="7"><x:c><x:v>1</x:v></x:c><x:c r="Y7"></x:c></x:row><cols><col min="1"/></cols>"""
    assert list(_xlsx_filled(part)) == [(0, 0), (0, 3), (6, 0)]


def test_tags_that_replace_each_other_in_a_circle_are_one_animal():
    text = "New tag,Recap tag,night\nA1,,1\nB1,,1\nC1,,1\nA2,A1,2\nA1,A2,3\n,A2,4\n"
    assert br.read(io.StringIO(text)).summary().frequencies == (2, 0, 0, 1)


CAMERAS = {"station": ["A", "B"], "x": [0, 9], "y": [0, 0], "start": ["2026-06-01"] * 2}
PHOTO = {"tag": ["a"], "station": ["A"], "date": ["2026-06-02"]}


def test_an_occasion_longer_than_the_study_is_the_whole_study():
    data = br.read(PHOTO, traps=CAMERAS | {"end": ["2026-06-04", "2026-06-02"]}, occasion_length=7)
    assert data.usage.tolist() == [[1.0], [0.5]]


def test_a_deployment_can_be_quoted_to_the_end_of_the_calendar():
    with pytest.raises(br.InputError, match="up to 9999-12-31"):
        br.read(PHOTO | {"date": ["2025-06-02"]}, traps=CAMERAS | {"end": ["9999-12-31"] * 2})


def test_stated_occasions_cannot_outrun_the_calendar():
    with pytest.raises(br.InputError, match="after the year 9999"):
        br.read({"tag": ["a"], "date": ["9999-12-31"]}, occasions=5, open=True)


def test_efforts_that_overflow_when_pooled_are_refused():
    times = {"session": [1, 1, 2, 2], "night": [1, 2, 1, 2]}
    effort = times | {"effort": [1e308, 1.5e308, 1, 1]}
    with pytest.raises(br.InputError, match="effort on occasion 1 is inf"):
        br.read(times | {"tag": list("aaab")}, open="pooled", effort=effort)


def test_a_list_in_place_of_a_cell_is_refused():
    with pytest.raises(br.InputError, match=r"row 3: column 'catch' is '\[3\]'"):
        br.read({"catch": [5, [3]]})


@given(
    st.lists(st.tuples(*[st.sampled_from([0, 1, 2, 9, 40, 41, 500])] * 2), min_size=1, unique=True)
)
def test_grids_are_those_that_all_the_distances_give(places):
    traps = br.Traps(*zip(*places, strict=True))
    distances = cdist(places, places)
    spacing = np.median(np.where(distances > 0, distances, np.inf).min(axis=1))
    assume(not np.isclose(distances, 15 * spacing).any())
    assert grids_in(traps).tolist() == connected_components(distances <= 15 * spacing)[1].tolist()


CAPPED = """
import json, resource, sys
import bayesrecap as br, formulaic, h5py, python_calamine, shapely, xarray, xlrd
from bayesrecap.io.masks import read_mask
br.read, br.load, br.Closed
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 400 * 10**6,) * 2)
calls = {
    "read": br.read,
    "load": br.load,
    "mask": lambda path: read_mask(path, br.Traps.grid(3, 3, 9), spacing=1, default_spacing=1),
    "formula": lambda path: br.Closed("M0", p=open(path).read()),
}
for call, path, options in json.load(sys.stdin):
    try:
        print("accepted", calls[call](path, **options))
    except br.InputError as error:
        print("no memory" if isinstance(error.__context__, MemoryError) else error)
"""


def with_a_vast_variable(name):
    body, is_sealed, _ = (ROOT / "tests" / "saved" / name).read_bytes().partition(SEAL_MARK)
    with h5py.File(buffer := io.BytesIO(body), "r+") as file:
        file["posterior"].create_dataset("vast", (10**9,), "f8", chunks=True)
    body = buffer.getvalue()
    return body + seal_of(body) if is_sealed else body


def oversized(fuzz):
    """Each call, its file and its options, under some words of its refusal."""
    *_, xlsx, ods, _ = fuzz.workbooks_to_damage()

    def rezipped(content, name, old, new):
        parts = fuzz.mutations.unzipped(content)
        return fuzz.mutations.zipped(parts | {name: parts[name].replace(old, new, 1)})

    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    repeated = b"""<table:table-row table:number-rows-repeated="999999"><table:table-cell
        table:number-columns-repeated="999" office:value-type="float" office:value="1"/>
        </table:table-row></table:table>"""
    cameras = CAMERAS | {"end": ["9999-12-31"] * 2}
    square = [[0, 0], [1e7, 0], [1e7, 1e7], [0, 1e7]]
    sliver = [[0, 0], [1e9, 0], [0, 1e-4]]
    names = "(" + "+".join(f"c{j}" for j in range(25)) + ")"
    long_label = "ch,kind\n" + "11,a\n" * 10**5 + "10," + "b" * 1999
    header, wide_rows = ",".join(f"y{j}" for j in range(2000)), ("\n" + "1," * 1001) * 60 + "\n"
    photo, sheet = "tag,station,date\na,A,2026-06-01\n", "xl/worksheets/sheet1.xml"
    return [
        ("is too large", "read", "ch,freq\n11,1000000001\n", {}),
        ("is too large", "read", "times_caught,individuals\n1000000000,3\n", {}),
        ("is too large", "read", "s 1 1 A\ns 1 1000000000 A\n", {}),
        ("is too large", "read", LOG, {"occasions": 10**9}),
        ("the most is 400", "read", "tag,night,field 4\na,1,A\na,999999999,A\n", {}),
        ("the most is 400", "read", "catch\n" + "5\n9\n" * 5000, {}),
        ("more than 400", "read", photo, {"traps": cameras, "occasion_length": 1}),
        ("5,000,000 rows", "read", "catch" + "\n" * 2 * 10**7, {}),
        ("2,000 columns", "read", "11" + " 1" * 10**4 + ";\n", {}),
        ("stray cells", "read", header + wide_rows + "1,0\n" * 10**5, {}),
        ("too long for a label", "read", long_label, {"covariates": ["kind"]}),
        ("column 16,384", "read", rezipped(xlsx, sheet, b"</sheetData>", far), {}),
        ("column 999", "read", rezipped(ods, "content.xml", b"</table:table>", repeated), {}),
        ("too many", "mask", json.dumps({"type": "Polygon", "coordinates": [square]}), {}),
        ("too many", "mask", json.dumps({"type": "Polygon", "coordinates": [sliver]}), {}),
        ("over 1,000 terms", "formula", ":".join([names] * 9), {}),
        ("over 1,000 characters", "formula", "(" * 10**5 + "a" + ")" * 10**5, {}),
        ("variables claim", "load", with_a_vast_variable("format-2-Mh.nc"), {}),
        ("structure cannot be read", "load", with_a_vast_variable("format-1-pymc5.nc"), {}),
    ]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on memory")
def test_past_a_limit_the_refusal_needs_little_memory(fuzz, write):
    cases = oversized(fuzz)
    calls = [(call, str(write(x, f"{j}.txt")), own) for j, (_, call, x, own) in enumerate(cases)]
    command, given = [sys.executable, "-c", CAPPED], json.dumps(calls)
    lines = subprocess.check_output(command, input=given, text=True, timeout=120).splitlines()
    assert [x for x, (words, *_) in zip(lines, cases, strict=True) if words not in x] == []
