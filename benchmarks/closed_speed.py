"""Closed models against JAGS and VGAM (Debian's jags, r-cran-rjags and r-cran-vgam).

Give the folder that holds hare.csv. JAGS's time includes its burn-in, and NUTS's
its tuning and the loading of its compiled model from a warm cache. An MLE's time is the median of
101 fits, on both sides.
"""

import subprocess
import sys
import time
import timeit
from functools import partial
from pathlib import Path

import arviz as az
import numpy as np

import bayesrecap as br
from bayesrecap.bayes.importance import importance_sample
from bayesrecap.problem.problem import bind

JAGS = """
suppressMessages(library(rjags))
y <- rowSums(read.csv(commandArgs(TRUE)))
model <- "model {
  psi ~ dbeta(0.001, 1); p ~ dbeta(1, 1); sigma ~ dnorm(0, 1 / 2.25) T(0, )
  for (i in 1:M) {
    z[i] ~ dbern(psi); e[i] ~ dnorm(logit(p), 1 / sigma^2); y[i] ~ dbin(z[i] * ilogit(e[i]), 6)
  }
  N <- sum(z)
}"
start <- function(k) list(z = rep(1, 300), psi = 0.5,
                          .RNG.name = "base::Mersenne-Twister", .RNG.seed = k)
took <- system.time({
  fit <- jags.model(textConnection(model), list(y = c(y, rep(0, 300 - length(y))), M = 300),
                    lapply(1:4, start), n.chains = 4, quiet = TRUE)
  update(fit, 1000, progress.bar = "none")
  draws <- coda.samples(fit, "N", 20000, progress.bar = "none")
})[["elapsed"]]
cat(took, unlist(draws))
"""
VGAM = """
suppressMessages(library(VGAM))
d <- read.csv(commandArgs(TRUE)); y <- as.matrix(d)
families <- list(posbernoulli.t(parallel.t = TRUE ~ 1), posbernoulli.t(),
                 posbernoulli.b(), posbernoulli.tb())
for (family in families) {
  fit <- vglm(y ~ 1, family)
  once <- function() { start <- Sys.time(); vglm(y ~ 1, family); as.numeric(Sys.time() - start) }
  cat(fit@extra$N.hat, median(replicate(101, once())), "")
}
"""


def in_r(script, path):
    done = subprocess.run(
        ["Rscript", "-", path], input=script, capture_output=True, text=True, check=True
    )
    return np.array(done.stdout.split(), dtype=float)


def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def against_jags(path):
    hares, family = br.read(path), br.Closed("Mh")
    took, *draws = in_r(JAGS, path)
    theirs = float(az.ess(np.reshape(draws, (4, -1)))) / took
    print(f"Mh, JAGS: {theirs:.1f} effective draws a second; median {np.median(draws):.0f}")
    # Resampling repeats some draws, which ArviZ cannot see, so the weights' worth counts too.
    worth = importance_sample(bind(family, hares), 4000, np.random.default_rng(1)).effective
    for sampler in ("importance", "nuts"):
        for _ in range(2):
            draws, took = timed(
                lambda s=sampler: br.fit(family, hares, sampler=s, seed=1).draws["N"]
            )
        ours = min(float(az.ess(draws)), worth) / took
        print(
            f"Mh, {sampler}: {ours:,.0f} a second, {ours / theirs:,.0f} times JAGS; median "
            f"{np.median(draws):.0f}"
        )


def against_vgam(path):
    hares = br.read(path)
    for model, (estimate, took) in zip(
        ["M0", "Mt", "Mb", "Mtb"], in_r(VGAM, path).reshape(-1, 2), strict=True
    ):
        family = br.Closed(model)
        found = br.frequentist.mle(family, hares)
        fit = partial(br.frequentist.mle, family, hares)
        ours = np.median(timeit.repeat(fit, number=1, repeat=101))
        print(
            f"{model} MLE: {1000 * ours:.1f} ms, {took / ours:.1f} times as fast as VGAM "
            f"({found.estimate:.2f} and {estimate:.2f})"
        )


def main(folder):
    for compare in (against_jags, against_vgam):
        try:
            compare(folder / "hare.csv")
        except (FileNotFoundError, subprocess.CalledProcessError):
            print(f"{compare.__name__.removeprefix('against_').upper()} is not installed")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
