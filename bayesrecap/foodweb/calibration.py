"""From a target, or from posterior draws of abundance, to calibrated webs."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.validation import InputError, one_of, positive, show, whole
from bayesrecap.foodweb.searches import MAX_FACTOR, Runs, breed, nudge, solve
from bayesrecap.foodweb.steady import settle
from bayesrecap.foodweb.web import Web, in_web_order, rates_of, with_parameters
from bayesrecap.numerics.special import Array

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

METHODS = ("auto", "direct", "ben", "ga", "benga")
_NUDGES = 20  # as in the paper
_EVALUATIONS = 1000  # of the model in a genetic search, as in the paper
_CLOSE = 0.01  # of its own target, for every population
_FACTORS = MAX_FACTOR ** np.arange(1.0, 9)  # within which the direct solve may move a rate, in turn
_POLISH = 1.5
_LARGEST_ENSEMBLE = 10**5


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """The best web that `calibrate` found.

    Many other parameter sets fit as well, so its rates are not estimates of the true ones.

    Attributes
    ----------
    web : Web
        The web, with the calibrated parameters.
    target : ndarray
        Each population's share of the mass, as it was asked for.
    equilibrium : ndarray
        The state that it reaches when integrated from the default start of `Web.steady_state`.
    error : float
        The Euclidean distance of that state from the target.
    stable : bool
        Whether that state is a stable steady state.
    reached : bool
        Whether it is stable, and within 1% of the target in every population.
    method : str
        The search that gave these parameters.
    evaluations : int
        The number of times that the model was run.
    history : ndarray
        The error of each of those runs.

    Examples
    --------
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
    target: Array

    def table(self) -> "pd.DataFrame":
        """Set each population's target beside what the web achieves.

        Returns
        -------
        pandas.DataFrame
            By population: its ``target``, the share ``achieved``, and their ``ratio``.

        Examples
        --------
        >>> calibrate(Web([1, 1]), [0.9, 0.0001]).table().ratio.round(3).tolist()
        [1.0, 1.0]
        """
        import pandas as pd

        columns = {"target": self.target, "achieved": self.equilibrium}
        columns["ratio"] = self.equilibrium / self.target
        return pd.DataFrame(columns, index=pd.Index(self.web.names, name="population"))

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the error of each evaluation, and the least so far.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.

        Examples
        --------
        >>> calibrate(Web([1, 1]), [0.4, 0.1], method="ben").plot().get_xlabel()
        'Model evaluations'
        """
        from bayesrecap.plots.convergence import plot_convergence

        return plot_convergence(self.history, title=repr(self).partition(";")[0], ax=ax)

    def __repr__(self) -> str:
        text = (
            f"{self.method}: target {'reached' if self.reached else 'not reached'}, error "
            f"{self.error:.2g}, {'stable' if self.stable else 'not stable'}, "
            f"{self.evaluations:,} evaluations"
        )
        ratio = self.equilibrium / self.target
        worst = np.abs(np.log(ratio + 1e-300)).argmax()
        furthest = f"; {self.web.names[worst]} is at {ratio[worst]:.3g} times its target"
        return text if self.reached else text + furthest


def check_target(web: Web, target: Any) -> Array:
    """The target as an array of positive shares, in the web's order, that leaves some nutrient."""
    if not isinstance(web, Web):
        raise InputError(f"the web is {show(web)}; give a Web, such as plankton()")
    x = web._state(target)
    for name, value in zip(web.names, x, strict=True):
        positive(value, f"the target of {name!r}")
    if x.sum() >= 1:
        raise InputError(
            f"the target sums to {x.sum():g}; give shares of the total mass that sum to less than "
            "1, which leaves some nutrient"
        )
    return x


def check_bounds(web: Web, bounds: Any) -> Array:
    """The least and the most of each parameter (two rows), with 0 and ∞ where none is given."""
    shape = (2, len(web.parameters))
    try:
        ends = (np.nan, np.nan) if bounds is None else bounds
        given = np.array([np.broadcast_to(end, shape[1]) for end in ends], dtype=float)
    except (TypeError, ValueError):
        given = np.empty(0)
    if given.shape != shape:
        raise InputError(
            f"the bounds are {show(bounds)}; give (lower, upper), each with {shape[1]} numbers in "
            "the order of Web.table()"
        )
    limits = np.where(np.isnan(given), np.array([[0], [np.inf]]), given)
    for place in np.flatnonzero((limits[0] > limits[1]) | (limits[1] <= 0)):
        row = web.table().iloc[place]
        raise InputError(
            f"the bounds of {row.parameter} for {row.population} leave no value; widen them"
        )
    return limits


def calibrate(
    web: Web,
    target: Any,
    *,
    method: str = "auto",
    bounds: Any = None,
    evaluations: int | None = None,
    seed: int | None = None,
) -> Calibration:
    """Find parameters near a web's own whose steady state is the target.

    Parameters
    ----------
    web : Web
        The structure, and the parameters from which to start.
    target : array_like or dict
        Each population's share of the total mass, in order or by name. The shares are positive
        and sum to less than 1; the rest is nutrient.
    method : {"auto", "direct", "ben", "ga", "benga"}, optional
        The search:

        - "direct": a bounded linear solve, with each rate free within a factor of 10, or if that
          is not enough, of 100, and so on.
        - "ben": boundary eigenvalue nudging, within a factor of 10.
        - "ga": the genetic algorithm, within ±50% of the web's parameters.
        - "benga": 20 nudges, then the genetic algorithm within ±50% of their result.
        - "auto": "direct", and then "benga" if that does not reach the target.
    bounds : (array_like, array_like), optional
        The least and the most that each parameter may be, in the order of `Web.table`, with NaN
        for no limit. Equal bounds fix it. A starting value outside them is moved onto them.
    evaluations : int, optional
        How many times a search runs the model: by default 20 for "ben", and otherwise 1,000.
        The few runs of the direct solve are not counted against this.
    seed : int, optional
        For the genetic algorithm. The other searches use no random numbers.

    Returns
    -------
    Calibration
        The best web found. Check ``reached``: a search that falls short raises no error.

    Notes
    -----
    The searches minimise the distance √Σ (x_i − target_i)² of the steady state x, and prefer any
    stable state to an unstable one. The direct solve is not in the paper. It uses the fact that,
    with κ and ψ fixed, the life functions at the target are linear in μ, φ and σ.

    References
    ----------
    Cropp, R. A., Bates, M. L., Hawker, D. W. and Norbury, J. Parameter estimation in complex
    plankton models using the Boundary Eigenvalue Nudging - Genetic Algorithm (BENGA) method.

    Examples
    --------
    >>> import bayesrecap as br, numpy as np
    >>> pyramid = np.repeat([0.4 / 5, 0.2 / 4, 0.1 / 3, 0.05 / 2], [5, 4, 3, 2])
    >>> result = calibrate(br.foodweb.plankton(), pyramid)
    >>> result.method, result.stable, result.error < 1e-8
    ('direct', True, True)
    """
    shares, limits = check_target(web, target), check_bounds(web, bounds)
    web = with_parameters(web, np.clip(web.parameters, *limits))
    runs = Runs(web, shares, limits)
    rng = np.random.default_rng(seed)
    one_of(method, METHODS, "the method")
    if evaluations is None:
        evaluations = _NUDGES if method == "ben" else _EVALUATIONS
    evaluations = whole(evaluations, "the number of evaluations", least=1)

    if method in ("auto", "direct"):
        runs(web.parameters)  # the history begins with the error before calibration
        if method == "direct":
            runs.forget_score()  # report the solve, even if the starting web was better
        for factor in _FACTORS:
            solution = solve(runs, web.parameters, factor)
            if factor > MAX_FACTOR:  # rates that have shrunk so far are balanced only roughly
                solution = solve(runs, solution, _POLISH)
            runs(solution, follow=True)
            if (direct := _result(runs, "direct")).reached:
                break
        if method == "direct" or direct.reached:
            return direct

    if method == "ben":
        nudges = evaluations
    elif method == "ga":
        nudges = 0
    else:
        nudges = min(evaluations, _NUDGES)
    centre = nudge(runs, web.parameters, nudges) if nudges else web.parameters
    breed(runs, centre, evaluations - nudges, rng)

    if method == "auto":
        search_improved = not np.array_equal(runs.best, direct.web.parameters)
        return _result(runs, "benga" if search_improved else "direct")
    return _result(runs, method)


def _result(runs: Runs, method: str) -> Calibration:
    """The best web so far, checked by integrating it from the start."""
    equilibrium, _, stable = settle(rates_of(runs.web, runs.best), runs.start, follow=True)
    return Calibration(
        web=with_parameters(runs.web, runs.best),
        equilibrium=equilibrium,
        error=float(np.linalg.norm(equilibrium - runs.target)),
        stable=stable,
        reached=stable and np.allclose(equilibrium, runs.target, rtol=_CLOSE, atol=0),
        method=method,
        evaluations=len(runs.history),
        history=np.array(runs.history),
        target=runs.target,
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
    """Calibrate a web to each of several posterior draws of abundance.

    Parameters
    ----------
    web : Web
        The structure, and the parameters from which each search starts.
    abundance : list or dict
        For each population, in order or by name: a `Posterior`, an array of draws, or a known
        number. Arrays of equal length are taken as joint draws, and posteriors as independent.
    mass : list or dict
        The mass of one animal of each population, in order or by name.
    total_mass : float
        The mass of the whole system, nutrient included, in the same unit.
    size : int, optional
        The number of draws.
    method : str, optional
        As for `calibrate`.
    seed : int, optional
        The same seed gives the same ensemble.

    Returns
    -------
    list of Calibration
        One for each draw, whose target is abundance · mass / total mass.

    Notes
    -----
    The spread of the ensemble shows the doubt about abundance only, and not the far greater
    freedom of the parameters.

    Examples
    --------
    >>> import bayesrecap as br
    >>> moths = br.fit(br.SelfMarking("A"), {"unmarked": 800, "red": 120}, seed=1)
    >>> web, masses = br.foodweb.Web([1, 1]), {"mass": [0.04, 3], "total_mass": 1e5}
    >>> webs = calibrate_ensemble(web, [1e6, moths], **masses, size=3, seed=1)
    >>> [calibration.reached for calibration in webs]
    [True, True, True]
    """
    if hasattr(abundance, "columns"):
        abundance = {name: abundance[name] for name in abundance.columns}
    abundance, mass = in_web_order(web, abundance, "abundance"), in_web_order(web, mass, "mass")
    if np.ndim(mass) != 1 or not len(abundance) == len(mass) == len(web.names):
        raise InputError(
            f"give an abundance and a mass for each of the {len(web.names)} populations"
        )
    rng = np.random.default_rng(seed)
    animal_mass = np.array([positive(value, "a mass") for value in mass])
    size = whole(size, "the ensemble's size", least=1, most=_LARGEST_ENSEMBLE)
    # Every population is read at the same positions along its draws, so joint draws stay joint.
    positions = rng.random(size)
    chosen = []
    for source in abundance:
        if hasattr(source, "draws"):
            # Separate fits may share a seed, which would tie their draws together.
            draws = rng.permutation(np.ravel(source.draws["N"]))
        else:
            draws = np.ravel(source)
        chosen.append(draws[(positions * len(draws)).astype(int)])
    targets = np.transpose(chosen) * animal_mass / positive(total_mass, "the total mass")
    for number, target in enumerate(targets, start=1):
        try:
            check_target(web, target)
        except InputError as error:
            raise InputError(f"draw {number}: {error}") from None
    return [
        calibrate(web, target, method=method, seed=int(rng.integers(2**31))) for target in targets
    ]
