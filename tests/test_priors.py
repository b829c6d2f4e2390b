"""Seeing the priors, and testing how much they matter."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap.bayes.prior_predictive import prior_draws
from bayesrecap.problem.problem import prepare

from every_scheme import STUDIES
from helpers import A

CATCH = {"unmarked": 80, "red": 12}


def test_the_prior_predictive_follows_the_priors():
    priors = {"N": pm.Poisson.dist(400), "p": br.Beta(6, 2)}
    drawn = prior_draws(prepare(A, CATCH, priors), seed=1)
    assert stats.kstest(drawn["share"], stats.beta(2, 6).cdf).pvalue > 0.01
    assert drawn["caught"].mean() == pytest.approx(400 / 4, rel=0.04)
    assert drawn["counts"].mean(axis=0)[1] == pytest.approx(92 / 8, rel=0.04)  # marked: (1 − p)/2


@pytest.mark.parametrize("name", ["self-marking D", "checks", "Mt", "Mtbh", "covariates", "own"])
def test_the_plot_has_a_row_for_each_count(name):
    family, data = STUDIES[name]
    share, counts = br.plot_prior_predictive(family, data, seed=1).axes
    assert sum(bar.get_height() for bar in share.patches) == 2000
    scheme = family.bind(data)
    labels = [label.get_text() for label in counts.get_yticklabels()]
    assert labels == list(scheme.counts_to_check(scheme.count(data)))


def test_each_row_is_the_fit_under_that_prior():
    found = br.prior_sensitivity(A, CATCH, level=0.9)
    flat = br.fit(A, CATCH, priors={"N": br.Flat()})
    row = found.table.loc["N flat"]
    assert (row.estimate, row.lower, row.upper) == (flat.estimate, *flat.interval(0.9))
    assert row["shift"] == pytest.approx(row.upper / found.table.upper["as fitted"] - 1)
    assert len(found.table) == len(found.plot().get_yticklabels()) == 6


def test_weak_data_show_and_improper_priors_are_named():
    found = br.prior_sensitivity(A, {"unmarked": 40, "red": 0})
    assert found.note.startswith("The priors matter")
    assert found.note.endswith("may be improper: N flat.")


def test_stated_priors_are_compared_with_the_defaults_and_with_a_users_own():
    stated = {"sigma": br.HalfNormal(0.2)}
    table = br.prior_sensitivity(*STUDIES["frequencies"], priors=stated, seed=1).table
    assert table.upper["sigma HalfNormal(1.5)"] > table.upper["sigma HalfNormal(0.1)"] + 20
    own = br.prior_sensitivity(A, CATCH, alternatives={"$pilot$": {"N": br.Between(100, 400)}})
    assert np.array_equal(own.table.upper, [645, 423])
    with pytest.raises(br.InputError, match="under labels"):
        br.prior_sensitivity(A, CATCH, alternatives={"N": br.Flat()})
    with pytest.raises(br.InputError, match="'x': there is a prior for 'q'"):
        br.prior_sensitivity(A, CATCH, alternatives={"x": {"q": br.Beta(1, 1)}})
