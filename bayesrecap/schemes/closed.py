"""Capture-recapture in a closed population."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayesrecap.data.captures import Histories, Summary
from bayesrecap.data.checks import InputError, one_of, show, whole
from bayesrecap.numerics.special import NUMPY, Array, Tensor, logsumexp
from bayesrecap.priors import Beta
from bayesrecap.schemes.base import (
    FEW,
    Family,
    Parameter,
    Scheme,
    Theta,
    Trials,
    status_by_recaptures,
)

MODELS = ("M0", "Mt", "Mb")


@dataclass(frozen=True)
class Closed(Family):
    """A closed-population model, for capture histories or a `Summary` of them.

    Here p is the chance of **capture** on one occasion.

    - "M0": one p for every animal and occasion.
    - "Mt": a p for each occasion.
    - "Mb": p until an animal's first capture, and c after it.

    ``occasions`` is needed only to simulate; otherwise it comes from the data.

    >>> import bayesrecap as br
    >>> mice = br.Summary(caught=[23, 22, 17, 17, 22, 25, 34], new=[23, 9, 3, 5, 6, 6, 3])
    >>> round(br.frequentist.mle(Closed("Mb"), mice, likelihood="full").estimate, 2)
    60.61
    """

    model: str
    occasions: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        one_of(self.model, MODELS, "the model")
        if self.occasions is not None:
            occasions = whole(self.occasions, "the number of occasions", least=2, most=1000)
            object.__setattr__(self, "occasions", occasions)

    @property
    def name(self) -> str:
        return self.model

    def bind(self, data: Any = None) -> Scheme:
        occasions = self.occasions
        if isinstance(data, Scheme):  # the scheme that simulates the data
            occasions = getattr(data, "occasions", occasions)
        elif data is not None:
            occasions = _summary(data).occasions
        if occasions is None:
            raise InputError(f"say how many occasions: Closed({self.model!r}, occasions=5)")
        if self.occasions not in (None, occasions):
            raise InputError(
                f"the data have {occasions} occasions but the scheme has {self.occasions}; "
                "leave out occasions= to take it from the data"
            )
        if occasions < 2:
            raise InputError(f"capture-recapture needs at least 2 occasions, not {occasions}")
        return Homogeneous(self.model, occasions)


def _summary(data: Any) -> Summary:
    if isinstance(data, Summary):
        return data
    if hasattr(data, "keys") and set(data.keys()) - {"occasion"} == {"caught", "new"}:
        return Summary(data["caught"], data["new"])
    if isinstance(data, dict):
        raise InputError(
            f"a closed-population model needs Histories or a Summary, not {show(data)}; "
            "for counts of mark combinations use SelfMarking"
        )
    return (data if isinstance(data, Histories) else Histories(data)).summary()


@dataclass(frozen=True)
class Homogeneous(Scheme):
    """M0, Mt and Mb. The counts are the new animals on each occasion, then the recaptures."""

    model: str
    occasions: int
    is_table = False

    @property
    def name(self) -> str:
        return self.model

    @property
    def cells(self) -> tuple[str, ...]:
        t = self.occasions
        return tuple(f"{kind} {j + 1}" for kind in ("new", "recaptured") for j in range(t))

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        t = self.occasions
        if self.model == "Mt":  # uniform priors would act as t extra captures
            return (Parameter("p", Beta(1 / t, 1), dim="occasion", labels=tuple(range(1, t + 1))),)
        if self.model == "Mb":
            return (Parameter("p", Beta(1, 1)), Parameter("c", Beta(1, 1)))
        return (Parameter("p", Beta(1, 1)),)

    @cached_property
    def _applies(self) -> tuple[Array, Array]:
        """Which probability governs first capture, and recapture, on each occasion."""
        t = self.occasions
        first = np.arange(t) if self.model == "Mt" else np.zeros(t, dtype=int)
        return first, first + (self.model == "Mb")

    @cached_property
    def trials(self) -> Trials:
        first, again = (np.eye(self._applies[1].max() + 1)[i] for i in self._applies)
        before = np.tri(self.occasions, k=-1)
        # A new animal is counted as missed on all other occasions; a recapture takes one back.
        misses = np.vstack([before @ first + before.T @ again, -again])
        return Trials(np.vstack([first, again]), misses, first.sum(axis=0))

    def _logs(self, theta: Theta, xp: Any) -> tuple[Tensor, Tensor]:
        """log p and log(1 − p) for each probability, on the last axis."""
        if self.model == "Mt":
            return theta["p"].log, theta["p"].log1m
        chances = [theta[parameter.name] for parameter in self.parameters]
        return (
            xp.stack([chance.log for chance in chances], axis=-1),
            xp.stack([chance.log1m for chance in chances], axis=-1),
        )

    def log_unseen(self, theta: Theta, xp: Any) -> Tensor:
        return (self._logs(theta, xp)[1] * self.trials.unseen).sum(axis=-1)

    def log_cells(self, theta: Theta, xp: Any) -> Tensor:
        (hit, miss), (first, again) = self._logs(theta, xp), self._applies
        waiting = xp.cumsum(miss[..., first], axis=-1) - miss[..., first]
        after = miss[..., again].sum(axis=-1, keepdims=True) - xp.cumsum(miss[..., again], axis=-1)
        return xp.concatenate(
            [waiting + hit[..., first] + after, (hit - miss)[..., again]], axis=-1
        )

    def count(self, data: Any) -> Array:
        summary = _summary(data)
        return np.concatenate([summary.new, np.subtract(summary.caught, summary.new)])

    def caught(self, counts: Tensor) -> Tensor:
        return counts[..., : self.occasions].sum(axis=-1)

    def _process(self, theta: Theta) -> tuple[Array, Array]:
        """Each occasion's share of the first captures, and its chance of recapture."""
        (hit, miss), (first, again) = self._logs(theta, NUMPY), self._applies
        waiting = np.cumsum(miss[..., first[:-1]], axis=-1)
        new = hit[..., first] + np.concatenate([np.zeros_like(hit[..., :1]), waiting], axis=-1)
        return np.exp(new - logsumexp(new)[..., None]), np.exp(hit[..., again])

    def expected(self, theta: Theta) -> Array:
        new, recapture = self._process(theta)
        return np.concatenate([new, (new.cumsum(axis=-1) - new) * recapture], axis=-1)

    def simulate(self, caught: Array, theta: Theta, rng: np.random.Generator) -> Array:
        share, recapture = self._process(theta)
        new = rng.multinomial(caught, share)
        return np.concatenate([new, rng.binomial(new.cumsum(axis=-1) - new, recapture)], axis=-1)

    def compared(self, counts: Array) -> dict[str, Array]:
        named = super().compared(counts)
        del named["recaptured 1"]
        return named

    def status(self, counts: Array) -> Array:
        new, recaptured = np.split(counts, 2, axis=-1)
        if self.model == "Mb":
            return _status_by_depletion(new)
        return status_by_recaptures(recaptured.sum(axis=-1))

    def note(self, status: str) -> str:
        if status == "boundary":
            return super().note(status)
        cause = {
            (False, "weak"): f"There were fewer than {FEW} recaptures, so the estimate is rough.",
            (False, "unbounded"): "No animal was recaptured, so the data give only a lower limit.",
            (True, "weak"): "Mb rests on the fall in first captures, and these were very few.",
            (True, "unbounded"): "Mb rests on the fall in first captures, and they did not fall "
            "enough to give an upper limit.",
        }[self.model == "Mb", status]
        return f"{cause} Add occasions or traps."


def _status_by_depletion(new: Array) -> Array:
    """Unbounded unless a likelihood ratio test at 5% finds that first captures decline."""
    t, caught = new.shape[-1], new.sum(axis=-1)
    decline = -np.geomspace(1e-6, 40, 2000)[:, None] * np.arange(t)
    share = decline - logsumexp(decline)[:, None]
    gain = (new @ share.T).max(axis=-1) + caught * np.log(t)
    return np.where(2 * gain <= 3.841459, "unbounded", np.where(caught < 2 * FEW, "weak", "ok"))
