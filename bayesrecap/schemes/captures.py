"""The eight closed-population models as one scheme, additive on the logit scale."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.numerics.special import NUMPY, Array, Tensor, logsumexp
from bayesrecap.priors.parameters import Beta, LogitNormal, Normal
from bayesrecap.schemes.base import (
    FEW,
    Binomials,
    Parameter,
    Regression,
    Scheme,
    Theta,
    status_by_recaptures,
)
from bayesrecap.schemes.blocks import Blocks
from bayesrecap.schemes.heterogeneity import DISTRIBUTIONS, log_integrals
from bayesrecap.schemes.recaptures import log_ways, recaptures
from bayesrecap.schemes.removal import status_by_depletion
from bayesrecap.schemes.theta import dimension, theta_at

MODELS = ("M0", "Mt", "Mb", "Mh", "Mtb", "Mth", "Mbh", "Mtbh")
MAX_COMPLEX = 60
"""The most occasions for a model with two or three effects, whose cost grows as t³."""


AVERAGED = ("logit-normal", "mixture")
"""N depends on the shape of heterogeneity, so an average takes in two very different shapes."""


def model_name(model: str, heterogeneity: str) -> str:
    return model + {"mixture": "2", "beta": "-beta"}.get(heterogeneity, "") * ("h" in model)


@dataclass(frozen=True, kw_only=True)
class Captures(Blocks):
    """A closed model, bound to the shape of its data. `Closed` makes these.

    ``offsets`` are log efforts, and ``slopes`` pairs each occasion covariate with its values.
    """

    model: str
    heterogeneity: str = "logit-normal"
    offsets: tuple[float, ...] = ()
    slopes: tuple[tuple[str, tuple[float, ...]], ...] = ()

    @property
    def name(self) -> str:
        return model_name(self.model, self.heterogeneity)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        model, found = self.model, [Parameter("p", Beta(1, 1))]
        if "t" in model:  # independent uniform priors would act as t extra captures
            prior = Beta(1 / self.occasions, 1) if model == "Mt" else LogitNormal(-1, 2, spread=0.7)
            found = [Parameter("p", prior, dim="occasion", labels=self.labels)]
        if "b" in model:
            found += [
                Parameter("c", Beta(1, 1)) if model == "Mb" else Parameter("b", Normal(0, 1.5))
            ]
        if "h" in model:
            found += DISTRIBUTIONS[self.heterogeneity]
        if names := tuple(name for name, _ in self.slopes):
            found += [Parameter("occasion_slope", Normal(0, 1), dim="condition", labels=names)]
        return tuple(found)

    def _logits(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor | None]:
        """α for each occasion, and β. ``shift`` in θ is an animal's covariate effect."""
        alpha, beta = theta["p"].logit, theta.get("b")
        if self.model == "Mb":
            beta = theta["c"].logit - alpha
        alpha = alpha if "t" in self.model else alpha[..., None]
        alpha = alpha + np.array(self.offsets or [0.0] * self.occasions)
        if self.slopes:
            values = np.array([values for _, values in self.slopes])
            alpha = alpha + (theta["occasion_slope"][..., None] * values).sum(axis=-2)
        return alpha + theta["shift"][..., None] if "shift" in theta else alpha, beta

    def _integrals(self, theta: Theta, groups: Array, xp: Any) -> tuple[Tensor, Tensor]:
        kind = self.heterogeneity if "h" in self.model else None
        return log_integrals(kind, theta, *self._logits(theta, xp), groups, self.occasions, xp)

    @cached_property
    def _groups(self) -> tuple[Array, Array, Array]:
        """Each integral (f, k, d) in the likelihood, the cell that it belongs to, and its sign."""
        t, starts = self.occasions, np.cumsum([0, *map(len, self._names.values())])
        start, each = dict(zip(self._names, starts, strict=False)), np.arange(t)
        if "b" in self.model and "h" in self.model:
            block, first, times = "pairs", self._pairs[0], self._pairs[1] + 1
        elif "h" in self.model or "occasions" not in self.blocks:
            block, first, times = "times", 0 * each, each + 1
        else:
            block, first, times = "occasions", each, 0 * each + 1
        rows = [
            (f, k, t - 1, start[block] + i, 1)
            for i, (f, k) in enumerate(zip(first, times, strict=True))
        ]
        for i, (f, k, d) in enumerate(self.deaths):  # each was counted above as if it had lived
            rows += [(f, k, d, start["deaths"] + i, 1), (f, k, t - 1, start["deaths"] + i, -1)]
        table = np.array(rows).T
        return table[:3], table[3], table[4]

    def _captures(self, theta: Theta, xp: Any) -> Tensor:
        """The part of the first cells' log probabilities that needs no integral."""
        alpha, beta = self._logits(theta, xp)
        if "occasions" not in self.blocks:
            return alpha * np.arange(1, self.occasions + 1)
        return xp.concatenate([alpha, alpha if beta is None else alpha + beta[..., None]], axis=-1)

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return self._integrals(theta, self._groups[0][:, :1], xp)[1]

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        (groups, cell, sign), size = self._groups, len(self.cells)
        plain = self.occasions * (1 + ("occasions" in self.blocks))
        terms = xp.concatenate(
            [self._captures(theta, xp), self._integrals(theta, groups, xp)[0]], axis=-1
        )
        # A cell is the sum of at most two terms; one with fewer takes a term times zero.
        source, weight = np.zeros((2, size), dtype=int), np.zeros((2, size))
        source[0, :plain], weight[0, :plain] = np.arange(plain), 1
        place = (sign + 1) // 2, cell
        source[place], weight[place] = plain + np.arange(len(cell)), sign
        return terms[..., source[0]] * weight[0] + terms[..., source[1]] * weight[1]

    @property
    def _work(self) -> int:
        return self.occasions * (50 if self.name.endswith("h") else 4)

    def _weigh(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        groups, cell, sign = self._groups
        used = counts.reshape(-1, counts.shape[-1]).any(axis=0)[cell]
        integrals, log_unseen = self._integrals(theta, groups[:, used], NUMPY)
        captures = self._captures(theta, NUMPY)
        total = np.vecdot(captures, counts[..., : captures.shape[-1]])
        return total + np.vecdot(integrals, sign[used] * counts[..., cell[used]]), log_unseen

    @cached_property
    def _binomials(self) -> Binomials | None:
        if self.model not in MODELS[:3] or self.offsets or self.slopes or self.blocks[0] == "times":
            return None
        which = np.arange(self.occasions) * (self.model == "Mt")
        each = np.eye(dimension(self))
        return self._as_binomials(each[which], each[which + (self.model == "Mb")])

    @cached_property
    def _regression(self) -> Regression | None:
        if "h" in self.model or self.blocks[0] == "times":
            return None
        size, t = dimension(self), self.occasions
        logits = self._captures(theta_at(self, np.eye(size + 1, size, k=-1)), NUMPY)
        binomials = self._as_binomials(np.eye(t, 2 * t), np.eye(t, 2 * t, k=t))
        return Regression(binomials, (logits[1:] - logits[0]).T.round(12), logits[0])

    def expected(self, theta: Theta) -> Array:
        return self._unfold(theta, lambda share: share, np.multiply)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        return self._unfold(theta, lambda share: rng.multinomial(caught, share), rng.binomial)

    def _unfold(
        self, theta: Theta, deal: Callable[[Array], Array], take: Callable[..., Array]
    ) -> Array:
        """Share the caught animals among the first occasions, and follow them from there."""
        (alpha, beta), t = self._logits(theta, NUMPY), self.occasions
        shift = 0 if beta is None else beta[..., None]
        if self.blocks == ("occasions",) and "h" not in self.model:
            first = alpha - NUMPY.softplus(alpha).cumsum(axis=-1)
            new = deal(np.exp(first - logsumexp(first)[..., None]))
            parts = [new, take(new.cumsum(axis=-1) - new, NUMPY.sigmoid(alpha + shift))]
        else:
            (first, later), ways = self._pairs, log_ways(alpha)
            distinct = np.array([first, later + 1, 0 * first + t - 1])
            integrals = self._integrals(
                theta, distinct[:, :t] if beta is None else distinct, NUMPY
            )[0]
            chance = alpha[..., first] + later * shift + ways[..., first + 1, later]
            chance += integrals[..., later] if beta is None else integrals
            pairs = deal(np.exp(chance - logsumexp(chance)[..., None]))
            owed = np.zeros((*pairs.shape[:-1], t, t), dtype=pairs.dtype)
            owed[..., first, later] = pairs
            found = {
                "occasions": [owed.sum(axis=-1), recaptures(alpha, ways, owed, take)],
                "times": [owed.sum(axis=-2)],
                "pairs": [pairs],
            }
            parts = [part for block in self.blocks for part in found[block]]
        nobody = np.zeros((*parts[0].shape[:-1], len(self.deaths)), dtype=int)
        return np.concatenate([*parts, nobody], axis=-1)

    def status(self, counts: Array) -> Array:
        parts = self.split(counts)
        if self.model in ("Mb", "Mbh") and not self.slopes:
            return status_by_depletion(parts["new"], np.exp(self.offsets or [0] * self.occasions))
        if "new" in parts:
            return status_by_recaptures(parts["recaptured"].sum(axis=-1))
        return status_by_recaptures(parts["times"] @ np.arange(self.occasions))

    def note(self, status: str) -> str:
        if status == "boundary":
            return super().note(status)
        if self.model in ("Mb", "Mbh"):
            cause = f"{self.model} rests on the fall in first captures, and " + (
                "these were very few."
                if status == "weak"
                else "they did not fall enough to give an upper limit."
            )
        elif status == "weak":
            cause = f"There were fewer than {FEW} recaptures, so the estimate is rough."
        elif self.model in MODELS[:2]:
            cause = "No animal was recaptured, so the data give only a lower limit."
        else:
            cause = (
                f"Under {self.model} these data fit ever larger populations, so they give only a "
                "lower limit."
            )
        return f"{cause} Add occasions or traps."

    def lacks(self) -> str:
        """What this model needs that the data do not have; nothing if it can be fitted."""
        model, t = self.model, self.occasions
        least = {"M0": 2, "Mt": 2, "Mb": 2, "Mtbh": 4}.get(model, 3)
        least = 4 if self.name.endswith("2") else least
        timed = "t" in model or "b" in model or self.offsets or self.slopes
        needs = {
            f"at least {least} sampled occasions, not {t}": t < least,
            f"at most {MAX_COMPLEX} occasions; pool some": len(model) > 2 and t > MAX_COMPLEX,
            "capture histories": "h" in model and "b" in model and "pairs" not in self.blocks,
            "the numbers caught and newly caught on each occasion": timed
            and "occasions" not in self.blocks,
            "capture frequencies or histories": "h" in model and "times" not in self.blocks,
            "no occasion covariates, since it has a p for each occasion": "t" in model
            and self.slopes,
            "equal effort and no other effect when heterogeneity is 'beta'": "h" in model
            and timed
            and self.heterogeneity == "beta",
        }
        return next((need for need, unmet in needs.items() if unmet), "")

    def as_model(self, model: str) -> "Captures":
        """Another model of the same counts, holding only those that it needs or is checked by."""
        joint = "b" in model and "h" in model
        wanted = {
            "occasions": True,
            "times": "h" in model or self.occasions <= MAX_COMPLEX,
            "pairs": joint,
        }
        blocks = tuple(block for block in self.blocks if wanted[block]) or self.blocks
        return replace(
            self, model=model, blocks=blocks, offsets=() if "t" in model else self.offsets
        )

    @property
    def _rivals(self) -> tuple[Scheme, ...]:
        shapes = (replace(self, heterogeneity=shape) for shape in AVERAGED)
        found = {(x := shape.as_model(model)).name: x for shape in shapes for model in MODELS}
        return tuple(rival for rival in found.values() if not rival.lacks())
