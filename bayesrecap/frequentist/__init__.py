"""Likelihood estimates and tests. They share no code with the posterior, which they check."""

from bayesrecap.frequentist.assumptions import capture_tests
from bayesrecap.frequentist.bias import closed_form, jackknife
from bayesrecap.frequentist.classical_fit import classical
from bayesrecap.frequentist.components import open_tests
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.frequentist.goodness import FitTest, closure_test, goodness_of_fit
from bayesrecap.frequentist.jolly import jolly_seber
from bayesrecap.frequentist.likelihood import mle
from bayesrecap.frequentist.ranking import compare_models
from bayesrecap.frequentist.releases import m_array
from bayesrecap.frequentist.removal_table import generalized_removal

__all__ = [
    "Estimate",
    "FitTest",
    "capture_tests",
    "classical",
    "closed_form",
    "closure_test",
    "compare_models",
    "generalized_removal",
    "goodness_of_fit",
    "jackknife",
    "jolly_seber",
    "m_array",
    "mle",
    "open_tests",
]
