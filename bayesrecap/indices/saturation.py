"""The posterior density per trap site, from traps that hold one animal each."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betaincinv, ndtri

from bayesrecap.bayes.contrast import span
from bayesrecap.data.validation import whole
from bayesrecap.indices.clumping import Clumping
from bayesrecap.indices.index import check_filled, density_from_hazard, exponent
from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import LogNormal
from bayesrecap.results.quantity import quantity
from bayesrecap.results.uncertainty import Clamped, Drawn
from bayesrecap.schemes.status import FEW

if TYPE_CHECKING:
    import pandas as pd

# A lattice that fills the unit cube evenly, so that results need no seed.
_POINTS = (np.outer([1, 1512, 1779], np.arange(4093)) % 4093 + 0.5) / 4093
COMPARED = {"random": None, "k_1": 1, "k_0.5": 0.5}


def fit_density(
    caught: int | Mapping[str, int],
    trap_nights: float,
    *,
    sprung: int = 0,
    k: float | LogNormal | Clumping | None = None,
    level: float = 0.95,
) -> "pd.DataFrame":
    """The posterior of animals per trap site, from a catch and the trap nights that made it.

    Parameters
    ----------
    caught
        A count, or a count for each species.
    trap_nights
        Traps times nights.
    sprung
        The traps that were sprung, or held something else.
    k
        As for `density_from_index`, or a `LogNormal` prior, or the result of `fit_clumping`.
    level
        Of the intervals.

    Returns
    -------
    pandas.DataFrame
        Each species has a row with its median, interval, status and note. The last three columns
        show how much k matters: the median if animals are spread at random, and for k of 1 and 0.5.
        Like a `Result`, this table also has ``["density"]``, ``quantities``, ``interval``,
        ``summary`` and ``save``.

    Notes
    -----
    Species, and whatever sprung traps, compete: the share of traps filled gives their total
    density, as in `density_from_index`, which is divided as the catch is. Both shares have
    Jeffreys's prior.

    Examples
    --------
    >>> full = fit_density(8, 8).loc["target"]
    >>> print(round(full.lower, 2), full.upper, full.status)
    1.34 inf unbounded
    """
    from bayesrecap.indices.saturated import SiteDensity, table_of

    given = caught if isinstance(caught, Mapping) else {"target": caught}
    catch = {name: whole(n, f"the catch of {name}") for name, n in given.items()}
    filled = sum(catch.values()) + whole(sprung, "sprung")
    empty = check_filled(filled, trap_nights) - filled
    hazard = -np.log(betaincinv(empty + 0.5, filled + 0.5, _POINTS[0]))
    is_shared, rows, draws = len(catch) > 1 or sprung, {}, []
    for name, n in catch.items():
        share = betaincinv(n + 0.5, filled - n + 0.5, _POINTS[1]) if is_shared else 1
        draws.append(share * density_from_hazard(hazard, _exponents(k)))
        estimate, lower, upper = span(draws[-1], level)
        row = {"estimate": estimate, "lower": lower, "upper": upper if empty else np.inf}
        status, note = _verdict(n, empty)
        rows[name] = {"caught": n, **row, "status": status, "note": note}
        for column, other_k in COMPARED.items():
            rows[name][column] = np.median(share * density_from_hazard(hazard, exponent(other_k)))
    drawn = Drawn(np.transpose(draws), "inverted_cdf")
    limits = Clamped(drawn, 0.0, not empty)
    coords = {"species": list(catch)} if isinstance(caught, Mapping) else {}
    density = quantity("density", drawn.quantile(0.5), limits, coords=coords, prior="Jeffreys")
    return table_of(SiteDensity(density, rows))


def _exponents(k: Any) -> Array | float:
    if isinstance(k, Clumping):
        return k._grid.quantile(_POINTS[2])
    return np.exp(k.mu + k.sigma * ndtri(_POINTS[2])) if isinstance(k, LogNormal) else exponent(k)


def _verdict(caught: int, empty: float) -> tuple[str, str]:
    if not empty:
        return (
            "unbounded",
            "Every trap was filled, so there is only a lower limit, and the median comes from the "
            "prior. Set more traps.",
        )
    if not caught:
        return (
            "empty",
            "None was caught, which does not make the density zero: read the upper limit.",
        )
    if min(caught, empty) < FEW:
        return (
            "weak",
            f"Fewer than {FEW} traps held this species, or stayed empty, so the estimate is rough.",
        )
    return "ok", ""
