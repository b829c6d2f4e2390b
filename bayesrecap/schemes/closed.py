"""Capture-recapture in a closed population: from a model's name and some data to a scheme."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.counts import Frequencies, Summary
from bayesrecap.data.validation import InputError, Unsupported, hold, one_of, whole
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.captures import MAX_COMPLEX, MODELS, Captures, model_name
from bayesrecap.schemes.covariates import Huggins, covariate_columns, covariate_patterns
from bayesrecap.schemes.formula import Formula, additive, parse_formula
from bayesrecap.schemes.heterogeneity import DISTRIBUTIONS
from bayesrecap.schemes.tallies import deaths_in, observations

MAX_OCCASIONS = 400
_ALL_BLOCKS = ("occasions", "times", "pairs")
_HETEROGENEITY_BY_SUFFIX = {"2": "mixture", "-beta": "beta"}


@dataclass(frozen=True, repr=False)
class Closed(Family):
    """A closed-population model, for `Histories`, a `Summary` or `Frequencies`.

    Here p is the chance of **capture** on one occasion.

    Parameters
    ----------
    model
        "M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh" or "Mtbh". The letters name the effects:

        - t, time: a p for each occasion.
        - b, behaviour: ``b`` is added to logit p after an animal's first capture. Mb has the chance
          of recapture, ``c``, in its place.
        - h, heterogeneity among animals.
    heterogeneity
        How the animals differ, in a model with h:

        - "logit-normal", with SD ``sigma`` and median p.
        - "mixture", in which a ``share`` of them has a logit higher by ``gap``. The model "Mh2" is
          short for Mh with this.
        - "beta", for Mh alone, with mean p and correlation ``rho``. "Mh-beta" is short for it.
    covariates
        The names of some covariates in the histories, of the animals or of the occasions. p is then
        for an average animal and occasion.
    p
        A formula in place of those names, such as "~ sex * weight" or "~ poly(weight, 2) + rain".
        It is never run as code.
    occasions
        The number of occasions, which is needed only to simulate.

    Notes
    -----
    The effects add on the logit scale. Animal i is caught on occasion j with the chance p_ij, where

        logit p_ij = logit p_j + log(e_j) + b · [i is marked] + ε_i + slopes · covariates

    and e_j is the occasion's effort over the mean effort. So the odds of capture are proportional
    to effort. In a model with t, each p_j includes its effort.

    With covariates of the animals the likelihood is conditional on capture (Huggins 1989).

    References
    ----------
    Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). Statistical inference from
    capture data on closed animal populations. Wildlife Monographs 62.

    Huggins, R. M. (1989). On the statistical analysis of capture experiments. Biometrika 76,
    133-140.

    Pledger, S. (2000). Unified maximum likelihood estimates for closed capture-recapture models
    using mixtures. Biometrics 56, 434-442.

    Examples
    --------
    >>> import bayesrecap as br
    >>> hares = br.Frequencies([25, 22, 13, 5, 1, 2])
    >>> round(br.frequentist.mle(Closed("Mh"), hares).estimate, 1)
    91.7
    >>> Closed("Mh", p="~ sex * weight").name
    'Mh(sex, weight, sex:weight)'
    """

    model: str
    _: KW_ONLY
    heterogeneity: str = "logit-normal"
    covariates: Sequence[str] = ()
    p: str | None = None
    occasions: int | None = None

    def __post_init__(self) -> None:
        for suffix, distribution in _HETEROGENEITY_BY_SUFFIX.items():
            if str(self.model).endswith(f"h{suffix}"):
                hold(self, model=self.model.removesuffix(suffix), heterogeneity=distribution)
        one_of(self.model, MODELS, "the model")
        one_of(self.heterogeneity, DISTRIBUTIONS, "the heterogeneity")
        names = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        hold(self, covariates=tuple(dict.fromkeys(names)))
        if self.p is not None:
            if self.covariates not in ((), self._formula.covariates):
                raise InputError("give the covariates or a formula for p, not both")
            hold(self, covariates=self._formula.covariates)
        if self.occasions is not None:
            what = "the number of occasions"
            hold(self, occasions=whole(self.occasions, what, least=2, most=MAX_OCCASIONS))

    def __repr__(self) -> str:
        defaults = vars(Closed(self.model))
        arguments = [repr(self.model)]
        for name, value in vars(self).items():
            is_implied = name == "covariates" and self.p is not None
            if value != defaults[name] and not is_implied:
                arguments.append(f"{name}={value!r}")
        return f"Closed({', '.join(arguments)})"

    @property
    def name(self) -> str:
        return model_name(self.model, self.heterogeneity, self._formula.labels)

    @property
    def _formula(self) -> Formula:
        return additive(self.covariates) if self.p is None else parse_formula(self.p, "p")

    def bind(self, data: Any = None) -> Scheme:
        """The scheme of this model for some data.

        Parameters
        ----------
        data
            The observations, a scheme that simulates them, or None to simulate from this model.

        Returns
        -------
        Scheme
        """
        is_simulated = data is None or isinstance(data, Scheme)
        if not is_simulated:
            data = observations(data)
        all_counts = self._simulated_counts(data) if is_simulated else self._observed_counts(data)
        formula = self._formula
        all_counts = replace(
            all_counts, heterogeneity=self.heterogeneity, covariates=formula.labels
        )

        of_animals = [name for name in self.covariates if name in getattr(data, "covariates", ())]
        columns = covariate_columns(data, formula)
        slopes = [(label, tuple(x[0].tolist())) for label, x in columns.items() if len(x) == 1]
        if slopes and "t" not in self.model:  # where each occasion's own p holds these effects
            all_counts = replace(all_counts, slopes=tuple(slopes))

        scheme = all_counts.as_model(self.model)
        if is_simulated:  # keep every block, since a study may fit other models to these counts
            scheme = replace(scheme, blocks=all_counts.blocks)

        need = scheme.lacks()
        if "h" in self.model and isinstance(data, Summary) and scheme.deaths:
            need = "capture histories when some animals died"
        if "h" in self.model and of_animals and self.heterogeneity == "beta":
            need = "logit-normal or mixture heterogeneity when there are covariates"
        if "t" in self.model and not _crosses_all_with_animals(formula, of_animals):
            need = need or (
                "no occasion covariates, since it has a p for each occasion, unless they are "
                "crossed with an animal's, as in sex * rain"
            )
        if need:
            raise Unsupported(f"{self.name} needs {need}")

        if of_animals and data.animals:
            return _with_animal_covariates(scheme, data, formula)
        return scheme

    def _simulated_counts(self, generator: Scheme | None) -> Captures:
        """A scheme with every count that a simulated study will hold."""
        if isinstance(generator, Captures):
            return generator
        if self.occasions is None:
            raise InputError(f"say how many occasions: Closed({self.model!r}, occasions=5)")
        blocks: tuple[str, ...] = _ALL_BLOCKS
        if self.occasions > MAX_COMPLEX:
            blocks = ("occasions", "times") if "h" in self.model else ("occasions",)
        labels = tuple(range(1, self.occasions + 1))
        return Captures(model=self.model, labels=labels, blocks=blocks)

    def _observed_counts(self, data: Histories | Summary | Frequencies) -> Captures:
        """A scheme with every count that the data hold, whether this model needs it or not."""
        if self.occasions not in (None, data.occasions):
            raise InputError(
                f"the data have {data.occasions} occasions but the scheme has {self.occasions}; "
                "leave out occasions= to take it from the data"
            )
        whole(data.occasions, "the number of occasions", most=MAX_OCCASIONS)

        # An occasion without effort is dropped, and the others keep their numbers.
        effort = np.array(getattr(data, "effort", [1] * data.occasions))
        labels = tuple((np.flatnonzero(effort) + 1).tolist())
        if isinstance(data, Frequencies):
            return Captures(model=self.model, labels=labels, blocks=("times",))

        effort = effort[effort > 0]
        effort_varies = len(set(effort)) > 1
        offsets = tuple(np.log(effort / effort.mean()).tolist()) if effort_varies else ()

        blocks: tuple[str, ...] = _ALL_BLOCKS
        if isinstance(data, Summary):
            blocks = ("occasions",) if data.frequencies is None else ("occasions", "times")
        return Captures(
            model=self.model, labels=labels, blocks=blocks, deaths=deaths_in(data), offsets=offsets
        )


def _crosses_all_with_animals(formula: Formula, of_animals: Sequence[str]) -> bool:
    """Whether each term of the occasions comes both alone and times a covariate of the animals."""
    alone: set[frozenset[Any]] = set()
    crossed: set[frozenset[Any]] = set()
    for term in formula.terms:
        if of_occasions := frozenset(x for x in term if x.covariate not in of_animals):
            (alone if len(of_occasions) == len(term) else crossed).add(of_occasions)
    return alone == crossed


def _with_animal_covariates(scheme: Captures, data: Histories, formula: Formula) -> Huggins:
    labels, design, pattern = covariate_patterns(data, formula)
    animals = np.bincount(pattern, weights=data.frequency).astype(int)
    return Huggins(
        base=scheme,
        formula=formula,
        labels=labels,
        design=tuple(tuple(map(tuple, by_occasion)) for by_occasion in design.tolist()),
        animals=tuple(animals.tolist()),
    )
