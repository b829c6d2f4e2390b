"""What the priors say before the data are used."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.bayes.predictive import counts_to_check
from bayesrecap.data.validation import InputError
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.choice import describe, is_plain
from bayesrecap.problem.problem import Problem, prepare
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.theta import theta_drawn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DRAWS, _BLOCKS = 2000, 20  # in blocks, which bounds memory


def plot_prior_predictive(
    scheme: Family, data: Any, *, priors: Mapping[str, Any] | None = None, seed: int | None = None
) -> "Figure":
    """Draw what the priors expect of a study like this one, beside what happened.

    Parameters
    ----------
    scheme, data, priors, seed
        As for `fit`. Nothing is fitted.

    Returns
    -------
    matplotlib.figure.Figure
        Its panels show the share of the population that would be caught; the number caught, if N
        has a proper prior; and how a catch of the observed size would fall among the counts.

    Examples
    --------
    >>> import bayesrecap as br
    >>> priors = {"N": br.Between(100, 2000), "p": br.Beta(2, 2)}
    >>> figure = plot_prior_predictive(br.Removal(), [180, 75, 31], priors=priors, seed=1)
    >>> [ax.get_xlabel() for ax in figure.axes]
    ['Share of the population caught', 'Animals caught (log scale)', 'Animals']
    """
    from bayesrecap.plots.priors import plot_prior_panels

    problem, seed = prepare(scheme, data, priors), choose_seed(seed)
    drawn = prior_draws(problem, seed)
    observed = problem.scheme.counts_to_check(problem.counts[0])
    lower, upper = np.quantile(drawn["counts"], [0.025, 0.975], axis=0, method="inverted_cdf")
    counts = np.array([list(observed.values()), drawn["counts"].mean(axis=0), lower, upper])
    stated = "; ".join(f"{name} {describe(prior)}" for name, prior in problem.priors.items())
    return plot_prior_panels(
        drawn["share"],
        drawn.get("caught"),
        int(problem.caught[0]),
        list(observed),
        counts,
        title=f"What the priors predict for {problem.scheme.name}: {stated}",
    )


def prior_draws(problem: Problem, seed: int) -> dict[str, Array]:
    """The "share" caught, the number "caught" if N has a proper prior, and the "counts".

    The counts are those of a catch of the observed size.
    """
    import pymc as pm

    from bayesrecap.bayes.distributions import population_prior
    from bayesrecap.bayes.graph import add_parameter

    scheme, belief, rng = problem.scheme, problem.priors["N"], np.random.default_rng(seed)
    if not problem.caught[0]:
        raise InputError("nothing was caught; give the counts that you expect, to see the priors")
    with pm.Model(
        coords={p.dim: p.labels for p in scheme.parameters if p.dim}, model=None
    ) as model:
        wanted = {
            p.name: add_parameter(model, p, problem.priors[p.name]) for p in scheme.parameters
        }
    if not is_plain(belief) or belief.log_c < 0:
        wanted["N"] = population_prior(belief) if is_plain(belief) else belief
    draws = pm.draw(list(wanted.values()), _DRAWS, random_seed=rng, mode="FAST_COMPILE")
    values = dict(zip(wanted, draws, strict=True))

    shares, counts = [], []
    for rows in np.array_split(np.arange(_DRAWS), _BLOCKS):
        theta = theta_drawn(scheme, {name: x[rows] for name, x in values.items()})
        shares.append(-np.expm1(scheme.log_unseen(theta, NUMPY)))
        simulated = scheme.simulate(np.full(len(rows), problem.caught[0]), theta, rng)
        counts.append(counts_to_check(scheme, simulated))
    drawn = {"share": np.concatenate(shares), "counts": np.concatenate(counts)}
    if "N" in values:
        drawn["caught"] = rng.binomial(values["N"].astype(np.int64), drawn["share"])
    return drawn
