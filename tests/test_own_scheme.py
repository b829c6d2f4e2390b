"""Schemes written outside the package get every method, and agree with the built-in ones."""

from dataclasses import dataclass

import pytest

import bayesrecap as br

CELLS = {"first": 52, "second": 120, "both": 57}
TROUT = br.Summary([109, 177], [109, 120])


@dataclass(frozen=True)
class TwoLists(br.Scheme):
    names: tuple
    cells = tuple(CELLS)

    @property
    def parameters(self):
        return tuple(br.Parameter(name, br.Beta(1, 1)) for name in dict.fromkeys(self.names))

    def log_unseen(self, theta, xp):
        return sum(theta[name].log1m for name in self.names)

    def log_cells(self, theta, xp):
        a, b = (theta[name] for name in self.names)
        return xp.stack([a.log + b.log1m, a.log1m + b.log, a.log + b.log], axis=-1)


@pytest.mark.parametrize("likelihood", ["conditional", "full"])
@pytest.mark.parametrize(("names", "model"), [(("p", "p"), "M0"), (("p", "q"), "Mt")])
def test_the_likelihood_side(names, model, likelihood):
    own = br.frequentist.mle(TwoLists(names), CELLS, likelihood=likelihood)
    known = br.frequentist.mle(br.Closed(model), TROUT, likelihood=likelihood)
    expected = pytest.approx([known.estimate, known.se, *known.interval()], rel=1e-5)
    assert [own.estimate, own.se, *own.interval()] == expected


def test_the_posterior():
    own, known = br.fit(TwoLists(("p", "p")), CELLS), br.fit(br.Closed("M0"), TROUT)
    assert (own.estimate, own.interval()) == (known.estimate, known.interval())


def test_data_with_no_upper_limit_say_so_though_the_scheme_has_no_rule_for_it():
    scheme, catch = TwoLists(("p", "p")), {"first": 20, "second": 15, "both": 0}
    assert br.fit(scheme, catch).status == br.frequentist.mle(scheme, catch).status == "unbounded"
    assert br.fit(scheme, CELLS).status == "ok"


def test_probabilities_that_do_not_sum_to_one_are_refused():
    class Forgetful(TwoLists):
        def log_unseen(self, theta, xp):
            return theta["p"].log1m

    with pytest.raises(br.InputError, match=r"they sum to 1\.2"):
        br.fit(Forgetful(("p", "p")), CELLS)


def test_a_field_of_its_own_changes_nothing_in_the_engine():
    @dataclass(frozen=True)
    class Named(TwoLists):
        scale: float = 1000.0
        trials: int = 2

    own, known = (br.frequentist.mle(x(("p", "q")), CELLS) for x in (Named, TwoLists))
    assert own.interval() == known.interval()
