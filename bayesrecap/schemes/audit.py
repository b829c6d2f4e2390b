"""Checks of a scheme that a user wrote, for the slips that would give a wrong answer quietly.

A scheme is typed as Any here, since `base` imports this module.
"""

from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import NUMPY, Array, log1mexp, softplus
from bayesrecap.priors.parameters import range_of
from bayesrecap.priors.ranges import PROBABILITY, REAL
from bayesrecap.schemes.forms import Binomials
from bayesrecap.schemes.theta import (
    RESERVED,
    Parameter,
    Units,
    set_units,
    starting_point,
    theta_at,
    theta_on_link_scale,
)

_SUM_TOLERANCE = 1e-4  # in the log of the cells' total
_STEPS = 2.0 ** np.arange(-40, 41)  # the units that are tried for a parameter
_ORDINARY = (1 / 8, 4)  # units that need no change
_WORTH_MOVING = 2  # the gain in the mean log probability for which a search starts elsewhere
_DERIVATIVE_STEP = 1e-3
_NEARLY_ALIKE = (1e-8, 0.02)  # ratios of the least effect to the greatest; below, it is rounding
_STATUSES = ("ok", "weak", "unbounded", "boundary")


def audit(scheme: Any) -> None:
    """Refuse a scheme whose formulas are wrong, and fix the units of its free parameters."""
    name, given = scheme.name, scheme.parameters
    if not isinstance(given, tuple | list) or {type(x) for x in given} != {Parameter}:
        raise InputError(f"the parameters of {name} are {show(given)}; give a tuple of Parameter")
    set_units(scheme, None)
    _check_batches(scheme)
    set_units(scheme, _units(scheme))
    points = _trial_points(scheme)
    cells, log_unseen = _evaluate(scheme, theta_at(scheme, points))
    if scheme.is_table and not (is_sound := sums_to_one(cells, log_unseen)).all():
        total = (np.exp(cells).sum(axis=-1) + np.exp(log_unseen))[~is_sound][0]
        raise InputError(
            f"the probabilities of {name}, with p0, sum to {total:.5g} and not 1; correct "
            "log_cells or log_unseen"
        )
    if scheme.likelihood_form is not None:
        _check_form(scheme, points, cells, log_unseen)
    _check_derived(scheme, points)
    for status in np.ravel(scheme.status(np.ones((2, len(scheme.cells)), dtype=int))).tolist():
        if status not in _STATUSES:
            raise InputError(
                f"the status of {name} is {show(status)}; give 'ok', 'weak' or 'unbounded'"
            )


def _check_derived(scheme: Any, points: Array) -> None:
    """Each must have a name of its own, and give the same for one θ alone as in a batch."""
    in_use = {*RESERVED, *(parameter.name for parameter in scheme.parameters)}
    alone = scheme.derived(theta_at(scheme, points[1, 2]), NUMPY)
    for name, values in scheme.derived(theta_at(scheme, points), NUMPY).items():
        if name in in_use:
            raise InputError(
                f"{scheme.name} derives {name!r}, a name that is in use; choose another"
            )
        values, one = np.asarray(values), np.asarray(alone[name])
        is_batch = values.shape == (*points.shape[:2], *one.shape)
        if values.dtype.kind not in "biuf" or not (is_batch or values.shape == one.shape):
            raise InputError(
                f"{scheme.name} must derive a number or a vector {name!r} for each θ of a batch; "
                "stack with axis=-1, and take a probability as xp.exp(p.log)"
            )


def sums_to_one(cells: Array, log_unseen: Array) -> Array:
    """Where the cells sum to 1 − p0. At an extreme θ, a user's formulas may be all rounding."""
    with np.errstate(invalid="ignore"):
        return np.abs(NUMPY.logsumexp(cells) - log1mexp(log_unseen)) < _SUM_TOLERANCE


def _trial_points(scheme: Any) -> Array:
    """A batch of 2 × 3 free vectors, scattered about the starting point."""
    start = starting_point(scheme)
    return start + np.sin(np.arange(6 * len(start))).reshape(2, 3, -1) / 2


def _evaluate(scheme: Any, theta: Any) -> tuple[Array, Array]:
    try:
        with np.errstate(all="ignore"):
            return scheme.log_cells(theta, NUMPY), scheme.log_unseen(theta, NUMPY)
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"the formulas of {scheme.name} fail ({error}); use a probability's .log, .log1m or "
            ".logit, and keep leading axes for a batch"
        ) from error


def _check_batches(scheme: Any) -> None:
    """One θ must give the same alone as in a batch."""
    points, size = _trial_points(scheme), len(scheme.cells)
    cells, log_unseen = _evaluate(scheme, theta_at(scheme, points))
    alone = _evaluate(scheme, theta_at(scheme, points[1, 2]))
    shapes = [np.shape(x) for x in (cells, log_unseen, *alone)]
    if shapes != [(2, 3, size), (2, 3), (size,), ()] or not np.allclose(
        np.append(cells[1, 2], log_unseen[1, 2]), np.append(*alone), equal_nan=True
    ):
        raise InputError(
            f"{scheme.name} must give one log p0 and {size} log cells for each θ of a batch; stack "
            "and sum with axis=-1, and index a vector as x[..., i]"
        )


def _check_form(scheme: Any, points: Array, cells: Array, log_unseen: Array) -> None:
    """The declared form must give the scheme's own probabilities."""
    form = scheme.likelihood_form
    try:
        if isinstance(form, Binomials):
            binomials, logit = form, points
            is_possible = all(range_of(p.prior) is PROBABILITY for p in scheme.parameters)
        else:
            binomials, logit = form.binomials, form.offset + points @ form.design.T
            is_possible = True
        log_p, log_q = -softplus(-logit), -softplus(logit)
        constants = cells - log_p @ binomials.hits.T - log_q @ binomials.misses.T
        agrees = np.allclose(constants, constants[0, 0], atol=1e-6)
        agrees &= is_possible and np.allclose(log_unseen, log_q @ binomials.unseen)
    except (AttributeError, TypeError, ValueError):
        agrees = False
    if not agrees:
        raise InputError(
            f"the likelihood_form of {scheme.name} does not match its log_cells and log_unseen; "
            "correct it, or leave it out"
        )


def _units(scheme: Any) -> Units | None:
    """An origin and a unit for each parameter that may be any number, such as a length in mm.

    The engines take steps of about 1, within about ±60. That suits any logit or log, but a plain
    number has to be put into units in which the probabilities change at that pace.
    """
    priors = [p.prior for p in scheme.parameters for _ in range(p.size)]
    plain = [k for k, prior in enumerate(priors) if range_of(prior) is REAL]
    if not plain or scheme.likelihood_form is not None:  # a regression has no limits to outgrow
        return None
    point = starting_point(scheme)
    point[plain] = [priors[k].mu for k in plain]
    for k in plain * 2:  # the best place for one depends on the others
        point[k] = _origin(scheme, point, k, priors[k].sigma)
    origin, unit = np.zeros(len(priors)), np.ones(len(priors))
    origin[plain] = point[plain]
    unit[plain] = [_unit(scheme, point, k) for k in plain]
    axes = np.diag(unit)
    axes[np.ix_(plain, plain)] @= _uncorrelated(scheme, point, axes[:, plain])
    return Units(origin, axes)


def _uncorrelated(scheme: Any, point: Array, axes: Array) -> Array:
    """Combinations of these axes that have distinct effects, if they themselves are nearly alike.

    An intercept and the slope of an uncentred covariate, such as the year, are so.
    """
    steps = _DERIVATIVE_STEP * axes.T
    slopes = (_logs(scheme, point + steps) - _logs(scheme, point - steps)) / (2 * _DERIVATIVE_STEP)
    if not np.isfinite(slopes).all() or len(slopes) > slopes.shape[1]:
        return np.eye(len(slopes))
    directions, effects, _ = np.linalg.svd(slopes, full_matrices=False)
    is_each_felt = np.linalg.norm(slopes, axis=1).min() > _ORDINARY[0]
    if not (is_each_felt and _NEARLY_ALIKE[0] < effects[-1] / effects[0] < _NEARLY_ALIKE[1]):
        return np.eye(len(slopes))
    return directions / effects


def _logs(scheme: Any, links: Array) -> Array:
    """The log cells and log p0, on the last axis, for each row."""
    return np.column_stack(_evaluate(scheme, theta_on_link_scale(scheme, links)))


def _along(scheme: Any, point: Array, k: int, steps: Array) -> Array:
    """`_logs` at these steps from a point along its axis k."""
    return _logs(scheme, point + np.outer(steps, np.arange(len(point)) == k))


def _origin(scheme: Any, point: Array, k: int, sigma: float) -> float:
    """The prior's mean, or if the probabilities are extreme there, where they are least so."""
    point = point.copy()
    for reach in 6 * sigma / 100.0 ** np.arange(3):
        steps = np.append(0, np.linspace(-reach, reach, 201))
        logs = _along(scheme, point, k, steps)
        with np.errstate(all="ignore"):
            extremity = np.abs(logs[:, -1] - log1mexp(logs[:, -1]))
            if scheme.is_table:
                extremity = -logs.mean(axis=1)
        extremity = np.nan_to_num(extremity, nan=np.inf)
        if extremity[0] > extremity.min() + _WORTH_MOVING:
            point[k] += steps[extremity.argmin()]
    return point[k]


def _unit(scheme: Any, point: Array, k: int) -> float:
    """The least step that changes the log of some probability by 1."""
    logs = _along(scheme, point, k, np.concatenate([[0], _STEPS, -_STEPS]))
    with np.errstate(invalid="ignore"):
        has_changed = (np.abs(logs[1:] - logs[0]) >= 1).any(axis=1)
    enough = _STEPS[has_changed.reshape(2, -1).any(axis=0)]
    return 1.0 if not len(enough) or _ORDINARY[0] <= enough[0] <= _ORDINARY[1] else enough[0]
