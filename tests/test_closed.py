import numpy as np
import pandas as pd
import pytest
from scipy.special import betaln, gammaln

import bayesrecap as br

from helpers import HARES
from reference_closed import COUNTS, MLES

SIMPLE = ("M0", "Mt", "Mb")


@pytest.mark.parametrize(
    ("file", "model", "likelihood", "estimate", "se", "limits", "origin"), MLES
)
def test_agreement_with_r(file, model, likelihood, estimate, se, limits, origin):
    caught, new, times = COUNTS[file]
    data = br.Summary(caught, new) if caught else br.Frequencies(times)
    result = br.frequentist.mle(br.Closed(model), data, likelihood=likelihood)
    assert result.estimate == pytest.approx(estimate, abs=0.02, rel=1e-5)
    assert se is None or result.se == pytest.approx(se, rel=0.01)
    assert limits is None or result.interval() == pytest.approx(limits, rel=0.01)


@pytest.mark.parametrize(("model", "printed"), [("M0", 55.893), ("Mt", 55.724), ("Mb", 60.608)])
def test_agreement_with_capture_on_the_pocket_mice(model, printed):
    mice = br.read(br.datasets.example("pocket-mice").path)
    result = br.frequentist.mle(br.Closed(model), mice, likelihood="full")
    assert result.estimate == pytest.approx(printed, abs=0.001)


@pytest.mark.parametrize("file", [file for file, counts in COUNTS.items() if counts[0]])
def test_real_histories_give_the_published_counts(real_data, file):
    caught, new, times = COUNTS[file]
    assert br.read(real_data / file).summary() == br.Summary(caught, new, frequencies=times)


@pytest.mark.parametrize(
    "data", [HARES, br.Summary([20, 15], [20, 14]), br.Summary([9, 9], [9, 0])]
)
@pytest.mark.parametrize("model", SIMPLE)
def test_posterior_matches_a_direct_sum(model, data):
    n, u, t = np.array(data.caught), np.array(data.new), data.occasions
    size = np.arange(u.sum(), 2_000_000)
    waits = (t * (size - u.sum()) + np.arange(t) @ u) + 1
    integral = {
        "M0": lambda: betaln(n.sum() + 1, t * size - n.sum() + 1),
        "Mt": lambda: sum(betaln(caught + 1 / t, size - caught + 1) for caught in n),
        "Mb": lambda: betaln(u.sum() + 1, waits),
    }[model]()
    log_mass = gammaln(size) - gammaln(size - u.sum() + 1) + integral
    below = np.exp(log_mass - log_mass.max()).cumsum()
    expected = size[np.searchsorted(below / below[-1], [0.025, 0.5, 0.975])]
    post = br.fit(br.Closed(model), data)
    found = [post.interval()[0], post.estimate, post.interval()[1]]
    np.testing.assert_allclose(found, expected, rtol=0.002)


def test_histories_summaries_and_arrays_agree():
    rows = [[1, 0, 1]] * 9 + [[0, 1, 0]] * 7 + [[1, 1, 0]] * 4 + [[0, 0, 1]] * 5
    merged = br.Histories([[1, 0, 1], [0, 1, 0], [1, 1, 0], [0, 0, 1]], frequency=[9, 7, 4, 5])
    forms = [rows, np.array(rows), merged, {"caught": [13, 11, 14], "new": [13, 7, 5]}]
    assert merged == br.Histories(rows)
    assert len({br.frequentist.mle(br.Closed("Mt"), form).estimate for form in forms}) == 1


@pytest.mark.parametrize(
    ("model", "caught", "new", "status"),
    [
        ("Mt", [20, 15], [20, 15], "unbounded"),
        ("M0", [10, 10], [10, 8], "weak"),
        ("Mb", [100, 80, 250], [100, 75, 240], "unbounded"),
        ("Mb", [20, 25], [20, 15], "unbounded"),
        ("Mt", [9, 9], [9, 0], "boundary"),
        ("M0", [0, 0], [0, 0], "empty"),
    ],
)
def test_both_sides_give_weak_data_the_same_status(model, caught, new, status):
    table = br.compare_intervals(br.Closed(model), br.Summary(caught, new))
    assert set(table.status[table.method.isin(["posterior", "mle"])]) == {status}
    assert not (table[["estimate", "lower", "upper"]] < sum(new)).any(axis=None)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: br.Summary([5, 3], [5, 4]), "occasion 2 has 4 new"),
        (lambda: br.Summary([2, 9], [2, 1]), "only 2 animals were marked"),
        (lambda: br.Summary([2, 9], [2]), "every occasion"),
        (lambda: br.Summary([2, -9], [2, 1]), "occasion 2 is -9"),
        (lambda: br.Histories([[1, 2]]), "2 on occasion 2"),
        (lambda: br.Histories([[1, 0], [0, 0]]), "history 2 has no capture"),
        (lambda: br.Histories([[1, 0], [1]]), "a row for each animal"),
        (lambda: br.Histories([[1, 0]], frequency=[1, 2]), "one frequency"),
        (lambda: br.Closed("Mx"), "M0, Mt, Mb"),
        (lambda: br.fit(br.Closed("M0"), [[1], [1]]), "at least 2 sampled occasions"),
        (lambda: br.fit(br.Closed("M0", occasions=3), HARES), "6 occasions"),
        (lambda: br.fit(br.Closed("M0"), {"unmarked": 1, "red": 1}), "SelfMarking"),
        (lambda: br.fit(br.Closed("Mh"), HARES), "Mh needs capture frequencies"),
        (lambda: br.fit(br.Closed("Mt"), br.Frequencies([3, 2, 1])), "newly caught"),
        (lambda: br.fit(br.Closed("M0", covariates="sex"), [[1, 0]]), "no covariate 'sex'"),
        (lambda: br.Summary([3, 3], [3, 1], frequencies=[1, 2]), "hold 3 animals"),
        (lambda: br.Histories([[1, 1]], effort=[1, 0]), "occasion 2 has no effort"),
        (lambda: br.Histories([[1, 1]], covariates={"w": [np.nan]}), "history 1 has nan"),
        (lambda: br.Passes([5, 6.1]), "pass 2 is 6.1"),
        (lambda: br.fit(br.Removal(k=3), [5, 3, 1]), "at least 4 passes"),
        (
            lambda: br.fit(br.Closed("Mh"), br.Frequencies([3, 2, 1]), priors={"N": br.Flat()}),
            "flat",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(br.InputError, match=message):
        make()


@pytest.mark.parametrize(
    "call",
    [
        lambda: br.Frequencies({1: 25, 2: 22, 3: 13}),
        lambda: br.Frequencies(pd.Series([1] * 10 + [2] * 25 + [3] * 3).value_counts()),
        lambda: br.Passes({68, 17, 5}),
        lambda: br.indices.fit_variability({1: 20, 2: 10, 3: 3}, trap_nights=100),
    ],
)
def test_labels_are_never_taken_for_counts_or_ignored(call):
    with pytest.raises(br.InputError, match="list"):
        call()


def test_models_have_the_names_that_tables_give_them():
    assert br.Closed("Mth2") == br.Closed("Mth", heterogeneity="mixture")
    assert br.Closed("Mh-beta") == br.Closed("Mh", heterogeneity="beta")
    found = br.average_models(br.Summary([23, 22, 17], [23, 9, 3]), models=["M0", br.Closed("Mt")])
    assert list(found.table.index) == ["M0", "Mt"]
    assert (found.cdf([found.estimate - 1, found.estimate]) >= 0.5).tolist() == [False, True]


def test_quantiles_take_a_list():
    post = br.fit(br.Removal(), [68, 17, 5])
    assert post.quantile([0.025, 0.975]).tolist() == list(post.interval())
