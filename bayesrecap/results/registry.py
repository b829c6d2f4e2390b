"""The classes that a saved file may ask for. A file can make nothing else, and runs no code."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from bayesrecap.data.captures import Histories
from bayesrecap.data.catch import Checks
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.lists import Overlaps
from bayesrecap.data.mask import Mask
from bayesrecap.data.traps import Detections, Traps
from bayesrecap.priors.parameters import Beta, HalfNormal, LogitNormal, LogNormal, Normal
from bayesrecap.priors.pooled import Pooled
from bayesrecap.priors.population import Between, Flat, Reciprocal
from bayesrecap.schemes.closed import Closed
from bayesrecap.schemes.lists import Lists
from bayesrecap.schemes.open_population.families import CJS, JollySeber, RobustDesign
from bayesrecap.schemes.removal import Removal
from bayesrecap.schemes.self_marking import SelfMarking
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.spatial.scheme import Spatial, uniform_scheme

T = TypeVar("T", bound=type)


@dataclass(frozen=True)
class SavedClass:
    """How to take an object apart into named values, and to make it again from them."""

    name: str
    take_apart: Callable[[Any], dict[str, Any]]
    make: Callable[..., Any]


BY_CLASS: dict[type, SavedClass] = {}
BY_NAME: dict[str, SavedClass] = {}


def register(cls: type, saved: SavedClass) -> None:
    """Allow a class in saved files. Its name and values are part of the format from then on."""
    BY_CLASS[cls] = BY_NAME[saved.name] = saved


def saved_as(name: str) -> Callable[[T], T]:
    """Save a dataclass as its fields, whose names lose any leading underscore in the file.

    If it has a method ``for_saving``, the fields are those of what that returns.
    """

    def decorate(cls: T) -> T:
        attributes = {x.name.lstrip("_"): x.name for x in fields(cls) if x.init}

        def take_apart(value: Any) -> dict[str, Any]:
            value = value.for_saving() if hasattr(value, "for_saving") else value
            return {key: getattr(value, attribute) for key, attribute in attributes.items()}

        def make(**values: Any) -> Any:
            return cls(**{attributes[key]: value for key, value in values.items()})

        register(cls, SavedClass(name, take_apart, make))
        return cls

    return decorate


def _by_arguments(cls: type, arguments: str, saved_name: str = "") -> None:
    """Data, priors and schemes are made again by their public constructors, which check them."""

    def take_apart(value: Any) -> dict[str, Any]:
        return {name: getattr(value, name) for name in arguments.split()}

    register(cls, SavedClass(saved_name or cls.__name__, take_apart, cls))


def _arguments_of_detections(data: Detections) -> dict[str, Any]:
    return {
        "traps": data.traps,
        "animal": [data.tags[animal] for animal in data.animal],
        "occasion": data.occasion + 1,
        "trap": [data.traps.names[trap] for trap in data.trap],
        "occasions": data.occasions,
        "dead": [tag for tag, is_dead in zip(data.tags, data.dead, strict=True) if is_dead],
        "count": data.count,
        "covariates": {name: x[data.animal] for name, x in data.covariates.items()},
        "occasion_covariates": data.occasion_covariates,
        "session_covariates": data.session_covariates,
    }


_by_arguments(SelfMarking, "marks attractiveness times open fading")
_by_arguments(Closed, "model heterogeneity covariates p occasions")
_by_arguments(Removal, "k passes")
_by_arguments(CJS, "phi p intervals occasions")
_by_arguments(JollySeber, "phi p entry intervals occasions")
_by_arguments(RobustDesign, "periods phi p emigration intervals entry")
_by_arguments(SpatialModel, "detector detection formulas groups")
_by_arguments(Spatial, "data model masks reach rough_sigma is_habitat plausible", "SpatialScheme")
BY_NAME["Spatial"] = SavedClass("Spatial", vars, uniform_scheme)  # which is only ever read
_by_arguments(Checks, "catches stations")
_by_arguments(
    Histories,
    "captures frequency dead covariates effort occasion_covariates times time_unit periods",
)
_by_arguments(Lists, "pairs lists")
_by_arguments(Overlaps, "patterns names")
_by_arguments(Summary, "caught new frequencies dead effort")
_by_arguments(Frequencies, "individuals")
_by_arguments(Passes, "catch effort")
_by_arguments(Traps, "x y names usage covariates projection")
_by_arguments(Mask, "x y spacing covariates")
register(Detections, SavedClass("Detections", _arguments_of_detections, Detections))
_by_arguments(Reciprocal, "")
_by_arguments(Flat, "")
_by_arguments(Pooled, "")
_by_arguments(Between, "lower upper level")
_by_arguments(Beta, "alpha beta")
_by_arguments(Normal, "mu sigma")
_by_arguments(HalfNormal, "sigma")
_by_arguments(LogNormal, "mu sigma")
_by_arguments(LogitNormal, "mu sigma spread")
