"""The first and second derivatives of a closed model's log likelihood, for Newton's method.

In the notation of `bayesrecap.schemes.heterogeneity`, each integral I is a sum over nodes ε of

    weight · exp(k ε) · Π (1 − p_j)

Each term is the likelihood of a logistic regression, whose score and information are well known.
With the terms' shares of I as their probabilities, log I has the mean score as its gradient, and
the mean information less the variance of the score as its curvature (Louis 1982).

References
----------
Louis, T. A. (1982). Finding the observed information matrix when using the EM algorithm. Journal of
the Royal Statistical Society B 44, 226-233.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from bayesrecap.numerics.newton import Quadratic
from bayesrecap.numerics.special import NUMPY, Array
from bayesrecap.priors.ranges import PROBABILITY
from bayesrecap.schemes.heterogeneity import DISTRIBUTIONS, at_risk, quadrature

_SCORES_AT_ONCE = 2**19
_NODES = {None: 1, "mixture": 2, "logit-normal": 50}  # roughly


class Linear(NamedTuple):
    """Values that are offset + design @ θ, in the free θ."""

    offset: Array
    design: Array

    @classmethod
    def of(cls, f: Callable[[Array], Array], size: int) -> "Linear":
        """A linear function is known from its values at 0 and at each unit vector."""
        values = f(np.eye(size + 1, size, k=-1))
        design = (values[1:] - values[0]).T.round(12)  # less the rounding error of the subtraction
        return cls(values[0], design)

    def at(self, free: Array) -> Array:
        return self.offset + free @ self.design.T


class LogIntegrals:
    """Σ log I over the animals of some data sets, and log p0, with their derivatives.

    Parameters
    ----------
    kind
        "logit-normal", "mixture", or None if all animals are alike.
    place
        That of σ or the gap in θ. A mixture's share comes next.
    logits
        Of capture with ε = 0: α_j, and then α_j + β if there is a trap response.
    groups : array of shape (3, groups)
        f, k and d of each integral.
    occasions
        t.
    """

    def __init__(
        self, kind: str | None, place: int, logits: Linear, groups: Array, occasions: int
    ) -> None:
        self.kind, self.place, self.logits, self.occasions = kind, place, logits, occasions
        # The animals that are never caught are one more group, which comes last.
        groups = np.column_stack([groups, [occasions - 1, 0, occasions - 1]])
        self.captures = groups[1]
        self.at_risk = at_risk(groups, occasions, has_response=len(logits.offset) > occasions)

        self.design = logits.design.copy()
        if kind:
            self.design[:, place] = 1  # for ε, which adds to every logit
        by_group = self.at_risk.T[:, :, None] * self.design[:, None]
        self.design_by_group = by_group.reshape(len(self.design), -1)

    def __call__(self, free: Array, animals: Array) -> tuple[Quadratic, Quadratic]:
        """At a free θ in each row, with the number of ``animals`` in each group."""
        scores_per_row = _NODES[self.kind] * len(self.captures) * free.shape[1]
        size = max(_SCORES_AT_ONCE // scores_per_row, 1)
        if len(free) <= size:
            return self._at(free, animals)
        blocks = [self._at(free[i:][:size], animals[i:][:size]) for i in range(0, len(free), size)]
        total, unseen = (
            Quadratic(*map(np.concatenate, zip(*each, strict=True)))
            for each in zip(*blocks, strict=True)
        )
        return total, unseen

    def _at(self, free: Array, animals: Array) -> tuple[Quadratic, Quadratic]:
        logits = self.logits.at(free)
        epsilon, log_weight = self._nodes(free, logits)
        logits = logits[:, None] + epsilon[..., None]  # (rows, nodes, logits)
        hazard = np.logaddexp(0, logits)  # −log(1 − p)
        total_hazard = hazard @ self.at_risk.T  # (rows, nodes, groups)

        log_terms = log_weight[..., None] + epsilon[..., None] * self.captures - total_hazard
        largest = log_terms.max(axis=1, keepdims=True)
        terms = np.exp(log_terms - largest)
        integrals = terms.sum(axis=1, keepdims=True)
        shares, log_integrals = terms / integrals, (largest + np.log(integrals))[:, 0]

        # Where p0 is near 1, only 1 − p0 has the digits.
        seen = -np.vecdot(np.exp(log_weight), np.expm1(-total_hazard[..., -1]))
        log_unseen = np.where(seen < 0.5, np.log1p(-np.minimum(seen, 0.5)), log_integrals[:, -1])

        # The two results differ only in the number of animals in each group.
        number = np.zeros((len(free), 2, len(self.captures)))
        number[:, 0, :-1], number[:, 1, -1] = animals, 1
        gradient, curvature = self._derivatives(
            free, epsilon, np.exp(logits - hazard), shares, number
        )
        total = np.vecdot(log_integrals[:, :-1], animals)
        return (
            Quadratic(total, gradient[:, 0], curvature[:, 0]),
            Quadratic(log_unseen, gradient[:, 1], curvature[:, 1]),
        )

    def _nodes(self, free: Array, logits: Array) -> tuple[Array, Array]:
        """ε and the log weights, of shape (rows, nodes)."""
        if self.kind is None:
            return np.zeros((len(free), 1)), np.zeros((len(free), 1))
        theta: dict[str, Any] = {DISTRIBUTIONS[self.kind][0].name: np.exp(free[:, self.place])}
        if self.kind == "mixture":
            theta["share"] = PROBABILITY.from_free(free[:, self.place + 1])
        return quadrature(self.kind, theta, logits[:, : self.occasions], self.occasions, NUMPY)

    def _derivatives(
        self, free: Array, epsilon: Array, p: Array, shares: Array, number: Array
    ) -> tuple[Array, Array]:
        """The gradients (rows, 2, θ) and curvatures (rows, 2, θ, θ) of the two results."""
        rows, size, place = *free.shape, self.place

        # The score of each term, of shape (rows, nodes, groups, θ).
        score = (-p @ self.design_by_group).reshape(*shares.shape, size)
        if self.kind:  # ε is proportional to σ or the gap, so it is its own derivative in their log
            score[..., place] = (score[..., place] + self.captures) * epsilon[..., None]
        if self.kind == "mixture":
            share, rest = expit(free[:, place + 1]), expit(-free[:, place + 1])
            score[:, 0, :, place + 1], score[:, 1, :, place + 1] = -share[:, None], rest[:, None]
        mean_score = (shares.swapaxes(1, 2)[:, :, None] @ score.swapaxes(1, 2))[:, :, 0]
        gradient = number @ mean_score

        # The mean information, Σ trials · p (1 − p) · x xᵀ, where x is a row of the design.
        at_node = number[:, :, None] * shares[:, None]  # animals, by (rows, 2, nodes, groups)
        weight = (at_node @ self.at_risk) * (p * (1 - p))[:, None]
        curvature = (self.design.T * weight.sum(axis=2)[:, :, None]) @ self.design
        if self.kind is None:
            return gradient, curvature
        weight *= epsilon[:, None, :, None]
        curvature[..., place, :] = curvature[..., place] = weight.sum(axis=2) @ self.design
        curvature[..., place, place] = np.vecdot(weight.sum(axis=3), epsilon[:, None])
        curvature[..., place, place] -= gradient[..., place]
        if self.kind == "mixture":
            curvature[..., place + 1, place + 1] = number.sum(axis=2) * (share * rest)[:, None]

        # Less the variance of the score, which is its mean square less the square of its mean.
        curvature += (mean_score.swapaxes(1, 2)[:, None] * number[:, :, None]) @ mean_score[:, None]
        for result, own in enumerate((slice(0, -1), slice(-1, None))):
            scores = score[:, :, own].reshape(rows, -1, size)
            weighted = scores * at_node[:, result, :, own].reshape(rows, -1, 1)
            curvature[:, result] -= weighted.swapaxes(1, 2) @ scores
        return gradient, curvature


def derivatives_of_parts(
    capture_terms: Linear,
    counts: Array,
    integrals: LogIntegrals,
    animals: Array,
    free: Array,
    rows: Array,
) -> tuple[Quadratic, Quadratic]:
    """Σ x_j log π_j, which is the capture terms plus the log integrals, and log p0."""
    rows = rows % len(counts)  # a single data set serves every row
    captures = counts[rows, : len(capture_terms.offset)]
    (total, gradient, curvature), log_unseen = integrals(free, animals[rows])
    total += np.vecdot(captures, capture_terms.at(free))
    return Quadratic(total, gradient + captures @ capture_terms.design, curvature), log_unseen
