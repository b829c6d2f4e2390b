"""The names that field workers give their columns.

A column takes a role in one of three ways, from the surest down: its name is a usual one (`tag`);
it is one once units and filler words are dropped (`Tag No.`); or it holds a telling word
(`left_ear_tag`). Case, spaces and punctuation never count, except in the symbols M, m and R.
"""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache


@dataclass(frozen=True)
class Role:
    """What a column may be called. Each field is a list of words, separated by spaces.

    Attributes
    ----------
    names
        Whole names, in order of preference.
    telling
        Words that suggest the role wherever they stand in a name.
    never
        Words that cancel a telling one, as "birth" does in "birth date".
    """

    names: str
    telling: str = ""
    never: str = ""


_PLACES = (
    "site grid plot pond lake stream reach section transect location locality area population "
    "river creek island web colony region study wetland waterbody trapline array room sitio"
)
_NOT_AN_ANIMAL = (
    f"{_PLACES} trap station detector camera net record row object sample event session visit "
    "survey occasion pass night date day year time taxon species observer collector recorder "
    "project photo image capture encounter observation obs entry type colour color status lost "
    "loss replaced length size count total new old previous mother father parent dna by "
    "recap recapture deployment media sequence"
)
_TRAITS = "sex male female adult juvenile age stage total sum weight mass length gender"

ROLES = {
    "tag": Role(
        "tag tagid tagno tagnumber eartag pittag ring band animalid animal individual id pit ind "
        "indiv identity individuo microchip transponder toeclip notch mark code name",
        "tag pit ring band individual ind indiv animal microchip transponder notch marca anillo "
        "ear toe id no num number",
        _NOT_AN_ANIMAL,
    ),
    "occasion": Role(
        "occasion occ pass night date day visit period sample so run haul sweep shock removal "
        "trapnight trapday fecha datum datetime timestamp survey round check event session week",
        "occasion occ pass date night day visit",
        "birth hatch death release released set entered entry modified identified edited "
        "publication first last previous end uid total per count catch effort length age since",
    ),
    "date": Role(
        "date fecha datum datetime timestamp eventstart",
        "date",
        "birth hatch death release released entered entry modified identified edited publication "
        "first last previous end",
    ),
    "day": Role("day dy dd dayofmonth dia jour"),
    "month": Role("month mo mon mth mnth mes mois"),
    "year": Role("year yr yyyy yy ano annee jahr", "year yr", "birth hatch class age day first of"),
    "session": Role(
        "session season primary primaryperiod primaryoccasion period bout trip campaign event "
        "survey month sess",
        "session season primary bout",
    ),
    "site": Role(
        _PLACES,
        "site grid plot pond lake stream reach location locality river creek transect section",
        "x y type size length width depth area trap tag mark clip body release order mile km",
    ),
    "species": Role("species taxon spp sp spec scientific common especie", "species taxon spp"),
    "trait": Role(_TRAITS, _TRAITS),
    "trap": Role(
        "trap trapid trapno detector station camera stake loc",
        "trap detector station camera",
        "type status night nights day days effort check set x y",
    ),
    "x": Role(
        "x xm xft xkm xcoord easting east utme utmx lon long lng longitude",
        "x easting east lon longitude",
    ),
    "y": Role(
        "y ym yft ykm ycoord northing north utmn utmy lat latitude", "y northing north lat latitude"
    ),
    "usage": Role("usage use operation active", "usage operation active operational functioning"),
    "history": Role("ch history capturehistory encounterhistory hist eh", "history histories"),
    "count": Role("freq frequency count individuals animals number n quantity qty counts"),
    "detected": Role("detected captured caught seen present observed detection detections count n"),
    "marks": Role("marks mark colour colours color colors combination dye"),
    "caught": Role(
        "caught captured catch n c n2 captures examined secondsample total",
        "caught captured examined",
        "marked unmarked new newly re recaptured recaptures times date previously with without",
    ),
    "new": Role(
        "new newlycaught u unmarked newlymarked newcaptures nonrecaps nonrecaptured nonrecaptures",
        "new newly unmarked",
    ),
    "recaptured": Role(
        "recaptured recaptures recaps m recap recapture m2 r",
        "recaptured recaptures recaps recapture recap",
        "date rate prop proportion percent probability day sample non not",
    ),
    "recapture": Role(
        "recap recapture recaptured rcap newrecap nr marked clipped clip finclip capturetype new",
        "recap recapture recaptured",
        "date rate",
    ),
    "clipped": Role("clipped marked tagged finclipped clip finclip"),
    "marked": Role(
        "M marked n1 tagged markedatlarge atlarge firstsample", "marked tagged", "recaptured"
    ),
    "released": Role("released returned R"),
    "at_large": Role("M markedatlarge atlarge", "large cumulative"),
    "dead": Role("dead died deaths death mortality mort morts mortalities killed", "dead died"),
    "fate": Role(
        "fate disposition outcome alive released removed status condition",
        "fate disposition outcome mortality death",
    ),
    "times": Role(
        "timescaught times timescaptured captures ncaptures capturecount detections sightings"
    ),
    "frequencies": Role("frequency f"),
    "catch": Role(
        "catch removed caught captured captures fish", "catch", "per cumulative cum cpue"
    ),
    "stations": Role("stationsout"),
    "start": Role("start set dateset setdate"),
    "end": Role("end"),
    "nights": Role("trapnights effort traps trapdays tn trapsset", "traps"),
    "duration": Role(
        "nights days duration cameradays trapdays trapnights", "nights days duration", "since"
    ),
    "sprung": Role(
        "sprung closed snapped tripped triggered misfired misfires setoff disturbed unavailable",
        "sprung snapped tripped triggered misfired misfire misfires false disturbed unavailable "
        "closed malfunction malfunctioned malfunctions inoperable broken stolen",
        "not un percent rate corrected adjusted",
    ),
    "other": Role(
        "other others nontarget nontargets bycatch otherspecies otherspp",
        "other others nontarget nontargets bycatch non",
    ),
    "index": Role("index di trapsuccess", "index"),
    "population": Role("population name species"),
    "level": Role("level trophiclevel"),
    "target": Role("target"),
    "biomass": Role("biomass totalmass", "biomass"),
    "mass": Role("bodymass bodyweight mass weight", "mass weight", "total"),
    "eats": Role("eats prey diet food feedson"),
    "effort": Role(
        "effort trapnights nets traps trapsset ntraps hours minutes seconds trapdays",
        "effort seconds",
        "per catch cumulative cum",
    ),
}

NUMERIC = frozenset(
    "count caught new recaptured marked released at_large times frequencies catch nights duration "
    "sprung other effort x y".split()
)
"""The roles that only a column of numbers can take."""

SYMBOLS = ("M", "m", "R")
"""Names whose case matters: M is the marks at large, m the recaptures, and R those released."""

PASSES = ("pass", "run", "removal", "removed", "shock", "sweep", "haul", "catch")
"""What a sample is called when the animals caught in it are not put back."""

_FILLER = frozenset("id no nr num number code name of the n total coord coordinate".split())
_UNITS = frozenset("m km ft s sec secs min mins h hr hrs".split())
_ENDS_IN_ID = ("grid", "valid", "gravid", "hybrid", "humid", "fluid", "rapid", "liquid", "aphid")


@lru_cache(maxsize=8192)
def canonical(name: str) -> str:
    """A column's name with no case, accents, spaces or punctuation; Mt and M_i are both M."""
    if symbol := re.fullmatch(r"([MmRrCcNnUu])[_.]?[tij]?", name):
        return symbol[1] if symbol[1] in SYMBOLS else symbol[1].casefold()
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", name.casefold()))


@lru_cache(maxsize=8192)
def words_in(name: str) -> tuple[str, ...]:
    """The words of a name such as "collectDate", "UTM_E" or "turtleid", less any in brackets."""
    unbracketed = re.sub(r"\(.*?\)|\[.*?\]", " ", name)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", unbracketed)
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", spaced.casefold()):
        joined = re.fullmatch(r"(.{3,})(id|date|tag)", word)
        words += joined.groups() if joined and not word.endswith(_ENDS_IN_ID) else [word]
    return tuple(words)


@lru_cache(maxsize=65536)
def rank(name: str, role: str) -> tuple[int, int] | None:
    """How well a column's name suits a role; the least is the best, and None is not at all."""
    known = ROLES[role]
    names = known.names.split()
    if canonical(name) in names:
        return 0, names.index(canonical(name))
    words = words_in(name)
    core = "".join(word for word in words if word not in _FILLER and word not in _UNITS)
    if len(core) > 1 or role in ("x", "y"):
        for shortened in (core, "".join(words)):
            if shortened in names:
                return 1, names.index(shortened)
    if set(words) & set(known.never.split()):
        return None
    if role != "tag" and any(word.isdigit() for word in words):  # one of a series, as "night2" is
        return None
    places = [place for place, word in enumerate(known.telling.split()) if word in words]
    return (2, places[0]) if places else None


def is_named(name: str, *roles: str) -> bool:
    """Whether a column's name suits any of these roles."""
    return any(rank(name, role) is not None for role in roles)


def is_surely(name: str, role: str) -> bool:
    """Whether a column has one of the role's usual names, and not just a telling word."""
    place = rank(name, role)
    return place is not None and place[0] < 2
