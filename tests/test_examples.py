"""The scripts and notebooks run as they are stored."""

import runpy
import subprocess
import sys

import pytest

from helpers import ROOT


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "true_values"),
    [
        ("single_marking", {"N": 350}),
        ("double_marking", {"N": 382}),
        ("rate_covariate", {"slope": 0.08}),
        ("many_sites", {"N_mean": 300}),
        ("capture_recapture", {"N": 200}),
        ("lists", {"N": 1000}),
        ("removal", {"N": 308}),
        ("shared_population", {"marking::N": 395}),
        ("spatial", {"density": 20, "sigma": 15}),
    ],
)
def test_model_scripts(script, true_values):
    names = runpy.run_path(str(ROOT / "models" / f"{script}.py"))
    posterior = names["main"](draws=300, tune=300, cores=1)["posterior"]
    assert all("draw" in posterior[name].dims for name in posterior.data_vars)
    for name, value in true_values.items():
        assert posterior[name].quantile(0.02) < value < posterior[name].quantile(0.98)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_are_stored_with_outputs_and_run(path, monkeypatch, tmp_path):

    import nbformat

    cells = [cell for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert any("image/png" in out.get("data", {}) for cell in cells for out in cell.outputs)
    monkeypatch.delenv("MPLBACKEND")
    code = "import nbclient, nbformat, sys; nbclient.execute(nbformat.read(sys.argv[1], 4))"
    subprocess.run([sys.executable, "-c", code, path], check=True, cwd=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "benchmarks").glob("*.py")), ids=lambda p: p.stem)
def test_benchmarks_load_and_say_what_they_measure(path, monkeypatch):
    monkeypatch.syspath_prepend(path.parent)
    assert runpy.run_path(str(path))["__doc__"]
