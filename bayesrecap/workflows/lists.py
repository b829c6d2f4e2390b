"""How the estimate from overlapping lists changes with the pairs that are fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrecap.frequentist.likelihood import mle_batch
from bayesrecap.frequentist.lists import deviance_of
from bayesrecap.problem.problem import bind
from bayesrecap.schemes.lists import Lists
from bayesrecap.workflows.analysis import Row
from bayesrecap.workflows.methods import Options


def compare_pairs(family: Lists, data: Any, options: Options) -> list[Row]:
    """The MLE, deviance and AIC with no pair, the chosen pairs and all pairs; each model once."""
    families = (replace(family, pairs=()), family, replace(family, pairs=None))
    rows = []
    for scheme, each in {each.bind(data): each for each in families}.items():
        problem = bind(each, data)
        mle = mle_batch(problem, options.likelihood).result(0)
        lower, upper = mle.interval(options.level)
        pairs = "all" if each.pairs is None else ", ".join(scheme.pair_labels)
        row: Row = {"pairs": pairs if scheme.pairs else "none"}
        row |= {"is_chosen": scheme == family.bind(data), "status": mle.status}
        row |= {"estimate": mle.estimate, "lower": lower, "upper": upper}
        row |= dict.fromkeys(("deviance", "df", "aic"), np.nan)
        if np.isfinite(mle.estimate):
            row |= deviance_of(scheme, problem.counts[0])._asdict()
        rows.append(row)
    return rows
