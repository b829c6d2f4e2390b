"""The joint posterior of many sites or dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.contrast import Contrast, Span, contrast, span
from bayesrecap.bayes.fitting import MIN_ESS, choose_seed
from bayesrecap.bayes.missed import draw_missed
from bayesrecap.data.validation import InputError, show, whole
from bayesrecap.numerics.special import Array
from bayesrecap.problem.inputs import sites_for
from bayesrecap.schemes.base import Family

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_BORROWED = "This site's own data say little, so its estimate leans on the other sites."


@dataclass(frozen=True, eq=False, repr=False)
class Sites:
    """What `fit_sites` returns. ``draws`` has each site's N by name, all from the same draws.

    ``idata`` holds the sampler's output with N added, and ``model`` is the PyMC model.

    >>> import bayesrecap as br
    >>> passes = {"before": [180, 75, 31], "after": [52, 20, 9], "control": [150, 66, 24]}
    >>> change = fit_sites(br.Removal(), passes, seed=1).compare("before", "after")
    >>> round(change.ratio[0], 1), change.chance_lower
    (0.3, 1.0)
    """

    draws: dict[str, Array]
    status: str
    note: str
    seed: int
    idata: Any
    model: Any
    _own: dict[str, tuple[int, str]] = field(repr=False)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """Each site's catch, posterior median, interval, status and note."""
        import pandas as pd

        rows = {
            name: (caught, *span(self.draws[name], level), *self._verdict(caught, own))
            for name, (caught, own) in self._own.items()
        }
        columns = ["caught", "estimate", "lower", "upper", "status", "note"]
        return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("site")

    def total(self, sites: Any = None, *, level: float = 0.95) -> Span:
        """The (median, lower, upper) of the total N of some sites, or of all."""
        return span(self._sum(list(self.draws) if sites is None else sites), level)

    def compare(self, first: Any, second: Any, *, level: float = 0.95) -> Contrast:
        """The N of a second site, or total of a list of them, against a first."""
        return contrast(self._sum(first), self._sum(second), level)

    def plot(
        self, level: float = 0.95, *, times: Sequence[Any] | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw each site's interval, or with a number or date for each, N over time."""
        from bayesrecap.plots.forest import plot_forest, plot_series

        rows = self.summary(level)[["estimate", "lower", "upper"]].to_numpy()
        title = f"Posterior medians and {100 * level:g}% intervals"
        title += f" (status: {self.status})" * (self.status != "ok")
        if times is None:
            return plot_forest(list(self.draws), rows, title=title, ax=ax)
        if len(times) != len(rows):
            raise InputError(f"there are {len(times)} times for {len(rows)} surveys; give one each")
        return plot_series(times, rows, title=title, ax=ax)

    def __repr__(self) -> str:
        table = self.summary().drop(columns="note")
        return str(table) + f"\n{self.status}: {self.note}" * bool(self.note)

    def _sum(self, sites: Any) -> Array:
        names = list(map(str, sites if isinstance(sites, list | set | range) else [sites]))
        if not names or not set(names) <= set(self.draws):
            raise InputError(f"the sites are {show(sites)}; choose from {show(list(self.draws))}")
        return np.sum([self.draws[name] for name in names], axis=0)

    def _verdict(self, caught: int, own: str) -> tuple[str, str]:
        if self.status != "ok":
            return self.status, self.note
        if not caught:
            return "empty", "Nothing was caught here, so the estimate comes from the other sites."
        return ("ok", "") if own == "ok" else ("weak", _BORROWED)


def fit_sites(
    scheme: Family,
    sites: Mapping[Any, Any],
    *,
    effort: Any = None,
    covariates: Mapping[str, Sequence[Any]] | None = None,
    draws: int = 4000,
    seed: int | None = None,
) -> Sites:
    """Estimate N at many sites or dates together, by NUTS on `build_sites_model`.

    ``sites`` maps a name to its self-marking catch, `Checks` or removal passes. Trapping rates are
    partly pooled, so a sparse site borrows strength from the others. ``effort``, such as trap-days,
    multiplies a site's rate; the days of `Checks` and the effort of `Passes` count already.
    ``covariates`` predict the rate. Each is a list in the sites' order, or a dict or Series by
    name. If sampling fails its checks, it runs once more with smaller steps and twice the draws.

    >>> import bayesrecap as br
    >>> passes = {"upper": [68, 17, 5], "middle": [55, 21, 9], "lower": [0, 0, 0]}
    >>> fit_sites(br.Removal(), passes, seed=1).summary().status.to_dict()
    {'upper': 'ok', 'middle': 'ok', 'lower': 'empty'}
    """
    from bayesrecap.bayes.sites_model import model_of_sites, survey_of

    draws = whole(draws, "the number of draws", least=16, most=10**6)
    seed = choose_seed(seed)
    sites, effort, covariates = sites_for(scheme, sites, effort, covariates)
    survey = survey_of(scheme, sites, effort, covariates)
    model = model_of_sites(survey)
    trace, population, fault = _sample(model, survey.caught, draws, seed, 0.9)
    if fault:
        trace, population, fault = _sample(model, survey.caught, 2 * draws, seed, 0.99)
    status, note = ("failed", fault) if fault else ("ok", "")
    if not fault and not _is_bounded(survey.table):
        status = "unbounded"
        note = (
            "Even together, the sites give no upper limit. The medians and upper ends come from "
            "the prior."
        )
    own = {x: (int(survey.caught[i]), survey.status[i]) for i, x in enumerate(survey.names)}
    by_name = {name: population[..., i] for i, name in enumerate(survey.names)}
    return Sites(by_name, status, note, seed, trace, model, own)


def _sample(
    model: Any, caught: Array, draws: int, seed: int, accept: float
) -> tuple[Any, Array, str]:
    """The trace, the draws of N, and what is wrong with them."""
    from bayesrecap.bayes.sampling import diagnose, run_nuts
    from bayesrecap.bayes.sites_model import LEAST_SPREAD

    trace = run_nuts(model, draws, seed, accept)
    found = {str(name): x.to_numpy() for name, x in trace["posterior"].data_vars.items()}
    size = 1 / (found["N_spread"][..., None] ** 2 + LEAST_SPREAD**2)
    mean = found["N_mean"][..., None]
    unseen = found["p_unseen"]
    odds = np.log(mean * unseen + 1e-300) - np.log(size + mean * (1 - unseen))
    missed = draw_missed(caught + size, odds, np.random.default_rng(seed))
    population = (caught + missed).astype(np.int64)
    trace["posterior"]["N"] = trace["posterior"]["p_unseen"].copy(data=population)
    stats = {"diverging": trace["sample_stats"]["diverging"].to_numpy()}
    # Of hundreds of sites, some would pass R-hat's limit by chance; the total speaks for them.
    shared = {name: x for name, x in found.items() if name not in ("score", "rate", "p_unseen")}
    fault = diagnose({**shared, "total": population.sum(axis=-1)}, stats, MIN_ESS)
    return trace, population, fault


def _is_bounded(table: Array) -> bool:
    """Whether one site, or all at a common hazard, rule out a trapping rate of nothing at 5%."""
    gain = table - table[:, :1]
    return bool(gain.sum(axis=0).max() > 1.92 or gain.max() > 1.92 + np.log(len(table)))
