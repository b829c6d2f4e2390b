"""The joint posterior of many sites or dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.contrast import Contrast, Span, contrast, span
from bayesrecap.bayes.engine import MIN_ESS
from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.bayes.missed import draw_missed
from bayesrecap.bayes.survey import LEAST_SPREAD, Survey, survey_of
from bayesrecap.data.validation import InputError, probability, show, whole
from bayesrecap.numerics.special import Array
from bayesrecap.results.quantity import Quantity, from_draws
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, for_arviz, with_status
from bayesrecap.schemes.base import Family

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_BORROWED = (
    "This site's own data say little, so its estimate leans on the other sites. If a treatment "
    "sets it apart from them, use --compare or groups=."
)
_BORROWED_IN_GROUP = "This site's own data say little, so it leans on the others in its group."
_ALONE = "This site's own data say little, and its group has no other site to lean on."
_REPORTED = ("rate", "p_unseen", "N_mean", "N_spread", "rate_spread", "slope")
_GROUPS = ("posterior", "sample_stats", "observed_data")


@saved_as("Sites")
@dataclass(frozen=True, eq=False, repr=False)
class Sites(Result):
    """The joint posterior of many sites, as `fit_sites` returns it.

    Its headline quantity "N" has an entry for each site. It also has "N_total", and the parameters
    of `build_sites_model`. See `Result` for what it shares with every other result.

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
    _trace: dict[str, dict[str, Any]]  # the sampler's groups, each as `xarray.Dataset.to_dict`

    def _pooled(self, name: str) -> Quantity:
        variable = self._trace["posterior"]["data_vars"][name]
        labels = {"site": self._survey.names, "covariate": list(self._survey.covariates)}
        labels["group"] = self._survey.group_names
        draws = variable["data"].reshape(-1, *variable["data"].shape[2:])
        coords = {dim: labels[dim] for dim in variable["dims"][2:]}
        return from_draws(name, draws, coords=coords, whole=name == "N")

    @cached_property
    def _headline(self) -> Quantity:
        return self._pooled("N")

    def _others(self) -> Sequence[Quantity]:
        total = from_draws("N_total", self._sum(self._survey.names).ravel(), whole=True)
        sampled = self._trace["posterior"]["data_vars"]
        return [total, *(self._pooled(name) for name in _REPORTED if name in sampled)]

    def _statuses(self) -> list[str]:
        return list(self.summary()["status"])

    def _groups(self) -> dict[str, Any]:
        import xarray as xr

        return {name: xr.Dataset.from_dict(group) for name, group in self._trace.items()}

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Each site's N by name, of shape (chain, draw), all from the same draws."""
        population = self._trace["posterior"]["data_vars"]["N"]["data"]
        return {name: population[..., i].copy() for i, name in enumerate(self._survey.names)}

    @cached_property
    def idata(self) -> Any:
        """The sampler's output with N added, in ArviZ's container."""
        return for_arviz({name: group.copy(deep=True) for name, group in self._groups().items()})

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

        rows = {
            name: (self._survey.caught[i], *span(self.draws[name], level), *self._verdict(i))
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
            self._refits[pair] = _fitted(survey, self._sum(first).size, self.seed)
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

    def _verdict(self, site: int) -> tuple[str, str]:
        survey = self._survey
        if self.status == "failed" or not survey.has_upper_limit[site]:
            return self.status, self.note
        if not survey.caught[site]:
            return "empty", "Nothing was caught here, so the estimate comes from the other sites."
        is_alone = np.sum(survey.group_of_site == survey.group_of_site[site]) == 1
        if survey.status[site] == "ok":
            return "ok", ""
        if is_alone:
            return "weak", _ALONE
        return "weak", _BORROWED_IN_GROUP if survey.groups else _BORROWED


def fit_sites(
    scheme: Family,
    sites: Mapping[Any, Any],
    *,
    effort: Any = None,
    covariates: Mapping[str, Sequence[Any]] | None = None,
    groups: Any = None,
    draws: int = 4000,
    seed: int | None = None,
) -> Sites:
    """Estimate N at many sites or dates together, by NUTS on `build_sites_model`.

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
        Values by name, each given as ``effort`` is, that predict the rate; or names of columns.
    groups
        Each site's group, such as its treatment, given as ``effort`` is. Each group has its own
        level of abundance and of catchability, and a site borrows only from its own group.
    draws, seed
        As for `fit`. If sampling fails its checks, it runs once more with smaller steps and twice
        the draws.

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
    draws = whole(draws, "the number of draws", least=16, most=10**6)
    return _fitted(survey_of(scheme, sites, effort, covariates, groups), draws, choose_seed(seed))


def _fitted(survey: Survey, draws: int, seed: int) -> Sites:
    from bayesrecap.bayes.sites_model import model_of_sites

    model = model_of_sites(survey)
    trace, fault = _sample(model, survey, draws, seed, 0.9)
    if fault:
        trace, fault = _sample(model, survey, 2 * draws, seed, 0.99)
    status, note = ("failed", fault) if fault else _limit_verdict(survey)
    kept = {name: _as_dataset(trace[name]).to_dict(data="array") for name in _GROUPS}
    fitted = Sites(status, note, seed, survey, kept)
    vars(fitted)["model"] = model  # it need not be built again
    return fitted


def _limit_verdict(survey: Survey) -> tuple[str, str]:
    if survey.has_upper_limit.all():
        return "ok", ""
    sites = "the sites"
    if survey.groups:
        without_limit = dict.fromkeys(np.array(survey.groups)[~survey.has_upper_limit].tolist())
        sites = f"the sites of the group {' or '.join(map(repr, without_limit))}"
    return "unbounded", (
        f"Even together, {sites} give no upper limit. The medians and upper ends come from the "
        "prior."
    )


def _as_dataset(group: Any) -> Any:
    """A group of PyMC 6's DataTree, or of PyMC 5's InferenceData."""
    return group.to_dataset() if hasattr(group, "to_dataset") else group


def draw_populations(survey: Survey, drawn: Mapping[str, Array], seed: int) -> Array:
    """Each site's N, for each of the model's draws. Those have the shape (chain, draw, ...)."""
    size = 1 / (drawn["N_spread"][..., None] ** 2 + LEAST_SPREAD**2)
    unseen = drawn["p_unseen"]
    mean = drawn["N_mean"].reshape(*unseen.shape[:2], -1)[..., survey.group_of_site]
    # A negative binomial N, thinned by p0, leaves a negative binomial number missed.
    odds = np.log(mean * unseen + 1e-300) - np.log(size + mean * (1 - unseen))
    missed = draw_missed(survey.caught + size, odds, np.random.default_rng(seed))
    return (survey.caught + missed).astype(np.int64)


def _sample(model: Any, survey: Survey, draws: int, seed: int, accept: float) -> tuple[Any, str]:
    """The trace with draws of N added, and what is wrong with it."""
    from bayesrecap.bayes.sampling import diagnose, run_nuts

    trace = run_nuts(model, draws, seed, accept)
    drawn = {str(name): x.to_numpy() for name, x in trace["posterior"].data_vars.items()}
    population = draw_populations(survey, drawn, seed)
    trace["posterior"]["N"] = trace["posterior"]["p_unseen"].copy(data=population)
    stats = {"diverging": trace["sample_stats"]["diverging"].to_numpy()}
    # Of hundreds of sites, some would pass R-hat's limit by chance; the total speaks for them.
    shared = {name: x for name, x in drawn.items() if name not in ("score", "rate", "p_unseen")}
    return trace, diagnose({**shared, "total": population.sum(axis=-1)}, stats, MIN_ESS)
