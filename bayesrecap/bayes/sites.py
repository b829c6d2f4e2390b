"""The joint posterior of many sites or dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.contrast import Contrast, Span, contrast, span
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.bayes.model_draws import COUNTS_DATA
from bayesrecap.bayes.site_cells import cells_of, data_of
from bayesrecap.bayes.site_predictions import effects_in_words, predictions
from bayesrecap.bayes.site_priors import checked_priors
from bayesrecap.bayes.site_sampling import SAMPLERS, Trace, as_if_by_nuts, sample_sites
from bayesrecap.bayes.site_verdicts import verdict_of_fit, verdicts_of_sites
from bayesrecap.bayes.survey import Survey, survey_of
from bayesrecap.data.validation import InputError, one_of, probability, show, whole
from bayesrecap.numerics.special import Array
from bayesrecap.numerics.threads import one_thread
from bayesrecap.results.quantity import Quantity, from_draws
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, for_arviz, with_status
from bayesrecap.schemes.base import Family

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_REPORTED = ("rate", "p_unseen", "N_mean", "N_spread", "rate_spread", "slope", "abundance_effect")


@saved_as("Sites")
@dataclass(frozen=True, eq=False, repr=False)
class Sites(Result):
    """The joint posterior of many sites, as `fit_sites` returns it.

    Its headline quantity "N" has an entry for each site. It also has "N_total", and the parameters
    of `build_sites_model`, such as "abundance_effect". See `Result` for what it shares with every
    other result.

    Attributes
    ----------
    status, note
        Of the fit as a whole. `summary` gives those of each site.
    seed
        With which `fit_sites` gives the same draws again.

    Examples
    --------
    >>> import bayesrecap as br
    >>> passes = {"before": [180, 75, 31], "after": [52, 20, 9], "control": [150, 66, 24]}
    >>> change = fit_sites(br.Removal(), passes, seed=1).compare("before", "after")
    >>> round(change.ratio[0], 1), change.chance_lower
    (0.3, 1.0)
    """

    status: str
    note: str
    seed: int
    _survey: Survey
    _trace: Trace

    @property
    def sampler(self) -> str:
        """What made the draws: "importance" or "nuts"."""
        return self._trace["posterior"]["attrs"].get("sampler", "nuts")

    def _pooled(self, name: str) -> Quantity:
        variable = self._trace["posterior"]["data_vars"][name]
        draws = variable["data"].reshape(-1, *variable["data"].shape[2:])
        coords = {dim: self._survey.coords[dim] for dim in variable["dims"][2:]}
        return from_draws(name, draws, coords=coords, whole=name == "N")

    @cached_property
    def _headline(self) -> Quantity:
        return self._pooled("N")

    def _others(self) -> Sequence[Quantity]:
        total = from_draws("N_total", self._sum(self._survey.names).ravel(), whole=True)
        sampled = self._trace["posterior"]["data_vars"]
        return [total, *(self._pooled(name) for name in _REPORTED if name in sampled)]

    def _statuses(self) -> list[str]:
        return [status for status, _ in verdicts_of_sites(self._survey, self.status, self.note)]

    def _groups(self) -> dict[str, Any]:
        import xarray as xr

        survey, cells = self._survey, cells_of(self._survey)
        coords, data = {"site": survey.names, "cell": cells.labels}, data_of(survey, cells)
        dims = {COUNTS_DATA: ("site", "cell"), "guide": ("guide_dim_0", "guide_dim_1")}
        observed = {"caught": ("site", survey.caught), "counts": (("site", "cell"), cells.counts)}
        return {
            **{name: xr.Dataset.from_dict(group) for name, group in self._trace.items()},
            "observed_data": xr.Dataset(observed, coords),
            "constant_data": xr.Dataset({x: (dims[x], data[x]) for x in data}, coords),
        }

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Each site's N by name, of shape (chain, draw), all from the same draws."""
        population = self._trace["posterior"]["data_vars"]["N"]["data"]
        return {name: population[..., i].copy() for i, name in enumerate(self._survey.names)}

    @cached_property
    def idata(self) -> Any:
        """The sampler's output with N added, in ArviZ's container."""
        groups = {name: group.copy(deep=True) for name, group in self._groups().items()}
        if self.sampler == "importance":
            groups["sample_stats"] = as_if_by_nuts(groups["sample_stats"])
        return for_arviz(groups)

    @cached_property
    def model(self) -> Any:
        """The PyMC model: see `build_sites_model`."""
        from bayesrecap.bayes.sites_model import model_of_sites

        return model_of_sites(self._survey)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A table of the sites.

        Parameters
        ----------
        level
            Of the intervals.

        Returns
        -------
        pandas.DataFrame
            Each site's catch, posterior median, interval, status and note.
        """
        import pandas as pd

        verdicts = verdicts_of_sites(self._survey, self.status, self.note)
        rows = {
            name: (self._survey.caught[i], *span(self.draws[name], level), *verdicts[i])
            for i, name in enumerate(self._survey.names)
        }
        columns = ["caught", "estimate", "lower", "upper", "status", "note"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("site")

    def total(self, sites: Any = None, *, level: float = 0.95) -> Span:
        """The total N of some sites.

        Parameters
        ----------
        sites
            A name, or a list of them. By default all.
        level
            Of the interval.

        Returns
        -------
        median, lower, upper
        """
        return span(self._sum(list(self.draws) if sites is None else sites), level)

    def compare(self, first: Any, second: Any, *, level: float = 0.95) -> Contrast:
        """The N of a second site against that of a first.

        Parameters
        ----------
        first, second
            Each is a name, or a list of the sites to add up.
        level
            Of the intervals.

        Returns
        -------
        Contrast

        Notes
        -----
        Pooling the two sides would draw them together. So each gets its own level of abundance and
        of catchability, and unless the ``groups`` of `fit_sites` gave them that already, the sites
        are sampled again, with the same seed. The answer may then differ from the ratio of `total`.
        """
        probability(level, "the level")
        sides = frozenset(self._names(first)), frozenset(self._names(second))
        survey, pair = self._survey.split_by(*sides), frozenset(sides)
        if survey is not self._survey and pair not in self._refits:
            sampler = "nuts" if self.sampler == "nuts" else "auto"
            self._refits[pair] = _fitted(survey, sampler, self._sum(first).size, self.seed)
        fitted = self._refits.get(pair, self)
        change = contrast(fitted._sum(first), fitted._sum(second), level)
        is_compared = np.isin(survey.names, [*sides[0], *sides[1]])
        if fitted.status == "failed" or not survey.has_upper_limit[is_compared].all():
            return replace(change, status=fitted.status, note=fitted.note)
        return change

    @cached_property
    def _refits(self) -> dict[frozenset[frozenset[str]], "Sites"]:
        """By the two sides that each keeps apart."""
        return {}

    def predict(
        self, covariates: Any, *, groups: Any = None, level: float = 0.95
    ) -> "pd.DataFrame":
        """N at other sites or dates, from the ``abundance`` formula.

        Parameters
        ----------
        covariates
            A table or a dict, with a value of each of the formula's covariates for each site.
        groups
            Each site's group, if the fitted sites had groups.
        level
            Of the intervals.

        Returns
        -------
        pandas.DataFrame
            The covariates; the ``estimate`` of the mean N of such sites, with its ``lower`` and
            ``upper`` limits; ``site_lower`` and ``site_upper``, between which the N of one such
            site lies; and a status and note. Beyond the range of the fitted data it is "weak".
        """
        drawn = {name: x["data"] for name, x in self._trace["posterior"]["data_vars"].items()}
        rng = np.random.default_rng([self.seed, 1])
        table = predictions(self._survey, drawn, covariates, groups, level, rng)
        return table if self.status == "ok" else table.assign(status=self.status, note=self.note)

    def plot(
        self, level: float = 0.95, *, times: Sequence[Any] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw each site's interval.

        Parameters
        ----------
        level
            Of the intervals.
        times
            A number or date for each survey, to draw N over time.
        ax
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from bayesrecap.plots.forest import plot_forest, plot_series

        rows = self.summary(level)[["estimate", "lower", "upper"]].to_numpy()
        title = f"Posterior medians and {100 * level:g}% intervals"
        if self.status != "ok":
            title += f" (status: {self.status})"
        if times is None:
            return plot_forest(list(self.draws), rows, title=title, ax=ax)
        if len(times) != len(rows):
            raise InputError(f"there are {len(times)} times for {len(rows)} surveys; give one each")
        return plot_series(times, rows, title=title, ax=ax)

    def __repr__(self) -> str:
        table = self.summary()
        notes = table[~table.note.isin(["", self.note])].drop_duplicates("note")
        lines = [f"{site.status}: {site.note}" for site in notes.itertuples()]
        if self._survey.abundance_columns:
            lines.append(effects_in_words(self["abundance_effect"], 0.95))
        return with_status("\n".join([str(table.drop(columns="note")), *lines]), self)

    def _caption(self) -> str:
        return f"posterior of N at {len(self._survey.names):,} sites, with 95% intervals"

    def _names(self, sites: Any) -> list[str]:
        names = list(map(str, sites if isinstance(sites, list | set | range) else [sites]))
        if not names or not set(names) <= set(self.draws):
            raise InputError(f"the sites are {show(sites)}; choose from {show(list(self.draws))}")
        return names

    def _sum(self, sites: Any) -> Array:
        return np.sum([self.draws[name] for name in self._names(sites)], axis=0)


@one_thread
def fit_sites(
    scheme: Family,
    sites: Mapping[Any, Any],
    *,
    effort: Any = None,
    covariates: Mapping[str, Sequence[Any]] | None = None,
    groups: Any = None,
    abundance: str | None = None,
    rate: str | None = None,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = 4000,
    seed: int | None = None,
) -> Sites:
    """Estimate N at many sites or dates together, under the model of `build_sites_model`.

    Trapping rates are partly pooled, so a sparse site borrows strength from the others.

    Parameters
    ----------
    scheme
        `SelfMarking` with a known attractiveness, ``Removal()`` or ``Closed("M0")``.
    sites
        The data of each site by name, or a DataFrame or file with a row or rows for each.
    effort
        Such as trap-days. It multiplies a site's rate; the days of `Checks` and the effort that a
        site's own data state count already. It is a list in the sites' order, a dict or Series by
        name, or the name of a column.
    covariates
        A table, or values by name, each given as ``effort`` is; or names of columns. All of them
        predict the rate, unless ``rate`` says otherwise.
    groups
        Each site's group, such as its treatment, given as ``effort`` is. Each group has its own
        level of abundance and of catchability, and a site borrows only from its own group.
    abundance
        A formula for the log of a site's expected N, such as "~ habitat + year". Its slopes are
        the result's "abundance_effect", for each unit of a number or against a first category.
    rate
        A formula for the log of the trapping rate, such as "~ temperature" or "~ 1". The default
        has the terms of ``abundance`` and every other covariate, so that a change in catchability
        cannot pass for a change in numbers.
    priors
        By name: `Between` for "N", the expected N of an average site; `Beta` or `LogitNormal` for
        "p", at such a site; and any prior for "abundance_effect", "slope", "N_spread" and
        "rate_spread".
    sampler
        - "importance": weighted independent draws, without PyMC. It goes on until the weights are
          worth ``draws``, and fails if they are not worth a quarter of that, or 400.
        - "nuts": the PyMC model, checked as by `fit`. If it fails, it runs once more with smaller
          steps and twice the draws.
        - "auto": the first, or the second if that fails, if a prior is PyMC's, or if the sites
          share more than 50 parameters.
    draws, seed
        As for `fit`. With fewer than 400 draws the status is "failed".

    Returns
    -------
    Sites

    Examples
    --------
    >>> import bayesrecap as br
    >>> passes = {"upper": [68, 17, 5], "middle": [55, 21, 9], "lower": [0, 0, 0]}
    >>> fit_sites(br.Removal(), passes, seed=1).summary().status.to_dict()
    {'upper': 'ok', 'middle': 'ok', 'lower': 'empty'}
    """
    one_of(sampler, SAMPLERS, "the sampler")
    draws = whole(draws, "the number of draws", least=16, most=10**6)
    survey = survey_of(scheme, sites, effort, covariates, groups, abundance, rate)
    survey = replace(survey, priors=checked_priors(survey, priors))
    return _fitted(survey, sampler, draws, choose_seed(seed))


def _fitted(survey: Survey, sampler: str, draws: int, seed: int) -> Sites:
    trace, fault = sample_sites(survey, sampler, draws, seed)
    return Sites(*verdict_of_fit(survey, fault), seed, survey, trace)
