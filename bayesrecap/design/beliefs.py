"""What is believed about a population before a study."""

import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrecap.bayes.posterior import Posterior
from bayesrecap.data.validation import (
    MAX_COUNT,
    InputError,
    hold,
    positive,
    probability,
    show,
    whole,
)
from bayesrecap.numerics.special import Array

# Two successive Fibonacci numbers make a lattice that fills the unit square evenly.
POINTS = 377
_STRIDES = (1, 233, 61, 167)  # along each axis; the last two share no factor with the points either

_LARGEST_POPULATION = 10**12  # keeps the tail of a vague belief within 64-bit integers
_P_UNSEEN_LIMITS = (1e-300, 1 - 1e-15)  # keep a pilot's rate finite and above zero


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Belief:
    """What is believed about a population and its trapping, for the planners.

    Parameters
    ----------
    population : float or (float, float)
        The number of animals, or a (low, high) range that holds it with 95% probability.
    rate : float or (float, float)
        The rate at which one trap catches an animal, per day or occasion, or such a range.
    arrivals_per_day, loss_rate : float or (float, float), optional
        The animals that arrive each day, and the rate per day at which one dies or leaves. With
        either, the population is open, and ``population`` is the number at the start.

    Attributes
    ----------
    population, rate, arrivals_per_day, loss_rate : ndarray
        Equally likely sets of values. There is one set if all were given as numbers.

    Notes
    -----
    At rate r, T traps catch a share 1 − exp(−r·T·d) of the animals in d days. A range stands for
    a log-normal distribution, and the ranges are independent.

    Examples
    --------
    >>> Belief((500, 2000), 0.01)
    <Belief: N 1,000 (500 to 2,000); rate 0.01 per trap and day>
    """

    population: Array
    rate: Array
    arrivals_per_day: Array
    loss_rate: Array

    def __init__(
        self, population: Any, rate: Any, *, arrivals_per_day: Any = 0, loss_rate: Any = 0
    ) -> None:
        sizes = values_in_range(population, "the population", 0)
        if not 1 <= np.median(sizes) <= MAX_COUNT:
            raise InputError(f"the population is {show(population)}; give 1 to {MAX_COUNT:,}")
        rates = values_in_range(rate, "the trapping rate", 1)
        turnover = {"arrivals_per_day": arrivals_per_day, "loss_rate": loss_rate}
        others = [
            np.zeros(POINTS)
            if np.isscalar(given) and given == 0
            else values_in_range(given, name, axis)
            for axis, (name, given) in enumerate(turnover.items(), start=2)
        ]
        self._hold(sizes, rates, *others)

    @classmethod
    def from_chance(cls, population: Any, p: Any, *, traps: int = 1) -> "Belief":
        """State the belief by the chance of capture on one occasion or pass.

        Parameters
        ----------
        population : float or (float, float)
            As for `Belief`.
        p : float or (float, float)
            That chance, or a range that holds it with 95% probability.
        traps : int, optional
            The traps, nets or crews that give it. Twice as many leave (1 − p)² uncaught.

        Returns
        -------
        Belief

        Examples
        --------
        >>> Belief.from_chance(200, 0.25, traps=100)
        <Belief: N 200; rate 0.00288 per trap and day>
        """
        effort = whole(traps, "the number of traps", least=1)
        ends = list(p) if isinstance(p, tuple | list) else [p]
        rates = [-math.log1p(-probability(x, "p, the chance of capture,")) / effort for x in ends]
        if len(ends) not in (1, 2) or ends != sorted(ends):
            raise InputError(f"p is {show(p)}; give a number, or a range as (low, high)")
        return cls(population, rates if len(rates) > 1 else rates[0])

    @classmethod
    def from_pilot(cls, pilot: Posterior, *, traps: int, days: float) -> "Belief":
        """Take the belief from the posterior of a pilot study.

        Parameters
        ----------
        pilot : Posterior
            The fit of a self-marking catch, of capture histories or of a removal. If it has no
            upper limit, it needs a prior range for N.
        traps : int
            The number of traps in the pilot, not counting marking stations.
        days : float
            How long they ran, or the number of occasions or passes.

        Returns
        -------
        Belief
            Joint draws of N and of the rate, −log(p)/(traps·days), where p is the chance of
            staying uncaught in the pilot. An open pilot gives its number at the start, and its
            arrivals and losses too.

        Examples
        --------
        >>> import bayesrecap as br
        >>> pilot = br.fit(br.SelfMarking("A"), {"unmarked": 80, "red": 12}, seed=1)
        >>> round(float(np.median(Belief.from_pilot(pilot, traps=3, days=4).rate)), 2)
        0.03
        """
        effort = whole(traps, "the pilot's traps", least=1) * positive(days, "the pilot's days")
        if not isinstance(pilot, Posterior) or "N" not in pilot.quantities:
            raise InputError(f"the pilot is {show(pilot)}; give one model's posterior, from fit")
        if pilot.status in ("empty", "failed") or (
            pilot.status == "unbounded" and getattr(pilot.priors["N"], "log_c", -1) == 0
        ):
            raise InputError(
                f"the pilot's status is {pilot.status!r}, so it cannot guide a plan; state ranges "
                "for the population and its trapping, or in Python fit it with a prior range for N"
            )
        draws = {name: values.ravel() for name, values in pilot.draws.items()}
        sizes = draws.get("N_start", draws["N"])
        unseen = draws["p" if "N_start" in draws else "p_unseen"]
        picked = evenly_through(sizes, POINTS)
        rates = -np.log(np.clip(unseen[picked], *_P_UNSEEN_LIMITS)) / effort
        belief = object.__new__(cls)
        turnover = (draws.get(name, 0 * unseen) for name in ("arrivals_per_day", "loss_rate"))
        belief._hold(sizes[picked], rates, *(values[picked] for values in turnover))
        return belief

    def _hold(self, population: Array, *rates: Array) -> None:
        table = np.array([np.clip(np.round(population), 1, _LARGEST_POPULATION), *rates])
        if np.all(table == table[:, :1]):  # nothing is uncertain
            table = table[:, :1]
        sizes, rate, arrivals, loss = table
        hold(self, population=sizes.astype(np.int64), rate=rate)
        hold(self, arrivals_per_day=arrivals, loss_rate=loss)

    def __repr__(self) -> str:
        def words(values: Array, form: str) -> str:
            points = np.quantile(values, [0.5, 0.025, 0.975], method="hazen")
            middle, low, high = (format(point, form) for point in points)
            return middle if low == high else f"{middle} ({low} to {high})"

        size = words(self.population, ",.0f")
        rate = words(self.rate, ".3g")
        text = f"N {size}; rate {rate} per trap and day"
        if self.arrivals_per_day.any():
            text += f"; {words(self.arrivals_per_day, '.3g')} arrivals a day"
        if self.loss_rate.any():
            text += f"; loss rate {words(self.loss_rate, '.3g')} a day"
        return f"<Belief: {text}>"


def openness_of(belief: Belief) -> bool | str:
    """What `SelfMarking` takes as ``open``, for this population."""
    arrive, are_lost = belief.arrivals_per_day.any(), belief.loss_rate.any()
    if arrive == are_lost:
        return bool(arrive)
    return "arrivals" if arrive else "losses"


def in_trials(belief: Belief, replicates: int) -> Array:
    """Which belief each trial has. They cycle, in an order that is the same for every design."""
    return np.resize(np.random.default_rng(0).permutation(len(belief.rate)), replicates)


def typical(belief: Belief) -> Belief:
    """The median of each value."""
    size, rate, arrivals, loss = (float(np.median(x)) for x in astuple(belief))
    return Belief(size, rate, arrivals_per_day=arrivals, loss_rate=loss)


def evenly_through(values: Array, count: int) -> Array:
    """The index of the middle one in each of ``count`` equal slices of the sorted values."""
    middle_ranks = (np.arange(count) * 2 + 1) * values.size // (2 * count)
    return values.argsort(kind="stable")[middle_ranks]


def values_in_range(given: Any, what: str, axis: int) -> Array:
    """Log-normal quantiles between the ends of a range, in the order of an axis of the lattice."""
    order = np.arange(POINTS) * _STRIDES[axis] % POINTS
    ends = list(given) if isinstance(given, tuple | list) else [given, given]
    if len(ends) != 2 or positive(ends[0], what) > positive(ends[1], what):
        raise InputError(f"{what} is {show(given)}; give a number, or a range as (low, high)")
    low, high = ends
    z_scores = ndtri((order + 0.5) / POINTS)
    # On a log scale, the low end (z = −1.96) is at position 0 and the high end at 1.
    position = 0.5 + z_scores / (2 * ndtri(0.975))
    return low * (high / low) ** position
