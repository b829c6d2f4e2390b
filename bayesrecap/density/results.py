"""The results of spatial fits, with the maps and counts that both kinds give."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesrecap.bayes.posterior import Posterior
from bayesrecap.bayes.predictive import PredictiveCheck
from bayesrecap.data.validation import InputError, one_of, probability
from bayesrecap.density.predictive import spatial_check
from bayesrecap.density.quantities import abundance_in, model_quantities, ratio_of, relative_by
from bayesrecap.density.spread import Spread, about_mle, draws_of
from bayesrecap.density.surfaces import centres_of, session_number, surface_of
from bayesrecap.frequentist.estimate import Estimate
from bayesrecap.frequentist.intensity import PoissonProfile
from bayesrecap.numerics.special import Array
from bayesrecap.problem.problem import Problem
from bayesrecap.results.quantity import Quantity, quantity
from bayesrecap.results.registry import saved_as
from bayesrecap.results.result import Result, for_arviz, groups_of, with_status
from bayesrecap.results.uncertainty import Limits
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.theta import theta_at

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAPS = ("density", "cv", "realised", "centres")


class Mapped(Result):
    """What a spatial MLE and a spatial posterior both give."""

    @property
    @abstractmethod
    def _spread(self) -> Spread: ...

    def abundance(self, region: Any = None) -> dict[str, Quantity]:
        """The number of animals whose centres lie in a region.

        Parameters
        ----------
        region
            A GeoJSON file or dict, or a shapely polygon in the traps' metres. With a mask, only
            the habitat in it counts. By default, the whole mask.

        Returns
        -------
        dict of Quantity
            "N_expected" is density times area: the mean over landscapes like this one.
            "N_realised" is the number that were really there, those caught and those missed, and
            is known more precisely. Each is by session if there are several.
        """
        from bayesrecap.io.masks import read_region

        traps = next(iter(self._spread.scheme.sessions.values())).traps
        return abundance_in(self._spread, None if region is None else read_region(region, traps))

    def ratio(self, first: Any, second: Any) -> Quantity:
        """The density of one session or group, over that of another.

        Parameters
        ----------
        first, second
            The names of two sessions, or of two groups, such as "f" and "m".

        Returns
        -------
        Quantity
            They differ if its interval leaves out 1.
        """
        return ratio_of(self._spread, first, second)

    def surface(self, level: float = 0.95, *, session: Any = None) -> "pd.DataFrame":
        """The density per hectare in each cell of the mask.

        Parameters
        ----------
        level
            Of the intervals.
        session
            Its name. By default the first.

        Returns
        -------
        pandas.DataFrame
            With ``x`` and ``y``; the ``density`` that the formula predicts, with its ``lower`` and
            ``upper`` limit and its ``cv``; and the ``realised`` density, which puts the animals
            that were caught where they probably live, and adds those that were probably missed.
        """
        number = session_number(self._spread.scheme, session)
        return surface_of(self._spread, number, probability(level, "the level"))

    def centres(self, level: float = 0.95) -> "pd.DataFrame":
        """Where each animal that was caught probably lives.

        Parameters
        ----------
        level
            The chance that the circle holds its activity centre.

        Returns
        -------
        pandas.DataFrame
            With its ``session``, ``tag`` and ``captures``, and the circle's ``x``, ``y`` and
            ``radius`` in metres.
        """
        return centres_of(self._spread, probability(level, "the level"))

    def plot_map(
        self, what: str = "density", *, session: Any = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw a map, with the traps.

        Parameters
        ----------
        what
            "density", "cv" or "realised", from `surface`; or "centres", from `centres`.
        session
            Its name. By default the first.
        ax
            By default, those of a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return draw_map(self, one_of(what, MAPS, "the map"), session, ax=ax)


def draw_map(
    result: Mapped, what: str, session: Any, *, per: tuple[str, float] = ("hectare", 1), ax: Any
) -> "Axes":
    """`Mapped.plot_map`, with the name and the hectares of the unit of area."""
    from bayesrecap.plots.maps import plot_centres, plot_surface

    scheme, (unit, hectares) = result._spread.scheme, per
    number = session_number(scheme, session)
    name, data = list(scheme.sessions.items())[number]
    of_session = f", session {name}" if len(scheme.sessions) > 1 else ""
    if what == "centres":
        circles = result.centres()
        circles = circles.loc[circles["session"] == name, ["x", "y", "radius"]].to_numpy()
        mask = scheme.masks[number]
        habitat = (mask.points, mask.spacing) if scheme.is_habitat else None
        title = f"Where each animal caught probably lives{of_session}"
        return plot_centres(data.traps.points, circles, habitat, title=title, ax=ax)
    title, key, factor = {
        "density": ("Density predicted by the model", f"Animals per {unit}", hectares),
        "cv": ("Uncertainty of the predicted density", "Coefficient of variation", 1),
        "realised": ("Density of the animals that were there", f"Animals per {unit}", hectares),
    }[what]
    values, mask = factor * result.surface(session=name)[what].to_numpy(), scheme.masks[number]
    return plot_surface(
        mask.points,
        mask.spacing,
        values,
        data.traps.points,
        title=title + of_session,
        key=key,
        ax=ax,
    )


def count_in(result: Mapped, region: Any) -> list[Quantity]:
    """`Mapped.abundance`, of a region that is already in the traps' metres."""
    return list(abundance_in(result._spread, region).values())


def scheme_of(result: Mapped) -> Spatial | None:
    """That which was fitted, if there is an estimate."""
    return None if np.isnan(result.estimate) else result._spread.scheme


@saved_as("PartLimits")
@dataclass(frozen=True, eq=False)
class PartLimits:
    """The profile intervals of the density of each "session" or "group", kept by their level."""

    problem: Problem
    part: str
    known: dict[float, Limits] = field(default_factory=dict)

    def limits(self, level: float) -> Limits:
        scheme = self.problem.scheme
        assert isinstance(scheme, Spatial)

        def log_share(free: Array) -> Array:
            return np.log(relative_by(self.part, scheme, theta_at(scheme, free)))

        if level not in self.known:
            lower, upper = PoissonProfile(self.problem).limits(0, log_share, level)
            self.known[level] = lower / scheme.area, upper / scheme.area
        return self.known[level]


@saved_as("SpatialEstimate")
@dataclass(frozen=True, eq=False, repr=False)
class SpatialEstimate(Estimate, Mapped):
    """The maximum likelihood density per hectare, from `spatial_mle`.

    It is an `Estimate`, with maps. The manual's page on density lists its quantities.

    Attributes
    ----------
    log_likelihood, aicc
        At the estimate. Models of the same captures, detector and groups compare: see
        `compare_models`.

    Examples
    --------
    >>> import bayesrecap as br
    >>> data = br.density.simulate_detections(br.Traps.grid(6, 6, 20), 20, g0=0.2, sigma=15, seed=1)
    >>> list(br.density.spatial_mle(data).centres().columns)
    ['session', 'tag', 'captures', 'x', 'y', 'radius']
    """

    log_likelihood: float = np.nan
    aicc: float = np.nan
    _problem: Problem | None = None
    _free: Array | None = None

    @cached_property
    def _spread(self) -> Spread:
        if self._problem is None or self._free is None:
            raise InputError(f"there is no estimate. {self.note}")
        return spread_about(self._problem, self._free)


def spread_about(problem: Problem, free: Array) -> Spread:
    assert isinstance(problem.scheme, Spatial)
    return about_mle(problem.scheme, free)


def mle_quantities(problem: Problem, free: Array, parameters: Any) -> list[Quantity]:
    """All but the density. ``parameters`` is a function that gives the scheme's own."""
    found = [x for x in parameters() if not x.dims] + model_quantities(spread_about(problem, free))
    return [
        quantity(x.name, x.estimate, PartLimits(problem, x.dims[0]), se=x.se, coords=x.coords)
        if x.name.endswith("_density")
        else x
        for x in found
    ]


@saved_as("SpatialPosterior")
@dataclass(frozen=True, eq=False, repr=False)
class SpatialPosterior(Mapped):
    """The posterior of the density per hectare and of the other parameters, from `fit_spatial`.

    See `Result` for what it shares with every other result.

    Attributes
    ----------
    caught
        The number of different animals caught.
    status, note
        Whether the answer can be trusted, and if not, the cause and what to do.

    Examples
    --------
    >>> import bayesrecap as br
    >>> still = br.Detections(br.Traps.grid(3, 3, 20), animal=[7, 7], occasion=[1, 2], trap=[1, 1])
    >>> br.density.fit_spatial(still).status
    'unbounded'
    """

    caught: int
    status: str
    note: str
    _fit: Posterior | None = None

    @property
    def _posterior(self) -> Posterior:
        if self._fit is None:
            raise InputError(f"there is no posterior. {self.note}")
        return self._fit

    @cached_property
    def _spread(self) -> Spread:
        return draws_of(self._posterior.scheme, self.draws, self._posterior.seed)

    @property
    def _headline(self) -> Quantity:
        return self._fit["density"] if self._fit else quantity("density", np.nan, prior="1/D")

    def _others(self) -> Sequence[Quantity]:
        if self._fit is None:
            return [quantity(name, np.nan) for name in ("g0", "sigma")]
        parameters = [self._fit[x.name] for x in self._fit.scheme.parameters if not x.dim]
        return parameters + model_quantities(self._spread)

    @property
    def _free_variables(self) -> list[str]:
        return ["density", *(x.name for x in self._posterior.scheme.parameters)]

    @cached_property
    def draws(self) -> dict[str, Array]:
        """Draws of ``density`` and of the parameters by name, each of shape (chain, draw, ...)."""
        return {name: self._posterior.draws[name] for name in self._free_variables}

    def _groups(self) -> dict[str, Any]:
        return {} if self._fit is None else self._sampled()

    def _sampled(self) -> dict[str, Any]:
        groups = groups_of(self._posterior)
        return {**groups, "posterior": groups["posterior"][self._free_variables]}

    @cached_property
    def idata(self) -> Any:
        """The draws in ArviZ's container."""
        return for_arviz({name: group.copy(deep=True) for name, group in self._sampled().items()})

    @cached_property
    def model(self) -> Any:
        """The PyMC model, with ``density`` and the parameters free, and no data augmentation."""
        import pymc as pm

        from bayesrecap.bayes.model import build_model

        scheme, priors = self._posterior.scheme, self._posterior.priors
        with build_model(scheme, scheme.data, priors=priors, marginal=True) as model:
            # Given detection, under the prior 1/D: a gamma whose rate is the effective area.
            pm.Gamma("density", self.caught, scheme.area * (1 - model["p_unseen"]))
        return model

    def check(self, *, seed: int | None = None) -> PredictiveCheck:
        """A posterior predictive check: could the fitted model have produced these captures?

        It counts the animals by their captures, the captures by occasion, the moves by their length
        and the traps by their catch. Simulated animals do not die in the traps.

        Parameters
        ----------
        seed
            By default it follows from that of the fit.

        Returns
        -------
        PredictiveCheck
        """
        rng = np.random.default_rng([self._posterior.seed, 1] if seed is None else seed)
        return spatial_check(self._spread, rng)

    def __repr__(self) -> str:
        lower, upper = self.interval()
        text = (
            f"spatial posterior: {self.estimate:.3g} per hectare, 95% interval {lower:.3g} to "
            f"{upper:.3g}, from {self.caught:,} caught"
        )
        return with_status(text, self)
