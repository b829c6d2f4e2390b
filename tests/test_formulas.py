"""Formulas are read as R reads them, and nothing in them is run."""

import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import expit

import bayesrecap as br
from bayesrecap.schemes.design_matrix import DesignMatrix
from bayesrecap.schemes.formula import parse_formula

from every_scheme import MICE

RNG = np.random.default_rng(1)
TABLE = {
    "a": RNG.choice(["x", "y", "z"], 60),
    "b": RNG.choice(["f", "m"], 60),
    "u": RNG.uniform(1, 9, 60),
    "v": RNG.uniform(2010, 2020, 60),
}


def columns(text, per_sd=False):
    return DesignMatrix(parse_formula(text, "p"), TABLE, np.ones(60), per_sd=per_sd).columns


def projection(matrix):
    basis, _ = np.linalg.qr(matrix / np.linalg.norm(matrix, axis=0))
    return basis @ basis.T


TERMS = st.lists(st.sampled_from(["a", "b", "u", "v"]), min_size=1, max_size=2, unique=True)


@given(st.lists(TERMS.map(":".join), min_size=1, max_size=4), st.booleans())
def test_centring_and_scaling_never_change_the_model(terms, per_sd):
    text = " + ".join(terms)
    plain = formulaic.model_matrix(text, pd.DataFrame(TABLE)).to_numpy()
    if np.linalg.matrix_rank(plain) < plain.shape[1]:
        with pytest.raises(br.InputError, match="repeat one another"):
            columns(text, per_sd)
        return
    ours = np.column_stack([np.ones(60), *columns(text, per_sd).values()])
    np.testing.assert_allclose(projection(ours), projection(plain), atol=1e-6)


def test_labels_and_values():
    found = columns("p ~ b * v + poly(u, 2) + log(u)")
    assert list(found) == ["b = m", "v", "u", "u^2", "log(u)", "b = m:v"]
    u, v, is_male = TABLE["u"], TABLE["v"], TABLE["b"] == "m"
    for label, values in {"u^2": (u - u.mean()) ** 2, "b = m:v": is_male * (v - v.mean())}.items():
        np.testing.assert_allclose(found[label], values - values.mean(), atol=1e-9)
    np.testing.assert_allclose(columns("I(u^2)")["u^2"], u**2 - np.mean(u**2))
    assert columns("scale(u)")["scale(u)"].std() == pytest.approx(1)
    assert parse_formula("~ `body mass` * sex - sex", "p").labels == ("body mass", "body mass:sex")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("~ __import__('os').getcwd()", "not allowed"),
        ("~ {1/0}", "not allowed"),
        ("~ exp(u)", r"exp\(\) is not allowed"),
        ("~ log(log(u))", "not allowed"),
        ("~ (a + b)**9", "not allowed"),
        ("~ a + (1 | b)", "not allowed"),
        ("~ a b", "operator is missing"),
        ("~ (a + b", "out of place"),
        ("~ a +", "out of place"),
        ("~ a - 1", "intercept"),
        ("~ a + offset(log(u))", "only abundance"),
        ("~", "no terms"),
        ("N ~ a", "only p"),
        ("~ " + "*".join("abcdefghijkl"), "at most"),
        (["a"], "give text"),
    ],
)
def test_anything_else_is_refused(text, message):
    with pytest.raises(br.InputError, match=message):
        br.Closed("M0", p=text)


@given(st.text("ab01 +-*:()`~.,^I", max_size=12))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        labels = parse_formula(text, "p").labels
    except br.InputError as error:
        assert "cannot be used" in str(error)
    else:
        assert len(set(labels)) == len(labels)


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        ("M0", "~ time", "model with t"),
        ("M0", "~ mass", "the data have sex, weight, rain"),
        ("M0", "~ log(sex)", "needs numbers"),
        ("M0", "~ log(rain)", "no value where it is 0"),
        ("M0", "~ weight + scale(weight)", "repeat one another"),
        ("Mt", "~ sex + sex:rain", "no occasion covariates"),
    ],
)
def test_a_formula_that_the_data_cannot_support(model, text, message):
    with pytest.raises(br.InputError, match=message):
        br.frequentist.mle(br.Closed(model, p=text), MICE)


def test_an_additive_formula_is_the_list_of_covariates():
    one, other = br.Closed("Mb", p="~ sex + weight"), br.Closed("Mb", covariates=["sex", "weight"])
    assert one.bind(MICE) == other.bind(MICE)
    assert br.Closed("M0", p="~ 1").bind(MICE) == br.Closed("M0").bind(MICE)
    with pytest.raises(br.InputError, match="not both"):
        br.Closed("M0", p="~ sex", covariates="weight")


def test_with_time_effects_an_interaction_keeps_only_its_own_slope():
    with_time, without = (br.Closed(x, p="~ sex * rain").bind(MICE) for x in ("Mt", "M0"))
    assert (with_time.design, with_time.base.slopes) == (without.design, ())


def test_categories_that_differ_only_in_spelling_are_pointed_out(cli, write):
    path = write("ch,freq,sex\n101,9,f\n011,7,F\n100,12,m\n110,4,m\n010,5,F\n001,3,f\n")
    with pytest.warns(br.DataWarning, match="'F' and 'f', which are kept apart"):
        br.frequentist.mle(br.Closed("M0", p="~ sex"), path)
    printed = cli.text("estimate", path, "--model", "M0,Mb", "--method", "mle", "--formula", "~sex")
    assert cli.err.count("Warning: 'sex' has the categories") == 1
    assert "covariates: ~sex. --parameters" in printed


def test_interactions_give_hugginss_estimate_by_direct_maximisation():
    male, weight = (MICE.covariates["sex"] == "m")[:, None], MICE.covariates["weight"][:, None] / 20
    rain = MICE.occasion_covariates["rain"] / 4
    design = np.stack(np.broadcast_arrays(1, male, weight, rain, male * weight, male * rain), -1)

    def seen(p):
        return 1 - (1 - p).prod(axis=1)

    def deviance(slopes):
        p = expit(design @ slopes)
        return -MICE.frequency @ np.log(np.where(MICE.captures, p, 1 - p).prod(axis=1) / seen(p))

    best = minimize(deviance, np.zeros(6), tol=1e-8).x
    found = br.frequentist.mle(br.Closed("M0", p="~ sex * (weight + rain)"), MICE)
    assert found.estimate == pytest.approx(MICE.frequency @ (1 / seen(expit(design @ best))), 1e-4)


def test_the_command_a_file_and_a_saved_fit(cli, write, tmp_path):
    rows = zip(MICE.captures, MICE.frequency, *MICE.covariates.values(), strict=True)
    lines = [
        f"{''.join(str(int(x)) for x in ch)},{n},{sex},{weight}" for ch, n, sex, weight in rows
    ]
    path = write("\n".join(["ch,freq,sex,weight", *lines]))
    scheme = br.Closed("M0", p="~ sex * weight")
    (row,) = cli.rows(
        "estimate", path, "--model", "M0", "--method", "mle", "--formula", "p ~ sex*weight"
    )
    assert row["estimate"] == pytest.approx(br.frequentist.mle(scheme, MICE).estimate)
    br.fit(scheme, path, draws=16, seed=1).save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").scheme == scheme
    assert "give 'p ~ ...'" in cli.error("estimate", path, "--formula", "D ~ sex")
    assert "not both" in cli.error("estimate", path, "--formula", "~ sex", "--covariates", "sex")
    assert "mass" in cli.error("estimate", path, "--formula", "~ mass")
