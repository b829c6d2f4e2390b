"""Our models as parts of a user's own, and what that assumes of PyMC."""

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap.bayes.sampling import diagnose
from bayesrecap.bayes.step import JointStep

from helpers import A

CATCH = {"unmarked": 80, "red": 12}
QUICK = {"mode": "FAST_COMPILE"}


def test_surveys_of_different_shapes_share_a_model():
    with pm.Model() as model:
        br.build_model(br.Removal(k=2), [68, 17, 5], name="upper")
        br.build_model(br.Removal(k=3), [55, 21, 9, 4], name="lower")
    sizes = {dim: len(labels) for dim, labels in model.coords.items()}
    assert sizes == {"upper::cell": 3, "upper::pass": 2, "lower::cell": 4, "lower::pass": 3}


def test_one_prior_serves_two_surveys_with_independent_draws():
    priors = {"N": pm.Poisson.dist(300), "p": pm.Beta.dist(5, 2)}
    with pm.Model() as model:
        for name in "ab":
            br.build_model(A, CATCH, priors=priors, name=name)
    names = ["a::N", "b::N", "a::p", "b::p"]
    draws = np.array(pm.draw([model[name] for name in names], 300, random_seed=1, **QUICK))
    assert np.abs(np.corrcoef(draws) - np.eye(4)).max() < 0.2
    assert draws[0].std() == pytest.approx(300**0.5, rel=0.15)


def test_the_prior_of_n_may_depend_on_the_users_variables():
    with pm.Model() as model:
        mean = pm.Normal("density", 30, 2) * pm.Data("area", 10.0)
        br.build_model(A, CATCH, priors={"N": pm.Poisson.dist(mean)}, name="a")
    logp = model.compile_fn(model.logp(model["a::N"]), on_unused_input="ignore", **QUICK)
    assert logp({"density": 33.0, "a::N": 310}) == pytest.approx(stats.poisson.logpmf(310, 330))


def test_an_expression_may_use_only_variables_of_the_model():
    with pm.Model() as model:
        br.build_model(A, CATCH, priors={"p": pm.math.sigmoid(pm.Normal("x"))}, name="a")
    assert [variable.name for variable in model.free_RVs] == ["x", "a::N"]
    with pytest.raises(br.InputError, match="not in the model"):
        br.build_model(A, CATCH, priors={"p": pm.math.sigmoid(pm.Normal.dist())})


def test_a_logit_normal_probability_is_sampled_on_the_whole_line():
    model = br.build_model(A, CATCH, priors={"p": br.LogitNormal(1, 2)})
    assert "p_logodds__" in [variable.name for variable in model.value_vars]


@pytest.mark.slow
def test_the_joint_step_tunes_in_every_chain(monkeypatch):
    lessons, learn = [], JointStep._learn
    monkeypatch.setattr(JointStep, "_learn", lambda *x: lessons.append(learn(*x)))
    quiet = {"progressbar": False, "compute_convergence_checks": False}
    pm.sample(5, tune=20, chains=3, cores=1, model=br.build_model(A, CATCH), random_seed=1, **quiet)
    assert len(lessons) == 60


def test_draws_that_are_not_numbers_fail_the_checks():
    draws = np.random.default_rng(1).random((4, 500))
    assert not diagnose({"p": draws}, {}, 400)
    assert "not numbers" in diagnose({"p": draws, "q": np.where(draws > 0.99, np.nan, 1)}, {}, 400)
