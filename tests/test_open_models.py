"""Cormack-Jolly-Seber, Jolly-Seber and the robust design, against lists of histories and peers."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.optimize import brentq, minimize_scalar
from scipy.special import expit, logit

import bayesrecap as br
from bayesrecap.design import simulate_histories
from bayesrecap.frequentist import compare_models, mle
from bayesrecap.numerics.special import NUMPY
from bayesrecap.priors.parameters import log_density
from bayesrecap.priors.pooled import Pooled
from bayesrecap.schemes.theta import dimension, theta_at

from reference_open import chance_from, given_first_period, with_entry

GAPS = [1, 2.5, 0.5]
SMALL = simulate_histories([60, 20, 20, 20, 20], phi=0.7, p=0.5, seed=1).data


def every_history(periods, occasions, sexes=("f",)):
    rows = [x for x in product((0, 1), repeat=periods * occasions) if any(x)]
    rows, dead, sex = zip(*product(rows, (False, True), sexes), strict=True)
    return br.Histories(rows, dead=dead, covariates={"sex": sex})


def at_some_theta(family, data):
    """The scheme, θ, the rates that it reports there, and each history's chance."""
    scheme = family.bind(data)
    theta = theta_at(scheme, np.cos(np.arange(dimension(scheme)) * 1.7))
    counts, _ = scheme.counts_by_animal(data)
    chances = np.exp(counts @ scheme.log_cells(theta, NUMPY))
    return scheme, theta, scheme.abundance_rule.rates(theta, NUMPY), chances


def test_cjs_with_groups_ages_intervals_and_losses_matches_every_history():
    data = every_history(4, 1, "fm")
    _, _, rates, chances = at_some_theta(br.CJS("~ sex + age", "~ time + sex", GAPS), data)
    listed = []
    for row, dead, sex in zip(data.captures, data.dead, data.covariates["sex"], strict=True):
        male, first = int(sex == "m"), row.argmax()
        phi = [rates["phi"][male, max(j - first, 0)] ** GAPS[j] for j in range(3)]
        p = np.append(0.5, rates["p"][male])
        listed.append(given_first_period(row[:, None], phi, lambda j, *_, p=p: p[j], lost=dead))
    np.testing.assert_allclose(chances, listed)


def test_jolly_seber_matches_every_history_and_they_sum_to_one():
    data, family = every_history(4, 1, "fm"), br.JollySeber("~ time", "~ sex", "~ time * sex", GAPS)
    scheme, theta, rates, chances = at_some_theta(family, data)

    def chance(row, male, lost=False):
        own = rates["entry"][male], rates["phi"] ** GAPS, lambda *_: rates["p"][male]
        return rates["group_share"][male] * with_entry(row[:, None], *own, lost=lost)

    each = zip(data.captures, 1 * (data.covariates["sex"] == "m"), data.dead, strict=True)
    np.testing.assert_allclose(chances, [chance(*x) for x in each])
    unseen = np.exp(scheme.log_unseen(theta, NUMPY))
    assert unseen == pytest.approx(chance(np.zeros(4), 0) + chance(np.zeros(4), 1))
    assert unseen + chances[~data.dead].sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("emigration", "entry"), [("none", None), ("random", None), ("markov", None), ("none", "~ 1")]
)
def test_the_robust_design_matches_every_history(emigration, entry):
    family = br.RobustDesign(
        [2] * 4, "~ time", "~ occasion + b", emigration, intervals=GAPS, entry=entry
    )
    data = every_history(4, 2)
    _, _, rates, chances = at_some_theta(family, data)
    leave = rates.get("gamma_leave", 0)
    moves = {"leave": leave, "stay_away": rates.get("gamma_stay_away", leave)}
    own = rates["phi"] ** GAPS, lambda j, k, b: rates["p"][int(b), 2 * j + k]
    listed = [
        with_entry(row, rates["entry"], *own, lost=dead)
        if entry
        else given_first_period(row, *own, lost=dead, **moves)
        for row, dead in zip(data.captures.reshape(-1, 4, 2), data.dead, strict=True)
    ]
    np.testing.assert_allclose(chances, listed)
    if entry:  # a steady rate of entry
        assert rates["entry"][1:] / GAPS == pytest.approx([rates["entry"][1]] * 3)


@pytest.mark.parametrize(
    "family",
    [
        br.CJS("~ marked", "~ time"),
        br.JollySeber("~ time"),
        br.RobustDesign([2] * 3, p="~ b", emigration="markov"),
        br.RobustDesign([2] * 3, entry="~ time"),
    ],
)
def test_expected_and_simulated_counts_are_those_of_the_histories(family):
    rows = [x for x in product((0, 1), repeat=6) if any(x)]
    scheme, theta, _, chances = at_some_theta(family, data := br.Histories(rows))
    counts, _ = scheme.counts_by_animal(data)
    if getattr(family, "entry", None) is None:  # the animals first caught in each period are given
        cohort = data.captures.argmax(axis=1) // (2 if isinstance(family, br.RobustDesign) else 1)
        chances = chances * np.bincount(cohort)[cohort]
    expected = chances @ counts / chances.sum()
    np.testing.assert_allclose(scheme.expected(theta), expected, atol=1e-12)
    drawn = scheme.simulate(np.array(10**8), theta, np.random.default_rng(1))
    np.testing.assert_allclose(drawn / 1e8, expected, atol=3e-4)


def test_drawn_abundance_has_the_distribution_of_bayes_rule():
    """One animal was caught on occasion 2 alone, and one never."""
    scheme, theta, rates, _ = at_some_theta(
        br.JollySeber("~ time"), data := br.Histories([[0, 1, 0, 0]])
    )
    phi, p, present = np.append(rates["phi"], 0), rates["p"], np.zeros(4)
    for history in np.array([[0, 1, 0, 0], [0, 0, 0, 0]]):
        chances, alive = [], []
        for start, end in zip(*np.triu_indices(4), strict=True):
            alive.append((np.arange(4) >= start) & (np.arange(4) <= end))
            seen = np.where(history, p * alive[-1], 1 - p * alive[-1]).prod()
            chances.append(rates["entry"][start] * phi[start:end].prod() * (1 - phi[end]) * seen)
        present += np.average(alive, axis=0, weights=chances)
    many = theta_at(scheme, np.tile(np.cos(np.arange(dimension(scheme)) * 1.7), (40_000, 1)))
    drawn = scheme.abundance_rule.draw(
        many, scheme.count(data), np.ones(40_000), np.random.default_rng(1)
    )
    np.testing.assert_allclose(drawn["abundance"].mean(axis=0), present, atol=0.012)
    assert np.all(np.diff(drawn["abundance"]) <= drawn["recruits"])
    assert theta["p"].log == many["p"].log[0]


# Other programs


@pytest.fixture
def peers(real_data):
    return json.loads((real_data.parent / "reference/open.json").read_text("utf-8"))


@pytest.fixture
def studies(real_data):
    table = pd.read_csv(real_data / "open/dipper.csv")
    covariates = {
        "covariates": table[["sex"]],
        "occasion_covariates": {"flood": [0, 1, 1, 0, 0, 0, 0]},
    }
    voles = br.read(real_data / "open/meadow_voles.inp")
    return {
        "dipper": br.Histories(table.iloc[:, :7].to_numpy(), **covariates),
        "capsid": br.read(real_data / "mark/capsid.inp"),
        "voles": br.Histories(
            voles.captures, frequency=voles.frequency, dead=voles.dead, periods=[5] * 6
        ),
        "living": br.Histories(voles.captures, frequency=voles.frequency, periods=[5] * 6),
    }


MONTHS = np.array([35, 28, 35, 28, 34]) / 30
DIPPER, CAPSID, VOLES = "open/dipper.csv", "mark/capsid.inp", "open/meadow_voles.inp"
MONTHLY = f"{VOLES}, collapsed to 6 periods"
PEERS = [
    (DIPPER, "CJS phi(.)p(.)", "dipper", br.CJS()),
    (DIPPER, "CJS phi(t)p(.)", "dipper", br.CJS("~ time")),
    (DIPPER, "CJS phi(.)p(t)", "dipper", br.CJS(p="~ time")),
    (DIPPER, "CJS phi(female", "dipper", br.CJS("~ sex")),
    (DIPPER, "CJS phi(normal", "dipper", br.CJS("~ flood")),
    (DIPPER, "POPAN phi(.)p(.)b(t), conditional", "dipper", br.JollySeber()),
    (DIPPER, "POPAN phi(.)p(.)b(t), full", "dipper", br.JollySeber()),
    (CAPSID, "CJS", "capsid", br.CJS()),
    (CAPSID, "POPAN", "capsid", br.JollySeber()),
    (MONTHLY, "CJS", "voles", br.CJS(intervals=MONTHS)),
    (MONTHLY, "POPAN", "voles", br.JollySeber(intervals=MONTHS)),
    (VOLES, "phi(.), no", "voles", br.RobustDesign(p="~ time")),
    (VOLES, "phi(.), random", "voles", br.RobustDesign(p="~ time", emigration="random")),
    (VOLES, "phi(.), Markov", "voles", br.RobustDesign(p="~ period", emigration="markov")),
    (
        VOLES,
        "deaths ignored (",
        "living",
        br.RobustDesign(phi="~ time", p="~ time", entry="~ time"),
    ),
    (VOLES, "deaths ignored:", "living", br.RobustDesign(p="~ time", entry="~ time")),
]


@pytest.mark.parametrize(("file", "model", "study", "family"), PEERS)
def test_agreement_with_other_programs(peers, studies, file, model, study, family):
    (theirs,) = (x for name, x in peers[file]["results"].items() if name.startswith(model))
    likelihood = "full" if "full" in model else "conditional"
    ours, names = mle(family, studies[study], likelihood=likelihood), {"b": "entry"}
    if getattr(family, "entry", None) is None:
        names["caught_over_pstar"] = "abundance"
    compared = 0
    for key, value in theirs.items():
        if (name := names.get(key, key.removesuffix("_se"))) in ours.quantities:
            found = ours[name].se if key.endswith("_se") else ours[name].estimate
            found = found[:2] if "normal" in model and name == "phi" else found
            if key == "abundance" and file == VOLES:  # which is never given as less than the catch
                value = np.maximum(value, peers[MONTHLY]["summary"]["n_j"])
            assert found == pytest.approx(value, rel=0.01 if "_se" in key else 5e-4), key
            compared += 1
    assert compared >= 4
    if "minus2logL" in theirs and likelihood != "full":
        (found,) = compare_models([family], studies[study])["minus2logL"]
        assert found == pytest.approx(theirs["minus2logL"], abs=2e-3)


def test_the_last_survival_and_capture_are_only_a_product(peers, studies):
    theirs, family = peers[DIPPER]["results"]["CJS phi(t)p(t)"], br.CJS("~ time", "~ time")
    ours = mle(family, studies["dipper"])
    for name, key in (("phi", "phi_1_to_5"), ("p", "p_2_to_6")):
        np.testing.assert_allclose(ours[name].estimate, [*theirs[key], np.nan], rtol=1e-4)
        np.testing.assert_allclose(ours[name].se, [*theirs[f"{name}_se"], np.nan], rtol=0.005)
    assert ours["phi_p_last"].estimate == pytest.approx(theirs["phi_6_times_p_7"], rel=1e-4)
    assert ours.estimate == pytest.approx(stats.gmean(theirs["phi_1_to_5"]), rel=1e-4)
    assert "cannot separate phi[6], p[7]" in ours.note
    assert (
        "cannot separate phi[6], p[7]" in br.fit(family, studies["dipper"], draws=16, seed=1).note
    )
    ranks = compare_models([family, br.CJS()], studies["dipper"], c_hat=2)
    assert ranks.parameters.tolist() == [2, theirs["parameters"]]
    assert ranks.aic.iloc[1] == pytest.approx(theirs["minus2logL"] / 2 + 2 * 12, abs=1e-3)


# What cannot be estimated, and intervals


def test_a_free_first_capture_chance_hides_n_but_not_the_later_abundances():
    found = mle(br.JollySeber(p="~ time"), SMALL)
    assert (found.status, found.interval()) == ("unbounded", (SMALL.animals, np.inf))
    assert (
        np.isnan([found.estimate, *found["abundance"].estimate]).tolist()
        == [True] * 2 + [False] * 4
    )
    assert found["phi"].estimate == pytest.approx(
        mle(br.CJS(p="~ time"), SMALL)["phi"].estimate, abs=0.02
    )
    post = br.fit(br.JollySeber(p="~ time"), SMALL, draws=16, seed=1)
    assert (post.status, "cannot separate N, p[1]" in post.note) == ("weak", True)


def test_markov_emigration_needs_four_periods():
    for periods, is_hidden in ((3, True), (4, False)):
        study = simulate_histories(
            [200] + [50] * (periods - 1), phi=0.8, p=0.5, occasions=3, gamma_leave=0.3, seed=1
        )
        found = mle(br.RobustDesign(emigration="markov"), study.data)
        assert np.isnan(found["gamma_stay_away"].estimate) == is_hidden


def test_survival_of_one_gets_a_profile_interval():
    data = br.Histories([[1, 1, 1], [1, 0, 1], [0, 1, 1], [1, 1, 0]], frequency=[8, 9, 7, 3])

    def deviance(phi):
        def at(p):
            each = (given_first_period(x[:, None], [phi] * 2, lambda *_: p) for x in data.captures)
            return -2 * np.log(list(each)) @ data.frequency

        return minimize_scalar(at, bounds=(0.01, 0.99)).fun

    lower = brentq(lambda phi: deviance(phi) - deviance(1) - 3.841459, 0.5, 1)
    found = mle(br.CJS(), data)
    assert (found.estimate, *found.interval()) == pytest.approx((1, lower, 1), abs=2e-3)
    none_die = simulate_histories([40, 0, 0, 0], phi=1, p=0.4, occasions=3, seed=2).data
    for family in (br.RobustDesign(entry="~ time"), br.JollySeber()):
        assert 0.8 < mle(family, none_die)["phi"].interval()[0] < 0.995


def test_the_posterior_of_survival_matches_a_grid_in_any_unit_of_time():
    grid = (np.arange(60) + 0.5) / 60
    phi, p = np.meshgrid(grid, grid, indexing="ij")
    log_likelihood = sum(
        animals * np.log(chance_from(x[:, None], x.argmax(), [phi] * 4, lambda *_: p) / p)
        for x, animals in zip(SMALL.captures, SMALL.frequency, strict=True)
    )
    below = np.exp(log_likelihood - log_likelihood.max()).sum(axis=1).cumsum()
    limits = np.interp([0.025, 0.975], below / below[-1], grid + 0.5 / 60)
    assert br.fit(br.CJS(), SMALL, seed=1).interval() == pytest.approx(limits, abs=0.008)
    daily = br.fit(br.CJS(intervals=[365] * 4), SMALL, seed=1).interval()
    assert np.power(daily, 365) == pytest.approx(limits, abs=0.008)


def test_the_pooled_prior_integrates_its_spread_out():
    logits = np.array([0.3, -0.4, 1.1, 0.2])
    squares = ((logits - logits.mean()) ** 2).sum()

    def given_sigma(sigma):
        variance = sigma**2 + 0.4**2
        return (
            stats.halfnorm.pdf(sigma)
            * np.exp(-squares / 2 / variance)
            / (2 * np.pi * variance) ** 1.5
        )

    density = integrate.quad(given_sigma, 0, 10)[0] * stats.logistic.pdf(logits.mean()) / 2
    assert np.exp(log_density(Pooled(), logits)) == pytest.approx(density, rel=1e-4)


@pytest.mark.slow
def test_pooled_logits_get_one_posterior_from_both_samplers():
    family = br.CJS("~ time")
    one, other = (br.fit(family, SMALL, sampler=x, seed=1) for x in ("importance", "nuts"))
    for name, tolerance in (("phi", 0.025), ("p", 0.01)):
        np.testing.assert_allclose(
            one[name].interval(0.8), other[name].interval(0.8), atol=tolerance
        )


def test_a_slope_for_each_animal_and_a_missed_occasion():
    rng = np.random.default_rng(1)
    weight = rng.normal(20, 4, 600).round()
    alive = (rng.random((600, 4)) < expit(1 + 0.2 * (weight[:, None] - 20))).cumprod(axis=1)
    rows = np.column_stack([np.ones(600), alive * (rng.random((600, 4)) < 0.7)])
    found = mle(br.CJS("~ weight"), br.Histories(rows, covariates={"weight": weight}))
    assert abs(found["phi_effect"].estimate[0] - 0.2) < 2 * found["phi_effect"].se[0] < 0.06
    assert logit(found["phi"].estimate) == pytest.approx(1, abs=0.15)
    rows[:, 2] = np.nan
    with_gap = mle(br.CJS(), br.Histories(rows))
    assert with_gap.estimate == pytest.approx(
        mle(br.CJS(intervals=[1, 2, 1]), rows[:, [0, 1, 3, 4]]).estimate
    )


def test_a_missed_year_that_is_written_as_zeros_is_not_ok():
    rows = np.repeat(SMALL.captures, SMALL.frequency, axis=0) * [1, 1, 0, 1, 1]
    for family in (br.CJS(), br.CJS("~ time", "~ time"), br.JollySeber()):
        found = mle(family, rows[rows.any(axis=1)])
        assert (found.status, "Nothing was caught at time 3" in found.note) == ("weak", True)


def test_with_transients_the_headline_is_the_residents_survival():
    found = mle(br.CJS("~ marked"), SMALL)
    assert found.estimate == pytest.approx(found["phi"].estimate[1])


def test_periods_with_no_recaptures_within_are_not_a_robust_design(cli, write):
    rows = np.repeat(SMALL.captures, SMALL.frequency, axis=0)
    codes = ("".join(f"{x}0" if i % 2 else f"0{x}" for x in 1 * row) for i, row in enumerate(rows))
    path = write("".join(f"{code} 1;\n" for code in codes), "birds.inp")
    first, *_ = cli.rows("estimate", path, "--open", "--periods", "5x2", "--method", "mle")
    assert first["estimate"] == pytest.approx(mle(br.JollySeber(), SMALL).estimate)


def test_a_list_is_not_taken_for_a_group_nor_a_code_for_a_weight(cli, write):
    lists = "clinic,lab,survey,count\n0,0,1,30\n1,0,0,26\n0,1,0,18\n1,1,0,9\n1,0,1,7\n0,1,1,6\n"
    assert "give --model lists" in cli.error("estimate", write(lists))
    birds = write("ch,weight\n101,20\n110,-999\n011,22\n")
    words = "estimate", birds, "--model", "CJS", "--formula", "phi ~ weight"
    assert "row 3: the covariate 'weight' is -999, a code for no data" in cli.error(*words)


def test_c_hat_widens_the_intervals_as_halving_the_data_does():
    doubled = br.Histories(SMALL.captures, frequency=2 * SMALL.frequency)
    wide, half = mle(br.CJS(), doubled, c_hat=2), mle(br.CJS(), SMALL)
    assert (wide.se, *wide["p"].interval()) == pytest.approx(
        (half.se, *half["p"].interval()), rel=1e-3
    )


@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([br.CJS(), br.JollySeber(), br.RobustDesign()]))
def test_sparse_studies_get_a_status_and_never_fewer_than_were_caught(seed, family):
    data = simulate_histories([6, 2, 2, 2], phi=0.6, p=0.3, occasions=2, losses=0.1, seed=seed).data
    caught = data.frequency @ data.captures.reshape(-1, 4, 2).any(axis=2)
    for result in (mle(family, data), br.fit(family, data, draws=100, seed=1)):
        assert result.status != "failed"
        assert result.status != "ok" or caught.sum() - data.animals >= 5
        if "abundance" in result.quantities:
            assert not np.any(result["abundance"].interval()[0] < caught)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mle(br.CJS("~ sex"), SMALL), "phi cannot depend on 'sex'"),
        (lambda: mle(br.CJS("~ time + Time"), SMALL), "leave out one"),
        (lambda: mle(br.CJS(intervals=[1, 1]), SMALL), "2 were given, not 4"),
        (lambda: mle(br.CJS(), [[1, 0], [1, 1]]), "from 3 to"),
        (lambda: mle(br.CJS(), SMALL.summary()), "needs capture histories"),
        (lambda: mle(br.JollySeber("~ age"), SMALL), "fit CJS"),
        (lambda: mle(br.RobustDesign(), SMALL), "--periods"),
        (lambda: mle(br.RobustDesign((3, 3)), SMALL), "hold 6 occasions"),
        (lambda: br.fit(br.CJS(), SMALL, priors={"N": br.Between(50, 500)}), "has no N"),
        (lambda: compare_models([br.CJS(), br.JollySeber()], SMALL), "likelihoods that compare"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(br.InputError, match=message):
        call()
