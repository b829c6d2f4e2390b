"""Small example data sets, each with its origin."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bayesrecap.data.validation import one_of

__all__ = ["Example", "example"]


@dataclass(frozen=True)
class Example:
    """A bundled data set, as `example` returns it.

    Attributes
    ----------
    path : pathlib.Path
        The file, to pass to `read` or `read_groups`.
    origin : str
        Where the data came from, and whether they are simulated.
    marks : dict or None
        For self-marking data, the stations of each colour per trap, to pass to `SelfMarking`.
        It is None if the file records them.

    Examples
    --------
    >>> example("warehouse").marks
    {'red': 2, 'blue': 1}
    """

    path: Path
    origin: str
    marks: Mapping[str, float] | None = None


_HERE = Path(__file__).parent
_EXAMPLES = {
    "warehouse": Example(
        _HERE / "warehouse.csv",
        "Simulated data: moths in three rooms of a warehouse, with 2 red stations and 1 blue per "
        "trap. The true populations are 1,200, 400 and 150.",
        {"red": 2, "blue": 1},
    ),
    "open-warehouse": Example(
        _HERE / "open-warehouse.csv",
        "Simulated data: moths that arrive and die in a warehouse, with a new dye before each of "
        "four checks. The truth is 1,500 at the start, 1,120 at the end, and 2,700 ever present.",
    ),
    "pocket-mice": Example(
        _HERE / "pocket-mice.csv",
        "Larsen's pocket mice, as the counts published in White, Anderson, Burnham and Otis "
        "(1982), Capture-recapture and removal methods for sampling closed populations, Fig. 7.6.",
    ),
}


def example(name: str) -> Example:
    """Find a bundled data set.

    Parameters
    ----------
    name : {"warehouse", "open-warehouse", "pocket-mice"}
        "warehouse" is a simulated self-marking catch of moths in three rooms.
        "open-warehouse" is simulated too: four checks of an open population. "pocket-mice" is
        Larsen's real study of seven nights, as counts by occasion and by times caught.

    Returns
    -------
    Example
        Its path, its origin and any marks.

    References
    ----------
    White, G. C., Anderson, D. R., Burnham, K. P. and Otis, D. L. (1982). Capture-recapture and
    removal methods for sampling closed populations, chapter 7. The pocket mice are in Fig. 7.6.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.read(example("pocket-mice").path).animals
    55
    >>> example("warehouse").origin.startswith("Simulated")
    True
    """
    return _EXAMPLES[one_of(name, _EXAMPLES, "the example")]
