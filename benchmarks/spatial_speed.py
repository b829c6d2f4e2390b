"""CPU seconds of the spatial fits, on one thread.

    python benchmarks/spatial_speed.py DATA/secr [CHECKOUT]

DATA/secr holds secr's capt.txt and trap.txt. CHECKOUT is another version of bayesrecap to time on
them too, and so is secr if Rscript finds it. The camera surveys are simulated.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
HERE = Path(__file__).resolve().parents[1]

FITS = """
import sys, time, bayesrecap as br
data = br.read(sys.argv[1] + "/capt.txt", traps=sys.argv[1] + "/trap.txt")
for fit in (br.density.spatial_mle, lambda data: br.density.fit_spatial(data, seed=1)):
    times = []
    for _ in range(3):
        start = time.process_time()
        fit(data).interval()
        times.append(time.process_time() - start)
    print(sorted(times)[1])
"""

SECR = """
suppressMessages(library(secr)); invisible(setNumThreads(1)); setwd(commandArgs(TRUE)[1])
data <- read.capthist("capt.txt", "trap.txt", fmt = "XY", verify = FALSE)
once <- function() sum(system.time(secr.fit(data, buffer = 100, trace = FALSE))[1:2])
cat(median(replicate(3, once())))
"""

CAMERAS = """
import resource, sys, time, numpy as np, bayesrecap as br
rows, columns, cells_x, cells_y = map(int, sys.argv[1:])
rng, grid = np.random.default_rng(1), br.Traps.grid(rows, columns, 1000)
start = rng.integers(0, 15, (len(grid.x), 1))
usage = (np.arange(60) >= start) & (np.arange(60) < start + 45)
traps = br.Traps(*(grid.points + rng.normal(0, 150, grid.points.shape)).T, usage=usage)
x, y = (np.indices((cells_x, cells_y)).reshape(2, -1).T - [cells_x / 2, cells_y / 2]).T * 195
cover = np.sin(x / 3000) * np.cos(y / 4000)
mask = br.Mask(x + np.mean(grid.x), y + np.mean(grid.y), covariates={"cover": cover})
options = {"detector": "count", "mask": mask}
data = br.density.simulate_detections(
    traps, 0.0054 * np.exp(0.5 * cover), lambda0=0.03, sigma=700, seed=1, **options
)
start = time.process_time()
post = br.density.fit_spatial(data, formulas="D ~ cover", seed=1, **options)
post.summary()
seconds, peak = time.process_time() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(len(grid.x), data.animals, len(x), seconds, peak / 2**20, post.status)
"""


def run(program, code, *arguments, package=HERE):
    command = [*program, code, *map(str, arguments)]
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": str(package)}
    done = subprocess.run(command, env=environment, cwd=package, capture_output=True, text=True)
    if done.returncode:
        print(f"{program[0]} stopped: {done.stderr.strip().splitlines()[-1]}")
    return done.stdout.split()


def main(folder, other=None):
    python, folder = [sys.executable, "-c"], Path(folder).resolve()
    ours = list(map(float, run(python, FITS, folder)))
    print(f"MLE with its interval {ours[0]:.3f} s, posterior {ours[1]:.2f} s")
    if other:
        mle, posterior = map(float, run(python, FITS, folder, package=Path(other).resolve()))
        print(f"the other checkout: MLE {mle:.2f} s ({mle / ours[0]:.0f} times as long), ", end="")
        print(f"posterior {posterior:.1f} s ({posterior / ours[1]:.0f} times)")
    if shutil.which("Rscript") and (
        found := run(["Rscript", "-e"], SECR.replace("\n", ";")[1:], folder)
    ):
        print(
            f"secr: MLE {float(found[-1]):.2f} s ({float(found[-1]) / ours[0]:.0f} times as long)"
        )
    for size in [(5, 10, 62, 33), (20, 25, 156, 128)]:
        cameras, animals, cells, seconds, peak, status = run(python, CAMERAS, *size)
        print(f"{cameras} cameras, {animals} animals, {cells} cells: ", end="")
        print(f"posterior {float(seconds):.1f} s, {float(peak):.2f} GB, {status}")


if __name__ == "__main__":
    main(*sys.argv[1:])
