"""Single marking: one red station for each trap. The counts are made up for illustration."""

from typing import Any

import pymc as pm

import bayesrecap as br


def main(**sampling: Any) -> Any:
    scheme = br.SelfMarking({"red": 1})
    with br.build_model(scheme, {"unmarked": 80, "red": 12}):
        idata = pm.sample(random_seed=1, **sampling)
    print("N at 2.5%, 50%, 97.5%:", idata["posterior"]["N"].quantile([0.025, 0.5, 0.975]).values)
    return idata


if __name__ == "__main__":
    main()
