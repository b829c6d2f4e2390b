"""The eight closed-population models as one scheme, additive on the logit scale.

An animal's chance of capture on occasion j has logit p_j = α_j + ε, plus β once it is marked. The
letters of a model's name say which effects it has: t lets α vary with the occasion, b adds the trap
response β, and h adds the animal's own ε. With u_j new animals and m_j recaptures on occasion j,

    Σ log π = Σ_j [u_j · α_j + m_j · (α_j + β)] + Σ_animals log I(f, k, d)

The first sum is the "capture terms" here. In the second, I depends only on an animal's first
occasion f, its number of captures k and its last occasion at risk d; it is derived in
`bayesrecap.schemes.heterogeneity`. The counts are those of `bayesrecap.schemes.blocks`, and
`bayesrecap.schemes.closed_counts` simulates them.

References
----------
Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). Statistical inference from
capture data on closed animal populations. Wildlife Monographs 62. (The eight models.)

Huggins, R. M. (1989). On the statistical analysis of capture experiments. Biometrika 76, 133-140.
(Their effects on the logit scale.)
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayesrecap.numerics.special import NUMPY, Array, Tensor
from bayesrecap.priors.parameters import Beta, LogitNormal, Normal
from bayesrecap.schemes.blocks import Blocks
from bayesrecap.schemes.closed_counts import (
    EXPECTED,
    Sampler,
    counts_by_block,
    counts_by_occasion,
    random_sampler,
)
from bayesrecap.schemes.closed_derivatives import Linear, LogIntegrals, derivatives_of_parts
from bayesrecap.schemes.closed_guesses import Study, guesses
from bayesrecap.schemes.forms import Binomials, PartDerivatives, Regression
from bayesrecap.schemes.heterogeneity import DISTRIBUTIONS, log_integrals
from bayesrecap.schemes.odds_integrals import quick_log_integrals
from bayesrecap.schemes.removal import status_by_depletion
from bayesrecap.schemes.status import FEW, status_by_recaptures
from bayesrecap.schemes.theta import Parameter, Theta, dimension, theta_at

MODELS = ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh")
MAX_COMPLEX = 60
"""The most occasions for a model with two or three effects, whose cost grows as t³."""

LEAST_OCCASIONS = {"M0": 2, "Mt": 2, "Mb": 2, "Mh": 3, "Mtb": 3, "Mth": 3, "Mbh": 3, "Mtbh": 4}
"""The fewest sampled occasions to which each model is fitted."""

LEAST_OCCASIONS_FOR_MIXTURE = 4
"""Two classes have three parameters, and t capture frequencies can fix only t − 1."""

POOLED_OCCASIONS = LogitNormal(-1, 2, spread=0.7)
"""The prior of a p for each occasion, in every model that has another effect too."""

_MOST_DERIVATIVES = 100  # parameters, since the memory for them grows as the cube
_NAME_SUFFIXES = {"mixture": "2", "beta": "-beta"}


def model_name(model: str, heterogeneity: str, covariates: Sequence[str] = ()) -> str:
    """Such as "Mt", "Mh2" or "M0(sex, weight)"."""
    name = model
    if "h" in model:
        name += _NAME_SUFFIXES.get(heterogeneity, "")
    if covariates:
        name += f"({', '.join(covariates)})"
    return name


class _IntegralTerms(NamedTuple):
    """The terms ± log I(f, k, d) of the log likelihood."""

    groups: Array  # f, k and d (rows) of each term (columns)
    cell: Array  # the count that multiplies each term
    sign: Array  # +1 or −1


@dataclass(frozen=True, kw_only=True)
class Captures(Blocks):
    """A closed model, bound to the shape of its data. `Closed` makes these.

    ``offsets`` are log efforts, and ``slopes`` pairs each occasion covariate with its values.
    ``covariates`` names all the terms of the formula, of the occasions and of the animals.
    """

    model: str
    heterogeneity: str = "logit-normal"
    offsets: tuple[float, ...] = ()
    slopes: tuple[tuple[str, tuple[float, ...]], ...] = ()
    covariates: tuple[str, ...] = ()
    numbers_at_once = 2**18  # its loops take one occasion at a time

    @property
    def name(self) -> str:
        return model_name(self.model, self.heterogeneity, self.covariates)

    @property
    def shape(self) -> str | None:
        """The distribution of the animals' differences, if the model has any."""
        return self.heterogeneity if "h" in self.model else None

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        if self.model == "Mt":
            # Independent uniform priors would act as t extra captures.
            prior = Beta(1 / self.occasions, 1)
            parameters = [Parameter("p", prior, dim="occasion", labels=self.labels)]
        elif "t" in self.model:
            parameters = [Parameter("p", POOLED_OCCASIONS, dim="occasion", labels=self.labels)]
        else:
            parameters = [Parameter("p", Beta(1, 1))]

        if self.model == "Mb":
            parameters.append(Parameter("c", Beta(1, 1)))
        elif "b" in self.model:
            parameters.append(Parameter("b", Normal(0, 1.5)))

        if "h" in self.model:
            parameters.extend(DISTRIBUTIONS[self.heterogeneity])

        if self.slopes:
            names = tuple(name for name, _ in self.slopes)
            slope = Parameter("occasion_slope", Normal(0, 1), dim="condition", labels=names)
            parameters.append(slope)
        return tuple(parameters)

    # The likelihood

    @property
    def _log_effort(self) -> Array:
        return np.array(self.offsets) if self.offsets else np.zeros(self.occasions)

    def _alpha_and_beta(self, theta: Theta) -> tuple[Tensor, Tensor | None]:
        """α, of shape (..., occasions), and β, which is None if there is no trap response."""
        logit_p = theta["p"].logit
        beta = theta["c"].logit - logit_p if self.model == "Mb" else theta.get("b")

        alpha = logit_p if "t" in self.model else logit_p[..., None]
        alpha = alpha + self._log_effort  # the odds of capture are proportional to effort
        if self.slopes:
            covariates = np.array([values for _, values in self.slopes])
            alpha = alpha + (theta["occasion_slope"][..., None] * covariates).sum(axis=-2)
        if "shift" in theta:  # the effect of an animal's own covariates, which `Huggins` adds
            alpha = alpha + theta["shift"]
        return alpha, beta

    def _capture_terms(self, theta: Theta, xp: Any) -> Tensor:
        """What each count of the first block multiplies in the log likelihood, apart from I."""
        alpha, beta = self._alpha_and_beta(theta)
        if "occasions" not in self.blocks:
            # There are only frequencies, so α is constant, and k captures give k·α.
            return alpha * np.arange(1, self.occasions + 1)
        logit_recapture = alpha if beta is None else alpha + beta[..., None]
        return xp.concatenate([alpha, logit_recapture], axis=-1)

    def _log_integrals(self, theta: Theta, groups: Array, xp: Any) -> tuple[Tensor, Tensor]:
        """log I for each column (f, k, d) of ``groups``, and log p0."""
        alpha, beta = self._alpha_and_beta(theta)
        if xp is NUMPY:
            return quick_log_integrals(self.shape, theta, alpha, beta, groups, self.occasions)
        return log_integrals(self.shape, theta, alpha, beta, groups, self.occasions, xp)

    @cached_property
    def _integral_terms(self) -> _IntegralTerms:
        # I depends on f only through a trap response, and on k only through heterogeneity. So one
        # block tells the animals apart well enough, and an f or k that it lacks can be anything.
        t = self.occasions
        if "b" in self.model and "h" in self.model:
            block = "pairs"
            histories = [(f, r + 1) for f, r in zip(*self._pairs, strict=True)]
        elif "h" in self.model or "occasions" not in self.blocks:
            block = "times"
            histories = [(0, k) for k in range(1, t + 1)]
        else:
            block = "occasions"
            histories = [(f, 1) for f in range(t)]

        last_occasion = t - 1
        rows = []
        for cell, (first, captures) in enumerate(histories, self._slices[block].start):
            rows.append((first, captures, last_occasion, cell, +1))

        # An animal that died is counted above as if it had lived. Swap that term for its own.
        for cell, (first, captures, died) in enumerate(self.deaths, self._slices["deaths"].start):
            rows.append((first, captures, died, cell, +1))
            rows.append((first, captures, last_occasion, cell, -1))

        columns = np.array(rows).T
        return _IntegralTerms(groups=columns[:3], cell=columns[3], sign=columns[4])

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        one_group = self._integral_terms.groups[:, :1]  # p0 comes with the integral of any group
        _, log_unseen = self._log_integrals(theta, one_group, xp)
        return log_unseen

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        groups, cell, sign = self._integral_terms
        capture_terms = self._capture_terms(theta, xp)
        integrals, _ = self._log_integrals(theta, groups, xp)
        terms = xp.concatenate([capture_terms, integrals], axis=-1)

        # A cell is the sum of at most two terms, so it has two slots, each with the index of a term
        # and a weight. An empty slot has the weight 0.
        index = np.zeros((2, len(self.cells)), dtype=int)
        weight = np.zeros((2, len(self.cells)))

        # Slot 0 takes the capture term, or else the integral that a death subtracts.
        capture_cells = self._slices[self.blocks[0]].stop
        index[0, :capture_cells] = np.arange(capture_cells)
        weight[0, :capture_cells] = 1
        slot = np.where(sign > 0, 1, 0)
        index[slot, cell] = capture_cells + np.arange(len(cell))
        weight[slot, cell] = sign
        return terms[..., index[0]] * weight[0] + terms[..., index[1]] * weight[1]

    @property
    def evaluation_size(self) -> int:
        # The logit-normal model holds a row of quadrature nodes for each occasion.
        numbers_per_occasion = 50 if self.shape == "logit-normal" else 4
        return self.occasions * numbers_per_occasion

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        capture_terms = self._capture_terms(theta, NUMPY)
        from_captures = np.vecdot(capture_terms, counts[..., : capture_terms.shape[-1]])

        groups, animals = self._occupied_groups(counts)
        integrals, log_unseen = self._log_integrals(theta, groups, NUMPY)
        return from_captures + np.vecdot(integrals, animals), log_unseen

    def _occupied_groups(self, counts: Array) -> tuple[Array, Array]:
        """The (f, k, d) that any animal has, and the number with each: the others cost time."""
        groups, cell, sign = self._integral_terms
        is_occupied = counts.reshape(-1, counts.shape[-1]).any(axis=0)[cell]
        return groups[:, is_occupied], sign[is_occupied] * counts[..., cell[is_occupied]]

    def guesses_given(self, counts: Array, missed: Array) -> Array | None:
        if not self._has_derivatives:
            return None
        caught = np.maximum(self.caught(counts), 1)  # a stated prior gives even 0 a posterior
        study = Study(caught + missed, caught, self._recaptures(counts), self.occasions)
        by_occasion = np.zeros((len(counts), 1))
        if "t" in self.model:
            parts = self.split(counts)
            log_catch = np.log(parts["new"] + parts["recaptured"] + 0.5)
            by_occasion = log_catch - log_catch.mean(axis=1, keepdims=True)
        each = guesses(study, self.shape, has_response="b" in self.model)
        return np.stack([guess.as_free(self, by_occasion) for guess in each], axis=1)

    @property
    def _has_derivatives(self) -> bool:
        return self.shape != "beta" and 1 < dimension(self) <= _MOST_DERIVATIVES

    def part_derivatives(self, counts: Array) -> PartDerivatives | None:
        if not self._has_derivatives:
            return None
        groups, animals = self._occupied_groups(counts)
        place = (self.occasions if "t" in self.model else 1) + ("b" in self.model)
        integrals = LogIntegrals(self.shape, place, self._logits, groups, self.occasions)
        return partial(derivatives_of_parts, self._linear_capture_terms, counts, integrals, animals)

    @cached_property
    def _logits(self) -> Linear:
        """α, and then α + β if there is a trap response."""

        def logits(free: Array) -> Array:
            alpha, beta = self._alpha_and_beta(theta_at(self, free))
            return alpha if beta is None else np.hstack([alpha, alpha + beta[:, None]])

        return Linear.of(logits, dimension(self))

    @cached_property
    def _linear_capture_terms(self) -> Linear:
        return Linear.of(lambda x: self._capture_terms(theta_at(self, x), NUMPY), dimension(self))

    @cached_property
    def likelihood_form(self) -> Binomials | Regression | None:
        if "h" in self.model or self.blocks[0] == "times":
            return None
        if self.model in ("M0", "Mt", "Mb") and not (self.offsets or self.slopes):
            return self._binomial_form()
        return self._regression_form()

    def _binomial_form(self) -> Binomials:
        """M0, Mt or Mb, in which every chance of capture is itself an entry of θ."""
        t = self.occasions
        entry_for_new = np.arange(t) if self.model == "Mt" else np.zeros(t, dtype=int)
        entry_for_marked = entry_for_new + 1 if self.model == "Mb" else entry_for_new  # c follows p
        indicator = np.eye(dimension(self))
        return self._as_binomials(indicator[entry_for_new], indicator[entry_for_marked])

    def _regression_form(self) -> Regression:
        """2t binomials, for the new and the marked animals, whose logits are linear in θ."""
        t = self.occasions
        binomials = self._as_binomials(np.eye(t, 2 * t), np.eye(t, 2 * t, k=t))
        offset, design = self._linear_capture_terms
        return Regression(binomials, design, offset)

    # Expected and random counts

    def expected(self, theta: Theta) -> Array:
        return self._counts(theta, EXPECTED)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        return self._counts(theta, random_sampler(caught, rng))

    def _counts(self, theta: Theta, sampler: Sampler) -> Array:
        alpha, beta = self._alpha_and_beta(theta)
        if self.blocks == ("occasions",) and "h" not in self.model:
            parts = counts_by_occasion(alpha, beta, sampler)
        else:
            integrals = self._log_integrals_of_pairs(theta)
            by_block = counts_by_block(alpha, beta, self._pairs, integrals, sampler)
            parts = [part for block in self.blocks for part in by_block[block]]
        no_deaths = np.zeros((*parts[0].shape[:-1], len(self.deaths)), dtype=int)
        return np.concatenate([*parts, no_deaths], axis=-1)

    def _log_integrals_of_pairs(self, theta: Theta) -> Array:
        """log I for each first occasion and number of recaptures, for an animal that lives."""
        first, recaptures = self._pairs
        last_occasion = np.full_like(first, self.occasions - 1)
        groups = np.array([first, recaptures + 1, last_occasion])
        if "b" in self.model:
            return self._log_integrals(theta, groups, NUMPY)[0]
        # Without a trap response f does not matter, and the first t pairs have every k.
        by_captures, _ = self._log_integrals(theta, groups[:, : self.occasions], NUMPY)
        return by_captures[..., recaptures]

    # What the data can support

    def status(self, counts: Array) -> Array:
        parts = self.split(counts)
        if self.model in ("Mb", "Mbh") and not self.slopes:
            # With a trap response, only the fall in first captures says anything about N.
            return status_by_depletion(parts["new"], np.exp(self._log_effort))
        return status_by_recaptures(self._recaptures(counts))

    def _recaptures(self, counts: Array) -> Array:
        parts = self.split(counts)
        if "new" in parts:
            return parts["recaptured"].sum(axis=-1)
        return parts["times"] @ np.arange(self.occasions)  # Σ (k − 1) f_k

    def note(self, status: str) -> str:
        if status == "boundary":
            return super().note(status)
        name = model_name(self.model, self.heterogeneity)
        if self.model in ("Mb", "Mbh"):
            if status == "weak":
                trouble = "these were very few."
            else:
                trouble = (
                    "they did not fall enough to give an upper limit. If new animals kept "
                    "arriving, no closed model applies."
                )
            cause = f"{name} rests on the fall in first captures, and {trouble}"
        elif status == "weak":
            cause = f"There were fewer than {FEW} recaptures, so the estimate is rough."
        elif self.model in ("M0", "Mt"):
            cause = "No animal was recaptured, so the data give only a lower limit."
        else:
            cause = (
                f"Under {name} these data cannot rule out a far larger population, so they give "
                "only a lower limit."
            )
        return f"{cause} Add occasions or traps."

    def lacks(self) -> str:
        """What this model needs that the data do not have; nothing if it can be fitted."""
        t = self.occasions
        effects = self.model.removeprefix("M")
        varies_by_occasion = "t" in effects or "b" in effects or self.offsets or self.slopes

        least = LEAST_OCCASIONS[self.model]
        if self.shape == "mixture":
            least = LEAST_OCCASIONS_FOR_MIXTURE
        if t < least:
            return f"at least {least} sampled occasions, not {t}"
        if len(effects) > 1 and t > MAX_COMPLEX:
            return f"at most {MAX_COMPLEX} occasions; pool some"
        if "b" in effects and "h" in effects and "pairs" not in self.blocks:
            return "capture histories"
        if varies_by_occasion and "occasions" not in self.blocks:
            return "the numbers caught and newly caught on each occasion"
        if "h" in effects and "times" not in self.blocks:
            return "capture frequencies or histories"
        if self.shape == "beta" and varies_by_occasion:
            return "equal effort and no other effect when heterogeneity is 'beta'"
        return ""

    def as_model(self, model: str) -> "Captures":
        """Another model of the same counts, holding only those that it needs or is checked by."""
        is_wanted = {
            "occasions": True,
            "times": "h" in model or self.occasions <= MAX_COMPLEX,
            "pairs": "b" in model and "h" in model,
        }
        blocks = tuple(block for block in self.blocks if is_wanted[block]) or self.blocks
        offsets = () if "t" in model else self.offsets  # a p for each occasion absorbs the effort
        return replace(self, model=model, blocks=blocks, offsets=offsets)
