"""Following a web to its steady state. The work is in log x, which keeps populations positive."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.integrate import solve_ivp

from bayesrecap.numerics.special import Array

if TYPE_CHECKING:
    from bayesrecap.foodweb.web import Rates

_AT_REST = 1e-12  # the largest growth rate, per unit of mass, that counts as none


def integrate(rates: "Rates", start: Array, times: Array, budget: float = np.inf) -> Array:
    """The states at these times. If ``budget`` evaluations run out, only the last state reached."""
    alive, calls = start > 0, 0

    def state(logs: Array) -> Array:
        x = np.zeros(len(start))
        x[alive] = np.exp(np.minimum(logs, 1))
        return x

    def growth(_: float, logs: Array) -> Array:
        nonlocal calls
        if (calls := calls + 1) > budget:
            raise _Restless(state(logs))
        return rates.life(state(logs))[alive]

    def slopes(_: float, logs: Array) -> Array:
        return (rates.slopes(x := state(logs)) * x)[np.ix_(alive, alive)]

    if not alive.any() or not times[-1]:
        return np.tile(start, (len(times), 1))
    try:
        found = solve_ivp(
            growth,
            (0, times[-1]),
            np.log(start[alive]),
            "LSODA",
            times,
            jac=slopes,
            rtol=1e-9,
            atol=1e-9,
        )
    except _Restless as stop:
        return stop.args[0][None]
    return np.array([state(logs) for logs in np.transpose(found.y)] or [start])


class _Restless(Exception):
    """A web on a cycle would be followed for ever."""


def _continue(rates: "Rates", start: Array, step: float) -> tuple[Array, bool]:
    """Pseudo-transient continuation: implicit steps that lengthen into Newton's."""
    x, alive = start.copy(), np.flatnonzero(start)
    block, identity = np.ix_(alive, alive), np.eye(len(alive))
    for _ in range(150):
        f = rates.life(x)[alive]
        if np.abs(f).max(initial=0) < _AT_REST:
            return x, True
        move = np.linalg.solve(identity / step - (rates.slopes(x) * x)[block], f)
        size, new = np.abs(move).max(), x.copy()
        new[alive] *= np.exp(move / max(size, 1))
        if new.sum() >= 1:
            step /= 4
        else:
            x, step = new, min(step * (4 if size < 0.5 else 1), 1e30)
    return x, False


def settle(rates: "Rates", start: Array, follow: bool = False) -> tuple[Array, Array, bool]:
    """The steady state, its eigenvalues, and whether it is stable.

    Continuation is quick, but can stop at a state that the web would not reach. So integration is
    used if it finds an unstable one, or if asked to ``follow`` the web all the way.
    """
    x, at_rest = (start, False) if follow else _continue(rates, start, 1.0)
    if not (at_rest and _decays(rates, x)):
        reached = integrate(rates, start, np.array([1e9]), budget=20_000)[-1]
        x, at_rest = _continue(rates, reached, 1e6)
        if not (at_rest and np.allclose(x, reached, atol=1e-5)):
            x, at_rest = reached, False
    values = np.linalg.eigvals(rates.jacobian(x))
    return x, values, bool(at_rest and values.real.max() < 0)


def _decays(rates: "Rates", x: Array) -> bool:
    """Whether small changes in the populations that are present die away."""
    return bool(np.linalg.eigvals(rates.jacobian(x)[np.ix_(x > 0, x > 0)]).real.max(initial=-1) < 0)
