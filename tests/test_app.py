"""The local page: the commands that it writes, and the page itself in a headless browser."""

import csv
import http.client
import importlib.util
import io
import json
import os
import re
import shlex
import shutil
import socket
import subprocess
import sys
import time
import zipfile
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayesrecap as br
from bayesrecap.app import answers
from bayesrecap.app.commands import Study, advised, plan_words, safe_name, study_words
from bayesrecap.app.forms import PLANS, READING, ROLE_NAMES, STUDIES
from bayesrecap.app.look import look
from bayesrecap.app.samples import EXAMPLES, TEMPLATES
from bayesrecap.cli import make_parser
from bayesrecap.io.options import MAX_BYTES, ReadOptions

FILES = {"data": "data.csv", "traps": "traps.csv"}


def parsed(study):
    return make_parser().parse_args(study_words(study))


@pytest.mark.parametrize("kind", STUDIES)
def test_every_choice_of_a_study_is_one_that_its_command_takes(kind):
    plain = vars(parsed(Study(kind, FILES)))
    assert plain["file"] == "data.csv"
    for field in STUDIES[kind].fields:
        for choice in filter(None, field.choices or ["2"]):
            chosen = vars(parsed(Study(kind, FILES, {field.flag: choice})))
            assert chosen != plain or choice == field.default


def test_every_way_of_reading_and_every_role_reaches_the_command():
    plain = parsed(Study("closed", FILES))
    for field in READING:
        for choice in filter(None, field.choices or ["a=2"]):
            assert parsed(Study("closed", FILES, {field.flag: choice})) != plain
    for role in ROLE_NAMES:
        chosen = parsed(Study("closed", FILES, roles={"a": role}))
        assert chosen != plain
        ReadOptions(columns=chosen.columns or {})  # which refuses an unknown role


@pytest.mark.parametrize("kind", PLANS)
def test_a_plan_starts_with_answers_that_its_command_takes(kind):
    defaults = {field.flag: field.default for field in PLANS[kind].fields}
    arguments = make_parser().parse_args(plan_words(kind, defaults))
    assert re.fullmatch(r"(\w+=\d+,?)+", arguments.costs)
    assert (arguments.within or arguments.cv) in (0.25, 0.2)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text() | st.sampled_from(["../../x.csv", "--save=x.csv", "C:\\a\\nul.csv", "numpy.py"]))
def test_an_uploaded_name_is_never_a_path_an_option_or_a_program(uploaded):
    name = safe_name(uploaded)
    assert re.fullmatch(r"[A-Za-z0-9][\w-]*\.[a-z]+", name, re.ASCII)
    assert not name.endswith(".py") and not name.startswith("nul.")
    assert safe_name(uploaded, [name.upper()]) != name


def test_text_stays_a_value():
    text = "--output=x.csv --pool"
    study = Study("closed", FILES, {"sheet": text, "output": "x.csv"}, {"--save=a,b": "tag"})
    arguments = parsed(study)
    assert (arguments.sheet, arguments.columns) == (text, {"tag": "--save a b"})
    assert (arguments.output, arguments.save, arguments.pool) == (None, None, False)
    assert advised(["--columns", "tag=-x", "--pool"]) == ["--columns=tag=-x", "--pool"]
    assert advised(["--effort", "other.csv"]) == []


def test_two_columns_cannot_share_a_role():
    with pytest.raises(br.InputError, match="a and b have the same role"):
        study_words(Study("closed", FILES, roles={"a": "tag", "b": "tag"}))


@pytest.mark.parametrize("kind", STUDIES)
def test_each_kind_has_a_simulated_example_that_reads_without_a_warning(kind):
    sample = EXAMPLES[kind]
    seen = look(study_words(Study(kind, {slot: str(x) for slot, x in sample.files.items()})))
    assert sample.origin.startswith("Simulated")
    assert seen["warnings"] == [] and "Not used" not in seen["uses"]
    assert seen["colours"] == list(sample.stations)


FILLED = {
    "captures": ("a,2026-06-01\nb,2026-06-01\na,2026-06-02", "capture log: 3 rows, 2 animals"),
    "histories": ("a,1,0,1\nb,0,1,1", "capture histories: 2 rows, 2 animals"),
    "totals": ("1,23,23\n2,22,9", "2 rows, 32 animals"),
    "two_samples": ("north,120,95,18", "1 row, 197 animals"),
    "frequencies": ("1,25\n2,12\n3,0", "3 rows, 37 animals"),
    "removal": ("upper,68,17,5", "removal passes: 1 row, 90 animals"),
    "self_marking": ("mill,61,14,6,3", "self-marking catch: 1 row, 84 animals"),
    "lists": ("a,1,0,1\nb,0,1,1\nc,1,1,0\nd,0,0,1", "overlapping lists: 4 rows, 4 cases"),
    "density_captures": ("a,1,A\na,2,B\nb,2,A", "3 rows, 2 animals"),
    "traps": ("A,0,0\nB,20,0\nC,0,20", "Traps: 3"),
    "effort": ("2026-06-01,40\n2026-06-02,40\n2026-06-03,25", "2026-06-03"),
}


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_template_reads_once_filled_in(name, write):
    path = {x: str(write(f"{TEMPLATES[x].header}\n{FILLED[x][0]}\n", f"{x}.csv")) for x in FILLED}
    spatial = Study("density", {"data": path["density_captures"], "traps": path["traps"]})
    study = {
        "lists": Study("lists", {"data": path["lists"]}),
        "density_captures": spatial,
        "traps": spatial,
        "effort": Study("closed", {"data": path["captures"], "effort": path["effort"]}),
    }.get(name, Study("closed", {"data": path[name]}))
    seen = look(study_words(study))
    assert FILLED[name][1] in seen["account"]
    assert seen["warnings"] == []


def test_an_answer_with_no_upper_limit_gives_no_point_estimate(cli, write):
    rows = answers.headline_rows(
        cli.rows("estimate", write("unmarked,red\n30,0\n"), "--marks=red=1")
    )
    assert answers.sentence(rows, []) == (
        f"There are probably at least {rows[0]['lower']:,.0f} animals. "
        "The data give no upper limit."
    )


@pytest.mark.parametrize("model", ["CJS", "jolly-seber"])
def test_no_survival_is_quoted_without_recaptures(cli, write, model):
    path = write("ch,freq\n100,20\n010,18\n001,15\n")
    rows = cli.rows("estimate", path, "--model", model, "--method", "posterior")
    said = answers.sentence(answers.headline_rows(rows), ["--open"]) + answers.survival_beside(rows)
    assert said.endswith("Too few animals were caught again to show survival.")


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert "bayesrecap[app]" in cli.error("app", "--no-browser")


def need(module):
    """Skip without the module, unless the browser's tests are demanded."""
    demanded = os.environ.get("BAYESRECAP_BROWSER_TESTS")
    return importlib.import_module(module) if demanded else pytest.importorskip(module)


def test_a_busy_or_impossible_port_is_refused(cli):
    assert "--port" in cli.error("app", "--port", "70000")
    if importlib.util.find_spec("shiny") is None:
        need("shiny")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--port 0" in cli.error("app", "--no-browser", "--port", taken.getsockname()[1])


def until(is_so, seconds=15):
    deadline = time.monotonic() + seconds
    while not (found := is_so()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if importlib.util.find_spec("shiny") is None:
        need("shiny")
    folder = tmp_path_factory.mktemp("server")
    words = [sys.executable, "-m", "bayesrecap", "app", "--port", "0", "--no-browser"]
    environment = {**os.environ, "TMPDIR": str(folder)}
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, env=environment) as process:
        try:
            found = re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())
            yield SimpleNamespace(url=found[0], port=int(found[1]), pid=process.pid, folder=folder)
        finally:
            process.terminate()
    assert (process.returncode, list(folder.iterdir())) == (0, [])


@pytest.fixture(scope="module")
def browser():
    api = need("playwright.sync_api")
    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if (path := next(found, None)) is None:
        (pytest.fail if os.environ.get("BAYESRECAP_BROWSER_TESTS") else pytest.skip)("no Chromium")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(server, browser):
    """At a tablet's width. It must ask nothing of any other server, and leave no file behind."""
    page = browser.new_page(viewport={"width": 768, "height": 1024})
    page.set_default_timeout(60_000)
    faults = []
    page.on("request", lambda x: x.url.startswith((server.url, "data:")) or faults.append(x.url))
    page.on("console", lambda x: x.type == "error" and faults.append(x.text))
    page.on("pageerror", lambda x: faults.append(x))
    page.on("dialog", lambda x: (faults.append(x.message), x.dismiss()))
    page.goto(server.url)
    yield page
    overflow = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    page.close()
    assert faults == [] and overflow <= 0
    until(lambda: not any(path.is_file() for path in server.folder.rglob("*")))


def upload(page, content, name="data.csv"):
    file = {"name": name, "mimeType": "text/csv", "buffer": content}
    page.locator("#data.shiny-bound-input").set_input_files(file)


def says(page, where, text):
    page.locator(where, has_text=text).wait_for()


def download(page, link):
    with page.expect_download() as started:
        page.locator(f"#{link}[href*=download]").click()
    return started.value.path().read_bytes()


@pytest.mark.slow
def test_from_a_misread_sheet_to_the_commands_numbers(page, cli, tmp_path, monkeypatch):
    log = EXAMPLES["closed"].files["data"].read_bytes().replace(b"tag,night", b"Beast,Outing")
    upload(page, log, "--my voles.csv")
    says(page, "#account", "cannot be read yet")
    page.get_by_label("Beast", exact=True).select_option("tag")
    page.get_by_label("Outing", exact=True).select_option("occasion")
    says(page, "#account", "Read my_voles.csv as capture log")
    page.select_option("#study_closed_model", "Mt")
    page.focus("#study_run")
    page.keyboard.press("Enter")
    sentence = page.inner_text(".sentence")

    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile(io.BytesIO(download(page, "study_all"))) as archive:
        archive.extractall()
    own = ["estimate", "my_voles.csv", "--columns", "tag=Beast,occasion=Outing", "--model", "Mt"]
    rows = cli.rows(*own)
    best = next(row for row in rows if row["method"] == "posterior")
    expected = "about {estimate:.0f} animals (95% interval {lower:.0f} to {upper:.0f})"
    assert expected.format(**best) in sentence
    assert download(page, "study_table").decode() == cli.text(*own, "--format", "csv")
    assert download(page, "study_report").lower().startswith(b"<!doctype html>")
    (tmp_path / "saved.nc").write_bytes(download(page, "study_saved"))
    assert br.load("saved.nc").estimate == best["estimate"]
    command = shlex.split(download(page, "study_command").decode())
    assert command == shlex.split(page.text_content("#study_words"))
    exec(download(page, "study_python"), names := {})
    assert json.loads(cli.capsys.readouterr().out) == rows
    assert ["bayesrecap", *names["words"]] == command
    assert names["result"].estimate == best["estimate"]

    page.select_option("#study_closed_model", "M0")
    says(page, "#study_status", "earlier choices")


@pytest.mark.slow
def test_a_bad_file_gets_the_readers_message_and_its_remedy(page):
    upload(page, bytes(range(256)), "photo.csv")
    says(page, "#account", "photo.csv: this is not text or a workbook")
    page.click("#study_run")
    says(page, "#study_answer", "see step 2")
    upload(page, b"tag,date\na,01/02/2026\nb,01/03/2026\na,02/02/2026\nb,02/03/2026\n")
    page.get_by_role("button", name="Use this suggestion").click()
    says(page, "#account", "Read data.csv as capture log")


@pytest.mark.slow
def test_markup_in_a_name_stays_text_and_every_control_has_a_label(page):
    name = "<img src=x onerror=alert(1)><b>mill</b>"
    upload(page, f"<i>site</i>,unmarked,red\n{name},60,20\n=1+1,40,12\n".encode())
    page.get_by_label("Stations per trap: red").fill("4/10")
    page.click("#study_run")
    says(page, "#study_answer tbody", name)
    says(page, "#preview", name)
    page.frame_locator("iframe[sandbox='']").get_by_text(name).first.wait_for()
    for frame in page.frames:
        assert frame.locator("img[src=x], b:text-is('mill'), i:text-is('site')").count() == 0
    table = list(csv.reader(io.StringIO(download(page, "study_table").decode())))
    assert {row[0] for row in table[1:]} == {name, "'=1+1"}
    unlabelled = """[...document.querySelectorAll('input, select')]
        .filter(x => !x.readOnly && !x.labels.length).map(x => x.outerHTML)"""
    assert page.evaluate(unlabelled) == []
    page.get_by_text("More ways to read the file").click()
    page.focus("#effort")
    until(lambda: 0 < page.locator("#effort").bounding_box()["y"] < 1024)  # it scrolls smoothly


@pytest.mark.slow
def test_cancel_ends_the_command(page, server):
    psutil = need("psutil")
    page.select_option("#example", "sites")
    says(page, "#account", "Read simulated-streams.csv")
    page.click("#study_run")

    def children():
        return psutil.Process(server.pid).children(recursive=True)

    until(lambda: any("sites" in child.cmdline() for child in children()))
    running = children()
    running[0].suspend()  # or it might finish first
    says(page, "#study_clock", "0:02")
    running[0].resume()
    page.click("#study_cancel")
    says(page, "#study_status", "Cancelled")
    until(lambda: not any(x.is_running() and x.status() != "zombie" for x in running))


@pytest.mark.slow
def test_a_plan_and_a_template(page, cli):
    page.get_by_role("tab", name="Plan a study").click()
    page.check("#plan input[value=removal]")
    page.fill("#plan_removal_traps", "2")
    page.fill("#plan_removal_occasions", "3")
    page.click("#plan_run")
    own = (
        "plan removal --population 200:400 --p 0.35:0.55 --pilot-traps 1 --traps 2 --occasions 3 "
        "--costs device_day=100 --within 25% --format csv"
    )
    expected = cli.text(*own.split())
    assert download(page, "plan_table").decode("utf-8-sig") == expected
    page.frame_locator("#plan_answer iframe").locator("img").first.wait_for()
    page.get_by_role("tab", name="Templates").click()
    assert download(page, "template_traps") == b"trap,x,y\n"


@pytest.mark.slow
def test_a_path_that_was_not_uploaded_is_not_read(page, write):
    private = {"name": "private.csv", "datapath": str(write("catch\n50\n20\n"))}
    page.locator("#data.shiny-bound-input").wait_for(state="attached")
    page.evaluate("file => Shiny.setInputValue('data', [file])", private)
    page.evaluate("Shiny.setInputValue('study_run', 1)")
    page.wait_for_timeout(500)
    assert page.text_content("#has_data") == "no"


SOCKET = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def status_of(server, path, headers, method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)
    try:
        connection.request(method, path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


@pytest.mark.slow
@pytest.mark.parametrize(("path", "base", "fine"), [("/", {}, 200), ("/websocket/", SOCKET, 101)])
def test_other_hosts_and_origins_are_refused(server, path, base, fine):
    own, other = f"localhost:{server.port}", f"other.invalid:{server.port}"
    assert status_of(server, path, base) == fine
    assert status_of(server, path, {**base, "Host": own, "Origin": f"http://{own}"}) == fine
    for headers in (
        {"Host": other},
        {"Host": other, "Origin": f"http://{other}"},
        {"Origin": f"http://{other}"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ):
        assert status_of(server, path, base | headers) == 403


@pytest.mark.slow
def test_an_upload_beyond_the_readers_limit_is_refused_unread(server):
    assert status_of(server, "/", {"Content-Length": str(MAX_BYTES + 1)}, "POST") == 413
