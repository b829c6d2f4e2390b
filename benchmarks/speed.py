"""The speed targets of the default path and of single fits, with the peers that are installed.

The arguments are those of default_path.py.
"""

import subprocess
import sys
import timeit
from pathlib import Path

import arviz as az
import pymc as pm

import bayesrecap as br

import closed_speed
import default_path
import exact_fit

SCHEME, CATCH = br.SelfMarking("A"), {"unmarked": 80, "red": 12}
QUIET = {
    "chains": 4,
    "cores": 1,
    "random_seed": 1,
    "progressbar": False,
    "compute_convergence_checks": False,
}


def by_hand():
    """The model as one would write it, which PyMC gives Metropolis for N and NUTS for p."""
    with pm.Model() as model:
        size, p = pm.DiscreteUniform("N", 92, 10**4, initval=300), pm.Beta("p", 1, 0.5)
        pm.Potential("prior", -pm.math.log(size))
        pm.Binomial("caught", size, 1 - p, observed=92)
        pm.Binomial("marked", 92, (1 - p) / 2, observed=12)
    return model


def self_marking():
    ways = {
        "by hand": lambda: pm.sample(model=by_hand(), **QUIET)["posterior"]["N"].to_numpy(),
        "pm.sample on our model": lambda: pm.sample(model=br.build_model(SCHEME, CATCH), **QUIET)[
            "posterior"
        ]["N"].to_numpy(),
        "exact": lambda: br.fit(SCHEME, CATCH, seed=1).draws["N"],
    }
    rates = {}
    for name, way in ways.items():
        way()  # to warm the caches
        draws, took = closed_speed.timed(way)
        rates[name] = float(az.ess(draws)) / took
        print(
            f"self-marking, {name}: {rates[name]:,.1f} effective draws a second, "
            f"{rates[name] / rates['by hand']:,.0f} times"
        )


def command_line():
    for words in ("estimate --example warehouse", "--help"):
        command = [sys.executable, "-m", "bayesrecap", *words.split()]
        times = timeit.repeat(
            lambda c=command: subprocess.run(c, capture_output=True, check=True), number=1, repeat=5
        )
        print(f"bayesrecap {words}: {sorted(times)[2]:.2f} s")


if __name__ == "__main__":
    default_path.main(*sys.argv[1:])
    self_marking()
    closed_speed.main(Path(sys.argv[1]))
    exact_fit.main()
    command_line()
