"""Every report has the same six sections, and says only what is true of its run."""

import ast
import html
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

import bayesrecap as br
from bayesrecap.plots.forest import plot_forest, plot_series
from bayesrecap.report import checks, references
from bayesrecap.report.page import Page
from bayesrecap.report.words import group_title, model_in_words, with_models_explained
from bayesrecap.schemes.captures import MODELS
from bayesrecap.workflows.details import Comparison

from helpers import ROOT

SECTIONS = ["The answer", "What it rests on", "Checks", "What to do next", "Methods", "Detail"]


@pytest.fixture
def report(cli, tmp_path):
    """The text of each section of a command's report, whose skeleton is checked."""

    def report(*words, has_picture=True):
        cli.text(*words, "--report", path := tmp_path / "report.html")
        page = path.read_text("utf-8")
        _, *parts = re.split(r"<h2>\d\. (.*?)</h2>", page)
        assert parts[::2] == SECTIONS
        assert parts[1].startswith('\n<p class="lead">')
        assert page.count("<img") == len(re.findall(r'<img alt="[^"]+" src="data:', page))
        assert ("<img" in parts[1]) == has_picture
        assert "<script" not in page
        texts = [" ".join(html.unescape(re.sub("<.*?>", " ", x)).split()) for x in parts[1::2]]
        return dict(zip(SECTIONS, texts, strict=True))

    return report


def test_methods_follow_the_options(report, write):
    words = ["--marks", "red=2", "--prior-n", "100:900", "--prior-p", "8,2", "--level", 0.9]
    said = report("estimate", write("unmarked,red\n80,3\n"), *words, "--seed", 7)
    for part in ("2 red", "between 100 and 900", "Beta(8, 2)", "90% credible", "seed 7"):
        assert part in said["Methods"]
    assert "computed by numerical integration." in said["Methods"]
    assert "Wileyto, E. P. (1994)" in said["Methods"]
    assert "1/N" not in said["Methods"]
    assert "estimate? Doubtful" in said["Checks"]  # three marked animals
    assert "Could not be tested" in said["Checks"]
    assert "Read sections 3 and 4" in said["The answer"]


def test_an_index_gives_no_figure_for_a_survey_with_every_trap_full(report, write):
    said = report("index", write("site,catch,trap_nights\n<script>,20,100\nbog,8,8\nfen,40,100\n"))
    assert "(Site: <script>) and the highest" in said["The answer"]
    assert "no full estimate for 1 of the groups" in said["The answer"]
    assert re.search(r"Failed Every trap was filled.*?\[Site: bog\]", said["Checks"])
    assert "report only the lower one" in said["What to do next"]
    assert "seed" not in said["Methods"]


@pytest.mark.parametrize(
    ("words", "answer"),
    [
        ("grid --radius 20 --density 15", "10 x 10 traps"),
        ("occasions --population 200 --p 0.5 --cv 0.1 --removal", "of 200 animals"),
    ],
)
def test_plans_by_formula(report, words, answer):
    said = report("plan", *words.split())
    assert answer in said["The answer"]
    assert "White, G. C., Anderson" in said["Methods"]


def test_groups_of_a_robust_design_are_compared_by_survival(cli, report, write):
    histories = {"1111": 6, "1010": 5, "0101": 5, "1100": 7, "1000": 6, "0110": 4, "0011": 5}
    lines = [f"{site},{','.join(x)},{n}" for site in "ab" for x, n in histories.items()]
    path = write("\n".join(["site,y1,y2,y3,y4,count", *lines]))
    words = ["estimate", path, "--model", "robust", "--periods", "2,2", "--by", "site"]
    survival = cli.rows(*words, "--method", "mle")[0]
    said = report(*words, "--method", "mle")
    assert survival["quantity"] == "survival"
    assert f"the lowest estimate is {survival['estimate']:.3f} (Site: a)" in said["The answer"]
    assert "confidence interval" in said["The answer"]
    assert "prior" not in said["Methods"]


def test_the_report_of_many_sites(report, write, monkeypatch):
    failed = br.load(ROOT / "tests" / "saved" / "format-3-sites.nc")  # from too few draws
    fitted, fit_sites = replace(failed, status="ok", note=""), br.fit_sites
    monkeypatch.setattr(br, "fit_sites", lambda *_, **__: fitted)  # one that NUTS made
    lines = [f"{name},30,12,4" for name in fitted.draws]
    path = write("\n".join(["site,first,second,third", *lines]))
    said = report("sites", path)
    assert said["The answer"].startswith(f"There are about {fitted.total()[0]:,.0f} animals")
    assert "No-U-Turn" in said["Methods"]
    assert f"seed {fitted.seed}" in said["Methods"]

    fitted = failed
    said = report("sites", path, has_picture=False)
    assert said["The answer"].startswith("There is no estimate.")
    assert said["The answer"].count("- - no estimate") == len(lines)
    assert "converge? Failed" in said["Checks"]

    monkeypatch.setattr(br, "fit_sites", fit_sites)
    assert "by importance sampling. There were 4,000 draws" in report("sites", path)["Methods"]


def test_every_reference_is_in_a_docstring():
    docstrings = [
        ast.get_docstring(node) or ""
        for path in (ROOT / "bayesrecap").rglob("*.py")
        if "References\n" in (source := path.read_text("utf-8"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef)
    ]
    text = " ".join(" ".join(docstrings).split())
    assert [x for x in references._REFERENCES.values() if x.removesuffix(".") not in text] == []


def test_codes_are_put_in_words():
    assert len({model_in_words(model) for model in MODELS} - set(MODELS)) == len(MODELS)
    assert model_in_words("Mth2(sex)").endswith("by occasion and among animals (two classes)")
    assert with_models_explained("Try M0. More MLEs.").endswith("MLEs. (M0: equal catchability.)")
    assert group_title({"room": "flour store"}) == "Room: flour store"


def test_a_failure_in_one_group_is_not_hidden_by_the_others():
    p_values = {"a": 0.5, "b": 0.001, "c": 0.6, "d": math.nan, "e": 0.03}
    each = [
        check
        for site, p_value in p_values.items()
        for check in checks.of_group([checks.fit_check(p_value, "", "")], {"site": site})
    ]
    assert [(x.verdict, x.groups) for x in checks.merged(each)] == [
        ("failed", ("Site: b",)),
        ("doubtful", ("Site: e",)),
        ("could not be tested", ("Site: d",)),
        ("passed", ("Site: a", "Site: c")),
    ]
    assert checks.gravest_of_each(checks.merged(each)) == ["failed"]


def test_a_wide_table_is_cut_and_loses_nothing():
    (page := Page()).table(["day", *range(1, 26)], [["caught", *range(101, 126)]])
    cells = [re.findall(r">(\w+)</td>", part) for part in page.parts]
    assert [row[0] for row in cells] == ["caught"] * 3
    assert [int(x) for row in cells for x in row[1:]] == list(range(101, 126))


def test_axes_of_whole_numbers_have_whole_ticks():
    rows = np.array([[2.0, 1, 3], [1, 1, 2]])
    series = plot_series([2020, 2021], rows, title="", ax=Figure().subplots())
    forest = plot_forest(["a", "b"], rows, title="", ax=Figure().subplots())
    ticks = np.concatenate([series.get_xticks(), series.get_yticks(), forest.get_xticks()])
    assert (ticks % 1 == 0).all()


def test_a_fit_with_no_upper_limit_is_not_said_to_pass(cli, write, tmp_path):
    streams = write("stream,pass1,pass2,pass3\nupper,68,27,11\nlower,20,18,21\n")
    cli.text("estimate", streams, "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "With no upper limit there is no fitted model to test. [Stream: lower]" in page


def test_one_models_plot_is_not_passed_off_as_the_answer(report, write, monkeypatch):
    drawn = []
    plot = Comparison.plot
    monkeypatch.setattr(Comparison, "plot", lambda x, ax: drawn.append(x) or plot(x, ax=ax))
    words = ["estimate", write("ch,freq\n111,9\n110,8\n101,7\n011,6\n100,20\n010,9\n001,4\n")]
    said = report(*words, "--model", "M0,Mt,Mb,average")
    assert re.search(r"most weight \(\d+%\), fitted alone.*not the answer", said["Detail"])
    estimate, lower, upper = drawn[0].intervals["the answer"]
    assert f"{estimate:.0f} animals (95% interval {lower:.0f} to {upper:.0f})" in said["The answer"]
    assert drawn[0].edges[0] <= lower < upper <= drawn[0].edges[-1]

    said = report(*words, "--model", "M0,Mb")  # which are not weighed, and Mb fits better
    assert "for the first of the models: equal catchability" in said["Detail"]
    assert "the answer" not in drawn[1].intervals


def test_an_open_population_is_plotted_against_its_real_times():
    data = br.design.simulate_histories([60, 20, 20, 20], phi=0.8, p=0.6, seed=1).data
    post = br.fit(br.JollySeber(intervals=[1, 4, 1]), data, seed=1)
    figure = post.plot_over_time(ax=Figure().subplots()).figure
    times = [[line.get_xdata().tolist() for line in ax.lines] for ax in figure.axes]
    assert times == [[[0, 1, 5, 6]] * 2, [[0.5, 3, 5.5]], [[0, 1, 5, 6]]]
    assert figure.axes[-1].get_xticks().tolist() == [0, 1, 5, 6]

    by_hand = post.plot_over_time(ax=Figure().add_axes((0.1, 0.7, 0.8, 0.25)))
    assert [x.get_ylabel() for x in by_hand.child_axes][-1] == "Chance of capture"


def test_a_plot_says_when_it_leaves_groups_out():
    rows = [[1, 1, 1], [1, 1, 0], [1, 0, 1], [1, 0, 0]] * 7
    site = np.repeat(list("abcdefg"), 4)
    data = br.Histories(rows, frequency=[9] * 28, covariates={"site": site})
    ax = br.fit(br.CJS(phi="~ site"), data, seed=1).plot_over_time(ax=Figure().subplots())
    assert len(ax.lines) == 6
    assert "first 6 of 7 groups" in ax.get_title("left")
