"""Self-marking estimates corrected for bias, with the two-standard-error interval."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrecap.data.validation import InputError, one_of
from bayesrecap.frequentist.estimate import Estimate, Estimates, scatter, status_of
from bayesrecap.frequentist.information import standard_error
from bayesrecap.frequentist.likelihood import mle_batch
from bayesrecap.frequentist.ridge import conditional_peak
from bayesrecap.numerics.search import find_root
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import Family, Scheme, bound_to
from bayesrecap.schemes.curve import curve_of
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.schemes.theta import dimension, values_at

_STEPS = {"add-one": 1, "leave-one-out": -1}


def jackknife(scheme: Family, data: Any, *, variant: str = "add-one") -> Estimate:
    """The conditional MLE less its jackknife bias, with the two-standard-error interval.

    With N₊ⱼ the estimate after adding one animal to cell j, the bias is Σ x_j N₊ⱼ − (n + 1)·N.
    This corrects equation 5 of Wileyto (1994), which as printed doubles the estimate. The
    "leave-one-out" variant uses Σ x_j N₋ⱼ − (n − 1)·N, and fails with a single marked animal.

    The interval is the estimate ± 2 SE at 95%, scaled by z / 1.96 at other levels. It covers less
    often than the profile interval when few animals are marked.

    >>> import bayesrecap as br
    >>> print(jackknife(br.SelfMarking("A"), {"unmarked": 80, "red": 12}))
    jackknife: N = 328.8 (SE 89.8), 95% interval 149.1 to 508.5, from 92 caught
    """
    one_of(variant, _STEPS, "the jackknife's variant")
    data = data_for(scheme, data)
    bound = bound_to(scheme, data)
    if not has_jackknife(bound):
        raise InputError(
            f"the jackknife bias correction needs a table of cells with one parameter, such as "
            f"self-marking; for {bound.name} use mle, or classical('jackknife', data)"
        )
    return jackknife_batch(bound, bound.count(data)[None], variant).only()


def closed_form(scheme: SelfMarking, data: Any, *, unbiased: bool = True) -> Estimate:
    """Scheme A's estimate n² / 2(R + 1), with R marked, or its MLE n² / 2R if not ``unbiased``.

    Neither is allowed below n. The interval is that of `jackknife`.

    >>> import bayesrecap as br
    >>> closed_form(br.SelfMarking("A"), {"unmarked": 81, "red": 9}).estimate
    405.0
    """
    if not has_closed_form(scheme):
        raise InputError(
            "the closed forms need one check of one colour, with one station per trap; for "
            f"{scheme!r} use mle"
        )
    return closed_form_batch(scheme, scheme.count(data)[None], unbiased).only()


def has_jackknife(scheme: Scheme) -> bool:
    return scheme.is_table and dimension(scheme) == 1 and not scheme._rivals


def has_closed_form(scheme: Family) -> bool:
    return isinstance(scheme, SelfMarking) and (
        scheme.ratios == (1,) and scheme.attractiveness == 1 and len(scheme.cells) == 2
    )


def closed_form_batch(scheme: Scheme, counts: Array, unbiased: bool = True) -> Estimates:
    """`closed_form` for each row of counts."""
    caught, marked = counts.sum(axis=1).astype(float), counts[:, 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        estimate = np.where(caught > 0, caught**2 / (2 * (marked + unbiased)), np.nan)
    return _with_standard_error("closed-form", scheme, counts, estimate)


def jackknife_batch(scheme: Scheme, counts: Array, variant: str = "add-one") -> Estimates:
    """`jackknife` for each row of counts."""
    step, x = _STEPS[variant], counts.astype(float)

    def population(x: Array) -> Array:
        return x.sum(axis=1) + conditional_peak(scheme, x)[0]

    plain = np.where(x.any(axis=1), population(x), np.nan)
    bias = np.where(np.isfinite(plain), -step * plain, 0.0)
    for j, change in enumerate(step * np.eye(x.shape[1])):
        rows = np.isfinite(plain) & (x[:, j] > 0)
        bias[rows] += x[rows, j] * (population(x[rows] + change) - plain[rows])
    estimate = plain - np.where(np.isfinite(bias), bias, np.nan)
    # The bias carries n times the rounding error of N, and may cancel nearly all of N.
    caught = x.sum(axis=1)
    estimate[2e-15 * caught * plain > 1e-5 * np.maximum(estimate, caught)] = np.nan
    return replace(
        _with_standard_error("jackknife", scheme, counts, estimate),
        failure="Leaving one animal out leaves no usable estimate. Use the add-one jackknife.",
    )


def _with_standard_error(method: str, scheme: Scheme, counts: Array, estimate: Array) -> Estimates:
    """Attach the standard error, taken at the estimate and at p0 = 1 − n/N."""
    caught = scheme.caught(counts)
    estimate = np.maximum(estimate, caught)
    finite, curve = np.isfinite(estimate), curve_of(scheme)
    z = np.log(np.maximum(estimate[finite] / caught[finite] - 1, 1e-7))
    side = np.sign(curve.grid[-1] - curve.grid[0])
    free = find_root(
        lambda u, rows: side * (curve(u)[:, -1] - z[rows]),
        curve.grid.min(),
        curve.grid.max(),
        np.interp(z, curve.table[:, -1], curve.grid),
        1.0,
        1e-10,
    )[:, None]
    se = scatter(standard_error(scheme, estimate[finite], free), finite)
    status = status_of(scheme.status(counts), caught, estimate, np.isinf(estimate))
    interval = partial(_interval, scheme, counts, estimate, se, status == "unbounded")
    parameters = values_at(scheme, scatter(free, finite))
    return Estimates(method, scheme, caught, estimate, se, status, parameters, interval)


def _interval(
    scheme: Scheme, counts: Array, estimate: Array, se: Array, unbounded: Array, level: float
) -> tuple[Array, Array]:
    reach = se * 2 * ndtri((1 + level) / 2) / ndtri(0.975)
    lower = np.maximum(estimate - reach, scheme.caught(counts))
    if unbounded.any():  # no standard error can describe these; the profile's limit stands
        lower[unbounded] = mle_batch(scheme, counts[unbounded]).interval(level)[0]
    return lower, np.where(unbounded, np.inf, estimate + reach)
