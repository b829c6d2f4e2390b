"""Removal in two reaches of a stream, with one model. The catches are made up."""

from typing import Any

import pymc as pm

import bayesrecap as br

REACHES = {"upper": [68, 17, 5], "lower": [180, 75, 31]}


def main(**sampling: Any) -> Any:
    # p is the chance of capture on a pass. Earlier work put it between about 0.4 and 0.8.
    with br.build_model(br.Removal(), REACHES["upper"], priors={"p": br.Beta(12, 8)}):
        for reach, passes in REACHES.items():
            pm.set_data({"observed_counts": passes})  # the number caught follows
            idata = pm.sample(random_seed=1, **sampling)
            print(reach, idata["posterior"]["N"].quantile([0.025, 0.5, 0.975]).values)
    return idata


if __name__ == "__main__":
    main()
