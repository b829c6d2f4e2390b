import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrecap as br
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file


@st.composite
def histories(draw):
    effort = draw(st.lists(st.booleans(), min_size=2, max_size=20).filter(any))
    row = st.tuples(*(st.booleans() if sampled else st.just(False) for sampled in effort))
    weight = st.floats(allow_nan=False, allow_infinity=False)
    animals = draw(
        st.lists(
            st.tuples(row.filter(any), st.integers(1, 10**8), st.booleans(), weight),
            min_size=1,
            max_size=8,
        )
    )
    rows, frequency, dead, weights = zip(*animals, strict=True)
    covariates = {"weight": weights} if draw(st.booleans()) else None
    return br.Histories(
        rows,
        frequency=frequency,
        dead=dead,
        covariates=covariates,
        effort=np.array(effort, dtype=int),
    )


@given(histories())
def test_writing_and_reading_histories_loses_nothing(data):
    with tempfile.TemporaryDirectory() as folder:
        br.write_inp(data, path := Path(folder, "mice.inp"))
        assert br.read(path, covariates=list(data.covariates)) == data


def test_what_an_inp_file_cannot_hold_is_refused(tmp_path):
    with pytest.raises(br.InputError, match="unequal effort"):
        br.write_inp(br.Histories([[1, 1]], effort=[1, 2]), tmp_path / "mice.inp")


PIECES = [
    "101",
    "0.1",
    "1",
    "-2",
    "0",
    "3",
    "1e999",
    "a",
    "NA",
    ";",
    "/*",
    "*/",
    "#",
    " ",
    " ",
    "\n",
    "\n",
    ",",
    '"',
    "²",
]
WORDS = [
    "tag",
    "night",
    "ch",
    "freq",
    "y1",
    "y2",
    "unmarked",
    "red",
    "caught",
    "new",
    "m",
    "x",
    "y",
    "catch",
    "1/2/26",
]
CELLS = st.lists(st.sampled_from([*WORDS, *PIECES[:9], ""]), min_size=1, max_size=4)
TEXT = st.one_of(
    st.text(),
    st.lists(st.sampled_from(PIECES)).map("".join),
    st.lists(st.lists(st.sampled_from(PIECES[:9]), min_size=2, max_size=5).map(" ".join)).flatmap(
        lambda lines: st.sampled_from(["\n", ";\n"]).map(lambda end: end.join([*lines, ""]))
    ),
    st.lists(CELLS.map(",".join), max_size=5).map("\n".join),
)


@settings(max_examples=500)
@pytest.mark.parametrize("layout", ["inp", "secr", None])
@given(text=TEXT)
def test_any_text_gives_a_result_or_our_own_error(layout, text):
    try:
        assert read_file(io.StringIO(text), ReadOptions(layout=layout)).groups
    except br.InputError as error:
        assert str(error).startswith("the file")
