"""What is believed about density and detection before a spatial study."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesrecap.data.validation import InputError, hold, probability, show
from bayesrecap.density.masks import Prepared
from bayesrecap.density.results import SpatialEstimate, SpatialPosterior, scheme_of
from bayesrecap.density.spatial import posterior_under
from bayesrecap.design.beliefs import POINTS, evenly_through, values_in_range
from bayesrecap.design.spatial import parameter_names
from bayesrecap.numerics.special import Array
from bayesrecap.schemes.spatial.model import SpatialModel

_USUAL_Z = 5


@dataclass(frozen=True, init=False, eq=False, repr=False)
class DensityBelief:
    """What is believed about the animals and their detection, for `plan_density`.

    Each value is a number, or a (low, high) range that holds it with 95% probability.

    Parameters
    ----------
    density : float or (float, float)
        Animals per hectare.
    g0, lambda0 : float or (float, float)
        Give one. For a trap at an animal's centre, g0 is the chance of a capture on one occasion,
        and λ0 is the expected number of encounters.
    sigma : float or (float, float)
        The scale of the detection function, in metres. A half-normal home range that holds 95% of
        an animal's activity has a radius of 2.45 σ.
    z : float or (float, float), optional
        The shape of "hr". By default 5.
    detector, detection : str, optional
        As for `density.spatial_mle`. The detection function is by default half-normal.

    Attributes
    ----------
    values : dict of ndarray
        Equally likely sets of the density and the parameters, by name.
    detector, detection : str

    Notes
    -----
    A range stands for a log-normal distribution (for g0, of its hazard), and the ranges are
    independent.

    Examples
    --------
    >>> DensityBelief((4, 16), g0=0.2, sigma=20)
    <Belief: density 8 (4 to 16) per hectare; g0 0.2; sigma 20 m; multi detectors, half-normal>
    """

    values: dict[str, Array]
    detector: str
    detection: str

    def __init__(
        self,
        density: Any,
        *,
        g0: Any = None,
        lambda0: Any = None,
        sigma: Any,
        z: Any = None,
        detector: str = "multi",
        detection: str | None = None,
    ) -> None:
        model = SpatialModel(detector, detection or ("hn" if lambda0 is None else "hhn"))
        if z is None and model.function.has_shoulder:
            z = _USUAL_Z
        given = {"g0": g0, "lambda0": lambda0, "sigma": sigma, "z": z}
        given = {name: value for name, value in given.items() if value is not None}
        if list(given) != (names := parameter_names(model)):
            raise InputError(
                f"the belief has {' and '.join(given)}, but the {model.function.name} function "
                f"takes {' and '.join(names)}; give exactly those"
            )
        values = {"density": values_in_range(density, "the density", 0)}
        for axis, (name, value) in enumerate(given.items(), start=1):
            values[name] = (_chances if name == "g0" else values_in_range)(value, name, axis)
        hold(self, values=values, detector=model.detector, detection=model.detection)

    @classmethod
    def from_pilot(cls, pilot: SpatialPosterior | SpatialEstimate) -> "DensityBelief":
        """Take the belief, the detector and the detection function from a pilot study.

        Parameters
        ----------
        pilot : SpatialPosterior or SpatialEstimate
            From `density.fit_spatial` or `density.spatial_mle`, with no formula for detection. For
            an MLE, the posterior of the same model is found, under the default priors.

        Returns
        -------
        DensityBelief
            Joint draws. An occasion of the plan is one of the pilot's, at a usage of 1.

        Examples
        --------
        >>> import bayesrecap as br
        >>> traps = br.Traps.grid(6, 6, 30)
        >>> data = br.density.simulate_detections(traps, 8, g0=0.2, sigma=20, seed=1)
        >>> list(DensityBelief.from_pilot(br.density.fit_spatial(data, draws=800, seed=1)).values)
        ['density', 'g0', 'sigma']
        """
        if not isinstance(pilot, SpatialPosterior | SpatialEstimate):
            raise InputError(f"the pilot is {show(pilot)}; give a result of density.fit_spatial")
        if pilot.status in ("empty", "failed", "unbounded") or not (scheme := scheme_of(pilot)):
            raise InputError(
                f"the pilot's status is {pilot.status!r}, so it cannot guide a plan; state ranges "
                "for the density, its detection and sigma"
            )
        model = scheme.model
        if varying := [x for x in parameter_names(model) if model.formula_of(x).covariates]:
            raise InputError(
                f"the pilot has a formula for {varying[0]}, but a plan takes one value for all "
                "animals and traps; fit it without that formula"
            )
        if isinstance(pilot, SpatialEstimate):
            pilot = posterior_under(Prepared(scheme, pilot.caught), seed=0)
        draws = {name: pilot.draws[name].ravel() for name in ("density", *parameter_names(model))}
        picked = evenly_through(draws["density"], POINTS)
        belief = object.__new__(cls)
        hold(belief, values={name: values[picked] for name, values in draws.items()})
        hold(belief, detector=model.detector, detection=model.detection)
        return belief

    def __repr__(self) -> str:
        return f"<{in_words(self)}>"


def model_of(belief: DensityBelief) -> SpatialModel:
    return SpatialModel(belief.detector, belief.detection)


def middle_of(belief: DensityBelief) -> dict[str, float]:
    """The median of each value."""
    return {name: float(np.median(values)) for name, values in belief.values.items()}


def for_trials(belief: DensityBelief, trials: int) -> dict[str, Array]:
    """The truth of each. So that few will do, they run evenly from poor catches to good ones."""
    values = belief.values
    catch = values["density"] * values[model_of(belief).function.height] * values["sigma"] ** 2
    picked = evenly_through(catch, trials)
    return {name: each[picked] for name, each in values.items()}


def in_words(belief: DensityBelief, unit: str = "hectare", hectares: float = 1) -> str:
    """With the density in a unit of area that has this name and size."""
    parts = []
    for name, values in belief.values.items():
        points = np.quantile(values, [0.5, 0.025, 0.975], method="hazen")
        points *= hectares if name == "density" else 1
        middle, low, high = (f"{float(f'{point:.3g}'):,g}" for point in points)
        spread = f" ({low} to {high})" * (low != high)
        suffix = {"density": f" per {unit}", "sigma": " m"}.get(name, "")
        parts.append(f"{name} {middle}{spread}{suffix}")
    function = model_of(belief).function.name
    return f"Belief: {'; '.join(parts)}; {belief.detector} detectors, {function}"


def _chances(given: Any, what: str, axis: int) -> Array:
    """As `values_in_range`, but through the hazard, so that none passes 1."""
    ends = list(given) if isinstance(given, tuple | list) else [given, given]
    hazards = [-np.log1p(-probability(end, what)) for end in ends]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{what} is {show(given)}; give a number, or a range as (low, high)")
    return -np.expm1(-values_in_range(hazards, what, axis))
