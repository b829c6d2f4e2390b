"""Removal: animals that are caught are not put back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories
from bayesrecap.data.counts import Frequencies, Passes, Summary
from bayesrecap.data.validation import InputError, Unsupported, hold, show, whole
from bayesrecap.numerics.special import Array, Tensor, log1mexp, logsumexp
from bayesrecap.priors.parameters import Beta
from bayesrecap.schemes.base import BoundScheme, Family, Scheme
from bayesrecap.schemes.forms import Binomials
from bayesrecap.schemes.status import FEW, is_unbounded
from bayesrecap.schemes.theta import Parameter, Theta

_HAZARDS = np.geomspace(1e-7, 40, 2000)
"""The values of −log(1 − p) among which the best-fitting decline is sought. They run from a catch
that hardly falls to one in which the first pass takes everything, in steps of 1%."""

_TOO_FEW_TO_TELL = 3
"""With no more passes than this, a model that frees the first pass fits any catches."""

_MOST_PASSES = 1000


@dataclass(frozen=True)
class Removal(Family):
    """The removal model, for `Passes` or a list of catches. p is the chance of capture on a pass.

    Parameters
    ----------
    k
        Above 1, this is the generalized removal model of Otis et al. (1978). Each pass before the
        kth has a p of its own, which allows for the easiest animals being taken first.
    passes
        The number of passes, which is needed only to simulate.

    Notes
    -----
    With q = 1 − p, an animal is removed on pass j of t, or never, with the probabilities

        π_j = p · q^(j − 1),    p0 = q^t

    With unequal effort, p is for a pass of average effort, and one with e times that effort
    catches a share 1 − q^e.

    References
    ----------
    Zippin, C. (1956). An evaluation of the removal method of estimating animal populations.
    Biometrics 12, 163-189.

    Otis, D. L., Burnham, K. P., White, G. C. and Anderson, D. R. (1978). Statistical inference from
    capture data on closed animal populations. Wildlife Monographs 62.

    Examples
    --------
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
            hold(
                self, passes=whole(self.passes, "the number of passes", least=2, most=_MOST_PASSES)
            )

    @property
    def name(self) -> str:
        return _name(self.k)

    def bind(self, data: Any = None) -> Scheme:
        """The scheme of this model for some data.

        Parameters
        ----------
        data
            The catches, a scheme that simulates them, or None to simulate from this model.

        Returns
        -------
        Scheme
        """
        if isinstance(data, Depletion):  # the scheme that simulates the data
            effort = data.effort
        elif data is None or isinstance(data, Scheme):
            if (passes := getattr(data, "occasions", self.passes)) is None:
                raise InputError("say how many passes: Removal(passes=3)")
            effort = (1.0,) * passes
        else:
            effort = _relative_effort(_passes(data).effort or (1.0,))
        whole(len(effort), "the number of passes", most=_MOST_PASSES)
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


def _relative_effort(effort: Sequence[float]) -> tuple[float, ...]:
    """Each effort over their mean. Equal efforts give exactly 1, with no rounding error."""
    if len(set(effort)) == 1:
        return (1.0,) * len(effort)
    mean = np.mean(effort).item()
    return tuple(each / mean for each in effort)


def _passes(data: Any) -> Passes:
    """Capture-recapture data serve too: marking an animal removes it from the unmarked."""
    data = data.summary() if isinstance(data, Histories) else data
    if isinstance(data, Summary):
        return Passes(data.new, effort=data.effort)
    if isinstance(data, Frequencies | dict):
        raise InputError(f"removal needs the catch of each pass, not {show(data)}")
    return data if isinstance(data, Passes) else Passes(data)


@dataclass(frozen=True)
class Depletion(BoundScheme):
    """`Removal`, bound to its passes. Efforts average 1."""

    k: int
    effort: tuple[float, ...]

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
    def _p_of_pass(self) -> Array:
        """Which entry of p each pass has: its own until the kth, and that one from then on."""
        return np.minimum(np.arange(len(self.effort)), self.k - 1)

    def _log_escape(self, theta: Theta) -> Tensor:
        """e_j · log(1 − p), the log chance that an animal still there escapes each pass."""
        log_q = theta["p"].log1m
        log_q_by_pass = log_q[..., None] if self.k == 1 else log_q[..., self._p_of_pass]
        return np.array(self.effort) * log_q_by_pass

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return self._log_escape(theta).sum(axis=-1)

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        log_escape = self._log_escape(theta)
        log_escape_earlier = xp.cumsum(log_escape, axis=-1) - log_escape
        log_capture = xp.log1mexp(log_escape)
        return log_escape_earlier + log_capture

    @cached_property
    def likelihood_form(self) -> Binomials | None:
        if len(set(self.effort)) > 1:
            return None
        # An animal removed on a pass is a hit on that one, and a miss on each before it.
        hits = np.eye(self.k)[self._p_of_pass]
        misses = hits.cumsum(axis=0) - hits
        return Binomials(hits, misses, unseen=hits.sum(axis=0))

    def count(self, data: Any) -> Array:
        return np.array(_passes(data).catch or (0,))

    def status(self, counts: Array) -> Array:
        common_p = slice(self.k - 1, None)  # only the passes that share a p can show a decline
        return status_by_depletion(counts[..., common_p], np.array(self.effort[common_p]))

    def note(self, status: str) -> str:
        if status == "boundary":
            return super().note(status)
        if status == "weak":
            return "Very few animals were removed, so the estimate is rough."
        return "The catches did not fall enough to give an upper limit. Add passes or effort."

    @property
    def caveat(self) -> str:
        passes = "every pass" if self.occasions <= _TOO_FEW_TO_TELL else "each of the later passes"
        assumed = (
            f"This assumes a constant chance of capture on {passes}. If it falls, as when the "
            "easiest animals are caught first, the estimate and both limits are too low"
        )
        if self.occasions > _TOO_FEW_TO_TELL or self.k > 1:
            return f"{assumed}."
        evidence = "Two passes cannot" if self.occasions == 2 else "Three passes can hardly"
        return (
            f"{assumed}. {evidence} show that. With a fourth pass the first could have a chance "
            "of its own, which would remove part of the error."
        )


def status_by_depletion(new: Array, effort: Array) -> Array:
    """Unbounded unless a likelihood ratio test at 5% finds that the catch per effort declines."""
    log_likelihood_ratios = new @ _log_share_ratios(tuple(effort.tolist()))
    best_ratio = log_likelihood_ratios.max(axis=-1)
    are_few = new.sum(axis=-1) < 2 * FEW
    return np.where(is_unbounded(best_ratio, 0), "unbounded", np.where(are_few, "weak", "ok"))


@lru_cache(maxsize=16)
def _log_share_ratios(efforts: tuple[float, ...]) -> Array:
    """The log of each pass's share of the catch at each of `_HAZARDS`, over that with no decline.

    With no decline, as in an infinite population, a pass's share of the catch is its share of the
    effort. The result has the shape (passes, hazards).
    """
    effort = np.array(efforts)
    log_escape = -_HAZARDS[:, None] * effort / effort.mean()
    log_cells = log_escape.cumsum(axis=1) - log_escape + log1mexp(log_escape)
    log_share_of_catch = log_cells - logsumexp(log_cells)[:, None]
    log_share_of_effort = np.log(effort / effort.sum())
    return (log_share_of_catch - log_share_of_effort).T
