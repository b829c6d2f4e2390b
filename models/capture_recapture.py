"""Capture histories with a covariate, by nutpie with N summed out. The mice are simulated."""

from typing import Any

import numpy as np
import pymc as pm
from scipy.special import expit

import bayesrecap as br

rng = np.random.default_rng(1)
WEIGHT = rng.normal(20, 3, 200).round()  # of 200 mice; the heavy ones are easier to catch
CAPTURES = rng.random((200, 5)) < expit(-1.2 + 0.2 * (WEIGHT[:, None] - 20))
SEEN = CAPTURES.any(axis=1)


def main(**sampling: Any) -> Any:
    mice = br.Histories(CAPTURES[SEEN], covariates={"weight": WEIGHT[SEEN]})
    # With N summed out every variable is continuous, so any gradient sampler serves.
    model = br.build_model(br.Closed("M0", p="~ weight"), mice, marginal=True)
    idata = pm.sample(model=model, nuts_sampler="nutpie", random_seed=1, **sampling)
    br.add_population(idata, model, seed=1)
    print("N at 2.5%, 50%, 97.5%:", idata["posterior"]["N"].quantile([0.025, 0.5, 0.975]).values)
    return idata


if __name__ == "__main__":
    main()
