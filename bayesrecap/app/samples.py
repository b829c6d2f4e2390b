"""The page's examples, which are all simulated, and its empty templates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from bayesrecap import datasets

_HERE = Path(__file__).parent / "examples"
_WAREHOUSE = datasets.example("warehouse")


@dataclass(frozen=True)
class Sample:
    title: str
    origin: str
    files: Mapping[str, Path]
    stations: Mapping[str, float] = field(default_factory=dict)


def _simulated(title: str, truth: str, **files: str) -> Sample:
    paths = {slot: _HERE / f"simulated-{name}.csv" for slot, name in files.items()}
    return Sample(title, f"Simulated data: {truth}.", paths)


EXAMPLES = {
    "closed": _simulated(
        "Voles trapped on five nights",
        "80 voles, each with a chance of 0.3 of capture on each night",
        data="voles",
    ),
    "open": _simulated(
        "Birds ringed over five years",
        "300 birds in all, with a yearly survival of 0.7 and a chance of capture of 0.55",
        data="birds",
    ),
    "marking": Sample(
        "Moths that mark themselves",
        _WAREHOUSE.origin,
        {"data": _WAREHOUSE.path},
        _WAREHOUSE.marks or {},
    ),
    "removal": _simulated(
        "Trout removed in three passes",
        "200 trout, each with a chance of 0.5 of capture on each pass",
        data="trout",
    ),
    "lists": _simulated(
        "Cases on three lists", "1,000 cases, and three independent lists", data="cases"
    ),
    "sites": _simulated(
        "Fish in five reaches",
        "reaches with 40, 90, 150, 120 and 70 fish, or 470 in all",
        data="streams",
    ),
    "density": _simulated(
        "Mice on a grid of traps",
        "10 mice per hectare, and 36 traps 20 m apart",
        data="mice",
        traps="traps",
    ),
}
"""One for each kind of study."""


@dataclass(frozen=True)
class Template:
    title: str
    header: str
    how: str


TEMPLATES = {
    "captures": Template(
        "Capture log", "tag,date", "A row each time an animal is caught. Write dates as 2026-06-01."
    ),
    "histories": Template(
        "Capture histories",
        "tag,night1,night2,night3",
        "A row for each animal: 1 if it was caught, 0 if not. Add a column for each occasion.",
    ),
    "totals": Template(
        "Totals by occasion",
        "occasion,caught,new",
        "A row for each occasion: how many were caught, and how many of those had no mark.",
    ),
    "two_samples": Template(
        "Two samples",
        "site,marked,caught,recaptured",
        "A row for each site: marked at first, caught later, and how many of those had a mark.",
    ),
    "frequencies": Template(
        "Times caught",
        "times_caught,individuals",
        "A row for 1, 2 and so on up to the number of occasions, with the animals caught so often.",
    ),
    "removal": Template(
        "Removal", "site,pass1,pass2,pass3", "A row for each site, with the catch on each pass."
    ),
    "self_marking": Template(
        "Self-marking",
        "site,unmarked,red,blue,red+blue",
        "A row for each site, with the number caught in each colour. Rename the colours to suit.",
    ),
    "lists": Template(
        "Overlapping lists",
        "case,list_a,list_b,list_c",
        "A row for each case: 1 if it is on the list, 0 if not.",
    ),
    "density_captures": Template(
        "Captures, for density", "tag,night,trap", "A row for each capture, with its trap's name."
    ),
    "traps": Template(
        "Traps, for density",
        "trap,x,y",
        "A row for every trap that was set, even if it caught nothing. Positions are in metres.",
    ),
    "effort": Template(
        "Effort",
        "date,traps",
        "Goes with a capture log: a row for each date trapped, with the number of traps set.",
    ),
}
