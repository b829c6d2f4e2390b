"""Each kind of field file, in forms other than those of `cases`."""

import datetime
import io
import shlex
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayesrecap as br
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file

MATRIX = np.random.default_rng(3).random((30, 4)) < 0.45
MATRIX = MATRIX[MATRIX.any(axis=1)]
MICE = br.Histories(MATRIX)
CAPTURES = [(101 + int(i), int(j) + 1) for j, i in np.argwhere(MATRIX.T)]
LAST = dict(CAPTURES)


def log(header, row):
    """The mice as a log, given a function from a tag and a night to a row."""
    return header + "\n" + "".join(f"{row(tag, night)}\n" for tag, night in CAPTURES)


def twice(header, first, second):
    return log(header, first) + log("", second)[1:]


def day(night, start=(2025, 6, 29)):
    return datetime.date(*start) + datetime.timedelta(night - 1)


def read(text, **options):
    return read_file(
        io.BytesIO(text.encode() if isinstance(text, str) else text), ReadOptions(**options)
    )


def data(text, **options):
    ((_, only),) = read(text, **options).groups
    return only


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (
            twice("Year,tag,night", lambda t, j: f"2024,{t},{j}", lambda t, j: f"2025,{t},{j}"),
            "Year",
        ),
        (twice("session,id,day", lambda t, j: f"1,{t},{j}", lambda t, j: f"2,{t},{j}"), "session"),
        (
            twice("session,id,day", lambda t, j: f"1,{t},{j}", lambda t, j: f"2,{t},{j + 4}"),
            "session",
        ),
        (twice("plotID,tag,night", lambda t, j: f"1,{t},{j}", lambda t, j: f"2,{t},{j}"), "plotID"),
        (twice("site,tag,night", lambda t, j: f"a,a{t},{j}", lambda t, j: f"b,b{t},{j}"), "site"),
        (twice("spp,tag,night", lambda t, j: f"a,a{t},{j}", lambda t, j: f"b,b{t},{j}"), "spp"),
        (
            twice("tag,date", lambda t, j: f"{t},{day(j)}", lambda t, j: f"{t},{day(j + 200)}"),
            "season",
        ),
        (
            twice("tag,date", lambda t, j: f"{t},{day(j)}", lambda t, j: f"{t},{day(j + 365)}"),
            "season",
        ),
        (
            twice("tag,date", lambda t, j: f"{t},{day(j)}", lambda t, j: f"{t},{day(j + 100)}"),
            "bout",
        ),
        (
            twice(
                "tag,night,date",
                lambda t, j: f"{t},{j},{day(j)}",
                lambda t, j: f"{t},{j},{day(j + 30)}",
            ),
            "bout",
        ),
        (
            twice(
                "zq,tag,date", lambda t, j: f"a,a{t},{day(j)}", lambda t, j: f"b,b{t},{day(j + 6)}"
            ),
            "zq",
        ),
    ],
)
def test_two_studies_in_one_log_stay_apart(text, column):
    groups = read(text).groups
    assert [(list(label), own) for label, own in groups] == [([column], MICE)] * 2
    assert len(read(text, pool=True).groups) == 1
    with pytest.raises(br.InputError, match=f"2 data sets, by {column}"):
        br.read(io.StringIO(text))


@pytest.mark.parametrize(
    "text",
    [
        log(
            "year,tag,date",
            lambda t, j: f"{day(j, (2025, 12, 30)).year},{t},{day(j, (2025, 12, 30))}",
        ),
        log("month,tag,date", lambda t, j: f"{day(j).month},{t},{day(j)}"),
        log("sex,tag,night", lambda t, j: f"{'fm'[t % 2]},{t},{j}"),
        log("weather,tag,night", lambda t, j: f"{'wet' if j < 3 else 'dry'},{t},{j}"),
        log("survey,tag,date", lambda t, j: f"{j},{t},{day(j)}"),
        log("Turtle ID,Date of capture", lambda t, j: f"{t},{day(j):%a %d %b %Y}"),
        log("id,Ear tag no.,Trap night", lambda t, j: f"{t}{j},{t},{j}"),
        log("pit,toe_num,date", lambda t, j: f"{t % 2 + 2},{t},{day(j):%Y%m%d}"),
        log("tag,timestamp", lambda t, j: f"{t},{day(j)}T23:{t % 60:02}:00-05:00"),
        log("tag,date", lambda t, j: f"{t},{day(j)} 06:30:00 UTC"),
        log("Day,Month,Year,tag", lambda t, j: f"{day(j):%d,%B,%y},{t}"),
        log("tag,night,colour,y1,y2", lambda t, j: f"{t},{j},red,12,15"),
        log(
            "tag,night,recap",
            lambda t, j: f"{t},{j},{'Y' if MATRIX[t - 101, : j - 1].any() else 'N'}",
        ),
        log(
            "left ear,right ear,night",
            lambda t, j: f"{t if j < 3 or not MATRIX[t - 101, :2].any() else ''},R{t},{j}",
        ),
        log("tag,night,mass\n,,(g)", lambda t, j: f"{t},{j},{t / 5}"),
        log('"tag" "night"', lambda t, j: f'"r{t}{j}" {t} {j}'),
        "id,occasion,caught\n"
        + "".join(f"{i},{j + 1},{x:d}\n" for (i, j), x in np.ndenumerate(MATRIX)),
        "a,b,c,d\n" + "".join(",".join("X" if x else "" for x in row) + "\n" for row in MATRIX),
        "".join(
            f"m{i}," + ",".join(f"{x:d}" for x in row) + ",f\n" for i, row in enumerate(MATRIX)
        ),
    ],
)
def test_one_study_stays_whole_and_needs_no_warning(text):
    reading = read(text)
    assert ([own for _, own in reading.groups], reading.warnings) == ([MICE], [])


def test_places_that_animals_move_between_are_one_population_with_a_warning():
    reading = read(log("pond,tag,night", lambda t, j: f"{'ab'[(t + j) % 2]},{t},{j}"))
    assert [own for _, own in reading.groups] == [MICE]
    assert "'pond' was not used" in reading.warnings[0]
    assert "pond" not in reading.account


@pytest.mark.parametrize(
    "text",
    [
        "pass,catch\n1,64\n2,27\n3,11\n1,48\n2,17\n3,6\n",
        "catch\n64\n27\n11\n48\n17\n6\n",
        "unit,catch\n7,64\n7,27\n7,11\n9,48\n9,17\n9,6\n",
        "yr,pass,catch\n1,1,64\n2,1,48\n1,2,27\n2,2,17\n1,3,11\n2,3,6\n",
        "pass,trout,eel\n1,64,48\n2,27,17\n3,11,6\n",
        "Method,Species,mm\nspot,a,90\n"
        + "".join(
            f"Pass {j + 1},{kind},{90 + i}\n"
            for kind, catch in (("a", (64, 27, 11)), ("b", (48, 17, 6)))
            for j, n in enumerate(catch)
            for i in range(n)
        ),
    ],
)
def test_two_series_of_passes_stay_apart(text):
    assert [own.catch for _, own in read(text).groups] == [(64, 27, 11), (48, 17, 6)]


def test_a_schnabel_series_that_starts_again():
    text = "n,m\n32,0\n41,6\n30,15\n28,0\n22,7\n20,11\n"
    assert [own.new for _, own in read(text).groups] == [(32, 35, 15), (28, 15, 9)]


def test_dated_columns_fall_into_bouts():
    text = "2025-05-01,2025-05-02,2025-09-01,2025-09-02\n1,1,0,0\n1,0,1,1\n0,0,0,1\n"
    assert [own for _, own in read(text).groups] == [
        br.Histories([[1, 1], [1, 0]]),
        br.Histories([[1, 1], [0, 1]]),
    ]


@pytest.mark.parametrize("options", [{}, {"where": {"species": "vole"}}])
def test_a_night_that_caught_only_other_species_still_counts(options):
    text = "night,species,tag\n1,vole,1\n2,mouse,2\n3,,\n4,vole,1\n"
    assert read(text, **options).groups[0][1] == br.Histories([[1, 0, 0, 1]])


@pytest.mark.parametrize("word", ["0", "999", "-9999", "NO TAG", "not_tagged", "???", "x", "NEW"])
def test_placeholders_are_no_animals(word):
    text = log("tag,night", lambda t, j: f"{t},{j}") + f"{word},1\n{word},3\n"
    assert data(text) == MICE
    assert "with no tag: 2 rows" in read(text).account


def test_a_real_tag_0_and_tags_in_another_case():
    assert data(log("tag,night", lambda t, j: f"{t - 101},{j}")) == MICE
    reading = read(log("tag,night", lambda t, j: f"{'Kk'[j % 2]}{t},{j}"))
    assert (reading.groups[0][1], "only in case" in reading.warnings[0]) == (MICE, True)
    assert "different animals" in read("tag,night\nRB,1\nrb,1\nRB,2\n").warnings[0]


@pytest.mark.parametrize(
    ("column", "alive", "dead"),
    [
        ("fate", "released", "found dead"),
        ("Disposition", "R", "removed"),
        ("status", "ok", "Died in trap"),
        ("alive", "TRUE", "FALSE"),
        ("mortality", "", "Y"),
        ("released", "1", "0"),
    ],
)
def test_fates_in_words(column, alive, dead):
    def fate(tag, night):
        return dead if tag % 5 == 0 and night == LAST[tag] else alive

    died = (np.arange(len(MATRIX)) + 101) % 5 == 0
    text = log(f"tag,night,{column}", lambda t, j: f"{t},{j},{fate(t, j)}")
    assert data(text) == br.Histories(MATRIX, dead=died)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (log("tag,night,notes", lambda t, j: f"{t},{j},{'dead' * (t == 103)}"), "notes"),
        (log("tag,night,fate", lambda t, j: f"{t},{j},{3 if j == 4 else 1}"), "fate"),
        (log("tag,night,traps_set", lambda t, j: f"{t},{j},{10 * j}"), "traps_set"),
        (log("tag,night,recap", lambda t, j: f"{t},{j},yes"), "recap"),
        ("y1,y2,y3,final\n1,0,1,1\n0,1,1,0\n", "final"),
        ("pass1,pass2,time1,time2\n50,20,600,300\n", "time1"),
        ("pass1,pass2,pass3\n50,,9\n", "pass2"),
    ],
)
def test_a_column_that_could_change_the_answer_is_named_in_a_warning(text, column):
    reading = read(text)
    assert column in " ".join(reading.warnings)
    assert column not in reading.account.partition("Not used")[2].partition(".")[0]


def test_effort_in_a_column_of_the_log():
    text = log("tag,night,set", lambda t, j: f"{t},{j},{10 * j}")
    assert data(text, columns={"effort": "set"}).effort == (10, 20, 30, 40)


@pytest.mark.parametrize("dittos", [1, 2, 3, 40])
def test_ditto_marks_swallow_no_rows(dittos):
    rows, left = ["tag,night,by"], dittos
    for (tag, night), (_, before) in zip(CAPTURES, [(0, 0), *CAPTURES], strict=False):
        is_ditto = night == before and left > 0
        left -= is_ditto
        rows.append(
            f'{tag},","'
            if is_ditto and left % 2
            else f'{tag},",me'
            if is_ditto
            else f"{tag},{night},me"
        )
    assert data("\n".join(rows)) == MICE


def test_a_note_of_several_lines_is_one_cell():
    text = log("tag,night,note", lambda t, j: f'{t},{j},"wet,\ncold"' if t == 104 else f"{t},{j},")
    assert (data(text), read(text).warnings) == (MICE, [])


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("cell", "message"), [("=A2/2", "no stored value"), ("#DIV/0!", "#DIV/0!")]
)
def test_a_cell_with_no_value_is_no_blank(cell, message):
    with pytest.raises(br.InputError, match=f"row 2: column 'pass3' .*{message}"):
        read(workbook(fish=[["pass1", "pass2", "pass3"], [70, 30, cell]]))
    assert data(workbook(fish=[["pass1", "pass2", "ratio"], [70, 30, cell]])).catch == (70, 30)


def test_errors_in_xls_and_ods_workbooks():
    import pandas as pd
    import xlwt

    sheet = (book := xlwt.Workbook()).add_sheet("fish")
    for column, (name, catch) in enumerate([("pass1", 70), ("pass2", 30)]):
        sheet.write(0, column, name)
        sheet.write(1, column, catch)
    sheet.write(0, 2, "pass3")
    sheet.row(1).set_cell_error(2, 0x17)
    book.save(xls := io.BytesIO())
    frame = pd.DataFrame({"pass1": [70], "pass2": [30], "pass3": ["@"]})
    frame.to_excel(plain := io.BytesIO(), engine="odf", index=False)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(ods := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(
                b'office:string-value="@"', b'office:string-value="" table:formula="of:=#REF!"'
            )
            new.writestr(name, part.replace(b">@<", b">#REF!<"))
    for content in (xls, ods):
        with pytest.raises(br.InputError, match=r"row 2: column 'pass3' .*#REF!"):
            read(content.getvalue())


@pytest.mark.parametrize(
    "text",
    [
        "M,C,R\n100,80,20\n",
        "n1,n2,m2\n100,80,20\n",
        "No. marked,Total caught,No. of recaptures\n100,80,20\n",
        "marked,recaps,unmarked\n100,20,60\n",
        "day,M,n,m\n1,0,100,0\n2,100,80,20\n",
        "run,recap\n" + "mark,\n" * 100 + "recap,Y\n" * 20 + "recap,N\n" * 60,
        "pass,clipped,recap\n" + "1,1,0\n" * 100 + "1,0,0\n" * 9 + "2,0,1\n" * 20 + "2,0,0\n" * 60,
        "pass,recaptured,count\n1,no,100\n2,yes,20\n2,no,60\n",
    ],
)
def test_a_petersen_study_in_every_form(text):
    assert data(text) == br.Summary([100, 80], [100, 60])


def test_fish_that_are_numbered_afresh_on_each_pass_are_not_recaptures():
    rows = "".join(f"{j},{i + 1}\n" for j, n in enumerate((21, 9, 4), 1) for i in range(n))
    assert data("pass,id\n" + rows) == br.Passes([21, 9, 4])


@pytest.mark.parametrize(
    ("text", "caught"),
    [
        (log("beast,when", lambda t, j: f"{t},{j}"), MICE.animals),
        (log("", lambda t, j: f"K{t},{day(j)}")[1:], MICE.animals),
        (
            "gewicht,a,b,c,d\n"
            + "".join("9.5," + ",".join(f"{x:d}" for x in r) + "\n" for r in MATRIX),
            MICE.animals,
        ),
        ("jour,pris,repris\n1,30,0\n2,28,9\n3,31,15\n", 65),
        ("rivier,een,twee,drie\nx,64,27,11\n", 102),
        (log("tag,date", lambda t, j: f"{t},0{j}/06/2025"), MICE.animals),
    ],
)
def test_the_command_that_a_refusal_offers_gives_the_answer(cli, write, text, caught):
    message = cli.error("estimate", write(text, "my data.csv"), "--model", "removal")
    program, *words = shlex.split(message.partition("Try:")[2])
    assert (program, cli.rows(*words)[0]["caught"]) == ("bayesrecap", caught)


def test_where_takes_alternatives_dates_years_and_no_notice_of_other_rows():
    text = twice(
        "tag,date,plot", lambda t, j: f"{t},{day(j)},{j % 2}", lambda t, j: f"{t},{day(j + 365)},7"
    )
    assert data(text, where={"year": 2025}, pool=True) == MICE
    assert data(text + "1,never,9\n", where={"PLOT": [0, 1.0]}, pool=True) == MICE


@pytest.mark.parametrize("header", ["traps,n_nights", "No. of traps,Nights set", "traps_set,days"])
def test_trap_nights_are_traps_times_nights(cli, write, header):
    assert cli.rows("index", write(f"catch,{header}\n30,50,3\n"))[0]["index"] == pytest.approx(20)


@given(st.permutations(CAPTURES), st.permutations(range(4)), st.sampled_from(",;\t"))
def test_the_order_of_rows_and_columns_changes_nothing(captures, order, delimiter):
    rows = [
        ("Animal ID", "Date", "sex", "note"),
        *((t, day(j), "fm"[t % 2], "") for t, j in captures),
    ]
    assert data("\n".join(delimiter.join(str(row[k]) for k in order) for row in rows)) == MICE


def two_woods(heading, label=lambda tag, night: ("Ash", "Elm")[tag % 2]):
    """A log in order of nights, whose animals are each caught on two of three."""
    rows = [(tag, night) for night in (1, 2, 3) for tag in range(12) if tag % 3 != night - 1]
    return {
        "tag": [f"A{tag + 1}" for tag, _ in rows],
        "night": [night for _, night in rows],
        heading: [label(*row) for row in rows],
    }


@pytest.mark.parametrize(
    "table",
    [
        two_woods("Wood"),
        {"tag": np.repeat(range(1, 13), 2), "night": [1, 2] * 12, "Wood": [7] * 12 + [8] * 12},
        {"tag": ["A1", "A2", "A3"] * 4, "night": [1] * 6 + [2] * 6, "Wood": list("aaabbb") * 2},
        {"y1": [1, 0, 1] * 4, "y2": [0, 1, 1] * 4, "Wood": ["Ash", "Elm"] * 6},
    ],
)
def test_sites_under_an_unknown_name_are_pointed_out(table):
    with pytest.warns(
        br.DataWarning, match="'Wood' was not used, but it looks like a group.*--by Wood"
    ):
        br.read(table)
    assert len(br.read_groups(table, by="Wood")) == 2


@pytest.mark.parametrize(
    "table",
    [
        two_woods("Weather", lambda tag, night: "wet" if night == 2 else "dry"),
        two_woods("Handler", lambda tag, night: ("JB", "KL")[(tag + night) % 2]),
        two_woods("Ticks", lambda tag, night: ("yes", "no")[tag % 2]),
        two_woods("Sex"),
    ],
)
def test_columns_that_are_no_sites_get_no_warning(table):
    assert br.read(table).animals == 12
