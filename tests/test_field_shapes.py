"""Field files whose units, notes, times or shape could be misread."""

import datetime
import io
import shlex

import numpy as np
import openpyxl
import polars as pl
import pytest

import bayesrecap as br
from bayesrecap.data.validation import InputError
from bayesrecap.io.options import ReadOptions
from bayesrecap.io.reading import read_file

MATRIX = np.random.default_rng(3).random((30, 4)) < 0.45
MATRIX = MATRIX[MATRIX.any(axis=1)]
MICE = br.Histories(MATRIX)
CAPTURES = [(101 + int(i), int(j) + 1) for j, i in np.argwhere(MATRIX.T)]
FIRST, LAST = dict(reversed(CAPTURES)), dict(CAPTURES)
GRID = [(f"T{k}", k % 4, k // 4) for k in range(16)]
TRAPS = br.Traps(
    [30 * x for _, x, _ in GRID], [30 * y for *_, y in GRID], names=[x[0] for x in GRID]
)


def lines(header, rows):
    return "".join(f"{row}\n" for row in (header, *rows))


def log(header, row):
    return lines(header, (row(tag, night) for tag, night in CAPTURES))


def as_file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def read(content, **options):
    return read_file(as_file(content), ReadOptions(**options))


def data(content, **options):
    ((_, only),) = read(content, **options).groups
    return only


def warnings(content, **options):
    return " ".join(read(content, **options).warnings)


def trap_of(tag, night):
    return GRID[(tag + night % 2) % 14]


TRAPPED = log("tag,night,trap", lambda t, j: f"{t},{j},{trap_of(t, j)[0]}")


def traps(header, row, spacing=30):
    rows = (f"{name},{spacing * x},{spacing * y}{row(name)}" for name, x, y in GRID)
    return as_file(lines(header, rows))


def followed(cli, *words):
    """The rows from the command that a refusal says to try."""
    return cli.rows(*shlex.split(cli.error(*words).partition("Try:")[2])[1:])


def workbook(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("header", "metres"),
    [
        ("trap,X (ft),Y (ft)", 0.3048),
        ("trap,x_km,y_km", 1000),
        ("trap,xft,yft", 0.3048),
        ("trap,Easting [yards],Northing", 0.9144),
        ("trap,x.cm,y.cm", 0.01),
        ("trap,x,y\n,ft,ft", 0.3048),
        ("trap,x,y\nid,feet,feet", 0.3048),
        ("trap,X (m),Y (m)", 1),
        ("trap,X (UTM),Y (UTM)", 1),
    ],
)
def test_coordinates_are_converted_from_their_unit(header, metres):
    reading = read(TRAPPED, traps=traps(header, lambda _: "", 30 / metres))
    assert reading.groups[0][1].traps.points == pytest.approx(TRAPS.points)
    assert ("converted to metres" in reading.account) == (metres != 1)


def test_a_unit_is_applied_once_and_to_both_tables():
    def captures(header):
        return log(
            header, lambda t, j: f"{t},{j},{100 * trap_of(t, j)[1]},{100 * trap_of(t, j)[2]}"
        )

    for own, theirs, units in [
        ("x,y", "x ft,y ft", None),
        ("x ft,y ft", "x,y", None),
        ("x,y", "x ft,y ft", "feet"),
    ]:
        found = data(
            captures(f"tag,night,{own}"),
            traps=traps(f"trap,{theirs}", lambda _: "", 100),
            units=units,
        )
        assert found.traps.points.max() == pytest.approx(91.44)


@pytest.mark.parametrize(
    ("header", "units", "words"),
    [
        ("trap,x (ft),y (ft)", "metres", "--units says metres"),
        ("trap,x (ft),y (m)", None, "feet and metres"),
        ("trap,x (paces),y (paces)", None, "project them"),
        ("Positions in feet\ntrap,x,y", None, "speaks of feet"),
    ],
)
def test_a_doubtful_unit_is_refused(header, units, words):
    with pytest.raises(InputError, match=words):
        read(TRAPPED, traps=traps(header, lambda _: ""), units=units)


@pytest.mark.parametrize(
    "form",
    ["A{}*", "*A{}", "A{} (R)", "A{}?", "A{}R", "A{}-r", "A-{}", "a {}", "A{} recap", "#A{}"],
)
def test_an_annotated_tag_is_the_same_animal(form):
    text = log("tag,night", lambda t, j: f"{form.format(t) if j > FIRST[t] else f'A{t}'},{j}")
    assert data(text) == MICE
    assert "taken as one animal" in warnings(text)


@pytest.mark.parametrize(
    "pair", [("A1", "A1B"), ("A1", "A1 (blue)"), ("A1", "A01"), ("A1N", "A1R"), ("A1R", "A1")]
)
def test_a_tag_that_may_be_another_animal_gets_a_warning(pair):
    text = "tag,night\nB7,1\nB7,2\n{},1\n{},2\n".format(*pair)
    assert data(text).animals == 3
    assert "different animals" in warnings(text)


@pytest.mark.parametrize("pair", [("1L", "1R"), ("3D9.1BF1C0012A", "3D9.1BF1C0012B")])
def test_sides_and_hexadecimal_digits_are_no_notes(pair):
    text = "tag,night\nB7,1\nB7,2\n{},1\n{},2\n".format(*pair)
    assert (data(text).animals, warnings(text)) == (3, "")


def test_toe_clips_keep_their_punctuation():
    text = "tag,night\n1-23,1\n12-3,2\n123,2\n1-23,2\n"
    assert (data(text).animals, warnings(text)) == (3, "")


def moment(tag, night, hours):
    return datetime.datetime(2026, 6, 12 + night) + datetime.timedelta(
        hours=hours[tag % len(hours)]
    )


@pytest.mark.parametrize("hours", [(22.5, 25.25), (19, 29.5), (21, 23, 26, 31), (9, 15), (6, 17)])
@pytest.mark.parametrize(
    ("header", "form"),
    [("datetime", "%Y-%m-%d %H:%M"), ("date", "%m/%d/%Y %I:%M %p"), ("date,time", "%Y-%m-%d,%H%M")],
)
def test_a_night_is_one_occasion(hours, header, form):
    reading = read(log(f"tag,{header}", lambda t, j: f"{t},{moment(t, j, hours):{form}}"))
    assert reading.groups[0][1] == MICE
    assert ("each occasion is a night" in reading.account) == (max(hours) > 24)
    assert not reading.warnings


def test_rows_that_are_dated_by_their_night_stay_so():
    text = log("tag,date,time", lambda t, j: f"{t},2026-06-1{j},{'22:30' if t % 2 else '01:15'}")
    assert data(text) == MICE


def test_nights_match_an_effort_table_and_a_selection():
    text = log("tag,species,date", lambda t, j: f"{t},a,{moment(t, j, (22, 25))}")
    text += "9,b,2026-06-18 01:00\n"
    assert data(text, where={"species": "a"}).occasions == 5
    effort = lines("date,traps", (f"2026-06-{13 + j},{j + 1}" for j in range(5)))
    assert list(data(text, pool=True, effort=as_file(effort)).effort) == [1, 2, 3, 4, 5]


PETERSEN = "lake,marked,caught,recaptured,mortalities\nnorth,120,95,18,20\n"


def test_marked_animals_that_died_are_not_at_large():
    expected = br.Summary([120, 95], [120, 77], dead=[20, 0])
    assert data(PETERSEN, columns={"dead": "mortalities"}) == expected
    assert "--columns dead=mortalities" in warnings(PETERSEN)
    released = "marked,released,caught,recaptured\n120,100,95,18\n"
    assert "--columns released=released" in warnings(released)
    assert data(released, columns={"released": "released"}) == expected


@pytest.mark.parametrize(
    ("text", "role"),
    [
        ("marked,caught,recaptured,z\n120,95,18,3\n", "effort"),
        ("pass,catch,z\n1,40,2\n2,9,1\n", "dead"),
        ("y1,y2,z\n1,0,2\n1,1,3\n", "effort"),
        ("tag,night,z\n1,1,2\n1,2,3\n", "count"),
    ],
)
def test_a_role_with_no_use_is_refused(text, role):
    with pytest.raises(InputError, match=f"no use for --columns {role}=z"):
        read(text, columns={role: "z"})


def test_a_code_of_death_under_a_vague_name():
    text = log(
        "tag,night,Condition", lambda t, j: f"{t},{j},{'D' if t < 105 and j == LAST[t] else 'G'}"
    )
    for role in ("fate", "dead"):
        assert sum(data(text, columns={role: "Condition"}).summary().dead) == 4
    assert "--columns fate=Condition" in warnings(text)


@pytest.mark.parametrize(
    ("name", "on", "off"),
    [
        ("Set", "Y", "N"),
        ("Trap open?", "yes", "no"),
        ("Deployed", "x", ""),
        ("Status", "open", "closed"),
        ("remark", "set", "not set"),
        ("Broken", "", "Y"),
    ],
)
def test_usage_in_words(name, on, off):
    table = traps(f"trap,x,y,{name}", lambda trap: f",{off if trap == 'T15' else on}")
    assert np.array(data(TRAPPED, traps=table).traps.usage).sum(axis=1).tolist() == [4] * 15 + [0]


def test_usage_in_words_for_each_night():
    across = traps("trap,x,y,n1,n2,n3,n4", lambda x: ",on,on,on," + ("off" if x == "T15" else "on"))
    rows = (
        f"{name},{30 * x},{30 * y},{j},{'N' if (name, j) == ('T15', 4) else 'Y'}"
        for name, x, y in GRID
        for j in range(1, 5)
    )
    for table in (across, as_file(lines("trap,x,y,night,Set", rows))):
        assert np.array(data(TRAPPED, traps=table).traps.usage).sum(axis=0).tolist() == [16] * 3 + [
            15
        ]
    effort = as_file("night,Set\n1,Y\n2,Y\n3,Y\n4,Y\n5,N\n")
    assert list(data(TRAPPED, effort=effort).effort) == [1, 1, 1, 1, 0]


def test_other_columns_that_may_be_usage_get_a_warning():
    table = traps("trap,x,y,zq", lambda trap: ",N" if trap == "T15" else ",Y")
    assert "--columns usage=zq" in warnings(TRAPPED, traps=table)
    text = log("tag,night,Set", lambda t, j: f"{t},{j},Y") + ",5,N\n"
    assert "traps that were not set" in warnings(text)


@pytest.mark.parametrize("header", ["trap,x,y", "z,x,y"])
def test_a_log_can_be_its_own_table_of_traps(header):
    def row(tag, night):
        name, x, y = trap_of(tag, night)
        return f"{tag},{night},{name if 'trap' in header else ''},{30 * x},{30 * y}"

    text = log(f"tag,night,{header}", row) + f",1,{'T15' if 'trap' in header else ''},90,90\n"
    reading = read(text, traps=as_file(text))
    found = reading.groups[0][1]
    assert len(found.traps.names) == len({trap_of(*x) for x in CAPTURES}) + 1
    assert (found.animals, found.occasions, found.traps.usage) == (len(MATRIX), 4, None)
    assert "caught nothing" in " ".join(reading.warnings)


@pytest.mark.parametrize(
    "text",
    [
        "Marked day 1,Unmarked day 2,Marked day 2\n120,77,18\n",
        "site,Marked pass 1,Marked pass 2,Unmarked pass 2\na,120,18,77\n",
        "Tagged first visit,Total second visit,Tagged second visit\n120,95,18\n",
        "Day 1 caught,Day 2 caught,Day 2 recaptured\n120,95,18\n",
        "unmarked1,marked1,unmarked2,marked2\n120,0,77,18\n",
    ],
)
def test_two_samples_named_by_their_day(text):
    assert data(text) == br.Summary([120, 95], [120, 77])


def test_three_samples_named_by_their_day():
    text = "new 1,new 2,recaps 2,new 3,recaps 3\n120,77,18,50,30\n"
    assert data(text) == br.Summary([120, 95, 80], [120, 77, 50])


@pytest.mark.parametrize(
    "header", ["New tag,Recap tag", "Tag,Recapture tag", "New,Recap", "New ring,Old ring"]
)
def test_new_and_recaptured_tags_in_two_columns(header):
    assert (
        data(log(f"night,{header}", lambda t, j: f"{j},{t}," if j == FIRST[t] else f"{j},,{t}"))
        == MICE
    )


def test_an_animal_that_is_tagged_again():
    text = "night,New tag,Recap tag\n1,11,\n1,12,\n2,13,11\n3,,13\n3,,12\n"
    assert data(text) == br.Histories([[1, 1, 1], [1, 0, 1]])


def caught_on(night):
    return [tag for tag, j in CAPTURES if j == night]


@pytest.mark.parametrize("name", ["Night {}", "2026-06-1{}", "N{}"])
def test_a_sheet_for_each_night(name):
    sheets = {
        name.format(j): [["tag", "sex"], *([t, "f"] for t in caught_on(j))] for j in (2, 1, 3, 4)
    }
    assert data(workbook({"Notes": [["by the river"]], **sheets})) == MICE
    assert data(workbook({**sheets, name.format(5): [["tag", "sex"]]})).occasions == 5


def test_sheets_that_hold_one_date_each():
    sheets = {
        x: [["tag", "date"], *([t, f"2026-06-1{j}"] for t in caught_on(j))]
        for j, x in enumerate("wxyz", 1)
    }
    assert data(workbook(sheets)) == MICE
    sheets["y"][2][0] = "#REF!"
    with pytest.raises(InputError, match="row 3 of 'y'"):
        read(workbook(sheets))


def test_sheets_with_no_telling_name(cli, write):
    fit = ("--model", "M0", "--method", "mle")
    nights = {f"Sheet{j}": [["tag", "sex"], *([t, "f"] for t in caught_on(j))] for j in range(1, 5)}
    (row,) = followed(cli, "estimate", write(workbook(nights), "a.xlsx"), *fit)
    assert row["estimate"] == pytest.approx(br.frequentist.mle(br.Closed("M0"), MICE).estimate)
    sites = {name: [["tag", "night"], *CAPTURES] for name in ("wood", "bog")}
    rows = followed(cli, "estimate", write(workbook(sites), "b.xlsx"), *fit)
    assert [x["estimate"] for x in rows] == [row["estimate"]] * 2


def fish(name, single):
    measured = (
        f"{j},trout,{100 + i},{single}" for j, n in ((1, 9), (2, 6), (3, 4)) for i in range(n)
    )
    return lines(f"Pass,Species,Length,{name}", [*measured, "1,trout,,31", "2,trout,,10"])


@pytest.mark.parametrize("single", ["", "1"])
@pytest.mark.parametrize(
    "name", ["Count", "Batch count", "Catch", "Number of fish", "Tally", "Number caught"]
)
def test_measured_fish_and_batches(name, single):
    assert data(fish(name, single)) == br.Passes([40, 16, 4])
    assert warnings(fish(name, single)) == ""


def test_batches_under_an_unknown_name(cli, write):
    assert (
        followed(cli, "estimate", write(fish("Anzahl", "")), "--method", "mle")[0]["caught"] == 60
    )


def across(header, cell):
    rows = (
        ",".join([f"m{i}", *(cell(i, j) if x else "" for j, x in enumerate(row))])
        for i, row in enumerate(MATRIX)
    )
    return lines(header, rows)


def test_histories_with_traps_in_the_cells(cli, write):
    text = across("tag,night 1,night 2,night 3,night 4", lambda i, j: trap_of(101 + i, j + 1)[0])
    assert data(text) == MICE
    ours, theirs = data(text, traps=TRAPS), data(TRAPPED, traps=TRAPS)
    assert (ours.animals, sorted(ours.trap)) == (theirs.animals, sorted(theirs.trap))
    numbered = write(across("tag,d1,d2,d3,d4", lambda i, j: str(i + j + 2)))
    assert (
        followed(cli, "estimate", numbered, "--model", "M0", "--method", "mle")[0]["model"] == "M0"
    )


@pytest.mark.parametrize("prefix", ["A", ""])
def test_tags_listed_under_dates(cli, write, prefix):
    columns = [[f"{prefix}{tag}" for tag in caught_on(j)] + [""] * 30 for j in range(1, 5)]
    text = lines(
        "2026-06-11,2026-06-12,2026-06-13,2026-06-14", map(",".join, zip(*columns, strict=False))
    )
    assert data(text, layout=None if prefix else "log") == MICE
    assert prefix or "--layout log" in cli.error("estimate", write(text)).partition("Try:")[2]


@pytest.mark.parametrize("codes", ["YN", "TF", "X-", "PA", "C0", "CU"])
def test_histories_in_letters(codes):
    rows = [[codes[not x] for x in row] for row in MATRIX]
    assert data(lines("history", map("".join, rows))) == MICE
    assert data(lines("Mon,Tue,Wed,Thu", map(",".join, rows))) == MICE
    assert data(lines("day1,day2,day3,day4", map(",".join, rows))) == MICE


def test_histories_with_new_recaptured_and_other_codes(cli, write):
    assert data(across("tag,y1,y2,y3,y4", lambda i, j: "R" if MATRIX[i, :j].any() else "N")) == MICE
    states = lines(
        "ch", ("".join("AB"[j % 2] if x else "0" for j, x in enumerate(row)) for row in MATRIX)
    )
    assert "--layout histories" in cli.error("estimate", write(states)).partition("Try:")[2]
    assert data(states, layout="histories") == MICE


@pytest.mark.filterwarnings("error")
def test_a_lazy_frame_gets_a_hint():
    lazy = pl.LazyFrame({"y1": [1, 0], "y2": [1, 1]})
    for call in (br.read, lambda frame: br.fit(br.Closed("M0"), frame)):
        with pytest.raises(InputError, match=r"\.collect\(\)"):
            call(lazy)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "a header but no rows"),
        ("a,120,95,\n", "row 2: column 'recaptured' is blank"),
        ("a,,95,18\nb,80,70,9\n", "row 2: column 'marked' is blank"),
    ],
)
def test_two_samples_that_lack_counts(rows, words):
    with pytest.raises(InputError, match=words):
        read(f"lake,marked,caught,recaptured\n{rows}")


def test_a_decimal_comma_in_the_traps_of_a_secr_file():
    table = as_file(lines("trap;x;y", (f"{name};{12 * x},5;{12 * y},5" for name, x, y in GRID)))
    assert data("# \x1b[1mmice\x1b[0m\ns a 1 T0\ns a 2 T1\n", traps=table).traps.points.min() == 0.5


def indices(rows):
    return [
        (*row["group"].values(), row["species"], round(row["index"], 3), round(row["estimate"], 5))
        for row in rows
    ]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Snapped", "20"),
        ("Traps tripped", "20"),
        ("Misfires", "20"),
        ("Sprung empty,Disturbed", "15,5"),
        ("Non-target,Snapped", "20,"),
    ],
)
def test_other_names_for_sprung_traps(cli, write, header, cells):
    path = write(f"catch,trap_nights,{header}\n20,100,{cells}\n")
    assert cli.rows("index", path, "--rule", "whole-sprung")[0]["index"] == 25


def test_a_count_that_may_be_of_sprung_traps(cli, write):
    cli.rows("index", write("site,Leer,catch,trap_nights\na,7,20,100\n"))
    assert "sprung=Leer" in cli.err


WIDE = "site,vole,shrew,trap_nights,sprung\nwood,20,10,100,4\nbog,6,0,80,2\n"


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        "site,species,catch,trap_nights,sprung\nwood,vole,20,100,4\nwood,shrew,10,100,4\nbog,vole,6,80,2\n",
        "site,species,count,trap_nights,sprung\nwood,vole,20,100,4\nwood,shrew,10,,\nbog,vole,6,80,2\n",
        "site,night,traps,vole,shrew,sprung\nwood,1,50,12,4,1\nwood,2,50,8,6,3\nbog,1,40,5,,2\nbog,2,40,1,0,0\n",
        "site,night,traps,species,catch,sprung\nwood,1,50,vole,12,1\nwood,1,50,shrew,10,1\nwood,2,50,vole,8,3\nbog,1,40,vole,6,2\nbog,2,40,none,0,0\n",
    ],
)
def test_species_in_columns_or_rows(cli, write, text):
    expected = indices(cli.rows("index", write(WIDE, "wide.csv"), "--species", "vole,shrew"))
    assert [row[2] for row in expected] == [20, 10, 7.5, 0]
    words = ["index", write(text), *(["--pool"] if "night," in text else [])]
    assert indices(followed(cli, *words)) == expected
    if "species" in text:
        assert indices(cli.rows(*words, "--species", "vole")) == expected[::2]


def test_a_row_for_each_night(cli, write):
    nights = ["2026-06-01,50,4", "2026-06-02,50,6", "2026-09-01,50,10", "2026-09-02,30,10"]
    path = write(lines("date,traps set,catch", nights))
    assert [row["index"] for row in cli.rows("index", path, "--pool")] == [10, 25]
    assert [row["index"] for row in cli.rows("index", path)][:2] == [8, 12]
    assert "--pool" in cli.err
    assert [row["caught"] for row in cli.rows("index", path, "--pool", "--by", "year")] == [30]


def test_a_column_for_each_night(cli, write):
    path = write("site,traps,Night 1,Night 2,Night 3\na,50,4,6,5\nb,50,1,3,\n")
    assert [row["index"] for row in cli.rows("index", path)] == [10, 4]


def test_numbered_nights_need_no_warning(cli, write):
    assert (
        cli.rows("index", write("night,traps,catch\n1,50,4\n2,50,6\n"), "--pool")[0]["index"] == 10
    )
    assert "Warning" not in cli.err


def test_sprung_traps_listed_among_the_species(cli, write):
    path = write("species,catch,trap_nights\nvole,20,100\nSprung,20,100\n")
    (row,) = followed(cli, "index", path, "--rule", "whole-sprung")
    assert row["index"] == 25


def test_more_batches_than_measured_fish():
    text = "Pass,FL,Catch\n1,90,1\n1,91,1\n1,,20\n1,,7\n2,,6\n2,,4\n2,88,1\n"
    assert data(text) == br.Passes([29, 11])


def test_a_role_that_cannot_change_the_answer_is_not_refused():
    assert warnings("z,y1,y2\na,1,0\nb,1,1\n", columns={"tag": "z"}) == ""
    assert "needs no trap" in warnings(TRAPPED, columns={"trap": "trap"})


def test_dated_sheets_of_counts_are_separate_studies():
    sheets = {
        f"2026-06-1{j}": [["marked", "caught", "recaptured"], [50 * j, 40, 9]] for j in (1, 2)
    }
    with pytest.raises(InputError, match="--by sheet"):
        read(workbook(sheets))
    assert [x.caught for _, x in read(workbook(sheets), by="sheet").groups] == [(50, 40), (100, 40)]
