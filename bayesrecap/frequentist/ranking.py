"""Comparing open-population models by AIC, and allowing for animals that are not independent.

References
----------
Lebreton, J.-D., Burnham, K. P., Clobert, J. and Anderson, D. R. (1992). Modeling survival and
testing biological hypotheses using marked animals. Ecological Monographs 62, 67-118.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.data.validation import InputError, listed, show
from bayesrecap.frequentist.conditional import mle_by_search
from bayesrecap.frequentist.dispersion import checked_c_hat
from bayesrecap.problem.likelihood import conditional_at
from bayesrecap.problem.problem import Problem, prepare
from bayesrecap.schemes.open_population.families import OpenFamily
from bayesrecap.schemes.open_population.reporting import OpenScheme

if TYPE_CHECKING:
    import pandas as pd


def compare_models(schemes: Sequence[Any], data: Any, *, c_hat: float = 1) -> "pd.DataFrame":
    """Rank open-population models by AIC, which weighs their fit against their parameters.

    Parameters
    ----------
    schemes
        All `CJS`, all `JollySeber`, or all `RobustDesign`. Those take different things as given, so
        their likelihoods do not compare.
    data
        As for `fit`.
    c_hat
        The overdispersion ĉ. Above 1, ``aic`` is the QAIC, −2·log L/ĉ + 2·(K + 1).

    Returns
    -------
    pandas.DataFrame
        A row for each, the best first, with its K ``parameters`` that can be estimated,
        ``minus2logL`` given capture, ``aic``, and ``weight``, its share of the support.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.design.simulate_histories([100, 30, 30, 30], phi=0.7, p=0.6, seed=1).data
    >>> compare_models([br.CJS(), br.CJS("~ time", "~ time")], data).parameters.to_dict()
    {'CJS phi(.) p(.)': 2, 'CJS phi(time) p(time)': 5}
    """
    import pandas as pd

    families, c_hat = listed(schemes, "the schemes"), checked_c_hat(c_hat)
    kinds = {(type(x), getattr(x, "entry", None) is None) for x in families}
    if len(kinds) != 1 or not isinstance(families[0], OpenFamily):
        raise InputError(
            f"the schemes are {show(families)}; give models that are all CJS, JollySeber or "
            "RobustDesign, since no others have likelihoods that compare"
        )
    problems = [prepare(family, data) for family in families]
    if kinds.pop()[1] is False and len({frozenset(_scheme(x).kinds.traits) for x in problems}) > 1:
        raise InputError(
            "with entry, the groups are part of the data; name the same traits in every model, or "
            "compare them by CJS"
        )
    rows = {family.name: _fit(problem) for family, problem in zip(families, problems, strict=True)}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["parameters", "minus2logL"])
    table["aic"] = table["minus2logL"] / c_hat + 2 * (table["parameters"] + (c_hat > 1))
    support = np.exp((table["aic"].min() - table["aic"]) / 2)
    return table.assign(weight=support / support.sum()).sort_values("aic", kind="stable")


def _scheme(problem: Problem) -> OpenScheme:
    assert isinstance(problem.scheme, OpenScheme)
    return problem.scheme


def _fit(problem: Problem) -> tuple[int, float]:
    scheme = _scheme(problem)
    free, _ = mle_by_search(scheme, problem.counts.astype(float))
    (log_likelihood,), _ = conditional_at(scheme, problem.counts[0], free)
    return scheme.abundance_rule.estimable_parameters, -2 * log_likelihood
