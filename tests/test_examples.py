"""The scripts, notebooks and documentation run as they are printed."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys

import pytest

from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "true_values"),
    [
        ("single_marking", {"N": 350}),
        ("double_marking", {"N": 382}),
        ("rate_covariate", {"slope": 0.08}),
        ("many_sites", {"N_mean": 300}),
    ],
)
def test_model_scripts(script, true_values):
    names = runpy.run_path(str(ROOT / "models" / f"{script}.py"))
    posterior = names["main"](draws=300, cores=1)["posterior"]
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


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.stem)
def test_python_in_the_docs(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console")], ids=lambda p: p.stem)
def test_commands_in_the_docs(page, cli, monkeypatch, tmp_path):
    """`$ cat FILE` shows a file that later commands use. Output, where shown, must match."""
    monkeypatch.chdir(tmp_path)
    for block in blocks(page, "console"):
        for entry in block.replace("\\\n", " ").split("$ ")[1:]:
            line, _, shown = entry.partition("\n")
            program, *words = shlex.split(line)
            if program == "cat":
                (tmp_path / words[0]).write_text(shown, encoding="utf-8")
            else:
                assert program == "bayesrecap"
                assert shown.strip() in cli.text(*words)
