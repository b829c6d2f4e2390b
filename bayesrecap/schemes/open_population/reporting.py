"""What an open model reports, and which of that its design could ever determine.

References
----------
Catchpole, E. A. and Morgan, B. J. T. (1997). Detecting parameter redundancy. Biometrika 84,
187-196.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from bayesrecap.numerics.differences import around, slopes
from bayesrecap.numerics.special import NUMPY, Array, Tensor, log1mexp
from bayesrecap.schemes.forms import Reported, ThroughTime
from bayesrecap.schemes.open_population import numbers
from bayesrecap.schemes.open_population.scheme import GAMMAS, OpenLikelihood
from bayesrecap.schemes.theta import Theta, dimension, theta_at

_STEP = 1e-4  # of numerical derivatives
_FLAT = 1e-7  # the information, relative to the most, along which the likelihood does not change
_UNMOVED = 1e-4  # the slope of a quantity's log along such a direction, if it is estimable
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class OpenScheme(OpenLikelihood):
    """With its abundance rule, and notes on what cannot be estimated."""

    @cached_property
    def abundance_rule(self) -> "_Rule":
        return _Rule(self)

    def derived(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        rates = self.abundance_rule.rates(theta, xp)
        return {name: x for name, x in rates.items() if name not in theta}

    def note(self, status: str) -> str:
        has_recaptures = self.status(self.own_counts) != "unbounded"
        if status == "unbounded" and has_recaptures and self.abundance_rule.hides_population:
            return f"{self.caveat} For N, give p a formula without time."
        return super().note(status)

    @property
    def caveat(self) -> str:
        names = ["N"] * self.abundance_rule.hides_population
        for name, each in self.abundance_rule.reported.items():
            names += _not_estimable(name, each)
        if not names:
            return ""
        listed = ", ".join(names[:_MOST_NAMED]) + " and others" * (len(names) > _MOST_NAMED)
        their_product = " Only the product phi_p_last is known." * self.abundance_rule.has_product
        return (
            f"The data cannot separate {listed}: the MLE leaves them out, and their posterior "
            f"rests on the prior.{their_product}"
        )


def _not_estimable(name: str, reported: Reported) -> list[str]:
    """The labels of a quantity's entries that the design hides, such as "phi[3]"."""
    if not reported.coords:
        return [] if reported.is_estimable else [name]
    shape = tuple(map(len, reported.coords.values()))
    is_estimable = np.broadcast_to(reported.is_estimable, shape).flat
    entries = zip(product(*reported.coords.values()), is_estimable, strict=True)
    return [f"{name}[{', '.join(map(str, at))}]" for at, is_known in entries if not is_known]


class _Rule(ThroughTime):
    """The rates and numbers of one scheme. CJS has no numbers, and only entry gives an N."""

    def __init__(self, scheme: OpenScheme) -> None:
        self._scheme, self.has_population = scheme, scheme.entry is not None
        self._has_numbers = self.has_population or scheme.calendar.is_robust

    # The rates

    def _parts(self) -> list[Any]:
        return [x for x in (self._scheme.phi, self._scheme.p, self._scheme.entry) if x]

    def _own_rates(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        rates = {name: x for part in self._parts() for name, x in part.values(theta, xp).items()}
        return rates | {name: xp.exp(theta[name].log) for name in GAMMAS[self._scheme.emigration]}

    def rates(self, theta: Theta, xp: Any) -> dict[str, Tensor]:
        rates, axes = self._own_rates(theta, xp), tuple(range(-len(self._scheme.phi.shape), 0))
        weights = self._weights_of_survival
        rates["survival"] = xp.exp((xp.log(rates["phi"]) * weights / weights.sum()).sum(axis=axes))
        if self.has_product:
            last_interval = self._scheme.calendar.intervals[-1]
            rates["phi_p_last"] = rates["phi"][..., -1] ** last_interval * rates["p"][..., -1]
        return rates

    @cached_property
    def _weights_of_survival(self) -> Array:
        """In its geometric mean: the length of each interval, if its survival is estimable.

        Under ``marked`` the first after marking is left out, since it mixes in the transients.
        """
        scheme, is_known = self._scheme, self._estimable["phi"]
        weights = np.ones(scheme.phi.shape)
        if "time" in scheme.phi.coords:
            starts = np.searchsorted(scheme.calendar.labels, scheme.phi.coords["time"])
            weights *= scheme.calendar.intervals[starts]
        if "marked" in scheme.phi.coords and "marked" not in scheme.data.covariates:
            np.moveaxis(weights, list(scheme.phi.coords).index("marked"), 0)[0] = 0
        return weights * is_known if (weights * is_known).any() else weights

    @cached_property
    def has_product(self) -> bool:
        """Whether the last survival and the last p are known only as their product."""
        phi, p = self._scheme.phi.coords, self._scheme.p.coords
        are_alike = "time" in phi and list(phi) == list(p) and not self._has_numbers
        return are_alike and not (self._estimable["phi"] | self._estimable["p"])[..., -1].any()

    @cached_property
    def reported(self) -> dict[str, Reported]:
        scheme, times = self._scheme, self._scheme.calendar.labels
        reported = {name: x for part in self._parts() for name, x in part.reported.items()}
        reported |= dict.fromkeys(GAMMAS[scheme.emigration], Reported({}, "logit"))
        if self._has_numbers:
            reported["abundance"] = Reported({"time": times}, "log")
            if self.has_population:
                reported["recruits"] = Reported({"time": times[1:]}, "log")
            reported["growth"] = Reported({"time": times[:-1]}, "log")
        reported = {
            name: x._replace(is_estimable=self._estimable[name]) for name, x in reported.items()
        }
        if self.has_product:
            groups = {dim: x for dim, x in scheme.phi.coords.items() if dim != "time"}
            reported["phi_p_last"] = Reported(groups, "logit")
        return {"survival": Reported({}, "logit", self._estimable["phi"].any()), **reported}

    # The numbers of animals

    def expected(
        self, theta: Theta, counts: Tensor, population: Tensor, xp: Any
    ) -> dict[str, Tensor]:
        if not self._has_numbers:
            return {}
        scheme = self._scheme
        chances, tally = scheme.chances(theta, xp), scheme.layout.tally(counts)
        if scheme.entry is None:
            return numbers.with_growth(numbers.expected_from_catches(chances, tally, xp), xp)
        entries = population[..., None, None] * xp.exp(scheme.entry.log_shares(theta, xp))
        found = numbers.expected_from_entries(entries, chances, tally, scheme.calendar.periods, xp)
        return numbers.with_growth(found, xp)

    def chance_variance(self, theta: Theta, counts: Array) -> dict[str, Array]:
        scheme = self._scheme
        if self.has_population:  # Var N = n·p0/(1 − p0)², and each number is in proportion to N
            log_unseen, caught = scheme.log_unseen(theta, NUMPY), scheme.caught(counts)
            means = self.expected(theta, counts, np.array(caught / -np.expm1(log_unseen)), NUMPY)
            return {
                x: means[x] ** 2 * np.exp(log_unseen) / caught for x in ("abundance", "recruits")
            }
        if not self._has_numbers:
            return {}
        p_star, caught = scheme.chances(theta, NUMPY).p_star, scheme.layout.tally(counts).caught
        variance = (caught * np.exp(p_star.log1m - 2 * p_star.log)).sum(axis=0)
        means = self.expected(theta, counts, None, NUMPY)
        relative = variance / np.maximum(means["abundance"], 1) ** 2
        return {
            "abundance": variance,
            "growth": means["growth"] ** 2 * (relative[1:] + relative[:-1]),
        }

    def least_abundance(self, counts: Array) -> Array:
        return self._scheme.layout.tally(counts).caught.sum(axis=-2)

    def draw(
        self, theta: Theta, counts: Array, missed: Array, rng: np.random.Generator
    ) -> dict[str, Array]:
        if not self._has_numbers:
            return {}
        scheme = self._scheme
        chances, tally = scheme.chances(theta, NUMPY), scheme.layout.tally(counts.astype(int))
        if scheme.entry is None:
            return numbers.with_growth(numbers.drawn_from_catches(chances, tally, rng), NUMPY)
        shares = scheme.entry.log_shares(theta, NUMPY)
        return numbers.with_growth(
            numbers.drawn_from_entries(shares, chances, tally, missed, rng), NUMPY
        )

    # What can be estimated

    @cached_property
    def _around_arbitrary(self) -> Theta:
        """A θ that has nothing special, and the points `around` it."""
        arbitrary = 0.6 * np.sin(1.0 + 2.4 * np.arange(dimension(self._scheme)))
        return theta_at(self._scheme, around(arbitrary, _STEP))

    @cached_property
    def _flat_directions(self) -> Array:
        """Those in which the expected information is 0, as columns."""
        scheme, theta = self._scheme, self._around_arbitrary
        # The expected counts are per animal caught, so the term in 1 − p0 drops out.
        scores = slopes(scheme.log_cells(theta, NUMPY), _STEP)
        information = slopes(scheme.expected(theta), _STEP) @ scores.T
        amounts, directions = np.linalg.eigh((information + information.T) / 2)
        return directions[:, amounts <= _FLAT * max(amounts.max(), _FLAT)]

    @cached_property
    def _estimable(self) -> dict[str, Array]:
        """For each entry of each quantity, whether it stays put along every flat direction."""
        scheme, theta = self._scheme, self._around_arbitrary
        population = np.exp(-log1mexp(scheme.log_unseen(theta, NUMPY))) * scheme.data.animals
        values = self._own_rates(theta, NUMPY)
        values |= self.expected(theta, scheme.own_counts, population, NUMPY)
        values["N"] = population
        estimable = {}
        for name, each in values.items():
            along_flat = np.tensordot(self._flat_directions.T, slopes(each, _STEP), axes=1)
            is_unmoved = np.abs(along_flat) <= _UNMOVED * (np.abs(each[0]) + 0.01)
            estimable[name] = np.asarray(is_unmoved.all(axis=0))
        return estimable

    @property
    def hides_population(self) -> bool:
        return not self._estimable["N"]

    @property
    def estimable_parameters(self) -> int:
        return dimension(self._scheme) - self._flat_directions.shape[1]
