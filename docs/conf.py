"""How Sphinx makes a site of these pages. It runs no example and fetches nothing.

The pages are plain Markdown whose links work in a clone. What lies outside docs/ is copied or
written into docs/generated, and the links to it are redirected as each page is read.
"""

import inspect
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx
from sphinxarg.parser import parse_parser

import bayesrecap as br
from bayesrecap.cli import make_parser

DOCS = Path(__file__).parent
ROOT = DOCS.parent
GENERATED = DOCS / "generated"

project = "bayesrecap"
author = copyright = "The bayesrecap developers"
release = version = br.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinxarg.ext",
]
exclude_patterns = ["_build", "_templates", "jupyter_execute"]
templates_path = ["_templates"]
default_role = "py:obj"
highlight_language = "none"
smartquotes = False  # or --flags in the commands' help would get a dash
myst_heading_anchors = 3
nb_execution_mode = "off"
autosummary_filename_map = {  # on macOS and Windows these would overwrite the functions' pages
    f"bayesrecap.{name}": f"bayesrecap.{name}-class"
    for name in ("datasets.Example", "indices.Variability")
}
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"
copybutton_prompt_text = r">>> |\.\.\. |\$ "
copybutton_prompt_is_regexp = True
copybutton_line_continuation_character = "\\"

html_theme = "pydata_sphinx_theme"
html_title = "bayesrecap"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_sidebars: dict[str, list[str]] = {"index": []}
html_theme_options = {"navbar_align": "left", "footer_start": ["copyright"], "footer_end": []}

SECTIONS = ("tutorials", "guide", "methods", "reference", "about")
"""The bar at the top. Each is a file in docs/sections, which lists its pages."""

TOPICS = {
    "Reading and holding data": ("io", "data", "saved"),
    "Ways of sampling": ("schemes",),
    "Fitting and results": ("bayes", "workflows", "results"),
    "Priors": ("priors",),
}
"""The headings for the names of `bayesrecap` itself, by the folder in which each is defined."""


def heading(title: str, line: str) -> str:
    return f"{title}\n{line * len(title)}\n\n"


def table_of(module: str, names: list[str]) -> str:
    entries = "".join(f"   {name}\n" for name in sorted(names, key=str.lower))
    options = "   :toctree: api\n   :signatures: none\n"
    return f".. currentmodule:: {module}\n\n.. autosummary::\n{options}\n{entries}\n"


def api_pages() -> dict[str, str]:
    """A page for each topic and each public subpackage, which between them list every name."""
    topic_of = {folder: topic for topic, folders in TOPICS.items() for folder in folders}
    names: dict[str, list[str]] = {topic: [] for topic in TOPICS}
    pages = {}
    for name in br.__all__:
        thing = getattr(br, name)
        if inspect.ismodule(thing):
            about = f".. automodule:: {thing.__name__}\n\n"
            listed = table_of(thing.__name__, thing.__all__)
            pages[f"api-package-{name}.rst"] = heading(f"br.{name}", "=") + about + listed
        else:
            names[topic_of[thing.__module__.split(".")[1]]].append(name)
    for i, topic in enumerate(TOPICS, 1):
        pages[f"api-{i}.rst"] = heading(topic, "=") + table_of("bayesrecap", names[topic])
    return pages


def command_pages() -> dict[str, str]:
    parser = ".. argparse::\n   :module: bayesrecap.cli\n   :func: make_parser\n"
    names = [command["name"] for command in parse_parser(make_parser())["children"]]
    return {
        f"command-{name}.rst": heading(f"bayesrecap {name}", "=")
        + f"{parser}   :prog: bayesrecap\n   :path: {name}\n   :nodefault:\n"
        for name in names
    }


def scripts_page() -> str:
    return heading("PyMC scripts to copy", "=") + "".join(
        heading(script.name, "-")
        + f".. literalinclude:: ../../models/{script.name}\n   :language: python\n\n"
        for script in sorted((ROOT / "models").glob("*.py"))
    )


def generate(*_: object) -> None:
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    for notebook in (ROOT / "notebooks").glob("*.ipynb"):
        shutil.copy2(notebook, GENERATED)
    for name, text in {**api_pages(), **command_pages(), "models.rst": scripts_page()}.items():
        (GENERATED / name).write_text(text, encoding="utf-8")


def redirect_links(app: Sphinx, name: str, source: list[str]) -> None:
    """The home page is the README, and links out of docs/ lead to the generated pages."""
    text = source[0]
    if name == "index":
        app.env.note_dependency(ROOT / "README.md")
        readme = (ROOT / "README.md").read_text(encoding="utf-8")
        text = re.sub(r"\]\((?=notebooks|models)", "](../", readme).replace("](docs/", "](")
        text += "\n```{toctree}\n:hidden:\n\n" + "".join(f"sections/{x}\n" for x in SECTIONS)
        text += "```\n"
    for old, new in (
        ("../README.md", "index.md"),
        ("../notebooks/", "generated/"),
        ("../notebooks)", "sections/tutorials.rst)"),
        ("../models)", "generated/models.rst)"),
    ):
        text = text.replace(f"]({old}", f"]({new}")
    source[0] = text


def hide_constructors(_app: Sphinx, what: str, _name: str, thing: object, *_: object) -> object:
    """Only the package makes results, so their docstrings have no parameters, and none is shown."""
    is_result = what == "class" and "Parameters\n---" not in (inspect.getdoc(thing) or "")
    return ("", None) if is_result else None


def setup(app: Sphinx) -> None:
    app.connect("config-inited", generate)
    app.connect("source-read", redirect_links)
    app.connect("autodoc-process-signature", hide_constructors, priority=400)
