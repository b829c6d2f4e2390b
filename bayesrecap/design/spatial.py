"""Spatial designs, and their trials."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bayesrecap.data.mask import Mask
from bayesrecap.data.traps import Detections, Traps
from bayesrecap.data.validation import InputError, hold, one_of, show, whole
from bayesrecap.density.masks import Prepared, prepared
from bayesrecap.density.simulation import MOST_OCCASIONS, simulate_detections
from bayesrecap.density.spatial import mle_under, posterior_under
from bayesrecap.design.one_by_one import OneByOne, refuse_given
from bayesrecap.design.trials import record, trial_options
from bayesrecap.numerics.special import Array
from bayesrecap.priors.parameters import Beta, LogNormal
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.theta import Parameter
from bayesrecap.workflows.methods import Options

_METHODS = ("posterior", "mle")
_USUAL_OCCASIONS = 5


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
class SpatialAnalyst(OneByOne):
    """Its abundance is the density per hectare."""

    design: SpatialDesign
    methods: Sequence[str]
    options: Options
    quantity = "density"

    @property
    def sizes(self) -> dict[str, int]:
        return dict.fromkeys(parameter_names(self.design._model), 1)

    def run_trial(
        self,
        outcome: Array,
        seed: int,
        abundance: float,
        values: Mapping[str, Array],
        rng: np.random.Generator,
    ) -> None:
        """One with no move between traps, or no fit, is useless."""
        study = self._prepared(self._simulated(seed, abundance, values))
        if study.scheme is None:
            outcome["useless"] = True
            return
        for column, method in enumerate(self.methods):
            own = trial_options(self.options, rng)
            result = (
                mle_under(study)
                if method == "mle"
                else posterior_under(study, draws=own.draws, priors=own.priors, seed=own.seed)
            )
            record(outcome, column, result[self.quantity], own.level)
            outcome["useless"] |= result.status == "unbounded"

    def _simulated(self, seed: int, density: float, values: Mapping[str, Array]) -> Detections:
        design = self.design
        truth: dict[str, Any] = {name: value.item() for name, value in values.items()}
        truth |= {"occasions": design.occasions, "mask": design.mask, "seed": seed}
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
    refuse_given("a spatial design", unsupported)
    asked = [methods] if isinstance(methods, str) else methods
    if asked is None or list(asked) == ["all"]:
        asked = _METHODS
    chosen = [one_of(x, _METHODS, "the method for a spatial design") for x in dict.fromkeys(asked)]
    if not chosen:
        raise InputError(f"no method was asked for; choose from {', '.join(_METHODS)}")
    return SpatialAnalyst(design, chosen, options)
