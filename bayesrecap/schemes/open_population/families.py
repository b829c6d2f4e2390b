"""The open-population models that a user names."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from bayesrecap.data.captures import Histories, checked_periods
from bayesrecap.data.periods import pooled
from bayesrecap.data.validation import (
    InputError,
    Unsupported,
    hold,
    listed,
    one_of,
    positive,
    whole,
)
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.formula import Factor, Formula, parse_formula
from bayesrecap.schemes.open_population.entry import Entry
from bayesrecap.schemes.open_population.rates import Rate
from bayesrecap.schemes.open_population.reporting import OpenScheme
from bayesrecap.schemes.open_population.scheme import GAMMAS
from bayesrecap.schemes.open_population.study import Calendar, calendar_of, histories_of
from bayesrecap.schemes.open_population.terms import (
    BUILT_IN,
    SINCE_MARKING,
    SYNONYMS,
    kinds_in,
    of_capture,
    of_survival,
)

MOST_PERIODS = 200
MOST_OCCASIONS = 2000  # in all the periods of a robust design
_MOST_CELLS = 5 * 10**6
RESPONSES = {"phi": ("phi", "Phi", "S"), "p": ("p",), "entry": ("entry", "pent", "b")}


class OpenFamily(Family):
    """What the three models share."""

    phi: str
    p: str
    intervals: Sequence[float] | None
    title: ClassVar[str]

    def __post_init__(self) -> None:
        if self.intervals is not None:
            each = listed(self.intervals, "the intervals")
            hold(self, intervals=tuple(positive(x, "an interval") for x in each))
        if (occasions := getattr(self, "occasions", None)) is not None:
            what = "the number of occasions"
            hold(self, occasions=whole(occasions, what, least=3, most=MOST_PERIODS))
        self._formulas()  # which refuses any that cannot be read

    def _formulas(self, held: Sequence[str] = ()) -> dict[str, Formula]:
        """By parameter, with other programs' words as ours, unless the data hold such a name."""

        def ours(factor: Factor) -> Factor:
            name = factor.covariate
            return factor if name in held else factor._replace(covariate=SYNONYMS.get(name, name))

        formulas = {}
        for name, responses in RESPONSES.items():
            if (text := getattr(self, name, None)) is not None or name != "entry":
                terms = parse_formula(text, *responses).terms
                formulas[name] = Formula(tuple(tuple(map(ours, term)) for term in terms))
        return formulas

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names in the formulas that the data must hold."""
        named = (name for formula in self._formulas().values() for name in formula.covariates)
        return tuple(name for name in dict.fromkeys(named) if name not in BUILT_IN)

    @property
    def name(self) -> str:
        parts = [f"{name}({' + '.join(x.labels) or '.'})" for name, x in self._formulas().items()]
        emigration = getattr(self, "emigration", "none")
        return " ".join(
            [self.title, *parts, *[f"{emigration} emigration"] * (emigration != "none")]
        )

    def _periods(self, data: Histories) -> Sequence[int]:
        if (stated := getattr(self, "occasions", None)) not in (None, data.occasions):
            raise InputError(
                f"the data have {data.occasions} occasions, not {stated}; leave out occasions="
            )
        return [1] * data.occasions

    def _as_given(self, data: Histories) -> Histories:
        """A model with one occasion in each period takes a robust design's periods as those."""
        return pooled(data)

    def bind(self, data: Any = None) -> Scheme:
        """The scheme of this model for some capture histories.

        Parameters
        ----------
        data
            `Histories`, or a table of 0s and 1s.

        Returns
        -------
        Scheme
        """
        if data is None or isinstance(data, Scheme):
            raise InputError(
                f"{self.title} needs capture histories, which only CJS, JollySeber and "
                "RobustDesign simulate; give one of those to design.simulate"
            )
        data = self._as_given(histories_of(data, self.title))
        calendar = calendar_of(data, self._periods(data), self.intervals)
        formulas = self._formulas([*data.covariates, *data.occasion_covariates])
        named = tuple(dict.fromkeys(x for each in formulas.values() for x in each.covariates))
        emigration, has_entry = getattr(self, "emigration", "none"), "entry" in formulas
        self._check(data, calendar, named, has_entry)

        kinds = kinds_in(data, calendar, named)
        if len(kinds.animals) * len(calendar.occasions) > _MOST_CELLS:
            raise InputError("the covariates tell too many animals apart; round them")
        survival = of_survival(data, calendar, kinds)
        entry = Entry(formulas["entry"], survival, calendar, kinds) if has_entry else None
        phi = Rate("phi", formulas["phi"], survival, power=calendar.intervals.mean())
        p = Rate("p", formulas["p"], of_capture(data, calendar, kinds, has_entry))

        effort = np.array(data.effort)[calendar.occasions]
        has_own_p = p.has_own_times and (not calendar.is_robust or "occasion" in p.coords)
        log_effort = np.log(effort / effort.mean()) if np.ptp(effort) and not has_own_p else None
        parts = calendar, kinds, phi, p, entry, emigration, log_effort
        return OpenScheme(self.name, data, *parts)

    def _check(
        self, data: Histories, calendar: Calendar, named: Sequence[str], has_entry: bool
    ) -> None:
        least = 2 if calendar.is_robust and not has_entry else 3
        if not least <= calendar.periods <= MOST_PERIODS:
            raise Unsupported(
                f"{self.title} needs from {least} to {MOST_PERIODS} sampled "
                f"{'periods' if calendar.is_robust else 'occasions'}, and the data have "
                f"{calendar.periods}; "
                + ("fit a closed model" if calendar.periods < least else "pool some of them")
            )
        if len(calendar.occasions) > MOST_OCCASIONS:
            raise Unsupported(
                f"{self.title} takes at most {MOST_OCCASIONS:,} sampled occasions, and the data "
                f"have {len(calendar.occasions):,}; pool some of them"
            )
        if not data.animals:
            raise Unsupported(f"{self.title} needs some captures, and nothing was caught")
        if has_entry and any(x in SINCE_MARKING and x not in data.covariates for x in named):
            raise Unsupported(
                "an animal that is never caught has no time since marking, so a model of entry "
                "cannot use it; fit CJS"
            )


@dataclass(frozen=True)
class CJS(OpenFamily):
    """The Cormack-Jolly-Seber model: survival, from the recaptures of marked animals.

    It takes each animal's first capture as given, so it says nothing of abundance. Survival is
    *apparent*: an animal that leaves for good counts as dead.

    Parameters
    ----------
    phi, p
        Formulas for survival per unit of time, and for the chance of capture, on the logit scale.
        Beside the covariates of the animals and of the occasions, they may use:

        - ``time``, a value for each interval or occasion, and ``Time``, a trend;
        - ``age``, a value for each number of intervals since marking, and ``Age``, a trend;
        - ``marked``, which is 0 in the first interval after marking and then 1, for transients.

        An interval has the covariates of the occasion that starts it.
    intervals
        The time from each occasion to the next. By default from the data's times, or else 1.
    occasions
        Their number, which is needed only to simulate.

    Notes
    -----
    Results lead with "survival", the geometric mean of those "phi" that can be estimated. "phi" and
    "p" have a dimension for each category in their formula, and for time; an animal's numbers are
    at their means. "phi_effect" and "p_effect" are on the logit scale, for a category or one unit.

    With ``time`` in both formulas, the last phi and p are known only as "phi_p_last", their
    product.

    A constant has a uniform prior. Values by time have logits that are pooled: their mean is
    logistic, and their spread half-normal. Survival's prior is for the mean interval. Where a prior
    is not on "phi" or "p" itself, its name is "phi_base" or "p_base".

    References
    ----------
    Lebreton, J.-D., Burnham, K. P., Clobert, J. and Anderson, D. R. (1992). Modeling survival and
    testing biological hypotheses using marked animals. Ecological Monographs 62, 67-118.

    Examples
    --------
    >>> import bayesrecap as br
    >>> rows = [[1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0]]
    >>> birds = br.Histories(rows, frequency=[18, 18, 6, 58])
    >>> found = br.frequentist.mle(CJS(), birds)
    >>> round(found["phi"].estimate, 2), round(found["p"].estimate, 2)
    (0.54, 0.74)
    """

    phi: str = "~ 1"
    p: str = "~ 1"
    intervals: Sequence[float] | None = None
    _: KW_ONLY
    occasions: int | None = None
    title = "CJS"


@dataclass(frozen=True)
class JollySeber(OpenFamily):
    """The Jolly-Seber model, in its POPAN form: abundance and recruits, as well as survival.

    It takes unmarked animals to be as easily caught as marked ones. N is the *super-population*:
    all that were present on any occasion.

    Parameters
    ----------
    phi, p, intervals, occasions
        As for `CJS`, but with no time since marking. The animals' covariates must be categories.
    entry
        A formula for when animals first appear. "~ time" leaves that free. "~ 1" is a steady rate
        after the first occasion, which covariates of the occasions may change.

    Notes
    -----
    Results have N and those of `CJS`, and by time: "entry", the share of N that is first present;
    "abundance"; "recruits", since the occasion before; and "growth", to the next. A posterior gives
    the numbers that were really there, and an MLE their expected values.

    With ``time`` in p, the data cannot separate its first value from the first abundance, and so
    from N. With ``time`` in phi too, the last abundance is lost as well. The MLE leaves those out.
    A posterior gives them, by taking those occasions' p to be like the others', and is "weak".

    The first entry has a uniform prior, and the others share the rest as Dirichlet(1).

    References
    ----------
    Schwarz, C. J. and Arnason, A. N. (1996). A general methodology for the analysis of
    capture-recapture experiments in open populations. Biometrics 52, 860-873.

    Examples
    --------
    >>> import bayesrecap as br
    >>> birds = br.design.simulate_histories([100, 30, 30, 30], phi=0.7, p=0.6, seed=1).data
    >>> lower, upper = br.frequentist.mle(JollySeber(), birds).interval()
    >>> lower < 190 < upper
    True
    """

    phi: str = "~ 1"
    p: str = "~ 1"
    entry: str = "~ time"
    intervals: Sequence[float] | None = None
    _: KW_ONLY
    occasions: int | None = None
    title = "Jolly-Seber"


@dataclass(frozen=True)
class RobustDesign(OpenFamily):
    """Pollock's robust design: a closed population within each period, and an open one between.

    The recaptures within a period give its abundance, and those between periods give survival.

    Parameters
    ----------
    periods
        The number of occasions in each primary period. By default the data's own.
    phi, p
        As for `CJS`, where ``time`` is the period. p is for one occasion, and may also use
        ``occasion``, a value for each, and ``b``, whether the animal was caught earlier in the
        period.
    emigration
        Whether animals may be away for a period: "none"; "random", with the chance "gamma_leave";
        or "markov", in which one that is away stays so with the chance "gamma_stay_away".
    intervals
        The time from each period to the next. By default from the data's times, or else 1.
    entry
        A formula as for `JollySeber`, which then gives N and the recruits. It needs no emigration.

    Notes
    -----
    Results lead with "survival". "abundance" is the number caught in a period over the chance of
    being caught in it, so it leaves out animals that were away. With ``entry`` it is
    `JollySeber`'s.

    References
    ----------
    Kendall, W. L., Nichols, J. D. and Hines, J. E. (1997). Estimating temporary emigration using
    capture-recapture data with Pollock's robust design. Ecology 78, 563-578.

    Examples
    --------
    >>> import bayesrecap as br
    >>> voles = br.design.simulate_histories([80, 20, 20], phi=0.7, p=0.4, occasions=3, seed=1).data
    >>> br.frequentist.mle(RobustDesign((3, 3, 3)), voles)["abundance"].coords
    {'time': (1, 2, 3)}
    """

    periods: Sequence[int] | None = None
    phi: str = "~ 1"
    p: str = "~ 1"
    emigration: str = "none"
    _: KW_ONLY
    intervals: Sequence[float] | None = None
    entry: str | None = None
    title = "robust"

    def __post_init__(self) -> None:
        super().__post_init__()
        hold(self, emigration=one_of(str(self.emigration).lower(), GAMMAS, "the emigration"))
        if self.periods is not None:
            hold(self, periods=checked_periods(self.periods))
        if self.entry is not None and self.emigration != "none":
            raise InputError("with emigration there is no super-population; leave out entry")

    def _as_given(self, data: Histories) -> Histories:
        return data

    def _periods(self, data: Histories) -> Sequence[int]:
        periods = self.periods or data.periods
        if periods is None or max(periods, default=0) < 2:
            raise InputError(
                "the robust design needs periods of several occasions; give the number in each, as "
                "in RobustDesign((5, 5, 5)) or --periods 5,5,5"
            )
        return periods
