"""What a user can say about a file, and the limits on what is read."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any
from unicodedata import normalize

import numpy as np

from bayesrecap.data.captures import checked_periods
from bayesrecap.data.validation import InputError, hold, listed, one_of, positive, real, show, whole
from bayesrecap.io.cells import as_text, is_number
from bayesrecap.io.roles import ROLES
from bayesrecap.schemes.closed import MAX_OCCASIONS
from bayesrecap.schemes.formula import parse_formula
from bayesrecap.schemes.open_population.families import OpenFamily
from bayesrecap.schemes.self_marking import SelfMarking

MAX_BYTES = 200 * 10**6
MAX_ROWS = 5 * 10**6
MAX_COLUMNS = 2000
MAX_GROUPS = 10**5
MAX_BLANKS = 2 * 10**7
"""The cells that a file leaves out, and that would make its rows into a full table."""
_GAP = "an interval"
UNITS = ("metres", "feet", "kilometres", "degrees")
LAYOUTS = (
    "self-marking",
    "histories",
    "log",
    "summary",
    "frequencies",
    "removal",
    "traps",
    "inp",
    "secr",
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The options of `read`, and those that a command or a scheme adds.

    ``per_group`` are columns with one value for each group. With ``keeps_going``, a group whose
    counts contradict each other does not stop the rest. ``dyes`` are the colours that were out
    before each self-marking check, if they changed, and ``needs_checks`` says that the rows must
    be such checks. ``terms`` are all the covariates of a spatial or open study, including any
    with a role of its own, such as the year. ``optional_terms`` are covariates only if the table
    has such a column. ``opened`` keeps second tables, so each is read once.
    """

    layout: str | None = None
    by: Sequence[str] = ()
    pool: bool = False
    where: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    occasion_columns: Sequence[str] = ()
    occasions: int | None = None
    covariates: Sequence[str] = ()
    effort: Any = None
    traps: Any = None
    units: str | None = None
    crs: str | None = None
    detector: str | None = None
    occasion_length: float | None = None
    independence: float | None = None
    time: str | None = None
    start: Any = None
    dates: str | None = None
    inp_groups: int | None = None
    open: bool | str = False
    periods: Any = None
    intervals: Any = None
    time_unit: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    colours: Sequence[str] = ()
    per_group: Sequence[str] = ()
    keeps_going: bool = False
    dyes: Sequence[Sequence[str]] = ()
    needs_checks: bool = False
    terms: Sequence[str] = ()
    optional_terms: Sequence[str] = ()
    opened: dict[int, Any] = field(default_factory=dict, compare=False, repr=False)

    def __post_init__(self) -> None:
        for name in ("by", "occasion_columns", "covariates", "colours"):
            given = getattr(self, name)
            hold(self, **{name: (given,) if isinstance(given, str) else tuple(map(str, given))})
        choices = {
            "layout": LAYOUTS,
            "dates": ("day-first", "month-first"),
            "units": UNITS,
            "detector": ("multi", "proximity", "count"),
            "decimal": ("point", "comma"),
        }
        for name, known in choices.items():
            if getattr(self, name) is not None:
                one_of(getattr(self, name), known, name)
        if not isinstance(self.columns, Mapping):
            raise InputError(
                f"columns is {show(self.columns)}; give a dict such as {{'tag': 'ID'}}"
            )
        hold(self, where=_conditions(self.where))
        for role in self.columns:
            one_of(role, ROLES, "the role of a column")
        if self.occasions is not None:
            what = "the number of occasions"
            hold(self, occasions=whole(self.occasions, what, least=1, most=MAX_OCCASIONS))
        if self.crs is not None:
            hold(self, crs=f"EPSG:{self.crs}" if str(self.crs).isdecimal() else str(self.crs))
        if self.occasion_length is not None:
            hold(self, occasion_length=positive(self.occasion_length, "the occasions' length"))
        if self.independence is not None:
            what = "the minutes between independent records"
            hold(self, independence=positive(self.independence, what, or_zero=True))
        if self.inp_groups is not None:
            what = "the number of groups"
            hold(self, inp_groups=whole(self.inp_groups, what, least=1, most=MAX_COLUMNS))
        self._check_open()

    def _check_open(self) -> None:
        if not isinstance(self.open, bool):
            one_of(self.open, ("pooled", "robust"), "open, unless it is True or False,")
        for name in ("periods", "intervals", "time_unit"):
            if getattr(self, name) is not None and not self.open:
                raise InputError(
                    f"--{name.replace('_', '-')} is for open models of captures; see --open"
                )
        if self.open and self.traps is not None:
            raise InputError("open models take no traps; leave out one or the other")
        if self.periods is not None:
            hold(self, periods=_periods(self.periods))
        if (given := self.intervals) is not None:
            parts = given.split(",") if isinstance(given, str) else listed(given, "intervals")
            hold(self, intervals=tuple(positive(real(x, _GAP), _GAP) for x in parts))
        if self.time_unit is not None:
            unit = str(self.time_unit).strip()
            hold(self, time_unit=f"{unit} days" if is_number(unit) else unit)


def _periods(given: Any) -> tuple[int, ...]:
    """The occasions in each primary period, from numbers or from "5,5,4", "3x5" or "none"."""
    if not isinstance(given, str):
        return checked_periods(given) if np.size(given) else ()
    periods: list[int] = []
    for part in () if given.casefold() == "none" else given.split(","):
        if not (match := re.fullmatch(r"\s*(?:([1-9]\d{0,2})\s*[x×*]\s*)?(\d{1,4})\s*", part)):
            raise InputError(
                f"--periods is {show(given)}; give the occasions in each period, as in 5,5,4, or "
                "3x5 for three periods of five"
            )
        periods += [int(match[2])] * int(match[1] or 1)
    return checked_periods(periods) if periods else ()


def _conditions(where: Any) -> dict[str, tuple[str, ...]]:
    """For each column, the values that select a row."""
    if not isinstance(where, Mapping):
        raise InputError(f"where is {show(where)}; give a dict such as {{'species': 'PEMA'}}")
    conditions = {}
    for column, wanted in where.items():
        is_several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
        values = wanted if is_several else [wanted]
        conditions[str(column)] = tuple(normalize("NFC", as_text(value)) for value in values)
    return conditions


def options_for_marking(scheme: SelfMarking) -> dict[str, Any]:
    """What a self-marking scheme says about the file that holds its catches."""
    dyes = [list(out) for out in scheme.marks] if isinstance(scheme.marks, list) else []
    needs_checks = bool(scheme.open or len(dyes) > 1 or scheme.fading)
    return {"colours": scheme.colours, "dyes": dyes, "needs_checks": needs_checks}


def options_for_open(scheme: OpenFamily) -> dict[str, Any]:
    """The covariates that an open model's formulas name. Its word "age" yields to a column."""
    texts = filter(None, (scheme.phi, scheme.p, getattr(scheme, "entry", None)))
    named = {name for x in texts for name in parse_formula(x.rpartition("~")[2]).covariates}
    return {"covariates": scheme.covariates, "optional_terms": sorted(named & {"age", "Age"})}


_ADDED = ("per_group", "keeps_going", "dyes", "needs_checks", "terms", "optional_terms", "opened")
OPTIONS = tuple(field.name for field in fields(ReadOptions) if field.name not in _ADDED)
"""Those that users can give."""
