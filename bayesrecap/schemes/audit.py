"""Checks of a scheme that a user wrote, for the slips that would give a wrong answer quietly."""

import numpy as np

from bayesrecap.data.validation import InputError, show
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.schemes.base import Parameter, Scheme
from bayesrecap.schemes.theta import starting_point, theta_at


def audit(scheme: Scheme) -> None:
    name, given = scheme.name, scheme.parameters
    if not isinstance(given, tuple | list) or {type(x) for x in given} != {Parameter}:
        raise InputError(f"the parameters of {name} are {show(given)}; give a tuple of Parameter")
    for method in () if scheme.is_table else ("expected", "simulate"):
        if getattr(type(scheme), method) is getattr(Scheme, method):
            raise InputError(f"{name} is not a table, so it must override {method}")
    start = starting_point(scheme)
    points = start + np.sin(np.arange(6 * len(start))).reshape(2, 3, -1) / 2
    cells, log_unseen = _evaluate(scheme, points)
    alone = _evaluate(scheme, points[1, 2])
    shapes = [np.shape(x) for x in (cells, log_unseen, *alone)]
    size = len(scheme.cells)
    if shapes != [(2, 3, size), (2, 3), (size,), ()] or not np.allclose(
        np.append(cells[1, 2], log_unseen[1, 2]), np.append(*alone)
    ):
        raise InputError(
            f"{name} must give one log p0 and {size} log cells for each θ of a batch; stack and "
            "sum with axis=-1, and index a vector as x[..., i]"
        )
    if not (sound := scheme._sums_up(cells, log_unseen)).all():
        total = (np.exp(cells).sum(axis=-1) + np.exp(log_unseen))[~sound][0]
        raise InputError(
            f"the probabilities of {name}, with p0, sum to {total:.5g} and not 1; correct "
            "log_cells or log_unseen"
        )


def _evaluate(scheme: Scheme, free: Array) -> tuple[Array, Array]:
    theta = theta_at(scheme, free)
    try:
        return scheme.log_cells(theta, NUMPY), scheme.log_unseen(theta, NUMPY)
    except (TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"the formulas of {scheme.name} fail ({error}); use a probability's .log, .log1m or "
            ".logit, and keep leading axes for a batch"
        ) from error
