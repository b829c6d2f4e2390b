"""From a target, or from posterior draws of abundance, to calibrated webs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.validation import InputError, one_of, positive, show, whole
from bayesrecap.foodweb.searches import Runs, breed, nudge, solve
from bayesrecap.foodweb.steady import settle
from bayesrecap.foodweb.web import Rates, Web
from bayesrecap.numerics.special import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

METHODS = ("auto", "direct", "ben", "ga", "benga")
_NUDGES = 20
_CLOSE = 0.01  # of its own target, for every population


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The best web found, and the ``equilibrium`` that it reaches when integrated from the start.

    ``error`` is the Euclidean distance from the target. The target is ``reached`` if that state is
    ``stable`` and within 1% of it in every population. ``history`` has the error of each of the
    model ``evaluations``. Many other parameter sets fit as well, so these are not the true rates.

    >>> import bayesrecap as br
    >>> calibrate(br.foodweb.Web([1, 1]), [0.4, 0.1]).reached
    True
    """

    web: Web
    equilibrium: Array
    error: float
    stable: bool
    reached: bool
    method: str
    evaluations: int
    history: Array

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the error of each evaluation, and the least so far."""
        from bayesrecap.plots.convergence import plot_convergence

        return plot_convergence(self.history, title=repr(self), ax=ax)

    def __repr__(self) -> str:
        return (
            f"{self.method}: target {'reached' if self.reached else 'not reached'}, error "
            f"{self.error:.2g}, {'stable' if self.stable else 'not stable'}, "
            f"{self.evaluations:,} evaluations"
        )


def check_target(web: Web, target: Any) -> Array:
    if not isinstance(web, Web):
        raise InputError(f"the web is {show(web)}; give a Web, such as plankton()")
    if hasattr(target, "keys") and set(target.keys()) == set(web.names):
        target = [target[name] for name in web.names]
    x = web._state(target)
    for name, value in zip(web.names, x, strict=True):
        positive(value, f"the target of {name!r}")
    if x.sum() >= 1:
        raise InputError(
            f"the target sums to {x.sum():g}; give shares of the total mass that sum to less than "
            "1, which leaves some nutrient"
        )
    return x


def calibrate(
    web: Web,
    target: Any,
    *,
    method: str = "auto",
    evaluations: int | None = None,
    seed: int | None = None,
) -> Calibration:
    """Find parameters near the web's own whose steady state is the target, in shares of mass.

    - "ben": boundary eigenvalue nudging, within a factor of 10, for 20 evaluations by default.
    - "ga": the genetic algorithm, for 1,000, within ±50% of the web's parameters.
    - "benga": 20 nudges, then the genetic algorithm within ±50% of their result.
    - "direct": a bounded linear solve, with each rate free within a factor of 10.
    - "auto": "direct", and then "benga" if that does not reach the target.

    >>> import bayesrecap as br, numpy as np
    >>> pyramid = np.repeat([0.4 / 5, 0.2 / 4, 0.1 / 3, 0.05 / 2], [5, 4, 3, 2])
    >>> found = calibrate(br.foodweb.plankton(), pyramid)
    >>> found.method, found.stable, found.error < 1e-8
    ('direct', True, True)
    """
    runs = Runs(web, check_target(web, target))
    rng = np.random.default_rng(seed)
    usual = _NUDGES if one_of(method, METHODS, "the method") == "ben" else 1000
    most = whole(
        usual if evaluations is None else evaluations, "the number of evaluations", least=1
    )
    if method in ("auto", "direct"):
        runs(web.parameters)
        runs.score = (True, np.inf) if method == "direct" else runs.score
        runs(solve(runs, web.parameters), follow=True)
        found = _result(runs, "direct")
        if method == "direct" or found.reached:
            return found
    centre, nudges = web.parameters, {"ben": most, "ga": 0}.get(method, min(most, _NUDGES))
    if nudges:
        centre = nudge(runs, centre, nudges)
    breed(runs, centre, most - nudges, rng)
    if method != "auto":
        return _result(runs, method)
    return _result(runs, "direct" if np.array_equal(runs.best, found.web.parameters) else "benga")


def _result(runs: Runs, method: str) -> Calibration:
    x, _, stable = settle(Rates(runs.web.levels, runs.best), runs.start, follow=True)
    web = Web(runs.web.levels, runs.best, names=runs.web.names)
    history = np.array(runs.history)
    reached = stable and np.allclose(x, runs.target, rtol=_CLOSE, atol=0)
    return Calibration(
        web,
        x,
        float(np.linalg.norm(x - runs.target)),
        stable,
        reached,
        method,
        len(history),
        history,
    )


def calibrate_ensemble(
    web: Web,
    abundance: Any,
    *,
    mass: Any,
    total_mass: float,
    size: int = 50,
    method: str = "auto",
    seed: int | None = None,
) -> list[Calibration]:
    """A calibrated web for each of ``size`` posterior draws of abundance.

    ``abundance`` has, for each population in order, a `Posterior`, its draws, or a known number.
    Draws of equal length are taken as joint. ``mass`` is that of one animal of each, and
    ``total_mass`` includes the nutrient. The spread of the ensemble shows the doubt about
    abundance only, and not the far greater freedom of the parameters.

    >>> import bayesrecap as br
    >>> moths = br.fit(br.SelfMarking("A"), {"unmarked": 800, "red": 120}, seed=1)
    >>> web, masses = br.foodweb.Web([1, 1]), {"mass": [0.04, 3], "total_mass": 1e5}
    >>> webs = calibrate_ensemble(web, [1e6, moths], **masses, size=3, seed=1)
    >>> [found.reached for found in webs]
    [True, True, True]
    """
    if hasattr(abundance, "keys") and set(abundance.keys()) == set(web.names):
        abundance = [abundance[name] for name in web.names]
    if np.ndim(mass) != 1 or not len(abundance) == len(mass) == len(web.names):
        raise InputError(
            f"give an abundance and a mass for each of the {len(web.names)} populations"
        )
    rng = np.random.default_rng(seed)
    each = np.array([positive(x, "a mass") for x in mass])
    places = rng.random(whole(size, "the ensemble's size", least=1, most=10**5))
    draws = [np.ravel(x.draws["N"]) if hasattr(x, "draws") else np.ravel(x) for x in abundance]
    # Separate fits may share a seed, which would tie their draws together.
    draws = [
        rng.permutation(d) if hasattr(x, "draws") else d
        for x, d in zip(abundance, draws, strict=True)
    ]
    targets = (
        np.transpose([x[(places * len(x)).astype(int)] for x in draws])
        * each
        / positive(total_mass, "the total mass")
    )
    for place, target in enumerate(targets, start=1):
        try:
            check_target(web, target)
        except InputError as error:
            raise InputError(f"draw {place}: {error}") from None
    return [
        calibrate(web, target, method=method, seed=int(rng.integers(2**31))) for target in targets
    ]
