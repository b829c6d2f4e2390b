import ast
import subprocess
import sys

import pytest

from helpers import ROOT

LAYERS = [
    {"cli", "__main__"},
    {"report", "datasets"},
    {"design", "density", "indices", "foodweb"},
    {"analysis"},
    {"bayes", "frequentist"},
    {"problem"},
    {"io"},
    {"schemes"},
    {"priors", "data", "plots"},
    {"numerics"},
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}


def imports():
    for path in (ROOT / "bayesrecap").rglob("*.py"):
        part = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((part, f"{node.module}.{alias.name}") for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((part, alias.name) for alias in node.names)


def test_imports_run_one_way():
    links = {
        (part, name.split(".")[1]) for part, name in imports() if name.startswith("bayesrecap.")
    }
    links = {(a, b) for a, b in links if a not in (b, "__init__") and b != "__version__"}
    assert len(links) > 10
    assert [(a, b) for a, b in links if DEPTH[a] > DEPTH[b]] == []
    assert not links & {("bayes", "frequentist"), ("frequentist", "bayes")}
    assert not [b for a, b in links if a == "plots"]


def test_no_private_name_is_imported_from_pymc():
    assert not [
        name for _, name in imports() if name.startswith(("pymc", "pytensor")) and "._" in name
    ]


@pytest.mark.parametrize(
    ("code", "unloaded"),
    [
        ("import bayesrecap", "numpy pymc matplotlib"),
        ("import bayesrecap.cli", "numpy"),
        (
            "import bayesrecap as br; "
            "post = br.fit(br.SelfMarking('A'), {'unmarked': 8, 'red': 2}); "
            "post.interval(); post.draws; post.summary()",
            "pymc pytensor arviz matplotlib",
        ),
    ],
)
def test_heavy_libraries_load_only_when_needed(code, unloaded):
    script = f"{code}; import sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not set(unloaded.split()) & set(loaded)
