"""Overlapping lists: the likelihood, the MLE and its absence, the posterior, files and commands."""

import json
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize
from scipy.special import expit, gammaln, logsumexp, ndtri

import bayesrecap as br
from bayesrecap.frequentist import goodness_of_fit, mle
from bayesrecap.frequentist.lists import deviance_of
from bayesrecap.numerics.special import NUMPY
from bayesrecap.schemes.theta import theta_from

CASES = {"100": 60, "010": 50, "001": 40, "110": 12, "101": 30, "011": 8, "111": 6}
SPARSE = {"100": 40, "010": 30, "001": 20, "110": 6}
EACH_CASE = [pattern for pattern, count in CASES.items() for _ in range(count)]
LISTS = ("--model", "lists")


def table(header="A,B,C,count", cases=CASES):
    return "\n".join([header, *(f"{','.join(x)},{count}" for x, count in cases.items())]) + "\n"


def one_row_each(header, line=lambda number, cells: cells, codes="01"):
    cells = (",".join(codes[int(digit)] for digit in pattern) for pattern in EACH_CASE)
    return "\n".join([header, *(line(k, x) for k, x in enumerate(cells, start=1))]) + "\n"


def read(source, **how):
    return br.fit(br.Lists((), **how), source, draws=16, seed=1).data


def test_the_likelihood_is_an_enumeration_of_every_case_on_every_pattern():
    alpha, beta, population = np.array([-0.4, 0.3, -1.1]), {(0, 2): 0.8, (1, 2): -0.5}, 4
    patterns = list(product((0, 1), repeat=3))
    odds = [
        np.exp(alpha @ h + sum(b * h[i] * h[j] for (i, j), b in beta.items())) for h in patterns
    ]
    chance = dict(zip(patterns, odds / np.sum(odds), strict=True))
    seen = [(0, 0, 0), (0, 1, 0), (1, 0, 1), (1, 0, 1)]
    studies = (x for x in product(patterns, repeat=population) if sorted(x) == seen)
    enumerated = sum(np.prod([chance[h] for h in study]) for study in studies)

    data = {"010": 1, "101": 2}
    scheme = br.Lists([(3, 2), (1, 3)]).bind(data)
    theta = theta_from(scheme, {"p": expit(alpha), "beta": np.array([0.8, -0.5])})
    counts = scheme.count(data)
    total, log_unseen = scheme.log_likelihood_parts(theta, counts)
    ways = gammaln(population + 1) - gammaln(counts + 1).sum()
    assert np.exp(ways + total + log_unseen) == pytest.approx(enumerated)
    assert scheme.log_cells(theta, NUMPY) @ counts == pytest.approx(total)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 5000), min_size=7, max_size=7))
def test_three_lists_have_fienbergs_closed_forms(counts):
    a, b, c, ab, ac, bc, abc = counts
    cases, missed = dict(zip(CASES, counts, strict=True)), abc * a * b * c / (ab * ac * bc)
    saturated = mle(br.Lists(), cases)
    assert saturated.estimate - sum(counts) == pytest.approx(missed, rel=1e-5)
    variance = missed + missed**2 * sum(1 / x for x in counts)
    assert saturated.se == pytest.approx(variance**0.5, rel=1e-5)
    one_pair = mle(br.Lists([(1, 2)]), cases).estimate
    assert one_pair - sum(counts) == pytest.approx(c * (a + b + ab) / (ac + bc + abc), rel=1e-5)


@pytest.mark.parametrize("likelihood", ["conditional", "full"])
def test_independent_lists_are_mt(likelihood):
    histories = br.Histories([list(map(int, x)) for x in CASES], frequency=CASES.values())
    ours, mt = (mle(x, histories, likelihood=likelihood) for x in (br.Lists(()), br.Closed("Mt")))
    assert (ours.estimate, ours.se) == pytest.approx((mt.estimate, mt.se))
    assert ours.interval() == pytest.approx(mt.interval())
    assert "3-way term" in ours.note


def test_the_posterior_is_a_weighted_sum_over_the_prior():
    rng, cases = np.random.default_rng(1), {"100": 4, "010": 3, "001": 3, "101": 2, "110": 1}
    on = np.array(list(product((0, 1), repeat=3)))
    p, beta = rng.beta(1 / 3, 1, (300_000, 3)), rng.normal(size=(300_000, 1))
    eta = np.log(p / (1 - p)) @ on.T + beta * on[:, 0] * on[:, 2]
    log_seen = logsumexp(eta[:, 1:], axis=1)
    weight = np.exp(sum(n * (eta[:, int(x, 2)] - log_seen) for x, n in cases.items()))
    population = 13 + rng.negative_binomial(13, expit(np.maximum(log_seen, -20)))
    post = br.fit(br.Lists([(1, 3)]), cases, seed=1)
    for size in (20, 35, 80):
        assert post.cdf(size) == pytest.approx(
            weight @ (population <= size) / weight.sum(), abs=0.02
        )


@pytest.mark.parametrize(
    "name",
    [
        "hiv_rome.csv",
        "lists/allegheny_mailing_lists.csv",
        "lists/uk_modern_slavery.csv",
        "lists/new_orleans.csv",
    ],
)
def test_agreement_with_sparsemse_and_rcapture(name, real_data):
    reference = json.loads((real_data.parent / "reference" / "lists.json").read_text())
    data = read(real_data / name)
    for model, known in reference[name]["results"].items():
        pairs = [x.split(":") for x in model.split(" + ")]
        family = br.Lists({"independent": (), "all pairs": None}.get(model, pairs))
        found, scheme = mle(family, data), family.bind(data)
        assert (found.status, found.estimate) == ("ok", pytest.approx(known["N"], abs=0.01))
        fit = deviance_of(scheme, scheme.count(data))
        assert fit[:2] == pytest.approx((known["deviance"], known["df"]), abs=1e-3)
        missed = found.estimate - found.caught
        reach = ndtri(0.975) * np.sqrt(found.se**2 - missed) / missed * np.array([-1, 1])
        assert found.caught + missed * np.exp(reach) == pytest.approx(known["lognormal"], rel=2e-4)
        if "se" in known:
            full = mle(family, data, likelihood="full")
            assert found.se == pytest.approx(known["se"], abs=0.06)
            assert full.estimate == pytest.approx(known["N_full"], rel=1e-4)
            assert full.interval() == pytest.approx(known["profile"], rel=1e-4)
        if "beta" in known:
            beta = found["beta"].estimate[0], found["beta"].se[0]
            assert beta == pytest.approx((known["beta"], known["beta_se"]), abs=1e-3)


def test_a_pair_with_no_overlap_is_dropped_and_still_counted():
    family = br.Lists([("A", "C"), ("B", "C")], lists=list("ABC"))
    found, scheme = mle(family, SPARSE), family.bind(SPARSE)
    assert found.estimate == pytest.approx(96 + 40 * 30 / 6)
    assert found.status == "ok"
    assert "no overlap in A:C, B:C" in found.note
    assert found["beta"].estimate.tolist() == [-np.inf, -np.inf]
    assert deviance_of(scheme, scheme.count(SPARSE)) == pytest.approx((0, 0, 10), abs=1e-6)


@pytest.mark.parametrize(
    ("pairs", "cases", "status", "words"),
    [
        ([(1, 2)], SPARSE, "unbounded", "no MLE"),
        ([(1, 2), (2, 3)], SPARSE, "unbounded", "no MLE"),
        (None, SPARSE, "failed", "not identified"),
        (None, {**CASES, "111": 0}, "failed", "no MLE"),
        ((), {"10": 9, "01": 7}, "unbounded", "no MLE"),
    ],
)
def test_no_mle_is_a_status_and_never_a_number(pairs, cases, status, words):
    for likelihood in ("conditional", "full"):
        found = mle(br.Lists(pairs), cases, likelihood=likelihood)
        assert (found.status, words in found.note) == (status, True)
        assert not np.isfinite([found.estimate, found.se, found.interval()[1]]).any()
    post = br.fit(br.Lists(pairs), cases, draws=16, seed=1)
    assert post.status in ("weak", "unbounded")
    assert "rests on the prior" in post.note
    assert np.isfinite(post.estimate)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([0, 0, 1, 4, 30]), min_size=15, max_size=15), st.integers(0, 6))
def test_any_estimate_from_a_sparse_table_is_that_of_a_poisson_regression(counts, number):
    on, x = np.array(list(product((0, 1), repeat=4))[1:]), np.array(counts)
    pairs = list(combinations(range(4), 2))[:number]
    cases = dict(zip(map(tuple, on), counts, strict=True))
    found = mle(br.Lists([(i + 1, j + 1) for i, j in pairs]), cases)
    if not np.isfinite(found.estimate):
        assert found.status in ("unbounded", "failed", "empty")
        return
    design = np.column_stack([np.ones(15), on, *(on[:, i] * on[:, j] for i, j in pairs)])

    def loss(b):
        return np.exp(design @ b).sum() - x @ design @ b, (np.exp(design @ b) - x) @ design

    b = optimize.minimize(loss, np.zeros(design.shape[1]), jac=True, tol=1e-9).x
    assert found.estimate == pytest.approx(x.sum() + np.exp(b[0]), rel=1e-3)


def test_simulation_and_checks_of_fit():
    true = {"p": [[0.3, 0.2, 0.25]], "beta": 1.0}
    how = {"replicates": 100, "methods": "mle", "seed": 1, "progress": False}
    scheme = br.Lists([(1, 3)], lists=3)
    assert br.design.simulate(scheme, 1000, true, **how).coverage.item() > 0.91
    ignored = br.design.simulate(scheme, 1000, true, analyse_as=br.Lists(()), **how)
    assert ignored["median"].item() < 900
    assert goodness_of_fit(br.Lists(()), CASES, replicates=199, seed=1).p_value < 0.05
    assert br.fit(scheme, CASES, seed=1).check().p_value > 0.2


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (table("year,NA,N,Freq"), "year NA N"),
        (table("count,day,month,n"), "count day month"),
        (table("2019,2020,2021,cases"), "2019 2020 2021"),
        (table(cases={**CASES, "000": "NA"}), "A B C"),
        (table().replace("\n1,", "\n1.00E+00,"), "A B C"),
        (one_row_each("year,NA,N"), "year NA N"),
        (one_row_each("id,tag,dead,count", lambda k, x: f"{k},{x}"), "tag dead count"),
        (one_row_each("number,A,B,C", lambda k, x: f"{k},{x}", ("no", "Yes")), "A B C"),
        (one_row_each("A,B,C,age", lambda k, x: f"{x},{20 + k % 9}", ("FALSE", "TRUE")), "A B C"),
        (one_row_each("name,A,B,C", lambda k, x: f"p{k},{x}", ("", "x")), "A B C"),
        (one_row_each("A,B,C,count", lambda k, x: f"{x},1"), "A B C"),
        (one_row_each("A,B,C,total", lambda k, x: f"{x},{x.count('1')}"), "A B C"),
        ("ch,freq\n" + "".join(f"{x},{n}\n" for x, n in CASES.items()), "1 2 3"),
    ],
    ids=lambda x: x.partition("\n")[0],
)
def test_columns_are_told_apart_by_what_they_hold(text, names, write):
    data = read(write(text))
    assert (data.patterns, data.names) == (CASES, tuple(names.split()))


def test_names_reach_the_pairs_and_survive_saving(tmp_path):
    frame = pd.DataFrame([[x == "1" for x in row] for row in EACH_CASE], columns=["NA", "N", "a/b"])
    mle(br.Lists([("a/b", "NA")]), frame).save(tmp_path / "lists.nc")
    loaded = br.load(tmp_path / "lists.nc")
    assert list(loaded["beta"].coords["pair"]) == ["NA:a/b"]
    assert loaded.estimate == pytest.approx(mle(br.Lists([(1, 3)]), CASES).estimate)


def test_a_row_on_no_list_is_set_aside_with_a_warning(write):
    with pytest.warns(br.DataWarning, match="on no list: 1 row"):
        assert read(write(table(cases={**CASES, "000": 250}))).patterns == CASES


def test_a_column_that_may_be_a_list_is_not_passed_over_in_silence(write):
    with pytest.warns(br.DataWarning, match="'D' was not used"):
        read(write(one_row_each("A,B,C,D", lambda k, x: f"{x},{1 + k % 2}")))


@pytest.mark.parametrize(
    ("pairs", "data", "words"),
    [
        ([(0, 1)], CASES, "number from 1 to 3"),
        ([(2, 2)], CASES, "one list twice"),
        ((1, 3), CASES, "two lists in each"),
        ([(1, 2)], {"10": 5, "01": 4, "11": 2}, "two lists cannot"),
        ((), {**CASES, "000": 3}, "on no list"),
        ((), {**CASES, "11": 3}, "has 2 digits"),
        ((), br.Frequencies([5, 2]), "which lists"),
        ((), table().replace("1,1,1,", "1,2,1,"), "row 8: list 'B' is '2'"),
        ((), table().replace("1,1,1,", "1,,1,"), "row 8: list 'B' is blank"),
        ((), table().replace(",6\n", ",-6\n"), "row 8: .* negative"),
        ((), table("A,B,C,victims"), "--columns count=victims"),
        ((), one_row_each("A,B,N") + "1,0,2\n", "mostly 0 and 1"),
        ((), "A,B,C\n", "no rows"),
    ],
    ids=lambda x: x[:12] if isinstance(x, str) else "",
)
def test_bad_input_names_the_fault(pairs, data, words, write):
    with pytest.raises(br.InputError, match=words):
        mle(br.Lists(pairs), write(data) if isinstance(data, str) else data)


def test_the_command(cli, write, tmp_path):
    path, saved, page = write(table("<A>,B,C,count")), tmp_path / "a.nc", tmp_path / "a.html"
    posterior, likelihood = cli.rows("estimate", path, *LISTS, "--pairs", "<A>:C")
    assert (posterior["method"], posterior["quantity"]) == ("posterior", "N")
    assert likelihood["estimate"] == pytest.approx(206 + 50 * 130 / 26)

    keeping = ("--parameters", "--save", saved, "--report", page)
    text = cli.text("estimate", path, *LISTS, "--pairs", "1:3", *keeping)
    assert text.startswith(f"There are about {posterior['estimate']:.0f} cases")
    assert all(x in text for x in ("\nnone ", "\n<A>:C * ", "\nall ", "AIC", "beta[<A>:C]"))
    assert br.load(saved).estimate == posterior["estimate"]
    assert ("<A>" in page.read_text(), page.read_text().count("<img")) == (False, 4)

    assert "--model lists" in cli.error("estimate", path, "--pairs", "none")
    assert "choose from <A>, B, C" in cli.error("estimate", path, *LISTS, "--pairs", "B:D")
    assert "does not apply" in cli.error("estimate", path, *LISTS, "--covariates", "sex")


def test_groups_and_chosen_columns(cli, write):
    towns = {"north": CASES, "south": SPARSE}
    lines = [f"{town},{x}" for town, own in towns.items() for x in table("", own).split()]
    words = ("estimate", write("\n".join(["town,A,B,C,n", *lines])), *LISTS, "--by", "town")
    north, south = cli.rows(*words, "--method", "mle")
    assert north["estimate"] == pytest.approx(206 + 6 * 60 * 50 * 40 / (12 * 30 * 8))
    assert (south["group"], south["status"], south["estimate"]) == (
        {"town": "south"},
        "failed",
        None,
    )
    _, petersen = cli.rows(*words, "--method", "mle", "--lists", "A,B")
    assert petersen["estimate"] == pytest.approx(46 * 36 / 6)
