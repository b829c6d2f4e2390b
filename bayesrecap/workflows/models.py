"""The models of an analysis, bound to one data set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesrecap.data.validation import InputError, Unsupported
from bayesrecap.priors.choice import choose
from bayesrecap.problem.problem import Problem, bind
from bayesrecap.schemes.base import Family, Scheme
from bayesrecap.schemes.candidates import candidate_families
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.schemes.theta import default_priors


@dataclass(frozen=True)
class Models:
    """Which models to fit, and whether to average them.

    With no ``families``, they are all those that each data set supports, made with these
    ``options`` of `Closed`.
    """

    families: Sequence[Family] = ()
    average: bool = True
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not self.average:
            return
        if len({type(family) for family in self.families}) > 1:
            raise InputError("the models to average must all be Closed, or all be Removal")
        designs = {str(x.marks) for x in self.families if isinstance(x, SelfMarking)}
        if len(designs) > 1:
            raise InputError(
                f"the stations {' and '.join(sorted(designs))} are different studies, not "
                "different models of one; use fit with those that were set out"
            )

    def bind(self, data: Any, priors: Any) -> list[Problem]:
        """A problem for each model. Each takes the priors that it has parameters for."""
        if self.families:
            return [bind(family, data, priors, shared=True) for family in self.families]
        problems, reasons = [], []
        for family in candidate_families(data, **self.options):
            try:
                problems.append(bind(family, data, priors, shared=True))
            except Unsupported as reason:
                reasons.append(reason)
        if not problems:
            raise reasons[0]
        return problems


def check_priors(schemes: Sequence[Scheme], priors: Any) -> None:
    """Each prior must suit a parameter of one of the schemes."""
    if schemes:
        choose({k: v for scheme in schemes for k, v in default_priors(scheme).items()}, priors)
