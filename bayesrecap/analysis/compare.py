"""The posterior beside the likelihood, for one data set."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.analysis.methods import Options, choose_methods, run
from bayesrecap.analysis.table import estimate_rows
from bayesrecap.bayes.fitting import fit
from bayesrecap.bayes.posterior import plot_title, population_edges
from bayesrecap.frequentist.profile import Profile
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import Family, bound_to

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def compare_intervals(
    scheme: Family,
    data: Any,
    *,
    level: float = 0.95,
    methods: Sequence[str] | None = None,
    likelihood: str = "conditional",
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> "pd.DataFrame":
    """A table of estimates and intervals, with a row for each method that suits the scheme.

    The methods are "posterior" (median, equal-tailed interval) and "mle" (profile interval), and
    for self-marking "jackknife", "leave-one-out" and scheme A's "closed-form" (each ± 2 SE). A
    closed model also gets the estimators of `frequentist.classical` that assume it.

    >>> import bayesrecap as br
    >>> table = br.compare_intervals(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    >>> table[["method", "estimate", "lower", "upper"]].round()
              method  estimate  lower  upper
    0      posterior     350.0  213.0  645.0
    1            mle     353.0  211.0  646.0
    2      jackknife     329.0  149.0  509.0
    3  leave-one-out     325.0  149.0  502.0
    4    closed-form     326.0  149.0  502.0
    """
    import pandas as pd

    data = data_for(scheme, data)
    methods = "all" if methods is None else methods
    rows = estimate_rows([scheme], [({}, data)], methods, Options(level, likelihood, priors, seed))
    return pd.DataFrame(rows).drop(columns="group")


def plot_intervals(
    scheme: Family,
    data: Any,
    *,
    level: float = 0.95,
    likelihood: str = "conditional",
    priors: Mapping[str, Any] | None = None,
    seed: int | None = None,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the posterior of N over its profile likelihood, with each method's interval.

    >>> import bayesrecap as br
    >>> ax = br.plot_intervals(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    >>> ax.get_xlabel()
    'Population size N'
    """
    from bayesrecap.plots.intervals import plot_population

    data = data_for(scheme, data)
    options, bound = Options(level, likelihood), bound_to(scheme, data)
    post = fit(scheme, data, priors=priors, seed=seed)
    counts = bound.count(data)[None]
    intervals = {"posterior": (post.estimate, *post.interval(level))}
    for method in choose_methods([bound], None)[1:] if post.caught else []:
        found = run(method, bound, counts, options)
        intervals[method] = (found.estimate[0], found.lower[0], found.upper[0])
    edges, curve = population_edges(post, list(intervals.values())), None
    if post.caught and not bound._has_kinds:
        population = np.geomspace(max(edges[0], post.caught), edges[-1], 120)
        profile = Profile(bound, counts.astype(float), likelihood)
        drop = profile.drop(np.maximum(population - post.caught, 0), np.zeros(120, dtype=int))
        curve = population, np.exp(min(drop.min(), 0) - drop)
    mass = np.diff(post.cdf(edges))
    return plot_population(
        edges, mass, intervals, title=plot_title(post, level), profile=curve, ax=ax
    )
