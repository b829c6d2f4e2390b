import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

import bayesrecap as br

from helpers import A
from reference_self_marking import CELLS


@pytest.mark.parametrize(("marks", "p", "expected"), CELLS)
def test_cells_match_high_precision_values(marks, p, expected):
    found = br.SelfMarking(marks).cell_probabilities(p)
    assert found.pop("unobserved") == p
    np.testing.assert_allclose(list(found.values()), expected, rtol=1e-9)


@pytest.mark.parametrize("marks", [CELLS[0][0], CELLS[4][0], CELLS[8][0]])
def test_cells_match_from_pytensor_with_the_right_gradients(marks):
    import pytensor
    import pytensor.tensor as pt

    scheme, p = br.SelfMarking(marks), pt.dscalar()
    cells = pt.stack([scheme.cell_probabilities(p)[cell] for cell in scheme.cells])
    weights = np.arange(1.0, len(scheme.cells) + 1)
    evaluate = pytensor.function([p], [cells, pytensor.grad((cells * weights).sum(), p)])
    for _, value, expected in (row for row in CELLS if row[0] == marks):
        np.testing.assert_allclose(evaluate(value)[0], expected, rtol=1e-9)
    for value in (1e-9, 0.2, 0.975, 1 - 1e-12):
        integrand = np.ones(1)
        for ratio in marks.values():
            integrand = np.kron([value**ratio, 1 - value**ratio], integrand)
        assert evaluate(value)[1] == pytest.approx(-integrand @ weights, rel=1e-4)


@given(st.lists(st.floats(0.01, 200), min_size=1, max_size=6), st.floats(0.001, 0.99))
def test_cells_solve_the_papers_differential_equations(ratios, p):
    size = 2 ** len(ratios)
    rates = np.zeros((2 * size, 2 * size))  # free states, then caught ones
    for state in range(size):
        rates[state, size + state] = 1
        for k, ratio in enumerate(ratios):
            if not state >> k & 1:
                rates[state, state | 1 << k] = ratio
    expected = expm((rates - np.diag(rates.sum(axis=1))) * -np.log(p))[0, size:]
    scheme = br.SelfMarking({f"c{k}": ratio for k, ratio in enumerate(ratios)})
    found = list(scheme.cell_probabilities(p).values())
    np.testing.assert_allclose(found[1:], expected, rtol=1e-9, atol=1e-14)
    assert sum(found) == pytest.approx(1, abs=1e-11)


def test_cells_take_arrays_and_both_ends():
    found = A.cell_probabilities([[0, 0.5, 1]])
    np.testing.assert_allclose(found["red"], [[0.5, 0.125, 0]])


def test_the_papers_schemes_by_name():
    assert [br.SelfMarking(name).ratios for name in "ABCD"] == [(1,), (2,), (1, 1), (2, 1)]


def test_labels_match_in_any_order_and_case():
    catch = {"Blue & RED": 3, "blue": 6, " red": 14.0, "Unmarked": np.int32(61)}
    assert list(br.SelfMarking("D").count(catch)) == [61, 14, 6, 3]


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({"red": 0}, "'red'.* is 0"),
        ({"red": -1}, "is -1"),
        ({"red": np.nan}, "nan"),
        ({"red": "2"}, "'2'"),
        ({}, "1 to 6"),
        (dict.fromkeys("abcdefg", 1), "1 to 6"),
        ({"a+b": 1}, "cannot name"),
        ({"unmarked": 1}, "cannot name"),
        ({"red": 1, "Red": 1}, "twice"),
        ("E", "A, B, C, D"),
    ],
)
def test_bad_marks_are_named(marks, message):
    with pytest.raises(br.InputError, match=message):
        br.SelfMarking(marks)


@pytest.mark.parametrize("analyse", [br.fit, br.frequentist.mle, br.frequentist.jackknife])
@pytest.mark.parametrize(
    ("catch", "message"),
    [
        ({"unmarked": 5, "red": -1}, "'red' is -1, which is negative"),
        ({"unmarked": 5.5, "red": 1}, "5.5, which is not whole"),
        ({"unmarked": "many", "red": 1}, "'many', which is not a number"),
        ({"unmarked": np.nan, "red": 1}, "not a number"),
        ({"unmarked": True, "red": 1}, "not a number"),
        ({"unmarked": 10**9 + 1, "red": 1}, "1000000001, which is too large"),
        ({"unmarked": 5}, "no count for 'red'"),
        ({"unmarked": 5, "red": 1, "green": 2}, "'green' is not a combination"),
        ({"unmarked": 5, "red": 1, "RED": 2}, "same combination"),
        ([5, 1], "must map"),
    ],
)
def test_bad_catches_are_named(analyse, catch, message):
    with pytest.raises(br.InputError, match=message):
        analyse(A, catch)


@pytest.mark.parametrize("p", [-0.1, 1.5, np.nan, "half"])
def test_an_impossible_p_is_refused(p):
    with pytest.raises(br.InputError, match="from 0 to 1"):
        A.cell_probabilities(p)
