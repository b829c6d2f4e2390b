"""Each numerical routine against SciPy, NumPy, exact arithmetic or a closed form."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

from bayesrecap.numerics.logistic import fit_logistic, solve_weighted
from bayesrecap.numerics.optimize import BOUND, curvature, maximize
from bayesrecap.numerics.search import Tables, find_root, find_support
from bayesrecap.numerics.special import (
    NUMPY,
    is_symbolic,
    log1mexp,
    log_rising,
    log_rising_slope,
    logsumexp,
    softplus,
)

generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
sizes = st.integers(1, 5)
PROBLEMS = 4


def powers_of_ten(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


def quadratics(rng, variables):
    """Functions with a maximum of 0, and the place and curvature of each."""
    peaks = rng.uniform(-10, 10, (PROBLEMS, variables))
    roots = rng.normal(size=(PROBLEMS, variables, variables))
    matrices = roots @ roots.transpose(0, 2, 1) + 0.1 * np.eye(variables)

    def f(points, rows):
        away = points - peaks[rows, None]
        return -np.einsum("bpi,bij,bpj->bp", away, matrices[rows], away) / 2

    return f, peaks, matrices


def regressions(rng, coefficients):
    """Hits, misses, a design and an offset for which every estimate is finite."""
    cells = coefficients + 4
    hits, misses = rng.integers(1, 60, (2, PROBLEMS, cells)).astype(float)
    return hits, misses, rng.normal(size=(cells, coefficients)), rng.normal(size=cells)


def binomial_log_likelihood(hits, misses, logit):
    return (hits * special.log_expit(logit) + misses * special.log_expit(-logit)).sum(axis=-1)


@given(generators, sizes)
def test_maximise_finds_the_peak_of_a_quadratic(rng, variables):
    f, peaks, _ = quadratics(rng, variables)
    start = np.zeros_like(peaks)
    x, value, _ = maximize(f, start, 1e-12)
    assert_allclose(x, peaks, atol=1e-4)
    assert_allclose(value, 0, atol=1e-9)
    assert not start.any()


def test_maximise_follows_rosenbrocks_valley():
    starts = np.array([[-1.2, 1, 1], [0, 0, 0], [2, 2, 2]])
    x, _, _ = maximize(lambda points, _: -optimize.rosen(np.moveaxis(points, -1, 0)), starts, 1e-12)
    assert_allclose(x, 1, atol=1e-4)


@given(generators, sizes)
def test_maximise_agrees_with_scipy_on_a_likelihood(rng, variables):
    hits, misses, design, offset = regressions(rng, variables)

    def f(points, rows):
        logit = points @ design.T + offset
        return binomial_log_likelihood(hits[rows, None], misses[rows, None], logit)

    x, value, _ = maximize(f, np.zeros((PROBLEMS, variables)))
    expected = optimize.minimize(
        lambda b: -f(b[None, None], [-1]).item(), np.zeros(variables), jac="3-point"
    )
    assert_allclose(x[-1], expected.x, atol=1e-3)
    assert value[-1] == pytest.approx(-expected.fun, abs=1e-7)


@given(generators, sizes)
def test_a_maximum_does_not_depend_on_its_batch(rng, variables):
    f, peaks, _ = quadratics(rng, variables)
    together = maximize(f, np.zeros_like(peaks))[0]
    alone = maximize(lambda points, rows: f(points, rows + 2), np.zeros((1, variables)))[0]
    assert_allclose(alone[0], together[2], atol=1e-7)


def test_the_true_inverse_curvature_leads_to_the_peak_in_one_step():
    f, peaks, matrices = quadratics(np.random.default_rng(1), 4)
    inverse, calls = np.linalg.inv(matrices), []

    def counted(points, rows):
        calls.append(rows)
        return f(points, rows)

    x, _, _ = maximize(counted, peaks + 0.5, inverse=inverse)
    assert_allclose(x, peaks, atol=1e-8)
    assert len(calls) == 2  # the start and the peak
    assert_array_equal(inverse, np.linalg.inv(matrices))


def test_maximise_recovers_from_a_misleading_inverse_curvature():
    f, peaks, matrices = quadratics(np.random.default_rng(2), 3)
    x, _, _ = maximize(f, peaks + 1, inverse=-np.linalg.inv(matrices))
    assert_allclose(x, peaks, atol=1e-3)


def test_maximise_stops_at_its_bounds():
    x, value, _ = maximize(lambda points, _: points @ [1, -1], np.zeros((1, 2)))
    assert (x.tolist(), value.tolist()) == ([[BOUND, -BOUND]], [2 * BOUND])


def test_maximise_avoids_impossible_points():
    def gamma_density(points, _):  # NaN below 0, with its mode at 0.1
        return np.log(points[..., 0]) - 10 * points[..., 0]

    assert_allclose(maximize(gamma_density, np.array([[1.0], [7.0]]))[0], 0.1, atol=1e-5)


def test_maximise_brings_a_logit_back_from_a_plateau():
    def f(points, _):
        return -((special.expit(points) - 0.3) ** 2).sum(axis=-1) * 100

    x, _, _ = maximize(f, np.array([[40.0, 0], [0, 0], [0, -40]]))
    assert_allclose(special.expit(x), 0.3, atol=1e-4)


@given(generators, sizes)
def test_the_curvature_of_a_quadratic_is_its_matrix(rng, variables):
    f, peaks, matrices = quadratics(rng, variables)
    assert_allclose(curvature(f, peaks + rng.normal(size=peaks.shape)), matrices, atol=1e-6)


def test_the_curvature_of_rosenbrocks_function():
    x = np.random.default_rng(3).normal(size=(5, 3))
    matrices = curvature(lambda points, _: -optimize.rosen(np.moveaxis(points, -1, 0)), x)
    assert_allclose(matrices, [optimize.rosen_hess(point) for point in x], atol=0.01)


@pytest.mark.parametrize("shape", [np.sinh, np.tanh, np.arctan, np.expm1])
@given(rng=generators)
def test_find_root_agrees_with_brents_method_from_any_guess(shape, rng):
    centre, level = rng.uniform(-4, 4, PROBLEMS), rng.uniform(-0.5, 0.5, PROBLEMS)
    start, slope = rng.uniform(-12, 12, (2, PROBLEMS))

    def f(x, rows):
        assert (np.abs(x) <= 8).all()
        return shape(x - centre[rows]) - level[rows]

    expected = [optimize.brentq(f, -8, 8, args=(row,), xtol=1e-13) for row in range(PROBLEMS)]
    roots = find_root(f, -8, 8, start, slope, 1e-10)
    assert_allclose(roots, expected, atol=1e-9, rtol=0)
    alone = find_root(lambda x, rows: f(x, rows + 1), -8, 8, start[1:2], slope[1:2], 1e-10)
    assert alone[0] == pytest.approx(roots[1], abs=1e-13)


def test_find_root_bisects_a_step_function():
    root = find_root(lambda x, _: np.sign(x - math.pi), 0, 10, np.ones(1), 1, 1e-9)
    assert root == pytest.approx(math.pi, abs=1e-9)


def test_find_root_gives_the_nearer_end_if_there_is_no_root():
    centre, high = np.array([-5, 0.5, 5]), np.array([1, 2, 3])
    roots = find_root(lambda x, rows: x - centre[rows], -1, high, np.zeros(3), 1, 1e-9)
    assert roots.tolist() == [-1, 0.5, 3]


def test_find_root_takes_an_empty_batch():
    assert find_root(pytest.fail, 0, 1, np.empty(0), 1, 1e-9).shape == (0,)


@given(st.floats(-5, 5), powers_of_ten(-8, 0))
def test_find_support_closely_covers_a_normal_density(mean, sd):
    sds, drop, grid = np.array([1, sd]), 18, np.linspace(-20, 20, 41)

    def f(x, rows):
        return stats.norm.logpdf(x, mean, sds[rows, None])

    low, high = find_support(f, grid, f(grid, np.arange(2)), drop)
    reach = math.sqrt(2 * drop) * sds
    assert (low <= mean - reach).all() and (high >= mean + reach).all()
    assert (high - low < 3 * reach).all()


def test_find_support_stays_on_its_grid():
    grid = np.linspace(0, 10, 21)
    low, high = find_support(pytest.fail, grid, np.array([0 * grid, -grid]), 5)
    assert (low.tolist(), high.tolist()) == ([0, 0], [10, 5.5])


@given(generators, sizes, st.integers(2, 40))
def test_tables_agree_with_numpys_interpolation(rng, tables, knots):
    x, y = np.sort(rng.normal(size=(tables, knots))), rng.normal(size=(tables, knots))
    rows = rng.integers(tables, size=6)
    at = np.hstack([rng.normal(0, 2, (6, 10)), x[rows]])
    expected = [np.interp(points, x[row], y[row]) for points, row in zip(at, rows, strict=True)]
    assert_allclose(Tables(x, y)(at, rows), expected, atol=1e-12)


@pytest.mark.parametrize("tables", [1, 2])
def test_a_repeated_knot_takes_its_first_value(tables):
    x, y = np.tile([0.0, 0, 1, 1, 2], (tables, 1)), np.tile([1.0, 2, 3, 4, 5], (tables, 1))
    assert Tables(x, y)(np.array([[0, 1, 1.5]]), np.array([tables - 1])).tolist() == [[1, 3, 4.5]]


@given(generators, sizes)
def test_solve_weighted_is_weighted_least_squares(rng, coefficients):
    weight, response, design, _ = regressions(rng, coefficients)
    expected = [
        np.linalg.lstsq(design * root[:, None], y * root)[0]
        for root, y in zip(np.sqrt(weight), response, strict=True)
    ]
    solution = solve_weighted(design, weight, (weight * response) @ design)
    assert_allclose(solution, expected, atol=1e-8)


@given(generators, sizes)
def test_fit_logistic_agrees_with_scipy(rng, coefficients):
    hits, misses, design, offset = regressions(rng, coefficients)
    estimates = fit_logistic(hits, misses, design, offset)
    expected = optimize.minimize(
        lambda b: -binomial_log_likelihood(hits[-1], misses[-1], design @ b + offset),
        np.zeros(coefficients),
        jac="3-point",
    )
    assert_allclose(estimates[-1], expected.x, atol=1e-4)
    fitted = (hits + misses) * special.expit(estimates @ design.T + offset)
    assert_allclose(fitted @ design, hits @ design, atol=1e-7)  # the likelihood equations


@given(powers_of_ten(0, 4), powers_of_ten(0, 14))
def test_a_saturated_regression_gives_the_log_odds(hits, misses):
    # A profile likelihood meets such counts: as N grows, so do the misses, but not the hits.
    estimates = fit_logistic(np.array([[hits, 1]]), np.array([[misses, 3]]), np.eye(2), np.zeros(2))
    assert_allclose(estimates[0], np.log([hits / misses, 1 / 3]), atol=1e-6)


def test_fit_logistic_with_no_hits_no_misses_or_no_trials():
    hits, misses = np.array([[0.0, 7, 0, 2]]), np.array([[9.0, 0, 0, 6]])
    estimates = fit_logistic(hits, misses, np.eye(4), np.zeros(4))
    assert np.isfinite(estimates).all()
    assert_allclose(special.expit(estimates[0]), [0, 1, 0.5, 0.25], atol=1e-10)


@given(st.floats(-700, 1e6))
def test_softplus_agrees_with_numpy(x):
    assert_allclose(softplus(x), np.logaddexp(0, x), rtol=1e-14)


@given(powers_of_ten(-100, 2.5))
def test_log1mexp_agrees_with_long_decimals(size):
    with localcontext(prec=200):
        expected = float((1 - Decimal(-size).exp()).ln())
    assert_allclose(log1mexp(-size), expected, rtol=1e-14)


@given(generators, powers_of_ten(-2, 5), st.integers(-1, 2))
def test_logsumexp_agrees_with_scipy(rng, scale, axis):
    x = rng.normal(0, scale, (2, 3, 4))
    assert_allclose(logsumexp(x, axis), special.logsumexp(x, axis), rtol=1e-13, atol=1e-13)


def test_the_logarithms_at_their_ends():
    assert softplus(np.array([-np.inf, np.inf])).tolist() == [0, np.inf]
    assert log1mexp(np.array([-np.inf, 0])).tolist() == [0, -np.inf]
    assert logsumexp(np.array([[-np.inf, -np.inf], [-np.inf, 2]])).tolist() == [-np.inf, 2]


@given(powers_of_ten(-3, 18) | st.floats(9990, 10010), st.integers(0, 300))
def test_the_rising_factorial_agrees_with_its_factors(x, n):
    factors = [x + i for i in range(n)]
    assert_allclose(log_rising(x, n), math.fsum(map(math.log, factors)), rtol=1e-11, atol=1e-12)
    assert_allclose(log_rising_slope(x, n), math.fsum(1 / factor for factor in factors), rtol=1e-10)


def test_numpy_has_the_names_of_pytensor():
    assert (NUMPY.sigmoid(0), NUMPY.gammaln(2), NUMPY.exp) == (0.5, 0, np.exp)
    assert NUMPY.softplus(0) == pytest.approx(-NUMPY.log1mexp(-math.log(2)))


def test_only_pytensor_variables_are_symbolic():
    import pytensor.tensor as pt

    assert is_symbolic(pt.scalar())
    assert not any(map(is_symbolic, [1.0, np.ones(2), None]))
