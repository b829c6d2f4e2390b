"""CPU seconds of what people run by default, on one thread, against Rcapture and the first release.

    python benchmarks/default_path.py DATA [PYTHON]

DATA holds hare.csv and cottontail.csv. The other studies are simulated. The first release is taken
from this clone's history, and Rcapture is timed if Rscript finds it. PYTHON is an interpreter with
PyMC 5, on which the sites are fitted; by default it is this one.
"""

import io
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, logit

HERE = Path(__file__).resolve().parents[1]
FIRST_RELEASE = "5529ec2"
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT"), "1"
)

EIGHT_MLES = """
import statistics, sys, time, bayesrecap as br
data, times = br.read(sys.argv[1]), []
for _ in range(5):
    start = time.process_time()
    for model in ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh"):
        br.frequentist.mle(br.Closed(model), data).interval()
    times.append(time.process_time() - start)
print(statistics.median(times))
"""

RCAPTURE = """
library(Rcapture); y <- as.matrix(read.csv(commandArgs(TRUE)[1]))
once <- function() sum(system.time({
  closedp(y); for (m in c("M0", "Mt", "Mh", "Mth")) closedpCI.t(y, m = m)
})[1:2])
cat(median(replicate(if (ncol(y) > 10) 1 else 3, once())))
"""

SITES = """
import numpy as np, bayesrecap as br
rng = np.random.default_rng(1)
caught = rng.binomial(rng.integers(150, 450, 12), 0.3)
marked = rng.binomial(caught, 0.15)
sites = {i: {"unmarked": n - m, "red": m} for i, (n, m) in enumerate(zip(caught, marked))}
assert br.fit_sites(br.SelfMarking("A"), sites, seed=1).status == "ok"
"""


def histories(animals, occasions, p, rng):
    """Under Mth, with σ = 0.7, and a standard deviation of 0.3 among the occasions' logits."""
    logits = logit(p) + rng.normal(0, 0.7, (animals, 1)) + rng.normal(0, 0.3, occasions)
    captures = (rng.random(logits.shape) < expit(logits)).astype(int)
    columns = [f"y{j + 1}" for j in range(occasions)]
    return pd.DataFrame(captures[captures.any(axis=1)], columns=columns)


def simulate(folder):
    rng = np.random.default_rng(1)
    for occasions in (10, 12):
        histories(150, occasions, 0.15, rng).to_csv(folder / f"{occasions}.csv", index=False)
    groups = [histories(rng.integers(10, 50), 5, 0.25, rng).assign(site=i) for i in range(53)]
    pd.concat(groups).to_csv(folder / "groups.csv", index=False)


def first_release(folder):
    """Its package in this folder, or None outside a clone."""
    command = ["git", "archive", FIRST_RELEASE, "bayesrecap"]
    done = subprocess.run(command, cwd=HERE, capture_output=True) if shutil.which("git") else None
    if done is None or done.returncode:
        return None
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def run(command, package=HERE, **settings):
    """What a whole process printed, and its CPU seconds."""
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(package)} | settings
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    done = subprocess.run(
        list(map(str, command)), env=environment, cwd=package, capture_output=True, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return done.stdout, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def median_seconds(command, package, repeats):
    """The first of several runs warms the caches. A single long run does without."""
    if package is None:
        return None
    times = [run(command, package)[1] for _ in range(repeats)]
    return statistics.median(times[1:] or times)


def rcapture(path):
    try:
        return float(run(["Rscript", "-e", RCAPTURE, path])[0])
    except (FileNotFoundError, subprocess.CalledProcessError):
        return None


def row(work, ours, theirs=None, peer="", target=""):
    against = f"{theirs:.2f}, {peer}" if theirs else peer and f"{peer} is not installed"
    ratio = f"{theirs / ours:.1f}" if theirs else ""
    print(f"| {work} | {ours:.2f} | {against} | {ratio} | {target} |", flush=True)


def main(data, python=sys.executable):
    print("| Work | Here | Against | Ratio | Target |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder, data = Path(name), Path(data).resolve()
        simulate(folder)
        old = first_release(folder / "old")

        for work, path, target in [
            ("Eight MLEs with intervals, hares", data / "hare.csv", 3),
            ("The same, 10 occasions", folder / "10.csv", 10),
            ("The same, 12 occasions", folder / "12.csv", 50),
        ]:
            ours = float(run([sys.executable, "-c", EIGHT_MLES, path])[0])
            row(work, ours, rcapture(path), "Rcapture", target)

        estimate = [sys.executable, "-m", "bayesrecap", "estimate", "--seed", 1]
        for work, words, repeats, target in [
            ("`estimate`, hares", [data / "hare.csv"], 4, 2.5),
            ("`estimate`, cottontails on 18 occasions", [data / "cottontail.csv"], 1, 6),
            ("`estimate`, 53 small groups", [folder / "groups.csv", "--by", "site"], 1, 10),
        ]:
            ours, theirs = (median_seconds([*estimate, *words], x, repeats) for x in (HERE, old))
            row(work, ours, theirs, "first release", target)
            every_row = median_seconds([*estimate, *words, "--format", "json"], HERE, repeats)
            row("The same, with every model's rows", every_row, theirs, "first release")

        version = "import importlib.metadata as m; print(m.version('pymc')[0])"
        work = f"`fit_sites`, 12 sites, PyMC {int(run([python, '-c', version])[0])}"
        ours, theirs = (median_seconds([python, "-c", SITES], x, 2) for x in (HERE, old))
        row(work, ours, theirs, "first release", 6)

        for work, command in [
            ("First `estimate` of the hares", [*estimate, data / "hare.csv"]),
            ("First `fit_sites`", [python, "-c", SITES]),
        ]:
            empty = tempfile.mkdtemp(dir=folder)
            caches = {"PYTHONPYCACHEPREFIX": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
            row(f"{work}, with no cache or bytecode", run(command, **caches)[1])


if __name__ == "__main__":
    main(*sys.argv[1:])
