"""Past each stated limit, the refusal comes before any large array is made."""

import os
import subprocess
import sys

import pytest

from helpers import ROOT

SCRIPT = """
import resource
import numpy as np, scipy.stats, tqdm, xarray
import bayesrecap as br
from bayesrecap.design import SpatialDesign, simulate, simulate_histories
from bayesrecap.density import fit_spatial, simulate_detections, spatial_mle

def histories(occasions):
    return br.Histories(np.random.default_rng(1).random((40, occasions)) < 0.6)

A, CATCH, RATES = br.SelfMarking("A"), {"unmarked": 80, "red": 12}, {"phi": 0.7, "p": 0.5}
GRID, RANGE = br.Traps.grid(8, 8, 30), {"g0": 0.2, "sigma": 25}
VOLES = simulate_detections(GRID, 6, **RANGE, seed=1)
FINE = br.Mask(*np.indices((700, 700)).reshape(2, -1) * 0.4 - 30, spacing=0.4)

with open("/proc/self/statm") as status:
    cap = int(status.read().split()[0]) * resource.getpagesize() + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in CALLS:
    try:
        print(eval(call).note, flush=True)
    except br.InputError as error:
        print(error, flush=True)
"""

# Each call, with the limit as its refusal states it.
CALLS = {
    "br.fit(br.Closed('M0'), histories(20_000))": "400",
    "br.fit(br.Closed('Mtbh'), histories(400))": "60",
    "br.average_models(histories(20_000))": "400",
    "br.fit(br.Removal(), [5] * 100_000)": "1,000",
    "br.fit(br.CJS(), histories(20_000))": "200",
    "br.fit(br.JollySeber('~ time', '~ time'), histories(20_000))": "200",
    "br.fit(br.RobustDesign((2,) * 10_000, emigration='markov'), histories(20_000))": "200",
    "br.fit(br.RobustDesign((10_000,) * 2, p='~ occasion'), histories(20_000))": "2,000",
    "br.fit(br.Lists(), histories(40))": "12",
    "br.fit(br.Lists(), {'1' * 40: 5})": "12",
    "simulate(br.Lists(lists=10**9), 100, {'p': 0.1})": "12",
    "simulate(br.SelfMarking('A', times=range(1, 10**5)), 100, {'p': 0.1})": "100",
    "br.Mask(*np.indices((1001, 1000)).reshape(2, -1))": "1,000,000",
    "spatial_mle(VOLES, mask=FINE)": "12,000,000",
    "br.fit(A, CATCH, draws=10**9)": "10,000,000",
    "fit_spatial(VOLES, draws=10**9)": "10,000,000",
    "br.fit_sites(A, {'a': CATCH, 'b': CATCH}, draws=10**9)": "1,000,000",
    "simulate(A, 100, {'p': 0.5}, replicates=10**9)": "1,000,000",
    "simulate(A, 10**12, {'p': 0.5})": "1,000,000,000",
    "simulate(A, range(1, 10**9), {'p': 0.5})": "100,000",
    "simulate(A, range(1, 2000), {'p': np.linspace(0.1, 0.9, 2000)})": "100,000",
    "simulate(br.Closed('M0', occasions=10**6), 100, {'p': 0.5})": "400",
    "simulate(br.design.Scenario({0.3: 1}, occasions=5), 10**9, {})": "100,000",
    "simulate(br.CJS(occasions=10**6), 100, RATES)": "200",
    "simulate(br.CJS(intervals=[1] * 10**5), 100, RATES)": "200",
    "simulate(br.RobustDesign((3,) * 10**5), 100, RATES)": "200",
    "simulate(br.RobustDesign((10**6,) * 3), 10, RATES)": "2,000",
    "simulate(br.JollySeber(occasions=5), 10**9, RATES)": "100,000,000",
    "simulate_histories([10**9] * 3, **RATES)": "100,000,000",
    "simulate(SpatialDesign(GRID, 10**6), 6, RANGE)": "400",
    "simulate(SpatialDesign(GRID), 10**7, RANGE)": "50,000,000",
}


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
def test_a_refusal_needs_little_memory():
    done = subprocess.run(
        [sys.executable, "-c", f"CALLS = {list(CALLS)!r}\n{SCRIPT}"],
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        timeout=120,
    )
    assert done.returncode == 0, done.stdout[-300:] + done.stderr
    for (call, limit), message in zip(CALLS.items(), done.stdout.splitlines(), strict=True):
        assert limit in [word.strip(".,;") for word in message.split()], (call, message)
