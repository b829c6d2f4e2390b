import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import TopologicalSorter

import pytest

import bayesrecap as br

from helpers import ROOT

LAYERS = [
    {"cli", "app", "__main__"},  # the page runs the commands, and one of them opens the page
    {"report", "datasets", "saved"},
    {"design", "density", "indices", "foodweb"},
    {"workflows"},
    {"bayes", "frequentist"},
    {"results"},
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


def modules():
    for path in (ROOT / "bayesrecap").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        yield name, ast.parse(path.read_text(encoding="utf-8"))


def test_no_import_runs_in_a_circle_even_inside_a_function():
    trees, needs = dict(modules()), defaultdict(set)
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                for alias in node.names:
                    whole = f"{node.module}.{alias.name}"
                    needs[name].add(whole if whole in trees else node.module)
    del needs["bayesrecap"]  # which imports each name only when a user asks for it
    assert len(list(TopologicalSorter(needs).static_order())) > 100  # a circle raises


def private_names_defined(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield node.id if isinstance(node, ast.Name) else node.attr


def test_no_folder_reads_the_private_names_of_another():
    defined, used = defaultdict(set), defaultdict(set)
    for name, tree in modules():
        folder = f"{name}.".split(".")[1]
        defined[folder].update(private_names_defined(tree))
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                used[folder].add(node.attr)
            elif isinstance(node, ast.keyword) and node.arg:
                used[folder].add(node.arg)
            elif isinstance(node, ast.ImportFrom):
                used[folder].update(alias.name for alias in node.names)
    of_named_tuples = {"_replace", "_asdict", "_fields"}
    foreign = {
        f"{folder}: {name}"
        for folder, names in used.items()
        for name in names - defined[folder] - of_named_tuples
        if name.startswith("_") and not name.endswith("__")
    }
    assert foreign == set()


def test_a_scheme_has_no_private_hook():
    assert [x for x in dir(br.Scheme) if x[0] == "_" and x[-1] != "_"] == ["_abc_impl"]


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
