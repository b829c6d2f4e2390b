"""The posterior beside the likelihood, for one data set."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from bayesrecap.bayes.fitting import choose_seed, posterior_of
from bayesrecap.problem.inputs import data_for
from bayesrecap.problem.problem import prepare
from bayesrecap.schemes.base import Family
from bayesrecap.workflows.details import comparison_of, usual_results
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.models import Models
from bayesrecap.workflows.table import Group, estimate_groups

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

    Parameters
    ----------
    scheme, data, priors, seed
        As for `fit`.
    level
        Of the intervals.
    methods
        By default all that apply. They are "posterior" (median, equal-tailed interval) and "mle"
        (profile interval), and for self-marking "jackknife", "leave-one-out" and scheme A's
        "closed-form" (each ± 2 SE). A closed model also gets the estimators of
        `frequentist.classical` that assume it.
    likelihood
        As for `frequentist.mle`.

    Returns
    -------
    pandas.DataFrame
        With the columns model, method, caught, estimate, se, lower, upper, status and note.
        For an open population a column ``quantity`` comes first, and there are rows for each of
        its numbers.

    Examples
    --------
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

    models = Models([scheme], average=False)
    groups: list[Group] = [({}, data_for(scheme, data))]
    options = Options(level, likelihood, priors, seed)
    (outcome,) = estimate_groups(models, groups, "all" if methods is None else methods, options)
    table = pd.DataFrame([*outcome.rows, *outcome.turnover]).drop(columns=["group", "at"])
    quantity = table.pop("quantity")
    if outcome.turnover:
        table.insert(0, "quantity", quantity)
    return table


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

    Parameters
    ----------
    scheme, data, level, likelihood, priors, seed
        As for `compare_intervals`.
    ax
        By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import bayesrecap as br
    >>> ax = br.plot_intervals(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    >>> ax.get_xlabel()
    'Population size N'
    """
    problem, options = prepare(scheme, data, priors), Options(level, likelihood)
    post = posterior_of(problem, "auto", options.draws, choose_seed(seed))
    return comparison_of(usual_results(problem, options, {"posterior": post}), level).plot(ax=ax)
