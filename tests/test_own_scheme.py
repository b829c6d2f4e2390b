"""Schemes written outside the package get every method, and agree with the built-in ones."""

from dataclasses import dataclass
from functools import partial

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


def changed(**members):
    return type("Changed", (TwoLists,), members)(("p", "p"))


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"log_unseen": lambda self, theta, xp: theta["p"].log1m}, r"sum to 1\.25 and not 1"),
        ({"log_unseen": lambda self, theta, xp: xp.sum(2 * theta["p"].log1m)}, "axis=-1"),
        ({"log_unseen": lambda self, theta, xp: xp.log(1 - theta["p"])}, r"\.log, \.log1m"),
        ({"log_cells": lambda self, theta, xp: xp.stack([theta["p"].log] * 3)}, "axis=-1"),
        ({"parameters": br.Parameter("p", br.Beta(1, 1))}, "give a tuple of Parameter"),
        ({"is_table": False}, "must override expected"),
    ],
)
def test_slips_in_a_scheme_are_refused(members, message):
    with pytest.raises(br.InputError, match=message):
        br.fit(changed(**members), CELLS)


@pytest.mark.parametrize(
    "call",
    [
        lambda: br.Parameter("N", br.Beta(1, 1)),
        lambda: br.Parameter("p", (1, 1)),
        lambda: br.Parameter("p", br.Beta(1, 1), dim="observer"),
        lambda: br.fit(TwoLists, CELLS),
        lambda: br.fit(TROUT, br.Closed("M0")),
        lambda: br.frequentist.mle("M0", TROUT),
        lambda: br.compare_intervals("M0", TROUT),
    ],
)
def test_what_is_no_parameter_or_no_scheme_is_refused(call):
    with pytest.raises(br.InputError):
        call()


@pytest.mark.parametrize("names", [("p", "p"), ("p", "q")])
def test_a_cell_written_as_one_minus_the_rest(names):
    """Near p = 0 it is all rounding, which must not make a false peak at an enormous N."""

    class Subtracted(TwoLists):
        def log_cells(self, theta, xp):
            some = super().log_cells(theta, xp)[..., :2]
            rest = 1 - xp.exp(some).sum(axis=-1) - xp.exp(self.log_unseen(theta, xp))
            return xp.concatenate([some, xp.log(rest)[..., None]], axis=-1)

    for method in (partial(br.fit, seed=1), br.frequentist.mle):
        own, known = method(Subtracted(names), CELLS), method(TwoLists(names), CELLS)
        assert (own.estimate, *own.interval()) == pytest.approx((known.estimate, *known.interval()))


def test_a_saved_fit_opens_only_with_the_same_formulas(tmp_path):
    br.fit(TwoLists(("p", "p")), CELLS).save(path := tmp_path / "own.nc")
    assert br.load(path, scheme=TwoLists(("p", "p"))).caught == 229
    swapped = changed(name="TwoLists", cells=("both", "first", "second"))
    with pytest.raises(br.InputError, match="other settings"):
        br.load(path, scheme=swapped)


def test_a_field_of_its_own_changes_nothing_in_the_engine():
    @dataclass(frozen=True)
    class Named(TwoLists):
        scale: float = 1000.0
        trials: int = 2

    own, known = (br.frequentist.mle(x(("p", "q")), CELLS) for x in (Named, TwoLists))
    assert own.interval() == known.interval()
