"""CPU seconds of the open-population fits, on one thread, beside openCR and JAGS if they are found.

    OPENBLAS_NUM_THREADS=1 python benchmarks/survival_speed.py DATA/open/dipper.csv

The large study is simulated.
"""

import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import xarray as xr

import bayesrecap as br

MODELS = {"constant": br.CJS(), "by time": br.CJS("~ time", "~ time")}
CHAINS, ITERATIONS = 3, 5000

OPENCR = (
    "suppressMessages(library(openCR)); invisible(secr::setNumThreads(1));"
    "y <- read.csv(commandArgs(TRUE)[1])[, 1:7];"
    "data <- unRMarkInput(data.frame(ch = apply(y, 1, paste, collapse = ''), freq = 1));"
    "once <- function(m) sum(system.time(openCR.fit(data, model = m, ncores = 1))[1:2]);"
    "for (m in list(list(phi ~ 1, p ~ 1), list(phi ~ t, p ~ t))) "
    "cat(median(replicate(3, suppressWarnings(once(m)))), '')"
)

# The usual state-space model, with a latent state for each bird in each year.
JAGS = """model {
  for (j in 1:(T - 1)) { phi[j] ~ dunif(0, 1); p[j] ~ dunif(0, 1) }
  for (i in 1:n) { for (j in (first[i] + 1):T) {
    z[i, j] ~ dbern(phi[j - 1] * z[i, j - 1])
    y[i, j] ~ dbern(p[j - 1] * z[i, j])
  } }
}"""


def seconds(work, repeats=5):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return np.median(times)


def least_effective(draws):
    return float(az.ess(xr.Dataset({"x": (("chain", "draw", "value"), draws)}))["x"].min())


def in_r(name, values):
    numbers = ", ".join("NA" if np.isnan(x) else str(int(x)) for x in np.ravel(values, order="F"))
    shape = f", .Dim = c{np.shape(values)}" if np.ndim(values) > 1 else ""
    return f"{name} <- structure(c({numbers}){shape})\n" if shape else f"{name} <- c({numbers})\n"


def jags(captures):
    """The least effective draws of any phi or p, and the CPU seconds that they took."""
    y = captures[captures[:, :-1].any(axis=1)]
    is_known = (y.cumsum(axis=1) > 0) & (y[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    data = {"y": y, "z": np.where(is_known, 1, np.nan), "first": y.argmax(axis=1) + 1}
    data |= {"n": len(y), "T": y.shape[1]}
    script = (
        f'model in "model"\ndata in "data"\ncompile, nchains({CHAINS})\ninitialize\nupdate 500\n'
    )
    script += f"monitor phi\nmonitor p\nupdate {ITERATIONS}\ncoda *\n"
    with tempfile.TemporaryDirectory() as name:
        folder, before = Path(name), resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        texts = {"model": JAGS, "data": "".join(in_r(*x) for x in data.items()), "run": script}
        for file, text in texts.items():
            (folder / file).write_text(text)
        subprocess.run(["jags", "run"], cwd=folder, capture_output=True, check=True)
        chains = [np.loadtxt(folder / f"CODAchain{k + 1}.txt")[:, 1] for k in range(CHAINS)]
    spent = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
    return least_effective(np.reshape(chains, (CHAINS, -1, ITERATIONS)).swapaxes(1, 2)), spent


def main(path):
    captures = pd.read_csv(path).iloc[:, :7].to_numpy()
    dippers = br.Histories(captures)

    def with_intervals(result):
        return [each.interval() for each in result.quantities.values()]

    ours = [
        seconds(lambda x=x: with_intervals(br.frequentist.mle(x, dippers))) for x in MODELS.values()
    ]
    theirs = [np.nan] * 2
    if shutil.which("Rscript"):
        done = subprocess.run(["Rscript", "-e", OPENCR, path], capture_output=True, text=True)
        theirs = list(map(float, done.stdout.split()[-2:])) or theirs
    for name, own, other in zip(MODELS, ours, theirs, strict=True):
        print(f"MLE, {name}: {own:.4f} s; openCR {other:.2f} s, {other / own:.0f} times as long")

    def drawn():
        draws = br.fit(MODELS["by time"], dippers, seed=1).draws
        return np.concatenate([draws["phi"], draws["p"]], axis=2)

    # Resampled draws look independent even where they repeat, so count by their repeats.
    _, repeats = np.unique(drawn()[..., 0], return_counts=True)
    effective = repeats.sum() ** 2 / (repeats**2).sum()
    rate = effective / seconds(drawn)
    print(f"posterior, by time: {effective:.0f} effective draws, {rate:,.0f} a second")
    if shutil.which("jags"):
        effective, spent = jags(captures)
        print(f"JAGS: {effective / spent:.1f} a second; ours {rate * spent / effective:,.0f} times")

    truth = {"phi": np.linspace(0.7, 0.85, 29), "p": 0.4 + 0.1 * np.sin(np.arange(30))}
    data = br.design.simulate_histories([22000] + [4000] * 29, seed=1, **truth).data
    robust = br.RobustDesign([3] * 10, "~ time", "~ time", "markov")
    for family in (*MODELS.values(), br.JollySeber(), br.JollySeber("~ time", "~ time"), robust):
        mle = seconds(lambda x=family: with_intervals(br.frequentist.mle(x, data)), 1)
        post = seconds(lambda x=family: with_intervals(br.fit(x, data, seed=1)), 1)
        print(f"{data.animals:,} animals, {family.name}: MLE {mle:.1f} s, posterior {post:.1f} s")


if __name__ == "__main__":
    main(sys.argv[1])
