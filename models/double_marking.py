"""Double marking, with stated priors and a predictive check. The counts are made up."""

from typing import Any

import pymc as pm

import bayesrecap as br


def main(**sampling: Any) -> Any:
    scheme = br.SelfMarking({"red": 2, "blue": 1})
    catch = {"unmarked": 61, "red": 14, "blue": 6, "red+blue": 3}
    priors = {"N": br.Between(100, 2000), "p": br.Beta(4, 1)}
    with br.build_model(scheme, catch, priors=priors) as model:
        # A term of your own: a sweep that finds a tenth of the population, on average.
        pm.Poisson("sweep", 0.1 * model["N"], observed=41)
        idata = pm.sample(random_seed=1, **sampling)
        predicted = pm.sample_posterior_predictive(idata, random_seed=1)["posterior_predictive"]
    print("N at 2.5%, 50%, 97.5%:", idata["posterior"]["N"].quantile([0.025, 0.5, 0.975]).values)
    print(
        predicted["counts"].mean(["chain", "draw"]).to_dataframe("predicted").assign(caught=catch)
    )
    return idata


if __name__ == "__main__":
    main()
