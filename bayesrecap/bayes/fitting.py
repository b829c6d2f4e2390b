"""From data to a posterior, by whichever method suits the scheme."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import expit

from bayesrecap.bayes.exact import (
    Integral,
    check_belief,
    has_no_size,
    improper_error,
    integrate,
    is_exact,
)
from bayesrecap.bayes.importance import (
    Target,
    Weighted,
    draw_missed_at,
    importance_sample,
    missed_of,
    rests_on_prior,
)
from bayesrecap.bayes.missed import tabulate
from bayesrecap.bayes.posterior import Posterior, Solution
from bayesrecap.data.validation import InputError, one_of, whole
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.choice import choose, is_plain
from bayesrecap.priors.population import Between
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import EMPTY_NOTE, Family, Scheme, bound_to
from bayesrecap.schemes.theta import default_priors, dimension, is_simple, theta_at, values_at

SAMPLERS = ("auto", "exact", "importance", "nuts")
MIN_ESS = 400
_CHAINS = 4  # independent draws are laid out as chains too, since ArviZ's diagnostics need some


def fit(
    scheme: Family,
    data: Any,
    *,
    priors: Mapping[str, Any] | None = None,
    sampler: str = "auto",
    draws: int = 4000,
    seed: int | None = None,
) -> Posterior:
    """The posterior of the population size N.

    ``priors`` overrides the defaults by name. N takes `Reciprocal` (1/N, the default), `Between`
    or `Flat`, and a probability takes `Beta`. Any PyMC distribution made with ``.dist()`` works
    too, through sampling. Priors that leave the posterior improper are refused.

    ``sampler`` is one of

    - "exact": numerical integration. Quantiles of N have no Monte Carlo error, the draws are
      independent, and PyMC is not imported.
    - "importance": weighted independent draws, for any scheme with plain priors, also without
      PyMC. It goes on until the weights are worth ``draws``, and fails if they are not worth 400.
    - "nuts": PyMC. The status is "failed" unless R-hat is at most 1.01, the effective sample size
      is at least 400, and no transition diverged.
    - "auto": the first of these that the scheme and the priors allow, and that does not fail.

    >>> import bayesrecap as br
    >>> catch = {"unmarked": 80, "red": 12}
    >>> br.fit(br.SelfMarking("A"), catch).interval()
    (213.0, 645.0)
    >>> br.fit(br.SelfMarking("A"), catch, priors={"N": br.Between(100, 400)}).interval()
    (200.0, 423.0)
    """
    one_of(sampler, SAMPLERS, "the sampler")
    draws = whole(draws, "the number of draws", least=4 * _CHAINS, most=10**7)
    seed = choose_seed(seed)
    data = data_for(scheme, data)
    bound = bound_to(scheme, data)
    counts, chosen = bound.count(data), choose(default_priors(bound), priors)
    solution = fit_counts(bound, counts, chosen, sampler, draws, seed)
    status, note = verdict(bound, counts, chosen, solution.median, solution.fault)
    return Posterior(scheme, data, chosen, solution.sampler, seed, status, note, solution)


def fit_counts(
    scheme: Scheme,
    counts: Array,
    priors: Mapping[str, Any],
    sampler: str,
    draws: int,
    seed: int | None,
) -> Solution:
    """The work of `fit`, on checked input."""
    exact, seed = is_exact(scheme, priors), choose_seed(seed)
    if sampler == "exact" and not exact:
        raise InputError(
            "exact integration needs plain priors, and a scheme with one parameter or a binomial "
            "form; use sampler='auto'"
        )
    plain = all(map(is_plain, priors.values()))
    if sampler == "importance" and not plain:
        raise InputError("importance sampling needs plain priors; use sampler='auto'")
    check_belief(scheme, priors)
    if has_no_size(scheme, counts, priors):
        return Solution("none", None, dict, dict)
    if exact:  # integration also refuses an improper posterior, which no sampler can tell
        solution = _integrated(scheme, counts, priors, draws, seed)
        if sampler in ("auto", "exact"):
            return solution
    if plain and sampler != "nuts":
        solution = _weighted(scheme, counts, priors, draws, seed)
        if sampler == "importance" or not solution.fault:
            return solution
    return _sampled(scheme, counts, priors, draws, seed)


def choose_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that can be recorded."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole(seed, "the seed", most=2**63 - 1)


def verdict(
    scheme: Scheme, counts: Array, priors: Mapping[str, Any], missed: float, fault: str = ""
) -> tuple[str, str]:
    """The status and note of a posterior with this median number missed."""
    status = str(scheme.status(counts))
    caught = scheme.caught(counts)
    belief = priors["N"]
    if fault:
        return "failed", fault
    if caught == 0:
        if np.isnan(missed):
            return "empty", f"{EMPTY_NOTE} A posterior needs a stated prior range for N."
        return "empty", f"{EMPTY_NOTE} This posterior comes from the priors."
    if status == "unbounded":
        return Scheme._when_priors_rule(scheme)
    # The counts alone tell whether the data bound N only for a simple scheme with its own rule.
    settled = is_simple(scheme) and type(scheme).status is not Scheme.status
    if not settled and rests_on_prior(Target(scheme, counts, priors), missed):
        return scheme._when_priors_rule()
    if isinstance(belief, Between) and not belief.lower <= caught + missed <= belief.upper:
        return "weak", (
            f"The data put N outside the prior's range, {belief}, and the estimate is a "
            "compromise. Check the prior, and compare with the likelihood."
        )
    if missed == 0:
        status = "boundary"
    return status, "" if status == "ok" else scheme.note(status)


def _integrated(
    scheme: Scheme, counts: Array, priors: Mapping[str, Any], draws: int, seed: int
) -> Solution:
    integral = integrate(scheme, counts[None], priors)
    if integral.improper[0]:
        raise improper_error(priors)
    source = (integral, scheme, float(scheme.caught(counts)))
    return Solution(
        "exact",
        integral.missed,
        partial(_random_draws, *source, draws, seed),
        partial(_even_draws, *source),
    )


def _random_draws(
    integral: Integral, scheme: Scheme, caught: float, draws: int, seed: int
) -> dict[str, Array]:
    rng = np.random.default_rng(seed)
    uniform = rng.random((_CHAINS * -(-draws // _CHAINS), 1 + dimension(scheme)))
    return _named(scheme, caught, *integral.draw(uniform, rng))


def _even_draws(integral: Integral, scheme: Scheme, caught: float) -> dict[str, Array]:
    """Evenly spread points, so that a summary of the parameters does not depend on the seed."""
    from scipy.stats import qmc

    uniform = qmc.Sobol(1 + dimension(scheme), rng=0).random_base2(13)
    return _named(scheme, caught, *integral.draw(uniform, np.random.default_rng(0)))


def _named(
    scheme: Scheme, caught: float, missed: Array, free: Array, unseen: Array | None = None
) -> dict[str, Array]:
    free = free.reshape(_CHAINS, -1, free.shape[-1])
    theta = theta_at(scheme, free)
    unseen = np.exp(scheme.log_unseen(theta, NUMPY)) if unseen is None else unseen
    return {
        "N": caught + missed.reshape(_CHAINS, -1),
        **values_at(scheme, free),
        **scheme.derived(theta, NUMPY),
        "p_unseen": unseen.reshape(_CHAINS, -1),
    }


def _weighted(
    scheme: Scheme, counts: Array, priors: Mapping[str, Any], draws: int, seed: int
) -> Solution:
    target = Target(scheme, counts.astype(float), priors)
    rng = np.random.default_rng(seed)
    sample, fault = importance_sample(target, max(draws, 2 * MIN_ESS), rng), ""
    if sample.effective < MIN_ESS:
        fault = (
            f"The importance weights are worth {sample.effective:.0f} draws, below {MIN_ESS}. "
            "Use sampler='nuts', or give narrower priors."
        )
    drawn = cache(partial(_resampled, target, sample, draws, seed))
    return Solution("importance", missed_of(target, sample, rng), drawn, drawn, {}, fault)


def _resampled(target: Target, sample: Weighted, draws: int, seed: int) -> dict[str, Array]:
    rng = np.random.default_rng([seed, 2])
    rows = sample.resample(_CHAINS * -(-draws // _CHAINS), rng)
    unseen = expit(sample.odds[rows]) / np.exp(target.priors["N"].log_c)
    missed = draw_missed_at(target, sample, rows, rng)
    caught = target.scheme.caught(target.counts)
    return _named(target.scheme, caught, missed, sample.free[rows], unseen)


def _sampled(
    scheme: Scheme, counts: Array, priors: Mapping[str, Any], draws: int, seed: int
) -> Solution:
    from bayesrecap.bayes.sampling import diagnose, sample

    found, stats = sample(scheme, counts, priors, draws, seed)
    table = tabulate(found["N"] - scheme.caught(counts))
    fault = diagnose(found, stats, MIN_ESS)
    return Solution("nuts", table, found.copy, found.copy, stats, fault)
