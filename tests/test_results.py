"""Output files, reports and saved posteriors."""

import csv
import html.parser
import os
import re
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayesrecap as br

from helpers import HARES, A

CATCH = {"unmarked": 80, "red": 12}
SAVED = Path(__file__).parent / "saved"
MICE = br.Histories(
    [[1, 0, 1], [0, 1, 1], [1, 0, 0], [0, 0, 1]],
    frequency=[9, 7, 12, 10],
    dead=[0, 0, 1, 0],
    covariates={"sex": ["f", "m", "m", "f"]},
    effort=[1, 2, 1],
)


def test_output_is_whole_inert_and_never_over_an_input(cli, write, tmp_path):
    path = write("site,unmarked,red\n=1+1,80,12\nmühle,50,9\n")
    out = tmp_path / "out.csv"
    assert cli.text("estimate", path, "--marks", "A", "--output", out) == ""
    rows = list(csv.DictReader(out.read_text(encoding="utf-8-sig").splitlines()))
    assert [row["site"] for row in rows[::3]] == ["'=1+1", "mühle"]
    os.link(path, link := tmp_path / "link.csv")
    for option in ("--output", "--report"):
        assert "would overwrite" in cli.error("estimate", path, "--marks", "A", option, link)
    before = out.read_bytes()
    cli.error("estimate", path, "--marks", "D", "--output", out)
    assert "folder that exists" in cli.error("estimate", path, "--output", tmp_path / "no" / "x")
    assert out.read_bytes() == before
    assert sorted(x.name for x in tmp_path.iterdir()) == ["data.csv", "link.csv", "out.csv"]


class Parsed(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("rows", "words", "said"),
    [
        (
            "unmarked,red\n@,80,12\nb,0,0\nc,9,0\n",
            "--marks A",
            "about 350 animals (95% interval 213 to 645)",
        ),
        ("first,second,third,fourth\n@,68,17,5,2\nb,1,5,9,20\n", "", "There are at least"),
    ],
)
def test_the_report_is_self_contained_and_escapes_users_text(
    cli, write, tmp_path, rows, words, said
):
    name = "<script>alert(1)</script> $x^$"
    cli.text(
        "estimate",
        write("site," + rows.replace("@", name)),
        *words.split(),
        "--report",
        tmp_path / "r.html",
    )
    page = Parsed((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert page.links
    assert all(link.startswith("data:image/png") for link in page.links)
    for part in (
        name,
        said,
        "The population was closed",
        "for N (the number of animals), proportional to 1/N",
        "bayesrecap estimate",
        br.__version__,
    ):
        assert part in page.text


@pytest.mark.parametrize(
    ("scheme", "data", "priors"),
    [
        (A, CATCH, {"N": br.Between(100, 900, level=0.9), "p": br.Beta(8, 2)}),
        (br.Closed("Mt"), HARES, None),
        (br.Closed("Mh", heterogeneity="beta"), br.Frequencies([25, 22, 13, 5, 1, 2]), None),
        (br.Closed("M0", covariates="sex"), MICE, None),
        (br.Removal(k=2), [68, 27, 15, 4], None),
    ],
)
def test_a_saved_posterior_comes_back_whole(tmp_path, scheme, data, priors):
    post = br.fit(scheme, data, priors=priors, seed=5)
    post.save(path := tmp_path / "fit.nc")
    back = br.load(path)
    assert (back.scheme, back.data, back.priors, back.seed) == (scheme, data, post.priors, 5)
    assert (repr(back), back.interval(0.8)) == (repr(post), post.interval(0.8))
    assert back.summary().equals(post.summary())
    np.testing.assert_array_equal(az.from_netcdf(path)["posterior"]["N"], post.draws["N"])
    np.testing.assert_array_equal(back.idata["posterior"]["p"], post.draws["p"])


def test_pandas_data_are_saved_as_what_they_mean(tmp_path):
    for scheme, data in [
        (br.Removal(), pd.Series([68, 17, 5])),
        (br.Closed("M0"), pd.DataFrame(MICE.captures)),
    ]:
        br.fit(scheme, data).save(tmp_path / "fit.nc")
        assert br.load(tmp_path / "fit.nc").interval() == br.fit(scheme, data).interval()


def test_an_empty_posterior_is_saved_too(tmp_path):
    br.fit(A, {"unmarked": 0, "red": 0}).save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").status == "empty"


def test_format_1_files_from_both_stacks_still_open():
    exact, sampled = (br.load(SAVED / f"format-1-pymc{stack}.nc") for stack in (6, 5))
    assert (exact.scheme, exact.data, exact.interval()) == (A, CATCH, (213, 645))
    assert (sampled.data, sampled.sampler, sampled.draws["slope"].shape) == (
        MICE,
        "importance",
        (4, 25, 1),
    )
    assert sampled.interval()[0] >= 38


def test_damaged_foreign_and_newer_files_are_refused(tmp_path):
    content, path = (SAVED / "format-1-pymc6.nc").read_bytes(), tmp_path / "fit.nc"
    for damaged in (
        b"",
        content[: len(content) // 2],
        content.replace(b'unmarked", 80', b'unmarked", 81'),
    ):
        path.write_bytes(damaged)
        with pytest.raises(br.InputError, match="damaged"):
            br.load(path)
    for attrs, message in [
        ({}, "did not write"),
        ({"bayesrecap_format": 99}, "format 99.*upgrade"),
    ]:
        xr.Dataset(attrs=attrs).to_netcdf(path, engine="h5netcdf")
        with pytest.raises(br.InputError, match=message):
            br.load(path)


def test_a_report_of_several_models_quotes_each_by_name(cli, tmp_path):
    words = ["--example", "pocket-mice", "--model", "M0,Mb", "--method", "mle,posterior"]
    cli.text("estimate", *words, "--report", page := tmp_path / "r.html")
    leads = re.findall(r'"lead">(.*?)\. There are about (\d+)', page.read_text("utf-8"))
    assert leads == [
        ("Equal catchability (M0)", "56"),
        ("Catchability varies after first capture (Mb)", "62"),
    ]


def test_a_format_1_tail_that_outruns_its_table_is_no_damage():
    assert br.load(SAVED / "format-1-heavy-tail.nc").interval() == (3, np.inf)
