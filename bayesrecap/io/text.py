"""From bytes to text, and from text to rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from bayesrecap.data.validation import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 300  # lines from which the delimiter is chosen
_PADDING = " \t\v\f\x1c\x1d\x1e\x1f"  # what str.strip takes from ASCII text
SPACES = " "
"""The delimiter of a file whose cells are separated by any run of white space."""


class BadQuote(InputError):
    """A quotation mark that leaves the rows in doubt."""

    def __init__(self, message: str, line: int) -> None:
        super().__init__(message)
        self.line = line


def decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the name of its encoding if that had to be guessed."""
    encoding = encoding or _unicode_form(content)
    try:
        return content.decode(encoding or "utf-8"), None
    except (UnicodeError, LookupError):
        if encoding is not None:
            raise InputError(f"this is not {encoding} text; give its --encoding") from None
    guess = _code_page(content)
    return content.decode(guess, errors="replace"), guess


def _unicode_form(content: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return name
    start = content[:200]
    if start.count(0) <= len(start) / 4:  # in UTF-16, half the bytes of plain letters are zero
        return None
    return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"


def _code_page(content: bytes) -> str:
    """Short files fit many code pages equally well, so the commonest wins unless it looks wrong."""
    from charset_normalizer import from_bytes

    western = from_bytes(content, cp_isolation=["cp1252"]).best()
    best = from_bytes(content).best()
    if western and (not best or western.chaos <= best.chaos + 0.1):
        return western.encoding
    return best.encoding if best else "latin-1"


def delimiter_of(text: str) -> str:
    """The delimiter that cuts the lines most evenly."""
    lines = islice(io.StringIO(text), _SAMPLE)
    sample = [line for line in lines if line.strip() and not line.startswith("#")]
    evenness = {delimiter: _evenness(sample, delimiter) for delimiter in "\t;,|"}
    best = max(evenness, key=evenness.__getitem__)
    if evenness[best] < 0.3 and _evenness(sample, SPACES) >= 0.6:
        return SPACES
    return best if evenness[best] else ","


def _evenness(lines: list[str], delimiter: str) -> float:
    """The share of lines that have the commonest number of cells, above one."""
    try:
        widths = Counter(len(_cells(line, delimiter)) for line in lines)
    except csv.Error:
        return 0.0
    del widths[0], widths[1]
    # Rows may be ragged, so any line that the delimiter cuts counts for something.
    return (max(widths.values(), default=0) + 2 * widths.total()) / (3 * len(lines) or 1)


def _cells(line: str, delimiter: str) -> list[str]:
    """The cells of one line, taken alone."""
    if delimiter == SPACES:
        words = re.findall(r'"(?=\S)[^"]*"|\S+', line)
        return [word if word == '"' else word.strip('"') for word in words]
    return next(csv.reader([line.rstrip("\n")], delimiter=delimiter, skipinitialspace=True), [])


def plain_rows(text: str, delimiter: str) -> list[list[str]]:
    """A quick way to the cells of each line; none if a quotation mark needs a closer look."""
    if delimiter == SPACES:
        return []
    lines = text.removesuffix("\n").split("\n")
    if max(map(len, lines)) > csv.field_size_limit():
        return []
    rows = _quoted_rows(lines, delimiter) if '"' in text else [x.split(delimiter) for x in lines]
    if text.isascii() and not _is_padded(text, delimiter):
        return rows
    return [list(map(str.strip, row)) for row in rows]


def _quoted_rows(lines: list[str], delimiter: str) -> list[list[str]]:
    """The cells, if every line is a whole row of the same width."""
    try:
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return []
    is_even = set(map(len, rows)) == {_usual_width(lines, delimiter)}
    return rows if is_even and len(rows) == len(lines) else []


def _is_padded(text: str, delimiter: str) -> bool:
    """Whether any cell of an ASCII text may start or end with white space."""
    spaces = [space for space in _PADDING if space != delimiter and space in text]
    edges = (delimiter, "\n", '"')
    pairs = (pair for x in spaces for edge in edges for pair in (x + edge, edge + x))
    return text[:1] in spaces or text[-1:] in spaces or any(pair in text for pair in pairs)


def rows_in(text: str, delimiter: str, stray: list[int]) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and cells. The lines with a stray quotation mark are added to ``stray``."""
    if delimiter == SPACES:
        for number, line in enumerate(text.split("\n"), start=1):
            yield number, _cells(line, delimiter)
        return
    lines = io.StringIO(text).readlines()
    width = _usual_width(lines, delimiter)
    start = 0
    while start < len(lines):
        offset = start
        following = map(lines.__getitem__, range(offset, len(lines)))
        reader = csv.reader(following, delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                end = offset + reader.line_num
                is_plain = end == start + 1 and len(cells) >= width and "\n" not in cells[-1]
                if not is_plain and '"' in lines[start]:
                    literal = _literal(lines[start:end], delimiter, width, start + 1)
                    if literal is not None:
                        break
                yield start + 1, cells
                start = end
            else:
                return
        except csv.Error as error:  # a cell too long to be one
            literal = _literal(lines[start:], delimiter, width, start + 1)
            if literal is None:
                raise BadQuote(f"{error}; look for an unclosed quotation mark", start + 1) from None
        start += 1
        if '"' not in literal:
            stray.append(start)
        yield start, literal


def _usual_width(lines: list[str], delimiter: str) -> int:
    """The commonest number of cells in a line."""
    unquoted = (re.sub(r'"[^",;\t|][^"]*"', "", line) for line in lines[:_SAMPLE] if line.strip())
    widths = Counter(line.count(delimiter) + 1 for line in unquoted)
    return max(widths, key=widths.__getitem__, default=1)


def _literal(record: list[str], delimiter: str, width: int, line: int) -> list[str] | None:
    """The cells of a record's first line, if its quotation marks are text and enclose nothing.

    They are when one stands alone as a ditto mark, or when the lines that it would swallow are
    whole rows. A note that runs over several lines gives None.
    """
    cells = [cell.strip() for cell in record[0].split(delimiter)]
    is_whole_row = len(cells) == width
    swallowed = [line.count(delimiter) + 1 for line in record[1:] if line.strip()]
    swallows_rows = 2 * sum(size >= width for size in swallowed) > len(swallowed)
    if '"' in cells and len(cells) <= width and (swallows_rows or not swallowed):
        return cells
    if "".join(record).count('"') % 2 and not record[-1].rstrip().endswith('"'):
        ends_open = "\n" in next(csv.reader(record, delimiter=delimiter, skipinitialspace=True))[-1]
        if ends_open:
            raise BadQuote("a quotation mark is never closed; close or remove it", line)
    if swallows_rows and is_whole_row:
        return cells
    if sum(size == width for size in swallowed) > 1:
        raise BadQuote(
            f"a quotation mark here encloses the next {len(record) - 1} rows; close or remove it",
            line,
        )
    return None
