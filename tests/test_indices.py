import numpy as np
import pytest
from scipy import stats

import bayesrecap as br
from bayesrecap import indices

from helpers import A

# Xia and Boonstra (1992), Table 1
LOW = np.array([0.318, 0.164, 0.101, 0.256, 0.030, 0.144, 0.208, 0.185, 0.241, 0.136])
PRINTED = [27, 15, 10, 23, 3, 13, 19, 17, 21, 13], [60, 53, 50, 58, 47, 52, 55, 54, 57, 52]


def test_table_1_of_xia_and_boonstra():
    for density, index, s in zip((LOW, LOW + 0.6), PRINTED, (0.2698, 0.0315), strict=True):
        below, above = (indices.density_from_index(np.add(index, half)) for half in (-0.5, 0.5))
        assert np.all((below <= density) & (density <= above))
        assert indices.variability(index) == pytest.approx(s, abs=5e-5)
    corrected = indices.density_from_index(PRINTED[0])
    assert (corrected.mean(), corrected.std(ddof=1)) == pytest.approx((0.1786, 0.0819), abs=5e-5)


@pytest.mark.parametrize("k", [0.5, 1, 30])
def test_the_correction_inverts_the_negative_binomial(k):
    assert stats.nbinom.pmf(0, k, k / (k + indices.density_from_index(60, k))) == pytest.approx(0.4)


def test_the_rules_for_sprung_traps():
    rules = ("raw", "half-sprung", "half-all", "whole-sprung")
    found = [indices.catch_index(20, 100, sprung=10, other=5, rule=rule) for rule in rules]
    assert found == pytest.approx([20, 21.6, 24.2, 23.5], abs=0.05)


def test_the_posterior_is_the_transformed_beta():
    row = indices.fit_density(60, 100, k=1).iloc[0]
    exact = indices.density_from_index(100 * stats.beta.ppf([0.5, 0.025, 0.975], 60.5, 40.5), 1)
    assert [row.estimate, row.lower, row.upper] == pytest.approx(exact, rel=1e-3)
    assert [row.random, row.k_1, row["k_0.5"]] == pytest.approx([0.92, 1.5, 2.6], rel=0.02)
    assert indices.fit_density(60, 100, k=br.LogNormal(0, 1)).upper.item() > 2 * row.upper


def test_full_and_empty_traps():
    full, none = indices.fit_density(8, 8).iloc[0], indices.fit_density(0, 5).iloc[0]
    assert (full.status, full.upper, full.lower > 1) == ("unbounded", np.inf, True)
    assert (none.status, none.estimate > 0, none.upper > 0.4) == ("empty", True, True)


def test_species_compete_for_traps():
    arrival = np.random.default_rng(1).exponential(1 / np.array([0.3, 1.2]), (20_000, 2))
    caught = np.bincount(arrival.argmin(axis=1)[arrival.min(axis=1) < 1])
    table = indices.fit_density({"vole": caught[0], "shrew": caught[1]}, 20_000)
    assert np.all((table.lower < [0.3, 1.2]) & (table.upper > [0.3, 1.2]))


def test_counts_at_stations_identify_k():
    counts = np.random.default_rng(1).negative_binomial(0.5, 0.5 / 1.278, 1000)
    found = indices.fit_clumping(counts)
    grid = np.linspace(0.2, 1, 801)[:, None]
    best = grid[
        stats.nbinom.logpmf(counts, grid, grid / (grid + counts.mean())).sum(axis=1).argmax()
    ]
    assert found.estimate == pytest.approx(best.item(), rel=0.01)
    assert 0.35 < found.interval()[0] < 0.5 < found.interval()[1] < 0.7
    assert indices.fit_density(60, 100, k=found).estimate.item() == pytest.approx(2.6, rel=0.15)


def test_with_exact_counts_s_follows_the_autoregressions_own_posterior():
    logs = np.random.default_rng(1).normal(-2, 0.3, 12)
    caught = np.round(-1e8 * np.expm1(-(10**logs)))
    s, mass = np.linspace(0.05, 2, 800), 0
    for rho in np.linspace(-0.7, 0.7, 6):
        inverse = np.linalg.inv(rho ** np.abs(np.subtract.outer(range(12), range(12))))
        left = logs - (inverse @ logs).sum() / inverse.sum()
        mass += (
            np.sqrt(np.linalg.det(inverse) / inverse.sum())
            * s**-11
            * np.exp(-left @ inverse @ left / (2 * s**2))
        )
    below = (mass * stats.halfnorm.pdf(s, scale=0.5)).cumsum()
    found = indices.fit_variability(caught, trap_nights=10**8)
    assert (found.estimate, *found.interval()) == pytest.approx(
        np.interp([0.5, 0.025, 0.975], below / below[-1], s), rel=0.03
    )


def test_equal_variability_looks_different_only_to_the_naive_s():
    rng, found = np.random.default_rng(1), []
    for density, traps in ((0.15, 80), (1.5, 400)):
        caught = rng.binomial(traps, -np.expm1(-density * 10 ** rng.normal(0, 0.25, (10, 20))))
        found.append([indices.fit_variability(series, trap_nights=traps) for series in caught])
        assert np.mean([x.interval()[0] < 0.25 < x.interval()[1] for x in found[-1]]) >= 0.9
    sparse, dense = (np.nanmedian([x.naive for x in fits]) for fits in found)
    assert sparse > 2 * dense
    assert found[0][0].compare(found[1][0]).ratio[1] < 1 < found[0][0].compare(found[1][0]).ratio[2]


def test_a_series_of_posteriors():
    steady = [br.fit(A, {"unmarked": 80, "red": red}) for red in (12, 7, 15, 9, 13, 10)]
    found = indices.fit_variability([*steady, None, steady[0]])
    assert found.estimate < 0.7 * found.naive


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: indices.variability({1990: 4, 1991: 0}), "value 1991 of the series is zero"),
        (lambda: indices.density_from_index([20, 101]), "index 2 is 101"),
        (lambda: indices.catch_index(20, 100, sprung=3), "name a rule"),
        (lambda: indices.fit_density(9, 8), "9 traps were filled"),
        (lambda: indices.fit_variability([3, 12, 4], trap_nights=10), "year 2: 12 traps"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(br.InputError, match=message):
        call()


def test_the_command(cli, write):
    path = write("site,catch,trap_nights,sprung,other\nwood,20,100,10,5\nbog,8,8,0,0\n")
    wood, bog = cli.rows("index", path, "--rule", "half-sprung", "--k", "0.5:2")
    assert (wood["group"], round(wood["index"], 1), wood["rule"]) == (
        {"site": "wood"},
        21.6,
        "half-sprung",
    )
    assert (bog["status"], bog["upper"]) == ("unbounded", None)
    assert "row 3: 9 traps" in cli.error("index", write("catch,traps\n1,8\n9,8\n"))
    assert "row 2: the index is 101" in cli.error("index", write("index\n101\n"))
    years = "".join(
        f"{site},{2000 + i},{n},100\n"
        for site, index in zip("ab", PRINTED, strict=True)
        for i, n in enumerate(index)
    )
    low, high = cli.rows(
        "index", write(f"site,year,catch,traps\n{years}"), "--variability", "--by", "site"
    )
    assert (round(low["naive"], 4), "Against the first" in high["note"]) == (0.2698, True)


def test_traps_times_nights_stations_and_species_in_rows(cli, write):
    path = write("catch,traps,nights\n20,50,3\n")
    assert cli.rows("index", path)[0]["index"] == pytest.approx(100 * 20 / 150)
    tallied = write("count,stations\n0,9\n1,2\n6,1\n", "tallied.csv")
    listed = write("count\n" + "0\n" * 9 + "1\n1\n6\n", "listed.csv")
    assert cli.rows("index", path, "--station-counts", tallied) == cli.rows(
        "index", path, "--station-counts", listed
    )
    assert "--species" in cli.error("index", write("species,catch,traps\nvole,2,9\nshrew,7,9\n"))


def test_a_series_of_bare_indices_gets_the_classical_s(cli, write):
    (row,) = cli.rows("index", write("year,index\n2001,1\n2002,10\n2004,100\n"), "--variability")
    assert (row["naive"], row["estimate"], row["status"]) == (1, None, "weak")


def test_variability_takes_sprung_traps_as_the_density_does(cli, write):
    """With so many traps there is no sampling error, and s is that of the true densities."""
    voles, others = np.array([0.1, 0.4, 0.2, 0.8, 0.15, 0.3]), np.array([1.5, 0.1, 0, 0.3, 2, 0.6])
    filled = 10**7 * -np.expm1(-voles - others)
    caught, sprung = (np.round(filled * x / (voles + others)).astype(int) for x in (voles, others))
    alone = np.round(10**7 * -np.expm1(-voles)).astype(int)
    found = indices.fit_variability(caught, trap_nights=10**7, sprung=sprung)
    assert found.estimate == pytest.approx(
        indices.fit_variability(alone, trap_nights=10**7).estimate, rel=0.01
    )
    years = "".join(f"{2000 + i},{caught[i]},{sprung[i]},10000000\n" for i in range(6))
    (row,) = cli.rows("index", write(f"year,catch,sprung,trap_nights\n{years}"), "--variability")
    vole, _ = cli.rows(
        "index",
        write(f"year,vole,shrew,trap_nights\n{years}"),
        "--variability",
        "--species",
        "vole,shrew",
    )
    assert row["estimate"] == vole["estimate"] == pytest.approx(found.estimate)


def test_variability_warns_of_species_that_share_the_traps(cli, write):
    rows = "".join(f"{2000 + i},{x},{9 + i * 7},100\n" for i in range(4) for x in ("vole", "shrew"))
    cli.rows("index", write(f"year,species,catch,trap_nights\n{rows}"), "--variability")
    assert "no other filled a trap" in " ".join(cli.err.split())


def test_an_index_is_not_taken_for_a_catch():
    with pytest.raises(br.InputError, match="not per 100 trap nights"):
        indices.fit_variability([27.4, 15.2, 10.0], trap_nights=500)
