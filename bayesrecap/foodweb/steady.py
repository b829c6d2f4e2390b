"""Following a web to its steady state. The work is in log x, which keeps populations positive."""

import numpy as np
from scipy.integrate import solve_ivp

from bayesrecap.foodweb.rates import Rates
from bayesrecap.numerics.special import Array

_AT_REST = 1e-12  # the largest growth rate, per unit of mass, that counts as none
_TOLERANCE = 1e-9  # of the integration, in log x
_LONG_TIME = 1e9  # calibrated webs can take until t = 1e6 to come to rest
_MOST_EVALUATIONS = 20_000  # of the life functions in one integration, which a cycle would exceed
_SAME_STATE = 1e-5  # the difference in a share of the mass within which two states are one

# The time steps of pseudo-transient continuation.
_MOST_STEPS = 150
_SHORT_STEP = 1.0  # from afar, so as to follow the web's own path
_LONG_STEP = 1e6  # from a state that is nearly at rest, where Newton's method is safe
_LONGEST_STEP = 1e30  # keeps the step finite
_STEP_FACTOR = 4  # by which a step grows after a small move, or shrinks after an impossible one
_SMALL_MOVE = 0.5  # in log x


def integrate(rates: Rates, start: Array, times: Array, budget: float = np.inf) -> Array:
    """The states at these times. If ``budget`` evaluations run out, only the last state reached."""
    alive = start > 0
    evaluations = 0

    def state(log_x: Array) -> Array:
        x = np.zeros(len(start))
        x[alive] = np.exp(np.minimum(log_x, 1))  # the solver's trial steps must not overflow
        return x

    def growth(_time: float, log_x: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        if evaluations > budget:
            raise _OutOfEvaluations(state(log_x))
        return rates.life(state(log_x))[alive]  # d(log x)/dt = f(x)

    def jacobian(_time: float, log_x: Array) -> Array:
        x = state(log_x)
        return (rates.slopes(x) * x)[np.ix_(alive, alive)]

    if not alive.any() or times[-1] == 0:
        return np.tile(start, (len(times), 1))
    try:
        solution = solve_ivp(
            growth,
            t_span=(0, times[-1]),
            y0=np.log(start[alive]),
            method="LSODA",
            t_eval=times,
            jac=jacobian,
            rtol=_TOLERANCE,
            atol=_TOLERANCE,
        )
    except _OutOfEvaluations as stop:
        last_state = stop.args[0]
        return np.array([last_state])
    states = [state(log_x) for log_x in np.transpose(solution.y)]
    return np.array(states or [start])


class _OutOfEvaluations(Exception):
    """A web on a cycle would be followed for ever."""


def _continuation(rates: Rates, start: Array, time_step: float) -> tuple[Array, bool]:
    """The last state of pseudo-transient continuation, and whether it is at rest.

    Each implicit Euler step solves (I/Δt − J)·Δlog x = f(x), where J = ∂f/∂log x. As Δt grows,
    that becomes Newton's method.
    """
    x = start.copy()
    alive = np.flatnonzero(start)
    alive_block = np.ix_(alive, alive)
    identity = np.eye(len(alive))
    for _ in range(_MOST_STEPS):
        growth = rates.life(x)[alive]
        if np.abs(growth).max(initial=0) < _AT_REST:
            return x, True
        jacobian = (rates.slopes(x) * x)[alive_block]
        move = np.linalg.solve(identity / time_step - jacobian, growth)
        largest_move = np.abs(move).max()
        proposal = x.copy()
        proposal[alive] *= np.exp(move / max(largest_move, 1))  # by a factor of e at most
        if proposal.sum() >= 1:  # no nutrient would be left
            time_step /= _STEP_FACTOR
            continue
        x = proposal
        if largest_move < _SMALL_MOVE:
            time_step = min(time_step * _STEP_FACTOR, _LONGEST_STEP)
    return x, False


def settle(rates: Rates, start: Array, follow: bool = False) -> tuple[Array, Array, bool]:
    """The steady state, its eigenvalues, and whether it is stable.

    Continuation is quick, but can stop at a state that the web would not reach. So integration is
    used if it finds an unstable one, or if asked to ``follow`` the web all the way.
    """
    x, at_rest = start, False
    if not follow:
        x, at_rest = _continuation(rates, start, _SHORT_STEP)
    if not (at_rest and _is_locally_stable(rates, x)):
        reached = integrate(rates, start, np.array([_LONG_TIME]), budget=_MOST_EVALUATIONS)[-1]
        x, at_rest = _continuation(rates, reached, _LONG_STEP)
        if not (at_rest and np.allclose(x, reached, atol=_SAME_STATE)):
            x, at_rest = reached, False
    eigenvalues = np.linalg.eigvals(rates.jacobian(x))
    stable = bool(at_rest and eigenvalues.real.max() < 0)
    return x, eigenvalues, stable


def _is_locally_stable(rates: Rates, x: Array) -> bool:
    """Whether small changes in the populations that are present die away."""
    present = x > 0
    eigenvalues = np.linalg.eigvals(rates.jacobian(x)[np.ix_(present, present)])
    return bool(np.all(eigenvalues.real < 0))
