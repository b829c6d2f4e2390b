"""Running PyMC's samplers, and judging their draws."""

import arviz as az
import numpy as np
import pymc as pm
import pytest


def sample(model, **options):
    quiet = {"progressbar": False, "compute_convergence_checks": False, "cores": 1, "chains": 4}
    return pm.sample(model=model, random_seed=1, **{**quiet, **options})


def assert_follows(draws, cdf):
    """The draws' own quantiles sit at the right levels, within four Monte Carlo errors."""
    draws = np.asarray(draws)
    for level in (0.025, 0.5, 0.975):
        point = np.quantile(draws, level, method="inverted_cdf")
        below = draws <= point
        error = np.sqrt(level * (1 - level) / az.ess(below.astype(float), method="mean"))
        assert below.mean() == pytest.approx(cdf(point), abs=4 * float(error))
