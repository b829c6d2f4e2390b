"""What the tests of an open population's fit mean for the model that was fitted."""

import math
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from scipy.special import chdtrc

from bayesrecap.frequentist.components import (
    LEVEL,
    OVERALL,
    TRANSIENTS,
    TRAP_RESPONSE,
    OpenTest,
    p_value_of_finding,
)
from bayesrecap.schemes.formula import parse_formula
from bayesrecap.schemes.open_population.families import OpenFamily, RobustDesign
from bayesrecap.schemes.open_population.terms import SINCE_MARKING, SYNONYMS

CLEAR = LEVEL / 5
"""The P value that makes an answer weak. There are five tests, so 5% would be too many alarms."""

_WORTH_WIDENING = 1.1  # a smaller c-hat changes an interval by under 5%
_TOO_LARGE = 4  # beyond this, the fault is in the model and not only in its variance
_OF_AGE = (TRANSIENTS, "3.SM")
_OF_CAPTURE = (TRAP_RESPONSE, "2.CL")


class Fit(NamedTuple):
    """All that the tests found, and the part of that which makes the answer weak."""

    text: str
    doubt: str


def judged(
    tests: Mapping[str, OpenTest], family: OpenFamily, c_hat: float, columns: Collection[str]
) -> Fit:
    """Each finding in words, with what to do unless the model allows for it.

    ``columns`` are the data's covariates, which a word such as "age" means if it is among them.
    """
    named = parse_formula(family.phi.rpartition("~")[2]).covariates
    has_age = any(SYNONYMS.get(name, name) in SINCE_MARKING for name in {*named} - {*columns})
    is_markov = getattr(family, "emigration", "") == "markov"
    explained = _OF_AGE * has_age + _OF_CAPTURE * is_markov
    allowed = [key for key in explained if p_value_of_finding(tests[key]) < LEVEL]
    if not tests[OVERALL].df:
        return Fit("There are too few occasions or recaptures to test the fit.", "")

    # What the model allows for is no part of its overdispersion.
    rest = [test for key, test in tests.items() if key not in (OVERALL, *allowed)]
    statistic, df = sum(x.statistic for x in rest), sum(x.df for x in rest)
    overall = replace(tests[OVERALL], statistic=statistic, df=df)
    sentences, doubts = [], []
    for key, test in tests.items():
        if key == OVERALL or not (p_value := p_value_of_finding(test)) < LEVEL:
            continue
        shown = "P < 0.001" if p_value < 0.001 else f"P = {p_value:.3f}"
        finding = f"{test.note.removesuffix('.')} ({shown})."
        if key in allowed:
            sentences.append(f"{finding} This model allows for that.")
            continue
        sentences.append(f"{finding} {_remedy(key, test, family)}".strip())
        if _p_value(test, c_hat) < CLEAR:
            doubts.append(sentences[-1])
    if not sentences:
        sentences.append("The tests show no transients and no trap response.")
    if df:
        sentences.append(_on_c_hat(overall.c_hat, c_hat, "Apart from that, " * bool(allowed)))
        if not doubts and _p_value(overall, c_hat) < CLEAR:
            doubts.append(f"The histories vary more than the model allows: {sentences[-1]}")
    if overall.is_sparse:
        sentences.append("The tables are sparse, so the tests have little power.")
    return Fit(" ".join(sentences), " ".join(doubts))


def _p_value(test: OpenTest, c_hat: float) -> float:
    """Once the test has allowed for the overdispersion that the user stated."""
    p_value = float(chdtrc(test.df, test.statistic / c_hat))
    return p_value_of_finding(replace(test, p_value=p_value, z=test.z / math.sqrt(c_hat)))


def _remedy(key: str, test: OpenTest, family: OpenFamily) -> str:
    if key in _OF_AGE:
        model = "--model CJS " * (getattr(family, "entry", None) is not None)
        return f'Try {model}--formula "phi ~ {"marked" if key == TRANSIENTS else "age"}".'
    if isinstance(family, RobustDesign) and not test.z > 0:
        return "Animals may be away for several periods; try --emigration markov."
    return "No model here allows for that; it biases abundance more than survival."


def _on_c_hat(found: float, used: float, opening: str) -> str:
    text = f"{opening}c-hat is {found:.2f}"
    if used > 1:
        return f"{text}, and the MLE's variances were multiplied by {used:g}."
    if found > _TOO_LARGE:
        return f"{text}, which is too large for --c-hat to mend; the model is wrong."
    if found >= _WORTH_WIDENING:
        return f"{text}; --c-hat {found:.2f} widens the intervals to allow for it."
    return f"{text}."
