"""A scheme as a PyMC model."""

from collections.abc import Mapping
from typing import Any

import pymc as pm

from bayesrecap.bayes.engine import refuse_improper
from bayesrecap.bayes.graph import model_of
from bayesrecap.problem.problem import prepare
from bayesrecap.schemes.base import Family


def build_model(
    scheme: Family,
    data: Any,
    *,
    priors: Mapping[str, Any] | None = None,
    marginal: bool = False,
    name: str = "",
) -> pm.Model:
    """The PyMC model of a data set, ready for ``pm.sample()`` or for terms of your own.

    Parameters
    ----------
    scheme, data, priors
        As for `fit`. Inside ``with pm.Model():`` the new model becomes part of yours. A
        parameter's prior may then be any expression of your variables, and the distribution of N
        may depend on them. N's prior may also be a whole number of your model, such as
        ``model["a::N"]``, so that two surveys count one population.
    marginal
        Whether to sum N out, which leaves a model for gradient samplers. `add_population` puts N
        back into their draws.
    name
        A prefix for the variables and dimensions, for a model inside your own.

    Returns
    -------
    pymc.Model
        The free variables are the integer ``N`` and the scheme's parameters, and ``p_unseen`` is
        the chance of never being caught. A plain ``pm.sample()`` moves N and the parameters
        together, and mixes well. The counts are the ``pm.Data`` named ``observed_counts``, in the
        order of the dimension ``cell``.

    Notes
    -----
    An observed value cannot depend on N, so the multinomial is split in two: ``caught`` is
    Binomial(N, 1 − p_unseen), and ``counts`` shares those among the cells.

    With individual covariates the free integers are the numbers ``missed`` of each kind, and N
    follows from them. That likelihood is conditional on the animals caught, so predictions keep
    those animals. So does a marginal model under 1/N or the flat prior, which predict no catch.

    Examples
    --------
    >>> import bayesrecap as br
    >>> model = br.build_model(br.SelfMarking("A"), {"unmarked": 80, "red": 12})
    >>> sorted(variable.name for variable in model.free_RVs)
    ['N', 'p']
    """
    problem = prepare(scheme, data, priors)
    refuse_improper(problem)
    return model_of(problem, marginal, name)
