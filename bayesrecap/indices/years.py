"""The real variability of a population between years, apart from sampling error and saturation.

The base 10 log of abundance is a stationary first-order autoregression with mean μ, standard
deviation s and correlation ρ. Each year adds its own likelihood. The hidden states are summed out
on a grid by the forward algorithm, for every (μ, s, ρ) of another grid, so nothing is random.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import betaincinv, expit, logsumexp, ndtr, xlogy

from bayesrecap.bayes.contrast import Contrast, contrast
from bayesrecap.bayes.posterior import Posterior
from bayesrecap.data.validation import (
    InputError,
    by_label,
    labels_of,
    listed,
    matched,
    one_each,
    show,
    whole,
)
from bayesrecap.indices.gridded import Gridded, LogGrid
from bayesrecap.indices.index import check_filled, density_from_hazard, exponent
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread
from bayesrecap.priors.population import Reciprocal
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import with_status

_LOGS = np.linspace(np.log(0.002), np.log(3), 110)  # of s
_EDGES = np.linspace(-4.6, 4.6, 47)  # of the standardised state
_CORRELATIONS = np.linspace(-0.7, 0.7, 6)
_LEVELS = expit(np.linspace(-14, 14, 141))  # of the quantiles at which a year's catch is tabulated
_MEDIAN, _ONE_SD = 70, 9  # among those: the middle one, and about the steps to a standard deviation
_SCALE = 0.5  # of the half-normal prior on s
_FAR = 60.0  # a log abundance beyond any that matters
_CALENDAR = range(1800, 2200)


@saved_as("Variability")
@dataclass(frozen=True, eq=False, repr=False)
class Variability(Gridded):
    """The posterior of "s", from `fit_variability`.

    See `Result` for its estimate, interval, status and the rest.

    Attributes
    ----------
    naive
        The classical s of the same series, or NaN if that has a zero.

    Examples
    --------
    >>> steady = fit_variability([40, 44, 37, 41, 39, 43], trap_nights=200)
    >>> steady.compare(fit_variability([9, 60, 21, 95, 4, 33], trap_nights=200)).chance_lower < 0.01
    True
    """

    naive: float
    _name, _prior = "s", f"HalfNormal({_SCALE})"

    def compare(self, second: "Variability", *, level: float = 0.95) -> Contrast:
        """A second population's s against this one's.

        Parameters
        ----------
        second
            Its posterior.
        level
            Of the intervals.

        Returns
        -------
        Contrast
        """
        levels = (np.arange(400) + 0.5) / 400
        every_pair = np.meshgrid(self._grid.quantile(levels), second._grid.quantile(levels))
        return contrast(every_pair[0].ravel(), every_pair[1].ravel(), level)

    def __repr__(self) -> str:
        lower, upper = self.interval()
        text = (
            f"s = {self.estimate:.3f}, 95% interval {lower:.3f} to {upper:.3f}; naive s = "
            f"{self.naive:.3f}"
        )
        return with_status(text, self)


@dataclass(frozen=True)
class _Year:
    """A year's likelihood of log abundance, as its integral at some points."""

    points: Array
    integral: Array
    centre: float
    spread: float
    naive: float
    is_bounded: bool


@one_thread
def fit_variability(
    series: Sequence[Any], *, trap_nights: Any = None, sprung: Any = 0, k: float | None = None
) -> Variability:
    """The real variability s of a population between years, less sampling error and saturation.

    Parameters
    ----------
    series
        Each year's catch in animals, not its index; or its posterior from `fit`. None is a year not
        surveyed, as is one that a Series labelled with years leaves out.
    trap_nights, sprung
        For catches: the trap nights, and the traps that were sprung or held another species, which
        compete as in `fit_density`. Each is one number, or one for each year.
    k
        As for `density_from_index`.

    Returns
    -------
    Variability

    Notes
    -----
    The base 10 log of abundance is a stationary first-order autoregression with standard deviation
    s. The priors are half-normal with scale 0.5 on s, flat on the mean, and even from −0.7 to 0.7
    on the correlation between years.

    Examples
    --------
    >>> fit_variability([12, 30, 0, 41, 18, 25, 9, 33], trap_nights=100).status
    'ok'
    """
    given = listed(series, "the series")

    def by_year(values: Any, what: str) -> list[Any]:
        if isinstance(values, Mapping):
            return by_label(values, labels_of(series) or range(1, len(given) + 1), f"the {what}")
        if not np.ndim(values):
            return [values] * len(given)
        return one_each(matched(values, series, f"the {what}"), len(given), what, "year")

    nights, lost_traps = by_year(trap_nights, "number of trap nights"), by_year(sprung, "sprung")
    surveys = dict(
        zip(_years_of(series, len(given)), zip(given, nights, lost_traps, strict=True), strict=True)
    )
    years: list[_Year | None] = []
    for place in range(min(surveys, default=0), max(surveys, default=0) + 1):
        value, own, lost = surveys.get(place, (None, None, None))
        try:
            if value is None or value != value:  # the second is true of NaN
                years.append(None)
            elif trap_nights is None:
                years.append(_from_posterior(value))
            else:
                years.append(_from_catch(value, own, lost, exponent(k)))
        except InputError as error:
            raise InputError(f"year {place}: {error}") from None
    seen = [year for year in years if year]
    if (bounded := sum(year.is_bounded for year in seen)) < 2 or len(seen) < 3:
        raise InputError(
            "variability needs at least three years, two of them with a catch that is neither "
            "nothing nor every trap"
        )
    status, note = "ok", ""
    if bounded < 5:
        status = "weak"
        note = "Fewer than five years have a usable estimate, so s leans on its prior."
    plain = np.array([year.naive for year in seen])
    naive = float(np.log10(plain).std(ddof=1)) if plain.all() else np.nan
    return Variability(status, note, LogGrid(_LOGS, _log_mass(years)), naive)


def _years_of(series: Any, years: int) -> Sequence[int]:
    """The calendar years that label a Series, or else 1, 2, 3 and so on."""
    labels = labels_of(series) or []
    if not labels or not all(label in _CALENDAR for label in labels):
        return range(1, years + 1)
    if len(set(labels)) < len(labels):
        raise InputError(f"the years are {show(labels)}; give each once")
    return list(map(int, labels))


def _from_catch(caught: Any, trap_nights: Any, sprung: Any, k: float) -> _Year:
    n = whole(caught, "the catch (in animals, not per 100 trap nights)")
    filled = n + whole(sprung, "sprung")
    empty = check_filled(filled, trap_nights) - filled
    is_empty = np.clip(betaincinv(empty + 0.5, filled + 0.5, _LEVELS[::-1]), 1e-300, 1 - 1e-16)
    share = betaincinv(n + 0.5, filled - n + 0.5, _LEVELS) if filled > n else 1
    own = np.log10(np.minimum(share * density_from_hazard(-np.log(is_empty), k), 1e50))
    points = np.union1d(own, [-_FAR, *np.arange(-9, 9, 0.05), _FAR])
    if filled > n:  # both shares were at the same level above, which leaves the middle too coarse
        points = np.union1d(points, (own[1:] + own[:-1]) / 2)
    log_likelihood = _log_likelihood(10**points, n, filled - n, empty, k)
    integral = cumulative_trapezoid(
        np.exp(log_likelihood - log_likelihood.max()), points, initial=0
    )
    naive = n / (filled + empty)
    spread = (own[_MEDIAN + _ONE_SD] - own[_MEDIAN - _ONE_SD]) / 2
    return _Year(points, integral, own[_MEDIAN], spread, naive, n * empty > 0)


def _log_likelihood(density: Array, caught: int, sprung: int, empty: float, k: float) -> Array:
    """Of the species' density. That of whatever else fills the traps is maximised out."""
    others = np.zeros(1)
    if sprung:
        hazard = -np.log((empty + 0.5) / (caught + sprung + empty + 1))
        likeliest = min(float(density_from_hazard(hazard, k)), 1e50) * sprung / (caught + sprung)
        others = likeliest * np.exp(np.sinh(np.linspace(-2, 2, 201)) * 2 / np.sqrt(sprung))
    total = density[:, None] + others
    hazard = k * np.log1p(total / k)
    filling = xlogy(caught + sprung, -np.expm1(-hazard)) - empty * hazard
    sharing = xlogy(caught, density[:, None] / total) + xlogy(sprung, others / total)
    return (filling + sharing).max(axis=1)


def _from_posterior(post: Any) -> _Year:
    """Under the prior 1/N, the posterior of log N is its likelihood."""
    if not isinstance(post, Posterior):
        raise InputError(
            f"it is {show(post)}; give posteriors from fit, or catches with trap_nights="
        )
    if not isinstance(post.priors["N"], Reciprocal) or post.status in ("empty", "failed"):
        raise InputError(
            f"its posterior is {post.status!r} under the prior {post.priors['N']}; use the "
            "default prior, or give None"
        )
    low, high = post.quantile(1e-4), min(post.quantile(1 - 1e-4), 1e15)
    sizes = np.unique(np.floor(np.geomspace(max(low / 1.2 - 1, 0.5), 1.2 * high + 1, 300)))
    lower, upper = np.log10(post.interval(0.7))
    points = np.log10(sizes + 0.5)
    integral = np.maximum.accumulate(post.cdf(sizes))
    return _Year(
        points,
        integral,
        np.log10(post.estimate),
        (upper - lower) / 2 + 1e-3,
        post.estimate,
        post.status != "unbounded",
    )


def _log_mass(years: list[_Year | None]) -> Array:
    """The log posterior density of log s. The axes of most arrays are ρ, s, μ and the state."""
    # 1. For each s, a grid of μ about the years' weighted mean, and the states' edges about each μ.
    s, seen = np.exp(_LOGS)[:, None], [year for year in years if year]
    weights = 1 / (s**2 + np.array([year.spread for year in seen]) ** 2)
    error = weights.sum(axis=1, keepdims=True) ** -0.5  # of μ
    centre = (weights @ [year.centre for year in seen])[:, None] * error**2
    edges = (centre + error * np.linspace(-9, 9, 25))[..., None] + s[..., None] * _EDGES

    # 2. The chance of going from each standardised state to each, in a year.
    states, rho = (_EDGES[1:] + _EDGES[:-1]) / 2, _CORRELATIONS[:, None, None]
    moves = np.diff(ndtr((_EDGES - rho * states[:, None]) / np.sqrt(1 - rho**2)))[:, None]

    # 3. The forward algorithm, from the stationary distribution.
    belief = np.diff(ndtr(_EDGES))
    log_likelihood = np.zeros((len(rho), *edges.shape[:2]))
    for year in years:
        if year:  # the mean likelihood over each cell, so that a sharp one is not missed
            in_cell = np.diff(np.interp(edges, year.points, year.integral)) / s[..., None]
            belief = belief * (in_cell + 1e-100)
            scale = belief.sum(axis=-1)
            log_likelihood = log_likelihood + np.log(scale)
            belief = belief / scale[..., None]
        if belief.ndim > 1:  # before the first survey it stays as it is
            belief = belief @ moves

    # 4. Sum over ρ and μ, whose spacing goes with ``error``, and add the prior of log s.
    log_weight = np.log(error * s) - (s / _SCALE) ** 2 / 2
    return logsumexp(log_likelihood, axis=(0, 2)) + log_weight[:, 0]
