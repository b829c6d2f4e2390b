"""Spatial designs, and their trials. A trial is simulated where it is fitted, from its own seed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bayesrecap.data.mask import Mask
from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError, hold, one_of, show, whole
from bayesrecap.density.masks import Prepared, prepared
from bayesrecap.density.simulation import simulate_detections
from bayesrecap.density.spatial import mle_under, posterior_under
from bayesrecap.design.trials import blank_outcomes, outcome_for
from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.theta import Parameter
from bayesrecap.workflows.methods import Options

MOST_OCCASIONS = 400
"""As many as `Detections` takes."""

_METHODS = ("posterior", "mle")
_USUAL_OCCASIONS = 5
_DRAWS = 1000  # from each posterior
_SEEDS = 2**53  # below which a float holds any whole number


@dataclass(frozen=True, eq=False, repr=False)
class SpatialDesign:
    """Traps or cameras and how long they run, for `simulate`.

    Its true values are the density per hectare, which `simulate` takes in place of the population;
    ``g0`` or ``lambda0``, as the detection function has; ``sigma`` in metres; and for "hr", ``z``.

    Parameters
    ----------
    traps : Traps
        Where they stand, and any usage.
    occasions : int, optional
        By default as many as the traps' usage has, or else 5.
    detector, detection : str, optional
        As for `density.spatial_mle`.
    mask : Mask, optional
        Where the animals live, which the analysis is told. By default everywhere.

    Examples
    --------
    >>> import bayesrecap as br
    >>> design = SpatialDesign(br.Traps.grid(6, 6, 30), 5)
    >>> study = br.design.simulate(
    ...     design, 8, {"g0": 0.2, "sigma": 20}, methods=["mle"], replicates=3, seed=1
    ... )
    >>> study.cv.dims
    ('scheme', 'density', 'g0', 'sigma', 'estimator')
    """

    traps: Traps
    occasions: int | None = None
    _: KW_ONLY
    detector: str = "multi"
    detection: str | None = None
    mask: Mask | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.traps, Traps):
            raise InputError(f"the traps are {show(self.traps)}; give Traps(x, y) or Traps.grid")
        if not isinstance(self.mask, Mask | None):
            raise InputError(f"the mask is {show(self.mask)}; give a Mask")
        used = len(self.traps.usage[0]) if self.traps.usage else None
        stated = (used or _USUAL_OCCASIONS) if self.occasions is None else self.occasions
        occasions = whole(stated, "the number of occasions", least=1, most=MOST_OCCASIONS)
        if used not in (None, occasions):
            raise InputError(
                f"the traps' usage has {used} occasions, but the design has {occasions}; leave "
                "that number out, or give traps with no usage"
            )
        hold(self, occasions=occasions, detection=self._model.detection)

    @property
    def _model(self) -> SpatialModel:
        return SpatialModel(self.detector, self.detection)

    @property
    def _parameters(self) -> tuple[Parameter, ...]:
        """Those that need true values. Their priors only say which values are possible."""
        return tuple(
            Parameter(name, Beta(1, 1) if name == "g0" else LogNormal(0, 1))
            for name in parameter_names(self._model)
        )

    @property
    def _label(self) -> str:
        width, height = np.ptp(self.traps.points, axis=0)
        return (
            f"{len(self.traps.names)} {self.detector} traps over {width:,.6g} x {height:,.6g} m, "
            f"{self.occasions} occasions, {self.detection}" + ", with a mask" * bool(self.mask)
        )

    def __repr__(self) -> str:
        return f"<SpatialDesign: {self._label}>"


def parameter_names(model: SpatialModel) -> list[str]:
    """Those of its detection function."""
    return [model.function.height, "sigma", *["z"] * model.function.has_shoulder]


@dataclass(frozen=True)
class SpatialAnalyst:
    """Simulates and fits trials. Each is a row of a seed, the density and `parameter_names`."""

    design: SpatialDesign
    methods: Sequence[str]
    options: Options
    chunk = 4  # trials in one piece of work

    @property
    def outcome(self) -> np.dtype:
        return outcome_for(self.methods)

    def trials(self, density: Array, values: Mapping[str, Any], rng: np.random.Generator) -> Array:
        """A row for each true density."""
        truths = [values[name] for name in parameter_names(self.design._model)]
        seeds = rng.integers(_SEEDS, size=len(density))
        return np.column_stack(np.broadcast_arrays(seeds, density, *truths))

    def draws(
        self, settings: Sequence[tuple[float, Any]], replicates: int, seed: Sequence[int]
    ) -> Iterator[tuple[int, Array]]:
        """The trials of each setting, with its number."""
        for j, (density, values) in enumerate(settings):
            rng = np.random.default_rng([*seed, j])
            yield j, self.trials(np.full(replicates, density), values, rng)

    def __call__(self, trials: Array, seed: Sequence[int]) -> Array:
        """The outcome of each. One with no move between traps, or no fit, is useless."""
        outcomes, rng = blank_outcomes(len(trials), self.outcome), np.random.default_rng(seed)
        for outcome, trial in zip(outcomes, trials, strict=True):
            study = self._prepared(self._simulated(*trial.tolist()))
            if study.scheme is None:
                outcome["useless"] = True
                continue
            for column, method in enumerate(self.methods):
                options = {"priors": self.options.priors, "seed": int(rng.integers(2**31))}
                result = (
                    mle_under(study)
                    if method == "mle"
                    else posterior_under(study, draws=_DRAWS, **options)
                )
                lower, upper = result.interval(self.options.level)
                outcome["estimate"][column] = result.estimate
                outcome["se"][column] = result["density"].se
                outcome["lower"][column], outcome["upper"][column] = lower, upper
                outcome["useless"] |= result.status == "unbounded"
        return outcomes

    def _simulated(self, seed: float, density: float, *values: float) -> Detections:
        design = self.design
        truth: dict[str, Any] = dict(zip(parameter_names(design._model), values, strict=True))
        truth |= {"occasions": design.occasions, "mask": design.mask, "seed": int(seed)}
        return simulate_detections(
            design.traps, density, detector=design.detector, detection=design.detection, **truth
        )

    def _prepared(self, data: Detections) -> Prepared:
        try:
            return prepared(data, self.design._model, self.design.mask)
        except InputError:  # a few short moves can make the mask seem too far from the traps
            return Prepared(None, data.animals, "failed")


def spatial_analyst(
    design: SpatialDesign, methods: Any, options: Options, **unsupported: Any
) -> SpatialAnalyst:
    """From the arguments of `simulate`, of which ``unsupported`` must be left as they are."""
    unsupported["likelihood"] = options.likelihood != "conditional"
    unsupported["a prior for N"] = not {"N", "D", "density"}.isdisjoint(options.priors or ())
    for name, is_given in unsupported.items():
        if is_given:
            raise InputError(f"{name} does not apply to a spatial design; leave it out")
    asked = [methods] if isinstance(methods, str) else methods
    if asked is None or list(asked) == ["all"]:
        asked = _METHODS
    chosen = [one_of(x, _METHODS, "the method for a spatial design") for x in dict.fromkeys(asked)]
    if not chosen:
        raise InputError(f"no method was asked for; choose from {', '.join(_METHODS)}")
    return SpatialAnalyst(design, chosen, options)
