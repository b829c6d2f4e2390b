"""What is believed about a population before a self-marking study."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayesrecap.bayes.posterior import Posterior
from bayesrecap.data.validation import MAX_COUNT, InputError, positive, show, whole
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.self_marking import SelfMarking

_POINTS, _STRIDE = 377, 233  # a Fibonacci lattice, which fills the unit square evenly


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Belief:
    """The population, and the rate at which one trap catches an animal, per day.

    Each is a number, or a (low, high) range that holds it with 95% probability on a log scale. At
    rate r, T traps catch a share 1 − exp(−r·T·d) of the animals in d days. The fields hold equally
    likely pairs of values.

    >>> Belief((500, 2000), 0.01)
    <Belief: N 1,000 (500 to 2,000); rate 0.01 per trap and day>
    """

    population: Array
    rate: Array

    def __init__(self, population: Any, rate: Any) -> None:
        order = np.arange(_POINTS)
        sizes = _spread(population, "the population", order)
        if not 1 <= np.median(sizes) <= MAX_COUNT:
            raise InputError(f"the population is {show(population)}; give 1 to {MAX_COUNT:,}")
        self._hold(sizes, _spread(rate, "the trapping rate", order * _STRIDE % _POINTS))

    @classmethod
    def from_pilot(cls, pilot: Posterior, *, traps: int, days: float) -> "Belief":
        """The posterior of a pilot study that ran this many traps (not stations) for these days.

        >>> import bayesrecap as br
        >>> pilot = br.fit(br.SelfMarking("A"), {"unmarked": 80, "red": 12}, seed=1)
        >>> round(float(np.median(Belief.from_pilot(pilot, traps=3, days=4).rate)), 2)
        0.03
        """
        effort = whole(traps, "the pilot's traps", least=1) * positive(days, "the pilot's days")
        if not isinstance(pilot, Posterior) or not isinstance(pilot.scheme, SelfMarking):
            raise InputError(f"the pilot is {show(pilot)}; give the fit of a self-marking catch")
        if pilot.status in ("empty", "failed") or (
            pilot.status == "unbounded" and getattr(pilot.priors["N"], "log_c", -1) == 0
        ):
            raise InputError(
                f"the pilot's status is {pilot.status!r}, so it cannot guide a plan; fit it with a "
                "prior range for N, or state ranges for the population and the rate"
            )
        sizes, unseen = pilot.draws["N"].ravel(), pilot.draws["p_unseen"].ravel()
        picked = sizes.argsort(kind="stable")[
            (np.arange(_POINTS) * 2 + 1) * sizes.size // (2 * _POINTS)
        ]
        belief = object.__new__(cls)
        belief._hold(sizes[picked], -np.log(np.clip(unseen[picked], 1e-300, 1 - 1e-15)) / effort)
        return belief

    def _hold(self, population: Array, rate: Array) -> None:
        pairs = np.column_stack([np.clip(np.round(population), 1, 10**12), rate])
        pairs = pairs[:1] if np.all(pairs == pairs[0]) else pairs
        object.__setattr__(self, "population", pairs[:, 0].astype(np.int64))
        object.__setattr__(self, "rate", pairs[:, 1])

    def __repr__(self) -> str:
        def words(values: Array, form: str) -> str:
            points = np.quantile(values, [0.5, 0.025, 0.975], method="hazen")
            middle, low, high = (format(point, form) for point in points)
            return middle if low == high else f"{middle} ({low} to {high})"

        size, rate = words(self.population, ",.0f"), words(self.rate, ".3g")
        return f"<Belief: N {size}; rate {rate} per trap and day>"


def _spread(given: Any, what: str, order: Array) -> Array:
    """Log-normal quantiles between the ends of a range, in the given order."""
    ends = list(given) if isinstance(given, tuple | list) else [given, given]
    if len(ends) != 2 or positive(ends[0], what) > positive(ends[1], what):
        raise InputError(f"{what} is {show(given)}; give a number, or a range as (low, high)")
    share = 0.5 + ndtri((order + 0.5) / _POINTS) / (2 * ndtri(0.975))
    return ends[0] * (ends[1] / ends[0]) ** share
