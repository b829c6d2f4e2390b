"""Two surveys of one population: a self-marking catch and a removal. The counts are made up.

Each survey must have had all N animals to catch, so the first one's catch was put back.
"""

from typing import Any

import pymc as pm

import bayesrecap as br


def main(**sampling: Any) -> Any:
    with pm.Model() as model:
        br.build_model(br.SelfMarking("A"), {"unmarked": 80, "red": 12}, name="marking")
        # In place of a prior of its own, the second survey takes the first one's N.
        shared = {"N": model["marking::N"]}
        br.build_model(br.Removal(), [130, 85, 61], priors=shared, name="removal")
        idata = pm.sample(random_seed=1, **sampling)
    population = idata["posterior"]["marking::N"]
    print("N at 2.5%, 50%, 97.5%:", population.quantile([0.025, 0.5, 0.975]).values)
    return idata


if __name__ == "__main__":
    main()
