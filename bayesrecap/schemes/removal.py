"""Removal: animals that are caught are not put back."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.validation import InputError, Unsupported, hold, show, whole
from bayesrecap.numerics.special import Array, Tensor, log1mexp, logsumexp
from bayesrecap.priors.parameters import Beta
from bayesrecap.schemes.base import FEW, Binomials, Family, Parameter, Scheme, Theta

_MOST_RIVALS = 5


@dataclass(frozen=True)
class Removal(Family):
    """The removal model, for `Passes` or a list of catches. p is the chance of capture on a pass.

    With unequal effort, p is for a pass of average effort, and one with e times that effort
    catches a share 1 − (1 − p)^e. ``k`` above 1 is the generalized removal model of Otis et al.
    (1978): each pass before the kth has a p of its own, which allows for the easiest animals
    being taken first. ``passes`` is needed only to simulate.

    >>> import bayesrecap as br
    >>> darters = [180, 115, 94, 84, 75, 58, 60]
    >>> round(br.frequentist.mle(Removal(), darters, likelihood="full").estimate, 1)
    900.4
    """

    k: int = field(default=1, kw_only=True)
    passes: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        hold(self, k=whole(self.k, "k", least=1, most=100))
        if self.passes is not None:
            hold(self, passes=whole(self.passes, "the number of passes", least=2, most=1000))

    @property
    def name(self) -> str:
        return _name(self.k)

    def bind(self, data: Any = None) -> Scheme:
        if isinstance(data, Depletion):  # the scheme that simulates the data
            effort = data.effort
        elif data is None or isinstance(data, Scheme):
            if self.passes is None:
                raise InputError("say how many passes: Removal(passes=3)")
            effort = (1.0,) * self.passes
        else:
            given = _passes(data).effort or (1.0,)
            effort = tuple(
                1.0 if len(set(given)) == 1 else e / np.mean(given).item() for e in given
            )
        if self.passes not in (None, len(effort)):
            raise InputError(
                f"the data have {len(effort)} passes but the scheme has {self.passes}; "
                "leave out passes= to take it from the data"
            )
        if self.k > max(len(effort) - 1, 1):
            raise Unsupported(f"{self.name} needs at least {self.k + 1} passes, not {len(effort)}")
        return Depletion(self.k, effort)


def _name(k: int) -> str:
    return "removal" if k == 1 else f"removal-{k}"


def _passes(data: Any) -> Passes:
    """Capture-recapture data serve too: marking an animal removes it from the unmarked."""
    data = data.summary() if isinstance(data, Histories) else data
    if isinstance(data, Summary):
        return Passes(data.new, effort=data.effort)
    if isinstance(data, Frequencies | dict):
        raise InputError(f"removal needs the catch of each pass, not {show(data)}")
    return data if isinstance(data, Passes) else Passes(data)


@dataclass(frozen=True)
class Depletion(Scheme):
    """`Removal`, bound to its passes. Efforts average 1."""

    k: int
    effort: tuple[float, ...]
    _is_trusted = True

    @property
    def name(self) -> str:
        return _name(self.k)

    @property
    def occasions(self) -> int:
        return len(self.effort)

    @property
    def cells(self) -> tuple[str, ...]:
        return tuple(f"pass {j + 1}" for j in range(len(self.effort)))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        if self.k == 1:
            return (Parameter("p", Beta(1, 1)),)
        labels = (*map(str, range(1, self.k)), f"{self.k} on")
        return (Parameter("p", Beta(1 / self.k, 1), dim="pass", labels=labels),)

    @property
    def _which(self) -> Array:
        return np.minimum(np.arange(len(self.effort)), self.k - 1)

    def _escapes(self, theta: Theta) -> Tensor:
        """The log chance of escaping each pass."""
        miss = theta["p"].log1m
        return np.array(self.effort) * (miss[..., None] if self.k == 1 else miss[..., self._which])

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return self._escapes(theta).sum(axis=-1)

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        escapes = self._escapes(theta)
        return xp.cumsum(escapes, axis=-1) - escapes + xp.log1mexp(escapes)

    @cached_property
    def _binomials(self) -> Binomials | None:
        if len(set(self.effort)) > 1:
            return None
        hits = np.eye(self.k)[self._which]
        return Binomials(hits, hits.cumsum(axis=0) - hits, hits.sum(axis=0))

    def count(self, data: Any) -> Array:
        return np.array(_passes(data).catch or (0,))

    def status(self, counts: Array) -> Array:
        return status_by_depletion(counts[..., self.k - 1 :], np.array(self.effort[self.k - 1 :]))

    def note(self, status: str) -> str:
        if status == "boundary":
            return super().note(status)
        if status == "weak":
            return "Very few animals were removed, so the estimate is rough."
        return "The catches did not fall enough to give an upper limit. Add passes or effort."

    @property
    def _rivals(self) -> tuple[Scheme, ...]:
        most = min(max(len(self.effort) - 2, 1), _MOST_RIVALS)
        return tuple(replace(self, k=k) for k in range(1, most + 1))


def status_by_depletion(new: Array, effort: Array) -> Array:
    """Unbounded unless a likelihood ratio test at 5% finds that the catch per effort declines."""
    gain = (new @ _declines(tuple(effort.tolist()))).max(axis=-1)
    few = new.sum(axis=-1) < 2 * FEW
    return np.where(2 * gain <= 3.841459, "unbounded", np.where(few, "weak", "ok"))


@lru_cache(maxsize=16)
def _declines(efforts: tuple[float, ...]) -> Array:
    """Each pass's log share of the catch, over its share of the effort, at a range of rates."""
    effort = np.array(efforts)
    escapes = -np.geomspace(1e-7, 40, 2000)[:, None] * effort / effort.mean()
    share = escapes.cumsum(axis=1) - escapes + log1mexp(escapes)
    return (share - logsumexp(share)[:, None] - np.log(effort / effort.sum())).T
