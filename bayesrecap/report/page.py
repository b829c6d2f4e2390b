"""An HTML page with nothing outside it. All text passes through here, and is escaped."""

import base64
import io
import platform
import shlex
from collections.abc import Callable, Iterable, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bayesrecap import __version__
from bayesrecap.data.files import write_atomically
from bayesrecap.io.display import printable
from bayesrecap.io.reading import Reading

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 56em;
       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h2 { margin-top: 1.8em; border-bottom: 1px solid #ccc }
.lead { font-size: 1.2em } .note { font-size: .9em; color: #444; margin: .3em 0 }
.warning { border-left: 4px solid #c60; padding-left: .7em }
.wide { overflow-x: auto; margin: 1em 0 } img { max-width: 100%; width: 44em }
table { border-collapse: collapse; font-size: .9em; font-variant-numeric: tabular-nums }
th, td { padding: .15em .7em; text-align: left; vertical-align: top }
th { border-bottom: 1px solid #222 } tr:nth-child(even) { background: #f3f5f7 }
pre { white-space: pre-wrap; background: #f3f5f7; padding: .7em }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
"""Tells a browser to run no script and fetch nothing, whatever text the data held."""

_FIGURE_WIDTH = 7.5  # inches
_DOTS_PER_INCH = 130


def _escaped(text: object) -> str:
    return escape(printable(str(text)))


def _tag(name: str, text: object, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{_escaped(text)}</{name}>"


def _table_row(cell_tag: str, cells: Iterable[object]) -> str:
    inside = "".join(_tag(cell_tag, cell) for cell in cells)
    return f"<tr>{inside}</tr>"


class Page:
    """A report, to which each method adds one part below the last."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.parts = [_tag("h1", title)]

    def heading(self, text: str, depth: int = 2) -> None:
        self.parts.append(_tag(f"h{depth}", text))

    def text(self, text: str, css_class: str = "") -> None:
        self.parts.append(_tag("p", text, css_class))

    def code(self, text: str) -> None:
        self.parts.append(_tag("pre", text))

    def bullets(self, items: Iterable[str]) -> None:
        self.parts.append(f"<ul>{''.join(_tag('li', item) for item in items)}</ul>")

    def table(
        self, header: Sequence[str], body: Iterable[Sequence[object]], notes: Iterable[str] = ()
    ) -> None:
        rows = _table_row("th", header) + "".join(_table_row("td", row) for row in body)
        self.parts.append(f'<div class="wide"><table>{rows}</table></div>')
        self.parts += [_tag("p", note, "note") for note in notes]

    def figure(self, draw: Callable[..., Any], meaning: str, height: float = 4.0) -> None:
        """Add what ``draw(ax=...)`` draws, ``height`` inches tall. ``meaning`` is its alt text."""
        figure = Figure((_FIGURE_WIDTH, height), layout="constrained")
        draw(ax=figure.subplots())
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
        encoded = base64.b64encode(png.getvalue()).decode()
        self.parts.append(f'<img alt="{_escaped(meaning)}" src="data:image/png;base64,{encoded}">')

    def write(
        self, path: str | Path, reading: Reading | None, command: Sequence[str], seed: int | None
    ) -> None:
        """Say how the page was made, and write it."""
        self.heading("How this was made")
        if reading is not None:
            self.text(reading.account)
        self.code(shlex.join(command))
        libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pymc"))
        self.text(
            f"Seed {seed}. bayesrecap {__version__}, Python {platform.python_version()}, "
            f"{libraries}.",
            "note",
        )

        title, *rest = self.parts
        doubts = () if reading is None else reading.warnings
        warnings = [_tag("p", f"Warning: {text}", "warning") for text in doubts]
        body = "\n".join([title, *warnings, *rest])
        head = (
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width">'
            f"{_tag('title', self.title)}<style>{_STYLE}</style>"
        )
        start = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>'
        write_atomically(path, f"{start}\n<body>\n{body}\n</body></html>\n".encode())
