"""The result of a Bayesian fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap import __version__
from bayesrecap.bayes.course import course_of
from bayesrecap.bayes.missed import Population
from bayesrecap.bayes.model_draws import (
    COUNTS_DATA,
    animal_log_likelihood,
    as_data,
    coords_of_draws,
    other_free_variables,
)
from bayesrecap.bayes.predictive import PredictiveCheck, predictive_check
from bayesrecap.bayes.solution import Solution
from bayesrecap.data.validation import InputError, probability
from bayesrecap.numerics.special import Array
from bayesrecap.priors.choice import describe
from bayesrecap.problem.problem import Problem, private_copy
from bayesrecap.results.periods import plot_through_time
from bayesrecap.results.quantity import Coords, Quantity, divided, from_draws, quantity, unlabelled
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, for_arviz, start_and_end, with_status
from bayesrecap.schemes.forms import Density, PerAnimal, ThroughTime, Turnover, has_population
from bayesrecap.schemes.open_population.scheme import OpenLikelihood

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OF_POPULATION = ("N", "p_unseen")  # which the engines draw even for a scheme that has none


@saved_as("Posterior")
@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """The posterior of N and the scheme's parameters, as `fit` returns it.

    It is summarised by quantiles, since with few marked animals it has no mean or variance. See
    `Result` for what it shares with every other result.

    Attributes
    ----------
    status, note
        Whether the answer can be trusted, and if not, the cause and what to do.
    seed
        With which `fit` gives the same draws again.

    Examples
    --------
    >>> import bayesrecap as br
    >>> post = br.fit(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    >>> post
    self-marking posterior: N = 350, 95% interval 213 to 645, from 92 caught
    priors: N 1/N; p Beta(1, 0.5)
    >>> round(post["p"].estimate, 2)
    0.74
    """

    status: str
    note: str
    seed: int
    _problem: Problem
    _solution: Solution
    _has_log_likelihood: bool = False

    @property
    def scheme(self) -> Any:
        """The scheme that was fitted."""
        return self._problem.family

    @property
    def data(self) -> Any:
        """The data as they were when fitted."""
        return private_copy(self._problem.data_sets[0])

    @property
    def priors(self) -> Mapping[str, Any]:
        """The prior of N and of each parameter, by name."""
        return {k: x for k, x in self._problem.priors.items() if k != "N" or self._has_population}

    @property
    def _has_population(self) -> bool:
        return has_population(self._problem.scheme.abundance_rule)

    @property
    def sampler(self) -> str:
        """The one that was used: "exact", "importance" or "nuts"."""
        return self._solution.sampler

    @property
    def caught(self) -> int:
        """The number of different animals caught."""
        return int(self._problem.caught[0])

    @property
    def _population(self) -> Population:
        if not self._has_population:
            raise InputError(f"{self.scheme.name} has no N; see summary() and plot_over_time()")
        return Population(self.caught, self._solution.missed)

    @cached_property
    def _headline(self) -> Quantity:
        if not self._has_population:
            return self._through_time(self._problem.headline[0])
        (name, area), prior = self._problem.headline, describe(self.priors["N"])
        prior = prior if name == "N" else prior.replace("1/N", "1/D")
        median = self.caught + self._solution.median_missed
        return divided(quantity("N", median, self._population, prior=prior), name, area)

    def _through_time(self, name: str) -> Quantity:
        draws, rule = self._solution.even_draws()[name], self._problem.scheme.abundance_rule
        assert isinstance(rule, ThroughTime)
        prior = describe(self.priors.get(name, self.priors.get(f"{name}_base", "")))
        coords, is_whole = rule.reported[name].coords, draws.dtype.kind == "i"
        return from_draws(name, np.concatenate(draws), coords=coords, prior=prior, whole=is_whole)

    def _others(self) -> Sequence[Quantity]:
        if isinstance(rule := self._problem.scheme.abundance_rule, ThroughTime):
            return [self._through_time(x) for x in rule.reported if x != self._headline.name]
        scheme, draws, others = self._problem.scheme, self._solution.even_draws(), []
        numbers = list(rule.divisors) if isinstance(rule, Turnover) else []
        names = [*numbers, *(x.name for x in scheme.parameters), *draws, "p_unseen"]
        is_density = isinstance(rule, Density)  # whose p0 is of a vast region
        for name in dict.fromkeys(names):
            if name == "N" or (name == "p_unseen" and is_density):
                continue
            prior = describe(self.priors[name]) if name in self.priors else ""
            coords = self._coords(name, draws)
            if name in draws:
                pooled = draws[name].reshape(-1, *draws[name].shape[2:])
                is_whole = name in numbers and pooled.dtype.kind == "i"
                others.append(from_draws(name, pooled, coords=coords, prior=prior, whole=is_whole))
            else:
                others.append(quantity(name, np.nan, coords=coords, prior=prior))
        return others

    def _coords(self, name: str, draws: Mapping[str, Array]) -> Coords:
        for parameter in self._problem.scheme.parameters:
            if parameter.name == name and parameter.dim:
                return {parameter.dim: parameter.labels}
        labelled = coords_of_draws(self._problem.scheme, name)
        return labelled or unlabelled(name, draws[name].shape[2:] if name in draws else ())

    def quantile(self, q: Any) -> Any:
        """The least whole N whose distribution function reaches q.

        Parameters
        ----------
        q
            A probability, or an array of them.

        Returns
        -------
        float or numpy.ndarray
        """
        levels = [probability(x, "q") for x in np.ravel(q).tolist()]
        each = [self._population.quantile(level) / self._problem.headline[1] for level in levels]
        return np.reshape(each, np.shape(q)) if np.ndim(q) else each[0]

    def cdf(self, population: Any) -> Any:
        """The probability that N is at most a number.

        Parameters
        ----------
        population
            That number, or an array of them.

        Returns
        -------
        float or numpy.ndarray
        """
        self._require_posterior()
        return self._population.cdf(np.multiply(population, self._problem.headline[1]))

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Draws of N, the parameters and ``p_unseen`` by name, each of shape (chain, draw, ...)."""
        self._require_posterior()
        draws = {name: values.copy() for name, values in self._solution.draws().items()}
        if not self._has_population:
            return {name: x for name, x in draws.items() if name not in _OF_POPULATION}
        name, area = self._problem.headline
        return draws if name == "N" else {name: draws.pop("N") / area, **draws}

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container: ``InferenceData`` with PyMC 5, ``DataTree`` with 6.

        It holds every free variable of `model`, so that PyMC's functions can take the two.
        """
        self._require_posterior()
        return for_arviz({name: group.copy(deep=True) for name, group in self._groups().items()})

    @cached_property
    def model(self) -> Any:
        """The PyMC model, with N as a free variable: see `build_model`."""
        from bayesrecap.bayes.model import build_model

        if lost := [name for name, prior in self.priors.items() if isinstance(prior, str)]:
            raise InputError(
                f"the PyMC prior for {lost[0]} was saved only in words; call "
                "build_model(post.scheme, post.data, priors=...) with it"
            )
        return build_model(self.scheme, self.data, priors=self.priors)

    def check(self, *, seed: int | None = None) -> PredictiveCheck:
        """A posterior predictive check: could the fitted model have produced these counts?

        Parameters
        ----------
        seed
            By default it follows from that of the fit.

        Returns
        -------
        PredictiveCheck
        """
        self._require_posterior()
        rng = np.random.default_rng([self.seed, 1] if seed is None else seed)
        return predictive_check(self._problem, self._solution.draws(), rng)

    def plot(self, level: float = 0.95, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the posterior of N, with its median and interval; with no N, `plot_over_time`.

        Parameters
        ----------
        level
            Of the interval.
        ax
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayesrecap.plots.intervals import plot_population

        if not self._has_population:
            return self.plot_over_time(level, ax=ax)
        interval = self.interval(level)
        edges = population_edges(self, interval)
        return plot_population(
            edges,
            np.diff(self.cdf(edges)),
            {"posterior": (self.estimate, *interval)},
            title=plot_title(self, level),
            ax=ax,
        )

    def plot_over_time(self, level: float = 0.95, *, ax: "Axes | None" = None) -> "Axes":
        """Draw an open population through time.

        Marked animals get their abundance, survival and capture. Repeated self-marking checks get
        the population, above their catches.

        Parameters
        ----------
        level
            Of the band, and of the range that is predicted for each catch.
        ax
            By default, those of a new figure. The catches take its lower part.

        Returns
        -------
        matplotlib.axes.Axes
            Those of the population.
        """
        from bayesrecap.plots.over_time import plot_over_time

        self._require_posterior()
        rng = np.random.default_rng([self.seed, 4])
        level = probability(level, "the level")
        if isinstance(scheme := self._problem.scheme, OpenLikelihood):
            return plot_through_time(self, scheme, level, ax)
        course = course_of(self._problem, self._solution.draws(), level, rng)
        return plot_over_time(*course, title=plot_title(self, level), ax=ax)

    def __repr__(self) -> str:
        (lower, upper), name = self.interval(), self._headline.name
        form = ",.0f" if name == "N" else ".3g"
        priors = "; ".join(f"{name} {describe(prior)}" for name, prior in self.priors.items())
        text = (
            f"{self.scheme.name} posterior: {name} = {self.estimate:{form}}, 95% interval "
            f"{lower:{form}} to {upper:{form}}, from {self.caught:,} caught"
        )
        if isinstance(self._problem.scheme.abundance_rule, Turnover):
            text += start_and_end(self)
        return with_status(f"{text}\npriors: {priors}", self)

    def _require_posterior(self) -> None:
        if self._solution.missed is not None:
            return
        if self.caught:
            raise InputError(f"there is no posterior. {self.note}")
        raise InputError(
            "nothing was caught, so the prior 1/N gives no posterior; "
            "fit again with priors={'N': Between(lower, upper)}"
        )

    def _groups(self) -> dict[str, Any]:
        import xarray as xr

        if self._solution.missed is None:
            return {}
        draws = self._solution.draws()
        if self._headline.name == "density":  # a density, beside the N of the model
            draws = {**self.draws, "N": draws["N"]}
        chains, length = draws["p_unseen"].shape
        sample = {"chain": np.arange(chains), "draw": np.arange(length)}
        variables = {}
        labels: dict[str, list[Any]] = {}
        for name, values in draws.items():
            if name in _OF_POPULATION and not self._has_population:
                continue
            own = self._coords(name, draws)
            variables[_for_xarray(name)] = (*sample, *map(_for_xarray, own)), values
            labels |= {_for_xarray(dim): list(each) for dim, each in own.items()}
        for name, (dims, values) in other_free_variables(self._problem, draws, self.seed).items():
            variables.setdefault(_for_xarray(name), ((*sample, *map(_for_xarray, dims)), values))
        made = {"bayesrecap_version": __version__, "sampler": self.sampler, "seed": self.seed}
        (counts,), cells = self._problem.counts, {"cell": list(self._problem.scheme.cells)}
        groups = {
            "posterior": xr.Dataset(variables, {**sample, **labels}, made),
            "observed_data": xr.Dataset({"caught": self.caught, "counts": ("cell", counts)}, cells),
            "constant_data": xr.Dataset({COUNTS_DATA: ("cell", as_data(counts))}, cells),
        }
        if self._has_log_likelihood:
            terms = (*sample, "animal"), animal_log_likelihood(self._problem, draws)
            animals = {"animal": np.arange(1, self.caught + 1)}
            groups["log_likelihood"] = xr.Dataset({"record": terms}, {**sample, **animals})
        if stats := {name: (tuple(sample), x) for name, x in self._solution.stats.items()}:
            groups["sample_stats"] = xr.Dataset(stats, sample)
        return groups


def _for_xarray(name: str) -> str:
    """A name with no slash, and unlike those of ArviZ's own dimensions."""
    return f"{name}_" if name in ("chain", "draw") else name.replace("/", "_")


def population_edges(post: Posterior, include: Any) -> Array:
    """Bin edges that span the bulk of a posterior and the given numbers, between whole Ns."""
    post._require_posterior()
    top = 0.9 if post.status == "unbounded" else 0.997
    ends = np.array([post.quantile(0.0005), post.quantile(top), *np.ravel(include)])
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    rule = post._problem.scheme.abundance_rule
    if isinstance(rule, Density):
        return np.geomspace(low, high, 200)
    is_from_draws = post.sampler == "nuts" or isinstance(rule, PerAnimal)
    spaced = np.geomspace(max(low, 1), high + 2, 30 if is_from_draws else 200)
    return np.unique(np.floor([low - 1, *spaced])) + 0.5


def plot_title(post: Posterior, level: float) -> str:
    title = f"{post.scheme.name}: {post.caught:,} caught, {100 * level:g}% intervals"
    return title if post.status == "ok" else f"{title} (status: {post.status})"
