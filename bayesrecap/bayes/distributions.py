"""The distributions that our PyMC models need and PyMC lacks.

They are classes of this module, because a ``pm.CustomDist`` loses its log density when it is
unpickled in another process.
"""

import math
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import support_point
from pytensor.tensor.random.op import RandomVariable

from bayesrecap.numerics.special import Array, Tensor
from bayesrecap.priors.population import PopulationPrior
from bayesrecap.schemes.base import Scheme
from bayesrecap.schemes.theta import split, theta_drawn

CEILING = 10**15
"""Where 1/N and the flat prior are cut off, so that the prior predictive can be drawn."""


class _Redrawn(pm.SymbolicRandomVariable):
    """A variable whose draws are those of its first input, but which has its own log density."""

    @classmethod
    def rv_op(cls, *inputs: Tensor, size: Any = None) -> Tensor:
        placeholders = [x.type() for x in inputs]
        return cls(inputs=placeholders, outputs=[placeholders[0].copy()])(*inputs)


class _ReciprocalRV(_Redrawn):
    extended_signature = "()->()"
    name = "reciprocal"


class Reciprocal(pm.Discrete):
    """P(N) ∝ 1/N, from 1 to `CEILING`."""

    rv_type = _ReciprocalRV
    rv_op = _ReciprocalRV.rv_op

    @classmethod
    def dist(cls) -> Tensor:
        log_population = pm.Uniform.dist(0, math.log(CEILING + 1))
        return super().dist([pt.exp(log_population).astype("int64")])

    def logp(value: Tensor, _: Tensor) -> Tensor:
        harmonic_sum = math.log(CEILING) + np.euler_gamma
        is_inside = (value >= 1) & (value <= CEILING)
        return pt.switch(is_inside, -pt.log(value * harmonic_sum), -np.inf)


def population_prior(prior: PopulationPrior) -> Tensor:
    """One of our priors on N, as a PyMC distribution."""
    if prior.log_c < 0:
        return pm.NegativeBinomial.dist(n=prior.r, p=-math.expm1(prior.log_c))
    return pm.DiscreteUniform.dist(0, CEILING) if prior.r == 1 else Reciprocal.dist()


class _PopulationRV(_Redrawn):
    extended_signature = "()->()"
    name = "population"


class Population(pm.Discrete):
    """N under any prior, starting from a value that every survey's catch allows.

    An ``initval`` would do that too, but PyMC cannot copy a model that has one, nor find its log
    likelihood. The catches are kept on the Op, and are not inputs, or predictive sampling would
    draw N from its prior once they had changed.
    """

    rv_type = _PopulationRV
    rv_op = _PopulationRV.rv_op

    @classmethod
    def dist(cls, prior: Tensor, *, is_vague: bool, **options: Any) -> Tensor:
        population = super().dist([prior], **options)
        population.owner.op.catches = []
        population.owner.op.is_vague = is_vague
        return population

    def logp(value: Tensor, prior: Tensor) -> Tensor:
        return pm.logp(prior, value, warn_rvs=False)

    def support_point(rv: Tensor, prior: Tensor) -> Tensor:
        op = rv.owner.op
        caught = pt.stack(op.catches).max()
        start = 2 * caught + 1 if op.is_vague else pt.maximum(caught, support_point(prior))
        return start.astype(rv.dtype)


class _MarginalCatchRV(_Redrawn):
    extended_signature = "(),(),(),()->()"
    name = "marginal_catch"


class MarginalCatch(pm.Discrete):
    """The number caught, n, with N summed out under the prior P(N) ∝ Γ(N + r)/N! · c^N.

        P(n) ∝ Γ(n + r)/n! · (c · (1 − p0))^n / (1 − c·p0)^(n + r)

    Predictions are the draws of ``predicted``.
    """

    rv_type = _MarginalCatchRV
    rv_op = _MarginalCatchRV.rv_op

    @classmethod
    def dist(
        cls, predicted: Tensor, log_unseen: Tensor, prior: PopulationPrior, **options: Any
    ) -> Tensor:
        r, log_c = (pt.constant(x, dtype="float64") for x in (prior.r, prior.log_c))
        return super().dist([predicted, log_unseen, r, log_c], **options)

    def logp(n: Tensor, _: Tensor, log_unseen: Tensor, r: Tensor, log_c: Tensor) -> Tensor:
        constant = pt.switch(log_c < 0, r * pt.log1mexp(log_c) - pt.gammaln(r), 0.0)
        ways = pt.gammaln(n + r) - pt.gammaln(n + np.float64(1))
        seen = n * (log_c + pt.log1mexp(log_unseen))
        return constant + ways + seen - (n + r) * pt.log1mexp(log_c + log_unseen)


class SimulatedCounts(RandomVariable):
    """Counts given the number caught, which a NumPy ``simulator`` draws.

    The inputs are the cells' terms given capture, the number caught, and a vector of whatever else
    the simulator needs. The log density is the sum of the counts times their terms.
    """

    __props__ = (*RandomVariable.__props__, "simulator")

    def __init__(self, simulator: Any, **options: Any) -> None:
        self.simulator = simulator
        defaults = {"name": "counts", "signature": "(cell),(),(k)->(cell)", "dtype": "int64"}
        super().__init__(**{**defaults, **options})
        # Predictive draws call NumPy by design, and are fast enough so.
        warnings.filterwarnings("ignore", "Numba will use object mode to run SimulatedCounts")

    def draw(self, terms: Tensor, caught: Tensor, given: Tensor) -> Tensor:
        """The random variable, to register in a model."""
        rng = pytensor.shared(np.random.default_rng())
        _, counts = self.make_node(rng, None, terms, caught, given).outputs
        return counts

    def rng_fn(self, rng: Any, terms: Array, caught: Array, given: Array, size: Any) -> Array:
        batch = size or np.broadcast_shapes(terms.shape[:-1], caught.shape, given.shape[:-1])
        given = np.broadcast_to(given, (*batch, given.shape[-1]))
        return self.simulator(np.broadcast_to(caught, batch), given, rng)


class Counts(pm.Discrete):
    """Registers the log density of `SimulatedCounts`."""

    rv_type = SimulatedCounts

    def logp(value: Tensor, terms: Tensor, caught: Tensor, given: Tensor) -> Tensor:
        return (value * terms).sum(axis=-1)

    def support_point(rv: Tensor, size: Any, *_: Tensor) -> Tensor:
        return pt.zeros_like(rv)


class SchemeSimulator:
    """A scheme's counts, given all its parameters' values as one vector."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme = scheme

    def __call__(self, caught: Array, values: Array, rng: np.random.Generator) -> Array:
        by_name = {parameter.name: part for parameter, part in split(self.scheme, values)}
        return self.scheme.simulate(caught, theta_drawn(self.scheme, by_name), rng)
