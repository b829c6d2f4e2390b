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
from bayesrecap.schemes.covariates import Huggins, kinds_of, standardised
from bayesrecap.schemes.heterogeneity import DISTRIBUTIONS
from bayesrecap.schemes.tallies import deaths_in, observations

MAX_OCCASIONS = 400
_BLOCKS: tuple[str, ...] = ("occasions", "times", "pairs")


@dataclass(frozen=True, repr=False)
class Closed(Family):
    """A closed-population model, for `Histories`, a `Summary` or `Frequencies`.

    Here p is the chance of **capture** on one occasion. The letters after "M" name the effects,
    which add on the logit scale: "M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh" or "Mtbh".

    - t, time: a p for each occasion.
    - b, behaviour: ``b`` is added to logit p after an animal's first capture. Mb has the chance of
      recapture, ``c``, in its place.
    - h, ``heterogeneity`` among animals: "logit-normal" with SD ``sigma`` and median p; "mixture",
      in which a ``share`` of them has a logit higher by ``gap``; or for Mh alone "beta", with
      mean p and correlation ``rho``. "Mh2" and "Mh-beta" name the last two.

    The odds of capture are proportional to effort. ``covariates`` names some of those in the
    histories; p is then for an average animal and occasion. ``occasions`` is needed only to
    simulate.

    >>> import bayesrecap as br
    >>> hares = br.Frequencies([25, 22, 13, 5, 1, 2])
    >>> round(br.frequentist.mle(Closed("Mh"), hares).estimate, 1)
    91.7
    """

    model: str
    _: KW_ONLY
    heterogeneity: str = "logit-normal"
    covariates: Sequence[str] = ()
    occasions: int | None = None

    def __post_init__(self) -> None:
        for suffix, shape in (("h2", "mixture"), ("h-beta", "beta")):
            if str(self.model).endswith(suffix):
                hold(self, model=self.model[: 1 - len(suffix)], heterogeneity=shape)
        one_of(self.model, MODELS, "the model")
        one_of(self.heterogeneity, DISTRIBUTIONS, "the heterogeneity")
        names = [self.covariates] if isinstance(self.covariates, str) else self.covariates
        hold(self, covariates=tuple(dict.fromkeys(names)))
        if self.occasions is not None:
            what = "the number of occasions"
            hold(self, occasions=whole(self.occasions, what, least=2, most=MAX_OCCASIONS))

    def __repr__(self) -> str:
        plain = vars(Closed(self.model))
        changed = "".join(f", {k}={v!r}" for k, v in vars(self).items() if v != plain[k])
        return f"Closed({self.model!r}{changed})"

    @property
    def name(self) -> str:
        return model_name(self.model, self.heterogeneity)

    def bind(self, data: Any = None) -> Scheme:
        if data is not None and not isinstance(data, Scheme):
            data = observations(data)
        shape = replace(self._shape(data), heterogeneity=self.heterogeneity)
        traits = [name for name in self.covariates if name in getattr(data, "covariates", ())]
        if conditions := [name for name in self.covariates if name not in traits]:
            shape = replace(shape, slopes=_conditions(data, conditions))
        scheme = shape.as_model(self.model)
        if data is None or isinstance(data, Scheme):  # a study may fit rival models to these counts
            scheme = replace(scheme, blocks=shape.blocks)
        need = scheme.lacks()
        if "h" in self.model and isinstance(data, Summary) and scheme.deaths:
            need = "capture histories when some animals died"
        if "h" in self.model and traits and self.heterogeneity == "beta":
            need = "logit-normal or mixture heterogeneity when there are covariates"
        if need:
            raise Unsupported(f"{self.name} needs {need}")
        if not traits or not data.animals:
            return scheme
        labels, design, kind = kinds_of(data, traits)
        animals = np.bincount(kind, data.frequency).astype(int).tolist()
        return Huggins(
            scheme, tuple(traits), labels, tuple(map(tuple, design.tolist())), tuple(animals)
        )

    def _shape(self, data: Any) -> Captures:
        """Everything that the data hold, under no model in particular."""
        if isinstance(data, Captures):  # the scheme that simulates the data
            return data
        if data is None or isinstance(data, Scheme):
            if self.occasions is None:
                raise InputError(f"say how many occasions: Closed({self.model!r}, occasions=5)")
            blocks = _BLOCKS
            if self.occasions > MAX_COMPLEX:
                blocks = blocks[: 1 + ("h" in self.model)]
            labels = tuple(range(1, self.occasions + 1))
            return Captures(model=self.model, labels=labels, blocks=blocks)
        if self.occasions not in (None, data.occasions):
            raise InputError(
                f"the data have {data.occasions} occasions but the scheme has {self.occasions}; "
                "leave out occasions= to take it from the data"
            )
        whole(data.occasions, "the number of occasions", most=MAX_OCCASIONS)
        effort = np.array(getattr(data, "effort", [1] * data.occasions))
        labels, effort = tuple((np.flatnonzero(effort) + 1).tolist()), effort[effort > 0]
        offsets = tuple(np.log(effort / effort.mean()).tolist()) if len(set(effort)) > 1 else ()
        if isinstance(data, Frequencies):
            return Captures(model=self.model, labels=labels, blocks=("times",))
        known = 3 if isinstance(data, Histories) else 1 + (data.frequencies is not None)
        blocks = _BLOCKS[:known]
        return Captures(
            model=self.model, labels=labels, blocks=blocks, deaths=deaths_in(data), offsets=offsets
        )


def _conditions(data: Any, names: Sequence[str]) -> tuple[tuple[str, tuple[float, ...]], ...]:
    known = getattr(data, "occasion_covariates", {})
    if unknown := [name for name in names if name not in known]:
        held = ", ".join([*getattr(data, "covariates", ()), *known]) or "none"
        raise InputError(
            f"there is no covariate {unknown[0]!r} (the data have {held}); pass it to Histories, "
            "or name it in read(..., covariates=)"
        )
    sampled = np.array(data.effort) > 0
    columns = standardised({k: v[sampled] for k, v in known.items()}, names, np.ones(sampled.sum()))
    return tuple((label, tuple(values.tolist())) for label, values in columns.items())
