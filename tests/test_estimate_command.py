import csv
import io

import pytest

import bayesrecap as br

from helpers import survey

KEYS = ["group", "model", "method", "caught", "estimate", "se", "lower", "upper", "status", "note"]
KEYS += ["quantity", "at"]
SURVEYS = "site,date,unmarked,red\na,1,50,7\na,2,30,5\nb,1,40,0\nb,2,0,0\nc,1,10,14\n"


def test_json_rows_match_the_python_interface(cli, write):
    path = write("unmarked,red,blue,red+blue\n61,14,6,3\n")
    rows = cli.rows("estimate", path, "--marks", "red=2,blue=1", "--level", "0.9")
    table = br.compare_intervals(*survey("D", [61, 14, 6, 3]), level=0.9)
    assert [list(row) for row in rows] == [KEYS] * 3
    assert [row["method"] for row in rows] == ["posterior", "mle", "jackknife"]
    assert [row["upper"] for row in rows] == list(table.upper[:3])
    assert (rows[0]["group"], rows[0]["caught"], rows[0]["se"]) == ({}, 84, None)


def test_one_weak_row_never_stops_the_others(cli, write):
    rows = cli.rows("estimate", write(SURVEYS), "--marks", "A", "--method", "mle")
    assert [row["status"] for row in rows] == ["ok", "ok", "unbounded", "empty", "boundary"]
    assert rows[2]["group"] == {"site": "b", "date": "1"}
    assert (rows[2]["estimate"], rows[2]["upper"]) == (None, None)
    rows = cli.rows("estimate", write(SURVEYS), "--marks", "A", "--prior-n", "flat")[::3]
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "failed", "ok"]
    assert "--prior-n 200:2000" in rows[2]["note"]


def test_by_and_pool_sum_rows(cli, write):
    rows = cli.rows("estimate", write(SURVEYS), "--marks", "red=1", "--by", "site")
    assert (rows[0]["group"], rows[0]["estimate"]) == ({"site": "a"}, 350)
    assert "Not used: date" in cli.err
    assert cli.rows("estimate", write(SURVEYS), "--marks", "red=1", "--pool")[0]["caught"] == 156
    assert br.read(write(SURVEYS), pool=True) == {"unmarked": 130, "red": 26}
    with pytest.raises(br.InputError, match="5 data sets"):
        br.read(write(SURVEYS))


def test_priors_and_fractional_ratios(cli, write):
    words = ["--marks", "red=2/5", "--prior-n", "200:2000", "--prior-p", "8,2"]
    row = cli.rows("estimate", write("unmarked,red\n120,9\n"), *words)[0]
    priors = {"N": br.Between(200, 2000), "p": br.Beta(8, 2)}
    assert row["estimate"] == br.fit(*survey({"red": 0.4}, [120, 9]), priors=priors).estimate


def test_the_hares(cli, real_data):
    rows = cli.rows(
        "estimate", real_data / "hare.csv", "--model", "M0,Mt,Mb", "--likelihood", "full"
    )
    found = {row["model"]: row["estimate"] for row in rows if row["method"] == "mle"}
    assert found == pytest.approx({"M0": 74.7022, "Mt": 74.3379, "Mb": 79.0577}, abs=0.02)


def test_examples_say_where_they_came_from(cli):
    text = cli.text("estimate", "--example", "warehouse")
    assert "Simulated" in cli.err
    assert "Fewer than 5 marked animals" in text
    assert cli.rows("estimate", "--example", "pocket-mice", "--model", "M0")[0]["caught"] == 55
    assert "Larsen" in cli.err


def test_users_text_stays_text(cli, write):
    path = write("site,unmarked,red\n=1+1,80,12\n\x1b[2J,80,12\n")
    rows = list(
        csv.DictReader(io.StringIO(cli.text("estimate", path, "--marks", "A", "--format", "csv")))
    )
    assert rows[0]["site"] == "'=1+1"
    assert "\x1b" not in cli.text("estimate", path, "--marks", "A")
    assert cli.rows("estimate", path, "--marks", "A")[0]["group"] == {"site": "=1+1"}


@pytest.mark.parametrize(
    ("content", "words", "parts"),
    [
        ("unmarked,red\n5,1\n5,-2\n", "--marks A", ["data.csv, row 3", "'red'", "-2"]),
        ("unmarked,red\n5,1.5\n", "--marks A", ["row 2", "1.5"]),
        ("unmarked,red\nx,1\n", "--marks A", ["row 2", "'x'"]),
        ("unmarked,red\n5,\n", "--marks A", ["row 2", "'red'"]),
        ("unmarked,red\n2000000000,1\n", "--marks A", ["2000000000", "too large"]),
        ("unmarked,red,green\n5,1,1\n", "--marks A", ["data.csv", "'green'"]),
        ("unmarked,red,blue\n5,1,1\n", "--marks D", ["data.csv", "'red+blue'"]),
        ("unmarked,red\n5,1\n", "--marks red=0", ["'red'", "positive"]),
        ("unmarked,red\n5,1\n", "--marks red=1/0", ["'red'", "positive"]),
        ("unmarked,red\n5,1\n", "--marks red", ["red=2,blue=1"]),
        ("unmarked,red\n5,1\n", "", ["--marks"]),
        ("unmarked,red\n5,1\n", "--marks A --model M0", ["--model"]),
        ("unmarked,red\n5,1\n", "--marks A --by site", ["'site'"]),
        ("unmarked,red\n5,1\n", "--marks A --level 95", ["95"]),
        ("unmarked,red\n5,1\n", "--marks A --prior-n 9", ["200:2000"]),
        ("unmarked,red\n", "--marks A", ["no rows"]),
        ("y1,y2\n1,0\n1,2\n", "", ["row 3", "'y2'"]),
        ("y1,y2\n1,0\n", "--model Mz", ["'Mz'"]),
        ("occasion,caught,new\n1,5,5\n1,4,2\n", "", ["row 3", "listed twice"]),
        ("occasion,caught,new\n1,5,5\n2,4,6\n", "", ["data.csv", "occasion 2"]),
        ("a,b\nx,y\n", "", ["fit no known layout"]),
        ("", "", ["empty"]),
    ],
)
def test_bad_input_exits_with_2_and_names_the_fault(cli, write, content, words, parts):
    message = cli.error("estimate", write(content), *words.split())
    assert all(part in message for part in parts), message


def test_a_missing_file(cli, tmp_path):
    assert "absent.csv" in cli.error("estimate", tmp_path / "absent.csv")
