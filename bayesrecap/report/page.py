"""HTML with nothing outside it. All text passes through here, and is escaped."""

import base64
import io
import re
from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import Any

from matplotlib.figure import Figure

from bayesrecap.io.display import printable

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff; max-width: 50em;
       margin: 2em auto; padding: 0 1.2em; overflow-wrap: break-word }
h1 { font-size: 1.8em; line-height: 1.2; margin-bottom: .1em }
h2 { font-size: 1.25em; color: #05507c; margin-top: 1.7em; border-bottom: 1px solid #b9c7d1 }
h3 { font-size: 1.05em; margin: 1.5em 0 .4em } h4 { font-size: 1em; margin: 1.3em 0 .3em }
h1, h2, h3, h4, .opening { break-after: avoid } li { margin: .25em 0 } p { orphans: 3; widows: 3 }
.subject { color: #555; margin-top: 0 } .lead { font-size: 1.25em; line-height: 1.4 }
.note, figcaption { font-size: .88em; color: #444; margin: .35em 0 }
.reference { font-size: .88em; margin: .3em 0; padding-left: 2em; text-indent: -2em }
.warning, .summary, .methods { border-left: 4px solid #b9c7d1; padding: .2em .8em }
.warning { border-color: #c45500 } .methods { font-family: Georgia, serif }
figure { margin: 1em 0; break-inside: avoid } img { display: block; max-width: 100%; width: 46em }
.wide { overflow-x: auto; margin: .8em 0 }
table { border-collapse: collapse; font-size: .88em; font-variant-numeric: tabular-nums }
th, td { padding: .25em .6em; text-align: left; vertical-align: top }
th { border-bottom: 1.5px solid #333; vertical-align: bottom } td { border-bottom: 1px solid #ddd }
tr, pre, li, .warning { break-inside: avoid } .number { text-align: right }
td.number, td.verdict { white-space: nowrap } td.verdict { font-weight: 600 }
td.question { min-width: 11em }
.passed { color: #00684a } .doubtful { color: #9a4300 } .failed { color: #b00020 }
.untested { color: #555 }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f3f5f7; padding: .7em }
@page { margin: 17mm }
@media print {
  body { font-size: 10pt; max-width: none; margin: 0; padding: 0 }
  img { width: 100%; max-height: 170mm; object-fit: contain; object-position: left }
  .wide { overflow: visible } .short { break-inside: avoid } th, td { padding: .2em .55em }
  td.number { white-space: normal } td.long { overflow-wrap: anywhere }
}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
"""Tells a browser to run no script and fetch nothing, whatever text the data held."""

_FIGURE_WIDTH = 7.5  # inches
_DOTS_PER_INCH = 150
_MOST_COLUMNS = 11  # that fit across a printed page
_SHORT_TABLE = 12  # rows, which are kept on one page
_LONG_WORD = 18  # characters, beyond which a printed cell may break within a word
_NUMBER = re.compile(r"(?:[-−+\d,.()%e ]|to|or more)*")


def _escaped(text: object) -> str:
    return escape(printable(str(text)))


def _tag(name: str, text: object, css_class: str = "") -> str:
    attribute = f' class="{css_class}"' if css_class else ""
    return f"<{name}{attribute}>{_escaped(text)}</{name}>"


class Styled(str):
    """The text of a table's cell, with a class of the style sheet."""

    css_class: str

    def __new__(cls, text: str, css_class: str) -> "Styled":
        self = super().__new__(cls, text)
        self.css_class = css_class
        return self


def _cell(value: object, css_class: str) -> str:
    is_long = any(len(word) > _LONG_WORD for word in str(value).split())
    return _tag("td", value, getattr(value, "css_class", "long" if is_long else css_class))


def _table(header: Sequence[object], body: Sequence[Sequence[object]]) -> str:
    classes = [
        "number" * all(_NUMBER.fullmatch(str(row[k])) is not None for row in body)
        for k in range(len(header))
    ]
    head = "".join(_tag("th", name, own) for name, own in zip(header, classes, strict=True))
    rows = "".join(f"<tr>{''.join(map(_cell, row, classes))}</tr>" for row in body)
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>"
    return f'<div class="wide{" short" * (len(body) <= _SHORT_TABLE)}">{table}</div>'


class Page:
    """A page, or a section of one, to which each method adds one part below the last."""

    def __init__(self) -> None:
        self.parts: list[str] = []

    def heading(self, text: str, depth: int = 3) -> None:
        self.parts.append(_tag(f"h{depth}", text))

    def text(self, text: str, css_class: str = "") -> None:
        if text:
            self.parts.append(_tag("p", text, css_class))

    def code(self, text: str) -> None:
        self.parts.append(_tag("pre", text))

    def bullets(self, items: Iterable[str]) -> None:
        self.parts.append(f"<ul>{''.join(_tag('li', item) for item in items)}</ul>")

    def table(
        self, header: Sequence[object], body: Iterable[Sequence[object]], notes: Iterable[str] = ()
    ) -> None:
        """One too wide to print is cut into several, which each repeat the first column."""
        rows, step = list(body), _MOST_COLUMNS - 1
        for start in range(1, max(len(header), 2), step):
            head, *cut = ([row[0], *row[start : start + step]] for row in (header, *rows))
            self.parts.append(_table(head, cut))
        for note in notes:
            self.text(note, "note")

    def figure(self, draw: Callable[..., Any], alt: str, caption: str, height: float = 4.0) -> None:
        """Add what ``draw(ax=...)`` draws, ``height`` inches tall. The caption is its title."""
        figure = Figure((_FIGURE_WIDTH, height), layout="constrained")
        ax = figure.subplots()
        draw(ax=ax)
        if caption:
            ax.set_title("", loc="left")
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_DOTS_PER_INCH)
        encoded = base64.b64encode(png.getvalue()).decode()
        image = f'<img alt="{_escaped(alt)}" src="data:image/png;base64,{encoded}">'
        self.parts.append(f"<figure>{image}{_tag('figcaption', caption) * bool(caption)}</figure>")

    def include(self, section: "Page") -> None:
        self.parts += section.parts

    def html(self, title: str) -> str:
        head = (
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width">'
            f"{_tag('title', title)}<style>{_STYLE}</style>"
        )
        body = "\n".join(self.parts)
        start = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>'
        return f"{start}\n<body><main>\n{body}\n</main></body></html>\n"
