"""The average's evidence, shrinkage and weights, each against a sum on a grid."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import betaln, expit, gammaln, logit, logsumexp

import bayesrecap as br
from bayesrecap.bayes.evidence import log_evidence
from bayesrecap.problem.problem import bind

# Simulated: 100 animals that are caught with p = 0.3 on five occasions, and then with 0.2.
CAUGHT, NEW = np.array([31, 27, 24, 23, 19]), np.array([31, 20, 15, 10, 6])
SHY = br.Summary(CAUGHT, NEW)
SEEN, T = NEW.sum(), len(NEW)
POPULATION = np.arange(SEEN, 3000)


def log_joint(logit_p, logit_c):
    """Of each N (rows), under 1/N, and the counts, at each pair of logits."""
    marked = NEW.cumsum() - NEW
    recaptures = (CAUGHT - NEW).sum()
    escapes = (T * POPULATION - marked.sum() - SEEN)[:, None]
    p, c = expit(logit_p), expit(logit_c)
    ways = (gammaln(POPULATION) - gammaln(POPULATION - SEEN + 1))[:, None]
    later = recaptures * np.log(c) + (marked.sum() - recaptures) * np.log1p(-c)
    return ways + SEEN * np.log(p) + escapes * np.log1p(-p) + later


def test_the_evidence_is_the_closed_form():
    misses = T * POPULATION - CAUGHT.sum()
    ways = gammaln(POPULATION) - gammaln(POPULATION - SEEN + 1) - gammaln(SEEN)
    expected = logsumexp(ways + betaln(CAUGHT.sum() + 1, misses + 1))
    assert log_evidence(bind(br.Closed("M0"), SHY), 1) == pytest.approx(expected, abs=0.08)


def test_the_average_is_the_posterior_of_one_model_with_a_spike_and_a_slab():
    x, step = np.linspace(-5, 1, 121, retstep=True)
    log_m0 = logsumexp(log_joint(x, x) + stats.logistic.logpdf(x), axis=1) + np.log(step)
    p, c = (axis.ravel() for axis in np.meshgrid(x, x[50:90]))
    prior_c = 0.95 * stats.norm.pdf(c - p, -0.5, 0.7) + 0.05 * stats.logistic.pdf(c)
    log_prior = np.log(3) + stats.logistic.logpdf(p) + np.log(prior_c)
    log_mb = logsumexp(log_joint(p, c) + log_prior, axis=1) + 2 * np.log(step)
    mass = np.exp([log_m0, log_mb] - logsumexp([log_m0, log_mb]))

    average = br.average_models(SHY, models=["M0", "Mb"], seed=1)
    np.testing.assert_allclose(average.table.weight, mass.sum(axis=1), atol=0.02)
    np.testing.assert_allclose(average.cdf(POPULATION), mass.sum(axis=0).cumsum(), atol=0.02)


def test_an_effect_with_a_stated_prior_is_not_shrunk():
    priors = {"c": br.Beta(2, 6)}
    average = br.average_models(SHY, models=["M0", "Mb"], priors=priors, seed=1)
    alone = br.fit(br.Closed("M0"), SHY), br.fit(br.Closed("Mb"), SHY, priors=priors)
    mixture = average.table.weight.to_numpy() @ [post.cdf(POPULATION[:200]) for post in alone]
    np.testing.assert_allclose(average.cdf(POPULATION[:200]), mixture, atol=1e-6)


def test_the_average_of_one_model_is_that_model():
    average = br.average_models(SHY, models=["Mb"], seed=1)
    assert average.interval() == br.fit(br.Closed("Mb"), SHY).interval()


def test_the_square_roots_of_akaikes_weights_are_an_option(cli, write):
    table = br.average_models(SHY, models=["M0", "Mt", "Mb"], weights="aicc").table
    roots = np.exp(-(table.aicc - table.aicc.min()) / 4)
    np.testing.assert_allclose(table.weight, roots / roots.sum())
    path = write("caught,new\n" + "".join(f"{n},{u}\n" for n, u in zip(CAUGHT, NEW, strict=True)))
    words = "--model", "M0,Mt,Mb,average", "--method", "posterior", "--weights", "aicc"
    *rows, _ = cli.rows("estimate", path, *words)
    np.testing.assert_allclose([row["weight"] for row in rows], table.weight)
    with pytest.raises(br.InputError, match="weights is 'bic'"):
        br.average_models(SHY, weights="bic")


@pytest.mark.parametrize(("p", "width"), [([0.3] * 5, 1.5), ([0.15, 0.4, 0.25, 0.45, 0.2], 1.7)])
def test_a_plain_study_gets_a_plain_answer(p, width):
    """The histories are the expected ones for 100 animals, so they show no effect but time."""
    every = (np.arange(1, 32)[:, None] >> np.arange(5)) & 1
    expected = 100 * np.prod(np.where(every, p, np.subtract(1, p)), axis=1)
    animals = np.diff(expected.cumsum().round(), prepend=0).astype(int)
    average = br.average_models(br.Histories(every, frequency=animals), seed=1)
    lower, upper = average.interval()
    assert lower < 100 < upper < width * lower
    assert (average.status, average.note) == ("ok", "")
    has_time = average.table.index.str.contains("t")
    assert round(average.table.weight[has_time].sum()) == (len(set(p)) > 1)


def test_a_strong_effect_is_not_shrunk_away():
    """The expected frequencies of 3,000 animals, with a logit-normal spread of 2."""
    z, weights = np.polynomial.hermite_e.hermegauss(80)
    by_animal = stats.binom.pmf(np.arange(1, 9)[:, None], 8, expit(logit(0.2) + 2 * z))
    data = br.Frequencies((3000 * by_animal @ weights / weights.sum()).round())
    average = br.average_models(data, seed=1)
    assert average.estimate == pytest.approx(3000, rel=0.04)
    assert "Animals seem to differ" in average.note
