"""The names that field workers give their columns."""

import re

ALIASES = {
    role: tuple(names.split())
    for role, names in {
        "tag": "tag tagid tagno tagnumber eartag pittag ring band animalid animal individual id",
        "occasion": "occasion occ pass night date day visit period sample",
        "trap": "trap trapid trapno detector station",
        "x": "x xm xcoord easting east lon long longitude",
        "y": "y ym ycoord northing north lat latitude",
        "history": "ch history capturehistory encounterhistory hist",
        "count": "freq frequency count individuals animals number n",
        "marks": "marks mark colour colours color colors combination dye",
        "caught": "caught captured catch n",
        "new": "new newlycaught u unmarked",
        "recaptured": "recaptured recaptures recaps m",
        "released": "released returned R",
        "at_large": "M markedatlarge atlarge",
        "dead": "dead died deaths",
        "times": "timescaught times",
        "frequencies": "frequency f",
        "catch": "catch removed caught",
        "start": "start set dateset setdate",
        "nights": "trapnights effort traps",
        "sprung": "sprung closed",
        "other": "other others nontarget bycatch",
        "index": "index di",
        "year": "year",
        "population": "population name species",
        "level": "level trophiclevel",
        "target": "target",
        "effort": "effort trapnights nets traps trapsset ntraps hours minutes seconds",
    }.items()
}
"""For each role, its usual names in order of preference, without case, spaces or punctuation."""

EXACT = ("m", "R")
"""Names whose case matters: in some books M is the marks at large, and r the recaptures."""

MISSING = frozenset(("", ".", "NA", "N/A", "na", "n/a", "NaN", "nan", "-", "#N/A"))


def canonical(name: str) -> str:
    """A column's name, as `ALIASES` spells it."""
    return name if name in (*EXACT, "M") else re.sub(r"[\W_]+", "", name.casefold())
