"""Likelihood estimates and tests. They share no code with the posterior, which they check."""

from bayesrecap.frequentist.bias import closed_form, jackknife
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.frequentist.fit_test import FitTest, goodness_of_fit
from bayesrecap.frequentist.likelihood import mle

__all__ = ["Estimate", "FitTest", "closed_form", "goodness_of_fit", "jackknife", "mle"]
