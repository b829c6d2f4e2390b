"""Every snippet and command in the documentation runs, and prints what is shown."""

import doctest
import os
import re
import shlex
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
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


def sessions():
    """Each console block, and any text block straight after it, which shows sampled output."""
    pattern = r"```console\n(.*?)```\n(?:\n```text\n(.*?)```)?"
    for page in PAGES:
        found = re.findall(pattern, page.read_text(encoding="utf-8"), re.DOTALL)
        for i, (block, sampled) in enumerate(found):
            slow = [pytest.mark.slow] * ("bayesrecap sites" in block)
            yield pytest.param(block, sampled, id=f"{page.stem}-{i}", marks=slow)


def assert_starts_like(printed, shown):
    """The same words, and the same numbers to within what another machine's draws may change."""
    printed = "\n".join(printed.splitlines()[: len(shown.splitlines())])
    assert re.sub(NUMBER, "#", printed).split() == re.sub(NUMBER, "#", shown).split()
    ours, theirs = (
        [float(x.replace(",", "")) for x in re.findall(NUMBER, text)] for text in (printed, shown)
    )
    assert ours == pytest.approx(theirs, rel=0.15, abs=0.02)


@pytest.mark.parametrize(("block", "sampled"), list(sessions()))
def test_commands(block, sampled, cli, monkeypatch, tmp_path):
    """`$ cat FILE` shows a file that later commands use."""
    monkeypatch.chdir(tmp_path)
    for entry in block.replace("\\\n", " ").split("$ ")[1:]:
        line, _, shown = entry.partition("\n")
        program, *words = shlex.split(line)
        if program == "cat":
            (tmp_path / words[0]).write_text(shown, encoding="utf-8")
        else:
            assert program == "bayesrecap"
            assert shown.strip() in cli.text(*words)
    assert_starts_like(cli.out, sampled)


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
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]
