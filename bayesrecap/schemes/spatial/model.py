"""What a user chooses of a spatial model, checked before it meets any data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from bayesrecap.data.traps import Detections
from bayesrecap.data.validation import InputError, hold, listed, one_of, show
from bayesrecap.schemes.formula import Formula, parse_formula
from bayesrecap.schemes.spatial.detection import DETECTION_FUNCTIONS, DetectionFunction

DETECTORS = ("multi", "proximity", "count")

OF_SESSIONS = ("session", "Session")
OF_OCCASIONS = ("t", "T")
OF_EXPERIENCE = ("b", "bk")
OF_PLACES = ("x", "y")
BUILT_IN = (*OF_SESSIONS, *OF_OCCASIONS, *OF_EXPERIENCE, *OF_PLACES)
"""The names that a formula can use without the data holding them."""

_RESPONSES = {"D": "D", "density": "D", "g0": "g0", "lambda0": "lambda0", "sigma": "sigma"}
_RESPONSES |= {"λ0": "lambda0", "σ": "sigma"}

Sessions = dict[str, Detections]


@dataclass(frozen=True, init=False)
class SpatialModel:
    """The detector, the detection function, and formulas such as "D ~ cover".

    ``groups`` names traits that divide the animals even if no formula has them, so that the
    likelihood compares with that of a model which does.
    """

    detector: str
    detection: str
    formulas: tuple[str, ...]
    groups: tuple[str, ...]

    def __init__(
        self,
        detector: str = "multi",
        detection: str | None = None,
        formulas: str | Sequence[str] = (),
        groups: Sequence[str] = (),
    ) -> None:
        texts = [formulas] if isinstance(formulas, str) else listed(formulas, "the formulas")
        responses = list(map(response_of, texts))
        if detection is None:
            is_of_hazard = "lambda0" in responses or (detector == "count" and "g0" not in responses)
            detection = "hhn" if is_of_hazard else "hn"
        hold(
            self,
            detector=one_of(detector, DETECTORS, "the detector"),
            detection=one_of(detection, DETECTION_FUNCTIONS, "the detection function"),
            formulas=tuple(" ".join(text.split()) for text in texts),
            groups=tuple(groups),
        )
        for response, text in zip(responses, texts, strict=True):
            if response not in ("D", self.function.height, "sigma"):
                raise InputError(
                    f"the formula {text!r} is for {response}, but the detection function "
                    f"{detection!r} has {self.function.height}; write that, or choose another"
                )
            if responses.count(response) > 1:
                raise InputError(f"there are two formulas for {response}; join their terms with +")
        self.parsed  # noqa: B018, which refuses a formula that cannot be read

    @property
    def function(self) -> DetectionFunction:
        return DETECTION_FUNCTIONS[self.detection]

    @cached_property
    def parsed(self) -> dict[str, Formula]:
        """The formulas that were given, by "D", "g0", "lambda0" or "sigma"."""
        return {response_of(text): parse_formula(text, *_RESPONSES) for text in self.formulas}

    def formula_of(self, response: str) -> Formula:
        return self.parsed.get(response, Formula())

    @property
    def covariates(self) -> tuple[str, ...]:
        """Every name in the formulas, and the groups."""
        named = (name for formula in self.parsed.values() for name in formula.covariates)
        return tuple(dict.fromkeys([*named, *self.groups]))

    def __str__(self) -> str:
        return "; ".join([self.detection, *self.formulas])


def response_of(text: Any) -> str:
    """The parameter that a formula is for."""
    response = text.partition("~")[0].strip() if isinstance(text, str) and "~" in text else ""
    if response not in _RESPONSES:
        raise InputError(
            f"the formula {show(text)} must start with D, g0, lambda0 or sigma, and a ~, as in "
            "'D ~ cover' or 'g0 ~ b'"
        )
    return _RESPONSES[response]


def sessions_of(data: Any) -> Sessions:
    """One session or several, as a dict by name. The list from `read_groups` will do."""
    if isinstance(data, list) and all(isinstance(x, tuple) and len(x) == 2 for x in data):
        data = {", ".join(x.values()) if isinstance(x, Mapping) else x: own for x, own in data}
    sessions = dict(data) if isinstance(data, Mapping) else {"1": data}
    if not sessions or not all(isinstance(x, Detections) for x in sessions.values()):
        raise InputError(
            f"the data are {show(data)}; give Detections, as read(captures, traps=) does, or a "
            "dict of them by session"
        )
    return {str(name): session for name, session in sessions.items()}
