"""One honest answer from a closed-population or removal study."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

from bayesrecap.bayes.fitting import choose_seed
from bayesrecap.data.validation import InputError, listed
from bayesrecap.numerics.threads import one_thread
from bayesrecap.problem.inputs import data_for
from bayesrecap.schemes.base import Family
from bayesrecap.schemes.candidates import named_model
from bayesrecap.workflows.blend import Average
from bayesrecap.workflows.doubts import Doubts
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.mixing import Averages
from bayesrecap.workflows.models import Models, check_priors


@one_thread
def average_models(
    data: Any,
    *,
    models: Sequence[Family | str] | None = None,
    priors: Mapping[str, Any] | None = None,
    weights: str = "posterior",
    seed: int | None = None,
) -> Average:
    """Fit every model that the data support, and mix their posteriors of N.

    Parameters
    ----------
    data
        `Histories`, a `Summary`, `Frequencies` or `Passes`, or a DataFrame or file of them.
    models
        These replace the default list. They are schemes, or names such as "Mh2", and must all be
        `Closed`, or all `Removal`.
    priors
        As for `fit`. Each applies to every model that has that parameter.
    weights
        - "posterior": each closed model's posterior probability, with its effects shrunk.
        - "aicc": in proportion to exp(−AICc/4), the square roots of Akaike's weights, with nothing
          shrunk. The interval is wider. Removal models are always weighted so.
    seed
        By default a fresh one, which the result records.

    Returns
    -------
    Average

    Notes
    -----
    The prior odds of M0, Mt, Mb and Mtb are 1, 1/4, 3 and 1/8, and heterogeneity multiplies each by
    1.5. Within the average, trap response and heterogeneity are probably moderate: with a chance of
    0.95, ``b`` is Normal(−0.5, 0.7), ``sigma`` is HalfNormal(0.6) and ``gap`` is HalfNormal(1.5).
    Otherwise each has the wide prior that it has in `fit`. An effect with a stated prior is not
    shrunk. With only two samples Mb cannot be told from Mt, and among the default models it gets no
    weight.

    Closure and the fit of the best model are checked, and a clear failure makes the status "weak".

    References
    ----------
    Buckland, S. T., Burnham, K. P. and Augustin, N. H. (1997). Model selection: an integral part
    of inference. Biometrics 53, 603-618.

    Hoeting, J. A., Madigan, D., Raftery, A. E. and Volinsky, C. T. (1999). Bayesian model
    averaging: a tutorial. Statistical Science 14, 382-417.

    Examples
    --------
    >>> import bayesrecap as br
    >>> br.average_models(br.Passes([68, 17, 5])).interval()
    (90.0, 97.0)
    """
    given = [] if models is None else listed(models, "models")
    if models is not None and not given:
        raise InputError("the models to average must all be Closed, or all be Removal; name some")
    families = dict.fromkeys(named_model(x) if isinstance(x, str) else x for x in given)
    candidates = Models(list(families)).bind(data_for(None, data), priors)
    check_priors([problem.scheme for problem in candidates], priors)
    options = Options(seed=choose_seed(seed), weights=weights)
    averages = Averages(candidates, options, models is None)
    return cast(Average, averages.checked(Doubts(candidates)).result(0))
