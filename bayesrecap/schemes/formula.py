"""Formulas such as "~ sex * weight", read without running anything as code.

formulaic would evaluate what looks like Python. So it is never shown a user's text: each name or
transform is first replaced by a placeholder, and anything else but operators is refused.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from bayesrecap.data.validation import InputError, show

_SAME_AS = {"C": "factor", "as.factor": "factor", "centre": "center"}
_TRANSFORMS = ("log", "sqrt", "factor", "center", "scale")
_GRAMMAR = (
    "a formula holds names, + - : * ( ), and log(x), sqrt(x), factor(x), center(x), scale(x), "
    "I(x^2), poly(x, 2) or offset(log(x)); put a name with spaces between backticks"
)

_NAME = r"(?:[^\W\d][\w.]*|`[^`]+`)"
_TOKEN = re.compile(
    rf"""\s*(?:
        I\(\s*(?P<base>{_NAME})\s*(?:\^|\*\*)\s*(?P<power>[2-4])\s*\)
      | offset\(\s*log\(\s*(?P<offset>{_NAME})\s*\)\s*\)
      | poly\(\s*(?P<polynomial>{_NAME})\s*,\s*(?P<degree>[1-4])\s*\)
      | (?P<transform>[\w.]+)\(\s*(?P<argument>{_NAME})\s*\)
      | (?P<name>{_NAME})(?![\w.]|\s*\()
      | (?P<operator>[-+:()]|\*(?!\s*\*)|[01](?![\w.]))
    )""",
    re.VERBOSE,
)

_MOST_NAMES, _MOST_CROSSINGS, _MOST_CHARACTERS, _MOST_TERMS = 30, 6, 1000, 1000
"""Each * or : multiplies the terms, so a short formula could otherwise take hours to expand."""


class Factor(NamedTuple):
    """A covariate, perhaps transformed, or raised to a power."""

    covariate: str
    transform: str = ""
    power: int = 1

    def __str__(self) -> str:
        text = f"{self.transform}({self.covariate})" if self.transform else self.covariate
        return text if self.power == 1 else f"{text}^{self.power}"


Term = tuple[Factor, ...]
"""A product of factors."""


@dataclass(frozen=True)
class Formula:
    """The terms of a regression, beside its intercept. Main effects come first.

    ``offsets`` names the covariates whose logs have a slope of exactly 1, such as a site's area.
    """

    terms: tuple[Term, ...] = ()
    offsets: tuple[str, ...] = ()

    @property
    def covariates(self) -> tuple[str, ...]:
        """The names that the data must have."""
        in_terms = (factor.covariate for term in self.terms for factor in term)
        return tuple(dict.fromkeys([*in_terms, *self.offsets]))

    @property
    def labels(self) -> tuple[str, ...]:
        """Of the terms, such as "sex" and "sex:weight"."""
        return tuple(":".join(map(str, term)) for term in self.terms)


def additive(names: Sequence[str]) -> Formula:
    """The formula with one term for each of these covariates."""
    return Formula(tuple((Factor(name),) for name in names))


def parse_formula(text: object, *responses: str, may_have_offsets: bool = False) -> Formula:
    """Read a formula. Before its ~ it may have one of the ``responses``, or nothing."""
    if not isinstance(text, str):
        raise InputError(f"the formula is {show(text)}; give text, such as '~ sex + weight'")
    response, _, terms = text.rpartition("~")
    try:
        if response.strip() not in ("", *responses):
            raise ValueError(f"only {responses[0]} can stand before the ~")
        formula = _parsed(terms.strip())
        if formula.offsets and not may_have_offsets:
            raise ValueError("only abundance takes an offset; give effort as effort")
        return formula
    except ValueError as fault:
        raise InputError(f"the formula {show(text)} cannot be used: {fault}") from None


@lru_cache(maxsize=64)
def _parsed(text: str) -> Formula:
    factors: list[Factor] = []
    words = _with_placeholders(text, factors)
    if len(factors) > _MOST_NAMES or words.count("*") > _MOST_CROSSINGS:
        raise ValueError(f"give at most {_MOST_NAMES} names and {_MOST_CROSSINGS} signs *")
    if _terms_in(words) > _MOST_TERMS:
        raise ValueError(f"it expands to over {_MOST_TERMS:,} terms; leave out interactions")
    if words == ["1"]:
        return Formula()  # with no need to wait for formulaic's import
    import formulaic

    try:
        expanded = [[x.expr for x in term.factors] for term in formulaic.Formula(" ".join(words))]
    except (formulaic.errors.FormulaicError, RecursionError):
        raise ValueError(f"an operator or a bracket is out of place; {_GRAMMAR}") from None
    if ["1"] not in expanded:
        raise ValueError("the intercept is always fitted, so leave out the 0 or the - 1")
    expanded.remove(["1"])
    if any(not word.startswith("x") for term in expanded for word in term):
        raise ValueError("a number cannot be part of a term")
    terms = [tuple(factors[int(word[1:])] for word in term) for term in expanded]
    offsets = [term for term in terms if any(factor.transform == "offset" for factor in term)]
    if any(len(term) > 1 for term in offsets):
        raise ValueError("an offset cannot be part of an interaction")
    with_slopes = tuple(term for term in terms if term not in offsets)
    return Formula(with_slopes, tuple(term[0].covariate for term in offsets))


def _terms_in(words: Iterable[str]) -> int:
    """The most terms that these words can expand to, before any repeats are dropped."""
    # Within each open bracket: the terms before the last + or -, the product of one more than
    # the terms of each operand of * since then, and the terms of the operand that is being read.
    brackets, before = [[0, 1, 0]], ""
    for word in words:
        if word in ("+", "-") and before in (":", "*"):
            continue  # a sign, which does not end the product
        before = word
        if word == "(":
            brackets.append([0, 1, 0])
        elif word in ("+", "-"):
            brackets[-1] = [_total(*brackets[-1]), 1, 0]
        elif word == "*":
            summed, crossed, last = brackets[-1]
            brackets[-1] = [summed, crossed * (last + 1), 0]
        elif word != ":":
            is_closed = word == ")" and len(brackets) > 1
            terms = _total(*brackets.pop()) if is_closed else word.count("+") + 1
            brackets[-1][2] = max(brackets[-1][2], 1) * max(terms, 1)
    return sum(_total(*bracket) for bracket in brackets)


def _total(summed: int, crossed: int, last: int) -> int:
    return summed + crossed * (last + 1) - 1


def _with_placeholders(text: str, factors: list[Factor]) -> list[str]:
    """The words of a formula, with x0, x1, ... for its factors, which join the list."""
    if not text:
        raise ValueError("it has no terms; write ~ 1 for none")
    if len(text) > _MOST_CHARACTERS:
        raise ValueError(f"it has over {_MOST_CHARACTERS:,} characters")
    words, position = [], 0
    while position < len(text):
        if not (token := _TOKEN.match(text, position)):
            raise ValueError(f"{show(text[position:].strip())} is not allowed; {_GRAMMAR}")
        position = token.end()
        if token["operator"]:
            words.append(token["operator"])
            continue
        if words and words[-1].endswith(")"):
            raise ValueError(f"an operator is missing before {show(token[0].strip())}")
        own = _factors_in(token)
        factors.extend(factor for factor in own if factor not in factors)
        words.append(f"({' + '.join(f'x{factors.index(factor)}' for factor in own)})")
    return words


def _factors_in(token: re.Match[str]) -> list[Factor]:
    if token["offset"]:
        return [Factor(token["offset"].strip("`"), "offset")]
    name = (token["base"] or token["polynomial"] or token["argument"] or token["name"]).strip("`")
    if token["base"]:
        return [Factor(name, power=int(token["power"]))]
    if token["polynomial"]:
        return [Factor(name, power=power) for power in range(1, int(token["degree"]) + 1)]
    transform = _SAME_AS.get(token["transform"], token["transform"] or "")
    if transform not in ("", *_TRANSFORMS):
        raise ValueError(f"{transform}() is not allowed; {_GRAMMAR}")
    return [Factor(name, transform)]
