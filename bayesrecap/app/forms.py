"""The questions that the page asks, each with the option of the command that it sets."""

from collections.abc import Mapping
from dataclasses import dataclass

from bayesrecap.io.areas import NAME_OF


@dataclass(frozen=True)
class Field:
    """A question. It is a menu if it has ``choices``, and a blank answer gives no option."""

    flag: str
    label: str
    hint: str = ""
    default: str = ""
    choices: Mapping[str, str] | None = None

    @property
    def name(self) -> str:
        return self.flag.replace("-", "_")


@dataclass(frozen=True)
class Kind:
    """A kind of study or plan: the command that it starts with, and its questions."""

    title: str
    meaning: str
    words: tuple[str, ...]
    fields: tuple[Field, ...] = ()


_DETECTOR = Field(
    "detector",
    "What detected the animals",
    choices={
        "": "Traps that hold the animal",
        "proximity": "Cameras or hair snags: seen or not",
        "count": "Cameras: how many visits",
    },
)
_PER = Field("per", "Animals per", default="ha", choices=NAME_OF)
_TIMES = (
    Field("time-unit", "Give survival per", "Such as year or 30 days. Blank: from the dates."),
    Field("intervals", "Time between samples", "Such as 1,2,1. Blank: from the file."),
    Field("periods", "Occasions in each season", "Such as 5,5,4. Blank: from the file."),
)
_OPEN_MODELS = {
    "": "Choose from the data",
    "CJS": "Survival only (Cormack-Jolly-Seber)",
    "jolly-seber": "Survival and numbers (Jolly-Seber)",
    "robust": "Several nights in each season (robust design)",
}
_CLOSED_MODELS = {
    "": "In any way (recommended)",
    "M0": "Not at all (M0)",
    "Mt": "From one occasion to another (Mt)",
    "Mb": "After a first capture (Mb)",
    "Mh": "From one animal to another (Mh)",
}

STUDIES = {
    "closed": Kind(
        "Recaptures over days",
        "How many animals, if none was born, died, came or left (a closed population).",
        ("estimate",),
        (Field("model", "How the chance of capture varies", choices=_CLOSED_MODELS),),
    ),
    "open": Kind(
        "Recaptures over seasons",
        "Survival and numbers, where animals come and go (an open population).",
        ("estimate", "--open"),
        (Field("model", "What to estimate", choices=_OPEN_MODELS), *_TIMES),
    ),
    "marking": Kind(
        "Self-marking",
        "Animals marked themselves at dye stations, and were caught in traps.",
        ("estimate",),
        (
            Field(
                "open",
                "Did animals arrive or die?",
                "Yes needs a row for each check of the traps.",
                choices={"": "No", "yes": "Yes"},
            ),
            Field(
                "attractiveness",
                "How attractive is a station?",
                "2 is twice a trap. Blank: the same.",
            ),
        ),
    ),
    "removal": Kind(
        "Removal",
        "Animals were taken out on each pass, as in electrofishing.",
        ("estimate",),
    ),
    "lists": Kind(
        "Overlapping lists",
        "How many cases were missed by all of several lists or observers.",
        ("estimate", "--model=lists"),
        (
            Field(
                "pairs",
                "Might being on one list affect another?",
                choices={"": "Yes, for any pair", "none": "No, the lists are independent"},
            ),
        ),
    ),
    "sites": Kind(
        "Many sites together",
        "Each site and their total. Sites with few captures learn from the rest.",
        ("sites",),
        (
            Field("compare", "Compare two sets of sites", "Optional, as in stage=before,after"),
            Field("site-effort", "Column of effort at each site", "Optional, such as trap_days"),
        ),
    ),
    "density": Kind(
        "Density",
        "Animals per unit of area, from where each was caught.",
        ("density",),
        (
            _DETECTOR,
            Field(
                "units",
                "Trap positions are in",
                choices={"": "What the file says, or metres"}
                | {unit: unit for unit in ("metres", "feet", "kilometres", "degrees")},
            ),
            _PER,
            Field("occasion-length", "Days in each occasion", "For dated photos. Blank: 1."),
        ),
    ),
}

_AUTOMATIC = {"": "Automatic"}
READING = (
    Field(
        "layout",
        "Layout",
        choices=_AUTOMATIC
        | {
            "log": "A row for each capture",
            "histories": "A row for each animal, with 0 and 1",
            "summary": "Totals for each occasion",
            "frequencies": "Animals caught once, twice, ...",
            "removal": "Catches on removal passes",
            "self-marking": "Counts of each colour of mark",
            "inp": "A MARK .inp file",
            "secr": "A secr capture file",
        },
    ),
    Field(
        "dates",
        "Dates such as 01/02/2026",
        choices=_AUTOMATIC | {"day-first": "Day first", "month-first": "Month first"},
    ),
    Field(
        "decimal",
        "Decimal mark",
        choices=_AUTOMATIC | {"point": "Point: 1.5", "comma": "Comma: 1,5"},
    ),
    Field("sheet", "Sheet of the workbook", "Its name"),
    Field("where", "Read only the rows where", "Such as species=vole; year=2025"),
    Field(
        "pool",
        "Sites, species and years",
        choices={"": "Keep them apart", "yes": "Pool them"},
    ),
    Field("occasions", "Number of occasions", "If some had no captures"),
    Field("start", "Date when the traps were set", "For dated checks of self-marking traps"),
    Field("marks", "Colours and their stations per trap", "If not found, as in gold=2,teal=1"),
    Field("encoding", "Encoding of the text", "Such as cp1252, if letters look wrong"),
)
"""The questions about how to read a file."""

BY, OCCASIONS, TIME, COVARIATE = "by", "occasion-columns", "time", "covariates"
"""The roles that are options of their own. The others go in --columns."""

ROLES = {
    "Captures": {
        "tag": "Animal's tag or name",
        "occasion": "Occasion (night, visit, pass)",
        "date": "Date",
        "trap": "Trap or camera",
        "fate": "Fate (released, died)",
        "recapture": "New or recaptured",
        "detected": "Caught or not",
        "history": "History, such as 0110",
        OCCASIONS: "One of the occasions or lists",
        "count": "Number of animals in the row",
        COVARIATE: "Trait that affects capture",
    },
    "Groups": {
        BY: "Separate estimate for each",
        "site": "Site",
        "species": "Species",
        "session": "Session or season",
        "year": "Year",
        "month": "Month",
        "day": "Day of the month",
    },
    "Totals": {
        "catch": "Catch on a removal pass",
        "caught": "Number caught",
        "new": "Number new",
        "recaptured": "Number recaptured",
        "marked": "Number marked",
        "released": "Number released",
        "at_large": "Marked animals at large",
        "dead": "Deaths",
        "effort": "Effort",
        "times": "Times caught",
        "frequencies": "Animals caught that often",
    },
    "Self-marking": {"marks": "Colours of the marks", TIME: "Day of the check"},
    "Positions": {
        "x": "x, easting or longitude",
        "y": "y, northing or latitude",
        "usage": "Whether the trap was set",
        "start": "Date set",
        "end": "Date taken in",
    },
}
ROLE_NAMES = {role: name for group in ROLES.values() for role, name in group.items()}

_RANGE = "A number, or a range as low:high"
_POPULATION = Field("population", "How many animals you expect", _RANGE, "200:400")
_WITHIN = Field("within", "Precision wanted", "How far the interval may reach each way", "25%")
_BUDGET = Field("budget", "Budget", "Optional, in any currency")
_ONE_UNIT = "A share from 0 to 1, or a range as low:high"

PLANS = {
    "marking": Kind(
        "Self-marking",
        "How many traps and dye stations, and for how long.",
        ("plan", "self-marking"),
        (
            Field("population", _POPULATION.label, _RANGE, "500:2000"),
            Field("rate", "Share that one trap catches in a day", _ONE_UNIT, "0.005:0.02"),
            Field("days", "Most days", default="7"),
            Field("budget", "Budget", "In any currency", "800"),
            _WITHIN,
            Field("cost-trap", "Cost of a trap", default="12"),
            Field("cost-station", "Cost of a station", default="8"),
            Field("cost-day", "Cost of a day", default="40"),
        ),
    ),
    "trapping": Kind(
        "Live trapping",
        "How many traps, and for how many nights.",
        ("plan", "live-trapping"),
        (
            _POPULATION,
            Field("p", "Share caught in one night", _ONE_UNIT, "0.15:0.3"),
            Field("pilot-traps", "Traps that would catch that share", default="100"),
            Field("traps", "Numbers of traps to try", "With commas between", "100,200"),
            Field("occasions", "Most nights", default="10"),
            _WITHIN,
            Field("cost-trap", "Cost of a trap", default="10"),
            Field("cost-day", "Cost of a night", default="150"),
            _BUDGET,
        ),
    ),
    "removal": Kind(
        "Removal",
        "How many passes, and how many crews or nets.",
        ("plan", "removal"),
        (
            _POPULATION,
            Field("p", "Share caught on one pass", _ONE_UNIT, "0.35:0.55"),
            Field("pilot-traps", "Crews that would catch that share", default="1"),
            Field("traps", "Numbers of crews to try", "With commas between", "1,2"),
            Field("occasions", "Most passes", default="5"),
            _WITHIN,
            Field("cost-device-day", "Cost of one crew for one pass", default="100"),
            _BUDGET,
        ),
    ),
    "density": Kind(
        "Density",
        "How many traps or cameras, how far apart, and for how long.",
        ("plan", "density"),
        (
            Field("density", "Density you expect", _RANGE, "5:10"),
            _PER,
            _DETECTOR,
            Field("g0", "Chance of capture in a night", "At the centre of a home range", "0.2"),
            Field("sigma", "Scale of movement, in metres", "A home range's radius ÷ 2.45", "20"),
            Field("occasions", "Most nights", default="6"),
            Field("cv", "Precision wanted", "Standard error as a share of the estimate", "20%"),
            Field("cost-trap", "Cost of a trap or camera", default="10"),
            Field("cost-day", "Cost of a night", default="100"),
            _BUDGET,
        ),
    ),
}
