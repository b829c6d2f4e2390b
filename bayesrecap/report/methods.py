"""The sentences that Methods paragraphs share: estimates, intervals, samplers and priors."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bayesrecap.priors.choice import describe
from bayesrecap.report.words import joined, percent
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.outcome import Outcome

PREDICTIVE_CHECK = (
    "Fit was assessed by a posterior predictive check with the Freeman-Tukey statistic (Brooks et "
    "al. 2000)."
)
_SAMPLERS = {
    "exact": "numerical integration",
    "importance": "importance sampling",
    "nuts": "Markov chain Monte Carlo (the No-U-Turn sampler in PyMC)",
}
_ANY_SAMPLER = (
    "numerical integration where the model allowed it, and otherwise by importance sampling or, if "
    "that failed its checks, the No-U-Turn sampler in PyMC"
)
_PRIORS = {
    "1/N": "proportional to 1/N",
    "pooled logits": "hierarchical (logits drawn towards a common mean)",
}
_CLASSICAL = {
    "chao": "Chao's estimator (Chao 1987)",
    "carle-strub": "the Carle-Strub estimator (Carle and Strub 1978)",
    "leave-one-out": "the leave-one-out jackknife",
    "closed-form": "the closed-form estimator (Wileyto 1994)",
    "schnabel": "the Schnabel estimator (Seber 1982)",
    "schumacher-eschmeyer": "the Schumacher-Eschmeyer estimator (Seber 1982)",
    "jolly-seber": "the closed-form Jolly-Seber estimator (Jolly 1965)",
}


def samplers_in(outcomes: Sequence[Outcome]) -> list[str]:
    """Those of the posteriors that were kept."""
    results: list[Any] = [result for x in outcomes for result in x.results.values()]
    results += [getattr(x.details, "posterior", None) for x in outcomes]
    return [x.sampler for x in results if hasattr(x, "sampler") and x.status != "empty"]


def posterior_sentence(level: float, samplers: Iterable[str]) -> str:
    used = set(samplers)
    how = " or ".join(words for name, words in _SAMPLERS.items() if name in used) or _ANY_SAMPLER
    return (
        f"Estimates are posterior medians with equal-tailed {percent(level)} credible intervals, "
        f"computed by {how}."
    )


def estimate_sentences(
    leading: str, methods: Iterable[str], options: Options, samplers: Iterable[str], **cited: str
) -> list[str]:
    """How the answer was computed, and what was run beside it. ``cited`` describes any method."""
    share = percent(options.level)
    mle = f"{options.likelihood} maximum likelihood"
    described = {
        "posterior": "Bayesian inference",
        "mle": f"{mle} with {share} profile likelihood intervals (Cormack 1992)",
        **_CLASSICAL,
        **cited,
    }

    def in_words(method: str) -> str:
        return described.get(method, f"the {method.title()} estimator")

    first = f"Estimates and their {share} confidence intervals were made by {in_words(leading)}."
    if leading == "posterior":
        first = posterior_sentence(options.level, samplers)
    elif leading == "mle":
        first = f"Estimates were made by {in_words(leading)}."
    others = joined([in_words(x) for x in dict.fromkeys(methods) if x != leading])
    return [first, f"For comparison, estimates were also made by {others}." * bool(others)]


def priors_sentence(by_model: Mapping[str, Mapping[str, str]], meanings: Mapping[str, str]) -> str:
    """Each parameter's prior. Where models differ in it, they are named."""
    models: dict[str, dict[str, list[str]]] = {}
    for model, priors in by_model.items():
        for name, prior in priors.items():
            models.setdefault(name, {}).setdefault(_PRIORS.get(prior, prior), []).append(model)
    parts = []
    for name, own in models.items():
        each = [x if len(own) == 1 else f"{x} in {', '.join(names)}" for x, names in own.items()]
        what = f"{name} ({meanings[name]})" if name in meanings else name
        parts.append(f"for {what}, {', and '.join(each)}")
    return f"The priors were: {'; '.join(parts)}." if parts else ""


def priors_behind(posteriors: Iterable[Any], meanings: Mapping[str, str]) -> str:
    """`priors_sentence`, for the posteriors of one model."""
    priors = {name: describe(x) for post in posteriors for name, x in post.priors.items()}
    return priors_sentence({"": priors}, meanings)
