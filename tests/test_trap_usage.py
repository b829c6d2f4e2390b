"""Traps that were not all set on every occasion, or in every session."""

import numpy as np
import pandas as pd
import pytest

import bayesrecap as br
from bayesrecap.data.mask import mask_around
from bayesrecap.numerics.special import NUMPY
from bayesrecap.schemes.spatial.model import SpatialModel
from bayesrecap.schemes.spatial.scheme import Spatial
from bayesrecap.schemes.theta import theta_from

USAGE = [[1, 1, 0, 1], [0, 1, 1, 1], [1, 0, 0, 1]]
LOG = "tag,night,trap\na,1,A\na,2,B\nb,3,B\nb,1,C\n"
PLACES = ["A,0,0", "B,20,0", "C,0,20"]


def traps(header, usage):
    return "".join(f"{row}\n" for row in [header, *map(",".join, zip(PLACES, usage, strict=True))])


@pytest.mark.parametrize("detector", ["multi", "proximity"])
def test_the_likelihood_is_the_product_over_occasions_and_traps(detector):
    usage = np.array([[1, 0.5, 0, 2], [0, 1, 0, 1], [3, 0, 0, 1]])
    captures = {"a": {0: 0, 1: 1}, "b": {0: 2, 3: 2}, "c": {1: 0}}
    events = [(who, j + 1, k + 1) for who, own in captures.items() for j, k in own.items()]
    animal, occasion, trap = zip(*events, strict=True)
    grid = br.Traps([0, 20, 0], [0, 0, 20], usage=usage)
    data = br.Detections(grid, animal=animal, occasion=occasion, trap=trap, dead=["c"])
    mask = mask_around(grid.points, 90, 6)
    scheme = Spatial(data, SpatialModel(detector), (mask,), np.inf, 15)
    g = 0.4 * np.exp(-((mask.points[:, None] - grid.points) ** 2).sum(axis=-1) / (2 * 15**2))

    def chance(own, occasions=4):
        product = np.ones(len(g))
        for j in range(occasions):
            escape = (1 - g) ** usage[:, j]
            if j not in own:
                product *= escape.prod(axis=1)
            elif detector == "multi":
                hazard = -usage[:, j] * np.log1p(-g)
                product *= -np.expm1(-hazard.sum(axis=1)) * hazard[:, own[j]] / hazard.sum(axis=1)
            else:
                product *= escape.prod(axis=1) * (1 / escape[:, own[j]] - 1)
        return product

    hectares = [chance(own, 2 if who == "c" else 4).sum() * 36e-4 for who, own in captures.items()]
    theta = theta_from(scheme, {"g0": np.array(0.4), "sigma": np.array(15.0)})
    np.testing.assert_allclose(np.exp(scheme.log_cells(theta, NUMPY)) * scheme.area, hectares)
    seen = -np.expm1(scheme.log_unseen(theta, NUMPY)) * scheme.area
    assert seen == pytest.approx((1 - chance({})).sum() * 36e-4)
    many = br.density.simulate_detections(grid, 20_000, g0=0.4, sigma=15, detector=detector, seed=1)
    assert many.animals == pytest.approx(20_000 * seen, rel=0.03)


@pytest.mark.parametrize(
    "text",
    [
        traps("LOC_ID,X_COORD,Y_COORD,1,2,3,4", ["1,1,0,1", "0,1,1,1", "1,0,0,1"]),
        traps("trap,x,y,X4,X1,X2,X3", ["1,1,1,NA", "1,NA,1,1", "1,1,NA,NA"]),
        traps("Station,Easting (m),Northing (m),usage", ["1101", "0111", "1001"]),
        traps("trap,x,y,mon,tue,wed,thu", ["1,1,0,1", "0,1,1,1", "1,0,0,1"]),
        "A 0 0 1101/wood\nB 20 0 0111/wood\nC 0 20 1001/bog\n",
        "trap,x,y,night\n"
        + "".join(f"{PLACES[k]},{j + 1}\n" for k, j in np.argwhere(np.array(USAGE))),
    ],
)
def test_usage_in_every_form(write, text):
    data = br.read(write(LOG), traps=write(text, "traps.txt"))
    assert (data.usage.tolist(), data.occasions) == (USAGE, 4)


def test_dated_usage_and_a_capture_in_a_trap_that_was_not_set(write):
    dates = ",".join(f"2025-06-0{j}" for j in (1, 2, 3, 4))
    given = write(traps(f"trap,x,y,{dates}", ["1,1,0,1", "0,1,1,1", "1,0,0,1"]), "traps.csv")
    log = "tag,date,trap\na,2025-06-02,A\na,2025-06-04,B\n"
    assert br.read(write(log), traps=given).occasion.tolist() == [1, 3]
    with pytest.raises(br.InputError, match="row 4: this capture is at a trap that was not set"):
        br.read(write(log + "b,2025-06-03,C\n"), traps=given)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (traps("trap,x,y,nights", ["3", "2", "3"]), "spread evenly"),
        (traps("trap,x,y,lifted", ["2025-06-03", "2025-06-09", "2025-06-09"]), "lifted was not"),
    ],
)
def test_usage_that_is_not_known_by_occasion_gets_a_warning(write, text, word):
    with pytest.warns(br.DataWarning, match=word):
        br.read(write(LOG), traps=write(text, "traps.csv"))


def test_a_file_of_traps_for_each_session(cli, write):
    log = write("session,tag,night,trap\nmay,a,1,A\nmay,a,2,B\njune,a,1,A\njune,a,2,B\n")
    may, june = (
        write(f"A 0 0\nB {x} 0\n", f"traps_{m}.txt") for m, x in (("may", 9), ("june", 30))
    )
    first, second = write(may.read_text(), "a.txt"), write(june.read_text(), "b.txt")
    for given in ([june, may], [first, second], {"june": second, "may": first}):
        assert [data.traps.x[1] for _, data in br.read_groups(log, traps=given)] == [9, 30]
    for words in (
        [log, "--traps", june, may],
        ["--traps", f"june={second}", "--traps", f"may={first}", log],
    ):
        rows = cli.rows("density", *words, "--method", "strip")
        assert [row["width"] for row in rows] == [4.5, 15]
    assert "would overwrite" in cli.error("density", log, "--traps", may, june, "--output", june)


def test_sessions_on_distant_grids_in_one_file(write):
    log = write("session,tag,night,trap\n1,a,1,A\n1,a,2,B\n2,b,1,C\n2,b,2,D\n")
    given = write("A 0 0\nB 20 0\nC 9000 0\nD 9020 0\n", "traps.txt")
    with pytest.warns(br.DataWarning, match="2 distant grids"):
        groups = br.read_groups(log, traps=given)
    assert [data.traps.names for _, data in groups] == [("A", "B"), ("C", "D")]


def test_one_workbook_holds_the_captures_traps_and_effort(cli, write, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "study.xlsx") as book:
        tables = {
            "grid": "peg,x,y\n" + "\n".join(PLACES),
            "mice": LOG,
            "nights": "night\n1\n2\n3\n4\n",
        }
        for sheet, text in tables.items():
            pd.read_csv(write(text)).to_excel(book, sheet_name=sheet, index=False)
    assert cli.rows("density", path, "--method", "subgrids")[0]["caught"] == 2
    assert br.read(path, traps=path, effort=path, sheet="mice,nights").occasions == 4
