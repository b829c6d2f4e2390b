"""The default table, and long work on many groups."""

import os
import re
import select
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import bayesrecap as br
from bayesrecap.workflows import parallel, table
from bayesrecap.workflows.methods import Options
from bayesrecap.workflows.models import Models
from bayesrecap.workflows.outcome import rows_of

from helpers import A

PASSES = "site,pass1,pass2,pass3\na,68,17,5\nb,40,12,3\n"
SUMMARY = "occasion,caught,new\n1,23,23\n2,22,9\n"


def test_the_default_is_one_answer_with_the_likelihood_beside_it(cli, write):
    rows = cli.rows("estimate", write(SUMMARY))
    average = rows[-1]
    best = max((row for row in rows if row["method"] == "mle"), key=lambda row: row["weight"])
    lines = cli.text("estimate", write(SUMMARY)).splitlines()
    assert lines[1].split()[:5] == [
        f"{x:.0f}" if x != "to" else x
        for x in (32, average["estimate"], average["lower"], "to", average["upper"])
    ]
    assert lines[1].endswith(f"{best['lower']:.0f} to {best['upper']:.0f} ({best['model']})")
    assert len(lines) < 15
    assert len(rows) == 7
    assert cli.text("estimate", write(SUMMARY), "--all-models").count(" mle ") == 3


def test_a_single_model_has_no_average_weight_or_aicc(cli, write):
    for words in ([], ["--all-models"], ["--method", "mle"]):
        text = cli.text("estimate", write(PASSES), *words)
        assert [word for word in ("average", "weight", "AICc") if word in text] == []
    assert [row["model"] for row in cli.rows("estimate", write(PASSES))][2] == "average"


def test_many_groups_get_a_line_each(cli, write):
    text = "site,occasion,caught,new\n" + "".join(
        f"s{i},1,{20 + i},{20 + i}\ns{i},2,22,{9 + i}\n" for i in range(12)
    )
    lines = cli.text("estimate", write(text), "--method", "posterior").splitlines()
    assert [line.split()[0] for line in lines[1:13]] == [f"s{i}" for i in range(12)]
    assert len(lines) < 24


def test_counts_that_contradict_each_other_cost_only_their_row(cli, write):
    path = write("lake,M,n,m\na,120,95,18\nb,5,70,21\nc,210,150,33\n")
    rows = cli.rows("estimate", path, "--model", "Mt", "--method", "chapman")
    assert {row["group"]["lake"]: row["status"] for row in rows} == {
        "a": "ok",
        "b": "failed",
        "c": "ok",
    }
    assert "row 3: 21 were recaptured, of 5 marked" in rows[-1]["note"]
    with pytest.raises(br.InputError, match="row 3"):
        br.read_groups(path)


def test_a_computation_that_breaks_costs_only_its_row(cli, write, monkeypatch):
    def run(method, problem, options, real=table.run):
        if (problem.counts[:, 0] == 40).any():
            raise FloatingPointError("overflow")
        return real(method, problem, options)

    monkeypatch.setattr(table, "run", run)
    rows = cli.rows("estimate", write(PASSES), "--model", "removal", "--method", "mle")
    assert [row["status"] for row in rows] == ["ok", "failed"]
    assert "FloatingPointError" in rows[1]["note"]


@pytest.mark.slow
def test_other_cores_give_the_same_rows(monkeypatch):
    groups = [({"site": str(i)}, {"unmarked": 80 + i, "red": 12}) for i in range(6)]
    alone = rows_of(table.estimate_groups(Models([A], False), groups, ["mle"], Options()))
    monkeypatch.setattr(table, "_BATCH", 1)
    monkeypatch.setattr(parallel, "WORTH_SHARING", 0)
    shared = rows_of(table.estimate_groups(Models([A], False), groups, ["mle"], Options()))
    assert [row["upper"] for row in shared] == pytest.approx([row["upper"] for row in alone])


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="it needs a pseudo-terminal")
def test_a_terminal_sees_progress_and_an_interrupt_leaves_no_process(write):
    import psutil

    captures = np.random.default_rng(1).random((40, 30, 6)) < 0.3
    rows = (f"{site},{i},{j + 1}\n" for site, i, j in np.argwhere(captures))
    path = write("site,tag,night\n" + "".join(rows))
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "bayesrecap", "estimate", path]
    with subprocess.Popen(command, stderr=terminal) as process:
        shown = b""
        while not re.search(rb": [1-9] of 40 groups", shown):
            assert select.select([screen], [], [], 120)[0]
            shown += os.read(screen, 4096)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 130
    time.sleep(1)
    assert [x for x in workers if x.is_running() and x.status() != psutil.STATUS_ZOMBIE] == []
    os.close(screen)
    os.close(terminal)
