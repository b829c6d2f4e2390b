"""Files as field workers have them."""

import datetime
import io
import sys

import numpy as np
import pandas as pd
import pytest

import bayesrecap as br
from bayesrecap.io import sources
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file

CLEAN = "site,unmarked,red,blue,red+blue\nmühle,61,14,6,3\nNA,12,2,1,0\n"
CATCH = {"unmarked": 61, "red": 14, "blue": 6, "red+blue": 3}
SURVEYS = [
    ({"site": "mühle"}, CATCH),
    ({"site": "NA"}, dict(zip(CATCH, (12, 2, 1, 0), strict=True))),
]
THREE = br.Histories([[1, 0, 1], [0, 1, 1], [1, 0, 0]])


@pytest.fixture
def read(write):
    """The groups and the account of some text."""

    def read(text, name="data.csv", **options):
        reading = read_file(write(text, name), ReadOptions(**options))
        groups = reading.groups
        return groups[0][1] if len(groups) == 1 else groups, reading.account

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace("12", "12,0"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", " "),
        "Moth survey, spring\n\n" + CLEAN,
        "Moths,,,,\nObserver:,the night shift,,,\n" + CLEAN,
        "# a comment\n" + CLEAN,
        "".join(f",{line},,\n,,,,\n" for line in CLEAN.splitlines()),
        CLEAN.replace(",", " , ").replace("12", "12.0"),
        CLEAN.replace("red+blue", "Red & BLUE").replace("unmarked", "Unmarked"),
        CLEAN + "Total,73,16,7,3\n",
        "site,unmarked,red,blue,red+blue,total\nmühle,61,14,6,3,84\nNA,12,2,1,0,15\n",
    ],
)
def test_a_file_saved_another_way_reads_as_the_clean_one(read, content):
    assert read(content)[0] == SURVEYS


@pytest.mark.parametrize("ending", ["xlsx", "ods", "xls"])
def test_workbooks(tmp_path, ending):
    path, frame = (
        tmp_path / f"moths.{ending}",
        pd.read_csv(io.StringIO(CLEAN), keep_default_na=False),
    )
    if ending == "xls":
        import xlwt

        sheet = (book := xlwt.Workbook()).add_sheet("moths")
        for (row, column), value in np.ndenumerate(np.vstack([frame.columns, frame])):
            sheet.write(row, column, value)
        book.save(path)
    else:
        frame.to_excel(path, index=False, startrow=2, startcol=1)
    assert br.read_groups(path) == SURVEYS
    path.write_bytes(path.read_bytes()[:700])
    with pytest.raises(br.InputError, match="cannot be opened"):
        br.read(path)


def test_sheets_are_asked_about_and_dates_are_kept(tmp_path):
    days = [datetime.date(2026, 6, day) for day in (11, 1, 11, 2, 1)]
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        pd.DataFrame({"tag": list("aabbc"), "date": days}).to_excel(
            book, sheet_name="log", index=False
        )
        pd.DataFrame({"note": ["wet"]}).to_excel(book, sheet_name="notes")
    assert br.read(path) == THREE
    with pd.ExcelWriter(path, mode="a") as book:
        pd.DataFrame({"catch": [9, 4]}).to_excel(book, sheet_name="passes", index=False)
    with pytest.raises(br.InputError, match="'log', 'passes'; choose one with --sheet"):
        br.read(path)
    assert br.read(path, sheet="log") == THREE


def test_standard_input_and_objects_in_memory(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode())))
    assert br.read_groups("-") == SURVEYS
    matrix = [[1, 0, 1], [0, 1, 1], [1, 0, 0]]
    frame = pd.DataFrame(matrix, columns=["y1", "y2", "y3"])
    forms = [
        matrix,
        np.array(matrix, dtype=bool),
        frame,
        pd.DataFrame(matrix),
        frame.to_dict("list"),
        ["101", "011", "100"],
    ]
    assert [br.read(form) for form in forms] == [THREE] * 6
    assert br.read(CATCH) == br.read(pd.Series(CATCH)) == CATCH
    assert br.read([68, 17, 5, np.nan]) == br.Passes([68, 17, 5])


@pytest.mark.parametrize(
    "text",
    [
        "marks,count\nblue+red,3\nunmarked,60\nRed,14\nblue,6\nnone,1\n",
        "id,colour\n"
        + "".join(f"{i},{m}\n" for i, m in enumerate(np.repeat(list(CATCH), list(CATCH.values())))),
        "red,blue,n\n0,0,61\n1,0,14\n0,1,6\n1,1,3\n",
    ],
)
def test_long_self_marking(read, text):
    assert read(text, colours=["red", "blue"])[0] == CATCH


@pytest.mark.parametrize(
    "text",
    [
        "y1,y2,y3,sex,total\n1,0,1,0,2\n0,1,1,1,2\n1,0,0,1,1\n",
        "id,night 10,night 1,night 2\na,1,1,0\nb,1,0,1\nc,0,1,0\nTotal,2,2,1\n",
        "third,first,second\n1,1,0\n1,0,1\n0,1,0\n",
        "2026-06-11,2026-06-01,2026-06-02\n1,1,0\n1,0,1\n0,1,0\n",
        "mon,tue,wed,sex\n1,0,1,0\n0,1,1,1\n1,0,0,1\n",
        "1,0,1\n0,1,1\n1,0,0\n",
        "ch,freq\n101,1\n011,1\n100,1\n111,0\n",
        "tag,occasion\n007,10\n007,1\n7,2\n7,10\n4E2039,1\n",
        "Tag,Night\na,third\na,first\nb,second\nb,third\nc,first\n",
        "tag,date\na,13/06/2026\na,01/06/2026\nb,02/06/2026\nb,13/06/2026\nc,01/06/2026\n",
        "tag,date\na,1/2/27\na,12/30/26\nb,12/31/26\nb,1/2/27\nc,12/30/26\n",
        "tag,date\na,2 Apr\na,30-Mar\nb,Mar31\nb,Apr 2\nc,30 March\n",
        "s 1 1 A1\ns 1 3 A3\ns 2 2 B1\ns 2 3 B1\ns 3 1 B1\n",
        "id 1 2 3\na 1 0 1\nb 0 1 1\nc 1 0 0\n",
        "/* a;\n b */ 101 1; 011\n 1;\n100 /* x */ 1;",
        "# Session ID Occasion Detector\ns a 1 A1\ns a 3 A2\ns b 2 A1\ns b 3 B1 # late\ns c 1 B2\n",
    ],
)
def test_histories_in_every_form(read, text):
    assert read(text)[0] == THREE


def test_histories_stay_text_and_are_padded_only_when_told(read):
    assert read("ch\n000101\n")[0] == br.Histories([[0, 0, 0, 1, 0, 1]])
    with pytest.raises(br.InputError, match=r"row 3.*leading zeros.*--occasions 6"):
        read("ch\n110100\n101\n")
    assert read("ch\n110100\n101\n", occasions=6)[0] == read("ch\n110100\n000101\n")[0]
    with pytest.raises(br.InputError, match="spreadsheet has rounded"):
        read("ch\n1.1E+17\n", occasions=18)


@pytest.mark.parametrize("blank", [".", "NA", ""])
def test_an_occasion_missing_at_one_site_is_not_sampled(read, blank):
    groups, account = read(f"site,y1,y2,y3\na,1,0,1\nb,1,{blank},1\nb,0,{blank},1\n", by="site")
    assert [data.effort for _, data in groups] == [(1, 1, 1), (1, 0, 1)]
    assert "not sampled" in account
    assert (
        br.fit(br.Closed("M0"), groups[1][1]).interval()
        == br.fit(br.Closed("M0"), [[1, 1], [0, 1]]).interval()
    )


def test_repeated_and_untagged_captures_are_set_aside_and_reported(write):
    path = write("tag,night,w\na,1,5\na,1,9\n,1,7\nNA,2,7\nb,2,6\na,2,8\n")
    with pytest.warns(br.DataWarning, match=r"no tag: 2 rows \(4, 5\).*same occasion: 1 row \(3\)"):
        data = br.read(path, covariates="w")
    assert data == br.Histories([[1, 1], [0, 1]], covariates={"w": [5, 6]})


def test_an_effort_table_keeps_empty_nights_and_sites(read, write):
    effort = write(
        "site;date;traps\nx;2026-06-01;10\nx;2026-06-02;7,5\nx;2026-06-03;10\ny;2026-06-01;4\n",
        "effort.csv",
    )
    log = "site,tag,date,dead\nx,a,2026-06-03,1\nx,a,2026-06-01,0\n"
    (_, x), (label, y) = read(log, effort=effort, by="site")[0]
    assert x == br.Histories([[1, 0, 1]], effort=[10, 7.5, 10], dead=[True])
    assert (label, y.animals) == ({"site": "y"}, 0)
    with pytest.raises(br.InputError, match=r"row 4.*not among the occasions"):
        read(log + "y,b,2026-06-02,0\n", effort=effort, by="site")


@pytest.mark.parametrize(
    ("text", "data"),
    [
        ("occasion,caught,new\n10,17,3\n1,23,23\n2,22,9\n", br.Summary([23, 22, 17], [23, 9, 3])),
        ("n,m,R\n10,,9\n12,4,12\n8,5,\n", br.Summary([10, 12, 8], [10, 8, 3], dead=[1, 0, 0])),
        ("day,n,m,M\n1,20,0,0\n2,18,5,15\n", br.Summary([20, 18], [20, 13], dead=[5, 0])),
        ("day,Ct,Rt,Mt\n1,20,0,0\n2,18,5,20\n", br.Summary([20, 18], [20, 13])),
        ("day,caught,marked,unmarked\n1,20,0,20\n2,18,5,13\n", br.Summary([20, 18], [20, 13])),
        ("marked,caught,recaptured\n100,80,20\n", br.Summary([100, 80], [100, 60])),
        ("catch;effort\n1 180;1.200,5\n", br.Passes([1180], effort=[1200.5])),
        ("times_caught,individuals\n1,9\n2,4\n4,0\n", br.Frequencies([9, 4, 0, 0])),
        ("pass,catch,effort\n2,17,2\n1,68,1\n3,,\n", br.Passes([68, 17], effort=[1, 2])),
        ("pass1,pass2,pass3\n1,1,0\n", br.Passes([1, 1, 0])),
        ("fourth,third,second,first\nNA,5,17,68\n", br.Passes([68, 17, 5])),
    ],
)
def test_summaries(read, text, data):
    assert read(text)[0] == data


def test_a_blank_group_and_an_unknown_effort_column_are_not_passed_over(read, write):
    with pytest.raises(br.InputError, match=r"row 3.*'site' is blank"):
        read("site,unmarked,red\na,80,12\n,40,5\n", by="site")
    log, effort = "tag,night\na,1\na,2\n", write("night,cages\n1,40\n2,4\n", "effort.csv")
    assert "Not used there: cages" in read(log, effort=effort)[1]
    assert read(log, effort=effort, columns={"effort": "cages"})[0].effort == (40, 4)


def test_the_account(read):
    account = read("id,y10,y1,y2,sex\na,1,0,1,0\nb,0,0,0,1\n")[1]
    assert account.endswith(
        "as capture histories: 2 rows, 1 animal. Occasions: y1, y2, y10. Not used: id, sex. "
        "Set aside, never caught: 1 row (3)."
    )


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        (
            "tag,date\na,01/02/2026\na,02/02/2026\n",
            "row 2.*--dates day-first",
            {"dates": "day-first"},
        ),
        ("unmarked;red\n1.200;3\n", "row 2.*--decimal", {"decimal": "comma"}),
        ("101 2 1;\n011 1 0;\n", "--inp-groups", {"inp_groups": 1}),
        ("a1,a2,b1,b2\n1,0,1,1\n", "--occasion-columns", {"occasion_columns": ["a1", "a2"]}),
        ("beast,when\na,1\na,2\n", "--columns", {"columns": {"tag": "beast", "occasion": "when"}}),
        ("y1,y2\n30,12\n", "row 2.*--layout removal", {"layout": "removal"}),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(read, text, message, remedy):
    with pytest.raises(br.InputError, match=message):
        read(text)
    assert "Read " in read(text, **remedy)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("catch\n12\n6.1\n", r"data.csv, row 3.*'6.1', which is not whole"),
        ("y1,y2,y3\n1,,1\n1,0,1\n", "row 2.*'y2' is missing here"),
        ("tag,night,dead\na,1,1\na,2,0\n", "row 2.*died"),
        ("tag,night\n9.85E+14,1\n", "row 2.*rounded"),
        ("tag,night\na,1\nb,2\nc,wet\n", "row 4.*'wet'"),
        ('site,unmarked,red\n"a,1,2\nb,3,4\n', "quotation mark"),
        ("unmarked,red\n1,2,3\n", "row 2.*3 values for 2"),
        ("caught,new\n3,3\n9,1\n", "rows 2 to 3.*only 3 animals were marked"),
        ("marks\nred\nred\nNA\n", "row 4"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x01", "not text"),
        ("ch\n" + "1" * 401, "the most is 400"),
        ("\n\n", "empty"),
        ("gear,catch\na,50\na,25\nb,20\nb,10\n", "--by gear"),
        ("site,catch\na,50\nb,25\nc,10\n", "another site"),
        ("marks,moths\nunmarked,80\nred,12\n", "--columns count=moths"),
        ("ch,numbers seen\n101,12\n011,9\n", "--columns count="),
        ("site,unmarked,red\na,80,12\nb,40,5\n,120,17\n", "row 4.*sum of those above"),
        ("when,kind,length\n1,trout,120\n1,trout,130\n2,trout,99\n", "columns when, kind"),
        ("day,caught,marked\n1,20,20\n2,18,13\n", "Schnabel table"),
    ],
)
def test_bad_files_are_refused_by_row_and_value(read, text, message):
    with pytest.raises(br.InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("limit", "message"),
    [("MAX_BYTES", "larger than"), ("MAX_ROWS", "rows"), ("MAX_COLUMNS", "columns")],
)
def test_limits(read, monkeypatch, limit, message):
    monkeypatch.setattr(sources, limit, 2)
    with pytest.raises(br.InputError, match=message):
        read(CLEAN)


def test_a_huge_frequency_is_one_row(read):
    data = read("ch,freq\n11,100000000\n10,100000000\n01,100000000\n")[0]
    assert len(data.captures) == 3
    assert br.fit(br.Closed("Mt"), data).estimate == pytest.approx(4e8, rel=1e-6)


def test_thin_groups_among_good_ones_get_a_status(cli, write):
    good = "".join(
        f"good,{i},{j}\n" for i in range(30) for j in (1, 2, 3) if (i + j) % 2 or i % 5 == j
    )
    rows = cli.rows(
        "estimate",
        write(f"site,tag,night\n{good}lone,1,2\nnone,,1\n"),
        "--by",
        "site",
        "--model",
        "M0",
    )
    assert {(row["group"]["site"], row["status"]) for row in rows} == {
        ("good", "ok"),
        ("lone", "failed"),
        ("none", "empty"),
    }


@pytest.mark.parametrize(
    ("file", "animals", "occasions"),
    [
        ("hare.csv", [68], 6),
        ("cottontail.csv", [76], 18),
        ("taxicab_frequencies.csv", [283], 10),
        ("deermice_vgam.csv", [38], 6),
        ("deermouse_esg_captures.csv", [38], 6),
        ("hiv_rome.csv", [1896], 4),
        ("rodli_trout_2sample.csv", [229], 2),
        ("schnabel_pike_ny.csv", [74], 21),
        ("removal_darter.csv", [666], 7),
        ("removal_pike_unequal_effort.csv", [6104], 9),
        ("mark/edwardsandeberhardt.inp", [76], 18),
        ("mark/huggins.inp", [199, 195], 7),
        ("mark/simple_closed1.inp", [339], 6),
        ("mark/capsid.inp", [1189], 13),
        ("secr/capt.txt", [76], 5),
    ],
)
def test_real_files(real_data, file, animals, occasions):
    found = [(data.animals, data.occasions) for _, data in br.read_groups(real_data / file)]
    assert found == [(n, occasions) for n in animals]


def test_the_other_real_files(real_data):
    def passes(file):
        return [data.occasions for _, data in br.read_groups(real_data / file)]

    assert passes("removal_brooktrout_schnute.csv") == [4] * 16
    assert sorted(passes("removal_simonson_lyons.csv")) == [3] * 46 + [4] * 12
    assert sum(br.read(real_data / "mark/capsid.inp").summary().dead) == 7
    assert br.read(real_data / "mark/edwardsandeberhardt.inp") == br.read(
        real_data / "cottontail.csv"
    )
    assert (
        br.read(real_data / "deermouse_esg_captures.csv").summary().caught
        == br.read(real_data / "deermice_vgam.csv").summary().caught
    )
    assert sum(br.read(real_data / "secr/capt.txt").summary().caught) == 235
    assert [
        len(br.read(real_data / x).names) for x in ("secr/trap.txt", "deermouse_esg_traps.csv")
    ] == [100, 99]
    for file, reason in [("deer.inp", "multi-state"), ("brownadt.inp", "recovery")]:
        with pytest.raises(br.InputError, match=reason):
            br.read(real_data / "mark" / file)


def test_an_index_that_repeats_a_column_and_a_numbered_series():
    log = pd.DataFrame({"tag": ["a", "b", "a"], "night": [1, 1, 2]})
    assert (
        br.read(log.set_index("tag", drop=False)) == br.read(log.set_index("tag")) == br.read(log)
    )
    assert br.read(pd.Series([68, 17, 5])) == br.Passes([68, 17, 5])


def test_an_unknown_option_is_refused_with_the_known_ones():
    with pytest.raises(br.InputError, match=r"'ocasions'; choose from .* occasions"):
        br.read({"tag": ["a"], "night": [1]}, ocasions=3)
