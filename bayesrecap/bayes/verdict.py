"""The status and note of a posterior."""

import numpy as np

from bayesrecap.priors.choice import is_plain
from bayesrecap.priors.population import Between
from bayesrecap.problem.limits import has_upper_limit, rejects
from bayesrecap.problem.problem import Problem
from bayesrecap.schemes.base import Scheme, with_inseparable
from bayesrecap.schemes.forms import ThroughTime, has_population
from bayesrecap.schemes.status import EMPTY_NOTE, with_doubt
from bayesrecap.schemes.theta import default_priors


def verdict(problem: Problem, row: int, median_missed: float, fault: str) -> tuple[str, str]:
    """Of one data set, given its posterior's median number missed, and any fault in that."""
    status, note = _own_verdict(problem, row, median_missed, fault)
    return with_doubt(status, with_inseparable(problem.scheme, status, note), problem.doubts[row])


def _own_verdict(problem: Problem, row: int, median_missed: float, fault: str) -> tuple[str, str]:
    scheme, caught, belief = problem.scheme, problem.caught[row], problem.priors["N"]
    if fault:
        return "failed", fault
    if caught == 0:
        if np.isnan(median_missed):
            return "empty", f"{EMPTY_NOTE} A posterior needs a stated prior range for N."
        return "empty", f"{EMPTY_NOTE} This posterior comes from the priors."
    status = str(scheme.status(problem.counts[row]))
    if status == "unbounded":
        return _unbounded(scheme)
    if not has_population(scheme.abundance_rule):
        return status, scheme.caveat if status == "ok" else scheme.note(status)
    if isinstance(rule := scheme.abundance_rule, ThroughTime) and rule.hides_population:
        return "weak", ""  # to which the names of what cannot be separated are added
    if not has_upper_limit(problem, row, median_missed):
        if measured := " or ".join(x.name for x in scheme.parameters if x.informative):
            return "weak", (
                f"These data cannot tell {measured} from N, so the interval rests on the stated "
                "prior for it."
            )
        return _unbounded(scheme)
    if isinstance(belief, Between) and not belief.lower <= caught + median_missed <= belief.upper:
        return "weak", (
            f"The data put N outside the prior's range, {belief}, and the estimate is a "
            "compromise. Check the prior, and compare with the likelihood."
        )
    defaults = default_priors(scheme)
    is_stated = any(not is_plain(x) or x != defaults[name] for name, x in problem.priors.items())
    if is_stated and rejects(problem, row, median_missed):
        return "weak", (
            "The data alone reject this estimate, which the stated priors have pulled away. Check "
            "the priors, and compare with the likelihood."
        )
    if median_missed == 0:
        status = "boundary"
    return status, scheme.caveat if status == "ok" else scheme.note(status)


def _unbounded(scheme: Scheme) -> tuple[str, str]:
    cause = scheme.note("unbounded")
    return "unbounded", f"{cause} The median and the upper end come from the prior."
