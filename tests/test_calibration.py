"""A quick run of benchmarks/calibration.py: the truth's rank in its posterior must be uniform."""

import runpy
from dataclasses import dataclass

import numpy as np
import pytest

import bayesrecap as br

from helpers import ROOT

STUDY = runpy.run_path(str(ROOT / "benchmarks" / "calibration.py"))
QUICK = {"self-marking": 300, "checks": 1000, "Mt": 150, "removal": 150, "Mtb": 40, "Mh-beta": 40}
QUICK |= {"covariates": 40, "spatial": 15, "CJS": 20, "Jolly-Seber": 10}


@pytest.mark.parametrize("name", QUICK)
def test_ranks_are_uniform(name):
    ranks = [STUDY["trial"](name, "auto", seed) for seed in range(QUICK[name])]
    assert min(map(STUDY["p_value"], np.transpose(ranks))) > 0.005


@pytest.mark.slow
def test_a_likelihood_broken_on_purpose_is_caught():
    @dataclass(frozen=True, init=False)
    class Misprinted(br.SelfMarking):
        def log_cells(self, theta, xp):
            error = theta["p"].log1m[..., None] * xp.array([0, 0.3, 0, 0])
            return super().log_cells(theta, xp) + error

    rng, true, broken = np.random.default_rng(1), br.SelfMarking("D"), Misprinted("D")
    ranks = [STUDY["plain"](true, "auto", rng, broken)[0] for _ in range(1000)]
    assert STUDY["p_value"](ranks) < 1e-4
