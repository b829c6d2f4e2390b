"""Every snippet and command in the documentation runs, and prints what is shown.

A command whose output the page does not show needs a check of its own, under `@expect`.
"""

import csv
import doctest
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import bayesrecap as br

import reference_docs as reference
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
VOLES = ROOT / "docs" / "voles.csv"
SLOW = "--loss-rate|--pilot-traps|--sigma|voles.html"
NUMBER = r"\d[\d,]*(?:\.\d+)?"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "pycon")], ids=lambda p: p.stem)
def test_python(page, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    test = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page.name, None, 0
    )
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert (result.failed, result.attempted > 0) == (0, True)


def console_blocks():
    """Each console block, and any text block straight after it, which shows sampled output."""
    pattern = r"```console\n(.*?)```\n(?:\n```text\n(.*?)```)?"
    for page in PAGES:
        found = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL)
        for i, (block, sampled) in enumerate(found):
            marks = [pytest.mark.slow] if re.search(SLOW, block) else []
            yield pytest.param(block, sampled, id=f"{page.stem}-{i}", marks=marks)


def entries(block):
    """Each command of a console block, as words, with the text that is shown under it."""
    for entry in re.split(r"^\$ ", block.replace("\\\n", " "), flags=re.MULTILINE)[1:]:
        line, _, shown = entry.partition("\n")
        yield shlex.split(line), shown


def hidden_commands(block, sampled):
    """The commands of a block whose output is not shown. Sampled output is the last one's."""
    listed = list(entries(block))
    if sampled.strip():
        listed.pop()
    return [" ".join(words) for words, shown in listed if words[0] != "cat" and not shown.strip()]


def assert_shows(printed, shown):
    """Whole lines, in order, so that a number cut short does not pass."""
    assert "\n" + shown.strip("\n") + "\n" in f"\n{printed}\n"


def assert_starts_like(printed, shown):
    """The same words, and the same numbers to within what another machine's draws may change."""
    printed = "\n".join(printed.splitlines()[: len(shown.splitlines())])
    assert re.sub(NUMBER, "#", printed).split() == re.sub(NUMBER, "#", shown).split()
    ours, theirs = (
        [float(x.replace(",", "")) for x in re.findall(NUMBER, text)] for text in (printed, shown)
    )
    assert ours == pytest.approx(theirs, rel=0.15, abs=0.02)


@pytest.mark.parametrize(("block", "sampled"), list(console_blocks()))
def test_commands(block, sampled, cli, monkeypatch, tmp_path):
    """`$ cat FILE` shows a file that later commands use, and `$ head` the top of the tutorial's."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(VOLES, tmp_path)
    printed = ""
    for (program, *words), shown in entries(block):
        if program == "cat":
            (tmp_path / words[0]).write_text(shown, encoding="utf-8")
            continue
        if program == "head":
            _, count, name = words
            lines = Path(name).read_text(encoding="utf-8").splitlines()
            assert shown.splitlines() == lines[: int(count)]
            continue
        assert program == "bayesrecap"
        is_refused = shown.startswith("bayesrecap: error:")
        printed = cli.error(*words) if is_refused else cli.text(*words)
        if shown.strip():
            assert_shows(printed, shown)
        if check := EXPECTED.get(" ".join([program, *words])):
            check(printed or cli.err)  # with --output, only a remark is printed
    assert_starts_like(printed, sampled)


def test_every_command_has_an_expectation():
    """This runs no command, so it covers the slow ones too."""
    cases = [case.values for case in console_blocks()]
    hidden = {command for block in cases for command in hidden_commands(*block)}
    assert sorted(hidden - set(EXPECTED)) == [], "show the output, or add a check with @expect"
    documented = {" ".join(words) for block, _ in cases for words, _ in entries(block)}
    assert sorted(set(EXPECTED) - documented) == [], "these commands are no longer documented"


def test_a_command_with_no_output_is_noticed():
    block = (
        "$ cat a.csv\nx\n$ bayesrecap one \\\n  a.csv\n$ bayesrecap two\n2\n$ bayesrecap three\n"
    )
    assert hidden_commands(block, "") == ["bayesrecap one a.csv", "bayesrecap three"]
    assert hidden_commands(block, "3\n") == ["bayesrecap one a.csv"]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the commands are for a POSIX shell")
def test_the_dask_commands(cli, tmp_path):
    (script,) = blocks(ROOT / "docs" / "planning.md", "sh")
    with socket.create_server(("127.0.0.1", 0)) as free:
        script = script.replace("8786", str(free.getsockname()[1]))
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with (tmp_path / "out").open("w") as out:
        shell = subprocess.Popen(
            ["sh", "-c", script],
            stdout=out,
            cwd=tmp_path,
            env={**os.environ, "PATH": path},
            start_new_session=True,
        )
        try:
            assert shell.wait(120) == 0
        finally:
            os.killpg(shell.pid, signal.SIGKILL)
    alone = script.splitlines()[-1].partition("--scheduler")[0].split()[1:]
    assert cli.text(*alone) in (tmp_path / "out").read_text(encoding="utf-8")


def test_no_block_is_left_out():
    """.ci/run takes the shell commands of the README and the contributors' page from them."""
    script = (ROOT / ".ci" / "run").read_text(encoding="utf-8")
    taken = re.findall(r"as_printed (\S+) '(.*?)'", script)
    for page in PAGES:
        name, text = page.relative_to(ROOT).as_posix(), page.read_text(encoding="utf-8")
        assert set(re.findall(r"```(\w*)\n.*?```", text, re.DOTALL)) <= {
            "pycon",
            "console",
            "text",
            "sh",
        }
        assert text.count("```text") == text.count("```\n\n```text")
        for line in "".join(blocks(page, "sh")).splitlines() if page.stem != "planning" else ():
            assert any(file == name and re.search(part, line) for file, part in taken), line


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / (target or page.name)
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]


def test_the_readme_lists_every_page():
    linked = re.findall(r"\]\(docs/([\w-]+)\.md", PAGES[0].read_text(encoding="utf-8"))
    assert {page.stem for page in PAGES[1:]} - set(linked) == {"index"}


def test_the_citation_is_of_this_version():
    assert f"\nversion: {br.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_the_tutorial_says_how_its_file_is_read(cli):
    printed = cli.text("estimate", VOLES, "--columns", "tag=Vole", "--model", "M0")
    rows = list(csv.reader(VOLES.read_text(encoding="utf-8").splitlines()))[3:]
    tags = [row[1].upper() for row in rows if row[1] not in ("", "NO TAG")]
    assert_both_methods(printed, "M0", reference.m0(len(set(tags)), len(tags), occasions=5))
    said = " ".join(cli.err.split())
    assert all(part in said for part in ("55 animals", "no tag: 1 row (7)", "'V155' and 'v155'"))


EXPECTED = {}
"""For a documented command, a check of what it prints and of the files that it writes."""

PNG = b"\x89PNG"


def expect(command):
    def register(check):
        EXPECTED[f"bayesrecap {command}"] = check
        return check

    return register


def numbers(text):
    return [float(x.replace(",", "")) for x in re.findall(f"-?{NUMBER}", text)]


def row(printed, *lead):
    """The cells that follow these ones, in the first line of a table that has them in a run."""
    lead = [str(cell) for cell in lead]
    for line in printed.splitlines():
        cells = re.split(r" {2,}", line.strip())
        for i in range(len(cells)):
            if cells[i : i + len(lead)] == lead:
                return cells[i + len(lead) :]
    pytest.fail(f"there is no row with {lead} in:\n{printed}")


def figures(printed, *lead):
    """The estimate and the two limits that follow these cells."""
    return numbers(" ".join(row(printed, *lead)[:2]))


def assert_posterior(printed, answer, *lead):
    assert figures(printed, *lead) == pytest.approx(answer.posterior, rel=0.003)


def assert_both_methods(printed, model, answer, *group):
    """The posterior of a model, and the MLE on the line under it."""
    assert_posterior(printed, answer, *group, model, answer.caught, "posterior")
    from_this_row = printed[re.search(rf"{model} +{answer.caught} ", printed).start() :]
    assert figures(from_this_row, "mle")[0] == round(answer.mle)


@expect("estimate --example warehouse")
def warehouse(printed):
    rooms = {
        "flour store": (160, 36, 15, 5),
        "packing hall": (48, 10, 8, 1),
        "loading dock": (11, 2, 0, 0),
    }
    for room, catch in rooms.items():
        assert_posterior(printed, reference.two_red_one_blue(*catch), room, sum(catch))


@expect("estimate catch.csv --marks red=2,blue=1 --by site")
def two_sites(printed):
    assert_posterior(printed, reference.two_red_one_blue(101, 23, 11, 4), "mill", 139)
    assert_posterior(printed, reference.two_red_one_blue(25, 6, 2, 1), "silo", 34)


@expect("estimate long.csv --marks red=2,blue=1")
def a_row_for_each_combination(printed):
    assert_posterior(printed, reference.two_red_one_blue(61, 14, 0, 3), 78)


@expect("estimate histories.csv --model M0 --covariates sex")
def histories_with_a_covariate(printed):
    """All three animals were caught twice, so hardly any can have been missed."""
    assert figures(printed, "M0", 3, "posterior")[:2] == [3, 3]
    assert figures(printed, "mle")[:2] == [3, 3]
    assert "fewer than 5 recaptures" in printed


@expect("estimate text.csv --model M0")
def histories_as_text(printed):
    assert_both_methods(printed, "M0", reference.m0(41, captures=62, occasions=3))


@expect("estimate log.csv --effort effort.csv --model M0")
def log_with_effort(printed):
    """007 and 7 are two animals, and the night with no capture counts."""
    assert_both_methods(printed, "M0", reference.m0_with_effort(2, [2, 0, 1], [40, 40, 25]))


@expect("estimate summary.csv --model Mt")
def counts_by_occasion(printed):
    assert_both_methods(printed, "Mt", reference.mt(35, [23, 22, 17]))


@expect("estimate schnabel.csv --model Mt --method schnabel")
def schnabel(printed):
    """Σ nM / Σ m. Of 13 new animals on the second occasion, one was not released."""
    trials = 18 * 20 + 14 * 32
    estimate, lower, upper = figures(printed, "Mt", 39, "schnabel")
    assert estimate == round(trials / 13)
    # The exact 95% limits of a Poisson count of 13 are 6.922 and 22.23; and 39 were caught.
    assert [lower, upper] == [max(round(trials / 22.23), 39), round(trials / 6.922)]


@expect("estimate frequencies.csv --model M0")
def frequencies(printed):
    assert_both_methods(printed, "M0", reference.m0(37, captures=49, occasions=3))


@expect("estimate lakes.csv --model Mt --method chapman")
def chapman(printed):
    for lake, marked, caught, both in [("north", 120, 95, 18), ("south", 210, 150, 33)]:
        estimate, lower, upper = figures(printed, lake, "Mt", marked + caught - both, "chapman")
        assert estimate == round((marked + 1) * (caught + 1) / (both + 1) - 1)
        assert lower < estimate < upper


@expect("estimate passes.csv")
def removal_with_effort(printed):
    assert_posterior(printed, reference.removal([180, 115, 140], [1, 1, 2]), 435)


@expect("estimate streams.csv")
def removal_by_stream(printed):
    """An empty cell is a pass that was not made. Only four passes allow a second model."""
    assert_posterior(printed, reference.removal([68, 17, 5], [1] * 3), "upper", 90)
    assert_posterior(printed, reference.removal([4, 2, 0], [1] * 3), "lower", 6)
    median, lower, upper = reference.removal([55, 21, 9, 4], [1] * 4).posterior
    averaged = figures(printed, "middle", 89)
    assert averaged[:2] == pytest.approx([median, lower], abs=1)
    assert averaged[2] >= upper
    assert "(removal, removal-2)" in " ".join(printed.split())


@expect("estimate mice.inp --model M0")
def mark_file(printed):
    """The negative frequency is an animal that died on the second occasion of three."""
    assert_both_methods(printed, "M0", reference.m0(12, captures=24, occasions=3), 1)
    assert_both_methods(printed, "M0", reference.m0(10, captures=20, occasions=3, lost=1), 2)


@expect("estimate capt.txt --model M0")
def secr_file(printed):
    assert_both_methods(printed, "M0", reference.m0(2, captures=3, occasions=2))


@expect("check --example pocket-mice")
def capture_tests(printed):
    """As program CAPTURE printed them, in White et al. (1982), Fig. 7.6."""
    assert row(printed, "caught") == "23 22 17 17 22 25 34".split()
    published = {
        "M0 against Mh": [61.688, 4, 0.00000],
        "M0 against Mb": [7.844, 1, 0.00510],
        "M0 against Mt": [15.596, 6, 0.01609],
        "fit of Mh": [18.236, 6, 0.00567],
        "fit of Mb": [17.856, 10, 0.05743],
        "fit of Mb, first captures": [9.966, 5, 0.07622],
        "fit of Mb, recaptures": [7.891, 5, 0.16235],
    }
    for test, (statistic, df, p_value) in published.items():
        *cells, reading = row(printed, test)
        assert list(map(float, cells)) == pytest.approx([statistic, df, p_value], abs=0.0015)
        assert reading.startswith("Evidence" if p_value < 0.05 else "No sign")
    removals = {1: (60.61, 4.456), 2: (76.73, 24.669), 4: (67.44, 18.190), 5: (58.65, 5.897)}
    for k, (estimate, se) in removals.items():
        reading = row(printed, f"k={k}")[-1]
        assert numbers(reading) == [estimate, se]
        assert ("Chosen" in reading) == (k == 2)


@expect(
    "simulate --classes 0.1=20,0.2=20,0.65=37 --occasions 7 --behaviour 1.4 "
    "--population 77 --analyse-as Mb --test-fit --replicates 50"
)
def capture_scenario(printed):
    """Against the 100 trials of White et al. (1982), Fig. 7.7."""
    ours = dict(zip(row(printed, "method"), map(float, row(printed, 77, "mle")), strict=True))
    assert ours["mean"] == pytest.approx(63.55, rel=0.05)
    assert ours["coverage"] < 0.2  # none of the published intervals held the true N
    # Test 1 is left out: the figure has 0.01, although these animals differ sixfold.
    published = {2: 1.0, 3: 0.35, 4: 0.58, 5: 0.19, 6: 0.99, 7: 0.77, "closure": 0.57}
    for test, power in published.items():
        error = (power * (1 - power) * (1 / 100 + 1 / 50)) ** 0.5
        assert ours[f"power_{test}"] == pytest.approx(power, abs=max(3 * error, 0.05))


@expect("density captures.csv --traps traps.csv --report density.html")
def density(printed):
    traps = [(x, y) for y in (0, 20) for x in (0, 20, 40)]
    histories = [(0, 0, 3), (2, None, 1), (None, 5, 5), (None, 4, None)]
    estimate, g0, sigma = reference.spatial_mle(traps, histories)
    assert figures(printed, "spatial-mle")[0] == pytest.approx(estimate, rel=0.005)
    _, lower, upper = figures(printed, "spatial", 4, "spatial-posterior")
    assert lower < estimate < upper
    data = br.read("captures.csv", traps="traps.csv")
    strip, fitted = br.density.compare_intervals(
        data, methods=["strip", "spatial-mle"]
    ).itertuples()
    assert [fitted.g0, fitted.sigma] == pytest.approx([g0, sigma], rel=0.005)
    assert strip.width == pytest.approx(40 / 6)  # half the mean of the moves of 20, 20 and 0 m
    assert "Fewer than 5 animals were caught at two different traps" in printed
    assert row(printed, "spatial-mle")[0] in Path("density.html").read_text(encoding="utf-8")


@expect("foodweb web.csv --output parameters.csv --plot convergence.png")
def food_web(printed):
    """The parameters that were written make Cropp et al.'s life functions zero at the target."""
    assert "direct: target reached" in printed
    with Path("parameters.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    value = {(x["parameter"], x["population"], x["prey"]): float(x["value"]) for x in rows}
    mass = {"wheat": 0.3, "rye": 0.2, "moth": 0.1}
    nutrient = 1 - sum(mass.values())
    growth = {name: -value["sigma", name, ""] * mass[name] for name in mass}
    for crop in ("wheat", "rye"):
        phi, kappa, psi = (value[name, "moth", crop] for name in ("phi", "kappa", "psi"))
        uptake = value["mu", crop, ""] * nutrient / (nutrient + value["kappa_nutrient", crop, ""])
        clearance = phi * mass[crop] / (mass[crop] ** 2 + kappa)
        growth[crop] += uptake - clearance * mass["moth"]
        growth["moth"] += (1 - psi) * clearance * mass[crop]
    assert list(growth.values()) == pytest.approx([0, 0, 0], abs=1e-9)
    assert Path("convergence.png").read_bytes().startswith(PNG)


@expect("sites streams.csv --by reach --formula N ~ habitat + year")
def what_drives_numbers(printed):
    """Every reach loses about half its fish on a pass, so the catches' own ratios are near."""
    lines = printed.partition("95% intervals, by")[2].strip().splitlines()
    assert [x.partition(") ")[2] for x in lines] == [
        "where habitat = riffle",
        "for each unit of year",
    ]
    for line, ratio in zip(lines, [267 / 541, (164 / 246) ** (1 / 3)], strict=True):
        factor, lower, upper = numbers(line)
        assert factor == pytest.approx(ratio, rel=0.05)
        assert lower < ratio < upper


@expect(
    "sites rooms.csv --marks red=1 --by room,stage --site-effort trap_days "
    "--compare stage=before,after --plot rooms.png"
)
def many_sites(printed):
    """Near Wileyto's n²/2R, for the summed catch of each stage."""
    before, after = 240**2 / (2 * 29), 76**2 / (2 * 10)
    total, lower, upper = figures(printed, "total", 316, "posterior")
    assert total == pytest.approx(before + after, rel=0.15)
    assert lower < before + after < upper
    assert row(printed, "dock", "after", "site", 11)[-1].startswith("weak")  # none was marked
    change = re.search(r"is (\d+)% lower \((\d+)% lower to (\d+)% lower", " ".join(printed.split()))
    fall, least, most = map(int, change.groups())
    assert fall == pytest.approx(100 * (1 - after / before), abs=10)
    assert least < fall < most
    assert Path("rooms.png").read_bytes().startswith(PNG)
