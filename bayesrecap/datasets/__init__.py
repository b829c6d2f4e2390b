"""Small example data sets, each with its origin."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bayesrecap.data.validation import one_of

__all__ = ["Example", "example"]


@dataclass(frozen=True)
class Example:
    """A bundled file to pass to `read`, where it came from, and its marks if it is self-marking.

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
    "pocket-mice": Example(
        _HERE / "pocket-mice.csv",
        "Larsen's pocket mice, as the counts published in White, Anderson, Burnham and Otis "
        "(1982), Capture-recapture and removal methods for sampling closed populations, Fig. 7.6.",
    ),
}


def example(name: str) -> Example:
    """A bundled data set: "warehouse" (simulated self-marking) or "pocket-mice" (real).

    >>> example("warehouse").origin.startswith("Simulated")
    True
    """
    return _EXAMPLES[one_of(name, _EXAMPLES, "the example")]
