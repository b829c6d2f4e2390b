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
