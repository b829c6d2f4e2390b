"""The one likelihood of Cormack-Jolly-Seber, Jolly-Seber and the robust design.

In the notation of `study` and `chances`, the captures after each animal's first have

    log L = Σ_j [(r_j + z_j)·log φ_j + m_j·log p*_j + z_j·log q*_j + (R_j − r_j)·log χ_j]

for m_j marked animals caught and R_j released. With emigration the first three terms give way to
the m-array's Σ m_ij·log P_ij. That alone is Cormack-Jolly-Seber. A model of entry adds the first
captures, Σ u_j·log(ψ_j·p*_j), and has p0 = Σ b_j·q*_j·χ_j. A robust design adds, for each animal in
each period of capture, the chance of its history there, given that it was caught.

References
----------
Lebreton, J.-D., Burnham, K. P., Clobert, J. and Anderson, D. R. (1992). Modeling survival and
testing biological hypotheses using marked animals. Ecological Monographs 62, 67-118.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.special import logit

from bayesrecap.data.captures import Histories
from bayesrecap.data.periods import pooled
from bayesrecap.numerics.special import LOG_HALF, NUMPY, Array, Tensor, log1mexp_of_tiny, reshaped
from bayesrecap.priors.parameters import Beta
from bayesrecap.priors.ranges import Chance
from bayesrecap.schemes.base import BoundScheme
from bayesrecap.schemes.open_population.chances import (
    Chances,
    log_of,
    never_again,
    not_yet_caught,
    with_emigration,
)
from bayesrecap.schemes.open_population.entry import Entry
from bayesrecap.schemes.open_population.rates import Rate
from bayesrecap.schemes.open_population.simulation import Binomial, counts_given_new
from bayesrecap.schemes.open_population.study import Calendar, Layout, Tally, histories_of
from bayesrecap.schemes.open_population.terms import Kinds
from bayesrecap.schemes.status import FEW, status_by_recaptures
from bayesrecap.schemes.theta import Parameter, Theta, dimension, split

GAMMAS = {"none": (), "random": ("gamma_leave",), "markov": ("gamma_leave", "gamma_stay_away")}
"""The parameters of each kind of temporary emigration: γ″, and γ′."""

_USUAL_CATCH = 6  # from which a catch of nothing is too rare to be chance
_NONE_UNSEEN = -700.0  # the log p0 of a likelihood that is conditional on first capture


@dataclass(frozen=True, eq=False)
class OpenLikelihood(BoundScheme):
    """A model bound to one study, whose new animals and losses a simulation keeps.

    ``log_effort`` is added to logit p on each occasion, unless it is None.
    """

    title: str
    data: Histories
    calendar: Calendar
    kinds: Kinds
    phi: Rate
    p: Rate
    entry: Entry | None
    emigration: str
    log_effort: Array | None
    is_table = False

    @property
    def name(self) -> str:
        return self.title

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.calendar, has_m_array=self.emigration != "none")

    @cached_property
    def cells(self) -> tuple[str, ...]:
        kinds, names = len(self.kinds.animals), self.layout.names
        return tuple(
            names if kinds == 1 else (f"kind {k + 1}: {x}" for k in range(kinds) for x in names)
        )

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        gammas = (Parameter(name, Beta(1, 1)) for name in GAMMAS[self.emigration])
        of_entry = self.entry.parameters if self.entry else ()
        return (*self.phi.parameters, *self.p.parameters, *gammas, *of_entry)

    @property
    def evaluation_size(self) -> int:
        return len(self.kinds.animals) * len(self.layout.names) // 2

    def first_guess(self, counts: Array) -> Array:
        """p* is near m/(m + z), and then r/R gives φ, if the study were to go on for ever."""
        tally = Tally(*(x.sum(axis=-2) for x in self.layout.tally(counts)))
        recaught, skipped = tally.recaught[:, 1:-1].sum(axis=1), tally.skipped.sum(axis=1)
        p_star = (recaught + 1) / (recaught + skipped + 2)
        again, never = tally.seen_again.sum(axis=1), tally.last_seen[:, :-1].sum(axis=1)
        phi = (again + 1) / (again + 1 + p_star * (never + 1))
        p = 1 - (1 - p_star) ** (self.calendar.periods / len(self.calendar.period))
        guess = np.zeros((len(counts), dimension(self)))
        parts = dict(split(self, guess))
        for rate, chance in ((self.phi, phi), (self.p, p)):
            parts[rate.parameters[0]].T[...] = logit(chance)
        return guess

    # The likelihood

    def chances(self, theta: Theta, xp: Any) -> Chances:
        calendar = self.calendar
        log_phi = self.phi.chance(theta, xp).log * calendar.intervals
        p = self.p.chance(theta, xp, self.log_effort)
        p_star = Chance(p.log[..., 0, :], p.log1m[..., 0, :])
        if calendar.is_robust:
            log_q_star = p_star.log1m @ calendar.in_period
            p_star = Chance(log1mexp_of_tiny(log_q_star, xp), log_q_star)
        if not (gammas := GAMMAS[self.emigration]):
            return Chances(
                log_phi, p, p_star, never_again(log_phi, p_star, calendar.periods, xp), None
            )
        leave, stay_away = theta[gammas[0]], theta[gammas[-1]]
        moving = with_emigration(log_phi, p_star, leave, stay_away, calendar.periods, xp)
        return Chances(log_phi, p, p_star, *moving)

    def _log_terms(self, theta: Theta, chances: Chances, xp: Any) -> dict[str, Tensor]:
        """What each block of counts multiplies in the log likelihood."""
        calendar, p_star = self.calendar, chances.p_star
        nothing = xp.zeros_like(p_star.log)
        terms = dict.fromkeys(("new", "recaught", "skipped", "lost"), nothing)
        terms["last_seen"] = log_of(chances.never_again, xp)
        if chances.next_caught is None:
            # r_j + z_j animals survived interval j: those recaught or skipped in the next period.
            survived = chances.log_phi @ np.eye(calendar.periods - 1, calendar.periods, 1)
            terms["recaught"], terms["skipped"] = survived, survived + p_star.log1m
        else:
            terms["next_caught"] = log_of(chances.next_caught, xp)
        if self.entry:
            psi = not_yet_caught(self.entry.log_shares(theta, xp), chances, calendar.periods, xp)
            terms["new"] = log_of(psi, xp)

        # Each capture still needs its p*, but for a first one in a model without entry.
        if calendar.is_robust:  # where the hits and misses hold it already
            for block, chance in (("hits", chances.p.log), ("misses", chances.p.log1m)):
                terms[block] = xp.concatenate([chance[..., 0, :], chance[..., 1, :]], axis=-1)
            terms["new"] = terms["new"] if self.entry else -p_star.log
        else:
            terms["recaught"] = terms["recaught"] + p_star.log
            terms["new"] = terms["new"] + p_star.log if self.entry else nothing
        return terms

    def _log_unseen(
        self, theta: Theta, chances: Chances, terms: dict[str, Tensor], xp: Any
    ) -> Tensor:
        """p0 and 1 − p0 are each a sum of their own, and the smaller is the more precise."""
        if self.entry is None:
            return xp.zeros_like(chances.log_phi[..., 0, 0]) + _NONE_UNSEEN
        never = self.entry.log_shares(theta, xp) + chances.p_star.log1m + terms["last_seen"]
        first = terms["new"] + (chances.p_star.log if self.calendar.is_robust else 0)
        log_unseen = log_of(xp.exp(never).sum(axis=(-2, -1)), xp)
        seen = xp.minimum(xp.exp(first).sum(axis=(-2, -1)), 0.9)  # where it is not used
        return xp.where(log_unseen < LOG_HALF, log_unseen, xp.log1p(-seen))

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        chances = self.chances(theta, xp)
        return self._log_unseen(theta, chances, self._log_terms(theta, chances, xp), xp)

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        return self._joined(self._log_terms(theta, self.chances(theta, xp), xp), xp)

    def _joined(self, blocks: dict[str, Tensor], xp: Any) -> Tensor:
        by_kind = xp.concatenate([blocks[block] for block in self.layout.blocks], axis=-1)
        return reshaped(by_kind, 2, (-1,))

    def log_likelihood_parts(self, theta: Theta, counts: Array) -> tuple[Array, Array]:
        chances = self.chances(theta, NUMPY)
        terms = self._log_terms(theta, chances, NUMPY)
        total = np.vecdot(self._joined(terms, NUMPY), counts)
        return total, self._log_unseen(theta, chances, terms, NUMPY)

    # The data

    def counts_by_animal(self, data: Any) -> tuple[Any, Array]:
        data = histories_of(data, self.name)
        data = data if self.data.periods or self.calendar.is_robust else pooled(data)
        history, cell = np.nonzero(self.layout.of_each_history(data))
        width, kinds = len(self.layout.names), len(self.kinds.animals)
        kind = self.kinds.of_history[history] if kinds > 1 else 0
        entries = np.ones(len(cell), dtype=int), (history, kind * width + cell)
        return csr_array(entries, shape=(len(data.frequency), kinds * width)), data.frequency

    def count(self, data: Any) -> Array:
        counts, animals = self.counts_by_animal(data)
        return animals @ counts

    @cached_property
    def own_counts(self) -> Array:
        return self.count(self.data)

    @cached_property
    def animals_per_count(self) -> Array:
        is_new = np.arange(len(self.layout.names)) < self.calendar.periods
        return np.tile(is_new, len(self.kinds.animals)).astype(int)

    def caught(self, counts: Tensor) -> Tensor:
        return counts @ self.animals_per_count

    def status(self, counts: Array) -> Array:
        blocks = self.layout.split(counts)
        recaptures = blocks["recaught"].sum(axis=(-2, -1))
        if self.calendar.is_robust:  # whose abundance rests on recaptures within periods
            within = blocks["hits"][..., len(self.calendar.period) :].sum(axis=(-2, -1))
            recaptures = np.minimum(recaptures, np.maximum(within, 1))
        return status_by_recaptures(recaptures)

    def note(self, status: str) -> str:
        is_within = self.layout.tally(self.own_counts).recaught.sum() >= FEW
        if status == "weak" and is_within:
            return (
                f"There are fewer than {FEW} recaptures within periods, on which the robust design "
                "rests. Fit CJS or Jolly-Seber."
            )
        if status == "weak":
            return f"There are fewer than {FEW} later recaptures, so the estimates are rough."
        if status == "unbounded":
            return (
                "Too few animals were caught again in a later period to tell death from being "
                "missed. Mark more animals, or sample more often."
            )
        return super().note(status)

    def doubt(self, counts: Array) -> str:
        """Of a period with no catch, which may not have been sampled, though written as 0s."""
        caught = self.layout.tally(counts).caught.sum(axis=0)
        empty = [str(self.calendar.labels[j]) for j in np.flatnonzero(caught == 0)]
        if not empty or not (self.p.has_own_times or np.median(caught) >= _USUAL_CATCH):
            return ""
        return (
            f"Nothing was caught at time {' or '.join(empty)}, and the estimates near it cannot be "
            "trusted. If it was not sampled, write dots for it, or give it an effort of 0."
        )

    # Simulation, and checks of fit

    def _counts(self, new: Array, chances: Chances, binomial: Binomial) -> Array:
        tally = self.layout.tally(self.own_counts)
        losses = tally.lost.sum(axis=0) / np.maximum(tally.caught.sum(axis=0), 1)
        return self._joined(counts_given_new(new, chances, losses, self.calendar, binomial), NUMPY)

    def _share_of_new(self, theta: Theta, chances: Chances) -> Array:
        """Of the animals caught, those first caught of each kind in each period."""
        if self.entry is None:
            new = self.layout.tally(self.own_counts).new + np.zeros(chances.never_again.shape)
        else:
            shares = self.entry.log_shares(theta, NUMPY)
            psi = not_yet_caught(shares, chances, self.calendar.periods, NUMPY)
            new = psi * np.exp(chances.p_star.log)
        return new / np.maximum(new.sum(axis=(-2, -1), keepdims=True), 1e-300)

    def expected(self, theta: Theta) -> Array:
        chances = self.chances(theta, NUMPY)
        return self._counts(self._share_of_new(theta, chances), chances, np.multiply)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        chances, own = self.chances(theta, NUMPY), self.layout.tally(self.own_counts).new
        share = self._share_of_new(theta, chances)
        new = rng.multinomial(caught, share.reshape(*share.shape[:-2], -1))
        new = new.reshape(*new.shape[:-1], *own.shape)
        if self.entry is None and np.all(caught == own.sum()):  # the likelihood takes them as given
            new[...] = own
        return self._counts(new, chances, rng.binomial)

    def counts_to_check(self, counts: Array) -> dict[str, Array]:
        tally, labels = self.layout.tally(counts), self.calendar.labels
        periods = range(len(labels))
        named: dict[str, Array] = {}
        for name, values, among in (
            ("new in", tally.new, periods[1:] if self.entry else ()),
            ("seen again after", tally.seen_again, periods[:-1]),
            ("alive but missed in", tally.skipped, periods[1:-1]),
        ):
            named |= {f"{name} {labels[j]}": values[..., j].sum(axis=-1) for j in among}
        if self.calendar.is_robust:
            hits = self.layout.split(counts)["hits"].sum(axis=-2)[..., len(self.calendar.period) :]
            within = hits @ self.calendar.in_period
            named |= {f"recaptures within {labels[j]}": within[..., j] for j in periods}
        return {name: np.maximum(x, 0) for name, x in named.items()}

    @property
    def independent_counts(self) -> int:
        by_kind = len(self.counts_to_check(self.own_counts))
        return by_kind * (1 if self.kinds.cohort is None else 2) + len(self.kinds.traits)
